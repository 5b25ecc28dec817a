//! The key types, and methods to query their properties. The properties come from one [table].
//!
//! This module is separate from `key` because errors contain a key type, and the parsers in `key`
//! depend on `error`.

mod table;

use std::fmt;

use self::table::TABLE;
pub use self::table::{
    MAX_DIGEST_BYTES, MAX_WIDTH, Pattern, Prefixes, Properties, Representation, Trimming,
};

/// The type of an index's keys. It determines how they are parsed, ordered and printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum KeyType {
    /// Integers from 0 to 2^64 - 1.
    U64,
    /// Integers from -2^63 to 2^63 - 1.
    I64,
    /// Double-precision floats, including infinities. `-0` equals `0`, and NaN is rejected.
    F64,
    /// Digests of up to 64 bytes. Digests of 16, 20, 32, 48 and 64 bytes may share an index.
    Hex,
    /// UUIDs.
    Uuid,
    /// IPv4 addresses.
    Ipv4,
    /// IPv6 addresses, and IPv4 addresses as `::ffff:a.b.c.d`.
    Ipv6,
    /// One line of UTF-8, up to 2,000 bytes, compared bytewise.
    Text,
    /// Up to 2,000 bytes other than NUL and LF, stored without trimming or decoding.
    Bytes,
    /// Host names, in lower-case ASCII. A name that starts with a dot also covers its subdomains.
    Domain,
}

impl KeyType {
    /// All key types.
    pub const ALL: &'static [Self] = &{
        let mut all = [Self::U64; TABLE.len()];
        let mut index = 0;
        while index < TABLE.len() {
            all[index] = TABLE[index].key_type;
            index += 1;
        }
        all
    };

    /// The type given to an empty list, which has no keys to detect a type from. Looking up any key
    /// in such an index is valid.
    pub(crate) const EMPTY_LIST_DEFAULT: Self = Self::Text;

    /// Returns the name that the command's `--type` flag accepts.
    pub fn name(self) -> &'static str {
        self.properties().name
    }

    /// Returns the type's row in the table. Every variant has one, so the compiler removes the
    /// bounds check.
    #[inline]
    pub(crate) const fn properties(self) -> &'static Properties {
        &TABLE[self as usize]
    }

    /// Returns the type for a type code from an index's header, or `None` if the code is unknown.
    pub(crate) fn from_type_code(type_code: u8) -> Option<Self> {
        TABLE.iter().find(|row| row.type_code == type_code).map(|row| row.key_type)
    }

    /// Returns the union of the feature bits of all types.
    pub(crate) fn all_feature_bits() -> u32 {
        TABLE.iter().fold(0, |bits, row| bits | row.feature_bit)
    }

    /// Whether a parsed key of this type is a number rather than a byte string.
    #[inline]
    pub(crate) fn is_number(self) -> bool {
        matches!(
            self.properties().representation,
            Representation::Unsigned | Representation::Signed | Representation::Float
        )
    }

    /// Whether keys of this type are integers that may be negative.
    #[inline]
    pub(crate) fn is_signed(self) -> bool {
        self.properties().representation == Representation::Signed
    }

    /// Whether an index of ranges stores some of these keys as numbers and the others as bytes.
    #[inline]
    pub(crate) fn has_number_subtype(self) -> bool {
        self.properties().number_subtype.is_some()
    }

    /// Returns the type of the keys that are stored as numbers. This is the number subtype if there
    /// is one, and otherwise the type itself.
    #[inline]
    pub(crate) fn number_type(self) -> Self {
        self.properties().number_subtype.unwrap_or(self)
    }

    /// Whether one index may store these keys at several widths. Each width has its own section,
    /// which is a sorted array of fixed-width keys.
    pub(crate) fn may_have_several_widths(self) -> bool {
        self.is_string() || self.is_digest() || self.has_number_subtype()
    }

    /// Returns the type to switch to when a list contains keys that this type cannot represent.
    pub(crate) fn wider(self) -> Option<Self> {
        self.properties().wider_type
    }

    /// Returns the type for a list that contains keys of both types, or `None` if they are
    /// incompatible.
    pub(crate) fn joined(self, other: Self) -> Option<Self> {
        if self == other || other.wider() == Some(self) {
            Some(self)
        } else if self.wider() == Some(other) {
            Some(other)
        } else {
            None
        }
    }
}

/// Properties that the reading engine and the command need. They are not part of the public API.
#[doc(hidden)]
impl KeyType {
    /// Whether the keys have a syntax of their own, so that other text can be recognised as not
    /// being a key. This is false for `text` and `bytes`, where any line is a key.
    #[inline]
    pub fn is_typed(self) -> bool {
        !self.is_string() || self.is_host_name()
    }

    /// Whether every byte of a line belongs to the key, so that nothing is decoded or trimmed.
    #[inline]
    pub fn is_exact(self) -> bool {
        self.properties().trimming == Trimming::Nothing
    }

    /// Whether a scan looks for these keys one word at a time. It misses keys of several words.
    #[inline]
    pub fn is_scanned_by_word(self) -> bool {
        self.properties().patterns.contains(&Pattern::Word)
    }

    /// Whether the keys vary in length and are padded with zeros when stored.
    #[inline]
    pub fn is_string(self) -> bool {
        self.properties().representation == Representation::String
    }

    /// Whether the keys are stored as numbers and written as numbers, which excludes IPv4.
    #[inline]
    pub fn is_numeric(self) -> bool {
        self.is_number() && !self.is_address()
    }

    #[inline]
    pub fn is_integer(self) -> bool {
        self.is_numeric() && !self.is_float()
    }

    #[inline]
    pub fn is_float(self) -> bool {
        self.properties().representation == Representation::Float
    }

    #[inline]
    pub fn is_address(self) -> bool {
        self.properties().is_address
    }

    #[inline]
    pub fn is_digest(self) -> bool {
        self.properties().is_digest
    }

    #[inline]
    pub fn is_host_name(self) -> bool {
        self.properties().is_host_name
    }

    /// Whether an index can store hashes of these keys in place of the keys.
    pub fn can_have_fingerprints(self) -> bool {
        !self.is_number() && !self.is_address()
    }

    /// Whether the keys that share a prefix can be listed.
    pub fn has_prefixes(self) -> bool {
        self.properties().prefixes != Prefixes::Unsupported
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[test]
fn the_table_is_consistent() {
    for (index, row) in TABLE.iter().enumerate() {
        assert_eq!(row.key_type as usize, index, "{} is out of order", row.name);
        assert!(1 <= row.min_width && row.min_width <= row.max_width, "{}", row.name);
        assert!(row.max_width <= MAX_WIDTH, "{}", row.name);
        assert!(row.number_subtype.is_none_or(KeyType::is_number), "{}", row.name);
        if row.key_type.is_number() {
            assert!(matches!([row.min_width, row.max_width], [4 | 8, 4 | 8]), "{}", row.name);
        }
        for earlier in &TABLE[..index] {
            assert_ne!(row.name, earlier.name);
            assert_ne!(row.type_code, earlier.type_code, "{}", row.name);
            assert_eq!(row.feature_bit & earlier.feature_bit, 0, "{}", row.name);
        }
    }
}
