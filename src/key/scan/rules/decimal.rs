//! The rules for integers and IPv4 addresses in running text.
//!
//! Both look at runs of numbers that single dots join. One number alone is an integer, and four are
//! an address. Any other count is something else, such as `1.5` or `1.3.6.1.4.1`, and so is a run
//! that touches a letter.

use std::ops::Range;

use super::{Offer, count_leading, is_letter_at};
use crate::key::address;

/// A run of numbers that single dots join, by its places in a word.
pub struct DottedNumbers {
    pub count: usize,
    start: usize,
    end: usize,
    /// Where the fourth number ends, if there are so many.
    fourth_end: usize,
}

impl DottedNumbers {
    /// The run that begins at `start`. If no digit is there, its first number is empty.
    pub fn at(word: &[u8], start: usize) -> Self {
        let mut run = Self { count: 0, start, end: start, fourth_end: start };
        loop {
            run.end += count_leading(&word[run.end..], |byte| byte.is_ascii_digit());
            run.count += 1;
            if run.count == 4 {
                run.fourth_end = run.end;
            }
            let goes_on = matches!(word[run.end..], [b'.', b'0'..=b'9', ..]);
            if !goes_on {
                return run;
            }
            run.end += 1;
        }
    }

    /// Its first four numbers, if they may be an IPv4 address. A fifth is a port, as tcpdump writes
    /// it.
    pub fn ipv4_span(&self, word: &[u8]) -> Option<Range<usize>> {
        let may_be_address = matches!(self.count, 4 | 5) && !is_letter_at(word, self.fourth_end);
        may_be_address.then_some(self.start..self.fourth_end)
    }
}

/// Each run of dotted numbers that has no letter before it.
fn runs_after_no_letter(word: &[u8]) -> impl Iterator<Item = DottedNumbers> {
    let mut done = 0;
    let all = std::iter::from_fn(move || {
        let start = done + word[done..].iter().position(u8::is_ascii_digit)?;
        let run = DottedNumbers::at(word, start);
        done = run.end;
        Some(run)
    });
    all.filter(|run| run.start == 0 || !is_letter_at(word, run.start - 1))
}

pub fn offer_integers(word: &[u8], are_signed: bool, offer: Offer<'_>) {
    for run in runs_after_no_letter(word) {
        if run.count != 1 || is_letter_at(word, run.end) {
            continue;
        }
        if are_signed && ends_in_minus_sign(&word[..run.start]) {
            offer(run.start - 1..run.end);
        } else {
            offer(run.start..run.end);
        }
    }
}

/// After a letter or a digit, as in `a-3` and `4-5`, a `-` is only a hyphen.
fn ends_in_minus_sign(text: &[u8]) -> bool {
    match text {
        [b'-'] => true,
        [.., before, b'-'] => !before.is_ascii_alphanumeric(),
        _ => false,
    }
}

pub fn offer_ipv4_addresses(word: &[u8], offer: Offer<'_>) {
    for run in runs_after_no_letter(word) {
        if let Some(address) = run.ipv4_span(word) {
            offer(address);
        }
    }
}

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
