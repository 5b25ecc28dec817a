//! Text to keys. A failure carries no reason, so that it is cheap: `diagnose` finds one on demand.

use std::borrow::Cow;

use super::address::{self, Address};
use super::domain;
use super::hex::{parse_digest, parse_uuid};
use super::raw::{MAX_WIDTH, Raw, Scratch, Span, keep, rank_f64, rank_i64, unrank_f64};
use super::schema::{Schema, length_bit};
use super::trim::bare;
use super::unescape::Unescaped;
use crate::key_type::KeyType;

impl Schema {
    /// Whether `text` spells a key.
    pub fn accepts(self, text: &[u8]) -> bool {
        self.read(text, &mut Scratch::new()).is_some()
    }

    /// `text` without the spaces and quotes around it, which are no part of a key.
    #[inline]
    pub fn trim(self, text: &[u8]) -> Cow<'_, [u8]> {
        bare(text, self.key_type)
    }

    #[inline]
    pub(crate) fn read<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Span<'s>> {
        let (text, number) = (bare(text, self.key_type), |number: u64| Raw::Number(number).into());
        match self.key_type {
            KeyType::U64 => return integer(&text)?.try_into().ok().map(number),
            KeyType::I64 => return Some(number(rank_i64(integer(&text)?.try_into().ok()?))),
            KeyType::F64 => return rank_f64(float(&text)?).map(number),
            KeyType::Ipv4 | KeyType::Ipv6 => {
                let ends = |text: &[u8]| match Address::parse(text) {
                    None if self.has_ranges => address::ends(text),
                    single => single.map(|single| [single; 2]),
                };
                return address::span(
                    self,
                    ends(&text).or_else(|| ends(&refanged(&text)?))?,
                    scratch,
                );
            }
            KeyType::Domain => {
                domain::read(self, &text, scratch)
                    .or_else(|| domain::read(self, &refanged(&text)?, scratch))?;
                return (scratch.len() <= MAX_WIDTH).then_some(Raw::Bytes(scratch).into());
            }
            KeyType::Uuid => _ = keep(&parse_uuid(&text)?, scratch),
            KeyType::Hex => {
                parse_digest(&text, scratch)?;
            }
            KeyType::Text | KeyType::Bytes if text.len() > 3 * MAX_WIDTH => return None,
            KeyType::Text if self.ignores_case => fold(&text, scratch)?,
            KeyType::Text | KeyType::Bytes => _ = keep(&text, scratch),
        }
        self.admits(scratch).then_some(Raw::Bytes(scratch).into())
    }

    /// Reads a range from its two ends.
    pub(crate) fn read_range<'s>(
        self,
        ends: [&[u8]; 2],
        scratch: &'s mut Scratch,
    ) -> Option<Span<'s>> {
        if !self.has_ranges {
            return None;
        }
        if self.key_type.is_address() {
            let [first, last] = ends.map(|end| Address::parse_end(&self.trim(end), self.key_type));
            return address::span(self, [first?, last?], scratch);
        }
        let last = self.read(ends[1], scratch)?.first.ordinal();
        let first = self.read(ends[0], scratch)?.first;
        (first.ordinal() <= last && self.ensure_storable().is_ok()).then(|| Span::new(first, last))
    }

    /// Whether `bytes` are the raw form of a key.
    #[inline]
    pub(crate) fn admits(self, bytes: &[u8]) -> bool {
        let has_length = (1..=MAX_WIDTH).contains(&bytes.len());
        match self.key_type {
            KeyType::Uuid | KeyType::Ipv6 => bytes.len() == 16,
            KeyType::Hex => {
                length_bit(bytes.len()) & if self.lengths == 0 { !0 } else { self.lengths } != 0
            }
            KeyType::Text => {
                has_length
                    && memchr::memchr3(0, b'\n', b'\r', bytes).is_none()
                    && str::from_utf8(bytes).is_ok()
            }
            KeyType::Bytes => has_length && memchr::memchr2(0, b'\n', bytes).is_none(),
            KeyType::Domain => domain::is_name(bytes.strip_prefix(b".").unwrap_or(bytes)),
            KeyType::U64 | KeyType::I64 | KeyType::F64 | KeyType::Ipv4 => false,
        }
    }

    /// Whether `slot`, which loads as `key`, is something that a build could have stored.
    pub(crate) fn is_canonical(self, key: Raw<'_>, slot: &[u8]) -> bool {
        match key {
            Raw::Number(number) => {
                !self.key_type.is_float() || rank_f64(unrank_f64(number)) == Some(number)
            }
            Raw::Bytes(bytes) => {
                let is_folded =
                    |mut folded: Scratch| fold(bytes, &mut folded).is_some() && folded == bytes;
                self.admits(bytes)
                    && (self.key_type != KeyType::Text || *self.trim(bytes) == *bytes)
                    && slot[bytes.len()..].iter().all(|&byte| byte == 0)
                    && (!self.ignores_case || is_folded(Scratch::new()))
            }
        }
    }
}

/// Unicode simple case folding.
pub fn fold(text: &[u8], folded: &mut Scratch) -> Option<()> {
    folded.clear();
    for letter in str::from_utf8(text).ok()?.chars() {
        let other =
            unicode_case_mapping::case_folded(letter).and_then(|other| char::from_u32(other.get()));
        folded.extend_from_slice(other.unwrap_or(letter).encode_utf8(&mut [0; 4]).as_bytes());
    }
    Some(())
}

/// `text` with a dot for each `[.]`, if it has any.
fn refanged(text: &[u8]) -> Option<Vec<u8>> {
    // Most text that is no key has no bracket, and this is the cheaper search.
    memchr::memchr(b'[', text)?;
    Some(Unescaped::defanged_dots(text)?.text)
}

/// The sign and digits of a whole number of any size: `42`, `+42`, `-0042`, `42.0`.
#[inline]
pub fn integer_digits(text: &[u8]) -> Option<(bool, &[u8])> {
    let (negative, rest) = match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    };
    let (digits, tail) = rest.split_at(rest.iter().take_while(|b| b.is_ascii_digit()).count());
    let whole = match tail {
        [] => true,
        [b'.', zeros @ ..] => !zeros.is_empty() && zeros.iter().all(|&b| b == b'0'),
        _ => false,
    };
    (whole && !digits.is_empty()).then_some((negative, digits))
}

#[inline]
fn integer(text: &[u8]) -> Option<i128> {
    let (negative, digits) = integer_digits(text)?;
    let size = digits
        .iter()
        .try_fold(0u64, |sum, digit| sum.checked_mul(10)?.checked_add(u64::from(digit - b'0')))?;
    Some(if negative { -i128::from(size) } else { size.into() })
}

/// A double, or NaN. Digits too large for one are not infinity.
pub fn float(text: &[u8]) -> Option<f64> {
    let value: f64 = str::from_utf8(text).ok()?.parse().ok()?;
    (!value.is_infinite() || !text.iter().any(u8::is_ascii_digit)).then_some(value)
}
