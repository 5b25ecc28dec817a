//! Parsing, printing and encoding keys.
//!
//! A key takes four forms between the user and an index:
//!
//! | Form | Type | Produced by |
//! |---|---|---|
//! | input | text as `&[u8]`, or a Rust value | the user; `print` writes the canonical text |
//! | raw | [`Raw`], or [`Span`] if it may be a range | `parse`, `fast` and `convert` |
//! | stored | a fixed number of bytes | [`Encoding`] |
//! | owned | [`Key`], or a [`Batch`] of many keys | copying the raw form |
//!
//! The rest of the library works with the raw form, which is a `u64` or a byte string that sorts in
//! the same order as the key's value. This lets every key type share the same search and sort code.

mod address;
mod batch;
mod convert;
mod diagnose;
mod dns_log;
pub mod domain;
mod fast;
mod fingerprint;
mod hex;
mod host;
pub(crate) mod number;
mod owned;
mod packed;
pub mod parse;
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
#[cfg(feature = "engine")]
pub use fingerprint::FINGERPRINT_BITS;
pub use fingerprint::{KeyTraits, fingerprint};
pub use owned::Key;
pub use raw::{Raw, Span, unrank_f64};
pub use schema::Schema;
pub(crate) use schema::length_bit;
pub use stored::{Encoding, word};
pub use values::Values;

pub use crate::key_type::{KeyType, MAX_WIDTH};
