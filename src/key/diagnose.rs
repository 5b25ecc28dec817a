//! Why a text is not a key.

use super::owned::Key;
use super::parse::{float, integer_digits, without_0x};
use super::raw::{MAX_DIGEST, MAX_WIDTH, Raw, Scratch};
use super::schema::Schema;
use crate::error::{Error, Result};
use crate::key_type::KeyType;

impl Schema {
    /// The key that `text` spells, or why there is none.
    pub fn parse(self, text: &[u8]) -> Result<Key> {
        self.demand(text, &mut Scratch::new()).map(|key| Key::new(self.key_type, key))
    }

    #[inline]
    pub(super) fn demand<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Result<Raw<'s>> {
        let refusal = || Error::invalid(text, self.key_type, self.reason(&self.trim(text)));
        self.read(text, scratch).ok_or_else(refusal)
    }

    /// Why a text, bare of spaces and quotes, is not a key.
    fn reason(self, text: &[u8]) -> String {
        let is = |key_type: KeyType| Schema::from(key_type).accepts(text);
        match self.key_type {
            _ if text.is_empty() => "it is empty",
            KeyType::Text if text.len() > MAX_WIDTH => {
                return format!("it has {} bytes, and the most is {MAX_WIDTH}", text.len());
            }
            KeyType::Text if text.contains(&0) => "it holds a NUL byte",
            KeyType::Text if str::from_utf8(text).is_err() => "it is not UTF-8",
            KeyType::Text => "it holds a line break",
            KeyType::U64 if is(KeyType::I64) => "it is negative",
            KeyType::U64 | KeyType::I64 if integer_digits(text).is_some() => "it is out of range",
            KeyType::U64 | KeyType::I64 => "expected a whole number, in digits alone",
            KeyType::F64 if float(text).is_some() => "NaN has no place in an order",
            KeyType::F64 => "expected a number such as 1.5 or 2e-3, within a double's range",
            KeyType::Hex => return self.hex_reason(without_0x(text)),
            KeyType::Uuid => "expected 32 hex digits, alone or grouped 8-4-4-4-12",
            KeyType::Ipv4 if is(KeyType::Ipv6) => "it is an IPv6 address",
            KeyType::Ipv4 => "expected four numbers from 0 to 255, with dots between",
            KeyType::Ipv6 => "expected an IPv6 or IPv4 address, with no port or zone",
        }
        .to_owned()
    }

    fn hex_reason(self, digits: &[u8]) -> String {
        let found = digits.len();
        match self.digest_bytes {
            _ if !digits.iter().all(u8::is_ascii_hexdigit) => "expected hex digits".to_owned(),
            Some(bytes) => format!("it has {found} digits, and the other keys have {}", 2 * bytes),
            None => {
                format!("it has {found} digits; expected an even number up to {}", 2 * MAX_DIGEST)
            }
        }
    }
}
