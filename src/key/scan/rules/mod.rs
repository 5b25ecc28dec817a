//! What is a key in running text: one rule for each [`Pattern`].
//!
//! A text is cut into *words*, the longest runs of the bytes that a pattern
//! [names](Pattern::word_bytes). A word takes in all that decides whether a part of it is a key:
//! for IPv4 that is letters too, since `v1.2.3.4` is no address. So each rule looks at one word
//! alone.
//!
//! A rule *offers* the parts of the word that may be keys. These are only *candidates*, and the
//! type's parser has the last say.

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

/// What separates the words that may be `text` keys.
pub const BETWEEN_WORDS: ByteSet = ByteSet::of(b" \t\r\n\x0c|,;\"'()[]{}<>=");
const BETWEEN_PARTS: ByteSet = ByteSet::of(b":/&?");
const CLOSING_PUNCTUATION: &[u8] = b".:!?";

/// Takes each candidate that a rule finds, as a span of the word.
type Offer<'a> = &'a mut dyn FnMut(Range<usize>);

impl Pattern {
    /// The bytes that its words are made of. NUL is never one.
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

    /// Offers the candidates in a word by their starts, and the longest first where those are
    /// equal.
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

    /// Whether the rule would offer `word` whole and nothing else, given that the fast parser takes
    /// it for a key. Such a word can skip the rule.
    #[inline]
    pub fn may_skip_rule(self, word: &[u8]) -> bool {
        match self {
            // The rule takes a hyphen off the start of a name, and the parser does not.
            Self::HostName => !word.starts_with(b"-"),
            Self::Word => !has_parts(word),
            _ => true,
        }
    }
}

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

/// Whether the rule may offer more than the whole of `word`.
#[inline]
fn has_parts(word: &[u8]) -> bool {
    word.last().is_some_and(|last| CLOSING_PUNCTUATION.contains(last))
        || word.iter().any(|&byte| BETWEEN_PARTS.contains(byte))
}

/// The longest runs of `text` in which each byte `fits`.
pub fn runs(text: &[u8], fits: impl Fn(u8) -> bool) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + text[end..].iter().position(|&byte| fits(byte))?;
        end = start + count_leading(&text[start..], &fits);
        Some(start..end)
    })
}

/// The number of bytes at the start of `text` that each `fits`.
#[inline]
pub fn count_leading(text: &[u8], fits: impl Fn(u8) -> bool) -> usize {
    text.iter().take_while(|&&byte| fits(byte)).count()
}

/// The number of bytes at the end of `text` that each `fits`.
#[inline]
pub fn count_trailing(text: &[u8], fits: impl Fn(u8) -> bool) -> usize {
    text.iter().rev().take_while(|&&byte| fits(byte)).count()
}

/// Whether `word` has an ASCII letter at `at`, which may be past its end.
fn is_letter_at(word: &[u8], at: usize) -> bool {
    word.get(at).is_some_and(u8::is_ascii_alphabetic)
}
