//! Why a text is not a key.

use super::address::{self, Address};
use super::hex::without_0x;
use super::owned::Key;
use super::parse::{float, integer_digits};
use super::raw::{MAX_DIGEST, MAX_WIDTH, Scratch, Span};
use super::schema::Schema;
use crate::error::{Error, Result};
use crate::key_type::KeyType;

impl Schema {
    /// The key that `text` spells, or why there is none.
    pub fn parse(self, text: &[u8]) -> Result<Key> {
        self.demand(text, &mut Scratch::new()).map(|key| Key::new(self.key_type, key))
    }

    #[inline]
    pub(super) fn demand<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Result<Span<'s>> {
        let refusal = || Error::invalid(text, self.key_type, self.reason(&self.trim(text)));
        self.read(text, scratch).ok_or_else(refusal)
    }

    /// Why a text, bare of spaces and quotes, is not a key.
    fn reason(self, text: &[u8]) -> String {
        let is = |key_type: KeyType| Schema::from(key_type).accepts(text);
        let has_any = |bytes: &[u8]| text.iter().any(|byte| bytes.contains(byte));
        let is_adblock_rule = text.starts_with(b"@@") || text.starts_with(b"|");
        match self.key_type {
            _ if text.is_empty() => "it is empty",
            key_type if key_type.is_string() && text.len() > MAX_WIDTH => {
                return format!("it has {} bytes, and the most is {MAX_WIDTH}", text.len());
            }
            KeyType::Text | KeyType::Bytes if text.contains(&0) => "it holds a NUL byte",
            KeyType::Text if str::from_utf8(text).is_err() => "it is not UTF-8",
            KeyType::Text if !has_any(b"\r\n") => "it is too long once its case is folded",
            KeyType::Text | KeyType::Bytes => "it holds a line break",
            KeyType::Domain if is(KeyType::Ipv6) || is(KeyType::F64) => {
                "an address or a number is no host name"
            }
            KeyType::Domain if self.is_for_queries && has_any(b"@:/<") && !is_adblock_rule => {
                "it is not one URL, host:port or e-mail address that has a host name"
            }
            KeyType::Domain if is_adblock_rule || has_any(b"|^$*") => {
                "of adblock rules and wildcards, only *.example.com and ||example.com^, with no \
                 option but $important or $all, name hosts alone"
            }
            KeyType::Domain if Self { is_for_queries: true, ..self }.accepts(text) => {
                "it is a URL or an address, and listing its host would cover more than it does"
            }
            KeyType::Domain => "expected a host name such as example.com",
            key_type
                if key_type.is_address()
                    && let Some(ends) = address::ends(text) =>
            {
                self.range_reason(ends)
            }
            key_type if key_type.is_address() && text.contains(&b'/') => {
                "expected an address, and then a prefix length of at most 32 (128 for IPv6) or a \
                 netmask"
            }
            KeyType::U64 if is(KeyType::I64) => "it is negative",
            KeyType::U64 | KeyType::I64 if integer_digits(text).is_some() => "it is out of range",
            KeyType::U64 | KeyType::I64 => "expected a whole number, in digits alone",
            KeyType::F64 if float(text).is_some() => "NaN has no place in an order",
            KeyType::F64 => "expected a number such as 1.5 or 2e-3, within a double's range",
            KeyType::Hex if address::is_ipv4(text) => "it is an IPv4 address",
            KeyType::Hex => return self.hex_reason(without_0x(text)),
            KeyType::Uuid => "expected 32 hex digits, alone or grouped 8-4-4-4-12",
            KeyType::Ipv4 if is(KeyType::Ipv6) => "it is an IPv6 address",
            KeyType::Ipv4 => "expected four numbers from 0 to 255, with dots between",
            KeyType::Ipv6 => "expected an IPv6 or IPv4 address, with no port or zone",
        }
        .to_owned()
    }

    fn range_reason(self, [first, last]: [Address; 2]) -> &'static str {
        match first.bits > last.bits {
            _ if !self.has_ranges => {
                "it is a CIDR block or a range, and these are single addresses"
            }
            true => "it ends before it starts",
            false if first.is_dotted != last.is_dotted => "one end is IPv4 and the other IPv6",
            false => "it is an IPv6 range",
        }
    }

    fn hex_reason(self, digits: &[u8]) -> String {
        let found = digits.len();
        match self.lengths {
            _ if !digits.iter().all(u8::is_ascii_hexdigit) => "expected hex digits".to_owned(),
            1.. => format!("it has {found} digits, and the other keys have {}", self.digits()),
            0 => {
                format!("it has {found} digits; expected an even number up to {}", 2 * MAX_DIGEST)
            }
        }
    }
}
