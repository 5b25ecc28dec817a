//! Where interpolation puts a key. Positions are doubles here, exact below 2^50, so that a batch
//! can work them out with SIMD instructions.

use super::shape::Shape;

/// Beside 2^52 a double's last bit is a unit. These conversions need no branch, as a cast would.
const UNITS: f64 = (1u64 << 52) as f64;

#[inline]
pub fn to_float(whole: u64) -> f64 {
    f64::from_bits(whole | UNITS.to_bits()) - UNITS
}

#[inline]
pub fn to_integer(value: f64) -> u64 {
    (value + UNITS).to_bits().wrapping_sub(UNITS.to_bits())
}

#[inline]
pub fn round(value: f64) -> f64 {
    (value + 1.5 * UNITS) - 1.5 * UNITS
}

/// `whole / divisor`, rounded down.
#[inline]
pub fn quotient(whole: f64, divisor: f64) -> f64 {
    round((whole + 0.5) * (1.0 / divisor) - 0.5)
}

/// The larger of the two, or `least` if `value` is NaN.
#[inline(always)] // Inlined later, these two become masked stores in a batch, which are slow.
pub fn at_least(value: f64, least: f64) -> f64 {
    if value > least { value } else { least }
}

#[inline(always)]
pub fn at_most(value: f64, most: f64) -> f64 {
    if value < most { value } else { most }
}

/// The place of a key among the positions `bot..top`, which lie between two others.
#[inline]
pub fn estimate<S: Shape>([low, key, high]: [S::Key<'_>; 3], bot: f64, top: f64) -> f64 {
    at_most(at_least(bot + S::fraction(low, key, high) * (top - bot), bot), top - 1.0)
}

/// A lookup's first estimate, between the positions of the pages that it may probe: the
/// estimate's, and one on either side. The builder calls a stretch rough if this can miss a key.
#[inline]
pub fn reach<S: Shape>(keys: [S::Key<'_>; 3], bot: f64, top: f64, per_page: f64) -> [f64; 3] {
    let estimate = round(estimate::<S>(keys, bot, top));
    let page = quotient(estimate, per_page);
    [(page - 1.0) * per_page, estimate, (page + 2.0) * per_page]
}
