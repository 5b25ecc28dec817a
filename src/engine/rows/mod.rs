//! Records to rows and keys, for `build` and for `query`'s stream alike. Nothing here guesses.
//!
//! A [`Dialect`] says how one input is read. [`Dialect::read`] goes through a chunk, and accounts
//! for each of its records in [`Rows`]. The tests hold it to the plain definition in `model/`.
//!
//! | Module | Job |
//! |---|---|
//! | [`classify`] | the one function that says what a record is |
//! | [`comments`] | when a line, or its end, is a comment |
//! | [`pick`] | which cells of a record hold keys and values |
//! | [`keys`], [`search`] | the keys that a cell is, or that stand within it |
//! | [`read`], [`plain_lines`] | a whole chunk, with plain lines taken many at a time |

mod classify;
pub mod comments;
mod dialect;
mod error;
mod keys;
mod pick;
mod plain_lines;
mod read;
mod result;
mod search;

pub use classify::LineKind;
pub use dialect::{Columns, Decoration, Dialect, Fields, KeyLocation, Matcher, Purpose};
pub use error::RowError;
pub use keys::Anomaly;
pub use pick::Entry;
pub use result::{BadRow, KeyedFields, Rows, without_line_end};
pub use search::for_each_match;
