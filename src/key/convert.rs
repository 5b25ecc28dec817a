//! Rust values as keys.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use super::address::{self, Address};
use super::owned::Key;
use super::raw::{Raw, Scratch, Span, keep, rank_f64, rank_i64};
use super::schema::Schema;
use crate::error::{Error, Result};
use crate::key_type::KeyType;

/// A value that can stand for a key.
///
/// | Value | Stands for |
/// |---|---|
/// | `str`, `String` | a key of any type, read as the command reads it: spaces and quotes around it are dropped |
/// | integers | a `u64` or `i64` key, if in range; an `f64` key, if exact |
/// | `f64` | an `f64` key |
/// | `IpAddr`, `Ipv4Addr`, `Ipv6Addr` | an `ipv4` or `ipv6` key |
/// | `[u8]`, `[u8; N]`, `Vec<u8>` | the bytes of a `hex`, `uuid` or `ipv6` key; for `text`, `bytes` and `domain`, as `str` |
/// | `RangeInclusive` of any of these | a range, where the schema [has ranges](Schema::with_ranges) |
/// | [`Key`] | a key of its own type |
///
/// Any other pairing is [`Error::InvalidKey`], not "absent". The trait is sealed.
pub trait AsKey: Encode {}

impl<T: Encode + ?Sized> AsKey for T {}

pub trait Encode {
    #[doc(hidden)]
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>>;
}

#[cold]
fn mismatch(schema: Schema, value: impl ToString, reason: &str) -> Error {
    Error::invalid(value.to_string().as_bytes(), schema.key_type, reason)
}

impl<T: Encode + ?Sized> Encode for &T {
    #[inline]
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        (**self).encode(schema, scratch)
    }
}

impl Encode for str {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        schema.demand(self.as_bytes(), scratch)
    }
}

impl Encode for [u8] {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        if schema.key_type.is_string() {
            return schema.demand(self, scratch);
        }
        if let (KeyType::Ipv6, Ok(octets)) = (schema.key_type, <[u8; 16]>::try_from(self)) {
            return IpAddr::from(octets).encode(schema, scratch);
        }
        schema.admits(self).then(|| Raw::Bytes(keep(self, scratch)).into()).ok_or_else(|| {
            let reason = format!("{schema} keys are not strings of {} bytes", self.len());
            mismatch(schema, Raw::Bytes(self).to_text(KeyType::Hex), &reason)
        })
    }
}

impl<const N: usize> Encode for [u8; N] {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        self.as_slice().encode(schema, scratch)
    }
}

impl Encode for i128 {
    #[inline]
    fn encode<'s>(&self, schema: Schema, _: &'s mut Scratch) -> Result<Span<'s>> {
        let number = match schema.key_type {
            KeyType::U64 => u64::try_from(*self).ok(),
            KeyType::I64 => i64::try_from(*self).ok().map(rank_i64),
            KeyType::F64 if *self as f64 as i128 == *self => rank_f64(*self as f64),
            _ => None,
        };
        number
            .map(|number| Raw::Number(number).into())
            .ok_or_else(|| mismatch(schema, self, "the type has no such integer"))
    }
}

impl Encode for f64 {
    fn encode<'s>(&self, schema: Schema, _: &'s mut Scratch) -> Result<Span<'s>> {
        let number = rank_f64(*self).filter(|_| schema.key_type == KeyType::F64);
        number
            .map(|number| Raw::Number(number).into())
            .ok_or_else(|| mismatch(schema, self, "the type has no such double"))
    }
}

impl Encode for IpAddr {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        let bits = match self {
            Self::V4(v4) => v4.to_ipv6_mapped().to_bits(),
            Self::V6(v6) => v6.to_bits(),
        };
        let key = address::span(schema, [Address::wide(bits); 2], scratch);
        key.filter(|_| schema.key_type.is_address())
            .ok_or_else(|| mismatch(schema, self, "the type has no such address"))
    }
}

impl Encode for Key {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        let (key, is_address) = (self.span(), self.key_type.is_address() && schema.has_ranges);
        match key.first {
            _ if self.key_type != schema.key_type
                && !(is_address && schema.key_type == KeyType::Ipv6) =>
            {
                Err(mismatch(schema, self, &format!("its type is {}", self.key_type)))
            }
            _ if key.last.is_some() && !schema.has_ranges => {
                Err(mismatch(schema, self, "it is a range"))
            }
            Raw::Bytes(bytes) if key.last.is_none() => bytes.encode(schema, scratch),
            Raw::Bytes(bytes) => {
                Ok(Span { first: Raw::Bytes(keep(bytes, scratch)), last: key.last })
            }
            Raw::Number(number) => Ok(Span { first: Raw::Number(number), last: key.last }),
        }
    }
}

impl<K: Encode> Encode for RangeInclusive<K> {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        let spell = |end: &K| {
            end.encode(schema, &mut Scratch::new())
                .map(|key| Key::new(schema.key_type, key).to_string())
        };
        let (first, last) = (spell(self.start())?, spell(self.end())?);
        let reason =
            if schema.has_ranges { "its ends do not make a range" } else { "it is a range" };
        let key = schema.read_range([first.as_bytes(), last.as_bytes()], scratch);
        key.ok_or_else(|| mismatch(schema, format!("{first}..={last}"), reason))
    }
}

/// Encodes each listed type as the value that the expression makes of it.
macro_rules! encode_as {
    ($($source:ty),+ => |$value:ident| $convert:expr) => {$(
        impl Encode for $source {
            #[inline]
            fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
                let $value = self;
                $convert.encode(schema, scratch)
            }
        }
    )+};
}

encode_as!(u32, u64, usize, i32, i64 => |integer| *integer as i128);
encode_as!(Ipv4Addr, Ipv6Addr => |address| IpAddr::from(*address));
encode_as!(String => |text| text.as_str());
encode_as!(Vec<u8> => |bytes| bytes.as_slice());
