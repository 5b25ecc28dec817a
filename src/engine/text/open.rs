//! Opens an input and connects the stages that read it: decompression, decoding to UTF-8, and
//! splitting into chunks of complete records.

use std::fs::File;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};

use super::chunk::{Chunk, LineEnds};
use super::chunker::{Chunker, ReadAhead};
use super::container;
use super::decode::{Charset, Decoded, OriginalBytes, decode};
use super::decompress::decompress;
use super::source::{ByteStream, ReadMonitor, monitored};
use super::split::Splitter;

/// Options that control how the bytes of an input are converted to lines of text.
#[derive(Clone, Copy, Debug, Default)]
pub struct TextOptions {
    pub kind: TextKind,
    /// The character encoding, if the user specified one.
    pub charset: Option<Charset>,
    /// Whether to keep a copy of the bytes from before decoding, so that lines can be printed in
    /// their original encoding.
    pub keeps_original: bool,
}

/// The kind of text that an input contains, which determines how it is decoded and split into
/// lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TextKind {
    /// A list or a table. LF, CRLF and CR all end a line.
    #[default]
    Rows,
    /// Free-form text, such as a log. A lone CR ends a line only if the start of the input contains
    /// a CR and no LF.
    Log,
    /// Bytes that are not decoded. As in grep, a lone CR does not end a line.
    Raw,
}

/// An open file or pipe that yields chunks of complete records.
///
/// Before taking the first chunk, a caller can [read ahead](Self::read_ahead) and inspect the start
/// of the text without consuming it.
pub struct Input {
    /// The name of the input in messages.
    pub name: String,
    pub charset: Charset,
    pub was_compressed: bool,
    /// The memory needed for the zstd decompression window, in bytes, or 0 if zstd is not used.
    zstd_window: u64,
    chunker: Chunker,
    monitor: Arc<ReadMonitor>,
    original: Option<OriginalBytes>,
    /// The offset of the next chunk in the input, after decompression but before decoding.
    byte_offset: u64,
}

impl Input {
    /// Reads from a file that is already open. Messages refer to it as `name`.
    pub fn from_file(
        name: &str,
        file: File,
        options: TextOptions,
        monitor: &Arc<ReadMonitor>,
    ) -> Result<Self> {
        Self::new(name, monitored(name, file, monitor), options, monitor)
    }

    /// Reads from any byte stream. This blocks until enough bytes have arrived to detect the
    /// compression format and the encoding.
    pub fn new(
        name: &str,
        bytes: ByteStream,
        options: TextOptions,
        monitor: &Arc<ReadMonitor>,
    ) -> Result<Self> {
        let name = name.to_owned();
        let decompressed = decompress(bytes).with_context(|| name.clone())?;
        let decoded = if options.kind == TextKind::Raw {
            Decoded::raw(decompressed.head.into_stream(0))
        } else {
            decode(decompressed.head, options.charset, options.keeps_original)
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
            was_compressed: decompressed.was_compressed,
            zstd_window: decompressed.zstd_window,
            chunker,
            monitor: Arc::clone(monitor),
            original: decoded.original,
            byte_offset: decoded.bom_length as u64,
        })
    }

    /// Converts this input into one whose text is a sequence of JSON records.
    ///
    /// `rewrite` receives the buffered text and the rest of the stream, and returns the new stream.
    /// This must be called before any chunk is taken.
    pub fn into_json_records(
        self,
        rewrite: impl FnOnce(Vec<u8>, ByteStream) -> ByteStream,
    ) -> Self {
        debug_assert!(self.original.is_none(), "rewritten lines have no original to print");
        let (start, rest) = self.chunker.into_remaining();
        let monitor = Arc::clone(&self.monitor);
        Self { chunker: Chunker::new(rewrite(start, rest), LineEnds::JsonRecords, monitor), ..self }
    }

    pub fn line_ends(&self) -> LineEnds {
        self.chunker.line_ends
    }

    /// Returns the text that has been read ahead. It may end in the middle of a line.
    pub fn buffered_text(&self) -> &[u8] {
        self.chunker.pending()
    }

    /// Returns the complete lines that have been read ahead.
    pub fn buffered_lines(&self) -> &[u8] {
        self.chunker.complete_lines()
    }

    /// Returns true if the end of the input was reached without an error.
    pub fn has_ended(&self) -> bool {
        self.chunker.has_ended()
    }

    /// Reads ahead to the next line terminator. If the input is a pipe, this stops waiting for data
    /// at `deadline`.
    pub fn read_ahead(&mut self, deadline: Option<Instant>) -> ReadAhead {
        self.monitor.set_deadline(deadline);
        let outcome = self.chunker.read_ahead();
        self.monitor.set_deadline(None);
        outcome
    }

    /// Returns true if the start of the input looks like binary data. Do not call this on a pipe,
    /// because it blocks until it has enough bytes to decide.
    pub fn is_binary(&mut self) -> bool {
        while self.buffered_text().len() < container::BINARY_CHECK_BYTES
            && self.read_ahead(None) == ReadAhead::More
        {}
        container::is_binary(self.buffered_text())
    }

    /// Like [`is_binary`](Self::is_binary), but also true for the first few bytes of an index.
    pub fn is_binary_or_index_fragment(&mut self) -> bool {
        self.is_binary() || self.has_ended() && container::is_index_fragment(self.buffered_text())
    }

    /// Returns the error that occurred while reading ahead, if there was one. Without this call,
    /// [`next`](Self::next) reports the error after it has returned the records that precede it.
    pub fn ensure_readable(&self) -> Result<()> {
        match self.chunker.read_error() {
            Some(error) => Err(error).context(self.name.clone()),
            None => Ok(()),
        }
    }

    /// Fills `chunk` with the next records. Returns false at the end of the input.
    pub fn next(&mut self, splitter: Splitter, chunk: &mut Chunk) -> Result<bool> {
        let has_more = self.chunker.next(splitter, chunk).with_context(|| self.name.clone())?;
        chunk.charset = self.charset;
        chunk.original = self.original.as_ref().map(|original| original.take(chunk.text()));
        chunk.byte_offset = self.byte_offset;
        self.byte_offset = chunk.byte_offset_of(chunk.text().len() as u32);
        Ok(has_more)
    }

    /// Returns a warning if decompressing this input takes more than `memory_limit` bytes.
    pub fn memory_warning(&self, memory_limit: usize) -> Option<String> {
        let text = format!(
            "the compressed file's zstd window of {} MiB exceeds --memory and is allocated in \
             addition to it; to use less memory, recompress the file without --long",
            self.zstd_window >> 20
        );
        (self.zstd_window > memory_limit as u64).then_some(text)
    }
}
