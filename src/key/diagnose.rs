//! Explaining why some text is not a valid key.
//!
//! The parsers reject text without giving a reason. The functions here examine the text again and
//! describe the most likely mistake. They all assume that the text has been trimmed, and that the
//! parser rejected it.

use super::address::{self, AddressRange};
use super::hex::{GROUP_SEPARATORS, strip_hex_prefix};
use super::host::contains_any;
use super::number::{WholeNumber, parse_float};
use super::schema::Schema;
use crate::key_type::{KeyType, MAX_DIGEST_BYTES, MAX_WIDTH};

/// Returns the reason why `text` is not a valid key of `schema`, for use in an error message.
pub fn reason(schema: Schema, text: &[u8]) -> String {
    if text.is_empty() {
        return "it is empty".into();
    }
    let has_fingerprints = schema.fingerprint_bits.is_some();
    if schema.refuses_covering && (Schema { refuses_covering: false, ..schema }).accepts(text) {
        let index = if has_fingerprints { "an index of fingerprints" } else { "an added key" };
        return format!("it also covers subdomains, which {index} cannot do");
    }
    let has_length_limit = !has_fingerprints || schema.key_type.is_host_name();
    if schema.key_type.is_string() && has_length_limit && text.len() > MAX_WIDTH {
        return format!("it has {} bytes, but the maximum is {MAX_WIDTH}", text.len());
    }
    match schema.key_type {
        KeyType::U64 if parses_as(KeyType::I64, text) => "it is negative".into(),
        KeyType::U64 | KeyType::I64 => integer_reason(text).into(),
        KeyType::F64 => float_reason(text).into(),
        KeyType::Hex => digest_reason(schema, text),
        KeyType::Uuid => "expected 32 hex digits, optionally grouped as 8-4-4-4-12".into(),
        KeyType::Ipv4 => range_reason(schema, text).unwrap_or_else(|| ipv4_reason(text)).into(),
        KeyType::Ipv6 => range_reason(schema, text)
            .unwrap_or("expected an IPv6 or IPv4 address, with no port or zone")
            .into(),
        KeyType::Text => text_reason(text).into(),
        KeyType::Bytes => bytes_reason(text).into(),
        KeyType::Domain => domain_reason(schema, text).into(),
    }
}

fn parses_as(key_type: KeyType, text: &[u8]) -> bool {
    Schema::from(key_type).accepts(text)
}

fn integer_reason(text: &[u8]) -> &'static str {
    if WholeNumber::parse(text).is_some() {
        "it is out of range"
    } else {
        "expected a whole number, written with digits only"
    }
}

fn float_reason(text: &[u8]) -> &'static str {
    if parse_float(text).is_some() {
        "NaN cannot be sorted"
    } else {
        "expected a number such as 1.5 or 2e-3, within the range of a double"
    }
}

fn digest_reason(schema: Schema, text: &[u8]) -> String {
    if address::is_ipv4(text) {
        return "it is an IPv4 address".into();
    }
    let groups = strip_hex_prefix(text).split(|byte| GROUP_SEPARATORS.contains(byte));
    let digits: Vec<u8> = groups.clone().flatten().copied().collect();
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_hexdigit) {
        return "expected hex digits".into();
    }
    let count = digits.len();
    let has_valid_length = schema.accepts(&digits);
    let has_empty_group = groups.clone().any(<[u8]>::is_empty);
    if has_valid_length || has_empty_group {
        "groups of hex digits must all have 2 or all have 4 digits, with the same separator and no \
         prefix"
            .into()
    } else if schema.lengths == 0 {
        format!("it has {count} digits; expected an even number up to {}", 2 * MAX_DIGEST_BYTES)
    } else {
        format!("it has {count} digits, but the other keys have {}", schema.lengths_in_digits())
    }
}

/// Returns the reason if `text` looks like an address range, and `None` otherwise.
fn range_reason(schema: Schema, text: &[u8]) -> Option<&'static str> {
    let Some(AddressRange { first, last }) = AddressRange::parse(text) else {
        if has_address_wildcard(text) {
            return Some(
                "expected an IPv4 address with four parts, in which * replaces only whole numbers \
                 at the end, as in 192.0.2.* or 10.*.*.*",
            );
        }
        return text.contains(&b'/').then_some(
            "expected an address followed by a netmask or by a prefix length of at most 32 (128 \
             for IPv6)",
        );
    };
    Some(if !schema.has_ranges {
        "it is a CIDR block or a range, but the keys are single addresses"
    } else if first.bits > last.bits {
        "it ends before it starts"
    } else if first.is_written_as_ipv4 != last.is_written_as_ipv4 {
        "one end is IPv4 and the other IPv6"
    } else {
        "it is an IPv6 range"
    })
}

/// Returns true if `text` contains a `*`, and otherwise only digits and address punctuation.
fn has_address_wildcard(text: &[u8]) -> bool {
    let is_in_address = |byte: &u8| byte.is_ascii_hexdigit() || b"*.:/-[] ".contains(byte);
    text.contains(&b'*') && text.iter().all(is_in_address)
}

fn ipv4_reason(text: &[u8]) -> &'static str {
    if parses_as(KeyType::Ipv6, text) {
        "it is an IPv6 address"
    } else {
        "expected four numbers from 0 to 255, separated by dots"
    }
}

fn text_reason(text: &[u8]) -> &'static str {
    if text.contains(&0) {
        "it contains a NUL byte"
    } else if str::from_utf8(text).is_err() {
        "it is not UTF-8"
    } else if contains_any(text, b"\r\n") {
        "it contains a line break"
    } else {
        "it is too long after case folding"
    }
}

fn bytes_reason(text: &[u8]) -> &'static str {
    if text.contains(&0) { "it contains a NUL byte" } else { "it contains a line break" }
}

fn domain_reason(schema: Schema, text: &[u8]) -> &'static str {
    let is_adblock_rule = text.starts_with(b"@@") || text.starts_with(b"|");
    let looks_like_url = contains_any(text, b"@:/<") && !is_adblock_rule;
    let for_queries = Schema { is_for_queries: true, ..schema };
    if parses_as(KeyType::Ipv6, text) || parses_as(KeyType::F64, text) {
        "it is an IP address or a number, not a host name"
    } else if schema.is_for_queries && looks_like_url {
        "it is not a single URL, host:port or email address with a host name"
    } else if is_adblock_rule || contains_any(text, b"|^$*") {
        "the only supported wildcards and adblock rules are *.example.com and ||example.com^, \
         with no options other than $important or $all"
    } else if for_queries.accepts(text) {
        "it is a URL, host:port or email address, and storing only its host would match too much"
    } else {
        "expected a host name such as example.com"
    }
}
