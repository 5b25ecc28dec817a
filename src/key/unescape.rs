//! Decoding escape sequences inside a key.
//!
//! There are two kinds: the `[.]` that threat reports use to *defang* a key so that it cannot be
//! clicked, and escaped characters in host names, as in `not%2Devil.test`. Escape sequences between
//! keys are handled by `scan::escapes`.

use std::ops::Range;

const DEFANGED_DOT: &[u8] = b"[.]";
/// The bytes that can start an escape sequence in a host name.
pub const NAME_ESCAPE_STARTS: &[u8] = b"[%\\&";

/// Text whose escape sequences have been decoded, with a mapping back to offsets in the original.
pub struct Unescaped {
    pub text: Vec<u8>,
    /// The end of each escape sequence, in order.
    ends: Vec<EscapeEnd>,
}

/// The offset just past an escape sequence, in both the original and the decoded text.
struct EscapeEnd {
    in_original: usize,
    in_unescaped: usize,
}

/// An escape sequence: its location in the original text, and the character it represents.
struct Escape {
    span: Range<usize>,
    character: char,
}

/// The result of decoding one escape sequence.
pub struct EscapedChar {
    character: char,
    /// The length of the escape sequence, in bytes.
    pub length: usize,
}

impl Unescaped {
    /// Replaces each `[.]` in `text` with a dot. Returns `None` if there are none.
    pub fn defanged_dots(text: &[u8]) -> Option<Self> {
        let starts = memchr::memmem::find_iter(text, DEFANGED_DOT);
        let escapes: Vec<Escape> = starts
            .map(|start| Escape { span: start..start + DEFANGED_DOT.len(), character: '.' })
            .collect();
        Self::new(text, &escapes)
    }

    /// Decodes the escape sequences in `text` that can be part of a host name. Returns `None` if
    /// there are none.
    pub fn host_name_escapes(text: &[u8]) -> Option<Self> {
        Self::host_name_escapes_at(
            text,
            (0..text.len()).filter(|&offset| NAME_ESCAPE_STARTS.contains(&text[offset])),
        )
    }

    /// Like [`host_name_escapes`](Self::host_name_escapes), but only examines the offsets in
    /// `starts`. They must be in ascending order, and include every occurrence of a byte in
    /// [`NAME_ESCAPE_STARTS`].
    pub fn host_name_escapes_at(text: &[u8], starts: impl Iterator<Item = usize>) -> Option<Self> {
        let mut escapes = Vec::new();
        // The end of the last escape sequence. Offsets before it cannot start another one.
        let mut consumed = 0;
        for start in starts {
            if start < consumed {
                continue;
            }
            if text[start..].starts_with(br"\\") {
                // The second backslash is itself escaped, so it does not start an escape sequence.
                consumed = start + 2;
            } else if let Some(EscapedChar { character, length }) =
                parse_name_escape(&text[start..])
            {
                consumed = start + length;
                escapes.push(Escape { span: start..consumed, character });
            }
        }
        Self::new(text, &escapes)
    }

    /// Decodes `escapes`, which must be in order and must not overlap. Returns `None` if there are
    /// none.
    fn new(original: &[u8], escapes: &[Escape]) -> Option<Self> {
        if escapes.is_empty() {
            return None;
        }
        let mut text = Vec::with_capacity(original.len());
        let mut ends = Vec::with_capacity(escapes.len());
        let mut copied = 0;
        for escape in escapes {
            debug_assert!(copied <= escape.span.start);
            text.extend_from_slice(&original[copied..escape.span.start]);
            text.extend_from_slice(escape.character.encode_utf8(&mut [0; 4]).as_bytes());
            ends.push(EscapeEnd { in_original: escape.span.end, in_unescaped: text.len() });
            copied = escape.span.end;
        }
        text.extend_from_slice(&original[copied..]);
        Some(Self { text, ends })
    }

    /// Maps a character boundary in the decoded text to the corresponding offset in the original.
    pub fn original_offset(&self, offset: usize) -> usize {
        debug_assert!(offset <= self.text.len());
        let preceding = self.ends.partition_point(|end| end.in_unescaped <= offset);
        match self.ends[..preceding].last() {
            Some(end) => end.in_original + (offset - end.in_unescaped),
            None => offset,
        }
    }
}

/// Returns true if `byte` can appear unescaped in a host name. All non-ASCII bytes pass, because
/// IDNA mapping decides later which of those characters are valid.
#[inline]
pub fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_') || !byte.is_ascii()
}

/// Decodes the escape sequence at the start of `text`, if it represents a character that can appear
/// in a host name.
pub fn parse_name_escape(text: &[u8]) -> Option<EscapedChar> {
    let escaped = match text {
        [b'[', b'.', b']', ..] => EscapedChar { character: '.', length: DEFANGED_DOT.len() },
        [b'\\' | b'%', b'u', ..] => parse_utf16_escapes(text, &text[..2])?,
        [b'\\', b'x', ..] => parse_utf8_escapes(text, br"\x")?,
        [b'%', ..] => parse_utf8_escapes(text, percent_prefix(text))?,
        [b'&', b'#', ..] => parse_character_reference(text)?,
        _ => return None,
    };
    let is_in_name = !escaped.character.is_ascii() || is_name_byte(escaped.character as u8);
    is_in_name.then_some(escaped)
}

/// Returns the part of the percent escape at the start of `text` that precedes its last two digits.
///
/// Encoding an escape again turns its `%` into `%25`. The prefix is therefore `%` for `%2F`, and
/// `%25` for the *nested* escape `%252F`.
#[inline]
pub fn percent_prefix(text: &[u8]) -> &[u8] {
    debug_assert!(text.starts_with(b"%"));
    let mut length = 1;
    while let [b'2', b'5', high, low, ..] = text[length..]
        && high.is_ascii_hexdigit()
        && low.is_ascii_hexdigit()
    {
        length += 2;
    }
    &text[..length]
}

/// Decodes one character written as UTF-8 bytes, each as `prefix` and two hex digits, such as
/// `%C3%BC`.
fn parse_utf8_escapes(text: &[u8], prefix: &[u8]) -> Option<EscapedChar> {
    let width = prefix.len() + 2;
    let mut bytes = [0; 4];
    for (index, escape) in text.chunks_exact(width).take(bytes.len()).enumerate() {
        bytes[index] = parse_digits(escape.strip_prefix(prefix)?, 16)? as u8;
        if let Ok(complete) = str::from_utf8(&bytes[..=index]) {
            let character = complete.chars().next()?;
            return Some(EscapedChar { character, length: (index + 1) * width });
        }
    }
    None
}

/// Decodes one character written as UTF-16 code units, each as `prefix` and four hex digits, such
/// as `\u00fc`.
fn parse_utf16_escapes(text: &[u8], prefix: &[u8]) -> Option<EscapedChar> {
    let width = prefix.len() + 4;
    let unit = |escape: &[u8]| Some(parse_digits(escape.strip_prefix(prefix)?, 16)? as u16);
    let units = text.chunks_exact(width).map_while(unit);
    let character = char::decode_utf16(units).next()?.ok()?;
    Some(EscapedChar { character, length: character.len_utf16() * width })
}

/// Decodes an HTML numeric character reference, such as `&#45;` or `&#x2d;`.
fn parse_character_reference(text: &[u8]) -> Option<EscapedChar> {
    const MAX_LENGTH: usize = "&#1114111;".len();
    let semicolon = text.iter().take(MAX_LENGTH).position(|&byte| byte == b';')?;
    let code = match text[..semicolon].strip_prefix(b"&#")? {
        [b'x' | b'X', digits @ ..] => parse_digits(digits, 16)?,
        digits => parse_digits(digits, 10)?,
    };
    Some(EscapedChar { character: char::from_u32(code)?, length: semicolon + 1 })
}

/// Parses up to seven digits. Unlike `u32::from_str_radix`, this does not accept a sign.
pub fn parse_digits(digits: &[u8], radix: u32) -> Option<u32> {
    debug_assert!(digits.len() <= 7, "more digits could overflow");
    digits.iter().try_fold(0, |sum, &digit| Some(sum * radix + char::from(digit).to_digit(radix)?))
}
