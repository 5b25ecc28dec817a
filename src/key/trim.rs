//! Taking off the spaces and quotes around a key, which are no part of it.

use std::borrow::Cow;

use crate::key_type::Trimming;

/// The no-break space, the zero-width space, and the byte-order mark that `cat` leaves in the
/// middle of a stream.
const UNICODE_SPACES: [&str; 3] = ["\u{a0}", "\u{200b}", "\u{feff}"];

/// `text` without the spaces and quotes around it. It is copied only if doubled quotes must be made
/// single.
#[inline]
pub fn trim(text: &[u8], trimming: Trimming) -> Cow<'_, [u8]> {
    if trimming == Trimming::Nothing {
        return text.into();
    }
    let text = trim_spaces(text);
    if trimming == Trimming::SpacesAndAnyQuotes
        && let Some(inner) = within_spreadsheet_quotes(text)
    {
        return trim_spaces(inner).into();
    }
    let [b'"', inner @ .., b'"'] = text else {
        return text.into();
    };
    if !inner.contains(&b'"') {
        return trim_spaces(inner).into();
    }
    match undouble_quotes(inner) {
        // Every level of quoting comes off, so that a stored text key reads back as itself. Each
        // level doubles the quotes, so the recursion is shallow.
        Some(unquoted) => trim(&unquoted, trimming).into_owned().into(),
        None => text.into(),
    }
}

/// `text` without the ASCII and [Unicode spaces](UNICODE_SPACES) around it.
#[inline]
pub fn trim_spaces(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii();
        let has_ascii_ends =
            text.first().is_none_or(u8::is_ascii) && text.last().is_none_or(u8::is_ascii);
        if has_ascii_ends {
            return text;
        }
        match without_one_unicode_space(text) {
            Some(shorter) => text = shorter,
            None => return text,
        }
    }
}

fn without_one_unicode_space(text: &[u8]) -> Option<&[u8]> {
    let mut spaces = UNICODE_SPACES.iter().map(|space| space.as_bytes());
    spaces.find_map(|space| text.strip_prefix(space).or_else(|| text.strip_suffix(space)))
}

/// The `0042` of `'0042'`, and of the `'0042` and `="0042"` with which spreadsheets keep digits.
#[inline]
fn within_spreadsheet_quotes(text: &[u8]) -> Option<&[u8]> {
    match text {
        [b'\'', inner @ .., b'\''] | [b'\'', inner @ ..] | [b'=', b'"', inner @ .., b'"'] => {
            Some(inner)
        }
        _ => None,
    }
}

/// Makes doubled quotes single. One that is not doubled, as in `"a" or "b"`, shows that the outer
/// two were not a pair.
fn undouble_quotes(inner: &[u8]) -> Option<Vec<u8>> {
    let mut unquoted = Vec::with_capacity(inner.len());
    let mut bytes = inner.iter();
    while let Some(&byte) = bytes.next() {
        if byte == b'"' && bytes.next() != Some(&b'"') {
            return None;
        }
        unquoted.push(byte);
    }
    Some(unquoted)
}
