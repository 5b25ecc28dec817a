//! The stored form of a key. Each key occupies a fixed-width *slot*, and slots compare bytewise in
//! the same order as their keys.
//!
//! Numbers are big-endian. They take 4 bytes if every number in the index fits, and 8 otherwise.
//! Strings cannot contain NUL, and are padded with zeros. All other keys fill their slot exactly.

use byteorder::{BigEndian, ByteOrder};

use super::raw::{Raw, rank_i64};
use crate::key_type::{KeyType, Properties, Representation};

/// A key type and the width at which its keys are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    pub key_type: KeyType,
    /// The size of a slot, in bytes.
    pub width: usize,
}

impl Encoding {
    /// Returns the encoding of an empty index. Call [`Encoding::widen`] to make keys fit.
    pub(crate) fn narrowest(key_type: KeyType) -> Self {
        Self { key_type, width: key_type.properties().min_width }
    }

    /// Returns true if the key type can be stored at this width.
    pub(crate) fn is_valid(self) -> bool {
        let Properties { min_width, max_width, .. } = *self.key_type.properties();
        if self.key_type.is_number() {
            self.width == min_width || self.width == max_width
        } else {
            (min_width..=max_width).contains(&self.width)
        }
    }

    /// Returns the raw number that a slot of zeros represents. The bias of a 4-byte signed type is
    /// `i32::MIN`, so that its slots cover the range of `i32`.
    #[inline]
    pub(crate) fn bias(self) -> u64 {
        if self.key_type.is_signed() && self.width == 4 { rank_i64(i32::MIN.into()) } else { 0 }
    }

    /// Increases the width, if necessary, so that `key` fits.
    #[inline]
    pub(crate) fn widen(&mut self, key: Raw<'_>) {
        match key {
            Raw::Number(number) => {
                // A number below the bias wraps around, so this also detects numbers that are too
                // small.
                if number.wrapping_sub(self.bias()) > u64::from(u32::MAX) {
                    self.width = 8;
                }
            }
            Raw::Bytes(bytes) => self.width = self.width.max(bytes.len()),
        }
    }

    /// Appends the slot for `key` to `out`. The key must fit the width.
    #[inline]
    pub(crate) fn store(self, key: Raw<'_>, out: &mut Vec<u8>) {
        match key {
            Raw::Number(number) if self.width == 8 => out.extend(number.to_be_bytes()),
            Raw::Number(number) => {
                debug_assert_eq!(self.width, 4, "a number takes 4 or 8 bytes");
                let narrow = (number - self.bias()) as u32;
                out.extend(narrow.to_be_bytes());
            }
            Raw::Bytes(bytes) => {
                let slot_end = out.len() + self.width;
                out.extend_from_slice(bytes);
                out.resize(slot_end, 0);
            }
        }
    }

    /// Returns the key stored in `slot`, which must be `width` bytes long.
    #[inline]
    pub fn load(self, slot: &[u8]) -> Raw<'_> {
        match self.key_type.properties().representation {
            Representation::String => {
                let length = memchr::memchr(0, slot).unwrap_or(slot.len());
                Raw::Bytes(&slot[..length])
            }
            Representation::Binary => Raw::Bytes(slot),
            Representation::Unsigned | Representation::Signed | Representation::Float => {
                Raw::Number(self.load_number(slot))
            }
        }
    }

    #[inline]
    fn load_number(self, slot: &[u8]) -> u64 {
        debug_assert!(matches!(self.width, 4 | 8), "a number takes 4 or 8 bytes");
        if self.width == 8 {
            BigEndian::read_u64(slot)
        } else {
            u64::from(BigEndian::read_u32(slot)) + self.bias()
        }
    }
}

/// Reads the eight bytes at `offset` as a big-endian number, so that comparing two results compares
/// the bytes. Bytes past the end are read as zeros.
#[inline]
pub fn word(bytes: &[u8], offset: usize) -> u64 {
    let Some(last_start) = bytes.len().checked_sub(8) else {
        return short_word(bytes.get(offset..).unwrap_or_default());
    };
    // Near the end of the slice, read the last eight bytes and shift out those before `offset`.
    // This avoids a branch.
    let start = offset.min(last_start);
    let excess_bits = 8 * (offset - start) as u32;
    BigEndian::read_u64(&bytes[start..]).unbounded_shl(excess_bits)
}

/// Reads fewer than eight bytes into the most significant bytes of a `u64`.
#[inline(never)]
fn short_word(bytes: &[u8]) -> u64 {
    debug_assert!(bytes.len() < 8);
    bytes.iter().rfold(0, |word, &byte| (word >> 8) | (u64::from(byte) << 56))
}
