//! The kinds of key, and the questions that other code asks about them. The answers come from one
//! [table].
//!
//! Errors name a key type, so this module stands apart from `key`, which needs errors.

mod table;

use std::fmt;

use self::table::TABLE;
pub use self::table::{HeldAs, MAX_DIGEST, MAX_WIDTH, Pattern, Prefixes, Properties, Trimming};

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
    pub const ALL: &'static [Self] = &{
        let mut all = [Self::U64; TABLE.len()];
        let mut index = 0;
        while index < TABLE.len() {
            all[index] = TABLE[index].key_type;
            index += 1;
        }
        all
    };

    /// The name that the command's `--type` takes.
    pub fn name(self) -> &'static str {
        self.properties().name
    }

    /// The type's row in the table. Every variant has one, so this compiles to no bounds check.
    #[inline]
    pub(crate) const fn properties(self) -> &'static Properties {
        &TABLE[self as usize]
    }

    /// The type that a file's type code stands for.
    pub(crate) fn from_type_code(type_code: u8) -> Option<Self> {
        TABLE.iter().find(|row| row.type_code == type_code).map(|row| row.key_type)
    }

    /// The feature bits of all types together.
    pub(crate) fn all_feature_bits() -> u32 {
        TABLE.iter().fold(0, |bits, row| bits | row.feature_bit)
    }

    /// Whether keys of this type are held as numbers.
    #[inline]
    pub(crate) fn is_number(self) -> bool {
        matches!(self.properties().held_as, HeldAs::Unsigned | HeldAs::Signed | HeldAs::Float)
    }

    /// Whether keys of this type are integers that may be negative.
    #[inline]
    pub(crate) fn is_signed(self) -> bool {
        self.properties().held_as == HeldAs::Signed
    }

    #[inline]
    pub(crate) fn is_float(self) -> bool {
        self.properties().held_as == HeldAs::Float
    }

    /// Whether keys of this type have any length, and are padded with zeros when stored.
    #[inline]
    pub(crate) fn is_string(self) -> bool {
        self.properties().held_as == HeldAs::String
    }

    #[inline]
    pub(crate) fn is_address(self) -> bool {
        self.properties().is_address
    }

    #[inline]
    pub(crate) fn is_digest(self) -> bool {
        self.properties().is_digest
    }

    #[inline]
    pub(crate) fn is_host_name(self) -> bool {
        self.properties().is_host_name
    }

    /// Whether a scan looks for these keys one word at a time, and so misses a key of several.
    pub(crate) fn is_scanned_by_word(self) -> bool {
        self.properties().patterns.contains(&Pattern::Word)
    }

    /// Whether a set of ranges holds some of these keys as numbers, and the others as bytes.
    #[inline]
    pub(crate) fn has_number_subtype(self) -> bool {
        self.properties().number_subtype.is_some()
    }

    /// The type of those of its keys that are held as numbers: its number subtype, or else itself.
    #[inline]
    pub(crate) fn number_type(self) -> Self {
        self.properties().number_subtype.unwrap_or(self)
    }

    /// Whether one file may store these keys at several widths, each in a section of its own.
    pub(crate) fn may_have_several_widths(self) -> bool {
        self.is_string() || self.is_digest() || self.has_number_subtype()
    }

    /// The type of a list that has keys of both types, if there can be one.
    pub(crate) fn joined(self, other: Self) -> Option<Self> {
        if self == other || other.properties().wider_type == Some(self) {
            Some(self)
        } else if self.properties().wider_type == Some(other) {
            Some(other)
        } else {
            None
        }
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
