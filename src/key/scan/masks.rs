//! Finding the words that contain a marked byte, using bit operations on 64 bytes at a time.
//!
//! The text is processed in *blocks* of 64 bytes. A *mask* has one bit per byte of a block, with
//! the first byte in the lowest bit. In the mask of word bytes, each word is a run of ones, and the
//! zeros are *gaps*. Adding a one anywhere in a run carries through to the end of that run, so a
//! single addition finds the ends of all marked words:
//!
//! ```text
//! text         ab 1.2 cd 3.4
//! word bytes   11011101101110
//! marks        00001000000100
//! sum          11010011101001    (the carry runs to the right)
//! sum & gaps   00000010000001    the byte after each marked word
//! ```
//!
//! The text is padded with at least one zero byte, so the last word is also followed by a gap. If a
//! caller's marks depend on earlier bytes, it tracks those bytes in a [`Lookbehind`].

use std::ops::Range;

use crate::sys::{self, BLOCK_BYTES, ByteSet};

/// Appends to `words`, in order, the span of each word in `text` that contains a marked byte.
///
/// `sets[0]` is the set of bytes that make up words. For each block, `mark` receives one mask per
/// set, and returns the mask of the bytes to mark.
#[inline]
pub fn find_marked_words<const N: usize>(
    text: &[u8],
    words: &mut Vec<Range<u32>>,
    sets: [ByteSet; N],
    mut mark: impl FnMut([u64; N]) -> u64,
) {
    debug_assert!(!sets[0].contains(0), "the zero after the text must end its last word");
    debug_assert!(i32::try_from(text.len()).is_ok(), "the padded length must fit in a `u32`");
    let mut position = BlockPosition { start: 0, open_word_start: 0 };
    let mut adder = RunAdder::default();
    sys::classify(text, sets, move |masks| {
        let word_bytes = masks[0];
        let gaps = !word_bytes;
        let mut word_ends = adder.add(word_bytes, mark(masks)) & gaps;
        while word_ends != 0 {
            let before_end = (word_ends - 1) & !word_ends;
            let start = position.after_last_of(gaps & before_end);
            let end = position.start + word_ends.trailing_zeros();
            debug_assert!(start < end && end as usize <= text.len());
            words.push(start..end);
            // Clears the lowest set bit.
            word_ends &= word_ends - 1;
        }
        position.open_word_start = position.after_last_of(gaps);
        position.start += BLOCK_BYTES as u32;
    });
}

/// The position of the current block in the text.
struct BlockPosition {
    start: u32,
    /// The offset just past the last gap before this block. A word that continues into this block
    /// starts there.
    open_word_start: u32,
}

impl BlockPosition {
    /// Returns the text offset just past the last of `gaps`, a mask for this block. If the mask is
    /// empty, returns the offset just past the last gap before this block.
    #[inline]
    fn after_last_of(&self, gaps: u64) -> u32 {
        if gaps == 0 { self.open_word_start } else { self.start + u64::BITS - gaps.leading_zeros() }
    }
}

/// Adds marks to runs of ones, carrying from block to block as if the blocks formed one long
/// integer.
#[derive(Default)]
pub struct RunAdder {
    carry: bool,
}

impl RunAdder {
    /// Adds to `runs` the `marks` that lie within a run. This sets the bit after each marked run.
    /// It also clears the run from its first mark onward, except that later marks stay set.
    #[inline]
    pub fn add(&mut self, runs: u64, marks: u64) -> u64 {
        let (sum, carry) = runs.carrying_add(marks & runs, self.carry);
        self.carry = carry;
        sum
    }
}

/// A mask for the current block (the high half) and the previous block (the low half), so that a
/// filter can look back across the block boundary.
#[derive(Clone, Copy, Default)]
pub struct Lookbehind(u128);

impl Lookbehind {
    /// Advances to the next block, whose mask is `mask`.
    #[inline]
    pub fn advance(&mut self, mask: u64) {
        self.0 = (self.0 >> u64::BITS) | (u128::from(mask) << u64::BITS);
    }

    /// Returns the bytes of the current block that are `distance` bytes after a set bit.
    #[inline]
    pub fn after(self, distance: u32) -> u64 {
        debug_assert!(distance <= u64::BITS, "only one earlier block is kept");
        (self.0 >> (u64::BITS - distance)) as u64
    }

    /// Returns the union of [`after`](Self::after) over all `distances`.
    #[inline]
    pub fn after_any(self, distances: Range<u32>) -> u64 {
        distances.fold(0, |any, distance| any | self.after(distance))
    }
}
