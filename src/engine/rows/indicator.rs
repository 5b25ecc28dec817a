//! Recognizes the kinds of *indicator* that threat feeds mix in one list: addresses, hashes, host
//! names, URLs and email addresses.
//!
//! Only text that is clearly of one kind is recognized. A malformed key such as `192.0.2` is of no
//! kind, so that it is never mistaken for something that can be left out.

use memchr::memmem;

use crate::engine::text::cell::{is_address, is_address_range, is_convincing_key, trim_key};
use crate::{KeyType, Schema};

/// The lengths of MD5, SHA-1 and SHA-2 digests, in hex digits.
pub const DIGEST_DIGITS: [usize; 6] = [32, 40, 56, 64, 96, 128];
/// What follows the scheme of a URL, as usual and as feeds defang it.
const SCHEME_SEPARATORS: [&[u8]; 3] = [b"://", b"[://]", b"[:]//"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Indicator {
    /// An IPv4 address, block or range. An address may have a port.
    Ipv4,
    Ipv6,
    Hash,
    Uuid,
    /// A host name with a dot. It may have a port.
    HostName,
    Url,
    Email,
}

impl Indicator {
    /// Returns the kind of indicator that the whole of `cell` is.
    pub fn of(cell: &[u8]) -> Option<Self> {
        let text = &*trim_key(cell, KeyType::Text);
        if let Some(kind) = host_kind(text) {
            return Some(kind);
        }
        if is_address_range(text) {
            return Some(address_family(text));
        }
        if text.iter().any(u8::is_ascii_whitespace) {
            return None;
        }
        let digits = text.strip_prefix(b"0x").unwrap_or(text);
        if DIGEST_DIGITS.contains(&digits.len()) && digits.iter().all(u8::is_ascii_hexdigit) {
            Some(Self::Hash)
        } else if Schema::from(KeyType::Uuid).accepts(text) {
            Some(Self::Uuid)
        } else if is_url(text) {
            Some(Self::Url)
        } else if is_email(text) {
            Some(Self::Email)
        } else {
            None
        }
    }

    /// Returns the key type that is meant for this kind. URLs and email addresses are plain text.
    pub fn key_type(self) -> KeyType {
        match self {
            Self::Ipv4 => KeyType::Ipv4,
            Self::Ipv6 => KeyType::Ipv6,
            Self::Hash => KeyType::Hex,
            Self::Uuid => KeyType::Uuid,
            Self::HostName => KeyType::Domain,
            Self::Url | Self::Email => KeyType::Text,
        }
    }

    /// Returns the kind's name in a message, with its article.
    pub fn description(self) -> &'static str {
        match self {
            Self::Ipv4 => "an IPv4 address",
            Self::Ipv6 => "an IPv6 address",
            Self::Hash => "a hex digest",
            Self::Uuid => "a UUID",
            Self::HostName => "a host name",
            Self::Url => "a URL",
            Self::Email => "an email address",
        }
    }
}

/// Returns the kind of indicator that `cell` is, if that kind does not belong in an index with this
/// schema. Any word is a valid host name, so a hash counts as another kind among host names.
pub fn other_type(schema: Schema, cell: &[u8]) -> Option<Indicator> {
    if is_convincing_key(schema, cell) {
        return None;
    }
    let kind = Indicator::of(cell)?;
    let key_type = schema.key_type();
    let belongs =
        kind.key_type() == key_type || (kind, key_type) == (Indicator::Ipv4, KeyType::Ipv6);
    (!belongs).then_some(kind)
}

/// Returns the kind of an address or a host name that may have a port.
fn host_kind(text: &[u8]) -> Option<Indicator> {
    let host = if is_address(text) { text } else { without_port(text) };
    let unbracketed = host.strip_prefix(b"[").and_then(|rest| rest.strip_suffix(b"]"));
    let host = unbracketed.unwrap_or(host);
    if Schema::from(KeyType::Ipv6).with_ranges().accepts(host) {
        return Some(address_family(host));
    }
    is_host_name(host).then_some(Indicator::HostName)
}

fn address_family(address: &[u8]) -> Indicator {
    if address.contains(&b':') { Indicator::Ipv6 } else { Indicator::Ipv4 }
}

fn without_port(text: &[u8]) -> &[u8] {
    let digits = text.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    match text[..text.len() - digits].strip_suffix(b":") {
        Some(host) if digits > 0 => host,
        _ => text,
    }
}

/// Returns whether `text` is a valid host name whose last label could be a top-level domain. A
/// mistyped or masked address such as `192.0.2.xx` is valid too, but does not count.
fn is_host_name(text: &[u8]) -> bool {
    let Ok(key) = Schema::from(KeyType::Domain).parse(text) else { return false };
    let name = key.to_string();
    let Some((rest, top_level)) = name.trim_start_matches('.').rsplit_once('.') else {
        return false;
    };
    let is_word = top_level.len() > 1 && top_level.bytes().all(|byte| byte.is_ascii_lowercase());
    let is_masked_address = is_address(format!("{rest}.0").as_bytes());
    (is_word || top_level.starts_with("xn--")) && !is_masked_address
}

/// Returns whether `text` starts with a scheme, or is a host that is followed by a path.
fn is_url(text: &[u8]) -> bool {
    let is_scheme_byte = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-".contains(byte);
    let (scheme, rest) = text.split_at(text.iter().take_while(is_scheme_byte).count());
    let has_separator = SCHEME_SEPARATORS.iter().any(|separator| rest.starts_with(separator));
    if !scheme.is_empty() && has_separator {
        return true;
    }
    let Some(slash) = memchr::memchr(b'/', text) else { return false };
    match host_kind(&text[..slash]) {
        None => false,
        Some(Indicator::HostName) => true,
        // After an address, digits are more likely to be a mistyped prefix length.
        Some(_) => text.get(slash + 1).is_some_and(|next| !next.is_ascii_digit()),
    }
}

fn is_email(text: &[u8]) -> bool {
    let separator = [&b"[@]"[..], b"[at]", b"@"].into_iter().find_map(|separator| {
        let start = memmem::rfind(text, separator)?;
        Some(start..start + separator.len())
    });
    let Some(separator) = separator else { return false };
    let (local_part, host) = (&text[..separator.start], &text[separator.end..]);
    let is_part_of_list = local_part.iter().any(|byte| b",;|@".contains(byte));
    let starts_with_label = host.first().is_some_and(|first| !b"|*.".contains(first));
    !local_part.is_empty() && !is_part_of_list && starts_with_label && is_host_name(host)
}

#[cfg(test)]
mod tests {
    use super::Indicator::{self, Email, Hash, HostName, Ipv4, Ipv6, Url, Uuid};

    #[test]
    fn recognizes_each_kind() {
        let cases: [(Indicator, &[&str]); 7] = [
            (Ipv4, &["192.0.2.1", "192.0.2[.]1", "192.0.2.1:443", "10.0.0.0/8", "10.0.0.0/33"]),
            (Ipv6, &["2001:db8::1", "[2001:db8::1]:443", "2001:db8::/32"]),
            (Hash, &["D41D8CD98F00B204E9800998ECF8427E", "\"00000000000000000000000000000001\""]),
            (Uuid, &["123e4567-e89b-12d3-a456-426614174000"]),
            (HostName, &["a.test", "163.com", "a[.]test:80", "*.a.test", "||a.test^", "пример.рф"]),
            (Url, &["https://a.test/x?y=b@c.test", "hxxp[:]//a[.]test", "a.test/", "192.0.2.1/a"]),
            (Email, &["bob@a.test", "b.o+b[@]a[.]test"]),
        ];
        for (kind, texts) in cases {
            for text in texts {
                assert_eq!(Indicator::of(text.as_bytes()), Some(kind), "{text}");
            }
        }
    }

    #[test]
    fn malformed_keys_and_words_are_of_no_kind() {
        let texts = [
            "",
            "zip",
            "42",
            "192.0.2",
            "192.0.2.256",
            "192.0.2.1a",
            "192.0.2.xx",
            "192.0.2.0/24x",
            "d41d8cd98f00b204e9800998ecf8427",
            "a..test",
            "@@||a.test^",
            "@a.test",
            "a.test,bob@b.test",
            "see https://a.test",
        ];
        for text in texts {
            assert_eq!(Indicator::of(text.as_bytes()), None, "{text}");
        }
    }
}
