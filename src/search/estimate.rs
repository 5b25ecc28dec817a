//! Where interpolation puts a key, and the arithmetic for it.
//!
//! Positions are doubles here, exact below 2^50, so that a batch can work them out with SIMD
//! instructions. Casts, `f64::round` and `f64::max` have cases for NaN and overflow that keep a
//! loop from being compiled so. The helpers here do without those cases.
//!
//! The conversions rest on one fact: from 2^52 to 2^53, neighbouring doubles are exactly 1 apart.
//! So adding 2^52 rounds a value to an integer, and leaves that integer in the low bits of the sum.

use super::shape::Shape;

const TWO_TO_52: f64 = (1u64 << 52) as f64;

/// `integer as f64`.
#[inline]
pub fn to_float(integer: u64) -> f64 {
    debug_assert!(integer < 1 << 52, "the integer must fit in the mantissa");
    f64::from_bits(integer | TWO_TO_52.to_bits()) - TWO_TO_52
}

/// The nearest integer to a value that is not negative.
#[inline]
pub fn to_integer(value: f64) -> u64 {
    debug_assert!((0.0..TWO_TO_52).contains(&value));
    (value + TWO_TO_52).to_bits().wrapping_sub(TWO_TO_52.to_bits())
}

/// The nearest integer, or the even one of two.
#[inline]
pub fn round(value: f64) -> f64 {
    // Midway between 2^52 and 2^53, so that a negative value is rounded too.
    const SHIFT: f64 = 1.5 * TWO_TO_52;
    (value + SHIFT) - SHIFT
}

/// `dividend / divisor`, rounded down. Both are integers.
#[inline]
pub fn quotient(dividend: f64, divisor: f64) -> f64 {
    // The added half keeps the product clear of an integer, which its error might otherwise cross.
    let product = (dividend + 0.5) * (1.0 / divisor);
    round(product - 0.5)
}

/// The larger of the two, or `least` if `value` is NaN.
#[inline(always)] // Inlined later, these two become masked stores in a batch, which are slow.
pub fn fast_max(value: f64, floor: f64) -> f64 {
    if value > floor { value } else { floor }
}

/// The smaller of the two, or `most` if `value` is NaN.
#[inline(always)]
pub fn fast_min(value: f64, ceiling: f64) -> f64 {
    if value < ceiling { value } else { ceiling }
}

/// Where `key` would be among the positions `start..end`, if they held evenly spaced keys from
/// `low` to `high`. Whatever the keys are, it is within those positions.
#[inline]
pub fn estimate<S: Shape>([low, key, high]: [S::Key<'_>; 3], start: f64, end: f64) -> f64 {
    let position = start + S::fraction(low, key, high) * (end - start);
    fast_min(fast_max(position, start), end - 1.0)
}

/// A lookup's *reach*: the page of its first estimate, and one on either side. It returns the
/// position at which those pages start, the estimate, and the position at which they end.
///
/// Where a key could be out of reach, the builder gives the guide another level, and `verify`
/// checks that it did. So a change to this result is a change to the file format.
#[inline]
pub fn reach<S: Shape>(keys: [S::Key<'_>; 3], start: f64, end: f64, per_page: f64) -> [f64; 3] {
    let estimate = round(estimate::<S>(keys, start, end));
    let page = quotient(estimate, per_page);
    [(page - 1.0) * per_page, estimate, (page + 2.0) * per_page]
}
