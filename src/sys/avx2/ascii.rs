//! Validates ASCII strings and copies them, optionally in lowercase, 32 bytes at a time.
//!
//! The loop loads and copies whole vectors, so the last one extends past the end of the string. The
//! extra bytes are excluded from validation, and truncated from the output afterwards.

use std::arch::x86_64::*;
use std::ops::Range;

use super::{LOWER_CASE_BIT, VECTOR_BYTES, equal_to, in_range, load, splat, to_bytes, top_bits};
use crate::sys::byte_set::AsciiKind;

/// The bytes read per iteration: one vector, plus one byte to detect a double dot that straddles
/// two vectors.
const WINDOW_BYTES: usize = VECTOR_BYTES + 1;

#[target_feature(enable = "avx2,bmi1,bmi2")]
pub fn parse_ascii(
    text: &[u8],
    spans: &[Range<u32>],
    kind: AsciiKind,
    out: &mut Vec<u8>,
    mut emit: impl FnMut(usize) -> bool,
) {
    // To preserve case, OR the uppercase letters with zero. This avoids a branch in the loop.
    let case_bit = splat(if kind == AsciiKind::Printable { 0 } else { LOWER_CASE_BIT });
    for span in spans {
        let start = span.start as usize;
        let end = span.end as usize;
        if !has_plain_ends(&text[start..end], kind) {
            return;
        }
        let end_in_out = out.len() + span.len();
        for offset in (start..end).step_by(VECTOR_BYTES) {
            // A string that is too close to the end of the text is left for the caller to parse.
            let Some(window) = text[offset..].first_chunk::<WINDOW_BYTES>() else { return };
            let bytes = load(window);
            let uppercase = in_range(bytes, b'A', b'Z');
            let bytes = _mm256_or_si256(bytes, _mm256_and_si256(uppercase, case_bit));
            let allowed = if kind == AsciiKind::HostName {
                host_name_bytes(bytes, load(&window[1..]))
            } else {
                top_bits(in_range(bytes, b' ', b'~'))
            };
            // `bzhi` keeps the given number of low bits and clears the rest.
            let bytes_in_string = (end - offset).min(VECTOR_BYTES) as u32;
            if _bzhi_u32(!allowed, bytes_in_string) != 0 {
                return;
            }
            out.extend_from_slice(&to_bytes(bytes));
        }
        debug_assert!(out.len() >= end_in_out);
        out.truncate(end_in_out);
        if !emit(end_in_out) {
            return;
        }
    }
}

/// Returns true if a string is non-empty, and neither starts nor ends with a byte that the general
/// parser might trim or reject.
#[inline]
fn has_plain_ends(string: &[u8], kind: AsciiKind) -> bool {
    let Some(&first) = string.first() else { return false };
    let last = string[string.len() - 1];
    match kind {
        AsciiKind::HostName => first != b'.' && last.is_ascii_alphabetic(),
        // One comparison excludes control characters, space and `"`. It also excludes `!`, which
        // the general parser then handles.
        AsciiKind::Printable | AsciiKind::Folded => first > b'"' && last > b'"',
    }
}

/// Returns a mask with a bit set for each of `bytes` that is valid in a lowercase host name.
/// `following` is the same text, loaded one byte further on.
#[inline]
#[target_feature(enable = "avx2")]
fn host_name_bytes(bytes: __m256i, following: __m256i) -> u32 {
    let single_dots = top_bits(equal_to(bytes, b'.')) & !top_bits(equal_to(following, b'.'));
    top_bits(in_range(bytes, b'a', b'z'))
        | top_bits(in_range(bytes, b'0', b'9'))
        | top_bits(equal_to(bytes, b'-'))
        | top_bits(equal_to(bytes, b'_'))
        | single_dots
}
