//! Keys: reading them from text, printing them, and the forms that they take on the way to a file.
//!
//! A key has four forms:
//!
//! | Form | Type | Made by |
//! |---|---|---|
//! | spelled | `&[u8]`, or a Rust value | the user; `print` gives the canonical spelling |
//! | raw | [`Raw`], or a [`Span`] if it may be a range | `parse`, `fast` and `convert` |
//! | stored | bytes of a fixed width | [`Encoding`] |
//! | owned | [`Key`], or many in a [`Batch`] | copying the raw form |
//!
//! Everything above this module sees the raw form: a number or a byte string whose plain order is
//! the order of the values. That is what lets one search and one sort serve every type.

mod address;
mod batch;
mod convert;
mod diagnose;
pub mod domain;
mod fast;
mod hex;
mod host;
pub(crate) mod number;
mod owned;
mod packed;
mod parse;
mod print;
mod promote;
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
pub use raw::{Raw, Span, unrank_f64};
pub use schema::Schema;
pub(crate) use schema::length_bit;
pub use stored::{Encoding, word};
pub use values::Values;

pub use crate::key_type::{KeyType, MAX_WIDTH};
