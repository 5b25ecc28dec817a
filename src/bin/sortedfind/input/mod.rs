//! Bytes to rows, for `build` and for `query`'s stream alike. Nothing here guesses.
//!
//! An [`Input`] is unpacked and decoded, and yields [`Chunk`]s. Any thread can parse one into
//! [`Rows`] by a [`Format`], which the [`survey`](crate::survey) has settled.

mod anywhere;
pub mod array;
pub mod cell;
mod chunk;
pub mod comments;
mod decode;
mod delimiter;
mod fault;
mod flat;
mod format;
pub mod json;
mod lines;
mod open;
mod original;
mod parse;
mod pick;
mod record;
mod rows;
mod source;
mod unpack;

pub use chunk::{Chunk, Ends};
pub use decode::Charset;
pub use delimiter::Delimiter;
pub use fault::Fault;
pub use format::{Format, Picked, Source, wider};
pub use open::{Input, Opening, offset_after};
pub use pick::Cells;
pub use record::Splitter;
pub use rows::{Bad, Rows, Sign};
pub use source::Watch;
