//! The fast way through a chunk: its lines, and in each the cell that may be a plainly spelled key.
//!
//! Bytes are classed 64 at a time into bit masks. A line with anything unusual in it gets an empty
//! cell, which sends it to the general parser.

use std::ops::Range;

use wide::u8x16;

use super::cell::is_typed;
use super::comments::When;
use super::delimiter::Delimiter;
use super::format::{Format, Source};
use super::{flat, json};

/// One bit for each byte of `block` that is among `bytes`.
#[inline]
fn mask<const N: usize>(block: &[u8; 64], bytes: [u8; N]) -> u64 {
    if cfg!(sortedfind_portable) {
        return block.iter().rfold(0, |mask, byte| mask << 1 | u64::from(bytes.contains(byte)));
    }
    let bits = |lanes: u8x16| {
        bytes
            .iter()
            .fold(u8x16::splat(0), |any, &byte| any | lanes.simd_eq(u8x16::splat(byte)))
            .to_bitmask()
    };
    block
        .as_chunks()
        .0
        .iter()
        .rfold(0, |mask, lanes| mask << 16 | u64::from(bits(u8x16::from_array(*lanes))))
}

/// The mask of each block of a text, the last padded with zeros.
#[inline]
fn masks<const N: usize>(text: &[u8], bytes: [u8; N]) -> impl Iterator<Item = u64> {
    let ((blocks, rest), mut last) = (text.as_chunks::<64>(), [0; 64]);
    last[..rest.len()].copy_from_slice(rest);
    blocks.iter().map(move |block| mask(block, bytes)).chain([mask(&last, bytes)])
}

/// Where some bytes are in a text.
#[derive(Debug, Default)]
struct Bits(Vec<u64>);

impl Bits {
    fn fill<const N: usize>(&mut self, text: &[u8], bytes: [u8; N]) {
        self.0.clear();
        self.0.extend(masks(text, bytes).chain([0]));
    }

    /// The bits for the first 64 offsets of `span`, which must not be empty.
    #[inline]
    fn window(&self, span: Range<u32>) -> u64 {
        let (at, shift) = (span.start as usize / 64, span.start % 64);
        let bits = self.0[at] >> shift | self.0[at + 1] << 1 << (63 - shift);
        bits & u64::MAX >> (64 - (span.end - span.start).min(64))
    }

    /// The offset of bit number `index` in `span`, counted from 0, or the span's end.
    #[inline]
    fn nth(&self, Range { mut start, end }: Range<u32>, mut index: usize) -> u32 {
        while start < end {
            let mut bits = self.window(start..end);
            while bits != 0 && index > 0 {
                (bits, index) = (bits & (bits - 1), index - 1);
            }
            if bits != 0 {
                return start + bits.trailing_zeros();
            }
            start += 64;
        }
        end
    }
}

#[derive(Debug, Default)]
pub struct Lines {
    /// The lines that end in LF, with that.
    pub spans: Vec<Range<u32>>,
    pub cells: Vec<Range<u32>>,
    delimiters: Bits,
    unusual: Bits,
}

impl Lines {
    /// Finds the lines. Each one's cell is all of it but its LF or CRLF.
    pub fn split(&mut self, text: &[u8]) {
        self.spans.clear();
        self.cells.clear();
        let mut start = 0;
        for (offset, mut feeds) in (0..).step_by(64).zip(masks(text, [b'\n'])) {
            while feeds != 0 {
                let feed: u32 = offset + feeds.trailing_zeros();
                feeds &= feeds - 1;
                self.cells.push(
                    start..feed - u32::from(feed > start && text[feed as usize - 1] == b'\r'),
                );
                self.spans.push(start..feed + 1);
                start = feed + 1;
            }
        }
    }

    /// Narrows each cell to the key's.
    pub fn narrow(&mut self, text: &[u8], format: &Format) {
        let (comments, is_typed) = (format.comments, is_typed(format.schema.key_type()));
        match &format.source {
            // No line with a comment or a rule in it is a plain key of a type.
            Source::Line if is_typed => return,
            Source::Line if comments.trailing || comments.are_watched => {
                self.unusual.fill(text, *b"#;");
                self.keep(|unusual, _, line| {
                    (unusual.nth(line.clone(), 0) == line.end).then_some(line)
                });
            }
            Source::Line => {}
            Source::Columns(picked, most) => match (picked.only(), format.splitter.delimiter) {
                (Some(&column), Delimiter::Byte(byte)) => {
                    self.narrow_to_column(text, byte, column, *most)
                }
                (Some(&column), Delimiter::Spaces) => self.narrow_to_word(text, column),
                (Some(0), Delimiter::None) => {}
                _ => self.keep(|_, _, _| None),
            },
            Source::Json(picked) => {
                let (has_returns, path) = (memchr::memchr(b'\r', text).is_some(), picked.only());
                let is_flat =
                    path.is_some_and(|path| !path.contains('.')) && !cfg!(sortedfind_portable);
                let has_seams = json::may_have_seam(text);
                self.keep(|_, _, line| {
                    let (rest, length) = (&text[line.start as usize..], line.len());
                    let path = path.filter(|_| !has_seams || !json::may_have_seam(&rest[..length]));
                    let path = path.filter(|_| !has_returns || !rest[..length].contains(&b'\r'))?;
                    let span = is_flat.then(|| flat::member(rest, length, path)).flatten();
                    let span = span.or_else(|| json::plain_span(&rest[..length], path))?;
                    Some(line.start + span.start as u32..line.start + span.end as u32)
                });
            }
        }
        if format.is_drawn
            || comments.are_watched
            || !matches!((comments.hash, comments.others), (When::Never | When::Short, When::Never))
        {
            for (line, cell) in self.spans.iter().zip(&mut self.cells) {
                if matches!(text[line.start as usize], 0..=b'/' | b';' | b'=' | b'_' | b'|' | 0x80..)
                {
                    *cell = 0..0;
                }
            }
        }
    }

    #[inline]
    fn keep(&mut self, mut narrow: impl FnMut(&Bits, &Bits, Range<u32>) -> Option<Range<u32>>) {
        for cell in &mut self.cells {
            *cell = narrow(&self.unusual, &self.delimiters, cell.clone()).unwrap_or(0..0);
        }
    }

    fn narrow_to_column(
        &mut self,
        text: &[u8],
        delimiter: u8,
        column: usize,
        most_fields: Option<usize>,
    ) {
        let is_usual = memchr::memchr2(b'"', b'\r', text).is_none();
        self.delimiters.fill(text, [delimiter]);
        self.unusual.fill(if is_usual { &[] } else { text }, *b"\"\r");
        self.keep(|unusual, delimiters, line| {
            let start =
                if column == 0 { line.start } else { delimiters.nth(line.clone(), column - 1) + 1 };
            let is_plain = start <= line.end
                && (is_usual || unusual.nth(line.clone(), 0) == line.end)
                && most_fields.is_none_or(|most| {
                    delimiters.nth(start..line.end, most - 1 - column) == line.end
                });
            is_plain.then(|| start..delimiters.nth(start..line.end, 0))
        });
    }

    fn narrow_to_word(&mut self, text: &[u8], column: usize) {
        let has_returns = memchr::memchr(b'\r', text).is_some();
        self.keep(|_, _, line| {
            let bytes = &text[line.start as usize..line.end as usize];
            let (mut start, mut end) = (0, 0);
            for _ in 0..=column {
                start = end + bytes[end..].iter().take_while(|byte| b" \t".contains(byte)).count();
                end = start
                    + memchr::memchr2(b' ', b'\t', &bytes[start..]).unwrap_or(bytes.len() - start);
                bytes.get(start).filter(|&&first| first > b'"')?;
            }
            (!has_returns || !bytes.contains(&b'\r'))
                .then(|| line.start + start as u32..line.start + end as u32)
        });
    }
}
