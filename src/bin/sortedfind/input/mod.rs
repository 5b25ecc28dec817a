//! Bytes to rows, for `build` and for `query`'s stream alike. Nothing here guesses.
//!
//! An [`Input`] is unpacked and decoded, and yields [`Chunk`]s. Any thread can parse one into
//! [`Rows`] by a [`Format`], which the [`survey`](crate::survey) has settled.

pub mod cell;
mod chunk;
mod decode;
mod lines;
mod open;
mod original;
mod record;
mod rows;
mod source;
mod unpack;

pub use chunk::Chunk;
pub use decode::Charset;
pub use open::{Input, offset_after};
pub use record::{Delimiter, count_lines};
pub use rows::{Bad, Fault, Format, Rows, wider};
pub use source::Watch;
