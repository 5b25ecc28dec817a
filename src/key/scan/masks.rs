//! Finding the words of a text that hold a marked byte, with bit operations on 64 bytes at a time.
//!
//! The text comes in *blocks* of 64 bytes. A *mask* has a bit for each byte of a block, the first
//! byte's lowest, so a word is a run of ones in the mask of word bytes. Adding a one anywhere in a
//! run carries to the end of it. That is how one addition finds the ends of all marked words:
//!
//! ```text
//! text         ab 1.2 cd 3.4
//! word bytes   11011101101110
//! marks        00001000000100
//! sum          11010011101001    (the carry runs to the right)
//! sum & gaps   00000010000001    the byte after each marked word
//! ```
//!
//! The text is padded with one zero at least, so its last word has a byte after it too. A caller
//! whose marks depend on earlier bytes keeps those in a [`Lookbehind`].

use std::ops::Range;

use crate::sys::{self, BLOCK_BYTES, ByteSet};

/// Appends to `words` the span of each word of `text` that holds a marked byte, in order.
///
/// The first of `sets` is the bytes that words are made of. For each block, `mark` gets the mask of
/// each set, and returns the mask of the bytes that it marks.
#[inline]
pub fn find_marked_words<const N: usize>(
    text: &[u8],
    words: &mut Vec<Range<u32>>,
    sets: [ByteSet; N],
    mut mark: impl FnMut([u64; N]) -> u64,
) {
    debug_assert!(!sets[0].contains(0), "the zero after the text must end its last word");
    debug_assert!(i32::try_from(text.len()).is_ok(), "with its padding, it must fit a `u32`");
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

/// Where the current block is in the text.
struct BlockPosition {
    start: u32,
    /// The place after the last gap before the block. A word that reaches into the block starts
    /// there.
    open_word_start: u32,
}

impl BlockPosition {
    /// The place in the text after the last of some gaps in this block, or with none, after the
    /// last gap before the block.
    #[inline]
    fn after_last_of(&self, gaps: u64) -> u32 {
        if gaps == 0 { self.open_word_start } else { self.start + u64::BITS - gaps.leading_zeros() }
    }
}

/// Adds marks to runs of ones, block after block, as if all the blocks were one long number.
#[derive(Default)]
pub struct RunAdder {
    carry: bool,
}

impl RunAdder {
    /// Adds those of `marks` that are within `runs` to them. That sets the bit after each marked
    /// run. It also clears the run from its first mark on, except that any later mark stays set.
    #[inline]
    pub fn add(&mut self, runs: u64, marks: u64) -> u64 {
        let (sum, carry) = runs.carrying_add(marks & runs, self.carry);
        self.carry = carry;
        sum
    }
}

/// One kind of mask for the current block and the one before, so that a test can look back across
/// the edge between them. The current block's is in the high half.
#[derive(Clone, Copy, Default)]
pub struct Lookbehind(u128);

impl Lookbehind {
    /// Moves on to the next block, whose mask this is.
    #[inline]
    pub fn advance(&mut self, mask: u64) {
        self.0 = (self.0 >> u64::BITS) | (u128::from(mask) << u64::BITS);
    }

    /// The bytes of the current block that come `distance` bytes after one in the mask.
    #[inline]
    pub fn after(self, distance: u32) -> u64 {
        debug_assert!(distance <= u64::BITS, "only one earlier block is kept");
        (self.0 >> (u64::BITS - distance)) as u64
    }

    /// The bytes that come [after](Self::after) one in the mask by any of these distances.
    #[inline]
    pub fn after_any(self, distances: Range<u32>) -> u64 {
        distances.fold(0, |any, distance| any | self.after(distance))
    }
}
