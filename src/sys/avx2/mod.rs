//! AVX2 implementations of the routines in the `text` module, which documents their behaviour. They
//! may only be called after `cpu::has_avx2` has returned true.
//!
//! This file has the helpers that they share, which operate on a *vector* of 32 bytes. A comparison
//! returns a vector with `0xff` in each byte that matched and 0 in the others. Most AVX2
//! instructions treat a vector as two independent 16-byte halves, and cannot move data between
//! them.

mod ascii;
mod classify;
mod decimal;
mod hex;
mod ipv4;

use std::arch::x86_64::*;

pub use ascii::parse_ascii;
pub use classify::classify;
pub use decimal::parse_decimals;
pub use hex::parse_hex_batch;
pub use ipv4::parse_ipv4_batch;

const VECTOR_BYTES: usize = 32;
/// Setting this bit converts an ASCII letter to lowercase.
const LOWER_CASE_BIT: u8 = 0x20;

/// Runs `work`. Any part of it that is inlined here is compiled with these CPU features enabled.
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,movbe,popcnt")]
pub fn run<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// Returns how many of `numbers` are greater than `limit`.
#[inline]
#[target_feature(enable = "avx2,popcnt")]
pub fn count_greater(numbers: &[i16; 64], limit: i16) -> usize {
    // SAFETY: both types are 128 bytes long, and every bit pattern is valid for both.
    let vectors: [__m256i; 4] = unsafe { std::mem::transmute(*numbers) };
    let limit = _mm256_set1_epi16(limit);
    let count_pair = |one, other| {
        let results =
            _mm256_packs_epi16(_mm256_cmpgt_epi16(one, limit), _mm256_cmpgt_epi16(other, limit));
        top_bits(results).count_ones() as usize
    };
    count_pair(vectors[0], vectors[1]) + count_pair(vectors[2], vectors[3])
}

/// Loads the first 32 bytes of a slice. Panics if the slice is shorter.
#[inline]
#[target_feature(enable = "avx2")]
fn load(bytes: &[u8]) -> __m256i {
    // SAFETY: slicing checks that there are 32 bytes, and this load does not require alignment.
    unsafe { _mm256_loadu_si256(bytes[..VECTOR_BYTES].as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx2")]
fn to_bytes(vector: __m256i) -> [u8; VECTOR_BYTES] {
    // SAFETY: both types are 32 bytes long, and every bit pattern is valid for both.
    unsafe { std::mem::transmute(vector) }
}

/// Returns a vector with every byte set to `byte`.
#[inline]
#[target_feature(enable = "avx2")]
fn splat(byte: u8) -> __m256i {
    _mm256_set1_epi8(byte.cast_signed())
}

/// Tests whether each of `bytes` equals `byte`.
#[inline]
#[target_feature(enable = "avx2")]
fn equal_to(bytes: __m256i, byte: u8) -> __m256i {
    _mm256_cmpeq_epi8(bytes, splat(byte))
}

/// Tests whether each of `bytes` is in `low..=high`.
#[inline]
#[target_feature(enable = "avx2")]
fn in_range(bytes: __m256i, low: u8, high: u8) -> __m256i {
    debug_assert!(low <= high);
    // A byte below `low` wraps around to a large offset. AVX2 has no unsigned `<=`, so test
    // `min(offset, limit) == offset` instead.
    let offsets = _mm256_sub_epi8(bytes, splat(low));
    let capped = _mm256_min_epu8(offsets, splat(high - low));
    _mm256_cmpeq_epi8(capped, offsets)
}

/// Collects the top bit of each byte into an integer, with the first byte in the lowest bit. For
/// the result of a comparison, this sets one bit for each byte that matched.
#[inline]
#[target_feature(enable = "avx2")]
fn top_bits(bytes: __m256i) -> u32 {
    _mm256_movemask_epi8(bytes).cast_unsigned()
}
