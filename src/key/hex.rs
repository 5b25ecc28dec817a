//! Parsing hex digests and UUIDs. The text must already be trimmed.

use std::ops::Range;

use super::address;
use super::raw::Scratch;
use crate::key_type::MAX_DIGEST_BYTES;

/// The characters that may separate groups of hex digits, as in a MAC address.
pub const GROUP_SEPARATORS: &[u8] = b":-.";
/// The length of a UUID, including its hyphens.
pub const UUID_LENGTH: usize = 36;
/// The positions of the digit groups in a hyphenated UUID. A hyphen precedes every group except the
/// first.
pub const UUID_GROUPS: [Range<usize>; 5] = [0..8, 9..13, 14..18, 19..23, 24..UUID_LENGTH];

/// Decodes a digest such as `0aff`, `0x0AFF` or `0a:ff` into `scratch`.
#[inline]
pub fn parse_digest<'s>(text: &[u8], scratch: &'s mut Scratch) -> Option<&'s [u8]> {
    if decode_digest(strip_hex_prefix(text), scratch).is_none() {
        decode_digest(&remove_group_separators(text)?, scratch)?;
    }
    Some(scratch)
}

/// Removes a leading `0x` or backslash. `sha256sum` starts a line with a backslash if the file name
/// contains one.
pub fn strip_hex_prefix(text: &[u8]) -> &[u8] {
    match text {
        [b'0', b'x' | b'X', digits @ ..] | [b'\\', digits @ ..] => digits,
        _ => text,
    }
}

/// Returns the digits of text such as `0a:ff` or `0aff.1b2c`. The groups must all have two digits
/// or all have four, and must use the same separator throughout.
fn remove_group_separators(text: &[u8]) -> Option<Vec<u8>> {
    // An IPv4 address such as `10.20.30.41` would otherwise match.
    if address::is_ipv4(text) {
        return None;
    }
    let group_length = text.iter().position(|byte| GROUP_SEPARATORS.contains(byte))?;
    if !matches!(group_length, 2 | 4) {
        return None;
    }
    let separator = text[group_length];
    let groups = text.split(|&byte| byte == separator);
    if groups.clone().any(|group| group.len() != group_length) {
        return None;
    }
    Some(groups.flatten().copied().collect())
}

#[inline]
fn decode_digest(digits: &[u8], bytes: &mut Scratch) -> Option<()> {
    // Capping the length makes `decode` reject a digest that is too long.
    bytes.resize(MAX_DIGEST_BYTES.min(digits.len() / 2), 0);
    decode(digits, bytes)
}

/// Decodes `digits` into `bytes`. Fails unless there are exactly two hex digits per byte.
#[inline]
fn decode(digits: &[u8], bytes: &mut [u8]) -> Option<()> {
    if digits.len() != 2 * bytes.len() {
        return None;
    }
    faster_hex::hex_decode(digits, bytes).ok()?;
    Some(())
}

/// Parses a UUID, with or without hyphens. It may be enclosed in braces or prefixed with
/// `urn:uuid:`.
pub fn parse_uuid(text: &[u8]) -> Option<[u8; 16]> {
    let text = match text {
        [b'{', inner @ .., b'}'] => inner,
        _ => text.strip_prefix(b"urn:uuid:").unwrap_or(text),
    };
    let mut bytes = [0; 16];
    match remove_hyphens(text) {
        Some(digits) => decode(&digits, &mut bytes)?,
        None => decode(text, &mut bytes)?,
    }
    Some(bytes)
}

/// If `text` has the length and hyphens of a UUID, returns its other 32 bytes.
#[inline]
fn remove_hyphens(text: &[u8]) -> Option<[u8; 32]> {
    let text: &[u8; UUID_LENGTH] = text.try_into().ok()?;
    if UUID_GROUPS[1..].iter().any(|group| text[group.start - 1] != b'-') {
        return None;
    }
    let mut digits = [0; 32];
    for (hyphens_before, group) in UUID_GROUPS.into_iter().enumerate() {
        let destination = group.start - hyphens_before..group.end - hyphens_before;
        digits[destination].copy_from_slice(&text[group]);
    }
    Some(digits)
}
