//! A chunk is a part of an input that contains only complete records, so that one thread can parse
//! it independently of the others.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memrchr2};

use super::byte_summary::ByteSummary;
use super::container;
use super::decode::{Charset, original_length};
use super::holes::Hole;

/// The byte sequences that terminate a line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LineEnds {
    /// LF, CRLF or CR.
    #[default]
    Any,
    /// LF or CRLF. Any other CR is part of the line.
    LineFeeds,
    /// Only LF starts a new line. CR separates records that were on the same line of a JSON
    /// document, so it ends a record but does not advance the line number.
    JsonRecords,
}

impl LineEnds {
    /// Returns true if a CR that is not followed by LF ends a record.
    pub fn splits_at_cr(self) -> bool {
        self != Self::LineFeeds
    }

    /// Counts the line terminators in `text`.
    pub fn count(self, text: &[u8]) -> u64 {
        let mut count = memchr_iter(b'\n', text).count();
        if self == Self::Any && memchr(b'\r', text).is_some() {
            // Using `&` and a sum avoids branches, so the compiler can vectorize the loop.
            let is_lone_cr = |(&byte, &next): (&u8, &u8)| (byte == b'\r') & (next != b'\n');
            let pairs = text.iter().zip(&text[1..]);
            let lone_crs: u32 = pairs.map(is_lone_cr).map(u32::from).sum();
            count += lone_crs as usize + usize::from(text.ends_with(b"\r"));
        }
        count as u64
    }
}

/// A buffer of complete records, in UTF-8 unless the input is read as raw bytes. The allocation is
/// reused from one chunk to the next.
#[derive(Debug, Default)]
pub struct Chunk {
    pub(super) buffer: Vec<u8>,
    /// The part of `buffer` that contains records.
    records: Range<usize>,
    summary: ByteSummary,
    pub(super) line_ends: LineEnds,
    /// The line number of the first line, starting from 1.
    pub first_line: u64,
    /// The offset of the chunk in the decoded text.
    pub text_offset: u64,
    /// The offset of the chunk in the input, after decompression but before decoding.
    pub(super) byte_offset: u64,
    pub charset: Charset,
    /// The bytes from before decoding. They are kept only if lines will be printed and the encoding
    /// is not Unicode.
    pub(super) original: Option<Vec<u8>>,
    /// The holes that were removed from the text, in order.
    pub(super) holes: Vec<Hole>,
}

impl Chunk {
    pub fn new(text: Vec<u8>) -> Self {
        let mut chunk = Self { buffer: text, first_line: 1, ..Self::default() };
        chunk.set_records(0..chunk.buffer.len());
        chunk
    }

    /// Makes a part of the buffer the chunk's text.
    pub(super) fn set_records(&mut self, records: Range<usize>) {
        self.records = records;
        self.summary = ByteSummary::of(self.text());
    }

    #[inline]
    pub fn text(&self) -> &[u8] {
        &self.buffer[self.records.clone()]
    }

    pub fn line_feed_count(&self) -> usize {
        self.summary.line_feeds
    }

    pub fn has_carriage_returns(&self) -> bool {
        self.summary.has_carriage_returns
    }

    /// Returns the number of the line at which the next chunk starts.
    pub(super) fn next_line(&self) -> u64 {
        if self.has_carriage_returns() || !self.holes.is_empty() {
            return self.line_at(self.text().len() as u32);
        }
        self.first_line + self.summary.line_feeds as u64
    }

    /// Returns the number of the line that contains `offset`.
    pub fn line_at(&self, offset: u32) -> u64 {
        self.first_line + self.lines_between(0, offset)
    }

    /// Counts the line terminators between two offsets.
    pub fn lines_between(&self, start: u32, end: u32) -> u64 {
        let breaks = self.holes_between(start, end).iter().filter(|hole| hole.is_break).count();
        self.line_ends.count(&self.text()[start as usize..end as usize]) - breaks as u64
    }

    fn holes_between(&self, start: u32, end: u32) -> &[Hole] {
        let count_before = |offset: u32| {
            self.holes.partition_point(|hole| hole.offset < self.text_offset + u64::from(offset))
        };
        &self.holes[count_before(start)..count_before(end)]
    }

    /// Returns a cursor that maps lines of this chunk to their bytes from before decoding.
    pub fn originals(&self) -> Originals<'_> {
        Originals { text: self.text(), position: 0, rest: self.original.as_deref() }
    }

    /// Converts `end`, the offset of the start of a line in this chunk, to its offset in the input
    /// before decoding.
    pub fn byte_offset_of(&self, end: u32) -> u64 {
        let lines = self.originals().get(&(0..end));
        let nuls: u64 = self.holes_between(0, end).iter().map(|hole| hole.removed).sum();
        if !self.charset.is_utf16() {
            return self.byte_offset + nuls + lines.len() as u64;
        }
        // A character takes one UTF-16 code unit, or two if it takes four bytes in UTF-8.
        let characters = lines.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        let surrogate_pairs = lines.iter().filter(|&&byte| byte >= 0xf0).count();
        self.byte_offset + 2 * (nuls + (characters + surrogate_pairs) as u64)
    }

    /// Searches the chunk for the start of data that cannot be read as part of this text: compressed
    /// data or UTF-16. Returns its line number and the name of its format.
    pub fn find_unreadable_data(&self) -> Option<(u64, &'static str)> {
        let summary = self.original.as_deref().map_or(self.summary, ByteSummary::of);
        if !summary.may_have_unreadable_data {
            return None;
        }
        let bytes = self.original.as_deref().unwrap_or(self.text());
        let Some((offset, format)) = container::find_compressed_data(bytes) else {
            let offset = container::find_utf16(self.text())?;
            return Some((self.line_at(offset as u32), container::UTF16));
        };
        let line_start = memrchr2(b'\n', b'\r', &bytes[..offset]).map_or(0, |end| end + 1);
        // The mapping between the text and its original bytes works in both directions.
        let line_start = original_length(&bytes[..line_start], self.text());
        Some((self.line_at(line_start as u32), format))
    }
}

/// A cursor that maps the lines of a chunk to their bytes from before decoding.
pub struct Originals<'a> {
    text: &'a [u8],
    /// The end of the most recently requested span.
    position: usize,
    /// The original bytes of the text from `position` onward, or `None` if the chunk has no
    /// separate original bytes and the text itself is returned.
    rest: Option<&'a [u8]>,
}

impl<'a> Originals<'a> {
    /// Returns the original bytes of a span of complete lines. Spans must be requested in order.
    #[inline]
    pub fn get(&mut self, span: &Range<u32>) -> &'a [u8] {
        let lines = &self.text[span.start as usize..span.end as usize];
        let Some(rest) = self.rest else { return lines };
        debug_assert!(self.position <= span.start as usize);
        let skipped = original_length(&self.text[self.position..span.start as usize], rest);
        let rest = &rest[skipped..];
        let (original, rest) = rest.split_at(original_length(lines, rest));
        self.rest = Some(rest);
        self.position = span.end as usize;
        original
    }
}
