//! Escapes in a log, such as `\n`, `%2F` or a colour code. Their letters and digits would make a
//! key that touches one look like part of a longer word.

use std::ops::Range;

use crate::key::unescape::{self, is_name_byte};
use crate::key_type::Pattern;
use crate::sys::ByteSet;

const STARTS: ByteSet = ByteSet::of(b"\\%#\x1b");
const ESCAPE: u8 = 0x1b;

/// The ASCII character that an escape at the start of `text` stands for, and the escape's length.
fn read(text: &[u8]) -> Option<(u8, usize)> {
    let number = |digits: Range<usize>, radix: u32| {
        let code = unescape::number(text.get(digits.clone())?, radix)?;
        (code < 0x80).then_some((code as u8, digits.end))
    };
    let (character, length) = match text {
        [ESCAPE, ..] => (ESCAPE, 1),
        [b'\\', b'n' | b'r' | b't', ..] => (b'\n', 2),
        [b'\\', own @ (b'"' | b'\\' | b'/'), ..] => (*own, 2),
        [b'\\', b'x', ..] => number(2..4, 16)?,
        [b'\\', b'u', ..] => number(2..6, 16)?,
        // The second is how rsyslog writes a control character.
        [b'\\' | b'#', b'0', ..] => number(1..4, 8).filter(|&(code, _)| code < b' ')?,
        [b'%', ..] => number(1..3, 16)?,
        _ => return None,
    };
    let ([b'[', rest @ ..], ESCAPE) = (&text[length..], character) else {
        return Some((character, length));
    };
    let arguments = rest.iter().take_while(|&&byte| byte.is_ascii_digit() || byte == b';').count();
    let is_ended = rest.get(arguments).is_some_and(u8::is_ascii_alphabetic);
    is_ended.then_some((b' ', length + arguments + 2))
}

/// Each escape, and the character that it stands for.
fn find(text: &[u8]) -> Vec<(Range<usize>, u8)> {
    let mut found = Vec::new();
    let mut done = 0;
    crate::sys::for_each_position(text, STARTS, |start| {
        if start >= done
            && let Some((character, length)) = read(&text[start..])
        {
            done = start + length;
            found.push((start..done, character));
        }
    });
    found
}

/// Whether an escape for this character parts the keys on either side of it.
fn parts_keys(pattern: Pattern, character: u8) -> bool {
    match pattern {
        // Its words also take in the `@`, `+` and `%` around a name.
        Pattern::HostName => !is_name_byte(character),
        _ => !pattern.letters().contains(character),
    }
}

/// Gives `visit` the words that run on into an escape which parts words, as they would be without
/// it.
pub fn words_beside(
    patterns: &[Pattern],
    text: &[u8],
    mut visit: impl FnMut(Pattern, Range<usize>),
) {
    // Too many numbers follow a `%` or a `#` that is no escape.
    let all = if patterns == [Pattern::Integer] { Vec::new() } else { find(text) };
    for &pattern in patterns {
        let (letters, mut done) = (pattern.letters(), 0);
        let is_letter = |byte: &&u8| letters.contains(**byte);
        let mut escapes =
            all.iter().filter(|(_, character)| parts_keys(pattern, *character)).peekable();
        while let Some(&(Range { start, end }, _)) = escapes.next() {
            let next = escapes.peek().map_or(text.len(), |(next, _)| next.start);
            let before =
                start - text[done..start].iter().rev().take_while(is_letter).count()..start;
            done = end + text[end..next].iter().take_while(is_letter).count();
            let runs_on = letters.contains(text[end - 1]) || done == next && next < text.len();
            for (word, is_hidden) in [(before, letters.contains(text[start])), (end..done, runs_on)]
            {
                if is_hidden && !word.is_empty() {
                    visit(pattern, word);
                }
            }
        }
    }
}
