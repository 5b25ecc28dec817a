//! The general parser, which converts any accepted text form of a key to its raw form.
//!
//! This file contains the methods of [`Schema`] that parse and validate keys and prefixes. They
//! dispatch to the parser for each key type.
//!
//! Most lines of a stream may not be keys at all, so rejecting text has to be cheap, and the
//! parsers return `None` without a reason. `diagnose` works out the reason when an error message is
//! needed. `fast` parses the most common text forms in bulk.

use std::borrow::Cow;

use super::address::{Address, AddressRange};
use super::hex::{GROUP_SEPARATORS, parse_digest, parse_uuid, strip_hex_prefix};
use super::number::{parse_float, parse_integer};
use super::owned::Key;
use super::raw::{Raw, Scratch, Span, copy_to, rank_f64, rank_i64, unrank_f64};
use super::schema::{Schema, length_bit};
use super::trim::{trim, trim_spaces};
use super::unescape::Unescaped;
use super::{diagnose, dns_log, domain};
use crate::error::{Error, Result};
use crate::key_type::{KeyType, MAX_WIDTH, Prefixes, Properties, Trimming};

/// Case folding shrinks a character to no less than a third of its length in bytes, so longer text
/// cannot be a valid key.
const MAX_LENGTH_BEFORE_FOLDING: usize = 3 * MAX_WIDTH;

impl Schema {
    /// Parses `text` as a key of this schema, in the same way as the `sortedfind` command.
    ///
    /// Surrounding whitespace and quotes are ignored, except in `bytes` keys.
    ///
    /// # Errors
    ///
    /// Returns [`Error::InvalidKey`], with the reason, if `text` is not a valid key.
    pub fn parse(self, text: &[u8]) -> Result<Key> {
        let mut scratch = Scratch::new();
        let key = self.read_or_explain(text, &mut scratch)?;
        Ok(Key::new(self.key_type, key))
    }

    /// Like [`read`](Self::read), but returns an error that explains why the text is invalid.
    #[inline]
    pub(super) fn read_or_explain<'s>(
        self,
        text: &[u8],
        scratch: &'s mut Scratch,
    ) -> Result<Span<'s>> {
        let error =
            || Error::invalid(text, self.key_type, diagnose::reason(self, &self.trim(text)));
        self.read(text, scratch).ok_or_else(error)
    }

    /// Returns true if [`parse`](Self::parse) would accept `text`.
    pub fn accepts(self, text: &[u8]) -> bool {
        self.read(text, &mut Scratch::new()).is_some()
    }

    /// Removes the surrounding whitespace and quotes that [`parse`](Self::parse) ignores.
    #[doc(hidden)]
    #[inline]
    pub fn trim(self, text: &[u8]) -> Cow<'_, [u8]> {
        trim(text, self.key_type.properties().trimming)
    }

    /// Parses `text` to its raw form. A byte string is written to `scratch`.
    #[inline]
    pub(crate) fn read<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Span<'s>> {
        let text = &*self.trim(text);
        let key = match self.key_type {
            KeyType::U64 => Raw::Number(parse_integer(text)?.try_into().ok()?),
            KeyType::I64 => Raw::Number(rank_i64(parse_integer(text)?.try_into().ok()?)),
            KeyType::F64 => Raw::Number(rank_f64(parse_float(text)?)?),
            KeyType::Hex => self.validate_bytes(parse_digest(text, scratch)?)?,
            KeyType::Uuid => Raw::Bytes(copy_to(&parse_uuid(text)?, scratch)),
            KeyType::Ipv4 | KeyType::Ipv6 => return self.read_addresses(text, scratch),
            KeyType::Text | KeyType::Bytes => self.read_string(text, scratch)?,
            KeyType::Domain => self.read_domain(text, scratch)?,
        };
        Some(key.into())
    }

    /// Parses one address, or a range of addresses if the schema has ranges.
    #[inline]
    fn read_addresses<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Span<'s>> {
        let parse = |text: &[u8]| match Address::parse(text) {
            Some(address) => Some(AddressRange::single(address)),
            None if self.has_ranges => AddressRange::parse(text),
            None => None,
        };
        let range = parse(text).or_else(|| parse(&refang(text)?))?;
        range.to_key(self, scratch)
    }

    #[inline]
    fn read_string<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Raw<'s>> {
        if text.len() > MAX_LENGTH_BEFORE_FOLDING && self.fingerprint_bits.is_none() {
            return None;
        }
        let bytes =
            if self.ignores_case { fold_case(text, scratch)? } else { copy_to(text, scratch) };
        self.validate_bytes(bytes)
    }

    #[inline]
    fn read_domain<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Raw<'s>> {
        if domain::read(self, text, scratch).is_none() {
            let dotted = dns_log::to_dotted(text).or_else(|| refang(text))?;
            domain::read(self, &dotted, scratch)?;
        }
        let is_refused = self.refuses_covering && scratch.starts_with(b".");
        (scratch.len() <= MAX_WIDTH && !is_refused).then_some(Raw::Bytes(scratch))
    }

    /// Fails unless the bytes of a raw key of this type are also valid under this schema's settings.
    pub(crate) fn ensure_accepts_raw(self, key: &[u8]) -> Result<()> {
        let is_refused =
            self.refuses_covering && self.key_type.is_host_name() && key.starts_with(b".");
        if self.is_valid_bytes(key) && !is_refused {
            return Ok(());
        }
        let mut text = Vec::new();
        Raw::Bytes(key).print(self.key_type, &mut text);
        Err(Error::invalid(&text, self.key_type, diagnose::reason(self, &text)))
    }

    /// Returns `bytes` as a raw key if they are [valid](Self::is_valid_bytes).
    #[inline]
    fn validate_bytes(self, bytes: &[u8]) -> Option<Raw<'_>> {
        if self.is_valid_bytes(bytes) { Some(Raw::Bytes(bytes)) } else { None }
    }

    /// Parses a range from its two ends.
    pub(crate) fn read_range<'s>(
        self,
        first: &[u8],
        last: &[u8],
        scratch: &'s mut Scratch,
    ) -> Option<Span<'s>> {
        if !self.has_ranges || !self.key_type.properties().can_have_ranges {
            return None;
        }
        if self.key_type.is_address() {
            let first = Address::parse_range_end(&self.trim(first), self.key_type)?;
            let last = Address::parse_range_end(&self.trim(last), self.key_type)?;
            return AddressRange { first, last }.to_key(self, scratch);
        }
        // Parse `last` first: only its ordinal is kept, which leaves `scratch` free for `first`.
        let last = self.read(last, scratch)?.first.ordinal();
        let first = self.read(first, scratch)?.first;
        if first.ordinal() <= last { Some(Span::new(first, last)) } else { None }
    }

    /// Returns the lower and upper bounds of the keys whose text form starts with `prefix`. Those
    /// keys are adjacent in sort order, so a prefix search is a range search.
    pub(crate) fn prefix_bounds(self, prefix: &[u8]) -> Result<[Vec<u8>; 2]> {
        let invalid = |reason: &str| Error::invalid(prefix, self.key_type, reason);
        if self.key_type.is_string() && prefix.contains(&0) {
            return Err(invalid("it contains a NUL byte"));
        }
        match self.key_type.properties().prefixes {
            Prefixes::Unsupported => Err(invalid(
                "numbers and addresses cannot be searched by prefix; use a lower and an upper bound",
            )),
            Prefixes::Literal if self.ignores_case => {
                let mut scratch = Scratch::new();
                let folded = fold_case(prefix, &mut scratch);
                folded.map(byte_prefix_bounds).ok_or_else(|| invalid("it is not UTF-8"))
            }
            Prefixes::Literal => Ok(byte_prefix_bounds(prefix)),
            Prefixes::AnyAsciiCase => Ok(byte_prefix_bounds(&prefix.to_ascii_lowercase())),
            Prefixes::HexDigits => {
                hex_prefix_bounds(prefix).ok_or_else(|| invalid("expected hex digits"))
            }
        }
    }

    /// Returns true if the length and contents of `bytes` are valid for the raw form of a key.
    #[inline]
    pub(crate) fn is_valid_bytes(self, bytes: &[u8]) -> bool {
        let Properties { min_width, max_width, .. } = *self.key_type.properties();
        let fits = (min_width..=max_width).contains(&bytes.len());
        match self.key_type {
            KeyType::U64 | KeyType::I64 | KeyType::F64 | KeyType::Ipv4 => false,
            KeyType::Uuid | KeyType::Ipv6 => fits,
            KeyType::Hex if self.lengths == 0 => fits,
            KeyType::Hex => self.lengths & length_bit(bytes.len()) != 0,
            // Only the hash of such a key is stored, and it is never printed as a line.
            KeyType::Text | KeyType::Bytes if self.fingerprint_bits.is_some() => {
                let is_encoded = self.key_type.is_exact() || str::from_utf8(bytes).is_ok();
                !bytes.is_empty() && is_encoded && memchr::memchr(0, bytes).is_none()
            }
            KeyType::Text => {
                fits && memchr::memchr3(0, b'\n', b'\r', bytes).is_none()
                    && str::from_utf8(bytes).is_ok()
            }
            KeyType::Bytes => fits && memchr::memchr2(0, b'\n', bytes).is_none(),
            KeyType::Domain => domain::is_name(bytes.strip_prefix(b".").unwrap_or(bytes)),
        }
    }

    /// Returns true if a build could have written `slot`, whose decoded key is `key`. `verify`
    /// checks this for every key, because a crafted index may contain bytes that no parser
    /// produces.
    pub(crate) fn is_canonical(self, key: Raw<'_>, slot: &[u8]) -> bool {
        match key {
            // NaN and `-0` do not survive the round trip.
            Raw::Number(number) if self.key_type.is_float() => {
                rank_f64(unrank_f64(number)) == Some(number)
            }
            Raw::Number(_) => true,
            Raw::Bytes(bytes) => {
                debug_assert!(bytes.len() <= slot.len(), "a key is the start of its slot");
                let is_padded_with_zeros = slot[bytes.len()..].iter().all(|&byte| byte == 0);
                is_padded_with_zeros
                    && self.is_valid_bytes(bytes)
                    && self.is_trimmed(bytes)
                    && self.is_folded(bytes)
            }
        }
    }

    /// Returns true if trimming would leave a valid key unchanged. Only `text` keys need the check.
    /// The other types are never trimmed, are stored in binary, or cannot contain whitespace or
    /// quotes.
    fn is_trimmed(self, bytes: &[u8]) -> bool {
        let is_free_text = self.key_type.properties().trimming == Trimming::SpacesAndDoubleQuotes;
        !is_free_text || *self.trim(bytes) == *bytes
    }

    /// Returns true if the key is case-folded, or if the schema does not require that.
    fn is_folded(self, bytes: &[u8]) -> bool {
        !self.ignores_case || fold_case(bytes, &mut Scratch::new()) == Some(bytes)
    }
}

/// Applies Unicode simple case folding to `text`. Returns `None` if it is not UTF-8.
pub fn fold_case<'s>(text: &[u8], scratch: &'s mut Scratch) -> Option<&'s [u8]> {
    scratch.clear();
    for character in str::from_utf8(text).ok()?.chars() {
        let folded = fold_character_case(character);
        scratch.extend_from_slice(folded.encode_utf8(&mut [0; 4]).as_bytes());
    }
    Some(scratch)
}

/// Applies Unicode simple case folding to one character.
#[inline]
pub fn fold_character_case(character: char) -> char {
    let code = unicode_case_mapping::case_folded(character);
    code.and_then(|code| char::from_u32(code.get())).unwrap_or(character)
}

/// Replaces each `[.]` in `text` with a dot, or returns `None` if there are none. Threat reports
/// *defang* addresses and host names in this way so that they cannot be clicked.
fn refang(text: &[u8]) -> Option<Vec<u8>> {
    // Most invalid text contains no bracket, and searching for one byte is cheaper.
    memchr::memchr(b'[', text)?;
    Some(Unescaped::defanged_dots(text)?.text)
}

fn byte_prefix_bounds(start: &[u8]) -> [Vec<u8>; 2] {
    [start.to_vec(), prefix_upper_bound(start.to_vec())]
}

/// Returns the bounds for a prefix of hex digits. If the number of digits is odd, the missing half
/// byte is 0 in the lower bound and 15 in the upper bound.
fn hex_prefix_bounds(prefix: &[u8]) -> Option<[Vec<u8>; 2]> {
    let mut nibbles = Vec::new();
    for &byte in strip_hex_prefix(trim_spaces(prefix)) {
        if !GROUP_SEPARATORS.contains(&byte) {
            nibbles.push(char::from(byte).to_digit(16)? as u8);
        }
    }
    let low = pack_nibbles(&nibbles, 0);
    let high = pack_nibbles(&nibbles, 15);
    Some([low, prefix_upper_bound(high)])
}

/// Packs two nibbles into each byte. If their number is odd, `filler` completes the last byte.
fn pack_nibbles(nibbles: &[u8], filler: u8) -> Vec<u8> {
    let pack = |pair: &[u8]| (pair[0] << 4) | pair.get(1).copied().unwrap_or(filler);
    nibbles.chunks(2).map(pack).collect()
}

/// Returns a byte string that sorts after every key beginning with `start`, by padding `start` with
/// `0xff` until it is longer than any key.
fn prefix_upper_bound(mut start: Vec<u8>) -> Vec<u8> {
    start.resize(start.len().max(MAX_WIDTH) + 1, 0xff);
    start
}
