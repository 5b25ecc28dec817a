//! The general parser: any spelling of a key, to its raw form. This file picks each type's parser.
//!
//! Most lines of a stream may be no key at all, so a failure carries no reason and costs little.
//! `diagnose` finds the reason on demand, and `fast` reads the plainest spellings in bulk.

use std::borrow::Cow;

use super::address::{Address, AddressRange};
use super::domain;
use super::hex::{parse_digest, parse_uuid};
use super::number::{parse_float, parse_integer};
use super::raw::{Raw, Scratch, Span, copy_to, rank_f64, rank_i64};
use super::schema::Schema;
use super::trim::trim;
use super::unescape::Unescaped;
use crate::key_type::{KeyType, MAX_WIDTH};

/// No longer text can be a key, since folding leaves a letter a third of its bytes at least.
const LONGEST_BEFORE_FOLDING: usize = 3 * MAX_WIDTH;

impl Schema {
    /// Whether `text` spells a key.
    pub fn accepts(self, text: &[u8]) -> bool {
        self.read(text, &mut Scratch::new()).is_some()
    }

    /// `text` without the spaces and quotes around it, which are no part of a key.
    #[inline]
    pub fn trim(self, text: &[u8]) -> Cow<'_, [u8]> {
        trim(text, self.key_type.properties().trimming)
    }

    /// The key that `text` spells. If it is held as bytes, they are in `scratch`.
    #[inline]
    pub(crate) fn read<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Span<'s>> {
        let text = &*self.trim(text);
        let key = match self.key_type {
            KeyType::U64 => Raw::Number(parse_integer(text)?.try_into().ok()?),
            KeyType::I64 => Raw::Number(rank_i64(parse_integer(text)?.try_into().ok()?)),
            KeyType::F64 => Raw::Number(rank_f64(parse_float(text)?)?),
            KeyType::Hex => self.admitted(parse_digest(text, scratch)?)?,
            KeyType::Uuid => Raw::Bytes(copy_to(&parse_uuid(text)?, scratch)),
            KeyType::Ipv4 | KeyType::Ipv6 => return self.read_addresses(text, scratch),
            KeyType::Text | KeyType::Bytes => self.read_string(text, scratch)?,
            KeyType::Domain => self.read_domain(text, scratch)?,
        };
        Some(key.into())
    }

    /// Reads one address, or a range of them if the schema has ranges.
    #[inline]
    fn read_addresses<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Span<'s>> {
        let parse = |text: &[u8]| match Address::parse(text) {
            Some(address) => Some(AddressRange::single(address)),
            None if self.has_ranges => AddressRange::parse(text),
            None => None,
        };
        let range = parse(text).or_else(|| parse(&refanged(text)?))?;
        range.to_key(self, scratch)
    }

    #[inline]
    fn read_string<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Raw<'s>> {
        if text.len() > LONGEST_BEFORE_FOLDING {
            return None;
        }
        let bytes =
            if self.ignores_case { fold_case(text, scratch)? } else { copy_to(text, scratch) };
        self.admitted(bytes)
    }

    #[inline]
    fn read_domain<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Raw<'s>> {
        if domain::read(self, text, scratch).is_none() {
            domain::read(self, &refanged(text)?, scratch)?;
        }
        if scratch.len() <= MAX_WIDTH { Some(Raw::Bytes(scratch)) } else { None }
    }

    /// These bytes as a key, if the schema [admits](Self::admits) them.
    #[inline]
    fn admitted(self, bytes: &[u8]) -> Option<Raw<'_>> {
        if self.admits(bytes) { Some(Raw::Bytes(bytes)) } else { None }
    }

    /// Reads a range from its two ends.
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
        // The last is read first, since only its ordinal is kept and `scratch` is then free.
        let last = self.read(last, scratch)?.first.ordinal();
        let first = self.read(first, scratch)?.first;
        if first.ordinal() <= last { Some(Span::new(first, last)) } else { None }
    }
}

/// `text` in Unicode simple case folding, if it is UTF-8.
pub fn fold_case<'s>(text: &[u8], scratch: &'s mut Scratch) -> Option<&'s [u8]> {
    scratch.clear();
    for letter in str::from_utf8(text).ok()?.chars() {
        let folded = unicode_case_mapping::case_folded(letter)
            .and_then(|code| char::from_u32(code.get()))
            .unwrap_or(letter);
        scratch.extend_from_slice(folded.encode_utf8(&mut [0; 4]).as_bytes());
    }
    Some(scratch)
}

/// `text` with a dot for each `[.]`, if it has any. Threat reports *defang* an address or a name
/// so, to keep it from being clicked.
fn refanged(text: &[u8]) -> Option<Vec<u8>> {
    // Most text that is no key has no bracket, and this is the cheaper search.
    memchr::memchr(b'[', text)?;
    Some(Unescaped::defanged_dots(text)?.text)
}
