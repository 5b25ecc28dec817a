//! Reading dotted IPv4 addresses, each in one vector with no loop over its octets.
//!
//! The places of the dots give the length of each octet. Four lengths from 1 to 3 make 81 *shapes*,
//! and a table has a shuffle for each, which moves every digit to a place with a known weight:
//!
//! ```text
//! 192.0.2.44   ->   0 1 9 2   0 0 0 0   0 0 0 2   0 0 4 4
//! ```

use std::arch::x86_64::*;
use std::ops::Range;

use super::{VECTOR_BYTES, equal_to, in_range, load, splat, top_bits};

/// The number of shapes. A shape is a number in base 3, whose digits are the octets' lengths less
/// one, the first octet's lowest.
const LAYOUTS: usize = 81;
/// In a shuffle, this index gives a zero.
const ZERO: u8 = 0x80;

/// For each shape, the shuffle that puts each octet's digits at the end of four bytes of its own.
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
        // Steps over the dot.
        source += 1;
        layout /= 3;
        octet += 1;
    }
    shuffle
}

/// Gives `take` the address at each of `spans`, and stops for good at the first that it cannot read.
/// The caller counts the calls, and gives that span to the full parser. Like that parser, it reads
/// an octet with leading zeros as decimal.
///
/// `movbe` is for `take`, which is inlined, and may store the address with its bytes swapped.
#[target_feature(enable = "avx2,bmi1,bmi2,movbe")]
pub fn read_ipv4(text: &[u8], spans: &[Range<u32>], mut emit: impl FnMut(u32)) {
    for span in spans {
        // An address fills only half of a vector, but the helpers all take whole ones. So it is
        // left to the caller if fewer than 32 bytes of the text remain.
        let Some(window) = text[span.start as usize..].first_chunk::<VECTOR_BYTES>() else {
            return;
        };
        let bytes = load(window);
        let Some(layout) = layout_of(bytes, span.len() as u32) else { return };
        let Some(address) = address_of(bytes, layout) else { return };
        emit(address);
    }
}

/// The shape of the first `length` bytes, if they are four runs of one to three digits with dots
/// between.
#[inline]
#[target_feature(enable = "avx2,bmi1,bmi2")]
fn layout_of(bytes: __m256i, length: u32) -> Option<usize> {
    // A longer text is no address, and fails below by the length of some octet.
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

    // Each octet's length, less one. An empty octet or a missing dot makes one of them large.
    let first = first_dot.wrapping_sub(1);
    let second = second_dot.wrapping_sub(first_dot + 2);
    let third = third_dot.wrapping_sub(second_dot + 2);
    let fourth = length.wrapping_sub(third_dot + 2);
    let largest = first.max(second).max(third.max(fourth));

    // `&` and `max`, where `&&` would add a branch for each test.
    let has_only_digits_and_dots = (digits | dots) == inside;
    let has_no_fourth_dot = dots_from_fourth == 0;
    if !(has_only_digits_and_dots & has_no_fourth_dot) || largest > 2 {
        return None;
    }
    Some((first + 3 * second + 9 * third + 27 * fourth) as usize)
}

/// The address that `bytes` begin with, if no octet is above 255.
#[inline]
#[target_feature(enable = "avx2")]
fn address_of(bytes: __m256i, layout: usize) -> Option<u32> {
    debug_assert!(layout < LAYOUTS);
    let digits = _mm256_shuffle_epi8(_mm256_sub_epi8(bytes, splat(b'0')), load(&SHUFFLES[layout]));
    let weights = _mm256_set1_epi32(i32::from_le_bytes([0, 100, 10, 1]));
    let pairs = _mm256_maddubs_epi16(digits, weights);
    // Four numbers of 32 bits, one for each octet.
    let octets = _mm256_castsi256_si128(_mm256_madd_epi16(pairs, _mm256_set1_epi16(1)));
    let all_fit_a_byte = _mm_testz_si128(octets, _mm_set1_epi32(!0xff)) != 0;
    if !all_fit_a_byte {
        return None;
    }
    // The low byte of each, with the first octet's as the most significant.
    let gather = _mm_set1_epi32(i32::from_le_bytes([12, 8, 4, 0]));
    Some(_mm_cvtsi128_si32(_mm_shuffle_epi8(octets, gather)).cast_unsigned())
}
