//! Decodes the escape sequences in JSON strings.

use std::borrow::Cow;

use memchr::memchr;

/// Decodes the contents of a string, which must be passed without its quotes. Returns `None` if an
/// escape sequence is invalid or is a lone surrogate.
#[inline]
pub fn unescape(mut escaped: &[u8]) -> Option<Cow<'_, [u8]>> {
    if !escaped.contains(&b'\\') {
        return Some(escaped.into());
    }
    let mut text = Vec::with_capacity(escaped.len());
    while let Some(position) = memchr(b'\\', escaped) {
        let (character, length) = decode_escape(&escaped[position..])?;
        text.extend_from_slice(&escaped[..position]);
        text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        escaped = &escaped[position + length..];
    }
    text.extend_from_slice(escaped);
    Some(text.into())
}

/// Decodes the valid escape sequences in any fragment of JSON, and leaves invalid ones unchanged.
///
/// Returns the decoded text and a table of offsets. The table gives the offset in `escaped` of each
/// decoded byte, and has one more entry for the end of the text.
pub fn unescape_with_offsets(escaped: &[u8]) -> (Vec<u8>, Vec<u32>) {
    let mut text = Vec::new();
    let mut source_offsets = Vec::new();
    let mut position = 0;
    while position < escaped.len() {
        let length = match decode_escape(&escaped[position..]) {
            Some((character, length)) => {
                text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                length
            }
            None => {
                text.push(escaped[position]);
                1
            }
        };
        source_offsets.resize(text.len(), position as u32);
        position += length;
    }
    source_offsets.push(position as u32);
    (text, source_offsets)
}

/// Decodes the escape sequence at the start of `text`. Returns the character and the length of the
/// sequence.
fn decode_escape(text: &[u8]) -> Option<(char, usize)> {
    let character = match text.strip_prefix(b"\\")?.first()? {
        b'u' => return decode_unicode_escape(text),
        b'b' => '\u{8}',
        b'f' => '\u{c}',
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        &byte @ (b'"' | b'\\' | b'/') => byte.into(),
        _ => return None,
    };
    Some((character, 2))
}

/// Decodes one `\uXXXX` sequence, or two that form a surrogate pair.
fn decode_unicode_escape(text: &[u8]) -> Option<(char, usize)> {
    let units = text.chunks_exact(6).map_while(|escape| {
        let digits = escape.strip_prefix(b"\\u")?;
        digits
            .iter()
            .try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)? as u16))
    });
    let character = char::decode_utf16(units).next()?.ok()?;
    Some((character, 6 * character.len_utf16()))
}
