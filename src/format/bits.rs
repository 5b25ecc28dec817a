//! Reads and writes the bit arrays of a packed page. Bit `n` of a page is bit `n % 8` of its byte
//! `n / 8`, where bit 0 is the least significant.
//!
//! An index past the end of the page gives a meaningless result, but never a panic.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::page::{PAGE_BYTES, Page};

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
    LittleEndian::read_u64(&page[offset.min(PAGE_BYTES - 8)..])
}

/// Reads the [`CHUNK_BITS`] bits that start at bit `start`.
#[inline(always)]
pub fn read(page: &Page, start: usize) -> u64 {
    lowest(word(page, start / 8) >> (start % 8), CHUNK_BITS)
}

#[inline(always)]
pub fn count_ones(page: &Page, mut range: Range<usize>) -> usize {
    let mut ones = 0;
    while !range.is_empty() {
        let length = range.len().min(CHUNK_BITS);
        ones += lowest(read(page, range.start), length).count_ones() as usize;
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
        let in_chunk = read(page, start + length).trailing_ones() as usize;
        length += in_chunk;
        if in_chunk < CHUNK_BITS || length >= PAGE_BITS {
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
pub fn skip_ones(page: &Page, start: usize, count: usize) -> usize {
    skip(start, count, |bit| read(page, bit))
}

/// Moves from bit `start` past `count` zeros, and returns the index of the bit after the last.
#[inline(always)]
pub fn skip_zeros(page: &Page, start: usize, count: usize) -> usize {
    skip(start, count, |bit| lowest(!read(page, bit), CHUNK_BITS))
}

/// Moves from bit `start` past `count` of the bits that are set in the results of `read_chunk`.
#[inline(always)]
fn skip(mut start: usize, mut count: usize, read_chunk: impl Fn(usize) -> u64) -> usize {
    // One chunk is too short just often enough for a branch to be mispredicted. A second chunk is
    // almost always enough, so the first step does not branch.
    let in_first_chunk = read_chunk(start).count_ones() as usize;
    let is_past_first_chunk = count > in_first_chunk;
    start += select(is_past_first_chunk, CHUNK_BITS, 0);
    count -= select(is_past_first_chunk, in_first_chunk, 0);
    loop {
        let chunk = read_chunk(start);
        let in_chunk = chunk.count_ones() as usize;
        if count <= in_chunk {
            // An extra one in front of the chunk makes this correct for a count of zero too.
            return start + nth_one(chunk << 1 | 1, count);
        }
        if start >= PAGE_BITS {
            return start;
        }
        start += CHUNK_BITS;
        count -= in_chunk;
    }
}

/// Returns the index of the one in `word` that has `n` ones below it. There must be such a bit.
///
/// This finds the right byte with arithmetic on all eight bytes at once, and then uses a table. See
/// Vigna, "Broadword Implementation of Rank/Select Queries".
#[inline(always)]
fn nth_one(word: u64, n: usize) -> usize {
    const LOW_BITS: u64 = 0x0101_0101_0101_0101;
    const HIGH_BITS: u64 = LOW_BITS << 7;
    debug_assert!(n < word.count_ones() as usize);
    let per_pair = word - ((word >> 1) & (0x55 * LOW_BITS));
    let per_nibble = (per_pair & (0x33 * LOW_BITS)) + ((per_pair >> 2) & (0x33 * LOW_BITS));
    let per_byte = (per_nibble + (per_nibble >> 4)) & (0x0f * LOW_BITS);
    // Byte `i` of the product is the number of ones in bytes 0 to `i`.
    let running_totals = per_byte.wrapping_mul(LOW_BITS);
    // The high bit of a byte survives the subtraction if its total is at most `n`.
    let earlier_bytes = (((n as u64 * LOW_BITS) | HIGH_BITS) - running_totals) & HIGH_BITS;
    let shift = 8 * earlier_bytes.count_ones() as usize;
    let earlier_ones = usize::from((running_totals << 8 >> shift) as u8);
    let byte = usize::from((word >> shift) as u8);
    shift + usize::from(NTH_ONE_IN_BYTE[byte][(n - earlier_ones) % 8])
}

/// For each byte, the indexes of its ones in increasing order.
static NTH_ONE_IN_BYTE: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte: usize = 0;
    while byte < 256 {
        let mut remaining = byte;
        let mut n = 0;
        while remaining != 0 {
            table[byte][n] = remaining.trailing_zeros() as u8;
            remaining &= remaining - 1;
            n += 1;
        }
        byte += 1;
    }
    table
};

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
            let start = rng.usize(..PAGE_BITS / 4);
            let indexes = |value| (start..).zip(&bits[start..]).filter(move |bit| *bit.1 == value);
            let after =
                |value, count| indexes(value).take(count).last().map_or(start, |bit| bit.0 + 1);
            let count = rng.usize(..40);
            assert_eq!(skip_ones(page, start, count), after(true, count));
            assert_eq!(skip_zeros(page, start, count), after(false, count));
            assert_eq!(next_one(page, start), after(true, 1) - 1);
            assert_eq!(start + count_leading_ones(page, start), after(false, 1) - 1);

            let range = start / 8 * 8..start / 8 * 8 + rng.usize(..256);
            let ones = bits[range.clone()].iter().filter(|&&bit| bit).count();
            assert_eq!(rank_in_256(page, start / 8, range.len()), ones);
            assert_eq!(count_ones(page, range), ones);
        }
    }
}
