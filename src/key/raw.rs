//! A key in the form that orders as its value does.

/// The longest key, in bytes.
pub const MAX_WIDTH: usize = 255;
/// The longest digest, in bytes.
pub const MAX_DIGEST: usize = 64;
const SIGN: u64 = 1 << 63;

/// A key in order-preserving form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Raw<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

/// Room for the bytes of one key while it is being read.
pub type Scratch = Vec<u8>;

#[inline]
pub fn keep<'s>(bytes: &[u8], scratch: &'s mut Scratch) -> &'s [u8] {
    scratch.clear();
    scratch.extend_from_slice(bytes);
    scratch
}

#[inline]
pub fn rank_i64(value: i64) -> u64 {
    value as u64 ^ SIGN
}

pub fn unrank_i64(number: u64) -> i64 {
    (number ^ SIGN) as i64
}

/// The number that orders as `value` does. Adding zero turns `-0` into `0`.
pub fn rank_f64(value: f64) -> Option<u64> {
    let bits = (value + 0.0).to_bits();
    (!value.is_nan()).then_some(if bits & SIGN == 0 { bits | SIGN } else { !bits })
}

#[inline]
pub fn unrank_f64(number: u64) -> f64 {
    f64::from_bits(if number & SIGN == 0 { !number } else { number ^ SIGN })
}
