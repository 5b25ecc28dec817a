//! The parts of an e-mail address that may hold any character: a display name, and a quoted local
//! part.

use super::{PATH_STARTS, has_any};

/// The address in a text that is one `Name <address>`.
pub fn without_display_name(text: &[u8]) -> Option<&[u8]> {
    let text = text.strip_suffix(b">")?;
    let open = memchr::memrchr(b'<', text)?;
    let name = &text[..open];
    let address = &text[open + 1..];
    // Some mailers give the address again for a name.
    let is_named = is_display_name(name) || name.trim_ascii().eq_ignore_ascii_case(address);
    (is_named && address.contains(&b'@')).then_some(address)
}

/// A comma is allowed, since `Doe, Ann` is often left unquoted.
fn is_display_name(name: &[u8]) -> bool {
    let unquoted = without_quoted_strings(name);
    let has_address = has_any(&unquoted, b"<>@");
    let has_columns = has_any(unquoted.trim_ascii(), b"\t\r\n");
    let is_url = |word: &[u8]| is_path(word) || has_scheme(word);
    let has_url = unquoted.split(u8::is_ascii_whitespace).any(is_url);
    // In `example.com/?q=<a@b.test>` the brackets are part of a URL.
    let last_word = unquoted.rsplit(u8::is_ascii_whitespace).next().unwrap_or_default();
    let runs_into_address = has_any(last_word, PATH_STARTS);
    !has_address && !has_columns && !has_url && !runs_into_address
}

fn is_path(word: &[u8]) -> bool {
    word.starts_with(b"/") && word.len() > 1
}

fn has_scheme(word: &[u8]) -> bool {
    word.windows(3).any(|window| window == b"://")
}

fn without_quoted_strings(mut text: &[u8]) -> Vec<u8> {
    let mut unquoted = Vec::with_capacity(text.len());
    while let Some(quote) = memchr::memchr(b'"', text)
        && let Some(rest) = after_quoted_string(&text[quote..])
    {
        unquoted.extend_from_slice(&text[..quote]);
        text = rest;
    }
    unquoted.extend_from_slice(text);
    unquoted
}

/// What follows the `@` of an address such as `"a b"@example.com`.
pub fn after_quoted_local_part(text: &[u8]) -> Option<&[u8]> {
    after_quoted_string(text)?.strip_prefix(b"@")
}

/// What follows the quoted string that `text` begins with. In one, a backslash escapes any byte.
fn after_quoted_string(text: &[u8]) -> Option<&[u8]> {
    let mut rest = text.strip_prefix(b"\"")?;
    loop {
        rest = match rest {
            [] => return None,
            [b'"', after @ ..] => return Some(after),
            [b'\\', _, after @ ..] | [_, after @ ..] => after,
        };
    }
}
