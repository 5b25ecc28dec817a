//! The host that a query names: that of one URL, one `host:port` or one e-mail address.
//!
//! Any other text has no host. To pick one from it would make the others that it holds read as
//! absent, and nobody would be told.

#[cfg(test)]
mod tests;
mod urls;

use std::borrow::Cow;

use self::urls::UrlHost;
use super::unescape::{is_name_byte, name_escape};

/// What parts the columns of a table, or the items of a list.
const SEPARATORS: &[u8] = b" \t\r\n,;|";
/// What ends the host and port of a URL.
const PATH_STARTS: &[u8] = b"/?#\\";

/// The host of `text`, which may yet prove to be no name. A name is its own host.
pub fn host_of(text: &[u8]) -> Option<Cow<'_, [u8]>> {
    let text = without_angle_brackets(text);
    if let Some(host) = without_port(text) {
        return Some(host.into());
    }
    match urls::host(text) {
        UrlHost::Found(host) => Some(host),
        UrlHost::Invalid => None,
        UrlHost::NoAuthority => {
            let address = without_display_name(text).unwrap_or(text);
            host_without_scheme(address).map(Cow::from)
        }
    }
}

/// Mail and prose put a URL or an address between `<` and `>`.
fn without_angle_brackets(text: &[u8]) -> &[u8] {
    match text {
        [b'<', inner @ .., b'>'] if !has_any(inner, b"<>") => inner,
        _ => text,
    }
}

/// The name in a text that is `name` or `name:port`.
fn without_port(text: &[u8]) -> Option<&[u8]> {
    let mut end = 0;
    loop {
        end += text[end..].iter().take_while(|&&byte| is_name_byte(byte)).count();
        match &text[end..] {
            [] => return Some(text),
            [b':', port @ ..] if port.iter().all(u8::is_ascii_digit) => return Some(&text[..end]),
            rest => end += name_escape(rest)?.length,
        }
    }
}

/// The host of an e-mail address, or of a URL that lacks its scheme: `[login@]host[:port][/path]`.
fn host_without_scheme(text: &[u8]) -> Option<&[u8]> {
    if let Some(host) = after_quoted_local_part(text) {
        return without_port(host);
    }
    let path_start = text.iter().position(|byte| PATH_STARTS.contains(byte));
    let (authority, path) = match path_start {
        // A relative URL, as in a web server's log.
        Some(0) => return None,
        Some(start) if text[..start].contains(&b'.') => text.split_at(start),
        // No host stands before the mark, so it is part of a local part, as in `a/b@example.com`.
        _ => (text, &[][..]),
    };
    let Some(at) = memchr::memchr(b'@', authority) else {
        return without_port(authority);
    };
    let has_second_address = path.contains(&b'@');
    if has_second_address || !is_login(&authority[..at]) {
        return None;
    }
    without_port(&authority[at + 1..])
}

/// Whether what stands before an `@` is one local part, or a user and a password. A scheme such as
/// `mailto:` passes for a user.
fn is_login(text: &[u8]) -> bool {
    if text.iter().all(|&byte| is_name_byte(byte)) {
        return true;
    }
    let is_several = has_any(text, SEPARATORS) || has_any(text, b"<>");
    let is_path = text.contains(&b':') && has_any(text, PATH_STARTS);
    let is_query = text.contains(&b'?') && text.contains(&b'=');
    !is_several && !is_path && !is_query
}

/// The address in a text that is one `Name <address>`.
fn without_display_name(text: &[u8]) -> Option<&[u8]> {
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
fn after_quoted_local_part(text: &[u8]) -> Option<&[u8]> {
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

/// Whether `text` holds one of `bytes`.
pub(super) fn has_any(text: &[u8], bytes: &[u8]) -> bool {
    text.iter().any(|byte| bytes.contains(byte))
}
