//! Text to keys, for `build` and for `query`'s stream alike.
//!
//! An [`Input`] is unpacked, decoded, and sampled to settle its [`Layout`]. It then yields
//! [`Chunk`]s, which any thread can parse into [`Rows`].

mod chunk;
#[path = "../survey/columns.rs"]
mod columns;
mod decode;
#[path = "../survey/detect.rs"]
mod detect;
#[path = "../survey/advice.rs"]
mod fault;
#[path = "../survey/layout.rs"]
mod layout;
#[path = "../survey/names.rs"]
mod names;
mod original;
mod record;
mod rows;
mod source;
#[path = "../survey/poll.rs"]
mod survey;
#[path = "../survey/table.rs"]
mod table;
#[cfg(test)]
#[path = "../survey/tests.rs"]
mod tests;
mod unpack;

use std::fs::File;
use std::io;
use std::num::NonZeroUsize;
use std::os::fd::AsFd;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

pub use chunk::Chunk;
pub use columns::all_delimiters;
pub use decode::Charset;
pub use fault::Bad;
pub use layout::Layout;
pub use record::Delimiter;
pub use rows::{Format, Rows};
pub use source::Watch;
pub use survey::Survey;

use self::chunk::Chunker;
use self::original::Tape;
use self::table::{SAMPLE_ROWS, Table};
use crate::key::Schema;

/// The most rows of titles and headers above the keys.
const PREAMBLE_ROWS: usize = 20;
/// A sample ends here even if it is short of rows.
const SAMPLE_BYTES: usize = 4 << 20;

/// An input that cannot be read as a list.
#[derive(Debug, thiserror::Error)]
#[error("{name}{}: {problem}", line.map_or(String::new(), |line| format!(": line {line}")))]
pub struct InputError {
    pub name: String,
    pub line: Option<u64>,
    pub problem: String,
}

/// A column, as the user names it.
#[derive(Clone, Debug)]
pub enum Field {
    Number(NonZeroUsize),
    Name(String),
}

impl FromStr for Field {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Self::Name(text.to_owned()));
        }
        text.parse().map(Self::Number).map_err(|_| "expected a name, or a number counted from 1")
    }
}

/// What the user has said about the text. Whatever is left out is detected.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub field: Option<Field>,
    pub delimiter: Option<Delimiter>,
    pub header: Option<bool>,
    pub charset: Option<Charset>,
    /// The memory that the user has allowed.
    pub memory: Option<usize>,
}

pub struct Input {
    /// What messages call it.
    pub name: String,
    pub charset: Charset,
    pub is_packed: bool,
    chunker: Chunker,
    tape: Option<Tape>,
    /// The bytes whose text has been handed out, as they were before decoding.
    offset: u64,
}

impl Input {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, reading: &Reading, watch: &Arc<Watch>) -> Result<Self, InputError> {
        let (name, file) = match path.to_str() {
            Some("-") => {
                ("standard input".into(), io::stdin().as_fd().try_clone_to_owned().map(File::from))
            }
            _ => (path.display().to_string(), File::open(path)),
        };
        match file {
            Ok(file) => Self::new(&name, source::watched(&name, file, watch), reading, watch),
            Err(error) => {
                Err(InputError { name, line: None, problem: format!("cannot open: {error}") })
            }
        }
    }

    pub fn new(
        name: &str,
        bytes: source::Bytes,
        reading: &Reading,
        watch: &Arc<Watch>,
    ) -> Result<Self, InputError> {
        let name = name.to_owned();
        let unpack::Unpacked { start, rest, is_packed, window } = match unpack::unpack(bytes) {
            Ok(unpacked) => unpacked,
            Err(error) => return Err(InputError { name, line: None, problem: error.to_string() }),
        };
        if reading.memory.is_some_and(|memory| window > memory as u64) {
            (watch.tell)(&format!(
                "{name}: warning: the zstd archive's window of {} MiB is more than --memory allows, and \
                 comes on top of it; to need less, compress it again without --long",
                window >> 20
            ));
        }
        let decode::Decoded { text, charset, mark, tape } =
            decode::decode(start, rest, reading.charset);
        let chunker = Chunker::new(text, Arc::clone(watch));
        Ok(Self { name, charset, is_packed, chunker, tape, offset: mark as u64 })
    }

    /// Notes where the next text came from.
    fn trace(&mut self, chunk: &mut Chunk) {
        chunk.original = self.tape.as_ref().map(|tape| tape.take(chunk.text()));
        chunk.offset = self.offset;
        self.offset = offset_after(chunk, chunk.text().len() as u32, self.charset);
    }

    pub fn error(&self, problem: String) -> InputError {
        InputError { name: self.name.clone(), line: None, problem }
    }

    fn read_error(&self, error: io::Error) -> InputError {
        InputError { line: Some(self.chunker.line()), ..self.error(error.to_string()) }
    }

    fn has_sampled(&self, rows: usize) -> bool {
        let sample = self.chunker.sample();
        self.chunker.has_ended()
            || sample.len() >= SAMPLE_BYTES
            || Table::new(Delimiter::None, sample, 0, true).rows.len() >= rows
    }

    /// Waits for a full sample, so that what is detected does not depend on a pipe's timing.
    pub fn fill_sample(&mut self) -> Result<(), InputError> {
        while !self.has_sampled(SAMPLE_ROWS) {
            self.chunker.extend_sample().map_err(|error| self.read_error(error))?;
        }
        Ok(())
    }

    /// Settles the layout from as few rows as will do, since a pipe may be slow to give more, and
    /// moves past any titles and header. `guessed` says that the type was detected.
    pub fn settle(
        &mut self,
        reading: &Reading,
        schema: Schema,
        guessed: bool,
    ) -> Result<Layout, InputError> {
        loop {
            let layout = Layout::new(self.chunker.sample(), reading, schema, guessed);
            if layout.as_ref().is_ok_and(|layout| layout.is_sure)
                || self.has_sampled(PREAMBLE_ROWS + 2)
            {
                let mut layout = layout.map_err(|problem| self.error(problem))?;
                layout.preamble = Chunk::new(self.chunker.sample()[..layout.body].to_vec());
                self.trace(&mut layout.preamble);
                self.chunker.skip(layout.body);
                return Ok(layout);
            }
            self.chunker.extend_sample().map_err(|error| self.read_error(error))?;
        }
    }

    /// Fills `chunk` with the next records. Returns false at the end.
    pub fn next(&mut self, format: &Format, chunk: &mut Chunk) -> Result<bool, InputError> {
        let more =
            self.chunker.next(format.delimiter, chunk).map_err(|error| self.read_error(error))?;
        self.trace(chunk);
        Ok(more)
    }
}

/// The input's offset just after the lines of `chunk` that end at `end`.
pub fn offset_after(chunk: &Chunk, end: u32, charset: Charset) -> u64 {
    let lines = chunk.originals()(&(0..end));
    if !charset.is_utf16() {
        return chunk.offset + lines.len() as u64;
    }
    // A character takes two bytes in UTF-16, or four if it takes four in UTF-8.
    let units = |&byte: &u8| u64::from(byte & 0xc0 != 0x80) + u64::from(byte >= 0xf0);
    chunk.offset + 2 * lines.iter().map(units).sum::<u64>()
}
