//! One input, from its path to its chunks.

use std::fs::File;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};

use super::chunk::{Chunk, LineEnds};
use super::chunker::{Chunker, ReadAhead};
use super::container;
use super::decode::{Charset, Decoded, OriginalBytes, decode};
use super::decompress::unpack;
use super::source::{ByteStream, ReadMonitor, monitored};
use super::split::Splitter;

/// How the bytes of an input are taken for lines.
#[derive(Clone, Copy, Debug, Default)]
pub struct TextOptions {
    pub kind: TextKind,
    /// The encoding, if the user has named one.
    pub charset: Option<Charset>,
    /// The lines are to be printed, so their bytes are kept from before they are decoded.
    pub keeps_original: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TextKind {
    /// A list or a table, in which any line end counts.
    #[default]
    Rows,
    /// Running text, in which a lone CR seldom ends a line.
    Log,
    /// Bytes that are not decoded, in lines as grep has them.
    Raw,
}

pub struct Input {
    /// What messages call it.
    pub name: String,
    pub charset: Charset,
    pub was_compressed: bool,
    /// The memory that unpacking it takes.
    pub zstd_window: u64,
    chunker: Chunker,
    monitor: Arc<ReadMonitor>,
    original: Option<OriginalBytes>,
    /// The bytes whose text has been handed out, as they were before decoding.
    byte_offset: u64,
}

impl Input {
    pub fn of_file(
        name: &str,
        file: File,
        options: TextOptions,
        monitor: &Arc<ReadMonitor>,
    ) -> Result<Self> {
        Self::new(name, monitored(name, file, monitor), options, monitor)
    }

    pub fn new(
        name: &str,
        bytes: ByteStream,
        options: TextOptions,
        monitor: &Arc<ReadMonitor>,
    ) -> Result<Self> {
        let name = name.to_owned();
        let unpacked = unpack(bytes).with_context(|| name.clone())?;
        let decoded = if options.kind == TextKind::Raw {
            Decoded::raw(unpacked.head.into_stream(0))
        } else {
            decode(unpacked.head, options.charset, options.keeps_original)
                .with_context(|| name.clone())?
        };
        let mut chunker = Chunker::new(decoded.text, LineEnds::Any, Arc::clone(monitor));
        match options.kind {
            TextKind::Rows => {}
            TextKind::Log => chunker.detect_line_ends(),
            TextKind::Raw => chunker.line_ends = LineEnds::LineFeeds,
        }
        Ok(Self {
            name,
            charset: decoded.charset,
            was_compressed: unpacked.was_compressed,
            zstd_window: unpacked.zstd_window,
            chunker,
            monitor: Arc::clone(monitor),
            original: decoded.original,
            byte_offset: decoded.mark_length as u64,
        })
    }

    /// The same input, with its text rewritten as one JSON record after another. `rewrite` is given
    /// the text that has been read ahead, and the rest. No chunk may have been taken yet.
    pub fn into_json_records(
        self,
        rewrite: impl FnOnce(Vec<u8>, ByteStream) -> ByteStream,
    ) -> Self {
        debug_assert!(self.original.is_none(), "rewritten lines have no original to print");
        let (start, rest) = self.chunker.into_rest();
        let monitor = Arc::clone(&self.monitor);
        Self { chunker: Chunker::new(rewrite(start, rest), LineEnds::JsonRecords, monitor), ..self }
    }

    pub fn line_ends(&self) -> LineEnds {
        self.chunker.line_ends
    }

    /// The text that has been read ahead. It may end within a line.
    pub fn text_ahead(&self) -> &[u8] {
        self.chunker.pending()
    }

    /// The whole lines that have been read ahead.
    pub fn lines_ahead(&self) -> &[u8] {
        self.chunker.whole_lines()
    }

    /// Whether the text has been read to its true end.
    pub fn has_ended(&self) -> bool {
        self.chunker.has_ended()
    }

    /// Reads on to the next line end, but does not wait for a pipe after `deadline`.
    pub fn read_ahead(&mut self, deadline: Option<Instant>) -> ReadAhead {
        self.monitor.set_deadline(deadline);
        let outcome = self.chunker.read_ahead();
        self.monitor.set_deadline(None);
        outcome
    }

    /// Whether it begins as no text does. It must not be a pipe, which this would wait for.
    pub fn is_binary(&mut self) -> bool {
        while self.text_ahead().len() < container::JUDGED_BYTES
            && self.read_ahead(None) == ReadAhead::More
        {}
        container::is_binary(self.text_ahead())
    }

    /// Fails if reading ahead has met an error. Otherwise [`next`](Self::next) reports that in its
    /// place, after the records before it.
    pub fn ensure_readable(&self) -> Result<()> {
        match self.chunker.failure() {
            Some(failure) => Err(failure).context(self.name.clone()),
            None => Ok(()),
        }
    }

    /// Fills `chunk` with the next records. Returns false at the end.
    pub fn next(&mut self, splitter: Splitter, chunk: &mut Chunk) -> Result<bool> {
        let has_more = self.chunker.next(splitter, chunk).with_context(|| self.name.clone())?;
        chunk.charset = self.charset;
        chunk.original = self.original.as_ref().map(|original| original.take(chunk.text()));
        chunk.byte_offset = self.byte_offset;
        self.byte_offset = chunk.byte_offset_of(chunk.text().len() as u32);
        Ok(has_more)
    }
}
