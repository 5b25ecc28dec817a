//! Text in pieces that end where a record does, so that threads can parse them apart.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::delimiter::Delimiter;
use super::original;
use super::record::Splitter;
use super::source::{Bytes, Watch};

/// The bytes asked for in one read: few enough to stay in the processor's cache while parsed.
const READ: usize = 256 << 10;
const MAX_RECORD: usize = 16 << 20;

/// What ends a line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ends {
    /// LF, CRLF or CR.
    #[default]
    Any,
    /// LF or CRLF.
    Feeds,
    /// `Feeds`, unless the text begins with lines that end in CR. Reading settles which.
    Either,
    /// LF, and CR ends a record within a line.
    Elements,
}

impl Ends {
    pub fn splitter(self) -> Splitter {
        Splitter { returns: matches!(self, Self::Any | Self::Elements), ..Delimiter::None.into() }
    }

    pub fn count(self, text: &[u8]) -> u64 {
        let mut count = memchr::memchr_iter(b'\n', text).count();
        if self == Self::Any && memchr::memchr(b'\r', text).is_some() {
            let pairs = text.iter().zip(&text[1..]);
            let lone: u32 = pairs.map(|(&a, &b)| u32::from((a == b'\r') & (b != b'\n'))).sum();
            count += lone as usize + usize::from(text.ends_with(b"\r"));
        }
        count as u64
    }
}

/// Whole records. The buffer is kept from one chunk to the next.
#[derive(Debug, Default)]
pub struct Chunk {
    buffer: Vec<u8>,
    length: usize,
    /// The number of its first line, counted from 1.
    pub line: u64,
    pub ends: Ends,
    /// The bytes that it was decoded from, unless they were Unicode.
    pub original: Option<Vec<u8>>,
    /// Where it begins in the input, once that is unpacked.
    pub offset: u64,
}

impl Chunk {
    pub fn new(text: Vec<u8>) -> Self {
        Self { length: text.len(), buffer: text, line: 1, ..Self::default() }
    }

    #[inline]
    pub fn text(&self) -> &[u8] {
        &self.buffer[..self.length]
    }

    /// Gives the input's own bytes for spans of whole lines, which must be asked for in order.
    #[inline]
    pub fn originals<'a>(&'a self) -> impl FnMut(&Range<u32>) -> &'a [u8] {
        let (text, mut done, mut rest) = (self.text(), 0, self.original.as_deref());
        move |span| {
            let (start, end) = (span.start as usize, span.end as usize);
            let Some(rest) = &mut rest else { return &text[start..end] };
            let from = &rest[original::length_of(&text[done..start], rest)..];
            let lines;
            (lines, *rest) = from.split_at(original::length_of(&text[start..end], from));
            done = end;
            lines
        }
    }

    /// The number of the line that begins at an offset.
    pub fn line_at(&self, start: u32) -> u64 {
        self.line + self.lines_between(0, start)
    }

    /// The line ends between two offsets.
    pub fn lines_between(&self, start: u32, end: u32) -> u64 {
        self.ends.count(&self.text()[start as usize..end as usize])
    }

    fn room(&mut self, bytes: usize) -> &mut [u8] {
        if self.buffer.len() < self.length + bytes {
            self.buffer.resize(self.length + bytes, 0);
        }
        &mut self.buffer[self.length..][..bytes]
    }
}

pub struct Chunker {
    pub ends: Ends,
    /// Gone once it has ended, which closes the file.
    bytes: Option<Bytes>,
    /// Text read and not yet handed out.
    ahead: Chunk,
    /// Lines end in CR alone, so a CR at the end of a read need not wait for an LF.
    returns_only: bool,
    /// The last chunk ended in CR. Should an LF follow after all, it ends the same line.
    after_return: bool,
    watch: Arc<Watch>,
}

impl Chunker {
    pub fn new(bytes: Bytes, ends: Ends, watch: Arc<Watch>) -> Self {
        Self {
            ends,
            watch,
            bytes: Some(bytes),
            ahead: Chunk::new(Vec::new()),
            returns_only: false,
            after_return: false,
        }
    }

    pub fn has_ended(&self) -> bool {
        self.bytes.is_none()
    }

    /// The number of the line that reading has reached.
    pub fn line(&self) -> u64 {
        self.ahead.line + self.ends.count(self.ahead.text())
    }

    /// The whole lines that have been read ahead.
    pub fn sample(&self) -> &[u8] {
        &self.ahead.text()[..self.whole(self.ends.splitter())]
    }

    /// Reads ahead until there is another whole line, or the end.
    pub fn extend_sample(&mut self) -> io::Result<()> {
        let known = self.sample().len();
        while !self.has_ended() && self.whole(self.ends.splitter()) == known {
            self.read_line_end(known, false)?;
        }
        Ok(())
    }

    /// Drops the start of the sample.
    pub fn skip(&mut self, bytes: usize) {
        self.ahead.line += self.ends.count(&self.ahead.text()[..bytes]);
        self.ahead.buffer.copy_within(bytes..self.ahead.length, 0);
        self.ahead.length -= bytes;
    }

    /// Fills `chunk` with the records at hand, and waits only if there is none. Returns false at
    /// the end.
    pub fn next(&mut self, splitter: Splitter, chunk: &mut Chunk) -> io::Result<bool> {
        // Reading goes on in the caller's buffer, which is in its own core's cache.
        chunk.length = 0;
        chunk.room(self.ahead.length).copy_from_slice(self.ahead.text());
        (chunk.length, chunk.line) = (self.ahead.length, self.ahead.line);
        std::mem::swap(chunk, &mut self.ahead);
        let mut whole = self.whole(splitter);
        while whole == 0 && !self.has_ended() {
            // If there is a whole line, only an open quote keeps it from being a record.
            let lines = self.whole(self.ends.splitter());
            self.watch.set_open_quote((lines > 0).then_some(self.ahead.line));
            let may_be_stray = lines > 0 && !splitter.delimiter.is_csv();
            whole = match self.read_line_end(0, may_be_stray)? {
                true => self.whole(splitter),
                false => lines,
            };
        }
        self.watch.set_open_quote(None);
        std::mem::swap(chunk, &mut self.ahead);
        let rest = &chunk.text()[whole..];
        self.ahead.length = 0;
        self.ahead.room(rest.len()).copy_from_slice(rest);
        (self.ahead.length, chunk.length) = (rest.len(), whole);
        chunk.ends = self.ends;
        chunk.line -= u64::from(
            self.ends == Ends::Any && self.after_return && chunk.text().starts_with(b"\n"),
        );
        self.after_return = chunk.text().ends_with(b"\r");
        self.ahead.line = chunk.line + self.ends.count(chunk.text());
        Ok(whole > 0)
    }

    fn whole(&self, splitter: Splitter) -> usize {
        match self.ahead.text() {
            text if self.has_ended() => text.len(),
            [text @ .., b'\r'] if !self.returns_only => splitter.whole_records(text),
            text => splitter.whole_records(text),
        }
    }

    /// Reads until something comes that may end the record which begins at `start`. If the record
    /// grows too long first, that is an error, or false if it `may_be_stray`.
    fn read_line_end(&mut self, start: usize, may_be_stray: bool) -> io::Result<bool> {
        while let Some(bytes) = &mut self.bytes {
            let record = &self.ahead.text()[start..];
            let after_return = record.ends_with(b"\r");
            let allowed = (MAX_RECORD + 1 + usize::from(after_return)).saturating_sub(record.len());
            if allowed == 0 && may_be_stray {
                return Ok(false);
            }
            if allowed == 0 {
                let mut message = "the line or record is over 16 MiB".to_owned();
                message += match self.ends.count(record) {
                    0 => "; keys must be one to a line",
                    _ => "; is a quote left open?",
                };
                self.ahead.length = start;
                return Err(io::Error::other(message));
            }
            let room = self.ahead.room(allowed.min(READ));
            let count = bytes.read(room)?;
            let ends_line = after_return || memchr::memchr2(b'\n', b'\r', &room[..count]).is_some();
            self.ahead.length += count;
            if count == 0 {
                self.bytes = None;
                self.ahead.buffer.truncate(self.ahead.length);
                self.ahead.buffer.shrink_to_fit();
            } else if ends_line {
                self.judge_line_ends();
                break;
            }
        }
        Ok(true)
    }

    fn judge_line_ends(&mut self) {
        let text = self.ahead.text();
        let has_inner_return = || memchr::memchr(b'\r', &text[..text.len() - 1]).is_some();
        self.returns_only = memchr::memchr(b'\n', text).is_none()
            && (self.returns_only || self.ahead.line == 1 && has_inner_return());
        if self.ends == Ends::Either && (self.returns_only || text.contains(&b'\n')) {
            self.ends = if self.returns_only { Ends::Any } else { Ends::Feeds };
        }
    }
}
