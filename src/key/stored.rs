//! The fixed-width form that keys have in a file.

use byteorder::{BigEndian, ByteOrder};

use super::address::{self, Address};
use super::raw::{Raw, Scratch, Span, rank_i64};
use super::schema::Schema;
use crate::error::{Error, Result};
use crate::key_type::{HeldAs, KeyType, Properties};

/// A key type at one stored width. Stored keys order as their bytes do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    pub key_type: KeyType,
    pub width: usize,
}

impl Encoding {
    /// The encoding of a file with no keys. [`Encoding::widen`] grows it to fit some.
    pub(crate) fn narrowest(key_type: KeyType) -> Self {
        Self { key_type, width: key_type.properties().min_width }
    }

    pub(crate) fn is_valid(self) -> bool {
        let Properties { min_width, max_width, .. } = *self.key_type.properties();
        if self.key_type.is_number() {
            self.width == min_width || self.width == max_width
        } else {
            (min_width..=max_width).contains(&self.width)
        }
    }

    /// The raw number that a stored zero stands for.
    #[inline]
    pub(crate) fn bias(self) -> u64 {
        if self.key_type.is_signed() && self.width == 4 { rank_i64(i32::MIN.into()) } else { 0 }
    }

    /// Grows the width, if need be, so that `key` fits.
    #[inline]
    pub(crate) fn widen(&mut self, key: Raw<'_>) {
        match key {
            Raw::Number(number) if number.wrapping_sub(self.bias()) >> 32 != 0 => self.width = 8,
            Raw::Number(_) => {}
            Raw::Bytes(bytes) => self.width = self.width.max(bytes.len()),
        }
    }

    /// Appends the stored form of a key that fits.
    #[inline]
    pub(crate) fn store(self, key: Raw<'_>, out: &mut Vec<u8>) {
        match key {
            Raw::Number(number) if self.width == 8 => out.extend(number.to_be_bytes()),
            Raw::Number(number) => out.extend(((number - self.bias()) as u32).to_be_bytes()),
            Raw::Bytes(bytes) => {
                out.extend_from_slice(bytes);
                out.resize(out.len() + self.width - bytes.len(), 0);
            }
        }
    }

    /// The key stored in `slot`, which is `width` bytes long.
    #[inline]
    pub fn load(self, slot: &[u8]) -> Raw<'_> {
        match self.key_type.properties().held_as {
            HeldAs::String => Raw::Bytes(&slot[..memchr::memchr(0, slot).unwrap_or(slot.len())]),
            HeldAs::Binary => Raw::Bytes(slot),
            _ if self.width == 8 => Raw::Number(BigEndian::read_u64(slot)),
            _ => Raw::Number(u64::from(BigEndian::read_u32(slot)) + self.bias()),
        }
    }
}

impl<'a> Span<'a> {
    /// The same keys under the schema `to`, which [takes](Schema::joined) those of `from`.
    #[inline]
    pub(crate) fn promote(
        self,
        from: Schema,
        to: Schema,
        scratch: &'a mut Scratch,
    ) -> Result<Self> {
        let ends = || [self.first.ordinal(), self.end()];
        let ends = match (self.first, from.key_type, to.key_type) {
            (_, KeyType::U64, KeyType::I64) => {
                let [first, last] =
                    ends().map(|end| i64::try_from(end).map(rank_i64).map_err(|_| end));
                let reason = "it is out of range, yet the list has negative keys too";
                let last = last.map_err(|end| {
                    Error::invalid(end.to_string().as_bytes(), to.key_type, reason)
                })?;
                return Ok(Self::new(Raw::Number(first.unwrap_or(last)), last.into()));
            }
            (Raw::Number(_), _, KeyType::Ipv6) => ends().map(|end| Address::dotted(end as u32)),
            (Raw::Bytes(_), _, KeyType::Ipv4 | KeyType::Ipv6) => ends().map(Address::wide),
            _ => return Ok(self),
        };
        address::span(to, ends, scratch)
            .ok_or_else(|| Error::unsupported("an IPv6 address has no IPv4 form"))
    }
}

/// The eight bytes from `at` on, as a number that orders as they do. Zeros stand for any missing.
#[inline]
pub fn word(bytes: &[u8], at: usize) -> u64 {
    let Some(last) = bytes.len().checked_sub(8) else {
        return short_word(bytes.get(at..).unwrap_or_default());
    };
    // Near the end, the last eight are read and shifted, which needs no branch.
    let start = at.min(last);
    BigEndian::read_u64(&bytes[start..]).unbounded_shl(8 * (at - start) as u32)
}

#[inline(never)]
fn short_word(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |word, &byte| word >> 8 | u64::from(byte) << 56)
}
