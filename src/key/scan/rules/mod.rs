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
pub mod word;

use std::ops::Range;

pub use self::decimal::is_version;
pub use self::word::WORD_SEPARATORS;
use crate::key::hex::GROUP_SEPARATORS;
use crate::key::schema::Schema;
use crate::key_type::Pattern;
use crate::sys::ByteSet;

pub const DIGITS: &[u8] = b"0123456789";
pub const LETTERS: &[u8] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
pub const HEX_DIGITS: ByteSet = ByteSet::of(DIGITS).with(b"abcdefABCDEF");
const ALPHANUMERIC: ByteSet = ByteSet::of(DIGITS).with(LETTERS);

/// A callback that receives each candidate as a span of the word.
type Emit<'a> = &'a mut dyn FnMut(Range<usize>);

impl Pattern {
    /// Returns the bytes that make up this pattern's words. The set never includes NUL.
    pub const fn word_bytes(self) -> ByteSet {
        match self {
            Self::Integer => ALPHANUMERIC.with(b".-"),
            Self::Ipv4 => ALPHANUMERIC.with(b"."),
            Self::Ipv6 | Self::MappedIpv4 => ALPHANUMERIC.with(b".:"),
            Self::HexDigits => ALPHANUMERIC,
            Self::HexGroups | Self::Uuid => ALPHANUMERIC.with(GROUP_SEPARATORS),
            Self::HostName => ByteSet::NON_ASCII.with(DIGITS).with(LETTERS).with(b".-_@+%"),
            Self::DnsLogName => ByteSet::NON_ASCII.with(DIGITS).with(LETTERS).with(b"-_()[]"),
            Self::Word => WORD_SEPARATORS.with(b"\0").complement(),
        }
    }

    /// Emits the candidates in `word`, ordered by start offset. Candidates with the same start are
    /// emitted longest first.
    pub fn find_candidates(self, schema: Schema, word: &[u8], emit: Emit<'_>) {
        match self {
            Self::Integer => decimal::find_integers(word, schema.key_type.is_signed(), emit),
            Self::Ipv4 => decimal::find_ipv4_addresses(word, emit),
            Self::Ipv6 | Self::MappedIpv4 => ipv6::find_addresses(word, emit),
            Self::HexDigits => emit(0..word.len()),
            Self::HexGroups => hex::find_grouped_digests(word, emit),
            Self::Uuid => hex::find_uuids(word, emit),
            Self::HostName => host::find_names(word, schema.has_dotless_name, emit),
            Self::DnsLogName => host::find_dns_log_names(word, schema.has_dotless_name, emit),
            Self::Word => word::find_word_and_parts(word, emit),
        }
    }

    /// Returns true if the rule would emit exactly the whole of `word`, assuming that the fast
    /// parser accepts it as a key. The rule can be skipped for such a word.
    #[inline]
    pub fn may_skip_rule(self, word: &[u8]) -> bool {
        match self {
            // The rule strips a leading hyphen from a name, but the parser does not.
            Self::HostName => !word.starts_with(b"-"),
            Self::Word => !word::may_have_parts(word),
            _ => true,
        }
    }
}

/// Returns the maximal runs of bytes in `text` that satisfy `predicate`.
pub fn runs(text: &[u8], predicate: impl Fn(u8) -> bool) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + text[end..].iter().position(|&byte| predicate(byte))?;
        end = start + count_leading(&text[start..], &predicate);
        Some(start..end)
    })
}

/// Counts the bytes at the start of `text` that satisfy `predicate`.
#[inline]
pub fn count_leading(text: &[u8], predicate: impl Fn(u8) -> bool) -> usize {
    text.iter().take_while(|&&byte| predicate(byte)).count()
}

/// Counts the bytes at the end of `text` that satisfy `predicate`.
#[inline]
pub fn count_trailing(text: &[u8], predicate: impl Fn(u8) -> bool) -> usize {
    text.iter().rev().take_while(|&&byte| predicate(byte)).count()
}

/// Returns true if `word` has an ASCII letter at `offset`, which may be out of bounds.
fn is_letter_at(word: &[u8], offset: usize) -> bool {
    word.get(offset).is_some_and(u8::is_ascii_alphabetic)
}
