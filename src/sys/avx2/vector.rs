//! The steps on a vector of 32 bytes that all the AVX2 code shares.
//!
//! A comparison gives a vector with `0xff` in each byte that passed, and 0 in the others.

use std::arch::x86_64::*;

pub const VECTOR_BYTES: usize = 32;
/// Setting this bit puts an ASCII letter in lower case.
pub const LOWER_CASE_BIT: u8 = 0x20;

/// The first 32 of `bytes`. It panics if there are fewer.
#[inline]
#[target_feature(enable = "avx2")]
pub fn load(bytes: &[u8]) -> __m256i {
    // SAFETY: the slicing checks that there are 32 bytes, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(bytes[..VECTOR_BYTES].as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx2")]
pub fn to_bytes(vector: __m256i) -> [u8; VECTOR_BYTES] {
    // SAFETY: both types are 32 bytes, any of which are valid.
    unsafe { std::mem::transmute(vector) }
}

/// A vector with `byte` in every place.
#[inline]
#[target_feature(enable = "avx2")]
pub fn splat(byte: u8) -> __m256i {
    _mm256_set1_epi8(byte.cast_signed())
}

/// Compares each byte with `byte`.
#[inline]
#[target_feature(enable = "avx2")]
pub fn equal_to(bytes: __m256i, byte: u8) -> __m256i {
    _mm256_cmpeq_epi8(bytes, splat(byte))
}

/// Compares each byte with the range from `low` to `high`, both included.
#[inline]
#[target_feature(enable = "avx2")]
pub fn within(bytes: __m256i, low: u8, high: u8) -> __m256i {
    debug_assert!(low <= high);
    // A byte below `low` wraps around to a large offset. There is no unsigned `<=`, but an offset
    // is small enough if capping it changes nothing.
    let offsets = _mm256_sub_epi8(bytes, splat(low));
    let capped = _mm256_min_epu8(offsets, splat(high - low));
    _mm256_cmpeq_epi8(capped, offsets)
}

/// The top bit of each byte, that of the first byte lowest. Of a comparison, it is a bit for each
/// byte that passed.
#[inline]
#[target_feature(enable = "avx2")]
pub fn top_bits(bytes: __m256i) -> u32 {
    _mm256_movemask_epi8(bytes).cast_unsigned()
}
