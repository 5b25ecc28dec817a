//! Undoing the escapes that stand within a key: the `[.]` by which reports keep a key from being
//! clicked, and in a host name any escaped character, as in `not%2Devil.test`.
//!
//! The escapes that stand between keys are the business of `scan::escapes`.

use std::ops::Range;

const DEFANGED_DOT: &[u8] = b"[.]";
/// The bytes that an escape in a host name may begin with.
pub const NAME_ESCAPE_STARTS: &[u8] = b"[%\\&";

/// A text with some escapes undone, and the way back to places in the original.
pub struct Unescaped {
    pub text: Vec<u8>,
    /// Where each escape ends, in order.
    ends: Vec<EscapeEnd>,
}

/// The place just after an escape, in both texts.
struct EscapeEnd {
    in_original: usize,
    in_unescaped: usize,
}

/// An escape, and where it is in the original.
struct Escape {
    span: Range<usize>,
    character: char,
}

/// A character that an escape stands for.
pub struct EscapedChar {
    character: char,
    /// The length of the escape, in bytes.
    pub length: usize,
}

impl Unescaped {
    /// `text` with a dot for each `[.]`, if it has any.
    pub fn defanged_dots(text: &[u8]) -> Option<Self> {
        let starts = memchr::memmem::find_iter(text, DEFANGED_DOT);
        let escapes: Vec<Escape> = starts
            .map(|start| Escape { span: start..start + DEFANGED_DOT.len(), character: '.' })
            .collect();
        Self::new(text, &escapes)
    }

    /// `text` with the escapes undone that may stand in a host name, if it has any.
    pub fn host_names(text: &[u8]) -> Option<Self> {
        Self::host_names_at(
            text,
            (0..text.len()).filter(|&at| NAME_ESCAPE_STARTS.contains(&text[at])),
        )
    }

    /// The same, given places in order that include each of [`NAME_ESCAPE_STARTS`].
    pub fn host_names_at(text: &[u8], starts: impl Iterator<Item = usize>) -> Option<Self> {
        let mut escapes = Vec::new();
        // What comes before this place is part of an escape that has been read.
        let mut done = 0;
        for start in starts {
            if start < done {
                continue;
            }
            if text[start..].starts_with(br"\\") {
                // The second backslash is itself escaped, and begins nothing.
                done = start + 2;
            } else if let Some(EscapedChar { character, length }) = name_escape(&text[start..]) {
                done = start + length;
                escapes.push(Escape { span: start..done, character });
            }
        }
        Self::new(text, &escapes)
    }

    /// `original` with `escapes` undone, if there are any. They are in order, and do not overlap.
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

    /// The place in the original of a place between two characters of the unescaped text.
    pub fn original_place(&self, place: usize) -> usize {
        debug_assert!(place <= self.text.len());
        let passed = self.ends.partition_point(|end| end.in_unescaped <= place);
        match self.ends[..passed].last() {
            Some(end) => end.in_original + (place - end.in_unescaped),
            None => place,
        }
    }
}

/// Whether a host name may hold this byte as it is written. Which characters beyond ASCII it may
/// hold is settled when the name is mapped.
#[inline]
pub fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_') || !byte.is_ascii()
}

/// The character of a name that an escape at the start of `text` stands for.
pub fn name_escape(text: &[u8]) -> Option<EscapedChar> {
    let escaped = match text {
        [b'[', b'.', b']', ..] => EscapedChar { character: '.', length: DEFANGED_DOT.len() },
        [b'\\' | b'%', b'u', ..] => utf16_escapes(text, &text[..2])?,
        [b'\\', b'x', ..] => utf8_escapes(text, br"\x")?,
        [b'%', ..] => utf8_escapes(text, b"%")?,
        [b'&', b'#', ..] => character_reference(text)?,
        _ => return None,
    };
    let is_in_name = !escaped.character.is_ascii() || is_name_byte(escaped.character as u8);
    is_in_name.then_some(escaped)
}

/// One character as its bytes, each a `prefix` and two hex digits: `%C3%BC`.
fn utf8_escapes(text: &[u8], prefix: &[u8]) -> Option<EscapedChar> {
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

/// One character as its UTF-16 units, each a `prefix` and four hex digits: `\u00fc`.
fn utf16_escapes(text: &[u8], prefix: &[u8]) -> Option<EscapedChar> {
    let width = prefix.len() + 4;
    let unit = |escape: &[u8]| Some(parse_digits(escape.strip_prefix(prefix)?, 16)? as u16);
    let units = text.chunks_exact(width).map_while(unit);
    let character = char::decode_utf16(units).next()?.ok()?;
    Some(EscapedChar { character, length: character.len_utf16() * width })
}

/// One character as HTML writes it: `&#45;` or `&#x2d;`.
fn character_reference(text: &[u8]) -> Option<EscapedChar> {
    const LONGEST: usize = "&#1114111;".len();
    let semicolon = text.iter().take(LONGEST).position(|&byte| byte == b';')?;
    let code = match text[..semicolon].strip_prefix(b"&#")? {
        [b'x' | b'X', digits @ ..] => parse_digits(digits, 16)?,
        digits => parse_digits(digits, 10)?,
    };
    Some(EscapedChar { character: char::from_u32(code)?, length: semicolon + 1 })
}

/// The value of a few digits. The standard parser would also take a sign.
pub fn parse_digits(digits: &[u8], radix: u32) -> Option<u32> {
    debug_assert!(digits.len() <= 7, "more digits could overflow");
    digits.iter().try_fold(0, |sum, &digit| Some(sum * radix + char::from(digit).to_digit(radix)?))
}
