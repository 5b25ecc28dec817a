//! Decodes hex digests, 32 digits at a time.
//!
//! If the number of digits is not a multiple of 32, the last vector overlaps the previous one. This
//! avoids loading bytes outside the digest, but requires a digest to have at least 32 digits.

use std::arch::x86_64::*;
use std::ops::Range;

use super::{LOWER_CASE_BIT, VECTOR_BYTES, in_range, load, splat, to_bytes, top_bits};

/// The `lengths` mask can describe digests of up to 64 bytes, and each byte takes two digits.
const MAX_DIGITS: usize = 2 * u64::BITS as usize;

#[target_feature(enable = "avx2")]
pub fn parse_hex_batch(
    text: &[u8],
    spans: &[Range<u32>],
    lengths: u64,
    out: &mut Vec<u8>,
    mut emit: impl FnMut(usize) -> bool,
) {
    for span in spans {
        let digits = &text[span.start as usize..span.end as usize];
        if !is_accepted_length(digits.len(), lengths) {
            return;
        }
        let digest_start = out.len();
        let last_offset = digits.len() - VECTOR_BYTES;
        for offset in (0..digits.len()).step_by(VECTOR_BYTES) {
            let offset = offset.min(last_offset);
            let Some(decoded) = decode(load(&digits[offset..])) else { return };
            // If this vector overlaps the previous one, drop the bytes that were decoded twice.
            out.truncate(digest_start + offset / 2);
            out.extend_from_slice(&to_bytes(decoded)[..VECTOR_BYTES / 2]);
        }
        debug_assert_eq!(out.len(), digest_start + digits.len() / 2);
        if !emit(out.len()) {
            return;
        }
    }
}

/// Returns true if `digits` hex digits fill at least one vector, and decode to `n` bytes where bit
/// `n - 1` of `lengths` is set.
#[inline]
fn is_accepted_length(digits: usize, lengths: u64) -> bool {
    (VECTOR_BYTES..=MAX_DIGITS).contains(&digits)
        && digits.is_multiple_of(2)
        && (lengths >> (digits / 2 - 1)) & 1 == 1
}

/// Decodes 32 hex digits into the first 16 bytes of a vector. Returns `None` if any byte is not a
/// hex digit.
#[inline]
#[target_feature(enable = "avx2")]
fn decode(digits: __m256i) -> Option<__m256i> {
    let letters = in_range(_mm256_or_si256(digits, splat(LOWER_CASE_BIT)), b'a', b'f');
    let numerals = in_range(digits, b'0', b'9');
    if top_bits(_mm256_or_si256(letters, numerals)) != u32::MAX {
        return None;
    }
    // The value of `0` to `9` is the low nibble. The value of a letter is the low nibble plus 9,
    // because `a` and `A` have a low nibble of 1.
    let low_nibbles = _mm256_and_si256(digits, splat(15));
    let values = _mm256_add_epi8(low_nibbles, _mm256_and_si256(letters, splat(9)));
    // Multiply the first digit of each pair by 16, and add the second.
    let pairs = _mm256_maddubs_epi16(values, _mm256_set1_epi16((1 << 8) | 16));
    // Packing leaves eight bytes at the start of each half, and the permutation joins them.
    let packed = _mm256_packus_epi16(pairs, pairs);
    Some(_mm256_permute4x64_epi64::<0b10_00>(packed))
}
