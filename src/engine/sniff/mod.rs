//! Detects the format of an input: its key type, its delimiter, its header, and whether it is JSON.
//!
//! [`InputOptions`] contains what the user specified with flags. Everything else is *sniffed*, that
//! is, inferred from the first rows of the input (the [`Sample`]). The outcome depends only on the
//! bytes of the input, not on how they arrived. It is a [`Layout`], whose `dialect` tells the row
//! parser how to read the input.
//!
//! An input is either a *list*, from which an index is built, or a *stream*, which a query filters.
//! A [`Reader`] sniffs and reads both.

mod census;
mod columns;
mod detect;
mod header;
mod json_form;
mod layout;
mod list;
mod locate;
mod options;
mod preamble;
mod reader;
mod sample;
mod stream_layouts;
mod table;
#[cfg(test)]
mod tests;
mod votes;

pub use columns::RivalDelimiter;
pub use detect::{TypeDetector, detect_stream_schema};
pub use json_form::{JsonForm, format_paths};
pub use layout::{Layout, LayoutError, LayoutWarning, SniffedInput, Structure};
pub use list::List;
pub use options::{Field, IndexTraits, InputOptions, has_key_with_tab};
pub use reader::Reader;
pub use sample::{Excerpt, Sample};
pub use table::{SampleTable, format_columns};
pub use votes::{grouped_hex_digits, looks_like_words};

pub use crate::key::FINGERPRINT_BITS;
