//! Represents a range of keys as two integers, so that ranges can be split and joined with
//! arithmetic.
//!
//! The integer for a key is its [ordinal](Raw::ordinal). An ordinal does not record whether the key
//! is stored as a number or as 16 bytes, so a [`KeyFamily`] is needed to convert it back.

use crate::key::{Encoding, Raw, Span};

/// The ordinals from `first` to `last`, inclusive.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub first: u128,
    pub last: u128,
}

impl Interval {
    #[inline]
    pub fn of(key: Span<'_>) -> Self {
        Self { first: key.first.ordinal(), last: key.end() }
    }
}

/// How the keys of a range are represented: as numbers, or as the 16 bytes of an IPv6 address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyFamily {
    /// Integers, or IPv4 addresses.
    Numbers,
    Ipv6,
}

impl KeyFamily {
    /// Returns the family of `encoding`, which must be an encoding of integers or addresses.
    pub fn of(encoding: Encoding) -> Self {
        if encoding.key_type.is_number() { Self::Numbers } else { Self::Ipv6 }
    }

    /// Returns the largest ordinal that this family can represent.
    #[inline]
    pub fn max_ordinal(self) -> u128 {
        match self {
            Self::Numbers => u64::MAX.into(),
            Self::Ipv6 => u128::MAX,
        }
    }

    /// Converts an ordinal back to a key. The bytes of an IPv6 address are written to `buffer`.
    #[inline]
    pub fn key(self, ordinal: u128, buffer: &mut [u8; 16]) -> Raw<'_> {
        match self {
            Self::Numbers => Raw::Number(ordinal as u64),
            Self::Ipv6 => {
                *buffer = ordinal.to_be_bytes();
                Raw::Bytes(buffer)
            }
        }
    }

    /// Converts an interval of ordinals back to a range of keys.
    #[inline]
    pub fn span(self, interval: Interval, buffer: &mut [u8; 16]) -> Span<'_> {
        Span::new(self.key(interval.first, buffer), interval.last)
    }
}
