//! Key types: reading them from text, printing them, and their order-preserving forms.
//!
//! Everything below this module sees a key as [`Raw`]: a number or a byte string whose plain order
//! is the order of the values. That is what lets one search and one sort serve every type.

mod convert;
mod diagnose;
#[path = "batch.rs"]
mod list;
pub(crate) mod parse;
mod prefix;
mod print;
mod records;
mod stored;
#[cfg(test)]
mod tests;

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub use convert::AsKey;
pub use list::KeyList;
pub use records::Records;
pub use stored::{Encoding, word};

pub use crate::key_type::KeyType;

/// The longest key, in bytes.
pub const MAX_WIDTH: usize = 255;
/// The longest digest, in bytes.
pub const MAX_DIGEST: usize = 64;
const SIGN: u64 = 1 << 63;

/// The set of valid keys: a type and, for digests, their length once it is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Schema {
    pub key_type: KeyType,
    pub digest_bytes: Option<usize>,
}

impl Schema {
    /// What a list becomes when it turns out to need more than this type.
    pub fn wider(self) -> Option<Self> {
        match self.key_type {
            KeyType::U64 => Some(KeyType::I64.into()),
            KeyType::Ipv4 => Some(KeyType::Ipv6.into()),
            _ => None,
        }
    }
}

impl From<KeyType> for Schema {
    fn from(key_type: KeyType) -> Self {
        Self { key_type, digest_bytes: None }
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.digest_bytes {
            Some(bytes) => write!(f, "{}-digit {}", 2 * bytes, self.key_type),
            None => self.key_type.fmt(f),
        }
    }
}

/// A key in order-preserving form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Raw<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

impl Raw<'_> {
    /// An `f64` key, unless the value is NaN.
    pub fn double(value: f64) -> Option<Self> {
        rank_f64(value).map(Self::Number)
    }
}

/// Room for the bytes of one key while it is being read.
pub type Scratch = [u8; MAX_WIDTH];

#[inline]
pub(crate) fn rank_i64(value: i64) -> u64 {
    value as u64 ^ SIGN
}

fn unrank_i64(number: u64) -> i64 {
    (number ^ SIGN) as i64
}

/// The number that orders as `value` does. Adding zero turns `-0` into `0`.
fn rank_f64(value: f64) -> Option<u64> {
    let bits = (value + 0.0).to_bits();
    (!value.is_nan()).then_some(if bits & SIGN == 0 { bits | SIGN } else { !bits })
}

#[inline]
pub(crate) fn unrank_f64(number: u64) -> f64 {
    f64::from_bits(if number & SIGN == 0 { !number } else { number ^ SIGN })
}

/// A key read from a file. It prints as the command prints it, and keys of one type compare by
/// value.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    key_type: KeyType,
    number: u64,
    bytes: Box<[u8]>,
}

impl Key {
    pub(crate) fn new(key_type: KeyType, raw: Raw<'_>) -> Self {
        match raw {
            Raw::Number(number) => Self { key_type, number, bytes: Box::default() },
            Raw::Bytes(bytes) => Self { key_type, number: 0, bytes: bytes.into() },
        }
    }

    pub(crate) fn raw(&self) -> Raw<'_> {
        self.as_bytes().map_or(Raw::Number(self.number), Raw::Bytes)
    }

    /// The value of a `u64` key.
    pub fn as_u64(&self) -> Option<u64> {
        (self.key_type == KeyType::U64).then_some(self.number)
    }

    /// The value of an `i64` key.
    pub fn as_i64(&self) -> Option<i64> {
        (self.key_type == KeyType::I64).then(|| unrank_i64(self.number))
    }

    /// The value of an `f64` key.
    pub fn as_f64(&self) -> Option<f64> {
        (self.key_type == KeyType::F64).then(|| unrank_f64(self.number))
    }

    /// The value of an `ipv4` or `ipv6` key.
    pub fn as_ip(&self) -> Option<IpAddr> {
        match self.key_type {
            KeyType::Ipv4 => Some(Ipv4Addr::from(self.number as u32).into()),
            KeyType::Ipv6 => Some(Ipv6Addr::from(<[u8; 16]>::try_from(&*self.bytes).ok()?).into()),
            _ => None,
        }
    }

    /// The bytes of a `hex`, `uuid`, `ipv6` or `text` key.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        (!self.key_type.is_number()).then_some(&self.bytes)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.raw().to_text(self.key_type))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({self})", self.key_type)
    }
}
