//! The owned form of a key, which the library hands to its caller: a copy of the raw form, with the
//! type that says what it means.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::raw::{Raw, Span, unrank_f64, unrank_i64};
use crate::key_type::KeyType;

/// A key read from a file. It prints as the command prints it, and keys of one type compare by
/// value. From a file of ranges it is a range, whose value is its first key's, and which prints as
/// `FIRST-LAST`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub(super) key_type: KeyType,
    /// The raw form, if the type is held as a number; otherwise 0.
    number: u64,
    /// The raw form, if the type is held as bytes; otherwise empty.
    bytes: Box<[u8]>,
    /// The [ordinal](Raw::ordinal) of a range's last key. It is boxed to keep other keys small.
    last: Option<Box<u128>>,
}

impl Key {
    #[inline]
    pub(crate) fn new<'a>(key_type: KeyType, key: impl Into<Span<'a>>) -> Self {
        let Span { first, last } = key.into();
        let last = last.map(Box::new);
        match first {
            Raw::Number(number) => {
                // An IPv4 range from a file of both families is an `ipv4` key.
                let key_type = key_type.number_type();
                Self { key_type, number, bytes: Box::default(), last }
            }
            Raw::Bytes(bytes) => Self { key_type, number: 0, bytes: bytes.into(), last },
        }
    }

    pub(crate) fn span(&self) -> Span<'_> {
        Span { first: self.raw(), last: self.last.as_deref().copied() }
    }

    /// The first and the last key of a range. A single key is both.
    ///
    /// ```
    /// let blocks = sortedfind::Schema::from(sortedfind::KeyType::Ipv4).with_ranges();
    /// assert_eq!(blocks.parse(b"10.0.0.0/8")?.ends()[1].to_string(), "10.255.255.255");
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn ends(&self) -> [Self; 2] {
        let first = self.raw();
        let mut buffer = [0; 16];
        let last = match self.last.as_deref() {
            Some(&ordinal) => first.sibling(ordinal, &mut buffer),
            None => first,
        };
        [Self::new(self.key_type, first), Self::new(self.key_type, last)]
    }

    /// The raw form of the key, or of a range's first key.
    pub(crate) fn raw(&self) -> Raw<'_> {
        if self.key_type.is_number() { Raw::Number(self.number) } else { Raw::Bytes(&self.bytes) }
    }

    /// Appends the key as it displays, several times as fast as formatting would. A `bytes` key
    /// keeps the bytes that are not UTF-8.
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
        if let Some(&last) = self.last.as_deref() {
            out.push(b'-');
            self.raw().sibling(last, &mut [0; 16]).print(self.key_type, out);
        }
    }

    /// As [`print`](Self::print), but a range of addresses that is one block is written as that
    /// block, as in the `entry` of the command's `--json`.
    ///
    /// ```
    /// let blocks = sortedfind::Schema::from(sortedfind::KeyType::Ipv4).with_ranges();
    /// let mut text = Vec::new();
    /// blocks.parse(b"10.0.0.0-10.0.0.255")?.print_entry(&mut text);
    /// assert_eq!(text, b"10.0.0.0/24");
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn print_entry(&self, out: &mut Vec<u8>) {
        let Some(address) = self.as_ip() else {
            return self.print(out);
        };
        let first = self.raw().ordinal();
        let last = self.span().end();
        // In a block, the ends differ in all of their last bits and in no other.
        let host_mask = first ^ last;
        let is_block = host_mask & host_mask.wrapping_add(1) == 0 && first & host_mask == 0;
        if host_mask == 0 {
            out.extend(address.to_canonical().to_string().bytes());
        } else if is_block {
            let address_bits = if address.is_ipv4() { Ipv4Addr::BITS } else { Ipv6Addr::BITS };
            let prefix_length = address_bits - host_mask.count_ones();
            out.extend(format!("{address}/{prefix_length}").bytes());
        } else {
            self.print(out);
        }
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
            KeyType::Ipv6 => {
                let octets = <[u8; 16]>::try_from(&*self.bytes).ok()?;
                Some(Ipv6Addr::from(octets).into())
            }
            _ => None,
        }
    }

    /// The bytes of a `hex`, `uuid`, `ipv6`, `text`, `bytes` or `domain` key.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        if self.key_type.is_number() { None } else { Some(&self.bytes) }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.print(&mut text);
        f.pad(&String::from_utf8_lossy(&text))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({self})", self.key_type)
    }
}
