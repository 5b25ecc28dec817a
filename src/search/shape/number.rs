//! The shape of keys that are stored as numbers, and interpolation between integers.
//!
//! Such a key is held as a `u64` that orders as its value does. That `u64` is good for
//! interpolating integers too. A double's is not in proportion to its value, so doubles are turned
//! back first.

use std::hint::select_unpredictable as select;

use byteorder::{BigEndian, ByteOrder};

use super::Shape;
use crate::key::{Raw, unrank_f64};

/// Big-endian numbers of `WIDTH` bytes, which is 4 or 8. With `FLOAT` they stand for doubles.
#[derive(Clone, Copy)]
pub struct Number<const WIDTH: usize, const FLOAT: bool> {
    /// The key that a stored zero stands for, if the width is 4.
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
    fn wanted(self, key: Raw<'_>) -> u64 {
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

/// Differences are taken as integers, so that close keys near 2^64 stay apart.
#[inline]
pub fn interpolate_integers(low: u64, key: u64, high: u64, span: u64) -> u64 {
    let part = key.saturating_sub(low) as f64;
    let whole = high.wrapping_sub(low) as f64;
    // Converting by way of `i64` takes fewer instructions.
    let offset = part * (span as i64 as f64) / whole;
    offset as i64 as u64
}

#[inline]
pub fn fraction_of_integers(low: u64, key: u64, high: u64) -> f64 {
    // A batch runs this for many keys in one loop, which must have no branch.
    let part = select(key > low, key.wrapping_sub(low), 0) as f64;
    let whole = high.wrapping_sub(low) as f64;
    part / whole
}

#[inline]
fn interpolate_floats(low: u64, key: u64, high: u64, span: u64) -> u64 {
    // Halved, so that the difference of two finite doubles is finite.
    let value = |number: u64| unrank_f64(number) / 2.0;
    let part = value(key) - value(low);
    let whole = value(high) - value(low);
    if !whole.is_finite() {
        return span / 2;
    }
    // Multiplying first keeps evenly spaced keys exact, but may overflow.
    let product = part * span as f64;
    let offset = if product.is_finite() { product / whole } else { part / whole * span as f64 };
    offset as u64
}

#[inline]
fn fraction_of_floats(low: u64, key: u64, high: u64) -> f64 {
    // Made finite and halved, so that every difference is finite.
    let value = |number: u64| unrank_f64(number).clamp(f64::MIN, f64::MAX) / 2.0;
    (value(key) - value(low)) / (value(high) - value(low))
}
