//! Opens an input and connects the stages that read it: decompression, decoding to UTF-8, and
//! splitting into chunks of complete records.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use encoding_rs::Encoding;
use memchr::memmem;

use super::chunk::{Chunk, LineEnds};
use super::chunker::{Chunker, ReadAhead};
use super::container::{
    self, BINARY_CHECK_BYTES, Content, MMDB_MARKER, MMDB_TAIL_BYTES, SUGGEST_EXPORT,
};
use super::decode::{Charset, Decoded, OriginalBytes, decode};
use super::decompress::{Decompressed, Window, decompress, not_text_error};
use super::holes::NulPolicy;
use super::source::{ByteStream, Head, ReadMonitor, RegularFile, monitored};
use super::split::Splitter;

const BINARY_DATA: &str = "binary data";
/// The number of bytes of a pipe or a compressed file that are searched for the marker of an MMDB
/// file, once it is clear that they are not text.
const MAX_MMDB_BYTES: u64 = 2 << 30;

/// Options that control how the bytes of an input are converted to lines of text.
#[derive(Clone, Copy, Debug, Default)]
pub struct TextOptions {
    pub kind: TextKind,
    pub nuls: NulPolicy,
    /// The character encoding, if the user specified one.
    pub charset: Option<Charset>,
    /// Whether to keep a copy of the bytes from before decoding, so that lines can be printed in
    /// their original encoding.
    pub keeps_original: bool,
    /// Whether archives and other binary data count as text. Compressed data is still decompressed.
    pub accepts_binary: bool,
}

impl TextOptions {
    /// Adapts the options for a stream to a list.
    pub fn for_list(self) -> Self {
        Self { nuls: NulPolicy::Keep, ..self }
    }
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
    window: Option<Window>,
    /// Whether NUL bytes were removed from the start of the input.
    has_leading_nuls: bool,
    accepts_binary: bool,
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
        let (bytes, file) = monitored(name, file, monitor);
        Self::open(name, bytes, file, options, monitor).with_context(|| name.to_owned())
    }

    /// Reads from any byte stream. This blocks until enough bytes have arrived to detect the
    /// compression format and the encoding.
    pub fn new(
        name: &str,
        bytes: ByteStream,
        options: TextOptions,
        monitor: &Arc<ReadMonitor>,
    ) -> Result<Self> {
        Self::open(name, bytes, None, options, monitor).with_context(|| name.to_owned())
    }

    /// Reads from `bytes`. If they come from a regular file, `file` is that file.
    fn open(
        name: &str,
        bytes: ByteStream,
        file: Option<RegularFile>,
        options: TextOptions,
        monitor: &Arc<ReadMonitor>,
    ) -> io::Result<Self> {
        let Decompressed { mut head, was_compressed, window } =
            decompress(bytes, options.accepts_binary)?;
        let file = file.filter(|_| !was_compressed);
        // Free text can be searched for in any file.
        if options.kind != TextKind::Log && !options.accepts_binary {
            head = reject_mmdb(head, file.as_ref(), options.nuls == NulPolicy::Keep)?;
        }
        // Splitting binary data at its NULs would turn fragments of it into keys.
        let first_line = container::first_line(head.read_until(container::can_identify)?);
        let is_encoded = options.charset.is_some() || Encoding::for_bom(first_line).is_some();
        let is_binary =
            !is_encoded && first_line.contains(&0) && container::is_binary_data(first_line);
        let nuls = if is_binary { NulPolicy::Keep } else { options.nuls };

        let decoded = if options.kind == TextKind::Raw {
            Decoded::raw(head.into_stream(0))
        } else {
            let original_policy = options.keeps_original.then_some(nuls);
            decode(head, file.as_ref(), options.charset, original_policy)?
        };
        let mut chunker = Chunker::new(decoded.text, LineEnds::Any, nuls, Arc::clone(monitor));
        chunker.file = file.filter(|_| decoded.charset == Charset::default());
        match options.kind {
            TextKind::Rows => {}
            TextKind::Log => chunker.detect_line_ends(),
            TextKind::Raw => chunker.line_ends = LineEnds::LineFeeds,
        }
        Ok(Self {
            name: name.to_owned(),
            charset: decoded.charset,
            was_compressed,
            window,
            has_leading_nuls: decoded.leading_nuls > 0,
            accepts_binary: options.accepts_binary,
            chunker,
            monitor: Arc::clone(monitor),
            original: decoded.original,
            byte_offset: decoded.leading_nuls + decoded.bom_length as u64,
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
        let records = rewrite(start, rest);
        let chunker = Chunker::new(records, LineEnds::JsonRecords, NulPolicy::Keep, monitor);
        Self { chunker, ..self }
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
        self.read_ahead_to(BINARY_CHECK_BYTES);
        self.buffered_content() != Content::Text
    }

    /// Like [`is_binary`](Self::is_binary), but also true for the first few bytes of an index.
    pub fn is_binary_or_index_fragment(&mut self) -> bool {
        self.is_binary() || self.has_ended() && container::is_index_fragment(self.buffered_text())
    }

    /// Fails if the input has nothing but NUL bytes, which is what a crash leaves of a new file.
    /// With `rejects_binary`, it also fails if the input is binary data. This blocks, like
    /// [`is_binary`](Self::is_binary).
    pub fn ensure_list(&mut self, rejects_binary: bool) -> Result<()> {
        self.read_ahead_to(BINARY_CHECK_BYTES);
        if self.has_leading_nuls && self.has_ended() && self.buffered_text().is_empty() {
            bail!("{}: it contains only NUL bytes; download or copy it again", self.name);
        }
        if rejects_binary { self.ensure_not_binary() } else { Ok(()) }
    }

    fn read_ahead_to(&mut self, length: usize) {
        while self.buffered_text().len() < length && self.read_ahead(None) == ReadAhead::More {}
    }

    /// Classifies the text that has been read ahead. Without a NUL near its start, it is text.
    fn buffered_content(&self) -> Content {
        let has_nuls = self.has_leading_nuls || self.chunker.has_nul_within(BINARY_CHECK_BYTES);
        if has_nuls && !self.accepts_binary {
            container::classify(self.buffered_text())
        } else {
            Content::Text
        }
    }

    /// Fails if the text that has been read ahead is binary data. Text that is followed by
    /// compressed data has a more specific message.
    fn ensure_not_binary(&self) -> Result<()> {
        let text = self.buffered_text();
        let start = &text[..text.len().min(BINARY_CHECK_BYTES)];
        if self.buffered_content() == Content::Binary
            && container::find_compressed_data(start).is_none()
        {
            return Err(not_text_error(BINARY_DATA, SUGGEST_EXPORT)).context(self.name.clone());
        }
        Ok(())
    }

    /// Returns the reason why the text that was read ahead proves nothing about the layout of the
    /// input, if there is one: it is binary data, or reading failed. Without this call,
    /// [`next`](Self::next) reports a read error after it has returned the records that precede it.
    pub fn ensure_readable(&self) -> Result<()> {
        match self.chunker.read_error() {
            Some(error) => Err(error).context(self.name.clone()),
            None => self.ensure_not_binary(),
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
        self.window?.memory_warning(memory_limit)
    }
}

/// Fails if the stream is a MaxMind database, which has its magic number near the end. Otherwise
/// returns the stream intact. `may_wait` says whether this may block on a stream that is text.
fn reject_mmdb(mut head: Head, file: Option<&RegularFile>, may_wait: bool) -> io::Result<Head> {
    let has_marker = |bytes: &[u8]| memmem::find(bytes, MMDB_MARKER).is_some();
    let mmdb_error = || not_text_error("a MaxMind database (MMDB)", "export it as CSV or JSON");
    let start = head.read_until(container::can_identify)?;
    if !container::first_line(start).contains(&0) {
        return Ok(head);
    }
    let is_binary = container::starts_like_mmdb(start);
    let is_mmdb = match file.and_then(|file| file.tail(MMDB_TAIL_BYTES)) {
        Some(tail) => has_marker(&tail),
        None if is_binary => {
            let is_mmdb = stream_contains(head.into_stream(0).take(MAX_MMDB_BYTES), MMDB_MARKER);
            let binary_error = || not_text_error(BINARY_DATA, SUGGEST_EXPORT);
            return Err(if is_mmdb? { mmdb_error() } else { binary_error() });
        }
        None => may_wait && has_marker(head.peek(MMDB_TAIL_BYTES)?),
    };
    match (is_mmdb, is_binary) {
        (true, _) => Err(mmdb_error()),
        (false, true) => Err(not_text_error(BINARY_DATA, SUGGEST_EXPORT)),
        (false, false) => Ok(head),
    }
}

/// Reads `stream` until `needle` occurs in it, and returns false if it ends first.
fn stream_contains(mut stream: impl Read, needle: &[u8]) -> io::Result<bool> {
    let mut window = Vec::new();
    while stream.by_ref().take(256 << 10).read_to_end(&mut window)? > 0 {
        if memmem::find(&window, needle).is_some() {
            return Ok(true);
        }
        window.drain(..window.len().saturating_sub(needle.len()));
    }
    Ok(false)
}
