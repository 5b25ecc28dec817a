//! Work on text that SIMD speeds up. Each function uses AVX2 if the processor has it.
//!
//! Without it, [`classify`] finds the same answer a byte at a time, and the `read_` functions read
//! nothing. They are allowed to: each reads the keys at some spans of a text, in order, and may
//! stop at any span. Its caller has a general parser for the rest.

#![cfg_attr(not(target_arch = "x86_64"), allow(unused_variables, clippy::ptr_arg))]

use std::ops::Range;

use super::byte_set::{AsciiKind, BLOCK_BYTES, ByteSet, blocks};
#[cfg(target_arch = "x86_64")]
use super::{avx2, cpu::has_avx2};

/// Gives `take` a mask for each of `sets`, for each 64 bytes of `text`. Bit `n` is set if byte `n`
/// of those is in the set. Zeros follow the text, and one of them at least is in a mask.
#[inline]
pub fn classify<const N: usize>(text: &[u8], sets: [ByteSet; N], mut emit: impl FnMut([u64; N])) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        return unsafe { avx2::classify(text, sets, emit) };
    }
    for block in blocks(text, &mut [0; BLOCK_BYTES]) {
        emit(sets.map(|set| set.mask(block)));
    }
}

/// Gives `visit` the position of each byte of `text` that is in `set`, in order.
pub fn for_each_position(text: &[u8], set: ByteSet, mut visit: impl FnMut(usize)) {
    debug_assert!(!set.contains(0), "the zeros after the text would be visited");
    let mut block_start = 0;
    classify(text, [set], |[mut mask]| {
        while mask != 0 {
            visit(block_start + mask.trailing_zeros() as usize);
            // Clears the lowest set bit.
            mask &= mask - 1;
        }
        block_start += BLOCK_BYTES;
    });
}

/// Some bytes as a string, if they are ASCII. For a few it is much quicker than `from_utf8`.
#[inline]
pub fn as_ascii(bytes: &[u8]) -> Option<&str> {
    // SAFETY: ASCII is UTF-8.
    bytes.is_ascii().then(|| unsafe { str::from_utf8_unchecked(bytes) })
}

/// Reads integers that have no sign or leading zero. It stops if `take` returns false.
#[inline]
pub fn read_decimals(text: &[u8], spans: &[Range<u32>], emit: impl FnMut(u64) -> bool) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        unsafe { avx2::read_decimals(text, spans, emit) };
    }
}

/// Reads dotted IPv4 addresses.
#[inline]
pub fn read_ipv4(text: &[u8], spans: &[Range<u32>], emit: impl FnMut(u32)) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        unsafe { avx2::read_ipv4(text, spans, emit) };
    }
}

/// Reads hex digests of 16 bytes or more, with a length `n` for which bit `n - 1` of `lengths` is
/// set.
///
/// Each is appended to `out`, and `take` is told where it ends there. It stops if `take` returns
/// false. Other bytes may then follow the last digest that was taken.
#[inline]
pub fn read_hex(
    text: &[u8],
    spans: &[Range<u32>],
    lengths: u64,
    out: &mut Vec<u8>,
    emit: impl FnMut(usize) -> bool,
) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        unsafe { avx2::read_hex(text, spans, lengths, out, emit) };
    }
}

/// Reads strings of one kind, none of them empty. They are appended as in [`read_hex`].
#[inline]
pub fn read_ascii(
    text: &[u8],
    spans: &[Range<u32>],
    kind: AsciiKind,
    out: &mut Vec<u8>,
    emit: impl FnMut(usize) -> bool,
) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        unsafe { avx2::read_ascii(text, spans, kind, out, emit) };
    }
}
