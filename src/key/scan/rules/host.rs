//! The rule for host names in running text.
//!
//! A word here takes in more than names: the mailbox of an e-mail address, the `+` and `%2F` of a
//! URL's query, and any character beyond ASCII. The rule cuts the word at those *separators*, and
//! takes the punctuation and any port off each piece.

use std::ops::{Range, RangeInclusive};

use super::{HEX_DIGITS, Offer, count_leading, count_trailing, runs};

/// A host name has at most 253 characters, and UTF-8 takes at most 4 bytes for one.
const LONGEST_NAME: usize = 4 * 253;
/// The first bytes of Chinese, Japanese and Korean characters in UTF-8.
const CJK_FIRST_BYTES: RangeInclusive<u8> = 0xe3..=0xed;
/// Among these characters, what is no letter is nearly always a mark on one.
const LETTERS_AND_MARKS: Range<char> = '\u{300}'..'\u{2000}';

/// Offers the names in `word`. One with no dot is offered only if `may_be_dotless`.
pub fn offer_names(word: &[u8], may_be_dotless: bool, offer: Offer<'_>) {
    let mut offer_trimmed = |piece: Range<usize>| {
        let name = without_punctuation_and_port(word, piece);
        let is_wanted =
            if may_be_dotless { !name.is_empty() } else { word[name.clone()].contains(&b'.') };
        if is_wanted {
            offer(name);
        }
    };
    // What stands before an `@` is a mailbox or a login.
    let mut start = memchr::memrchr(b'@', word).map_or(0, |at| at + 1);
    while start < word.len() {
        let separator = next_separator(word, start);
        let piece = &word[start..separator.start];
        if piece.len() <= LONGEST_NAME {
            offer_trimmed(start..separator.start);
        }
        // Chinese and Japanese have no blanks, so there a name may touch the words around it.
        if piece.iter().any(|byte| CJK_FIRST_BYTES.contains(byte)) {
            for run in runs(piece, |byte| byte.is_ascii()) {
                // A dot joins the run to the characters beside it, in one longer name.
                let is_joined = piece[run.start] == b'.' || piece[run.end - 1] == b'.';
                if !is_joined {
                    offer_trimmed(start + run.start..start + run.end);
                }
            }
        }
        debug_assert!(separator.end > start);
        start = separator.end;
    }
}

/// The name in a piece such as `...example.com.` or, as tcpdump writes a port, `example.com.443`.
fn without_punctuation_and_port(word: &[u8], piece: Range<usize>) -> Range<usize> {
    let Range { mut start, mut end } = piece;
    start += count_leading(&word[start..end], |byte| b".-".contains(&byte));
    end -= count_trailing(&word[start..end], |byte| b".-_".contains(&byte));
    let port_digits = count_trailing(&word[start..end], |byte| byte.is_ascii_digit());
    if word[start..end - port_digits].ends_with(b".") {
        end -= port_digits + 1;
    }
    start..end
}

/// The first separator from `start` on. If there is none, it is the empty span at the word's end.
fn next_separator(word: &[u8], start: usize) -> Range<usize> {
    let mut at = start;
    loop {
        match word[at..] {
            [] => return at..at,
            [b'%', high, low, ..] if HEX_DIGITS.contains(high) && HEX_DIGITS.contains(low) => {
                return at..at + 3;
            }
            [b'%' | b'+', ..] | [b'.', b'.', ..] => return at..at + 1,
            [byte, ..] if byte.is_ascii() => at += 1,
            _ => match first_character(&word[at..]) {
                Some(character) if may_be_in_name(character) => at += character.len_utf8(),
                Some(character) => return at..at + character.len_utf8(),
                None => return at..at + 1,
            },
        }
    }
}

/// The character that `text` begins with, if that is UTF-8.
fn first_character(text: &[u8]) -> Option<char> {
    let longest_character = &text[..text.len().min(4)];
    longest_character.utf8_chunks().next()?.valid().chars().next()
}

fn may_be_in_name(character: char) -> bool {
    LETTERS_AND_MARKS.contains(&character) || character.is_alphanumeric()
}
