//! Estimates a key's position by interpolation, using arithmetic that vectorizes well.
//!
//! Positions are `f64` values here, and are exact below 2^50, so that a batch can compute them with
//! SIMD instructions. Casts, `f64::round` and `f64::max` have special cases for NaN and overflow
//! that prevent a loop from being vectorized. The helpers in this file omit those cases.
//!
//! The conversions rely on the fact that consecutive doubles between 2^52 and 2^53 are exactly 1
//! apart. Adding 2^52 to a value therefore rounds it to an integer, and leaves that integer in the
//! low bits of the sum.

use std::ops::Range;

use super::shape::{Shape, fraction_of_integers};

const TWO_TO_52: f64 = (1u64 << 52) as f64;

/// Equivalent to `integer as f64`, for integers below 2^52.
#[inline]
pub fn to_float(integer: u64) -> f64 {
    debug_assert!(integer < 1 << 52, "the integer must fit in the mantissa");
    f64::from_bits(integer | TWO_TO_52.to_bits()) - TWO_TO_52
}

/// Converts a non-negative value to the nearest integer.
#[inline]
pub fn to_integer(value: f64) -> u64 {
    debug_assert!((0.0..TWO_TO_52).contains(&value));
    (value + TWO_TO_52).to_bits().wrapping_sub(TWO_TO_52.to_bits())
}

/// Rounds to the nearest integer, with ties going to the even one.
#[inline]
pub fn round(value: f64) -> f64 {
    // The shift is midway between 2^52 and 2^53, so that it also works for negative values.
    const SHIFT: f64 = 1.5 * TWO_TO_52;
    (value + SHIFT) - SHIFT
}

/// Returns `dividend / divisor`, rounded down. Both arguments must be integers.
#[inline]
pub fn quotient(dividend: f64, divisor: f64) -> f64 {
    // Adding 0.5 keeps the product away from an integer, so that rounding error cannot push it to
    // the wrong side of one.
    let product = (dividend + 0.5) * (1.0 / divisor);
    round(product - 0.5)
}

/// Returns the larger argument, or `floor` if `value` is NaN.
#[inline(always)] // If these two are inlined late, batch loops compile to slow masked stores.
pub fn fast_max(value: f64, floor: f64) -> f64 {
    if value > floor { value } else { floor }
}

/// Returns the smaller argument, or `ceiling` if `value` is NaN.
#[inline(always)]
pub fn fast_min(value: f64, ceiling: f64) -> f64 {
    if value < ceiling { value } else { ceiling }
}

/// Returns the position that `key` would have if the positions `start..end` contained evenly spaced
/// keys from `low` to `high`. The result is within that range for any keys.
#[inline]
pub fn estimate<S: Shape>([low, key, high]: [S::Key<'_>; 3], start: f64, end: f64) -> f64 {
    let position = start + S::fraction(low, key, high) * (end - start);
    fast_min(fast_max(position, start), end - 1.0)
}

/// Computes a lookup's *reach*: the page of its first estimate, plus one page on either side.
/// Returns three positions: the start of those pages, the estimate, and the end of those pages.
///
/// Wherever a key could be out of reach, the builder adds another level to the guide, and `verify`
/// checks that it did. Changing the result of this function therefore changes the file format.
#[inline]
pub fn reach<S: Shape>(keys: [S::Key<'_>; 3], start: f64, end: f64, per_page: f64) -> [f64; 3] {
    let estimate = round(estimate::<S>(keys, start, end));
    let page = quotient(estimate, per_page);
    [(page - 1.0) * per_page, estimate, (page + 2.0) * per_page]
}

/// Returns the packed page that `key` would be on if the pages `anchors.start` and `anchors.end`
/// began with `low` and `high`, and every page covered an equal range of keys. The result is between
/// those two pages, inclusive.
///
/// The builder ensures that a key is at most one page away from this estimate, as it does for
/// [`reach`]. Changing the result of this function therefore changes the file format too.
#[inline]
pub fn estimate_page([low, key, high]: [u64; 3], anchors: &Range<u64>) -> u64 {
    let pages = anchors.end.saturating_sub(anchors.start);
    // The conversion turns NaN into 0.
    let offset = (fraction_of_integers(low, key, high) * pages as f64) as u64;
    anchors.start + offset.min(pages)
}
