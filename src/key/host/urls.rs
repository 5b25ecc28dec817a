//! The host of a URL, by the WHATWG URL standard.
//!
//! The `url` crate is the definition. It builds the whole URL anew, so the host of an ordinary one
//! is cut out directly, and a seeded test holds the two equal.

use std::borrow::Cow;

use url::{Host, ParseError, Url};

use super::SEPARATORS;

/// What a text has for a host, when it is taken for a URL.
pub enum UrlHost<'a> {
    Found(Cow<'a, [u8]>),
    /// The text begins as a URL with a host, but is not one URL, or the host is an address.
    Invalid,
    /// The text is no URL, or one like `mailto:a@example.com` that has no place for a host.
    NoAuthority,
}

pub fn host(text: &[u8]) -> UrlHost<'_> {
    if let Some(host) = ordinary_host(text) {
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
        Some(Host::Domain(name)) if !is_several_columns(text, name) => {
            UrlHost::Found(name.as_bytes().to_vec().into())
        }
        Some(_) => UrlHost::Invalid,
    }
}

/// Parses a URL. One that is defanged as `hxxp`, or begins with `//`, is read as HTTP.
fn parse(text: &[u8]) -> Result<Url, ParseError> {
    // Bytes that are not UTF-8 spoil only the part of the URL that they are in.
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

/// Whether a text in which the standard finds `host` is rather a row of a table.
///
/// The standard drops tabs and line breaks, and takes anything before an `@` for a login. So it
/// makes one URL of `GET<tab>http://a.test`, `http://a.test<tab>200` and
/// `http://a.test,ann@b.test`.
fn is_several_columns(text: &[u8], host: &str) -> bool {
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
    // An e-mail address has no path, so with one the separator was part of a login.
    let is_in_login = !b"\t\r\n".contains(&rest[0]) && rest.contains(&b'/');
    has_other_host && !is_in_login
}

/// The host of `scheme://name[:port]`, alone or before a path, where the standard would change
/// nothing in the name but its case.
pub fn ordinary_host(text: &[u8]) -> Option<&[u8]> {
    let (scheme, rest) = split_while(text, |byte| byte.is_ascii_alphabetic());
    let rest = rest.strip_prefix(b"://")?;
    // `file` has rules of its own.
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
    let is_ended = matches!(rest, [] | [b'/' | b'?' | b'#', ..]);
    // A last label that begins with a digit may make the host an IPv4 address, as in `0x7f.0x1`.
    let last_label = name.rsplit(|&byte| byte == b'.').next()?;
    let is_name = last_label.first().is_some_and(u8::is_ascii_alphabetic);
    // The standard checks the punycode in an `xn--` label.
    let may_be_punycode = name.windows(2).any(|pair| pair == b"--");
    (is_ended && is_name && !may_be_punycode).then_some(name)
}

/// The longest start of `text` in which each byte `fits`, and the rest.
#[inline]
fn split_while(text: &[u8], fits: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|&&byte| fits(byte)).count())
}
