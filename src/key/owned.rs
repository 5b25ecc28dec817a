//! A key that the caller keeps.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::raw::{Raw, unrank_f64, unrank_i64};
use crate::key_type::KeyType;

/// A key read from a file. It prints as the command prints it, and keys of one type compare by
/// value.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub(super) key_type: KeyType,
    number: u64,
    bytes: Box<[u8]>,
}

impl Key {
    #[inline]
    pub(crate) fn new(key_type: KeyType, raw: Raw<'_>) -> Self {
        match raw {
            Raw::Number(number) => Self { key_type, number, bytes: Box::default() },
            Raw::Bytes(bytes) => Self { key_type, number: 0, bytes: bytes.into() },
        }
    }

    pub(crate) fn raw(&self) -> Raw<'_> {
        self.as_bytes().map_or(Raw::Number(self.number), Raw::Bytes)
    }

    /// Appends the key as it displays, several times as fast as formatting would.
    ///
    /// ```
    /// let mut line = b"host ".to_vec();
    /// sortedfind::Schema::from(sortedfind::KeyType::Ipv4).parse(b"010.0.0.1")?.print(&mut line);
    /// assert_eq!(line, b"host 10.0.0.1");
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    #[inline]
    pub fn print(&self, out: &mut Vec<u8>) {
        self.raw().print(self.key_type, out);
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
