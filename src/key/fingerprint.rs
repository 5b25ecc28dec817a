//! *Fingerprints*: hashes that an index can store in place of its keys.
//!
//! A key is parsed and normalised as usual, and stays in that form in a [`Batch`]. It is only
//! replaced by its fingerprint when it is sorted or searched for. From there on, the index is an
//! ordinary index of numbers.

use std::ops::RangeInclusive;

use super::batch::Batch;
use super::raw::{Raw, Span};
use super::scan;
use super::schema::{Schema, length_bit};
use crate::key_type::KeyType;

/// The numbers of bits that a fingerprint may have.
pub const FINGERPRINT_BITS: RangeInclusive<u32> = 24..=u64::BITS;

/// Returns the fingerprint of a normalised key. It consists of the high bits of the key's hash, so
/// shortening fingerprints keeps them in order.
#[inline]
pub fn fingerprint(key: &[u8], bits: u32) -> u64 {
    debug_assert!(FINGERPRINT_BITS.contains(&bits));
    xxhash_rust::xxh3::xxh3_64(key) >> (u64::BITS - bits)
}

impl Schema {
    /// Returns the schema of what an index of these keys stores: numbers if it has fingerprints,
    /// and otherwise the keys themselves.
    #[inline]
    pub(crate) fn stored(self) -> Self {
        if self.fingerprint_bits.is_some() { KeyType::U64.into() } else { self }
    }

    /// Returns what an index with this schema stores for `key`. A key that is already a fingerprint
    /// is returned unchanged.
    #[inline]
    pub(crate) fn stored_key(self, key: Span<'_>) -> Span<'_> {
        match (self.fingerprint_bits, key.first) {
            (Some(bits), Raw::Bytes(key)) => Raw::Number(fingerprint(key, bits)).into(),
            _ => key,
        }
    }
}

/// What queries need to know about the keys of an index, and cannot learn from their fingerprints.
/// Each field is true, or has a bit set, if that holds for any key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KeyTraits {
    /// One [bit](length_bit) for each length of a digest.
    pub lengths: u64,
    /// Whether a key is [irregular](scan::has_irregular).
    pub has_irregular: bool,
    /// Whether a string contains a tab, as a key that was joined from several fields does.
    pub has_tab: bool,
    /// Whether a `text` key contains a [separator](scan::find_part_separator) of a word's parts.
    pub has_part_separator: bool,
}

impl KeyTraits {
    pub fn of_key(key_type: KeyType, key: &[u8]) -> Self {
        let is_word = key_type.is_scanned_by_word();
        Self {
            lengths: if key_type.is_digest() { length_bit(key.len()) } else { 0 },
            has_irregular: scan::has_irregular(key_type, key, key.len()),
            has_tab: key_type.is_string() && memchr::memchr(b'\t', key).is_some(),
            has_part_separator: is_word && scan::find_part_separator(key).is_some(),
        }
    }

    pub fn of_batch(keys: &Batch) -> Self {
        let key_type = keys.schema().key_type;
        if !key_type.is_typed() && !keys.is_empty() {
            // Only single bytes matter for these types, so all the keys can be examined at once.
            return Self::of_key(key_type, keys.concatenated_keys());
        }
        let traits = keys.byte_strings().map(|key| Self::of_key(key_type, key));
        traits.fold(Self::default(), Self::union)
    }

    /// Returns the traits of the keys of two sets together.
    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self {
            lengths: self.lengths | other.lengths,
            has_irregular: self.has_irregular || other.has_irregular,
            has_tab: self.has_tab || other.has_tab,
            has_part_separator: self.has_part_separator || other.has_part_separator,
        }
    }
}

/// The hash is part of the file format. These values are from the reference implementation of XXH3.
#[test]
fn a_fingerprint_is_the_high_bits_of_xxh3() {
    assert_eq!(fingerprint(b"a", 64), 0xe6c6_32b6_1e96_4e1f);
    assert_eq!(fingerprint(b"a", 24), 0xe6_c632);
}
