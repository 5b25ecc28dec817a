//! The scanning rules for host names.
//!
//! The words of the usual pattern contain more than host names. They include the local part of an
//! email address, the `+` and `%2F` of a URL's query string, and all non-ASCII characters. The rule
//! splits a word at the *separators* that cannot be part of a name, and trims punctuation and any
//! port from each piece.

use std::ops::{Range, RangeInclusive};

use super::{Emit, HEX_DIGITS, count_leading, count_trailing, runs};
use crate::key::dns_log::{ROOT_LABEL, read_labels};
use crate::key::scan::escapes::AsciiEscape;

/// A host name has at most 253 characters, and a character takes at most 4 bytes in UTF-8.
const MAX_NAME_BYTES: usize = 4 * 253;
/// The leading UTF-8 bytes of Chinese, Japanese and Korean characters.
const CJK_FIRST_BYTES: RangeInclusive<u8> = 0xe3..=0xed;
/// In this range, nearly every character that is not a letter is a combining mark.
const LETTERS_AND_MARKS: Range<char> = '\u{300}'..'\u{2000}';

/// Emits the host names in `word`. Names without a dot are emitted only if `allow_dotless` is true.
pub fn find_names(word: &[u8], allow_dotless: bool, emit: Emit<'_>) {
    let mut emit_trimmed = |piece: Range<usize>| {
        let name = trim_punctuation_and_port(word, piece);
        let is_candidate =
            if allow_dotless { !name.is_empty() } else { word[name.clone()].contains(&b'.') };
        if is_candidate {
            emit(name);
        }
    };
    // Skip everything up to the last `@`, which is a local part or a login.
    let mut start = memchr::memrchr(b'@', word).map_or(0, |at_sign| at_sign + 1);
    while start < word.len() {
        let separator = next_separator(word, start);
        let piece = &word[start..separator.start];
        if piece.len() <= MAX_NAME_BYTES {
            emit_trimmed(start..separator.start);
        }
        // Chinese and Japanese are written without spaces, so a name may be directly adjacent to
        // the surrounding words.
        if piece.iter().any(|byte| CJK_FIRST_BYTES.contains(byte)) {
            for run in runs(piece, |byte| byte.is_ascii()) {
                // A dot at either end makes this ASCII run part of a longer name.
                let is_joined = piece[run.start] == b'.' || piece[run.end - 1] == b'.';
                if !is_joined {
                    emit_trimmed(start + run.start..start + run.end);
                }
            }
        }
        debug_assert!(separator.end > start);
        start = separator.end;
    }
}

/// Emits the names in `word` that are written as in a [Windows DNS log](crate::key::dns_log). Names
/// of one label are emitted only if `allow_dotless` is true.
pub fn find_dns_log_names(word: &[u8], allow_dotless: bool, emit: Emit<'_>) {
    let min_labels = if allow_dotless { 1 } else { 2 };
    let mut consumed = 0;
    while let Some(distance) = memchr::memchr(b'(', &word[consumed..]) {
        let start = consumed + distance;
        let mut labels = 0;
        let rest = read_labels(&word[start..], |_| labels += 1);
        let labels_end = word.len() - rest.len();
        if labels >= min_labels && rest.starts_with(ROOT_LABEL) {
            emit(start..labels_end + ROOT_LABEL.len());
        }
        // A name that started at a later one of these labels would end in the same place.
        consumed = labels_end.max(start + 1);
    }
}

/// Extracts the name from a piece such as `...example.com.`, or `example.com.443`, which is how
/// tcpdump writes a port.
fn trim_punctuation_and_port(word: &[u8], piece: Range<usize>) -> Range<usize> {
    let Range { mut start, mut end } = piece;
    start += count_leading(&word[start..end], |byte| b".-".contains(&byte));
    end -= count_trailing(&word[start..end], |byte| b".-_".contains(&byte));
    let port_digits = count_trailing(&word[start..end], |byte| byte.is_ascii_digit());
    if word[start..end - port_digits].ends_with(b".") {
        end -= port_digits + 1;
    }
    start..end
}

/// Returns the span of the first separator at or after `start`, or an empty span at the end of the
/// word if there is none.
fn next_separator(word: &[u8], start: usize) -> Range<usize> {
    let mut offset = start;
    loop {
        match word[offset..] {
            [] => return offset..offset,
            [b'%', high, low, ..] if HEX_DIGITS.contains(high) && HEX_DIGITS.contains(low) => {
                return percent_escape_at(word, offset);
            }
            [b'%' | b'+', ..] | [b'.', b'.', ..] => return offset..offset + 1,
            [byte, ..] if byte.is_ascii() => offset += 1,
            _ => match first_character(&word[offset..]) {
                Some(character) if may_be_in_name(character) => offset += character.len_utf8(),
                Some(character) => return offset..offset + character.len_utf8(),
                None => return offset..offset + 1,
            },
        }
    }
}

/// Returns the span of the percent escape at `start`. A nested escape of a control character is
/// more likely to be a `%` followed by a name, as in `%25163.example`.
fn percent_escape_at(word: &[u8], start: usize) -> Range<usize> {
    let is_printable = |escape: &AsciiEscape| {
        escape.character.is_ascii_graphic() || escape.character.is_ascii_whitespace()
    };
    let escape = AsciiEscape::parse_at(word, start).filter(is_printable);
    escape.map_or(start..start + "%XX".len(), |escape| escape.span)
}

/// Returns the first character of `text`, or `None` if it does not start with valid UTF-8.
fn first_character(text: &[u8]) -> Option<char> {
    let prefix = &text[..text.len().min(4)];
    prefix.utf8_chunks().next()?.valid().chars().next()
}

fn may_be_in_name(character: char) -> bool {
    LETTERS_AND_MARKS.contains(&character) || character.is_alphanumeric()
}
