//! The rules that decide which parts of free-form text may be keys. There is one rule per
//! [`Pattern`].
//!
//! The text is split into *words*, which are maximal runs of the pattern's [word
//! bytes](Pattern::word_bytes). A word includes all the context needed to decide whether part of it
//! is a key. IPv4 words include letters, for example, because `v1.2.3.4` is not an address. Each
//! rule therefore only has to look at one word.
//!
//! A rule emits the parts of a word that may be keys. These are only *candidates*, which the key
//! type's parser then accepts or rejects.

mod decimal;
mod hex;
mod host;
mod ipv6;

use std::ops::Range;

pub use self::decimal::is_version;
use crate::key::hex::GROUP_MARKS;
use crate::key::schema::Schema;
use crate::key_type::Pattern;
use crate::sys::ByteSet;

pub const DIGITS: &[u8] = b"0123456789";
pub const LETTERS: &[u8] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
pub const HEX_DIGITS: ByteSet = ByteSet::of(DIGITS).with(b"abcdefABCDEF");
const ALPHANUMERIC: ByteSet = ByteSet::of(DIGITS).with(LETTERS);

/// The bytes that separate words when scanning for `text` keys.
pub const BETWEEN_WORDS: ByteSet = ByteSet::of(b" \t\r\n\x0c|,;\"'()[]{}<>=");
const BETWEEN_PARTS: ByteSet = ByteSet::of(b":/&?");
const CLOSING_PUNCTUATION: &[u8] = b".:!?";

/// A callback that receives each candidate as a span of the word.
type Offer<'a> = &'a mut dyn FnMut(Range<usize>);

impl Pattern {
    /// Returns the bytes that make up this pattern's words. The set never includes NUL.
    pub const fn word_bytes(self) -> ByteSet {
        match self {
            Self::Integer => ALPHANUMERIC.with(b".-"),
            Self::Ipv4 => ALPHANUMERIC.with(b"."),
            Self::Ipv6 | Self::MappedIpv4 => ALPHANUMERIC.with(b".:"),
            Self::HexDigits => ALPHANUMERIC,
            Self::HexGroups | Self::Uuid => ALPHANUMERIC.with(GROUP_MARKS),
            Self::HostName => ByteSet::NON_ASCII.with(DIGITS).with(LETTERS).with(b".-_@+%"),
            Self::Word => BETWEEN_WORDS.with(b"\0").complement(),
        }
    }

    /// Emits the candidates in `word`, ordered by start offset. Candidates with the same start are
    /// emitted longest first.
    pub fn offer_candidates(self, schema: Schema, word: &[u8], offer: Offer<'_>) {
        match self {
            Self::Integer => decimal::offer_integers(word, schema.key_type.is_signed(), offer),
            Self::Ipv4 => decimal::offer_ipv4_addresses(word, offer),
            Self::Ipv6 | Self::MappedIpv4 => ipv6::offer_addresses(word, offer),
            Self::HexDigits => offer(0..word.len()),
            Self::HexGroups => hex::offer_groups_outside_addresses(word, offer),
            Self::Uuid => hex::offer_uuids(word, offer),
            Self::HostName => host::offer_names(word, schema.has_dotless, offer),
            Self::Word => offer_word_and_parts(word, offer),
        }
    }

    /// Returns true if the rule would emit exactly the whole of `word`, assuming that the fast
    /// parser accepts it as a key. The rule can be skipped for such a word.
    #[inline]
    pub fn may_skip_rule(self, word: &[u8]) -> bool {
        match self {
            // The rule strips a leading hyphen from a name, but the parser does not.
            Self::HostName => !word.starts_with(b"-"),
            Self::Word => !has_parts(word),
            _ => true,
        }
    }
}

/// The rule for `text` keys. Any word could be such a key, so this emits the whole word, the word
/// without its trailing punctuation, and each of its parts:
///
/// ```text
/// g:h/i?   ->   g:h/i?   g:h/i   g   h   i
/// ```
fn offer_word_and_parts(word: &[u8], offer: Offer<'_>) {
    offer(0..word.len());

    let closing = count_trailing(word, |byte| CLOSING_PUNCTUATION.contains(&byte));
    let unclosed = &word[..word.len() - closing];
    if closing > 0 && !unclosed.is_empty() {
        offer(0..unclosed.len());
    }

    for part in runs(unclosed, |byte| !BETWEEN_PARTS.contains(byte)) {
        let is_offered_already = part.len() == unclosed.len();
        if !is_offered_already {
            offer(part);
        }
    }
}

/// Returns true if the rule for `text` keys may emit more than just the whole of `word`.
#[inline]
fn has_parts(word: &[u8]) -> bool {
    word.last().is_some_and(|last| CLOSING_PUNCTUATION.contains(last))
        || word.iter().any(|&byte| BETWEEN_PARTS.contains(byte))
}

/// Returns the maximal runs of bytes in `text` that satisfy `predicate`.
pub fn runs(text: &[u8], fits: impl Fn(u8) -> bool) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + text[end..].iter().position(|&byte| fits(byte))?;
        end = start + count_leading(&text[start..], &fits);
        Some(start..end)
    })
}

/// Counts the bytes at the start of `text` that satisfy `predicate`.
#[inline]
pub fn count_leading(text: &[u8], fits: impl Fn(u8) -> bool) -> usize {
    text.iter().take_while(|&&byte| fits(byte)).count()
}

/// Counts the bytes at the end of `text` that satisfy `predicate`.
#[inline]
pub fn count_trailing(text: &[u8], fits: impl Fn(u8) -> bool) -> usize {
    text.iter().rev().take_while(|&&byte| fits(byte)).count()
}

/// Returns true if `word` has an ASCII letter at `offset`, which may be out of bounds.
fn is_letter_at(word: &[u8], at: usize) -> bool {
    word.get(at).is_some_and(u8::is_ascii_alphabetic)
}
