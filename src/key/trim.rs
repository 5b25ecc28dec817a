//! The spaces and quotes around a key, which are no part of it.

use std::borrow::Cow;

use crate::key_type::{KeyType, Trimming};

/// `text` without the spaces around it. No-break and zero-width spaces count, and so does the
/// byte-order mark that `cat` leaves in the middle of a stream.
#[inline]
pub fn trim(mut text: &[u8]) -> &[u8] {
    const INVISIBLE: [&str; 3] = ["\u{a0}", "\u{200b}", "\u{feff}"];
    loop {
        text = text.trim_ascii();
        if text.first().is_none_or(u8::is_ascii) && text.last().is_none_or(u8::is_ascii) {
            return text;
        }
        let shorter = INVISIBLE
            .iter()
            .map(|space| space.as_bytes())
            .find_map(|space| text.strip_prefix(space).or_else(|| text.strip_suffix(space)));
        match shorter {
            Some(rest) => text = rest,
            None => return text,
        }
    }
}

/// `text` without the spaces and quotes around it. Taking them off twice changes nothing, so a
/// stored text key always reads back as itself. Single quotes, and the `="0042"` and `'0042` with
/// which spreadsheets keep digits, belong to a text key.
#[inline]
pub fn bare(text: &[u8], key_type: KeyType) -> Cow<'_, [u8]> {
    let trimming = key_type.properties().trimming;
    match trim(text) {
        _ if trimming == Trimming::Nothing => text.into(),
        [b'\'', inner @ .., b'\''] | [b'\'', inner @ ..] | [b'=', b'"', inner @ .., b'"']
            if trimming == Trimming::SpacesAndAnyQuotes =>
        {
            trim(inner).into()
        }
        [b'"', inner @ .., b'"'] if !inner.contains(&b'"') => trim(inner).into(),
        text @ [b'"', .., b'"'] => match unescape(&text[1..text.len() - 1]) {
            // Each level of quoting doubles the quotes, so the recursion is shallow.
            Some(inner) => bare(&inner, key_type).into_owned().into(),
            None => text.into(),
        },
        text => text.into(),
    }
}

/// Makes doubled quotes single. One that is not doubled, as in `"a" or "b"`, shows that the outer
/// two were not a pair.
fn unescape(inner: &[u8]) -> Option<Vec<u8>> {
    let mut plain = Vec::with_capacity(inner.len());
    let mut bytes = inner.iter();
    while let Some(&byte) = bytes.next() {
        if byte == b'"' && bytes.next() != Some(&b'"') {
            return None;
        }
        plain.push(byte);
    }
    Some(plain)
}
