//! One input, from its path to its chunks.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};

use super::array;
use super::chunk::{Chunk, Chunker, Ends};
use super::decode::{Charset, Decoded, decode};
use super::original::Tape;
use super::record::Splitter;
use super::source::{Bytes, Watch, rejoin, watched};
use super::unpack::{Unpacked, unpack};

/// How bytes are to be taken for lines.
#[derive(Clone, Copy, Default)]
pub struct Opening {
    pub charset: Option<Charset>,
    /// Nothing is decoded.
    pub is_raw: bool,
    pub ends: Ends,
    /// If the text is one JSON array, its elements are the records.
    pub may_be_array: bool,
}

pub struct Input {
    /// What messages call it.
    pub name: String,
    pub charset: Charset,
    pub is_packed: bool,
    /// The memory that unpacking it takes.
    pub window: u64,
    chunker: Chunker,
    tape: Option<Tape>,
    /// The bytes whose text has been handed out, as they were before decoding.
    offset: u64,
}

impl Input {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, opening: Opening, watch: &Arc<Watch>) -> Result<Self> {
        let (name, file) = match path.to_str() {
            Some("-") => {
                ("standard input".into(), io::stdin().as_fd().try_clone_to_owned().map(File::from))
            }
            _ => (path.display().to_string(), File::open(path)),
        };
        let file = file.with_context(|| format!("{name}: cannot open"))?;
        Self::new(&name, watched(&name, file, watch), opening, watch)
    }

    pub fn new(name: &str, bytes: Bytes, opening: Opening, watch: &Arc<Watch>) -> Result<Self> {
        let name = name.to_owned();
        let Unpacked { start, rest, is_packed, window } = unpack(bytes).context(name.clone())?;
        let Decoded { mut text, charset, mark, tape } = match opening.is_raw {
            true => Decoded {
                text: rejoin(start, rest),
                charset: Charset::default(),
                mark: 0,
                tape: None,
            },
            // Only a stream's lines are printed, and it is never an array.
            false => decode(start, rest, opening.charset, !opening.may_be_array),
        };
        let mut ends = opening.ends;
        if opening.may_be_array {
            let is_array;
            (text, is_array) = array::elements_if_one(text);
            ends = if is_array { Ends::Elements } else { ends };
        }
        let chunker = Chunker::new(text, ends, Arc::clone(watch));
        Ok(Self { name, charset, is_packed, window, chunker, tape, offset: mark as u64 })
    }

    /// The whole lines that have been read ahead.
    pub fn sample(&self) -> &[u8] {
        self.chunker.sample()
    }

    pub fn ends(&self) -> Ends {
        self.chunker.ends
    }

    pub fn has_ended(&self) -> bool {
        self.chunker.has_ended()
    }

    /// Reads ahead until there is another whole line, or the end.
    pub fn extend_sample(&mut self) -> Result<()> {
        self.chunker.extend_sample().map_err(|error| self.failure(&error))
    }

    /// Takes the start of the sample, which is not to be parsed.
    pub fn skip(&mut self, bytes: usize) -> Chunk {
        let mut skipped = Chunk::new(self.sample()[..bytes].to_vec());
        skipped.ends = self.ends();
        self.trace(&mut skipped);
        self.chunker.skip(bytes);
        skipped
    }

    /// Fills `chunk` with the next records. Returns false at the end.
    pub fn next(&mut self, splitter: Splitter, chunk: &mut Chunk) -> Result<bool> {
        let more = self.chunker.next(splitter, chunk).map_err(|error| self.failure(&error))?;
        self.trace(chunk);
        Ok(more)
    }

    /// Notes where the next text came from.
    fn trace(&mut self, chunk: &mut Chunk) {
        chunk.original = self.tape.as_ref().map(|tape| tape.take(chunk.text()));
        chunk.offset = self.offset;
        self.offset = offset_after(chunk, chunk.text().len() as u32, self.charset);
    }

    fn failure(&self, error: &io::Error) -> anyhow::Error {
        anyhow!("{}: line {}: {error}", self.name, self.chunker.line())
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
