//! Extracting the host from a query that is a single URL, `host:port` pair or email address.
//!
//! Any other text is rejected. If it contained several hosts and we picked one, the others would
//! silently be treated as absent from the index.

#[cfg(test)]
mod tests;
mod urls;

use std::borrow::Cow;

use self::urls::UrlHost;
use super::unescape::{is_name_byte, parse_name_escape};

/// The bytes that commonly separate the columns of a table or the items of a list.
const SEPARATORS: &[u8] = b" \t\r\n,;|";
/// The bytes that end the authority (login, host and port) of a URL.
const PATH_STARTS: &[u8] = b"/?#\\";

/// Returns the host in `text`. A bare host name is returned unchanged. The caller must still check
/// that the result is a valid name.
pub fn host_of(text: &[u8]) -> Option<Cow<'_, [u8]>> {
    let text = strip_angle_brackets(text);
    if let Some(host) = strip_port(text) {
        return Some(host.into());
    }
    match urls::host(text) {
        UrlHost::Found(host) => Some(host),
        UrlHost::Invalid => None,
        UrlHost::NoAuthority => {
            let address = strip_display_name(text).unwrap_or(text);
            host_without_scheme(address).map(Cow::from)
        }
    }
}

/// Removes the `<` and `>` that often enclose a URL or an address in email and prose.
fn strip_angle_brackets(text: &[u8]) -> &[u8] {
    match text {
        [b'<', inner @ .., b'>'] if !contains_any(inner, b"<>") => inner,
        _ => text,
    }
}

/// Returns `name` if `text` has the form `name` or `name:port`.
fn strip_port(text: &[u8]) -> Option<&[u8]> {
    let mut end = 0;
    loop {
        end += text[end..].iter().take_while(|&&byte| is_name_byte(byte)).count();
        match &text[end..] {
            [] => return Some(text),
            [b':', port @ ..] if port.iter().all(u8::is_ascii_digit) => return Some(&text[..end]),
            rest => end += parse_name_escape(rest)?.length,
        }
    }
}

/// Returns the host of an email address, or of a URL without a scheme:
/// `[login@]host[:port][/path]`.
fn host_without_scheme(text: &[u8]) -> Option<&[u8]> {
    if let Some(host) = after_quoted_local_part(text) {
        return strip_port(host);
    }
    let path_start = text.iter().position(|byte| PATH_STARTS.contains(byte));
    let (authority, path) = match path_start {
        // This is a relative URL, as in a web server's log.
        Some(0) => return None,
        Some(start) if text[..start].contains(&b'.') => text.split_at(start),
        // Either there is no path, or no host precedes the delimiter. In that case the delimiter
        // belongs to a local part, as in `a/b@example.com`.
        _ => (text, &[][..]),
    };
    let Some(at_sign) = memchr::memchr(b'@', authority) else {
        return strip_port(authority);
    };
    let has_second_address = path.contains(&b'@');
    if has_second_address || !is_login(&authority[..at_sign]) {
        return None;
    }
    strip_port(&authority[at_sign + 1..])
}

/// Returns true if the text before an `@` is a single local part, or a user name and password. A
/// scheme such as `mailto:` is accepted as a user name.
fn is_login(text: &[u8]) -> bool {
    if text.iter().all(|&byte| is_name_byte(byte)) {
        return true;
    }
    let is_list = contains_any(text, SEPARATORS) || contains_any(text, b"<>");
    let is_path = text.contains(&b':') && contains_any(text, PATH_STARTS);
    let is_query = text.contains(&b'?') && text.contains(&b'=');
    !is_list && !is_path && !is_query
}

/// Returns the address if `text` has the form `Name <address>`.
fn strip_display_name(text: &[u8]) -> Option<&[u8]> {
    let text = text.strip_suffix(b">")?;
    let open = memchr::memrchr(b'<', text)?;
    let name = &text[..open];
    let address = &text[open + 1..];
    // Some email clients repeat the address as the display name.
    let has_valid_name = is_display_name(name) || name.trim_ascii().eq_ignore_ascii_case(address);
    (has_valid_name && address.contains(&b'@')).then_some(address)
}

/// Returns true if `name` is plausible as the display name of an email address. Commas are allowed,
/// because `Doe, Ann` is often left unquoted.
fn is_display_name(name: &[u8]) -> bool {
    let unquoted = remove_quoted_strings(name);
    let has_address = contains_any(&unquoted, b"<>@");
    let has_columns = contains_any(unquoted.trim_ascii(), b"\t\r\n");
    let is_url = |word: &[u8]| is_path(word) || has_scheme(word);
    let has_url = unquoted.split(u8::is_ascii_whitespace).any(is_url);
    // In `example.com/?q=<a@b.test>` the brackets are part of a URL.
    let last_word = unquoted.rsplit(u8::is_ascii_whitespace).next().unwrap_or_default();
    let is_inside_url = contains_any(last_word, PATH_STARTS);
    !has_address && !has_columns && !has_url && !is_inside_url
}

fn is_path(word: &[u8]) -> bool {
    word.starts_with(b"/") && word.len() > 1
}

fn has_scheme(word: &[u8]) -> bool {
    word.windows(3).any(|window| window == b"://")
}

fn remove_quoted_strings(mut text: &[u8]) -> Vec<u8> {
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

/// Returns the text after the `@` in an address with a quoted local part, such as
/// `"a b"@example.com`.
fn after_quoted_local_part(text: &[u8]) -> Option<&[u8]> {
    after_quoted_string(text)?.strip_prefix(b"@")
}

/// Skips the quoted string at the start of `text`, and returns the rest. Inside the quotes, a
/// backslash escapes any byte.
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

/// Returns true if `text` contains any of `bytes`.
pub(super) fn contains_any(text: &[u8], bytes: &[u8]) -> bool {
    text.iter().any(|byte| bytes.contains(byte))
}
