//! Finds the line numbers of many offsets in a chunk, in any order and in constant time for each.

use super::chunk::{Chunk, LineEnds};
use crate::sys::{self, BLOCK_BYTES, ByteSet};

pub struct LineCounter {
    /// For each block of the text, a bit for each byte that ends a line.
    line_ends: Vec<u64>,
    /// For each block, the number of lines that end before it.
    earlier_lines: Vec<u32>,
}

impl LineCounter {
    pub fn new(chunk: &Chunk) -> Self {
        let text = chunk.text();
        let counts_lone_crs = chunk.line_ends == LineEnds::Any;
        let mut line_ends = Vec::with_capacity(text.len() / BLOCK_BYTES + 1);
        sys::classify(text, [ByteSet::of(b"\n"), ByteSet::of(b"\r")], |[lfs, crs]| {
            let next_block = (line_ends.len() + 1) * BLOCK_BYTES;
            let is_lf_next = text.get(next_block) == Some(&b'\n');
            let before_lfs = lfs >> 1 | u64::from(is_lf_next) << (BLOCK_BYTES - 1);
            line_ends.push(if counts_lone_crs { lfs | crs & !before_lfs } else { lfs });
        });
        for hole in chunk.holes.iter().filter(|hole| hole.is_break) {
            let offset = (hole.offset - chunk.text_offset) as usize;
            line_ends[offset / BLOCK_BYTES] &= !(1 << (offset % BLOCK_BYTES));
        }
        let mut total = 0;
        let add_block = |mask: &u64| {
            let earlier = total;
            total += mask.count_ones();
            earlier
        };
        let earlier_lines = line_ends.iter().map(add_block).collect();
        Self { line_ends, earlier_lines }
    }

    /// Returns the same as [`Chunk::lines_between`] the chunk's start and the start of a record.
    #[inline]
    pub fn lines_before(&self, offset: u32) -> u32 {
        let block = offset as usize / BLOCK_BYTES;
        let earlier_bytes = (1 << (offset as usize % BLOCK_BYTES)) - 1;
        self.earlier_lines[block] + (self.line_ends[block] & earlier_bytes).count_ones()
    }
}

#[test]
fn agrees_with_counting_from_the_start() {
    let mut rng = fastrand::Rng::with_seed(1);
    for line_ends in [LineEnds::Any, LineEnds::LineFeeds, LineEnds::JsonRecords] {
        let text: Vec<u8> = (0..2000).map(|_| b"ab\r\n"[rng.usize(..4)]).collect();
        let mut chunk = Chunk::new(text.clone());
        chunk.line_ends = line_ends;
        let counter = LineCounter::new(&chunk);
        for offset in (0..2000).filter(|&offset| text[offset as usize] != b'\n') {
            assert_eq!(u64::from(counter.lines_before(offset)), chunk.lines_between(0, offset));
        }
    }
}
