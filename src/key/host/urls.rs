//! Extracting the host from a URL, according to the WHATWG URL standard.
//!
//! The `url` crate is the reference implementation. It allocates and normalizes the entire URL, so
//! a fast path slices the host directly out of simple URLs. A seeded test compares the two.

use std::borrow::Cow;

use url::{Host, ParseError, Url};

use super::SEPARATORS;

/// The result of parsing text as a URL to find its host.
pub enum UrlHost<'a> {
    Found(Cow<'a, [u8]>),
    /// The text starts like a URL with a host, but it is not a single valid URL, or its host is an
    /// IP address.
    Invalid,
    /// The text is not a URL, or is a URL without an authority, such as `mailto:a@example.com`.
    NoAuthority,
}

pub fn host(text: &[u8]) -> UrlHost<'_> {
    if let Some(host) = simple_url_host(text) {
        return UrlHost::Found(host.into());
    }
    if !text.contains(&b':') && !text.starts_with(b"//") {
        return UrlHost::NoAuthority;
    }
    let url = match parse(text) {
        Ok(url) => url,
        Err(ParseError::RelativeUrlWithoutBase) => return UrlHost::NoAuthority,
        Err(_) => return UrlHost::Invalid,
    };
    match url.host() {
        None => UrlHost::NoAuthority,
        Some(Host::Domain(name)) if !is_table_row(text, name) => {
            UrlHost::Found(name.as_bytes().to_vec().into())
        }
        Some(_) => UrlHost::Invalid,
    }
}

/// Parses a URL. If it starts with `//` or has the defanged scheme `hxxp` or `hxxps`, it is parsed
/// as HTTP.
fn parse(text: &[u8]) -> Result<Url, ParseError> {
    // With a lossy conversion, invalid UTF-8 only affects the component of the URL that contains
    // it.
    let text = String::from_utf8_lossy(text);
    if text.starts_with("//") {
        return Url::parse(&format!("http:{text}"));
    }
    let is_defanged =
        |scheme: &str| scheme.eq_ignore_ascii_case("hxxp") || scheme.eq_ignore_ascii_case("hxxps");
    match text.split_once(':') {
        Some((scheme, rest)) if is_defanged(scheme) => Url::parse(&format!("http:{rest}")),
        _ => Url::parse(&text),
    }
}

/// Returns true if `text` is really a row of several columns, even though it parses as a URL with
/// the given `host`.
///
/// The standard ignores tabs and line breaks, and treats everything before an `@` as a login. It
/// would therefore accept each of `GET<tab>http://a.test`, `http://a.test<tab>200` and
/// `http://a.test,ann@b.test` as a single URL.
fn is_table_row(text: &[u8], host: &str) -> bool {
    let Some(separator) = text.iter().position(|byte| SEPARATORS.contains(byte)) else {
        return false;
    };
    let (first_column, rest) = text.split_at(separator);
    let first_url = match parse(first_column) {
        Ok(url) => url,
        Err(error) => return error == ParseError::RelativeUrlWithoutBase,
    };
    let has_other_host =
        first_url.host_str().is_some_and(|first| first.contains('.') && first != host);
    // An email address has no path. If a path follows, the separator was part of a login.
    let is_in_login = !b"\t\r\n".contains(&rest[0]) && rest.contains(&b'/');
    has_other_host && !is_in_login
}

/// The fast path. Returns `name` from `scheme://name[:port]`, optionally followed by a path,
/// provided that the standard would change nothing in the name except its case.
pub fn simple_url_host(text: &[u8]) -> Option<&[u8]> {
    let (scheme, rest) = split_while(text, |byte| byte.is_ascii_alphabetic());
    let rest = rest.strip_prefix(b"://")?;
    // The standard has special rules for `file` URLs.
    if scheme.is_empty() || scheme.eq_ignore_ascii_case(b"file") {
        return None;
    }
    let (name, mut rest) = split_while(rest, |byte| {
        byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_')
    });
    if let Some(after_colon) = rest.strip_prefix(b":") {
        let (port, after_port) = split_while(after_colon, |byte| byte.is_ascii_digit());
        str::from_utf8(port).ok()?.parse::<u16>().ok()?;
        rest = after_port;
    }
    let is_end_of_authority = matches!(rest, [] | [b'/' | b'?' | b'#', ..]);
    // If the last label starts with a digit, the host may be an IPv4 address, such as `0x7f.0x1`.
    let last_label = name.rsplit(|&byte| byte == b'.').next()?;
    let is_name = last_label.first().is_some_and(u8::is_ascii_alphabetic);
    // The standard validates the Punycode in an `xn--` label.
    let may_be_punycode = name.windows(2).any(|pair| pair == b"--");
    (is_end_of_authority && is_name && !may_be_punycode).then_some(name)
}

/// Splits `text` after the longest prefix whose bytes all satisfy `predicate`.
#[inline]
fn split_while(text: &[u8], predicate: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|&&byte| predicate(byte)).count())
}
