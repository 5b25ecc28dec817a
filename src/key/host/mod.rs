//! The host that a query names: that of one URL, one `host:port` or one e-mail address.
//!
//! Any other text has no host. To pick one from it would make the others that it holds read as
//! absent, and nobody would be told.

mod mailbox;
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
            let address = mailbox::without_display_name(text).unwrap_or(text);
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
    if let Some(host) = mailbox::after_quoted_local_part(text) {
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

/// Whether `text` holds one of `bytes`.
pub(super) fn has_any(text: &[u8], bytes: &[u8]) -> bool {
    text.iter().any(|byte| bytes.contains(byte))
}
