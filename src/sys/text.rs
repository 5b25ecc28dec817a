//! Text scanning and key parsing routines that use AVX2 if the CPU supports it.
//!
//! Without AVX2, [`classify`] computes the same result one byte at a time.
//!
//! The key parsers are optional fast paths. Each one parses the keys at the given `spans` of
//! `text`, in order, and may stop at any span. The caller handles the remaining spans with its
//! general parser. Without AVX2, these functions parse nothing at all.

#![cfg_attr(not(target_arch = "x86_64"), allow(unused_variables, clippy::ptr_arg))]

use std::ops::Range;

use super::byte_set::{AsciiKind, BLOCK_BYTES, ByteSet, blocks};
#[cfg(target_arch = "x86_64")]
use super::{avx2, cpu::has_avx2};

/// Calls `emit` for each 64-byte block of `text`, with one mask for each of `sets`. Bit `n` of a
/// mask is set if byte `n` of the block is in that set.
///
/// The text is padded with zeros, and the last block always includes at least one of them.
#[inline]
pub fn classify<const N: usize>(text: &[u8], sets: [ByteSet; N], mut emit: impl FnMut([u64; N])) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: `has_avx2` confirmed every CPU feature that the function requires.
        return unsafe { avx2::classify(text, sets, emit) };
    }
    for block in blocks(text, &mut [0; BLOCK_BYTES]) {
        emit(sets.map(|set| set.mask(block)));
    }
}

/// Calls `visit` with the offset of each byte of `text` that is in `set`, in order.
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

/// Returns `bytes` as a string if they are all ASCII. For short inputs, this is much faster than
/// `str::from_utf8`.
#[inline]
pub fn as_ascii(bytes: &[u8]) -> Option<&str> {
    // SAFETY: ASCII is always valid UTF-8.
    bytes.is_ascii().then(|| unsafe { str::from_utf8_unchecked(bytes) })
}

/// Parses decimal integers that have no sign and no leading zeros, and passes each one to `emit`.
/// Stops if `emit` returns false.
#[inline]
pub fn parse_decimals(text: &[u8], spans: &[Range<u32>], emit: impl FnMut(u64) -> bool) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: `has_avx2` confirmed every CPU feature that the function requires.
        unsafe { avx2::parse_decimals(text, spans, emit) };
    }
}

/// Parses dotted IPv4 addresses, and passes each one to `emit`.
#[inline]
pub fn parse_ipv4_batch(text: &[u8], spans: &[Range<u32>], emit: impl FnMut(u32)) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: `has_avx2` confirmed every CPU feature that the function requires.
        unsafe { avx2::parse_ipv4_batch(text, spans, emit) };
    }
}

/// Decodes hex digests of at least 16 bytes. A digest of `n` bytes is accepted only if bit `n - 1`
/// of `lengths` is set.
///
/// Each digest is appended to `out`, and `emit` is called with the offset in `out` where it ends.
/// Stops if `emit` returns false. After an early stop, `out` may have extra bytes after the last
/// accepted digest.
#[inline]
pub fn parse_hex_batch(
    text: &[u8],
    spans: &[Range<u32>],
    lengths: u64,
    out: &mut Vec<u8>,
    emit: impl FnMut(usize) -> bool,
) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: `has_avx2` confirmed every CPU feature that the function requires.
        unsafe { avx2::parse_hex_batch(text, spans, lengths, out, emit) };
    }
}

/// Validates non-empty strings of the given kind. It appends them to `out` and calls `emit` in the
/// same way as [`parse_hex_batch`].
#[inline]
pub fn parse_ascii(
    text: &[u8],
    spans: &[Range<u32>],
    kind: AsciiKind,
    out: &mut Vec<u8>,
    emit: impl FnMut(usize) -> bool,
) {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        // SAFETY: `has_avx2` confirmed every CPU feature that the function requires.
        unsafe { avx2::parse_ascii(text, spans, kind, out, emit) };
    }
}
