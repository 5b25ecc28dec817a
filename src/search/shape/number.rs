//! The [`Shape`] of keys that are stored as numbers, and the interpolation formulas for them.
//!
//! A search represents such a key as a `u64` that sorts in the same order as the key's value.
//! Integers can be interpolated directly in that form. The `u64` for a double is not proportional
//! to its value, so doubles are converted back before they are interpolated.

use std::hint::select_unpredictable as select;

use byteorder::{BigEndian, ByteOrder};

use super::Shape;
use crate::key::{Raw, unrank_f64};

/// Big-endian numbers of `WIDTH` bytes, where `WIDTH` is 4 or 8. If `FLOAT` is true, the numbers
/// encode doubles.
#[derive(Clone, Copy)]
pub struct Number<const WIDTH: usize, const FLOAT: bool> {
    /// The offset added to each stored number to get its key. It is only used if `WIDTH` is 4.
    pub bias: u64,
}

impl<const WIDTH: usize, const FLOAT: bool> Shape for Number<WIDTH, FLOAT> {
    type Key<'a> = u64;
    const WINDOW: usize = 64 / WIDTH;
    const ALIGN: usize = Self::WINDOW;

    #[inline]
    fn width(self) -> usize {
        WIDTH
    }

    #[inline]
    fn load(self, slots: &[u8], index: usize) -> u64 {
        let (slots, _) = slots.as_chunks::<WIDTH>();
        let slot = &slots[index];
        if WIDTH == 8 {
            BigEndian::read_u64(slot)
        } else {
            u64::from(BigEndian::read_u32(slot)) + self.bias
        }
    }

    #[inline]
    fn target(self, key: Raw<'_>) -> u64 {
        match key {
            Raw::Number(number) => number,
            Raw::Bytes(_) => unreachable!("keys are parsed with the index's schema"),
        }
    }

    #[inline]
    fn interpolate(low: u64, key: u64, high: u64, span: u64) -> u64 {
        if FLOAT {
            interpolate_floats(low, key, high, span)
        } else {
            interpolate_integers(low, key, high, span)
        }
    }

    #[inline]
    fn as_numbers(low: u64, key: u64, high: u64) -> [u64; 3] {
        [low, key, high]
    }

    #[inline]
    fn fraction(low: u64, key: u64, high: u64) -> f64 {
        if FLOAT {
            fraction_of_floats(low, key, high)
        } else {
            fraction_of_integers(low, key, high)
        }
    }
}

/// Implements [`Shape::interpolate`] for integers. It subtracts before converting to `f64`, so that
/// nearby keys close to 2^64 remain distinct.
#[inline]
pub fn interpolate_integers(low: u64, key: u64, high: u64, span: u64) -> u64 {
    let part = key.saturating_sub(low) as f64;
    let whole = high.wrapping_sub(low) as f64;
    // Converting through `i64` takes fewer instructions.
    let offset = part * (span as i64 as f64) / whole;
    offset as i64 as u64
}

#[inline]
pub fn fraction_of_integers(low: u64, key: u64, high: u64) -> f64 {
    // A batched search calls this for many keys in one loop, which must be free of branches.
    let part = select(key > low, key.wrapping_sub(low), 0) as f64;
    let whole = high.wrapping_sub(low) as f64;
    part / whole
}

#[inline]
fn interpolate_floats(low: u64, key: u64, high: u64, span: u64) -> u64 {
    // Divide by two so that the difference between two finite doubles cannot overflow.
    let value = |number: u64| unrank_f64(number) / 2.0;
    let part = value(key) - value(low);
    let whole = value(high) - value(low);
    if !whole.is_finite() {
        return span / 2;
    }
    // Multiplying before dividing is exact for evenly spaced keys, but may overflow.
    let product = part * span as f64;
    let offset = if product.is_finite() { product / whole } else { part / whole * span as f64 };
    offset as u64
}

#[inline]
fn fraction_of_floats(low: u64, key: u64, high: u64) -> f64 {
    // Clamp infinities and divide by two, so that every difference is finite.
    let value = |number: u64| unrank_f64(number).clamp(f64::MIN, f64::MAX) / 2.0;
    (value(key) - value(low)) / (value(high) - value(low))
}
