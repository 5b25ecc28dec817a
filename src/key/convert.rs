//! Converting Rust values to keys.
//!
//! Strings, numbers, addresses and ranges are converted to the raw form of the schema they are used
//! with. A value that does not fit the schema produces an error that explains why.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use super::address::{Address, AddressRange};
use super::owned::Key;
use super::raw::{Raw, Scratch, Span, copy_to, rank_f64, rank_i64};
use super::schema::Schema;
use crate::error::{Error, Result};
use crate::key_type::KeyType;

/// A Rust value that can be used as a key, for example in
/// [`Index::contains`](crate::Index::contains) or [`Builder::insert`](crate::Builder::insert).
///
/// | Rust type | Key types that accept it |
/// |---|---|
/// | `str`, `String` | All. The text is parsed by [`Schema::parse`] |
/// | `u32`, `u64`, `usize`, `i32`, `i64`, `i128` | `u64` and `i64` if the value is in range, and `f64` if it converts exactly |
/// | `f64` | `f64` |
/// | `IpAddr`, `Ipv4Addr`, `Ipv6Addr` | `ipv4` and `ipv6` |
/// | `[u8]`, `[u8; N]`, `Vec<u8>` | `hex`, `uuid` and `ipv6` take the bytes as the binary value. `text`, `bytes` and `domain` parse them as text |
/// | `RangeInclusive` of any of these | Addresses and integers, if the schema [has ranges](Schema::with_ranges) |
/// | [`Key`] | The key's own type |
///
/// Any other combination fails with [`Error::InvalidKey`]. A lookup does not report such a value as
/// absent.
///
/// This trait is sealed, so it cannot be implemented outside this crate.
pub trait AsKey: Encode {}

impl<T: Encode + ?Sized> AsKey for T {}

/// The implementation of [`AsKey`]. This trait is not exported, which seals `AsKey`.
pub trait Encode {
    /// Converts the value to a raw key of `schema`. A byte string is written to `scratch`.
    #[doc(hidden)]
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>>;
}

/// Returns the error for a value that is not a valid key of `schema`.
#[cold]
fn invalid_key(schema: Schema, value: impl ToString, reason: &str) -> Error {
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
        schema.read_or_explain(self.as_bytes(), scratch)
    }
}

impl Encode for [u8] {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        if schema.key_type.is_string() {
            return schema.read_or_explain(self, scratch);
        }
        if schema.key_type == KeyType::Ipv6
            && let Ok(octets) = <[u8; 16]>::try_from(self)
        {
            return IpAddr::from(octets).encode(schema, scratch);
        }
        if !schema.is_valid_bytes(self) {
            let reason = format!("{schema} keys cannot be made from these {} bytes", self.len());
            return Err(invalid_key(schema, Raw::Bytes(self).to_text(KeyType::Hex), &reason));
        }
        Ok(Raw::Bytes(copy_to(self, scratch)).into())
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
            KeyType::F64 => exact_double(*self).and_then(rank_f64),
            _ => None,
        };
        match number {
            Some(number) => Ok(Raw::Number(number).into()),
            None => Err(invalid_key(schema, self, "the key type cannot represent this integer")),
        }
    }
}

/// Converts `integer` to a double, or returns `None` if that would round it.
#[inline]
fn exact_double(integer: i128) -> Option<f64> {
    let double = integer as f64;
    if double as i128 == integer { Some(double) } else { None }
}

impl Encode for f64 {
    fn encode<'s>(&self, schema: Schema, _: &'s mut Scratch) -> Result<Span<'s>> {
        match rank_f64(*self) {
            Some(number) if schema.key_type.is_float() => Ok(Raw::Number(number).into()),
            _ => Err(invalid_key(
                schema,
                self,
                "the key type cannot represent this floating-point number",
            )),
        }
    }
}

impl Encode for IpAddr {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        let address = match self {
            Self::V4(v4) => Address::from_ipv4(v4.to_bits()),
            Self::V6(v6) => Address::from_ipv6(v6.to_bits()),
        };
        if schema.key_type.is_address()
            && let Some(key) = AddressRange::single(address).to_key(schema, scratch)
        {
            return Ok(key);
        }
        Err(invalid_key(schema, self, "the key type cannot represent this address"))
    }
}

impl Encode for Key {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        // An `ipv6` index of ranges returns its IPv4 ranges as `ipv4` keys, so it must accept them
        // too.
        let is_of_subtype = schema.has_ranges && self.key_type == schema.key_type.number_type();
        if self.key_type != schema.key_type && !is_of_subtype {
            return Err(invalid_key(schema, self, &format!("its type is {}", self.key_type)));
        }
        let Span { first, last } = self.span();
        let is_range = last.is_some();
        if is_range && !schema.has_ranges {
            return Err(invalid_key(schema, self, "it is a range"));
        }
        match first {
            Raw::Number(number) => Ok(Span { first: Raw::Number(number), last }),
            Raw::Bytes(bytes) if is_range => {
                Ok(Span { first: Raw::Bytes(copy_to(bytes, scratch)), last })
            }
            // The types match, but the schema may still fold case or restrict digest lengths.
            Raw::Bytes(bytes) => bytes.encode(schema, scratch),
        }
    }
}

/// Both ends are printed and then parsed as a range, so that only the parser defines which ranges
/// are valid.
impl<K: Encode> Encode for RangeInclusive<K> {
    fn encode<'s>(&self, schema: Schema, scratch: &'s mut Scratch) -> Result<Span<'s>> {
        let first = canonical_text(self.start(), schema)?;
        let last = canonical_text(self.end(), schema)?;
        if let Some(range) = schema.read_range(first.as_bytes(), last.as_bytes(), scratch) {
            return Ok(range);
        }
        let reason =
            if schema.has_ranges { "its ends do not form a valid range" } else { "it is a range" };
        Err(invalid_key(schema, format!("{first}..={last}"), reason))
    }
}

fn canonical_text(value: &impl Encode, schema: Schema) -> Result<String> {
    let mut scratch = Scratch::new();
    let key = value.encode(schema, &mut scratch)?;
    Ok(Key::new(schema.key_type, key).to_string())
}

/// Implements `Encode` for each listed type by converting it to a type that already implements it.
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
