//! What is a key in running text.
//!
//! A text is cut into *words*, which take in all that decides whether a part of them is a key. So
//! each rule looks at one word alone. It names candidates, and the type's parser has the last say.

use std::ops::Range;

use crate::key::address::{self, Address};
use crate::key::schema::Schema;
use crate::key_type::Pattern;
use crate::sys::ByteSet;

pub const DIGITS: &[u8] = b"0123456789";
pub const LETTERS: &[u8] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
pub const HEX: ByteSet = ByteSet::of(DIGITS).with(b"abcdefABCDEF");
pub const GROUP_MARKS: &[u8] = b":-.";
/// What parts the words that may be `text` keys.
pub const BETWEEN_WORDS: ByteSet = ByteSet::of(b" \t\r\n\x0c|,;\"'()[]{}<>=");
const BETWEEN_PARTS: &[u8] = b":/&?";
const CLOSING: &[u8] = b".:!?";
const ALPHANUMERIC: ByteSet = ByteSet::of(DIGITS).with(LETTERS);

type Offer<'a> = &'a mut dyn FnMut(Range<usize>);

impl Pattern {
    /// The bytes that its words are made of.
    pub const fn letters(self) -> ByteSet {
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

    /// Whether a word that is a plainly spelled key has no other candidate in it.
    #[inline]
    pub fn stands_whole(self, word: &[u8]) -> bool {
        const PARTING: ByteSet = ByteSet::of(BETWEEN_PARTS);
        match (self, word) {
            (Self::HostName, [first, ..]) => *first != b'-',
            (Self::Word, [.., last]) => {
                !CLOSING.contains(last) && !word.iter().any(|&byte| PARTING.contains(byte))
            }
            _ => true,
        }
    }

    /// Offers the candidates in a word by their starts, and the longest first where those are
    /// equal.
    pub fn apply(self, schema: Schema, word: &[u8], offer: Offer<'_>) {
        match self {
            Self::Integer => integers(word, schema.key_type.is_signed(), offer),
            Self::Ipv4 => dotted(word, offer),
            Self::Ipv6 | Self::MappedIpv4 => {
                let runs = runs(word, |byte| HEX.contains(byte) || byte == b':');
                runs.filter_map(|run| colons(word, run)).for_each(offer);
            }
            Self::HexDigits => offer(0..word.len()),
            Self::Uuid => hyphenated(word, offer),
            Self::HexGroups => groups_outside_addresses(word, offer),
            Self::HostName => hosts(word, schema.has_dotless, offer),
            Self::Word => parts(word, offer),
        }
    }
}

/// The longest runs of bytes that `fit`.
pub fn runs(text: &[u8], fit: impl Fn(u8) -> bool) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + text[end..].iter().position(|&byte| fit(byte))?;
        end = start + text[start..].iter().take_while(|&&byte| fit(byte)).count();
        Some(start..end)
    })
}

fn is_letter_at(word: &[u8], at: usize) -> bool {
    word.get(at).is_some_and(u8::is_ascii_alphabetic)
}

/// Of the numbers from `start` on that single dots join: how many there are, where the fourth ends,
/// and where the last does.
fn dotted_numbers(word: &[u8], start: usize) -> (usize, usize, usize) {
    let (mut count, mut fourth, mut end) = (0, 0, start);
    loop {
        end += word[end..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        count += 1;
        fourth = if count == 4 { end } else { fourth };
        if !matches!(word[end..], [b'.', b'0'..=b'9', ..]) {
            return (count, fourth, end);
        }
        end += 1;
    }
}

/// Each run of dotted numbers with no letter before it: its start, and its [`dotted_numbers`].
fn numbers(word: &[u8]) -> impl Iterator<Item = (usize, (usize, usize, usize))> {
    let mut end = 0;
    let all = std::iter::from_fn(move || {
        let start = end + word[end..].iter().position(u8::is_ascii_digit)?;
        let numbers = dotted_numbers(word, start);
        end = numbers.2;
        Some((start, numbers))
    });
    all.filter(|&(start, _)| !is_letter_at(word, start.wrapping_sub(1)))
}

fn integers(word: &[u8], are_signed: bool, offer: Offer<'_>) {
    for (start, (count, _, end)) in numbers(word) {
        let has_sign = match word[..start] {
            [.., before, b'-'] => !before.is_ascii_alphanumeric(),
            ref before => before == b"-",
        };
        if count == 1 && !is_letter_at(word, end) {
            offer(start - usize::from(are_signed && has_sign)..end);
        }
    }
}

/// A fifth number is a port, as tcpdump writes it.
fn dotted(word: &[u8], offer: Offer<'_>) {
    for (start, (count, end, _)) in numbers(word) {
        if matches!(count, 4 | 5) && !is_letter_at(word, end) {
            offer(start..end);
        }
    }
}

/// The address in a run of hex digits and colons. What stands at an end of it and cannot be a group
/// is a label or a port, and takes one colon with it.
fn colons(word: &[u8], Range { mut start, mut end }: Range<usize>) -> Option<Range<usize>> {
    let run = &word[start..end];
    let (first, last) = (memchr::memchr(b':', run)?, memchr::memrchr(b':', run)?);
    let is_label = matches!(word[..start], [.., b'0'..=b'9', b'.'] | [.., b'A'..=b'z']);
    let tail = start + last + 1;
    if is_label || first > 4 || matches!(run, [b':', ..=b'9' | b'A'.., ..] | [b':', b':', b':', ..])
    {
        start += first + 1;
    }
    match dotted_numbers(word, tail) {
        (4 | 5, fourth, _) if !is_letter_at(word, fourth) => end = fourth,
        (3.., ..) => return None,
        _ if is_letter_at(word, end) || end - tail > 4 => end = tail - 1,
        _ if matches!(run, [.., ..=b'9' | b'A'.., b':'] | [.., b':', b':', b':']) => end -= 1,
        _ => {}
    }
    let groups = || word[start.min(end)..end].split(|&byte| byte == b':');
    let is_mac = groups().take(8).all(|group| group.len() == 2);
    if groups().count() == 9 && groups().next_back()?.iter().all(u8::is_ascii_digit) {
        end -= 1 + groups().next_back()?.len();
    }
    let address = word.get(start..end).filter(|text| text.len() <= 47 && !is_mac)?;
    // In `::ffff:192.0.2.1` the dotted address is the key.
    let is_mapped = Address::parse(address)?.bits >> 32 == 0xffff;
    (!is_mapped || !address.contains(&b'.')).then_some(start..end)
}

/// The runs of [`groups`], less those within an IPv4 address, such as the end of `192.168.10.20`.
fn groups_outside_addresses(word: &[u8], offer: Offer<'_>) {
    let mut addresses = Vec::new();
    dotted(word, &mut |span| {
        if address::is_ipv4(&word[span.clone()]) {
            addresses.push(span);
        }
    });
    groups(word, &mut |run| {
        let earlier = addresses.partition_point(|address| address.end < run.end);
        let is_within = addresses.get(earlier).is_some_and(|address| address.start <= run.start);
        if !is_within {
            offer(run);
        }
    });
}

/// The longest runs of hex groups of one size, with one mark between them.
fn groups(word: &[u8], offer: Offer<'_>) {
    let all = runs(word, |byte| byte.is_ascii_alphanumeric());
    let is_hex = |group: &Range<usize>| word[group.clone()].iter().all(u8::is_ascii_hexdigit);
    let mut groups = all.filter(|group| matches!(group.len(), 2 | 4) && is_hex(group)).peekable();
    let mut first = groups.next();
    while let Some(head) = first {
        let mut last = head.clone();
        while let Some(next) = groups.next_if(|next| {
            (next.start, next.len(), word[last.end]) == (last.end + 1, head.len(), word[head.end])
        }) {
            last = next;
        }
        // Its last group may be the first of a run with another mark.
        first = if last == head {
            groups.next()
        } else {
            offer(head.start..last.end);
            Some(last)
        };
    }
}

fn hyphenated(word: &[u8], offer: Offer<'_>) {
    for Range { start, .. } in runs(word, |byte| byte.is_ascii_alphanumeric()) {
        let is_ended = !word.get(start + 36).is_some_and(u8::is_ascii_alphanumeric);
        if start + 36 <= word.len() && word[start + 8] == b'-' && is_ended {
            offer(start..start + 36);
        }
    }
}

fn hosts(word: &[u8], may_be_dotless: bool, offer: Offer<'_>) {
    let mut offer_name = |Range { mut start, mut end }: Range<usize>| {
        start += word[start..end].iter().take_while(|byte| b".-".contains(byte)).count();
        end -= word[start..end].iter().rev().take_while(|byte| b".-_".contains(byte)).count();
        let port = word[start..end].iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
        end -= if word[start..end - port].ends_with(b".") { port + 1 } else { 0 };
        if may_be_dotless && start < end || word[start..end].contains(&b'.') {
            offer(start..end);
        }
    };
    // What stands before an `@` is a mailbox or a login.
    let mut start = memchr::memrchr(b'@', word).map_or(0, |at| at + 1);
    while start < word.len() {
        let (length, gap) = name_length(&word[start..]);
        let name = &word[start..start + length];
        if length <= 4 * 253 {
            offer_name(start..start + length);
        }
        // Chinese and Japanese have no blanks, so there a name may touch the words around it.
        if name.iter().any(|byte| (0xe3..=0xed).contains(byte)) {
            let is_bare = |run: &Range<usize>| name[run.start] != b'.' && name[run.end - 1] != b'.';
            for run in runs(name, |byte| byte.is_ascii()).filter(is_bare) {
                offer_name(start + run.start..start + run.end);
            }
        }
        start += length + gap;
    }
}

/// The length of the name that `text` begins with, and of what parts it from the next.
fn name_length(text: &[u8]) -> (usize, usize) {
    let mut at = 0;
    loop {
        let (size, is_gap) = match text[at..] {
            [] => return (at, 0),
            [b'%', high, low, ..] if HEX.contains(high) && HEX.contains(low) => (3, true),
            [b'%' | b'+', ..] | [b'.', b'.', ..] => (1, true),
            [..0x80, ..] => (1, false),
            ref rest => {
                let chunk = rest[..rest.len().min(4)].utf8_chunks().next();
                match chunk.and_then(|chunk| chunk.valid().chars().next()) {
                    // Below U+2000, what is no letter is nearly always a mark on one.
                    Some(c @ '\u{300}'..'\u{2000}') => (c.len_utf8(), false),
                    Some(c) => (c.len_utf8(), !c.is_alphanumeric()),
                    None => (1, true),
                }
            }
        };
        if is_gap {
            return (at, size);
        }
        at += size;
    }
}

/// A word whole, without the punctuation that closes it, and in its parts.
fn parts(word: &[u8], offer: Offer<'_>) {
    let end = word.len() - word.iter().rev().take_while(|byte| CLOSING.contains(byte)).count();
    offer(0..word.len());
    if (1..word.len()).contains(&end) {
        offer(0..end);
    }
    let parts = runs(&word[..end], |byte| !BETWEEN_PARTS.contains(&byte));
    parts.filter(|part| part.len() < end).for_each(offer);
}
