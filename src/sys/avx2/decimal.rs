//! Parses decimal integers, using one vector per number and no loop over the digits.
//!
//! The parser loads the 32 bytes that *end* with the number, and zeroes the bytes before the
//! number. The weight of each digit then depends only on its position in the vector. Adjacent
//! values are combined by multiplying and adding, in three rounds:
//!
//! ```text
//! 0 0 1 2 3 4 5 6   ->   00 12 34 56   ->   0012 3456   ->   00123456
//! ```

use std::arch::x86_64::*;
use std::ops::Range;

use super::{VECTOR_BYTES, load, splat, top_bits};

/// The number of digits in `u64::MAX`.
const MAX_DIGITS: usize = 20;

/// Loading 32 bytes at offset `n` yields a mask that keeps the last `n` bytes of a vector.
static KEEP_LAST: [[u8; VECTOR_BYTES]; 2] = [[0; VECTOR_BYTES], [0xff; VECTOR_BYTES]];

#[target_feature(enable = "avx2")]
pub fn parse_decimals(text: &[u8], spans: &[Range<u32>], mut emit: impl FnMut(u64) -> bool) {
    for span in spans {
        // A number that ends within the first 32 bytes of the text is left for the caller to parse.
        let Some(window) = text[..span.end as usize].last_chunk::<VECTOR_BYTES>() else { return };
        let length = span.len();
        if !(1..=MAX_DIGITS).contains(&length) {
            return;
        }
        let has_leading_zero = window[VECTOR_BYTES - length] == b'0' && length > 1;
        if has_leading_zero {
            return;
        }
        let Some(value) = parse_suffix(window, length) else { return };
        if !emit(value) {
            return;
        }
    }
}

/// Parses the last `length` bytes of `window`. Returns `None` if they are not all digits, or if the
/// number overflows a `u64`.
#[inline]
#[target_feature(enable = "avx2")]
fn parse_suffix(window: &[u8; VECTOR_BYTES], length: usize) -> Option<u64> {
    debug_assert!(length <= MAX_DIGITS, "the first eight of the 32 digits are not read");
    let digits = _mm256_sub_epi8(load(window), splat(b'0'));
    let digits = _mm256_and_si256(digits, load(&KEEP_LAST.as_flattened()[length..]));
    // The saturating sum has its top bit set for any byte greater than 9.
    let non_digits = top_bits(_mm256_adds_epu8(digits, splat(127 - 9)));
    if non_digits != 0 {
        return None;
    }

    // Each constant is a pair of weights: 10, 100 or 10,000 for the left value of a pair, and 1 for
    // the right value.
    let twos = _mm256_maddubs_epi16(digits, _mm256_set1_epi16((1 << 8) | 10));
    let fours = _mm256_madd_epi16(twos, _mm256_set1_epi32((1 << 16) | 100));
    let fours_in_16_bits = _mm256_packus_epi32(fours, fours);
    let eights = _mm256_madd_epi16(fours_in_16_bits, _mm256_set1_epi32((1 << 16) | 10_000));

    // At this point, each half of the vector starts with two 32-bit values of eight digits each.
    let first_half = _mm256_extract_epi64::<0>(eights).cast_unsigned();
    let second_half = _mm256_extract_epi64::<2>(eights).cast_unsigned();
    let top_eight = first_half >> 32;
    let middle_eight = second_half & 0xffff_ffff;
    let last_eight = second_half >> 32;
    let last_sixteen = middle_eight * 100_000_000 + last_eight;
    top_eight.checked_mul(10_000_000_000_000_000)?.checked_add(last_sixteen)
}
