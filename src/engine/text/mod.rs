//! Bytes to records. Nothing here knows what a key is, or guesses at a table.
//!
//! An [`Input`] is unpacked and decoded, and yields [`Chunk`]s of whole records. A [`Splitter`] says
//! where records and fields end.

pub mod cell;
mod chunk;
mod chunker;
mod container;
mod decode;
mod decompress;
mod delimiter;
mod open;
mod source;
mod split;

pub use chunk::{Chunk, LineEnds};
pub use chunker::{MAX_CHUNK_BYTES, MAX_RECORD_BYTES, ReadAhead};
pub use decode::Charset;
pub use decompress::NotText;
pub use delimiter::Delimiter;
pub use open::{Input, TextKind, TextOptions};
pub use source::{ByteStream, ReadMonitor, clone_error};
pub use split::{Record, Splitter};
