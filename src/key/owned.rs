//! [`Key`], the owned form of a key that the library returns to callers. It is a copy of the raw
//! form together with the key type needed to interpret it.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::print::print_ipv4;
use super::raw::{Raw, Span, unrank_f64, unrank_i64};
use crate::key_type::KeyType;

/// An owned key, as returned by an [`Index`](crate::Index) or by
/// [`Schema::parse`](crate::Schema::parse).
///
/// Use the `as_*` methods to get its value. A key displays in the same format that the `sortedfind`
/// command prints, and keys of the same type compare by value.
///
/// A key from an index of ranges may be a range. It then displays as `FIRST-LAST`, and the `as_*`
/// methods return the value of its first key. Use [`ends`](Self::ends) to get both ends.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub(super) key_type: KeyType,
    /// The raw form if it is a number, and 0 otherwise.
    number: u64,
    /// The raw form if it is a byte string, and empty otherwise.
    bytes: Box<[u8]>,
    /// The [ordinal](Raw::ordinal) of the last key, if this is a range. Boxing it keeps `Key`
    /// small.
    last: Option<Box<u128>>,
}

impl Key {
    #[inline]
    pub(crate) fn new<'a>(key_type: KeyType, key: impl Into<Span<'a>>) -> Self {
        let Span { first, last } = key.into();
        let last = last.map(Box::new);
        match first {
            Raw::Number(number) => {
                // An IPv4 range has the type `ipv4` even if its index also contains IPv6 ranges.
                let key_type = key_type.number_type();
                Self { key_type, number, bytes: Box::default(), last }
            }
            Raw::Bytes(bytes) => Self { key_type, number: 0, bytes: bytes.into(), last },
        }
    }

    pub(crate) fn span(&self) -> Span<'_> {
        Span { first: self.raw(), last: self.last.as_deref().copied() }
    }

    /// Returns the first and last keys of a range. For a single key, both are the key itself.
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
            Some(&ordinal) => first.with_ordinal(ordinal, &mut buffer),
            None => first,
        };
        [Self::new(self.key_type, first), Self::new(self.key_type, last)]
    }

    /// Returns the raw form of the key, or of the first key if this is a range.
    pub(crate) fn raw(&self) -> Raw<'_> {
        if self.key_type.is_number() { Raw::Number(self.number) } else { Raw::Bytes(&self.bytes) }
    }

    /// Appends the key's text form to `out`.
    ///
    /// The output is the same as that of `Display`, except that invalid UTF-8 in a `bytes` key is
    /// preserved. This method is several times faster than `write!`.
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
            self.raw().with_ordinal(last, &mut [0; 16]).print(self.key_type, out);
        }
    }

    /// Like [`print`](Self::print), but uses CIDR notation for an address range that is exactly one
    /// CIDR block, and dotted notation for a single IPv4-mapped address.
    ///
    /// This is the format of the `entry` field in the command's `--json` output.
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
        // The ends of a CIDR block share a prefix, followed by all zeros in the first address and
        // all ones in the last.
        let host_mask = first ^ last;
        let is_block = host_mask & host_mask.wrapping_add(1) == 0 && first & host_mask == 0;
        if host_mask == 0 {
            match address.to_canonical() {
                IpAddr::V4(address) => print_ipv4(address, out),
                IpAddr::V6(address) => out.extend(address.to_string().bytes()),
            }
        } else if is_block {
            let address_bits = if address.is_ipv4() { Ipv4Addr::BITS } else { Ipv6Addr::BITS };
            let prefix_length = address_bits - host_mask.count_ones();
            out.extend(format!("{address}/{prefix_length}").bytes());
        } else {
            self.print(out);
        }
    }

    /// Returns the value of a `u64` key, or `None` for any other key type.
    pub fn as_u64(&self) -> Option<u64> {
        (self.key_type == KeyType::U64).then_some(self.number)
    }

    /// Returns the value of an `i64` key, or `None` for any other key type.
    pub fn as_i64(&self) -> Option<i64> {
        (self.key_type == KeyType::I64).then(|| unrank_i64(self.number))
    }

    /// Returns the value of an `f64` key, or `None` for any other key type.
    pub fn as_f64(&self) -> Option<f64> {
        (self.key_type == KeyType::F64).then(|| unrank_f64(self.number))
    }

    /// Returns the address of an `ipv4` or `ipv6` key, or `None` for any other key type.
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

    /// Returns the bytes of a `hex`, `uuid`, `ipv6`, `text`, `bytes` or `domain` key, or `None` for
    /// any other key type. The first three are returned in binary, not as text.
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
