//! Reads and writes the bit arrays of a packed page. Bit `n` of a page is bit `n % 8` of its byte
//! `n / 8`, where bit 0 is the least significant.
//!
//! A read that would go past the end of the page gives zeros, and never a panic.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::page::{PAGE_BYTES, Page};
use crate::sys::BitOps;

/// The number of bits that one [`read`] returns.
pub const CHUNK_BITS: usize = 56;
const PAGE_BITS: usize = 8 * PAGE_BYTES;

/// Returns the lowest `count` bits of `value`. `count` must be less than 64.
#[inline(always)]
pub fn lowest(value: u64, count: usize) -> u64 {
    value & ((1 << count) - 1)
}

/// Reads the 64 bits that start at byte `offset`.
#[inline(always)]
fn word(page: &Page, offset: usize) -> u64 {
    if offset <= PAGE_BYTES - 8 { LittleEndian::read_u64(&page[offset..]) } else { 0 }
}

/// Reads the [`CHUNK_BITS`] bits that start at bit `start`.
#[inline(always)]
pub fn read(page: &Page, start: usize) -> u64 {
    read_field(page, start, CHUNK_BITS)
}

/// Reads the `width` bits that start at bit `start`. `width` must be at most [`CHUNK_BITS`].
#[inline(always)]
pub fn read_field(page: &Page, start: usize, width: usize) -> u64 {
    lowest(word(page, start / 8) >> (start % 8), width)
}

#[inline(always)]
pub fn count_ones(page: &Page, mut range: Range<usize>) -> usize {
    let mut ones = 0;
    while !range.is_empty() {
        let length = range.len().min(CHUNK_BITS);
        ones += read_field(page, range.start, length).count_ones() as usize;
        range.start += length;
    }
    ones
}

/// Counts the ones among the first `count` of the 256 bits that start at byte `offset`. Unlike
/// [`count_ones`], this does not branch on `count`.
#[inline(always)]
pub fn rank_in_256(page: &Page, offset: usize, count: usize) -> usize {
    debug_assert!(count < 256);
    let mut ones = lowest(word(page, offset + count / 64 * 8), count % 64).count_ones();
    for index in 0..3 {
        ones += select(index < count / 64, word(page, offset + 8 * index).count_ones(), 0);
    }
    ones as usize
}

/// Returns the length of the run of ones that starts at bit `start`.
#[inline(always)]
pub fn count_leading_ones(page: &Page, start: usize) -> usize {
    let mut length = 0;
    loop {
        let bit = start + length;
        let in_word = (word(page, bit / 8) >> (bit % 8)).trailing_ones() as usize;
        length += in_word;
        // The shift may have cut a longer run short.
        if in_word <= CHUNK_BITS {
            return length;
        }
    }
}

/// Returns the index of the first one at or after bit `start`.
#[inline(always)]
pub fn next_one(page: &Page, mut start: usize) -> usize {
    while read(page, start) == 0 && start < PAGE_BITS {
        start += CHUNK_BITS;
    }
    start + read(page, start).trailing_zeros() as usize
}

/// Moves from bit `start` past `count` ones, and returns the index of the bit after the last.
#[inline]
pub fn skip_ones(ops: BitOps, page: &Page, start: usize, count: usize) -> usize {
    skip(ops, start, count, |offset| word(page, offset))
}

/// Moves from bit `start` past `count` zeros, and returns the index of the bit after the last.
#[inline(always)]
pub fn skip_zeros(ops: BitOps, page: &Page, start: usize, count: usize) -> usize {
    skip(ops, start, count, |offset| !word(page, offset))
}

/// Moves from bit `start` past `count` of the bits that are set in the results of `word_at`.
#[inline(always)]
fn skip(ops: BitOps, start: usize, mut count: usize, word_at: impl Fn(usize) -> u64) -> usize {
    // The bit before `start` is treated as set, so that there is a last bit even if `count` is 0.
    debug_assert!(start > 0);
    let mut offset = (start - 1) / 8;
    let ignored_bits = (start - 1) % 8;
    let mut word = (word_at(offset) >> ignored_bits | 1) << ignored_bits;

    // One word is too short just often enough for a branch to be mispredicted. A second word is
    // almost always enough, so the first step does not branch.
    let in_first_word = word.count_ones() as usize;
    let is_past_first_word = count >= in_first_word;
    word = select(is_past_first_word, word_at(offset + 8), word);
    offset += select(is_past_first_word, 8, 0);
    count -= select(is_past_first_word, in_first_word, 0);
    while count >= word.count_ones() as usize {
        if offset >= PAGE_BYTES {
            return PAGE_BITS;
        }
        count -= word.count_ones() as usize;
        offset += 8;
        word = word_at(offset);
    }
    8 * offset + ops.nth_one(word, count) + 1
}

/// Appends numbers of any width to a zeroed bit array. It needs eight spare bytes after the array.
pub struct BitWriter<'a> {
    bytes: &'a mut [u8],
    /// The index of the first byte that is not complete, and the bits that it has so far.
    offset: usize,
    partial_byte: u64,
    partial_bits: usize,
}

impl<'a> BitWriter<'a> {
    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self { bytes, offset: 0, partial_byte: 0, partial_bits: 0 }
    }

    /// Appends `value`, which must fit in `width` bits.
    #[inline]
    pub fn push(&mut self, value: u64, width: usize) {
        debug_assert!(width <= CHUNK_BITS && value == lowest(value, width));
        let word = self.partial_byte | value << self.partial_bits;
        LittleEndian::write_u64(&mut self.bytes[self.offset..], word);
        let bits = self.partial_bits + width;
        self.offset += bits / 8;
        self.partial_byte = word >> (bits / 8 * 8);
        self.partial_bits = bits % 8;
    }
}

#[test]
fn the_bit_searches_agree_with_a_scan_of_single_bits() {
    let mut rng = fastrand::Rng::with_seed(1);
    for ones_per_thousand in [5, 100, 500, 900, 995] {
        let bits: Vec<bool> = (0..PAGE_BITS).map(|_| rng.u32(..1000) < ones_per_thousand).collect();
        let mut bytes = vec![0; PAGE_BYTES + 8];
        let mut writer = BitWriter::new(&mut bytes);
        bits.iter().for_each(|&bit| writer.push(bit.into(), 1));
        let page: &Page = bytes.first_chunk().unwrap();

        for _ in 0..2000 {
            let start = rng.usize(1..PAGE_BITS / 4);
            let indexes = |value| (start..).zip(&bits[start..]).filter(move |bit| *bit.1 == value);
            let after =
                |value, count| indexes(value).take(count).last().map_or(start, |bit| bit.0 + 1);
            let count = rng.usize(..40);
            assert_eq!(skip_ones(BitOps::new(), page, start, count), after(true, count));
            assert_eq!(skip_zeros(BitOps::new(), page, start, count), after(false, count));
            assert_eq!(next_one(page, start), after(true, 1) - 1);
            assert_eq!(start + count_leading_ones(page, start), after(false, 1) - 1);

            let range = start / 8 * 8..start / 8 * 8 + rng.usize(..256);
            let ones = bits[range.clone()].iter().filter(|&&bit| bit).count();
            assert_eq!(rank_in_256(page, start / 8, range.len()), ones);
            assert_eq!(count_ones(page, range), ones);
        }
    }
}
