//! Version numbers that look like addresses. Browsers give theirs as `Chrome/120.0.0.0`, so a list
//! that held that address would select most lines of a web log.
//!
//! What tells them apart lies outside the word that the [rules](super::rules) see.

use std::ops::Range;

use crate::key::address;

/// A slash, as it is and as logs escape it. The longer of two that end alike comes first.
const SLASHES: [&[u8]; 5] = [br"\/", b"/", b"%2F", br"\x2F", br"\u002F"];

/// Whether a span of `text` is `N.0.0.0`, after a word and a slash, with no prefix length.
#[inline]
pub fn is_version(text: &[u8], span: Range<usize>) -> bool {
    let Some(major) = text[span.clone()].strip_suffix(b".0.0.0") else {
        return false;
    };
    major.iter().all(u8::is_ascii_digit)
        && strip_last_slash(&text[..span.start]).is_some_and(ends_in_word)
        && !strip_first_slash(&text[span.end..]).is_some_and(starts_with_prefix_length)
}

fn strip_last_slash(text: &[u8]) -> Option<&[u8]> {
    SLASHES.iter().find_map(|slash| {
        let (rest, end) = text.split_at(text.len().checked_sub(slash.len())?);
        end.eq_ignore_ascii_case(slash).then_some(rest)
    })
}

fn strip_first_slash(text: &[u8]) -> Option<&[u8]> {
    SLASHES.iter().find_map(|slash| {
        let (start, rest) = text.split_at_checked(slash.len())?;
        start.eq_ignore_ascii_case(slash).then_some(rest)
    })
}

/// A number is no word: `192.0.2.1/10.0.0.0` is two addresses.
fn ends_in_word(text: &[u8]) -> bool {
    let before_digits = text.iter().rfind(|byte| !byte.is_ascii_digit());
    before_digits.is_some_and(u8::is_ascii_alphabetic)
}

/// A netmask counts as one.
fn starts_with_prefix_length(text: &[u8]) -> bool {
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'.';
    let word = &text[..text.iter().take_while(is_in_word).count()];
    let without_full_stop = word.strip_suffix(b".").unwrap_or(word);
    address::ipv4_host_bits(without_full_stop).is_some()
}
