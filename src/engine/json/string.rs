//! Undoing the escapes in JSON's strings.

use std::borrow::Cow;

use memchr::memchr;

/// The text of a string, given without its quotes. `None` if an escape stands for no character.
#[inline]
pub fn unescape(mut written: &[u8]) -> Option<Cow<'_, [u8]>> {
    if !written.contains(&b'\\') {
        return Some(written.into());
    }
    let mut text = Vec::with_capacity(written.len());
    while let Some(at) = memchr(b'\\', written) {
        let (character, length) = escape(&written[at..])?;
        text.extend_from_slice(&written[..at]);
        text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        written = &written[at + length..];
    }
    text.extend_from_slice(written);
    Some(text.into())
}

/// Undoes the valid escapes in any piece of JSON, and leaves the others. Returns the text, and for
/// each of its bytes and its end the offset in `written` that it came from.
pub fn unescape_loosely(written: &[u8]) -> (Vec<u8>, Vec<u32>) {
    let mut text = Vec::new();
    let mut origins = Vec::new();
    let mut at = 0;
    while at < written.len() {
        let length = match escape(&written[at..]) {
            Some((character, length)) => {
                text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                length
            }
            None => {
                text.push(written[at]);
                1
            }
        };
        origins.resize(text.len(), at as u32);
        at += length;
    }
    origins.push(at as u32);
    (text, origins)
}

/// The character of the escape that `text` begins with, and the escape's length.
fn escape(text: &[u8]) -> Option<(char, usize)> {
    let character = match text.strip_prefix(b"\\")?.first()? {
        b'u' => return unicode_escape(text),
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

/// One `\uXXXX`, or a surrogate pair of them.
fn unicode_escape(text: &[u8]) -> Option<(char, usize)> {
    let units = text.chunks_exact(6).map_while(|escape| {
        let digits = escape.strip_prefix(b"\\u")?;
        digits
            .iter()
            .try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)? as u16))
    });
    let character = char::decode_utf16(units).next()?.ok()?;
    Some((character, 6 * character.len_utf16()))
}
