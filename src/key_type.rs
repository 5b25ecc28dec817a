//! The names of the kinds of key. Errors carry one, so it stands below them.

use std::fmt;

/// What a file's keys are. It decides how they are read, ordered and printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum KeyType {
    /// Integers from 0 to 2^64 - 1.
    U64,
    /// Integers from -2^63 to 2^63 - 1.
    I64,
    /// Doubles, infinities included. `-0` is `0`, and NaN is refused.
    F64,
    /// Digests of up to 64 bytes. Those of 16, 20, 32, 48 and 64 may share a file.
    Hex,
    /// UUIDs.
    Uuid,
    /// IPv4 addresses.
    Ipv4,
    /// IPv6 addresses, and IPv4 addresses as `::ffff:a.b.c.d`.
    Ipv6,
    /// One line of UTF-8, up to 2,000 bytes, compared bytewise.
    Text,
    /// Up to 2,000 bytes with no NUL or LF, exactly as they are.
    Bytes,
    /// Host names, in lower-case ASCII. One that begins with a dot covers every name under it too.
    Domain,
}

impl KeyType {
    /// Every type.
    pub const ALL: &'static [Self] = &[
        Self::U64,
        Self::I64,
        Self::F64,
        Self::Hex,
        Self::Uuid,
        Self::Ipv4,
        Self::Ipv6,
        Self::Text,
        Self::Bytes,
        Self::Domain,
    ];

    /// The name that the command's `--type` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::U64 => "u64",
            Self::I64 => "i64",
            Self::F64 => "f64",
            Self::Hex => "hex",
            Self::Uuid => "uuid",
            Self::Ipv4 => "ipv4",
            Self::Ipv6 => "ipv6",
            Self::Text => "text",
            Self::Bytes => "bytes",
            Self::Domain => "domain",
        }
    }

    /// Whether keys of this type have any length, and are padded with zeros when stored.
    pub(crate) fn is_string(self) -> bool {
        matches!(self, Self::Text | Self::Bytes | Self::Domain)
    }

    pub(crate) fn is_address(self) -> bool {
        matches!(self, Self::Ipv4 | Self::Ipv6)
    }

    /// Whether keys of this type are held as numbers.
    pub(crate) fn is_number(self) -> bool {
        matches!(self, Self::U64 | Self::I64 | Self::F64 | Self::Ipv4)
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
