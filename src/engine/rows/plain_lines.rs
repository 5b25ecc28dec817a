//! The fast way through a chunk: its lines, and in each the cell that may be a plainly spelled key.
//!
//! A *plain key* is one that [`Batch::parse_plain`](crate::Batch::parse_plain) takes: the usual
//! spelling, with no quotes or blanks around it and no CR within. The caller sends the line of any
//! other cell the slow way, to [`Dialect::classify`]. So where the rest of a line leaves a doubt,
//! it gets an empty cell, which is no key.
//!
//! Bytes are classed 64 at a time into bit masks, so that a line end or a delimiter is found by
//! counting zeros. A chunk is far under 4 GiB, so offsets have 32 bits.
//!
//! What must hold: if a line begins a record and its cell is a plain key, `classify` would call it a
//! row with just that key. The caller passes over the later lines of a quoted field, and reads a
//! last line that has no LF.

use std::mem;
use std::ops::Range;

use memchr::{memchr, memchr2};
use wide::u8x16;

use super::comments::CommentRule;
use super::dialect::{Columns, Decoration, Dialect, KeyLocation};
use crate::engine::json::{Path, PlainField};
use crate::engine::text::cell::is_footer;
use crate::engine::text::{Chunk, Delimiter};

/// The cell of a line that is not plain.
const NO_CELL: Range<u32> = 0..0;

/// One bit for each byte of `block` that is among `bytes`, the first byte's lowest.
#[inline]
fn block_mask<const N: usize>(block: &[u8; 64], bytes: [u8; N]) -> u64 {
    let mut mask = 0;
    if cfg!(sortedfind_portable) {
        for (at, byte) in block.iter().enumerate() {
            mask |= u64::from(bytes.contains(byte)) << at;
        }
        return mask;
    }
    for (quarter, lanes) in block.as_chunks::<16>().0.iter().enumerate() {
        let lanes = u8x16::from_array(*lanes);
        let mut matches = u8x16::splat(0);
        for byte in bytes {
            matches |= lanes.simd_eq(u8x16::splat(byte));
        }
        mask |= u64::from(matches.to_bitmask()) << (16 * quarter);
    }
    mask
}

/// The mask of each block of a text. The last block is padded with zeros.
#[inline]
fn block_masks<const N: usize>(text: &[u8], bytes: [u8; N]) -> impl Iterator<Item = u64> {
    let (blocks, rest) = text.as_chunks::<64>();
    let mut last = [0; 64];
    last[..rest.len()].copy_from_slice(rest);
    blocks.iter().map(move |block| block_mask(block, bytes)).chain([block_mask(&last, bytes)])
}

/// Where some bytes are in a text: one bit for each offset, and a word of zeros after them.
#[derive(Debug, Default)]
struct Positions(Vec<u64>);

impl Positions {
    fn fill<const N: usize>(&mut self, text: &[u8], bytes: [u8; N]) {
        self.0.clear();
        self.0.extend(block_masks(text, bytes).chain([0]));
    }

    /// The bits of the first 64 offsets in `span`.
    #[inline]
    fn window(&self, span: Range<u32>) -> u64 {
        debug_assert!(!span.is_empty());
        let word = span.start as usize / 64;
        let shift = span.start % 64;
        // Two shifts, since one of 64 bits is not defined.
        let from_next_word = self.0[word + 1] << 1 << (63 - shift);
        let bits = self.0[word] >> shift | from_next_word;
        let length = (span.end - span.start).min(64);
        bits & u64::MAX >> (64 - length)
    }

    /// The offset of position number `index` in `span`, counted from 0, or else the span's end.
    #[inline]
    fn nth(&self, Range { mut start, end }: Range<u32>, mut index: usize) -> u32 {
        while start < end {
            let mut bits = self.window(start..end);
            while bits != 0 && index > 0 {
                // This clears the lowest bit.
                bits &= bits - 1;
                index -= 1;
            }
            if bits != 0 {
                return start + bits.trailing_zeros();
            }
            start += 64;
        }
        end
    }

    #[inline]
    fn are_any_in(&self, span: &Range<u32>) -> bool {
        self.nth(span.clone(), 0) < span.end
    }
}

#[derive(Debug, Default)]
pub struct PlainLines {
    /// The lines that end in LF, each including it.
    pub spans: Vec<Range<u32>>,
    /// For each of them, its cell.
    pub cells: Vec<Range<u32>>,
    /// Whether those are of the chunk at hand.
    has_spans: bool,
    has_cells: bool,
    delimiters: Positions,
    unusual: Positions,
}

impl PlainLines {
    /// Another chunk is to be read.
    pub fn forget(&mut self) {
        self.has_spans = false;
        self.has_cells = false;
    }

    /// Finds the lines of a chunk, and the key's cell in each. If another dialect has found them,
    /// this one only empties the cells that it has its own doubts of.
    pub fn find(&mut self, chunk: &Chunk, dialect: &Dialect) {
        let text = chunk.text();
        self.split(text);
        let is_first_dialect = !mem::replace(&mut self.has_cells, true);
        if is_first_dialect {
            self.take_whole_lines(text);
        }
        match &dialect.location {
            KeyLocation::Line => self.narrow_to_line(text, dialect),
            _ if !is_first_dialect => {}
            KeyLocation::Columns(columns) => {
                self.narrow_to_field(text, columns, dialect.splitter.delimiter)
            }
            KeyLocation::Json(fields) => match fields.only() {
                Some(path) => self.narrow_to_member(text, path),
                None => self.cells.fill(NO_CELL),
            },
        }
        self.reject_marked_lines(text, dialect);
        // The header and any titles above it are no rows, however they are spelled.
        if let Some(&(last_offset, _kind)) = dialect.preamble.last() {
            let is_above =
                |line: &Range<u32>| chunk.text_offset + u64::from(line.start) <= last_offset;
            let above = self.spans.partition_point(is_above);
            self.cells[..above].fill(NO_CELL);
        }
    }

    /// Finds the lines, and no cells.
    pub fn split(&mut self, text: &[u8]) {
        if mem::replace(&mut self.has_spans, true) {
            return;
        }
        self.spans.clear();
        let mut start = 0;
        for (block_start, mut feeds) in (0..).step_by(64).zip(block_masks(text, [b'\n'])) {
            while feeds != 0 {
                let end: u32 = block_start + feeds.trailing_zeros() + 1;
                feeds &= feeds - 1;
                self.spans.push(start..end);
                start = end;
            }
        }
    }

    /// Makes each line's cell all of it but its LF or CRLF.
    fn take_whole_lines(&mut self, text: &[u8]) {
        self.cells.clear();
        self.cells.extend(self.spans.iter().map(|line| line.start..line.end - 1));
        if memchr(b'\r', text).is_some() {
            for cell in &mut self.cells {
                let line = &text[cell.start as usize..cell.end as usize];
                cell.end -= u32::from(line.ends_with(b"\r"));
            }
        }
    }

    fn narrow_to_line(&mut self, text: &[u8], dialect: &Dialect) {
        // `7 # note` is no plain number, so it goes the slow way unaided. It is plain text, though,
        // which matters if such comments are to be dropped, or watched for to warn of them.
        let minds_trailing = dialect.comments.are_trailing_dropped || dialect.comments.are_watched;
        if minds_trailing && !dialect.key_type().is_typed() {
            self.unusual.fill(text, *b"#;");
            for cell in &mut self.cells {
                if self.unusual.are_any_in(cell) {
                    *cell = NO_CELL;
                }
            }
        }
    }

    fn narrow_to_field(&mut self, text: &[u8], columns: &Columns, delimiter: Delimiter) {
        match (columns.fields.only(), delimiter) {
            (Some(&column), Delimiter::Byte(byte)) => {
                self.narrow_to_column(text, byte, column, columns.max_fields)
            }
            (Some(&column), Delimiter::Spaces) => self.narrow_to_word(text, column),
            (Some(0), Delimiter::None) => {}
            _ => self.cells.fill(NO_CELL),
        }
    }

    fn narrow_to_column(
        &mut self,
        text: &[u8],
        delimiter: u8,
        column: usize,
        max_fields: Option<usize>,
    ) {
        let has_unusual = memchr2(b'"', b'\r', text).is_some();
        if has_unusual {
            self.unusual.fill(text, *b"\"\r");
        }
        self.delimiters.fill(text, [delimiter]);
        let Self { cells, delimiters, unusual, .. } = self;
        // The delimiter that would begin a field too many, counted from the key's field.
        let one_too_many = match max_fields {
            Some(most) if column >= most => return cells.fill(NO_CELL),
            Some(most) => Some(most - column - 1),
            None => None,
        };
        for cell in cells {
            let line = cell.clone();
            let start = match column {
                0 => line.start,
                _ => delimiters.nth(line.clone(), column - 1) + 1,
            };
            let is_plain = start <= line.end
                && !(has_unusual && unusual.are_any_in(&line))
                && one_too_many
                    .is_none_or(|index| delimiters.nth(start..line.end, index) == line.end);
            *cell = if is_plain { start..delimiters.nth(start..line.end, 0) } else { NO_CELL };
        }
    }

    /// A table in spaces has no limit on its fields, since its last may be free text.
    fn narrow_to_word(&mut self, text: &[u8], column: usize) {
        self.narrow_each(text, |line| {
            let mut word = 0..0;
            for _ in 0..=column {
                let blanks =
                    line[word.end..].iter().take_while(|byte| b" \t".contains(byte)).count();
                let start = word.end + blanks;
                // At a word's start, a quote may hold words together, and a control character may
                // be one more blank. Within a word, neither means anything.
                let first = *line.get(start)?;
                if first == b'"' || first < b' ' {
                    return None;
                }
                word = start
                    ..memchr2(b' ', b'\t', &line[start..]).map_or(line.len(), |end| start + end);
            }
            Some(word)
        });
    }

    fn narrow_to_member(&mut self, text: &[u8], path: &Path) {
        let first = self.cells.first().map_or(0..0, |line| line.start as usize..line.end as usize);
        let finder = PlainField::new(path, &text[first]);
        self.narrow_each(text, |line| finder.find(line));
    }

    /// Narrows each cell to what `find` finds in its line. A lone CR makes a line several records.
    #[inline]
    fn narrow_each(&mut self, text: &[u8], find: impl Fn(&[u8]) -> Option<Range<usize>>) {
        let has_returns = memchr(b'\r', text).is_some();
        for cell in &mut self.cells {
            let line = &text[cell.start as usize..cell.end as usize];
            let is_one_record = !has_returns || memchr(b'\r', line).is_none();
            *cell = match find(line) {
                Some(span) if is_one_record => {
                    cell.start + span.start as u32..cell.start + span.end as u32
                }
                _ => NO_CELL,
            };
        }
    }

    /// Empties the cell of each line that may be no row although its cell is a key: a comment, a
    /// line of dashes under a header, or a footer such as `2 rows in set`.
    fn reject_marked_lines(&mut self, text: &[u8], dialect: &Dialect) {
        let has_decoration = dialect.decoration == Decoration::Always;
        let is_whole_typed_line =
            dialect.location == KeyLocation::Line && dialect.key_type().is_typed();
        let comments = dialect.comments;
        // `IfShort` drops only a line that lacks the key's column, and such a line has no cell.
        let has_comments = comments.are_watched
            || !matches!(comments.hash, CommentRule::Never | CommentRule::IfShort)
            || comments.other_marks != CommentRule::Never;
        // No plain key of a type, and no plain line of JSON, begins as one of those does.
        if is_whole_typed_line || dialect.is_json() || !has_comments && !has_decoration {
            return;
        }
        for (line, cell) in self.spans.iter().zip(&mut self.cells) {
            let line = &text[line.start as usize..line.end as usize];
            // These cover the marks of comments (`#;!/`), what lines are drawn with (`-=+|:_*`),
            // and the blanks, ASCII or not, that may come before either. More do no harm.
            let may_be_marked =
                matches!(line[0], 0..=b'/' | b':' | b';' | b'=' | b'_' | b'|' | 0x80..);
            if may_be_marked || has_decoration && is_footer(line) {
                *cell = NO_CELL;
            }
        }
    }
}
