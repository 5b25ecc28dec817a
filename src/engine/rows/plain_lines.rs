//! The fast path: splits a chunk into lines, and finds the cell of each line that may be a plain
//! key.
//!
//! A *plain key* is one that [`Batch::parse_plain`](crate::Batch::parse_plain) accepts. It is in
//! the usual text form, has no quotes or whitespace around it, and contains no CR. If a cell is not
//! a plain key, the caller passes its line to [`classify`](super::classify::classify), which is the
//! general path. A line that needs the general path for any other reason gets an empty cell,
//! because an empty cell is never a plain key.
//!
//! The text is converted to bit masks 64 bytes at a time, so that the next line feed or delimiter
//! can be found by counting trailing zeros. Offsets are 32 bits wide, because a chunk is far
//! smaller than 4 GiB.
//!
//! This module maintains one invariant: if a line begins a record and its cell is a plain key, then
//! `classify` would report a row with exactly that key. The caller is responsible for skipping the
//! continuation lines of a quoted field, and for parsing a last line that has no LF.

use std::hint::select_unpredictable;
use std::mem;
use std::ops::Range;

use memchr::{memchr, memchr2};
use wide::u8x16;

use super::comments::CommentRule;
use super::dialect::{Columns, Decoration, Dialect, KeyLocation};
use crate::engine::json::{Path, PlainField};
use crate::engine::text::cell::is_footer;
use crate::engine::text::{Chunk, Delimiter};

/// The empty cell, which sends its line to the general path.
const NO_CELL: Range<u32> = 0..0;

/// Returns a mask in which bit `i` is set if `block[i]` is one of `bytes`.
#[inline]
fn block_mask<const N: usize>(block: &[u8; 64], bytes: [u8; N]) -> u64 {
    let mut mask = 0;
    if cfg!(sortedfind_portable) {
        for (offset, byte) in block.iter().enumerate() {
            mask |= u64::from(bytes.contains(byte)) << offset;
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

/// Returns the mask of each 64-byte block of a text. The last block is padded with zeros.
#[inline]
fn block_masks<const N: usize>(text: &[u8], bytes: [u8; N]) -> impl Iterator<Item = u64> {
    let (blocks, rest) = text.as_chunks::<64>();
    let mut last = [0; 64];
    last[..rest.len()].copy_from_slice(rest);
    blocks.iter().map(move |block| block_mask(block, bytes)).chain([block_mask(&last, bytes)])
}

/// A bitmap of the offsets at which certain bytes occur in a text. It ends with an extra word of
/// zeros, so that [`Self::window`] can always read two words.
#[derive(Debug, Default)]
struct Positions(Vec<u64>);

impl Positions {
    fn fill<const N: usize>(&mut self, text: &[u8], bytes: [u8; N]) {
        self.0.clear();
        self.0.extend(block_masks(text, bytes).chain([0]));
    }

    /// Returns the bits for the first 64 offsets of `span`, or for all of them if it is shorter.
    #[inline]
    fn window(&self, span: Range<u32>) -> u64 {
        debug_assert!(!span.is_empty());
        let word = span.start as usize / 64;
        let shift = span.start % 64;
        // This takes two shifts, because a single shift by 64 bits would overflow.
        let from_next_word = self.0[word + 1] << 1 << (63 - shift);
        let bits = self.0[word] >> shift | from_next_word;
        let length = (span.end - span.start).min(64);
        bits & u64::MAX >> (64 - length)
    }

    /// Returns the offset of occurrence number `index` in a span, counted from 0. Returns the end
    /// of the span if there are not that many.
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
    fn any_in(&self, span: &Range<u32>) -> bool {
        self.nth(span.clone(), 0) < span.end
    }
}

/// The lines of one chunk, and the candidate key cell of each.
#[derive(Debug, Default)]
pub struct PlainLines {
    /// The span of each line that ends in LF, including the LF.
    pub spans: Vec<Range<u32>>,
    /// For each line, the span of its key cell, or [`NO_CELL`].
    pub cells: Vec<Range<u32>>,
    /// Whether `spans` belongs to the current chunk.
    has_spans: bool,
    /// Whether `cells` belongs to the current chunk.
    has_cells: bool,
    delimiters: Positions,
    /// The positions of bytes that send a line to the general path, such as quotes.
    special_bytes: Positions,
}

impl PlainLines {
    /// Marks the lines and cells as stale. This must be called before each new chunk.
    pub fn invalidate(&mut self) {
        self.has_spans = false;
        self.has_cells = false;
    }

    /// Finds the lines of a chunk and the key cell of each. If the cells were already found for
    /// another dialect, this only empties those that need the general path in this dialect.
    pub fn find_cells(&mut self, chunk: &Chunk, dialect: &Dialect) {
        let text = chunk.text();
        self.find_lines(chunk);
        let is_first_dialect = !mem::replace(&mut self.has_cells, true);
        if is_first_dialect {
            self.select_whole_lines(chunk);
        }
        match &dialect.location {
            KeyLocation::Line => self.reject_trailing_comments(text, dialect),
            _ if !is_first_dialect => {}
            KeyLocation::Columns(columns) => {
                self.narrow_to_field(chunk, columns, dialect.splitter.delimiter)
            }
            KeyLocation::Json(fields) => match fields.sole_key() {
                Some(path) => self.narrow_to_json_field(chunk, path),
                None => self.cells.fill(NO_CELL),
            },
        }
        self.reject_comments_and_decoration(text, dialect);
        // The header and the titles above it are not rows, even if they look like keys.
        if let Some(&(last_offset, _kind)) = dialect.preamble.last() {
            let is_in_preamble =
                |line: &Range<u32>| chunk.text_offset + u64::from(line.start) <= last_offset;
            let preamble_lines = self.spans.partition_point(is_in_preamble);
            self.cells[..preamble_lines].fill(NO_CELL);
        }
    }

    /// Finds the lines of a chunk without their cells, unless that has already been done.
    pub fn find_lines(&mut self, chunk: &Chunk) {
        if mem::replace(&mut self.has_spans, true) {
            return;
        }
        // A block without an LF writes a span too, which the next block overwrites. This avoids a
        // branch that the processor could not predict for lines longer than a block.
        self.spans.resize(chunk.line_feed_count() + 1, 0..0);
        let spans = &mut self.spans[..];
        let mut count = 0;
        let mut start = 0;
        let mut block_start = 0;
        block_masks(chunk.text(), [b'\n']).for_each(
            #[inline(always)]
            |mut line_feeds| {
                loop {
                    let has_line = line_feeds != 0;
                    let end = block_start + line_feeds.trailing_zeros() + 1;
                    spans[count] = start..end;
                    count += usize::from(has_line);
                    start = select_unpredictable(has_line, end, start);
                    line_feeds &= line_feeds.wrapping_sub(1);
                    if line_feeds == 0 {
                        break;
                    }
                }
                block_start += 64;
            },
        );
        self.spans.truncate(count);
    }

    /// Sets each line's cell to the whole line without its LF or CRLF.
    fn select_whole_lines(&mut self, chunk: &Chunk) {
        self.cells.clear();
        self.cells.extend(self.spans.iter().map(|line| line.start..line.end - 1));
        if chunk.has_carriage_returns() {
            let text = chunk.text();
            for cell in &mut self.cells {
                let line = &text[cell.start as usize..cell.end as usize];
                cell.end -= u32::from(line.ends_with(b"\r"));
            }
        }
    }

    /// Empties the cell of each line that may end in a comment, if the dialect drops such comments
    /// or warns about them.
    fn reject_trailing_comments(&mut self, text: &[u8], dialect: &Dialect) {
        // `7 # note` is not a plain number, so it takes the general path anyway. It is a plain text
        // key, however, so only untyped keys need this check.
        let handles_trailing =
            dialect.comments.strips_trailing || dialect.comments.warns_about_kept;
        if handles_trailing && !dialect.key_type().is_typed() {
            self.special_bytes.fill(text, *b"#;");
            for cell in &mut self.cells {
                if self.special_bytes.any_in(cell) {
                    *cell = NO_CELL;
                }
            }
        }
    }

    /// Narrows each cell to the key's field. The fast path applies only if no other field is read.
    fn narrow_to_field(&mut self, chunk: &Chunk, columns: &Columns, delimiter: Delimiter) {
        match (columns.fields.sole_key(), delimiter) {
            (Some(&column), Delimiter::Byte(byte)) => {
                self.narrow_to_column(chunk.text(), byte, column, columns.max_fields)
            }
            (Some(&column), Delimiter::Spaces) => self.narrow_to_word(chunk, column),
            (Some(0), Delimiter::None) => {}
            _ => self.cells.fill(NO_CELL),
        }
    }

    /// Narrows each cell to one column of a table that has a single-byte delimiter. A line that
    /// contains a quote or a CR, or has too few or too many fields, gets an empty cell.
    fn narrow_to_column(
        &mut self,
        text: &[u8],
        delimiter: u8,
        column: usize,
        max_fields: Option<usize>,
    ) {
        let has_special_bytes = memchr2(b'"', b'\r', text).is_some();
        if has_special_bytes {
            self.special_bytes.fill(text, *b"\"\r");
        }
        self.delimiters.fill(text, [delimiter]);
        let Self { cells, delimiters, special_bytes, .. } = self;
        // The index of the delimiter that would start one field too many, counted from the start of
        // the key's field.
        let excess_delimiter = match max_fields {
            Some(max) if column >= max => return cells.fill(NO_CELL),
            Some(max) => Some(max - column - 1),
            None => None,
        };
        for cell in cells {
            let line = cell.clone();
            let start = match column {
                0 => line.start,
                _ => delimiters.nth(line.clone(), column - 1) + 1,
            };
            let is_plain = start <= line.end
                && !(has_special_bytes && special_bytes.any_in(&line))
                && excess_delimiter
                    .is_none_or(|index| delimiters.nth(start..line.end, index) == line.end);
            *cell = if is_plain { start..delimiters.nth(start..line.end, 0) } else { NO_CELL };
        }
    }

    /// Narrows each cell to one column of a whitespace-separated table. Such a table has no maximum
    /// number of fields, because its last column may be free text.
    fn narrow_to_word(&mut self, chunk: &Chunk, column: usize) {
        self.reject_lone_carriage_returns(chunk);
        let text = chunk.text();
        for cell in &mut self.cells {
            let line = &text[cell.start as usize..cell.end as usize];
            *cell = match nth_word(line, column) {
                Some(word) => cell.start + word.start as u32..cell.start + word.end as u32,
                None => NO_CELL,
            };
        }
    }

    fn narrow_to_json_field(&mut self, chunk: &Chunk, path: &Path) {
        self.reject_lone_carriage_returns(chunk);
        let text = chunk.text();
        let first = self.cells.first().map_or(0..0, |line| line.start as usize..line.end as usize);
        PlainField::new(path, &text[first]).narrow(text, &mut self.cells);
    }

    /// Empties each cell that contains a CR, because its line may be several records.
    fn reject_lone_carriage_returns(&mut self, chunk: &Chunk) {
        if !chunk.has_carriage_returns() {
            return;
        }
        let text = chunk.text();
        for cell in &mut self.cells {
            if memchr(b'\r', &text[cell.start as usize..cell.end as usize]).is_some() {
                *cell = NO_CELL;
            }
        }
    }

    /// Empties the cell of each line that may not be a row even though its cell is a valid key: a
    /// comment, a line of dashes under a header, or a footer such as `2 rows in set`.
    fn reject_comments_and_decoration(&mut self, text: &[u8], dialect: &Dialect) {
        let has_decoration =
            matches!(dialect.decoration, Decoration::Always | Decoration::IfUndelimited);
        let is_whole_typed_line =
            dialect.location == KeyLocation::Line && dialect.key_type().is_typed();
        let comments = dialect.comments;
        // `IfTooFewFields` needs no check. It only drops lines that do not have the key's column, and
        // their cells are already empty.
        let has_comments = comments.warns_about_kept
            || !matches!(comments.hash, CommentRule::Never | CommentRule::IfTooFewFields)
            || comments.other_markers != CommentRule::Never;
        // A plain typed key or a plain line of JSON cannot be mistaken for a comment or decoration.
        if is_whole_typed_line || dialect.is_json() || !has_comments && !has_decoration {
            return;
        }
        for (line, cell) in self.spans.iter().zip(&mut self.cells) {
            let line = &text[line.start as usize..line.end as usize];
            // These bytes include the comment markers (`#;!/`), the characters of horizontal rules
            // (`-=+|:_*`), and any ASCII or Unicode whitespace that may precede either. Matching
            // other bytes too is harmless, since it only sends more lines to the general path.
            let may_have_marker =
                matches!(line[0], 0..=b'/' | b':' | b';' | b'=' | b'_' | b'|' | 0x80..);
            if may_have_marker || has_decoration && is_footer(line) {
                *cell = NO_CELL;
            }
        }
    }
}

/// Returns the span of word number `column` of a line, unless the line needs the general path.
#[inline]
fn nth_word(line: &[u8], column: usize) -> Option<Range<usize>> {
    let mut word = 0..0;
    for _ in 0..=column {
        let whitespace_len =
            line[word.end..].iter().take_while(|byte| b" \t".contains(byte)).count();
        let start = word.end + whitespace_len;
        // At the start of a word, a quote may join several words into one field, and a control
        // character may count as whitespace. Neither is special inside a word.
        let first = *line.get(start)?;
        if first == b'"' || first < b' ' {
            return None;
        }
        word = start..memchr2(b' ', b'\t', &line[start..]).map_or(line.len(), |end| start + end);
    }
    Some(word)
}

#[test]
fn lines_end_after_each_line_feed() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut lines = PlainLines::default();
    for _ in 0..2000 {
        let mean_length = rng.choice([1, 3, 20, 200]).unwrap();
        let length = rng.usize(..600);
        let random_byte = |_| if rng.usize(..mean_length) == 0 { b'\n' } else { b'a' };
        let chunk = Chunk::new((0..length).map(random_byte).collect());
        let mut start = 0;
        let ends = memchr::memchr_iter(b'\n', chunk.text()).map(|position| position as u32 + 1);
        let expected: Vec<_> = ends.map(|end| mem::replace(&mut start, end)..end).collect();
        lines.invalidate();
        lines.find_lines(&chunk);
        assert_eq!(lines.spans, expected);
    }
}
