//! Every guess about an input: its key type, its delimiter, its header, and whether it is JSON.
//!
//! A [`InputOptions`] is what the flags have said. The rest is *sniffed* from the [`Sample`], which is
//! the input's first rows, so that it depends on the bytes alone. The outcome is a [`Layout`], whose
//! `dialect` the reader then follows. A [`Reader`] does all of this.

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
mod votes;

pub use columns::RivalDelimiter;
pub use detect::TypeDetector;
pub use json_form::{JsonForm, format_paths};
pub use layout::{Layout, LayoutError, LayoutWarning, SniffedInput, Structure};
pub use list::List;
pub use options::{Field, InputOptions};
pub use reader::Reader;
pub use sample::{Excerpt, Sample};
pub use table::{SampleTable, format_columns};
pub use votes::{grouped_hex_digits, looks_like_words};
