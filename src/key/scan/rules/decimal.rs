//! The scanning rules for integers and IPv4 addresses.
//!
//! Both rules look at runs of numbers joined by single dots. A lone number is an integer, and four
//! numbers are an address, optionally followed by a port. Other runs, such as `1.5` and
//! `1.3.6.1.4.1`, are ignored, as are runs adjacent to a letter.

use std::ops::Range;

use super::{Emit, count_leading, is_letter_at};
use crate::key::address;
use crate::key::scan::escapes::AsciiEscape;

/// A run of numbers joined by single dots. Offsets are relative to the word.
pub struct DottedNumbers {
    pub count: usize,
    start: usize,
    end: usize,
    /// The end of the fourth number, if there are at least four.
    fourth_end: usize,
}

impl DottedNumbers {
    /// Parses the run that starts at `start`. If there is no digit at `start`, the first number is
    /// empty.
    pub fn parse_at(word: &[u8], start: usize) -> Self {
        let mut run = Self { count: 0, start, end: start, fourth_end: start };
        loop {
            run.end += count_leading(&word[run.end..], |byte| byte.is_ascii_digit());
            run.count += 1;
            if run.count == 4 {
                run.fourth_end = run.end;
            }
            let has_next_number = matches!(word[run.end..], [b'.', b'0'..=b'9', ..]);
            if !has_next_number {
                return run;
            }
            run.end += 1;
        }
    }

    /// Returns the span of the first four numbers if they may be an IPv4 address. A fifth number is
    /// allowed, because tcpdump writes ports that way.
    pub fn ipv4_span(&self, word: &[u8]) -> Option<Range<usize>> {
        let may_be_address = matches!(self.count, 4 | 5) && !is_letter_at(word, self.fourth_end);
        may_be_address.then_some(self.start..self.fourth_end)
    }
}

/// Returns the runs of dotted numbers that are not directly preceded by a letter.
fn runs_not_after_letter(word: &[u8]) -> impl Iterator<Item = DottedNumbers> {
    let mut consumed = 0;
    let all = std::iter::from_fn(move || {
        let start = consumed + word[consumed..].iter().position(u8::is_ascii_digit)?;
        let run = DottedNumbers::parse_at(word, start);
        consumed = run.end;
        Some(run)
    });
    all.filter(|run| run.start == 0 || !is_letter_at(word, run.start - 1))
}

pub fn find_integers(word: &[u8], are_signed: bool, emit: Emit<'_>) {
    for run in runs_not_after_letter(word) {
        if run.count != 1 || is_letter_at(word, run.end) {
            continue;
        }
        if are_signed && ends_in_minus_sign(&word[..run.start]) {
            emit(run.start - 1..run.end);
        } else {
            emit(run.start..run.end);
        }
    }
}

/// Returns true if `text` ends in a minus sign. A `-` after a letter or digit, as in `a-3` or
/// `4-5`, is a hyphen.
fn ends_in_minus_sign(text: &[u8]) -> bool {
    match text {
        [b'-'] => true,
        [.., before, b'-'] => !before.is_ascii_alphanumeric(),
        _ => false,
    }
}

pub fn find_ipv4_addresses(word: &[u8], emit: Emit<'_>) {
    for run in runs_not_after_letter(word) {
        if let Some(address) = run.ipv4_span(word) {
            emit(address);
        }
    }
}

/// A slash, and the ways that logs escape it with a backslash. `\/` must come before `/`, which is
/// its suffix.
const SLASHES: [&[u8]; 4] = [br"\/", b"/", br"\x2F", br"\u002F"];

/// Returns true if `span` is a version number that looks like an IPv4 address: `N.0.0.0`, preceded
/// by a word and a slash, and not followed by a prefix length.
///
/// Browsers report versions such as `Chrome/120.0.0.0`, so without this check, an index containing
/// that address would match most lines of a web server's log. Unlike the rules, this needs context
/// from outside the word, so it takes the whole text.
#[inline]
pub fn is_version(text: &[u8], span: Range<usize>) -> bool {
    let Some(major) = text[span.clone()].strip_suffix(b".0.0.0") else {
        return false;
    };
    major.iter().all(u8::is_ascii_digit)
        && strip_trailing_slash(&text[..span.start]).is_some_and(ends_in_word)
        && !strip_leading_slash(&text[span.end..]).is_some_and(starts_with_prefix_length)
}

/// Removes a plain or escaped slash from the end of `text`.
fn strip_trailing_slash(text: &[u8]) -> Option<&[u8]> {
    let strip = |suffix: &[u8]| {
        let (rest, end) = text.split_at(text.len().checked_sub(suffix.len())?);
        end.eq_ignore_ascii_case(suffix).then_some(rest)
    };
    if let Some(rest) = SLASHES.into_iter().find_map(strip) {
        return Some(rest);
    }
    let mut rest = strip(b"2F")?;
    while let Some(shorter) = rest.strip_suffix(b"25") {
        rest = shorter;
    }
    rest.strip_suffix(b"%")
}

/// Removes a plain or escaped slash from the start of `text`.
fn strip_leading_slash(text: &[u8]) -> Option<&[u8]> {
    match AsciiEscape::parse_at(text, 0) {
        Some(escape) if escape.character == b'/' => Some(&text[escape.span.end..]),
        _ => text.strip_prefix(b"/"),
    }
}

/// Returns true if `text` ends in a letter, optionally followed by digits. A number alone does not
/// count, because `192.0.2.1/10.0.0.0` is two addresses. Nor does the `F` of an escaped slash.
fn ends_in_word(text: &[u8]) -> bool {
    if strip_trailing_slash(text).is_some() {
        return false;
    }
    let before_digits = text.iter().rfind(|byte| !byte.is_ascii_digit());
    before_digits.is_some_and(u8::is_ascii_alphabetic)
}

/// Returns true if `text` starts with an IPv4 prefix length or netmask.
fn starts_with_prefix_length(text: &[u8]) -> bool {
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'.';
    let word = &text[..text.iter().take_while(is_in_word).count()];
    let without_period = word.strip_suffix(b".").unwrap_or(word);
    address::ipv4_host_bits(without_period).is_some()
}
