//! Why a text is not a key, and which type would take it.

use super::parse::{bare, float, integer_digits, without_0x};
use super::{KeyType, MAX_DIGEST, MAX_WIDTH, Schema};
use crate::error::{Error, quoted};

impl Schema {
    /// Whether `text` is a key.
    pub fn accepts(self, text: &[u8]) -> bool {
        self.parse(text, &mut [0; MAX_WIDTH]).is_some()
    }

    /// The error for a text that [`Schema::parse`] refused.
    pub fn refusal(self, text: &[u8]) -> Error {
        let reason = self.reason(&bare(text, self.key_type));
        Error::InvalidKey { text: quoted(text), key_type: self.key_type, reason }
    }

    /// Why a text, bare of spaces and quotes, is not a key.
    pub(crate) fn reason(self, text: &[u8]) -> String {
        let is = |key_type: KeyType| Schema::from(key_type).accepts(text);
        match self.key_type {
            _ if text.is_empty() => "it is empty",
            KeyType::Text if text.len() > MAX_WIDTH => {
                return format!("it has {} bytes, and the most is {MAX_WIDTH}", text.len());
            }
            KeyType::Text if text.contains(&0) => "it holds a NUL byte",
            KeyType::Text if str::from_utf8(text).is_err() => "it is not UTF-8",
            KeyType::Text => "it holds a line break",
            _ if Self::is_cidr(text) => {
                "it is a CIDR block, and dropping the suffix would lose addresses; list them one by one"
            }
            KeyType::U64 | KeyType::I64 if Self::is_rounded(text) => {
                "it looks like spreadsheet rounding, which loses digits; export the column again as text"
            }
            KeyType::U64 | KeyType::I64 | KeyType::F64 if Self::is_grouped(text) => {
                "a number must have no decimal comma or thousands separator"
            }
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

    /// Whether `text` is an address with a prefix length or mask.
    pub fn is_cidr(text: &[u8]) -> bool {
        memchr::memchr(b'/', text).is_some_and(|slash| {
            let suffix = &text[slash + 1..];
            !suffix.is_empty()
                && suffix.iter().all(|&b| b.is_ascii_digit() || b == b'.')
                && Self::from(KeyType::Ipv6).accepts(&text[..slash])
        })
    }

    /// Whether `text` is a number written with commas, as `1,5` or `1,234.5` or `1.234,5`.
    pub fn is_grouped(text: &[u8]) -> bool {
        let text = text.strip_prefix(b"-").unwrap_or(text);
        let groups: Vec<&[u8]> = text.split(|byte| b",.".contains(byte)).collect();
        text.contains(&b',')
            && groups.iter().all(|group| !group.is_empty() && group.iter().all(u8::is_ascii_digit))
            && groups[1..groups.len() - 1].iter().all(|group| group.len() == 3)
    }

    /// Whether `text` is what a spreadsheet makes of a long integer: `1.25018E+18`, or the same
    /// with a decimal comma.
    pub fn is_rounded(text: &[u8]) -> bool {
        let pointed: Vec<u8> = text.iter().map(|&b| if b == b',' { b'.' } else { b }).collect();
        text.windows(2).any(|pair| pair.eq_ignore_ascii_case(b"e+"))
            && float(&pointed).is_some_and(|value| (1e5..1e20).contains(&value.abs()))
    }
}
