//! The raw form of a key: a `u64` or a byte string that sorts in the same order as the key's value.
//!
//! Unsigned integers, addresses and strings already sort correctly. Signed integers and doubles are
//! converted to their *rank*, a `u64` that preserves their order.

const SIGN_BIT: u64 = 1 << 63;

/// A key in order-preserving form.
///
/// In an index of ranges, an IPv4 address is always a `Number` and an IPv6 address is always
/// `Bytes`, so IPv4 sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Raw<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

impl Raw<'_> {
    /// Returns an integer or an address as a `u128`, such that consecutive keys have consecutive
    /// ordinals. Byte strings are read as IPv6 addresses, and return 0 unless they are 16 bytes
    /// long.
    #[inline]
    pub fn ordinal(self) -> u128 {
        match self {
            Self::Number(number) => number.into(),
            Self::Bytes(bytes) => bytes.try_into().map_or(0, u128::from_be_bytes),
        }
    }

    /// Returns the key with the given [ordinal](Self::ordinal), using the same variant as `self`.
    /// For `Bytes`, the 16 bytes are written to `buffer`.
    #[inline]
    pub fn with_ordinal(self, ordinal: u128, buffer: &mut [u8; 16]) -> Raw<'_> {
        match self {
            Self::Number(_) => Raw::Number(ordinal as u64),
            Self::Bytes(_) => {
                *buffer = ordinal.to_be_bytes();
                Raw::Bytes(buffer)
            }
        }
    }
}

/// A single key, or an inclusive range of keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span<'a> {
    pub first: Raw<'a>,
    /// The [ordinal](Raw::ordinal) of the last key in the range, or `None` for a single key.
    pub last: Option<u128>,
}

impl<'a> Span<'a> {
    /// Creates the range from `first` to the key whose ordinal is `last`.
    #[inline]
    pub fn new(first: Raw<'a>, last: u128) -> Self {
        let is_one_key = last == first.ordinal();
        Self { first, last: if is_one_key { None } else { Some(last) } }
    }

    /// Returns the ordinal of the last key in the range, or of the key itself if there is only one.
    #[inline]
    pub fn end(self) -> u128 {
        self.last.unwrap_or_else(|| self.first.ordinal())
    }

    /// Returns true if this is a range that ends before it starts, which no valid index contains.
    #[inline]
    pub fn is_backward(self) -> bool {
        self.last.is_some_and(|last| last < self.first.ordinal())
    }
}

impl<'a> From<Raw<'a>> for Span<'a> {
    #[inline]
    fn from(first: Raw<'a>) -> Self {
        Self { first, last: None }
    }
}

/// A reusable buffer for the bytes of the key being parsed. Parsers overwrite its contents.
pub type Scratch = Vec<u8>;

/// Copies `bytes` into `scratch`, so that a key can outlive the text it was parsed from.
#[inline]
pub fn copy_to<'s>(bytes: &[u8], scratch: &'s mut Scratch) -> &'s [u8] {
    scratch.clear();
    scratch.extend_from_slice(bytes);
    scratch
}

/// Maps an `i64` to a `u64` that sorts in the same order. Flipping the sign bit puts negative
/// values first.
#[inline]
pub fn rank_i64(value: i64) -> u64 {
    value.cast_unsigned() ^ SIGN_BIT
}

/// The inverse of [`rank_i64`].
pub fn unrank_i64(number: u64) -> i64 {
    (number ^ SIGN_BIT).cast_signed()
}

/// Maps an `f64` to a `u64` that sorts in the same order, or returns `None` for NaN.
///
/// The bit patterns of positive doubles sort in numeric order, and those of negative doubles sort
/// in reverse. We therefore flip every bit of a negative value, and only the sign bit of a positive
/// value, which places it after all the negative ones.
pub fn rank_f64(value: f64) -> Option<u64> {
    if value.is_nan() {
        return None;
    }
    // Adding zero turns `-0` into `0`.
    let bits = (value + 0.0).to_bits();
    let is_negative = bits & SIGN_BIT != 0;
    Some(if is_negative { !bits } else { bits ^ SIGN_BIT })
}

/// The inverse of [`rank_f64`].
#[inline]
pub fn unrank_f64(number: u64) -> f64 {
    let is_negative = number & SIGN_BIT == 0;
    f64::from_bits(if is_negative { !number } else { number ^ SIGN_BIT })
}
