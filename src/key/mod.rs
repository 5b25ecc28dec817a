//! Key types: reading them from text, printing them, and their order-preserving forms.
//!
//! Everything above this module sees a key as [`Raw`]: a number or a byte string whose plain order
//! is the order of the values. That is what lets one search and one sort serve every type.

mod address;
mod batch;
mod convert;
mod diagnose;
pub mod domain;
mod fast;
mod hex;
mod host;
mod owned;
mod packed;
mod parse;
mod prefix;
mod print;
mod raw;
pub mod scan;
mod schema;
mod stored;
#[cfg(test)]
mod tests;
mod trim;
mod unescape;
pub mod values;

pub use batch::Batch;
pub use convert::AsKey;
pub use owned::Key;
pub use raw::{MAX_WIDTH, Raw, Span, unrank_f64};
pub use schema::Schema;
pub(crate) use schema::length_bit;
pub use stored::{Encoding, word};
pub use values::Values;

pub use crate::key_type::KeyType;
