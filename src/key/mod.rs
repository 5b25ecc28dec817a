//! Key types: reading them from text, printing them, and their order-preserving forms.
//!
//! Everything above this module sees a key as [`Raw`]: a number or a byte string whose plain order
//! is the order of the values. That is what lets one search and one sort serve every type.

mod batch;
mod convert;
mod diagnose;
mod owned;
mod parse;
mod plain;
mod prefix;
mod print;
mod raw;
mod records;
mod schema;
mod stored;
#[cfg(test)]
mod tests;

pub use batch::Batch;
pub use convert::AsKey;
pub use owned::Key;
pub use raw::{MAX_WIDTH, Raw, unrank_f64};
pub use records::Records;
pub use schema::Schema;
pub use stored::{Encoding, word};

pub use crate::key_type::KeyType;
