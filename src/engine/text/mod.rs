//! Turns the bytes of an input into records of text. This module does not parse keys or detect the
//! layout of a table.
//!
//! An [`Input`] decompresses and decodes a file or a pipe, and yields [`Chunk`]s of complete
//! records. A record is one line, or several lines if a quoted field contains line breaks. A
//! [`Splitter`] finds the boundaries of records and fields, and [`cell`] has helpers for inspecting
//! the text of one field.

mod byte_summary;
pub mod cell;
mod chunk;
mod chunker;
mod container;
mod decode;
mod decompress;
mod delimiter;
mod holes;
mod line_counter;
mod open;
mod source;
mod split;

pub use chunk::{Chunk, LineEnds};
pub use chunker::{MAX_CHUNK_BYTES, MAX_RECORD_BYTES, ReadAhead};
pub use container::UTF16;
pub use container::is_binary_data;
pub use decode::Charset;
pub use decompress::NotTextError;
pub use delimiter::Delimiter;
pub use holes::NulPolicy;
pub use line_counter::LineCounter;
pub use open::{Input, TextKind, TextOptions};
pub use source::{ByteStream, ReadMonitor, clone_error, monitored};
pub use split::{Record, Splitter};
