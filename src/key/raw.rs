//! A key in the form that orders as its value does.

pub use crate::key_type::{MAX_DIGEST, MAX_WIDTH};

const SIGN: u64 = 1 << 63;

/// A key in order-preserving form. Among ranges, an IPv4 address is always a number and an IPv6
/// address always bytes, so IPv4 comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Raw<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

impl Raw<'_> {
    /// An integer's or an address's place among those of its kind.
    #[inline]
    pub fn ordinal(self) -> u128 {
        match self {
            Self::Number(number) => number.into(),
            Self::Bytes(bytes) => bytes.try_into().map_or(0, u128::from_be_bytes),
        }
    }

    /// The key of the same kind that has another ordinal.
    #[inline]
    pub fn sibling(self, ordinal: u128, room: &mut [u8; 16]) -> Raw<'_> {
        *room = ordinal.to_be_bytes();
        if matches!(self, Self::Number(_)) { Raw::Number(ordinal as u64) } else { Raw::Bytes(room) }
    }
}

/// A key, or a range of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span<'a> {
    pub first: Raw<'a>,
    /// The [ordinal](Raw::ordinal) of its last key, if that is not the first.
    pub last: Option<u128>,
}

impl<'a> Span<'a> {
    #[inline]
    pub fn new(first: Raw<'a>, last: u128) -> Self {
        Self { first, last: (last != first.ordinal()).then_some(last) }
    }

    #[inline]
    pub fn end(self) -> u128 {
        self.last.unwrap_or_else(|| self.first.ordinal())
    }
}

impl<'a> From<Raw<'a>> for Span<'a> {
    #[inline]
    fn from(first: Raw<'a>) -> Self {
        Self { first, last: None }
    }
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
