//! Rust values as keys.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::owned::Key;
use super::raw::{Raw, Scratch, keep, rank_f64, rank_i64};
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
/// | `[u8]`, `[u8; N]`, `Vec<u8>` | the bytes of a `hex`, `uuid` or `ipv6` key; for `text`, as `str` |
/// | [`Key`] | a key of its own type |
///
/// Any other pairing is [`Error::InvalidKey`], not "absent". The trait is sealed.
pub trait AsKey: Encode {}

impl<T: Encode + ?Sized> AsKey for T {}

pub trait Encode {
    #[doc(hidden)]
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Raw<'s>>;
}

#[cold]
fn mismatch(schema: Schema, value: impl ToString, reason: &str) -> Error {
    Error::invalid(value.to_string().as_bytes(), schema.key_type, reason)
}

impl<T: Encode + ?Sized> Encode for &T {
    #[inline]
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Raw<'s>> {
        (**self).encode(schema, scratch)
    }
}

impl Encode for str {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Raw<'s>> {
        schema.demand(self.as_bytes(), scratch)
    }
}

impl Encode for [u8] {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Raw<'s>> {
        if schema.key_type == KeyType::Text {
            return schema.demand(self, scratch);
        }
        schema.admits(self).then(|| Raw::Bytes(keep(self, scratch))).ok_or_else(|| {
            let reason = format!("{schema} keys are not strings of {} bytes", self.len());
            mismatch(schema, Raw::Bytes(self).to_text(KeyType::Hex), &reason)
        })
    }
}

impl<const N: usize> Encode for [u8; N] {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Raw<'s>> {
        self.as_slice().encode(schema, scratch)
    }
}

impl Encode for i128 {
    #[inline]
    fn encode<'s>(&self, schema: Schema, _: &'s mut Scratch) -> Result<Raw<'s>> {
        let number = match schema.key_type {
            KeyType::U64 => u64::try_from(*self).ok(),
            KeyType::I64 => i64::try_from(*self).ok().map(rank_i64),
            KeyType::F64 if *self as f64 as i128 == *self => rank_f64(*self as f64),
            _ => None,
        };
        number
            .map(Raw::Number)
            .ok_or_else(|| mismatch(schema, self, "the type has no such integer"))
    }
}

impl Encode for f64 {
    fn encode<'s>(&self, schema: Schema, _: &'s mut Scratch) -> Result<Raw<'s>> {
        let number = rank_f64(*self).filter(|_| schema.key_type == KeyType::F64);
        number.map(Raw::Number).ok_or_else(|| mismatch(schema, self, "the type has no such double"))
    }
}

impl Encode for IpAddr {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Raw<'s>> {
        match (self.to_canonical(), schema.key_type) {
            (Self::V4(v4), KeyType::Ipv4) => Ok(Raw::Number(v4.to_bits().into())),
            (Self::V4(v4), KeyType::Ipv6) => v4.to_ipv6_mapped().octets().encode(schema, scratch),
            (Self::V6(v6), KeyType::Ipv6) => v6.octets().encode(schema, scratch),
            _ => Err(mismatch(schema, self, "the type has no such address")),
        }
    }
}

impl Encode for Key {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Raw<'s>> {
        if self.key_type != schema.key_type {
            return Err(mismatch(schema, self, &format!("its type is {}", self.key_type)));
        }
        match self.raw() {
            Raw::Number(number) => Ok(Raw::Number(number)),
            Raw::Bytes(bytes) => bytes.encode(schema, scratch),
        }
    }
}

/// Encodes each listed type as the value that the expression makes of it.
macro_rules! encode_as {
    ($($source:ty),+ => |$value:ident| $convert:expr) => {$(
        impl Encode for $source {
            #[inline]
            fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Raw<'s>> {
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
