//! A range of keys as two numbers, so that it can be cut and joined by arithmetic.
//!
//! A key's number is its [ordinal](Raw::ordinal). An ordinal does not say whether the key is stored
//! as a number or as 16 bytes, so that is kept beside it, as a [`KeyFamily`].

use crate::key::{Encoding, Raw, Span};

/// The ordinals from `first` to `last`, both included.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyFamily {
    /// Integers, or IPv4 addresses.
    Numbers,
    Ipv6,
}

impl KeyFamily {
    /// For an encoding of integers or addresses.
    pub fn of(encoding: Encoding) -> Self {
        if encoding.key_type.is_number() { Self::Numbers } else { Self::Ipv6 }
    }

    /// The key that has an ordinal. `room` holds its bytes, if it has any.
    #[inline]
    pub fn key(self, ordinal: u128, room: &mut [u8; 16]) -> Raw<'_> {
        match self {
            Self::Numbers => Raw::Number(ordinal as u64),
            Self::Ipv6 => {
                *room = ordinal.to_be_bytes();
                Raw::Bytes(room)
            }
        }
    }

    /// The range of keys that has these ordinals.
    #[inline]
    pub fn span(self, interval: Interval, room: &mut [u8; 16]) -> Span<'_> {
        Span::new(self.key(interval.first, room), interval.last)
    }
}
