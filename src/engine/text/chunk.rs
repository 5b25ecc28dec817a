//! A piece of an input that holds whole records, so that a thread can read it alone.

use std::ops::Range;

use memchr::{memchr, memchr_iter};

use super::decode::{Charset, original_length};

/// What ends a line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LineEnds {
    /// LF, CRLF or CR.
    #[default]
    Any,
    /// LF or CRLF. Any other CR is a byte of its line.
    LineFeeds,
    /// LF. CR parts the records that a JSON document has on one line.
    JsonRecords,
}

impl LineEnds {
    /// Whether a CR with no LF after it ends a record.
    pub fn splits_at_returns(self) -> bool {
        self != Self::LineFeeds
    }

    pub fn count(self, text: &[u8]) -> u64 {
        let mut count = memchr_iter(b'\n', text).count();
        if self == Self::Any && memchr(b'\r', text).is_some() {
            // With `&` and a sum there is no branch, so the loop is vectorised.
            let is_lone_return = |(&byte, &next): (&u8, &u8)| (byte == b'\r') & (next != b'\n');
            let pairs = text.iter().zip(&text[1..]);
            let lone_returns: u32 = pairs.map(is_lone_return).map(u32::from).sum();
            count += lone_returns as usize + usize::from(text.ends_with(b"\r"));
        }
        count as u64
    }
}

/// Whole records, in UTF-8 unless the input is raw. The buffer is kept from one chunk to the next.
#[derive(Debug, Default)]
pub struct Chunk {
    pub(super) buffer: Vec<u8>,
    pub(super) length: usize,
    pub(super) line_ends: LineEnds,
    /// The number of its first line, counted from 1.
    pub first_line: u64,
    /// Where it begins in the decoded text.
    pub text_offset: u64,
    /// Where it begins in the bytes that were decoded.
    pub(super) byte_offset: u64,
    pub charset: Charset,
    /// The bytes that it was decoded from, if lines are printed and those were not Unicode.
    pub(super) original: Option<Vec<u8>>,
}

impl Chunk {
    pub fn new(text: Vec<u8>) -> Self {
        Self { length: text.len(), buffer: text, first_line: 1, ..Self::default() }
    }

    #[inline]
    pub fn text(&self) -> &[u8] {
        &self.buffer[..self.length]
    }

    /// The number of the line that an offset is in.
    pub fn line_at(&self, offset: u32) -> u64 {
        self.first_line + self.lines_between(0, offset)
    }

    /// The line ends between two offsets.
    pub fn lines_between(&self, start: u32, end: u32) -> u64 {
        self.line_ends.count(&self.text()[start as usize..end as usize])
    }

    pub fn originals(&self) -> Originals<'_> {
        Originals { text: self.text(), done: 0, rest: self.original.as_deref() }
    }

    /// The offset, in the bytes that were decoded, of the line that begins at `end`.
    pub fn byte_offset_of(&self, end: u32) -> u64 {
        let lines = self.originals().get(&(0..end));
        if !self.charset.is_utf16() {
            return self.byte_offset + lines.len() as u64;
        }
        // A character is one unit of UTF-16, or two if it takes four bytes in UTF-8.
        let characters = lines.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        let long_characters = lines.iter().filter(|&&byte| byte >= 0xf0).count();
        self.byte_offset + 2 * (characters + long_characters) as u64
    }

    /// The line on which a compressed archive begins, if one does, and the name of its format.
    pub fn find_compressed_data(&self) -> Option<(u64, &'static str)> {
        let bytes = self.original.as_deref().unwrap_or(self.text());
        let (offset, format) = super::container::find_compressed_data(bytes)?;
        Some((self.first_line + self.line_ends.count(&bytes[..offset]), format))
    }
}

/// Gives the input's own bytes for the lines of a chunk.
pub struct Originals<'a> {
    text: &'a [u8],
    /// The end of the last span that was asked for.
    done: usize,
    /// The original of the text from `done` on, unless the text is its own original.
    rest: Option<&'a [u8]>,
}

impl<'a> Originals<'a> {
    /// The bytes of some whole lines. Spans must be asked for in order.
    #[inline]
    pub fn get(&mut self, span: &Range<u32>) -> &'a [u8] {
        let lines = &self.text[span.start as usize..span.end as usize];
        let Some(rest) = self.rest else { return lines };
        debug_assert!(self.done <= span.start as usize);
        let passed_over = original_length(&self.text[self.done..span.start as usize], rest);
        let rest = &rest[passed_over..];
        let (original, rest) = rest.split_at(original_length(lines, rest));
        self.rest = Some(rest);
        self.done = span.end as usize;
        original
    }
}
