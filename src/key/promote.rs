//! Converts keys to a wider schema, when a build or a merge turns out to need one.
//!
//! Most keys have the same raw (parsed) form under both schemas, with two exceptions. Unsigned
//! integers are re-encoded when they are combined with negative ones. IPv4 addresses that are
//! combined with IPv6 addresses become 16 bytes in an index of single addresses, but are numbers in
//! an index of ranges.

use super::address::{Address, AddressRange};
use super::raw::{Raw, Scratch, Span, rank_i64};
use super::schema::Schema;
use crate::error::{Error, Result};

impl<'a> Span<'a> {
    /// Converts this key or range from the schema `from` to the schema `to`, which must be [wide
    /// enough](Schema::joined) for the keys of `from`.
    #[inline]
    pub(crate) fn promote(
        self,
        from: Schema,
        to: Schema,
        scratch: &'a mut Scratch,
    ) -> Result<Self> {
        if to.key_type.is_signed() && !from.key_type.is_signed() {
            self.into_signed(to)
        } else if to.key_type.is_address() {
            self.into_addresses_of(to, scratch)
        } else {
            Ok(self)
        }
    }

    #[inline]
    fn into_signed(self, to: Schema) -> Result<Self> {
        let Ok(last) = i64::try_from(self.end()) else {
            let reason =
                "it is out of range for a signed integer, and there are also negative keys";
            return Err(Error::invalid(self.end().to_string().as_bytes(), to.key_type, reason));
        };
        // Only a crafted index can contain a range whose last key fits but whose first key does
        // not.
        let first = i64::try_from(self.first.ordinal()).unwrap_or(last);
        Ok(Self::new(Raw::Number(rank_i64(first)), rank_i64(last).into()))
    }

    #[inline]
    fn into_addresses_of(self, to: Schema, scratch: &'a mut Scratch) -> Result<Self> {
        let range = match self.first {
            Raw::Number(_) if to.key_type.is_number() => return Ok(self),
            Raw::Number(first) => AddressRange {
                first: Address::from_ipv4(first as u32),
                last: Address::from_ipv4(self.end() as u32),
            },
            Raw::Bytes(_) => AddressRange {
                first: Address::from_ipv6(self.first.ordinal()),
                last: Address::from_ipv6(self.end()),
            },
        };
        range
            .to_key(to, scratch)
            .ok_or_else(|| Error::unsupported("an IPv6 address cannot be converted to IPv4"))
    }
}
