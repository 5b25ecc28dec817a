//! The raw form of a key: a number or a byte string whose plain order is the order of the values.
//!
//! Unsigned integers, addresses and strings order so as they are. Signed integers and doubles are
//! *ranked*: mapped to the `u64` that has the same place among all `u64`s.

const SIGN_BIT: u64 = 1 << 63;

/// A key in order-preserving form. Among ranges, an IPv4 address is always a number and an IPv6
/// address always bytes, so IPv4 comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Raw<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

impl Raw<'_> {
    /// An integer's or an address's place among those of its kind, so that the key after it has the
    /// next ordinal. Bytes that are not the 16 of an IPv6 address have no such place, and give 0.
    #[inline]
    pub fn ordinal(self) -> u128 {
        match self {
            Self::Number(number) => number.into(),
            Self::Bytes(bytes) => bytes.try_into().map_or(0, u128::from_be_bytes),
        }
    }

    /// The key that has this ordinal, as a number if `self` is one, and otherwise as 16 bytes in
    /// `buffer`.
    #[inline]
    pub fn sibling(self, ordinal: u128, buffer: &mut [u8; 16]) -> Raw<'_> {
        match self {
            Self::Number(_) => Raw::Number(ordinal as u64),
            Self::Bytes(_) => {
                *buffer = ordinal.to_be_bytes();
                Raw::Bytes(buffer)
            }
        }
    }
}

/// A key, or a range of keys with both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span<'a> {
    pub first: Raw<'a>,
    /// The [ordinal](Raw::ordinal) of its last key, if that is not the first.
    pub last: Option<u128>,
}

impl<'a> Span<'a> {
    /// The keys from `first` to the one whose ordinal is `last`.
    #[inline]
    pub fn new(first: Raw<'a>, last: u128) -> Self {
        let is_one_key = last == first.ordinal();
        Self { first, last: if is_one_key { None } else { Some(last) } }
    }

    /// The ordinal of its last key, which may be its only one.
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

/// Room for the bytes of one key while it is being read. A parser overwrites what it holds.
pub type Scratch = Vec<u8>;

/// Copies `bytes` to `scratch`, so that a key can outlive the text that it was read from.
#[inline]
pub fn copy_to<'s>(bytes: &[u8], scratch: &'s mut Scratch) -> &'s [u8] {
    scratch.clear();
    scratch.extend_from_slice(bytes);
    scratch
}

/// The number that orders as `value` does. Flipping the sign bit puts the negatives first.
#[inline]
pub fn rank_i64(value: i64) -> u64 {
    value.cast_unsigned() ^ SIGN_BIT
}

/// The inverse of [`rank_i64`].
pub fn unrank_i64(number: u64) -> i64 {
    (number ^ SIGN_BIT).cast_signed()
}

/// The number that orders as `value` does. NaN has none.
///
/// The bits of a positive double order as it does, and those of a negative one in reverse. So a
/// negative one has all its bits flipped, and a positive one only its sign, which puts it after.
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
