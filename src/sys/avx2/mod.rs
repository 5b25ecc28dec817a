//! Code for processors with AVX2, which works on a *vector* of 32 bytes at a time. It may be called
//! only after `cpu::has_avx2`. The functions of the same names in `text` say what each must do.
//!
//! Most of the instructions treat a vector as two halves of 16 bytes, and move nothing between
//! them.

mod ascii;
mod classify;
mod decimal;
mod hex;
mod ipv4;

use std::arch::x86_64::*;

pub use ascii::read_ascii;
pub use classify::classify;
pub use decimal::read_decimals;
pub use hex::read_hex;
pub use ipv4::read_ipv4;

const VECTOR_BYTES: usize = 32;
/// Setting this bit puts an ASCII letter in lower case.
const LOWER_CASE_BIT: u8 = 0x20;

/// Runs `work`. Whatever of it is inlined here is compiled for these features.
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,movbe")]
pub fn run<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The first 32 of `bytes`. It panics if there are fewer.
#[inline]
#[target_feature(enable = "avx2")]
fn load(bytes: &[u8]) -> __m256i {
    // SAFETY: the slicing checks that there are 32 bytes, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(bytes[..VECTOR_BYTES].as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx2")]
fn to_bytes(vector: __m256i) -> [u8; VECTOR_BYTES] {
    // SAFETY: both types are 32 bytes, any of which are valid.
    unsafe { std::mem::transmute(vector) }
}

/// A vector with `byte` in every place.
#[inline]
#[target_feature(enable = "avx2")]
fn splat(byte: u8) -> __m256i {
    _mm256_set1_epi8(byte.cast_signed())
}

/// Compares each byte with `byte`.
#[inline]
#[target_feature(enable = "avx2")]
fn equal_to(bytes: __m256i, byte: u8) -> __m256i {
    _mm256_cmpeq_epi8(bytes, splat(byte))
}

/// Compares each byte with the range from `low` to `high`, both included.
#[inline]
#[target_feature(enable = "avx2")]
fn in_range(bytes: __m256i, low: u8, high: u8) -> __m256i {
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
fn top_bits(bytes: __m256i) -> u32 {
    _mm256_movemask_epi8(bytes).cast_unsigned()
}
