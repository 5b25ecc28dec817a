//! Cuts a stream of text into chunks that end where a record does.
//!
//! Where the reads of a pipe happen to end decides where chunks end, but never where records do,
//! nor which records come out before an error: a failed read is kept until the records before it
//! have been handed out.
//!
//! The stream retries an interrupted read, and waits for a quiet pipe. It fails with `WouldBlock`
//! only if a deadline was set on its monitor, and that is done only around [`Chunker::read_ahead`].

use std::io::{self, ErrorKind, Read};
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use memchr::{memchr, memchr2, memrchr2};

use super::chunk::{Chunk, LineEnds};
use super::source::{ByteStream, ReadMonitor, clone_error};
use super::split::Splitter;

/// The bytes asked for in one read: few enough to stay in the processor's cache while parsed.
const READ_BYTES: usize = 256 << 10;
/// Reads start smaller, since a short input should not pay for clearing so large a buffer.
const FIRST_READ_BYTES: usize = 4 << 10;
/// The most bytes in a chunk of several records. A longer record is a chunk of its own.
pub const MAX_CHUNK_BYTES: usize = 2 * READ_BYTES;
/// A record of this length is always read. The limit is on the record with its line end.
pub const MAX_RECORD_BYTES: usize = 16 << 20;
/// The longest record, its CRLF, and nothing more.
const RECORD_WINDOW: usize = MAX_RECORD_BYTES + 2;

enum Upstream {
    Open(ByteStream),
    Failed(io::Error),
    /// The stream is dropped, which closes the file.
    Ended,
}

/// What came of an attempt to read ahead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadAhead {
    /// There may be more whole lines.
    More,
    /// The monitor's deadline has passed, and the pipe is empty.
    Paused,
    /// No more lines will come: the text has ended or failed, or the next line is too long.
    Exhausted,
}

pub struct Chunker {
    pub line_ends: LineEnds,
    source: Upstream,
    buffer: Vec<u8>,
    /// The part of the buffer that has been read, and not yet handed out.
    pending: Range<usize>,
    /// The line number and the offset in the text at which that part begins.
    line: u64,
    text_offset: u64,
    /// The most bytes to ask for. It grows each time that so many have come.
    read_size: usize,
    monitor: Arc<ReadMonitor>,
}

impl Chunker {
    pub fn new(text: ByteStream, line_ends: LineEnds, monitor: Arc<ReadMonitor>) -> Self {
        let source = Upstream::Open(text);
        Self {
            line_ends,
            source,
            buffer: Vec::new(),
            pending: 0..0,
            line: 1,
            text_offset: 0,
            read_size: FIRST_READ_BYTES,
            monitor,
        }
    }

    /// The text that has been read ahead. It may end within a line.
    pub fn pending(&self) -> &[u8] {
        &self.buffer[self.pending.clone()]
    }

    /// The whole lines that have been read ahead.
    pub fn whole_lines(&self) -> &[u8] {
        if self.has_ended() {
            return self.pending();
        }
        let text = without_last_return(self.pending());
        let other_end = if self.line_ends.splits_at_returns() { b'\r' } else { b'\n' };
        &text[..memrchr2(b'\n', other_end, text).map_or(0, |end| end + 1)]
    }

    /// Whether the text has been read to its true end.
    pub fn has_ended(&self) -> bool {
        matches!(self.source, Upstream::Ended)
    }

    /// Takes a lone CR for a line end only if the first [`READ_BYTES`] have one and no LF. In a log
    /// of other lines it is the mark of a progress bar.
    pub fn detect_line_ends(&mut self) {
        while self.pending.len() < READ_BYTES
            && memchr(b'\n', self.pending()).is_none()
            && self.read(READ_BYTES - self.pending.len()) == ReadAhead::More
        {}
        let has_feed = memchr(b'\n', self.pending()).is_some();
        let has_return = memchr(b'\r', without_last_return(self.pending())).is_some();
        self.line_ends = if has_return && !has_feed { LineEnds::Any } else { LineEnds::LineFeeds };
    }

    /// Reads until something comes that may end the last line.
    pub fn read_ahead(&mut self) -> ReadAhead {
        self.read_line_end(self.whole_lines().len())
    }

    /// Gives up the text that has been read ahead, and the stream of what follows it.
    pub fn into_rest(mut self) -> (Vec<u8>, ByteStream) {
        self.buffer.truncate(self.pending.end);
        self.buffer.drain(..self.pending.start);
        let rest: ByteStream = match self.source {
            Upstream::Open(rest) => rest,
            Upstream::Failed(error) => Box::new(FailedRead(error)),
            Upstream::Ended => Box::new(io::empty()),
        };
        (self.buffer, rest)
    }

    /// Fills `chunk` with the records at hand, and waits only if there is none. Returns false at
    /// the end. An error begins with its line's number.
    pub fn next(&mut self, splitter: Splitter, chunk: &mut Chunk) -> io::Result<bool> {
        // Reading ahead may have left more than a chunk. That backlog is copied out a chunk at a
        // time, since moving all the rest for each would be quadratic.
        let is_backlog = self.pending.len() > MAX_CHUNK_BYTES;
        if !is_backlog {
            // Reading goes on in the caller's buffer, which is in its own core's cache.
            self.move_pending_to(&mut chunk.buffer);
        }
        let length = self.read_records(splitter)?;
        let records = self.pending.start..self.pending.start + length;
        self.pending.start = records.end;
        if is_backlog {
            chunk.buffer.clear();
            chunk.buffer.extend_from_slice(&self.buffer[records]);
        } else {
            // The caller gets its buffer back, which begins with the records. The rest moves to ours.
            debug_assert_eq!(records.start, 0);
            self.move_pending_to(&mut chunk.buffer);
        }
        chunk.length = length;
        chunk.line_ends = self.line_ends;
        chunk.first_line = self.line;
        chunk.text_offset = self.text_offset;
        self.line += self.line_ends.count(chunk.text());
        self.text_offset += length as u64;
        Ok(length > 0)
    }

    /// Copies the pending text to the start of `other`, and exchanges the two buffers.
    fn move_pending_to(&mut self, other: &mut Vec<u8>) {
        let length = self.pending.len();
        if other.len() < length {
            other.resize(length, 0);
        }
        other[..length].copy_from_slice(self.pending());
        mem::swap(&mut self.buffer, other);
        self.pending = 0..length;
    }

    /// Reads until the pending text begins with a whole record. Returns the next chunk's length.
    fn read_records(&mut self, splitter: Splitter) -> io::Result<usize> {
        loop {
            if let Some(length) = self.chunk_length(splitter) {
                self.monitor.set_open_quote(None);
                return Ok(length);
            }
            // If there is a whole line, only an open quote keeps it from being a record.
            let has_open_quote = !self.whole_lines().is_empty();
            if self.pending.len() >= RECORD_WINDOW {
                let cause = if has_open_quote {
                    "is a quote left open?"
                } else {
                    "keys must be one to a line"
                };
                let message =
                    format!("line {}: the line or record is over 16 MiB; {cause}", self.line);
                return Err(io::Error::other(message));
            }
            if let Some(failure) = self.failure() {
                return Err(failure);
            }
            self.monitor.set_open_quote(has_open_quote.then_some(self.line));
            self.read_line_end(0);
        }
    }

    /// The error that has ended the reading, if one has. It begins with its line's number.
    pub fn failure(&self) -> Option<io::Error> {
        let Upstream::Failed(error) = &self.source else { return None };
        let line = self.line + self.line_ends.count(self.pending());
        Some(io::Error::other(format!("line {line}: {error}")))
    }

    /// The length of the next chunk, if the pending text is enough to tell.
    fn chunk_length(&self, splitter: Splitter) -> Option<usize> {
        let text = self.pending();
        if self.has_ended() && text.len() <= MAX_CHUNK_BYTES {
            return Some(text.len());
        }
        let usual = without_last_return(&text[..text.len().min(MAX_CHUNK_BYTES)]);
        let length = splitter.whole_records(usual);
        if length > 0 {
            return Some(length);
        }

        // No record ends within the usual length, so the chunk is one long record, if that is whole.
        let is_full = text.len() >= RECORD_WINDOW;
        let window = &text[..text.len().min(RECORD_WINDOW)];
        if self.has_ended() && !is_full {
            return Some(splitter.record(window, 0).next);
        }
        let window = without_last_return(window);
        if let Some(record) = splitter.first_record(window) {
            return Some(record.next);
        }
        // Only CSV is bound to close its quotes. Elsewhere one that is still open was a stray.
        if is_full && !splitter.delimiter.is_csv() {
            let record = splitter.record(window, 0);
            let has_line_end = record.end < record.next;
            return has_line_end.then_some(record.next);
        }
        None
    }

    /// Reads until something comes that may end the record at `start` in the pending text.
    fn read_line_end(&mut self, start: usize) -> ReadAhead {
        loop {
            let record = &self.pending()[start..];
            let room = RECORD_WINDOW.saturating_sub(record.len());
            if room == 0 {
                return ReadAhead::Exhausted;
            }
            // The byte after a CR shows whether it is half of a CRLF.
            let awaits_feed = record.ends_with(b"\r");
            let known = self.pending.len();
            let outcome = self.read(room);
            let has_line_end = memchr2(b'\n', b'\r', &self.pending()[known..]).is_some();
            if outcome != ReadAhead::More || awaits_feed || has_line_end {
                return outcome;
            }
        }
    }

    /// Adds up to `most` bytes to the pending text.
    fn read(&mut self, most: usize) -> ReadAhead {
        let Upstream::Open(text) = &mut self.source else { return ReadAhead::Exhausted };
        let most = most.min(self.read_size);
        let end = self.pending.end;
        if self.buffer.len() < end + most {
            self.buffer.resize(end + most, 0);
        }
        match text.read(&mut self.buffer[end..end + most]) {
            Ok(0) => {
                self.source = Upstream::Ended;
                // A build may hold many short inputs open at once.
                self.buffer.truncate(end);
                self.buffer.shrink_to_fit();
            }
            Ok(count) => {
                self.pending.end += count;
                if count == self.read_size {
                    self.read_size = READ_BYTES.min(4 * count);
                }
                return ReadAhead::More;
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => return ReadAhead::Paused,
            Err(error) => self.source = Upstream::Failed(error),
        }
        ReadAhead::Exhausted
    }
}

/// A CR at the end of what has been read may be half of a CRLF, so it ends no line yet.
fn without_last_return(text: &[u8]) -> &[u8] {
    text.strip_suffix(b"\r").unwrap_or(text)
}

/// A stream that only repeats a failure.
struct FailedRead(io::Error);

impl Read for FailedRead {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(clone_error(&self.0))
    }
}
