//! Removing the whitespace and quotes that surround a key.

use std::borrow::Cow;

use crate::key_type::Trimming;

/// The no-break space, the zero-width space and the byte order mark. A byte order mark ends up in
/// the middle of a stream when files are concatenated.
const UNICODE_SPACES: [&str; 3] = ["\u{a0}", "\u{200b}", "\u{feff}"];

/// Removes surrounding whitespace and quotes from `text`. It allocates only if doubled quotes have
/// to be unescaped.
#[inline]
pub fn trim(text: &[u8], trimming: Trimming) -> Cow<'_, [u8]> {
    if trimming == Trimming::Nothing {
        return text.into();
    }
    let text = trim_spaces(text);
    if trimming == Trimming::SpacesAndAnyQuotes
        && let Some(inner) = strip_spreadsheet_quotes(text)
    {
        return trim_spaces(inner).into();
    }
    let [b'"', inner @ .., b'"'] = text else {
        return text.into();
    };
    if !inner.contains(&b'"') {
        return trim_spaces(inner).into();
    }
    match unescape_quotes(inner) {
        // Remove every level of quoting, so that a stored text key parses back to itself. Each
        // level doubles the number of quotes, so the recursion is shallow.
        Some(unquoted) => trim(&unquoted, trimming).into_owned().into(),
        None => text.into(),
    }
}

/// Removes surrounding ASCII whitespace and [`UNICODE_SPACES`] from `text`.
#[inline]
pub fn trim_spaces(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii();
        let has_ascii_ends =
            text.first().is_none_or(u8::is_ascii) && text.last().is_none_or(u8::is_ascii);
        if has_ascii_ends {
            return text;
        }
        match strip_one_unicode_space(text) {
            Some(shorter) => text = shorter,
            None => return text,
        }
    }
}

fn strip_one_unicode_space(text: &[u8]) -> Option<&[u8]> {
    let mut spaces = UNICODE_SPACES.iter().map(|space| space.as_bytes());
    spaces.find_map(|space| text.strip_prefix(space).or_else(|| text.strip_suffix(space)))
}

/// Extracts `0042` from `'0042'`, `'0042` or `="0042"`. Spreadsheets use the last two forms to keep
/// digits from being converted to a number.
#[inline]
fn strip_spreadsheet_quotes(text: &[u8]) -> Option<&[u8]> {
    match text {
        [b'\'', inner @ .., b'\''] | [b'\'', inner @ ..] | [b'=', b'"', inner @ .., b'"'] => {
            Some(inner)
        }
        _ => None,
    }
}

/// Replaces each `""` with `"`. Returns `None` if there is a lone quote, as in `"a" or "b"`, since
/// the outer quotes are then not a matching pair.
fn unescape_quotes(inner: &[u8]) -> Option<Vec<u8>> {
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
