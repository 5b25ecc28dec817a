//! Splits a stream of text into chunks that end at record boundaries.
//!
//! The sizes of the reads from a pipe affect where chunks end. They never affect where records end,
//! or which records are returned before an error: a read error is stored until all the records that
//! precede it have been returned.
//!
//! The underlying stream retries interrupted reads and waits for an idle pipe. It fails with
//! `WouldBlock` only when a deadline on the shared [`ReadMonitor`] expires. A deadline is set only
//! during [`Chunker::read_ahead`].

use std::io::{self, ErrorKind, Read};
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use memchr::{memchr, memchr2, memrchr2};

use super::chunk::{Chunk, LineEnds};
use super::decompress::TrailingDataError;
use super::holes::{HoleFilter, NulPolicy, leading_nuls};
use super::source::{ByteStream, ReadMonitor, RegularFile, clone_error};
use super::split::Splitter;

/// The maximum size of one read. It is small enough for the data to stay in the CPU cache while it
/// is parsed.
const MAX_READ_BYTES: usize = 256 << 10;
/// The size of the first read. It is small so that a short input does not pay for zeroing a large
/// buffer.
const FIRST_READ_BYTES: usize = 4 << 10;
/// The alignment of the address that a chunk is read to. Linux copies from the page cache with
/// `rep movsb`, which on AMD Zen 3 is several times slower if the destination is 1 to 31 bytes
/// further into its page than the source. A large allocation starts 16 bytes into a page.
const READ_ALIGNMENT: usize = 64;
/// The maximum size of a chunk with several records. A longer record gets a chunk of its own.
pub const MAX_CHUNK_BYTES: usize = 2 * MAX_READ_BYTES;
/// Records up to this length, excluding the terminator, are always accepted. The enforced limit is
/// `RECORD_WINDOW`, which leaves room for a CRLF.
pub const MAX_RECORD_BYTES: usize = 16 << 20;
/// The number of bytes to search for the end of a record: the longest record plus a CRLF.
const RECORD_WINDOW: usize = MAX_RECORD_BYTES + 2;

/// The state of the underlying stream.
enum SourceState {
    Open(ByteStream),
    Failed(io::Error),
    /// The stream has ended and has been dropped, which closes the file.
    Ended,
}

/// The result of an attempt to read ahead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadAhead {
    /// Data was read, so more complete lines may be available.
    More,
    /// The pipe is empty and the monitor's deadline has passed.
    Paused,
    /// No more lines can be read ahead: the input has ended, a read has failed, or the next line is
    /// too long.
    Exhausted,
}

/// Buffers a stream of text and returns it as chunks of complete records.
pub struct Chunker {
    pub line_ends: LineEnds,
    source: SourceState,
    /// The file that the source reads, if no decompressor or decoder is in between.
    pub file: Option<RegularFile>,
    filter: HoleFilter,
    buffer: Vec<u8>,
    /// The part of the buffer that has been read but not yet returned in a chunk.
    pending: Range<usize>,
    /// The line number at the start of the pending text.
    line: u64,
    /// The offset of the pending text in the stream.
    text_offset: u64,
    /// The maximum size of the next read. It grows after each full read, up to [`MAX_READ_BYTES`].
    read_size: usize,
    monitor: Arc<ReadMonitor>,
}

impl Chunker {
    pub fn new(
        text: ByteStream,
        line_ends: LineEnds,
        nuls: NulPolicy,
        monitor: Arc<ReadMonitor>,
    ) -> Self {
        let source = SourceState::Open(text);
        Self {
            line_ends,
            source,
            file: None,
            filter: HoleFilter::new(nuls),
            buffer: Vec::new(),
            pending: 0..0,
            line: 1,
            text_offset: 0,
            read_size: FIRST_READ_BYTES,
            monitor,
        }
    }

    /// Returns the text that has been read ahead. It may end in the middle of a line.
    pub fn pending(&self) -> &[u8] {
        &self.buffer[self.pending.clone()]
    }

    /// Returns the complete lines that have been read ahead.
    pub fn complete_lines(&self) -> &[u8] {
        if self.has_ended() {
            return self.pending();
        }
        let text = strip_trailing_cr(self.pending());
        let other_terminator = if self.line_ends.splits_at_cr() { b'\r' } else { b'\n' };
        &text[..memrchr2(b'\n', other_terminator, text).map_or(0, |end| end + 1)]
    }

    /// Returns true if the first `count` bytes of the pending text contain a NUL, or did before
    /// holes were removed.
    pub fn has_nul_within(&self, count: usize) -> bool {
        let text = self.pending();
        let end = self.text_offset + count as u64;
        memchr(0, &text[..text.len().min(count)]).is_some()
            || self.filter.holes.first().is_some_and(|hole| hole.offset < end)
    }

    /// Returns true if the end of the input was reached without an error.
    pub fn has_ended(&self) -> bool {
        matches!(self.source, SourceState::Ended)
    }

    /// Decides whether a lone CR ends a line. It does only if the first [`MAX_READ_BYTES`] contain
    /// a CR and no LF. In a log whose lines end with LF, a lone CR usually comes from a progress
    /// bar.
    pub fn detect_line_ends(&mut self) {
        while self.pending.len() < MAX_READ_BYTES
            && memchr(b'\n', self.pending()).is_none()
            && self.read(MAX_READ_BYTES - self.pending.len()) == ReadAhead::More
        {}
        let start = &self.pending()[..self.pending.len().min(MAX_READ_BYTES)];
        let has_lf = memchr(b'\n', start).is_some();
        let has_cr = memchr(b'\r', strip_trailing_cr(start)).is_some();
        self.line_ends = if has_cr && !has_lf { LineEnds::Any } else { LineEnds::LineFeeds };
    }

    /// Reads until the incomplete last line may have ended, that is, until a CR or LF arrives.
    pub fn read_ahead(&mut self) -> ReadAhead {
        self.read_to_line_end(self.complete_lines().len())
    }

    /// Consumes the chunker, and returns the pending text and the unread part of the stream.
    pub fn into_remaining(mut self) -> (Vec<u8>, ByteStream) {
        self.buffer.truncate(self.pending.end);
        self.buffer.drain(..self.pending.start);
        self.filter.hand_over(&mut self.buffer);
        let rest: ByteStream = match self.source {
            SourceState::Open(rest) => rest,
            SourceState::Failed(error) => Box::new(FailingReader(error)),
            SourceState::Ended => Box::new(io::empty()),
        };
        (self.buffer, rest)
    }

    /// Fills `chunk` with the complete records that are buffered, and blocks only if there are
    /// none. Returns false at the end of the input. Error messages start with the line number.
    pub fn next(&mut self, splitter: Splitter, chunk: &mut Chunk) -> io::Result<bool> {
        // The chunk may lose its buffer below, and must be empty if reading then fails.
        chunk.set_records(0..0);
        // Reading ahead may have buffered more than one chunk. Such a backlog is copied out one
        // chunk at a time, because moving all the remaining text for each chunk would take
        // quadratic time.
        let is_backlog = self.pending.len() > MAX_CHUNK_BYTES;
        if !is_backlog {
            // Read into the caller's buffer, which is already in the cache of the caller's core.
            self.swap_buffer_keeping_pending(&mut chunk.buffer);
        }
        let length = self.read_records(splitter)?;
        let records = self.pending.start..self.pending.start + length;
        self.pending.start = records.end;
        if is_backlog {
            chunk.buffer.clear();
            chunk.buffer.extend_from_slice(&self.buffer[records]);
            chunk.set_records(0..length);
        } else {
            // Give the caller its buffer back, and copy the remaining text to our own buffer.
            self.swap_buffer_keeping_pending(&mut chunk.buffer);
            chunk.set_records(records);
        }
        chunk.line_ends = self.line_ends;
        chunk.first_line = self.line;
        chunk.text_offset = self.text_offset;
        self.text_offset += length as u64;
        let hole_count = self.filter.holes.partition_point(|hole| hole.offset < self.text_offset);
        chunk.holes.clear();
        chunk.holes.extend(self.filter.holes.drain(..hole_count));
        self.line = chunk.next_line();
        Ok(length > 0)
    }

    /// Copies the pending text to `other`, and swaps the two buffers. The text is placed so that it
    /// ends at a multiple of [`READ_ALIGNMENT`].
    fn swap_buffer_keeping_pending(&mut self, other: &mut Vec<u8>) {
        let length = self.pending.len();
        if other.len() < length + READ_ALIGNMENT {
            other.resize(length + READ_ALIGNMENT, 0);
        }
        let unpadded_end = other.as_ptr().addr() + length;
        let padding = unpadded_end.next_multiple_of(READ_ALIGNMENT) - unpadded_end;
        let pending = padding..padding + length;
        other[pending.clone()].copy_from_slice(self.pending());
        mem::swap(&mut self.buffer, other);
        self.pending = pending;
    }

    /// Reads until the pending text starts with a complete record, and returns the length of the
    /// next chunk.
    fn read_records(&mut self, splitter: Splitter) -> io::Result<usize> {
        loop {
            if let Some(length) = self.chunk_length(splitter) {
                self.monitor.set_open_quote(None);
                return Ok(length);
            }
            // If there is a complete line but no complete record, a quote must still be open.
            let has_open_quote = !self.complete_lines().is_empty();
            if self.pending.len() >= RECORD_WINDOW {
                let cause = if has_open_quote {
                    "is a closing quote missing?"
                } else {
                    "each key must be on its own line"
                };
                let message =
                    format!("line {}: the line or record is over 16 MiB; {cause}", self.line);
                return Err(io::Error::other(message));
            }
            if let Some(error) = self.read_error() {
                return Err(error);
            }
            self.monitor.set_open_quote(has_open_quote.then_some(self.line));
            self.read_to_line_end(0);
        }
    }

    /// Returns the error that stopped reading, if there was one, prefixed with its line number.
    pub fn read_error(&self) -> Option<io::Error> {
        let SourceState::Failed(error) = &self.source else { return None };
        let breaks = self.filter.holes.iter().filter(|hole| hole.is_break).count();
        let line = self.line + self.line_ends.count(self.pending()) - breaks as u64;
        Some(io::Error::other(format!("line {line}: {error}")))
    }

    /// Returns the length of the next chunk, or `None` if more text is needed to determine it.
    fn chunk_length(&self, splitter: Splitter) -> Option<usize> {
        let text = self.pending();
        if self.has_ended() && text.len() <= MAX_CHUNK_BYTES {
            return Some(text.len());
        }
        let normal_window = strip_trailing_cr(&text[..text.len().min(MAX_CHUNK_BYTES)]);
        let length = splitter.complete_records_length(normal_window);
        if length > 0 {
            return Some(length);
        }

        // No record ends within the normal chunk size. The chunk will be a single long record, once
        // all of that record has been read.
        let is_at_record_limit = text.len() >= RECORD_WINDOW;
        let window = &text[..text.len().min(RECORD_WINDOW)];
        if self.has_ended() && !is_at_record_limit {
            return Some(splitter.record(window, 0).next);
        }
        let window = strip_trailing_cr(window);
        if let Some(record) = splitter.first_record(window) {
            return Some(record.next);
        }
        // Only CSV is required to close its quotes. With any other delimiter, a quote that is still
        // open at the size limit is treated as an ordinary character.
        if is_at_record_limit && !splitter.delimiter.is_csv() {
            let record = splitter.record(window, 0);
            let has_line_end = record.end < record.next;
            return has_line_end.then_some(record.next);
        }
        None
    }

    /// Reads until the record at offset `start` of the pending text may have ended.
    fn read_to_line_end(&mut self, start: usize) -> ReadAhead {
        loop {
            let record = &self.pending()[start..];
            let capacity = RECORD_WINDOW.saturating_sub(record.len());
            if capacity == 0 {
                return ReadAhead::Exhausted;
            }
            // After a trailing CR, any byte is enough: it shows whether the CR is part of a CRLF.
            let ends_with_cr = record.ends_with(b"\r");
            let old_length = self.pending.len();
            let result = self.read(capacity);
            let has_line_end = memchr2(b'\n', b'\r', &self.pending()[old_length..]).is_some();
            if result != ReadAhead::More || ends_with_cr || has_line_end {
                return result;
            }
        }
    }

    /// Reads up to `max_bytes` bytes at once, and appends them to the pending text without holes.
    fn read(&mut self, max_bytes: usize) -> ReadAhead {
        let SourceState::Open(text) = &mut self.source else { return ReadAhead::Exhausted };
        let max_bytes = max_bytes.min(self.read_size);
        let end = self.pending.end;
        if self.buffer.len() < end + max_bytes {
            self.buffer.resize(end + max_bytes, 0);
        }
        match text.read(&mut self.buffer[end..end + max_bytes]) {
            Ok(0) => {
                self.source = SourceState::Ended;
                // Free the unused capacity, because a build may have many short inputs open at
                // once.
                self.buffer.truncate(end);
                self.filter.finish(&mut self.buffer);
                self.pending.end = self.buffer.len();
                self.buffer.shrink_to_fit();
            }
            Ok(count) => {
                self.accept(count);
                if count == self.read_size {
                    self.read_size = MAX_READ_BYTES.min(4 * count);
                }
                return ReadAhead::More;
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => return ReadAhead::Paused,
            Err(error) => {
                let is_mid_line = self.pending().last().is_some_and(|&byte| byte != b'\n');
                if is_mid_line && TrailingDataError::is_cause_of(&error) {
                    // The text is complete, so its last line only lacks a terminator.
                    self.buffer[end] = b'\n';
                    self.pending.end += 1;
                }
                self.source = SourceState::Failed(error);
            }
        }
        ReadAhead::Exhausted
    }

    /// Removes the holes from the `count` bytes that follow the pending text, and extends the
    /// pending text over the result.
    fn accept(&mut self, count: usize) {
        let end = self.pending.end;
        let new = &self.buffer[end..end + count];
        if self.filter.passes(new) {
            self.pending.end += count;
        } else if leading_nuls(new) == count {
            // A read of this size cannot have come from the bytes that format detection buffered.
            let file = self.file.as_ref().filter(|_| count > MAX_READ_BYTES / 2);
            self.filter.push_nuls(count as u64 + file.map_or(0, RegularFile::skip_unallocated));
        } else {
            let new = new.to_vec();
            self.buffer.truncate(end);
            self.filter.push(&new, &mut self.buffer);
            self.pending.end = self.buffer.len();
        }
    }
}

/// Removes a trailing CR. It may be the first half of a CRLF, so it cannot be treated as a line
/// terminator until the next byte is known.
fn strip_trailing_cr(text: &[u8]) -> &[u8] {
    text.strip_suffix(b"\r").unwrap_or(text)
}

/// A stream that returns the same error from every read.
struct FailingReader(io::Error);

impl Read for FailingReader {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(clone_error(&self.0))
    }
}

#[test]
fn chunks_are_read_to_aligned_addresses() {
    let text = "1234567890123456789\n".repeat(200_000).into_bytes();
    let stream = Box::new(io::Cursor::new(text.clone()));
    let mut chunker = Chunker::new(stream, LineEnds::Any, NulPolicy::Keep, Arc::default());
    let splitter = crate::engine::rows::Dialect::lines(crate::KeyType::U64.into()).splitter;
    let mut chunk = Chunk::default();
    let mut copy = Vec::new();
    loop {
        let carried_over = chunker.pending().len();
        let old_capacity = chunk.buffer.capacity();
        if !chunker.next(splitter, &mut chunk).unwrap() {
            break;
        }
        // A buffer may move when it grows.
        if chunk.buffer.capacity() == old_capacity {
            let destination = chunk.text().as_ptr().addr() + carried_over;
            assert_eq!(destination % READ_ALIGNMENT, 0);
        }
        copy.extend_from_slice(chunk.text());
    }
    assert!(copy == text);
}
