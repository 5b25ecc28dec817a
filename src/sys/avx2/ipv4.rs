//! Parses dotted IPv4 addresses, using one vector per address and no loop over the octets.
//!
//! The positions of the dots determine the length of each octet. Four octets of 1 to 3 digits allow
//! 81 different *layouts*. A table has one shuffle per layout, which moves every digit to a
//! position with a known weight:
//!
//! ```text
//! 192.0.2.44   ->   0 1 9 2   0 0 0 0   0 0 0 2   0 0 4 4
//! ```

use std::arch::x86_64::*;
use std::ops::Range;

use super::{VECTOR_BYTES, equal_to, in_range, load, splat, top_bits};

/// The number of layouts. A layout is encoded as a base-3 number with one digit per octet, equal to
/// the octet's length minus one. The first octet is the least significant digit.
const LAYOUTS: usize = 81;
/// A shuffle index that produces a zero byte.
const ZERO: u8 = 0x80;

/// For each layout, the shuffle that right-aligns the digits of each octet in a group of four
/// bytes.
static SHUFFLES: [[u8; VECTOR_BYTES]; LAYOUTS] = {
    let mut shuffles = [[ZERO; VECTOR_BYTES]; LAYOUTS];
    let mut layout = 0;
    while layout < LAYOUTS {
        shuffles[layout] = shuffle_for(layout);
        layout += 1;
    }
    shuffles
};

const fn shuffle_for(mut layout: usize) -> [u8; VECTOR_BYTES] {
    let mut shuffle = [ZERO; VECTOR_BYTES];
    let mut source = 0;
    let mut octet = 0;
    while octet < 4 {
        let length = layout % 3 + 1;
        let end = 4 * (octet + 1);
        let mut target = end - length;
        while target < end {
            shuffle[target] = source;
            target += 1;
            source += 1;
        }
        // Skip the dot.
        source += 1;
        layout /= 3;
        octet += 1;
    }
    shuffle
}

/// Calls `emit` with the address at each of `spans`, and returns at the first span that it cannot
/// parse. The caller counts the calls to find that span, and passes it to the general parser. Like
/// that parser, this treats an octet with leading zeros as decimal.
///
/// `movbe` is enabled for the benefit of `emit`, which is inlined and may store the address with
/// its bytes swapped.
#[target_feature(enable = "avx2,bmi1,bmi2,movbe")]
pub fn parse_ipv4_batch(text: &[u8], spans: &[Range<u32>], mut emit: impl FnMut(u32)) {
    for span in spans {
        // An address fills only half a vector, but the helpers load whole vectors. If fewer than 32
        // bytes of text remain, the address is left for the caller to parse.
        let Some(window) = text[span.start as usize..].first_chunk::<VECTOR_BYTES>() else {
            return;
        };
        let bytes = load(window);
        let Some(layout) = layout_of(bytes, span.len() as u32) else { return };
        let Some(address) = address_of(bytes, layout) else { return };
        emit(address);
    }
}

/// Returns the layout of the first `length` bytes, or `None` unless they are four groups of one to
/// three digits separated by dots.
#[inline]
#[target_feature(enable = "avx2,bmi1,bmi2")]
fn layout_of(bytes: __m256i, length: u32) -> Option<usize> {
    // Text longer than 16 bytes is not an address. The octet length check below rejects it.
    let inside = _bzhi_u32(!0, length.min(16));
    let digits = top_bits(in_range(bytes, b'0', b'9')) & inside;
    let dots = top_bits(equal_to(bytes, b'.')) & inside;

    // `blsr` clears the lowest set bit.
    let dots_from_second = _blsr_u32(dots);
    let dots_from_third = _blsr_u32(dots_from_second);
    let dots_from_fourth = _blsr_u32(dots_from_third);
    let first_dot = dots.trailing_zeros();
    let second_dot = dots_from_second.trailing_zeros();
    let third_dot = dots_from_third.trailing_zeros();

    // Compute each octet's length minus one. An empty octet or a missing dot makes one of these
    // values large.
    let first = first_dot.wrapping_sub(1);
    let second = second_dot.wrapping_sub(first_dot + 2);
    let third = third_dot.wrapping_sub(second_dot + 2);
    let fourth = length.wrapping_sub(third_dot + 2);
    let largest = first.max(second).max(third.max(fourth));

    // Use `&` and `max`, because `&&` would add a branch for each test.
    let has_only_digits_and_dots = (digits | dots) == inside;
    let has_no_fourth_dot = dots_from_fourth == 0;
    if !(has_only_digits_and_dots & has_no_fourth_dot) || largest > 2 {
        return None;
    }
    Some((first + 3 * second + 9 * third + 27 * fourth) as usize)
}

/// Returns the address at the start of `bytes`, or `None` if an octet is greater than 255.
#[inline]
#[target_feature(enable = "avx2")]
fn address_of(bytes: __m256i, layout: usize) -> Option<u32> {
    debug_assert!(layout < LAYOUTS);
    let digits = _mm256_shuffle_epi8(_mm256_sub_epi8(bytes, splat(b'0')), load(&SHUFFLES[layout]));
    let weights = _mm256_set1_epi32(i32::from_le_bytes([0, 100, 10, 1]));
    let pairs = _mm256_maddubs_epi16(digits, weights);
    // This yields four 32-bit values, one per octet.
    let octets = _mm256_castsi256_si128(_mm256_madd_epi16(pairs, _mm256_set1_epi16(1)));
    let all_fit_a_byte = _mm_testz_si128(octets, _mm_set1_epi32(!0xff)) != 0;
    if !all_fit_a_byte {
        return None;
    }
    // Gather the low byte of each value, with the first octet as the most significant byte.
    let gather = _mm_set1_epi32(i32::from_le_bytes([12, 8, 4, 0]));
    Some(_mm_cvtsi128_si32(_mm_shuffle_epi8(octets, gather)).cast_unsigned())
}
