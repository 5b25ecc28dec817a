//! Handling escape sequences between the keys in a log, such as `\n`, `%2F` or a terminal color
//! code.
//!
//! These sequences contain letters and digits, which make an adjacent key look like part of a
//! longer word. In `\n192.0.2.1`, for example, the address appears to follow an `n`. This module
//! finds the words that are hidden in this way, and the scanner tries them in addition to the
//! ordinary words. Escape sequences *inside* a key are handled by `key::unescape`.
//!
//! A percent escape is *nested* if the text was encoded more than once, as in `%252F`.

use std::ops::Range;

use super::rules::{count_leading, count_trailing};
use crate::key::unescape::{NAME_ESCAPE_STARTS, is_name_byte, parse_digits, percent_prefix};
use crate::key_type::Pattern;
use crate::sys::{self, ByteSet};

/// The control character that starts a terminal color code.
const ESC: u8 = 0x1b;
const ESCAPE_STARTS: ByteSet = ByteSet::of(&[b'\\', b'%', b'#', ESC]);
/// An escaped `%`, with which every nested escape starts.
const ESCAPED_PERCENT: &[u8] = b"%25";

/// An escape sequence that represents an ASCII character, and its location in the text.
pub struct AsciiEscape {
    pub span: Range<usize>,
    pub character: u8,
}

impl AsciiEscape {
    /// Parses the escape sequence at `start`, if there is one. An entire color code is treated as
    /// an escaped space.
    pub fn parse_at(text: &[u8], start: usize) -> Option<Self> {
        let escape = Self::parse_character_at(text, start)?;
        // The ESC of a color code may itself be escaped, as in `\u001b[31m`.
        let is_color_code = escape.character == ESC && text[escape.span.end..].starts_with(b"[");
        if !is_color_code {
            return Some(escape);
        }
        let arguments_start = escape.span.end + 1;
        let is_in_arguments = |byte: u8| byte.is_ascii_digit() || byte == b';';
        let command = arguments_start + count_leading(&text[arguments_start..], is_in_arguments);
        let has_command = text.get(command).is_some_and(u8::is_ascii_alphabetic);
        has_command.then_some(Self { span: start..command + 1, character: b' ' })
    }

    /// Parses a single escaped character, or a literal ESC, at `start`.
    fn parse_character_at(text: &[u8], start: usize) -> Option<Self> {
        let rest = &text[start..];
        let escape = |character: u8, length: usize| Self { span: start..start + length, character };
        let numeric = |digits: Range<usize>, radix: u32| {
            let length = digits.end;
            let code = parse_digits(rest.get(digits)?, radix)?;
            if code < 0x80 { Some(escape(code as u8, length)) } else { None }
        };
        match *rest {
            [ESC, ..] => Some(escape(ESC, 1)),
            // All whitespace separates keys in the same way, so the exact character does not
            // matter.
            [b'\\', b'n' | b'r' | b't', ..] => Some(escape(b'\n', 2)),
            [b'\\', character @ (b'"' | b'\\' | b'/'), ..] => Some(escape(character, 2)),
            [b'\\', b'x', ..] => numeric(2..4, 16),
            [b'\\', b'u', ..] => numeric(2..6, 16),
            // A control character in octal: `\011`, or `#011` as rsyslog writes it.
            [b'\\' | b'#', b'0', ..] => numeric(1..4, 8).filter(|escape| escape.character < b' '),
            [b'%', ..] => {
                let digits_start = percent_prefix(rest).len();
                // In `%25face`, the digits `fa` are not ASCII, so the escape is just `%25`.
                numeric(digits_start..digits_start + 2, 16).or_else(|| numeric(1..3, 16))
            }
            _ => None,
        }
    }

    fn is_nested(&self, text: &[u8]) -> bool {
        self.span.len() > ESCAPED_PERCENT.len()
            && text[self.span.start..].starts_with(ESCAPED_PERCENT)
    }

    /// Returns true if the escaped character separates two keys, rather than being part of one.
    fn separates_keys(&self, pattern: Pattern) -> bool {
        match pattern {
            // The word bytes of this pattern also include `@`, `+` and `%`, which are not part of a
            // name.
            Pattern::HostName => !is_name_byte(self.character),
            // Such a name starts and ends with a parenthesis, so an escape cannot hide it.
            Pattern::DnsLogName => false,
            _ => !pattern.word_bytes().contains(self.character),
        }
    }
}

/// Replaces the contents of `starts` with the offsets at which an escape sequence may start. For
/// host names, this includes escapes inside a name, so that one pass over the text finds both
/// kinds.
pub fn find_starts(patterns: &[Pattern], text: &[u8], starts: &mut Vec<usize>) {
    starts.clear();
    let bytes = match patterns {
        // Only nested escapes separate integers.
        [Pattern::Integer] => {
            let percent_signs = memchr::memchr_iter(b'%', text);
            starts
                .extend(percent_signs.filter(|&start| text[start..].starts_with(ESCAPED_PERCENT)));
            return;
        }
        [Pattern::HostName, ..] => const { ESCAPE_STARTS.with(NAME_ESCAPE_STARTS) },
        _ => ESCAPE_STARTS,
    };
    sys::for_each_position(text, bytes, |start| starts.push(start));
}

/// Returns the non-overlapping escape sequences in `text`, in order.
fn find_escapes(text: &[u8], starts: &[usize]) -> Vec<AsciiEscape> {
    let mut escapes = Vec::new();
    let mut consumed = 0;
    for &start in starts {
        if start >= consumed
            && let Some(escape) = AsciiEscape::parse_at(text, start)
        {
            consumed = escape.span.end;
            escapes.push(escape);
        }
    }
    escapes
}

/// Calls `visit` with each word that an adjacent escape sequence hides from one of `patterns`. The
/// span excludes the escape sequence. `starts` must come from [`find_starts`].
pub fn for_each_hidden_word(
    patterns: &[Pattern],
    text: &[u8],
    starts: &[usize],
    mut visit: impl FnMut(Pattern, Range<usize>),
) {
    let mut visit_all_patterns = |escapes: &[AsciiEscape]| {
        for &pattern in patterns {
            visit_adjacent_words(escapes, pattern, text, |word| visit(pattern, word));
        }
    };
    let mut escapes = find_escapes(text, starts);
    match patterns[0] {
        Pattern::Integer => {
            // Numbers too often follow a `%` or `#` that does not start an escape sequence.
            escapes.retain(|escape| escape.is_nested(text));
            visit_all_patterns(&escapes);
        }
        // The digits of a nested escape must not become part of a name, because
        // `2Fwww.example.com` would match as a subdomain.
        Pattern::HostName => visit_all_patterns(&escapes),
        _ => {
            visit_all_patterns(&escapes);
            for_each_unnested_line(text, &mut escapes, visit_all_patterns);
        }
    }
}

/// Calls `visit` with the escapes of each line that has a nested one, after shortening the nested
/// ones to `%25`. They may really be a `%` followed by a key, as in `%2510.0.0.1`.
fn for_each_unnested_line(
    text: &[u8],
    escapes: &mut [AsciiEscape],
    mut visit: impl FnMut(&[AsciiEscape]),
) {
    let has_nested = |escapes: &[AsciiEscape]| escapes.iter().any(|escape| escape.is_nested(text));
    if !has_nested(escapes) {
        return;
    }
    let are_on_same_line = |first: &AsciiEscape, second: &AsciiEscape| {
        memchr::memchr(b'\n', &text[first.span.end..second.span.start]).is_none()
    };
    for line in escapes.chunk_by_mut(are_on_same_line).filter(|line| has_nested(line)) {
        for escape in line.iter_mut().filter(|escape| escape.is_nested(text)) {
            escape.span.end = escape.span.start + ESCAPED_PERCENT.len();
            escape.character = b'%';
        }
        visit(line);
    }
}

fn visit_adjacent_words(
    escapes: &[AsciiEscape],
    pattern: Pattern,
    text: &[u8],
    mut visit: impl FnMut(Range<usize>),
) {
    let word_bytes = pattern.word_bytes();
    let is_word_byte = |byte: u8| word_bytes.contains(byte);
    let mut separators = escapes.iter().filter(|escape| escape.separates_keys(pattern)).peekable();
    // The end of the word that follows the previous escape. Tracking it avoids visiting a word
    // twice.
    let mut consumed = 0;
    while let Some(escape) = separators.next() {
        let Range { start, end } = escape.span;
        debug_assert!(consumed <= start && start < end);

        let word_before = start - count_trailing(&text[consumed..start], is_word_byte)..start;
        let escape_starts_with_word_byte = is_word_byte(text[start]);
        if escape_starts_with_word_byte && !word_before.is_empty() {
            visit(word_before);
        }

        let next_start = separators.peek().map(|next| next.span.start);
        let between = &text[end..next_start.unwrap_or(text.len())];
        let word_after = end..end + count_leading(between, is_word_byte);
        consumed = word_after.end;
        let escape_ends_with_word_byte = is_word_byte(text[end - 1]);
        let reaches_next_escape = next_start == Some(word_after.end);
        if (escape_ends_with_word_byte || reaches_next_escape) && !word_after.is_empty() {
            visit(word_after);
        }
    }
}
