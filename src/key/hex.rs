//! Digests and UUIDs, read from hex digits that have no spaces or quotes around them.

use std::ops::Range;

use super::address;
use super::raw::Scratch;
use crate::key_type::MAX_DIGEST;

/// What may stand between groups of hex digits, as in a MAC address.
pub const GROUP_MARKS: &[u8] = b":-.";
/// The length of a UUID with its hyphens.
pub const UUID_LENGTH: usize = 36;
/// Where the digits of such a UUID are. A hyphen stands before each group but the first.
pub const UUID_GROUPS: [Range<usize>; 5] = [0..8, 9..13, 14..18, 19..23, 24..UUID_LENGTH];

/// The bytes of a digest such as `0aff`, `0x0AFF` or `0a:ff`.
#[inline]
pub fn parse_digest<'s>(text: &[u8], scratch: &'s mut Scratch) -> Option<&'s [u8]> {
    if decode_digest(without_0x(text), scratch).is_none() {
        decode_digest(&without_group_marks(text)?, scratch)?;
    }
    Some(scratch)
}

/// `text` without the `0x` or the backslash before its digits. `sha256sum` puts a backslash first
/// if the file's name has one.
pub fn without_0x(text: &[u8]) -> &[u8] {
    match text {
        [b'0', b'x' | b'X', digits @ ..] | [b'\\', digits @ ..] => digits,
        _ => text,
    }
}

/// The digits of groups that all have two or all four, with the same mark between each.
fn without_group_marks(text: &[u8]) -> Option<Vec<u8>> {
    // `10.20.30.41` has that shape too.
    if address::is_ipv4(text) {
        return None;
    }
    let group_length = text.iter().position(|byte| GROUP_MARKS.contains(byte))?;
    if !matches!(group_length, 2 | 4) {
        return None;
    }
    let mark = text[group_length];
    let groups = text.split(|&byte| byte == mark);
    if groups.clone().any(|group| group.len() != group_length) {
        return None;
    }
    Some(groups.flatten().copied().collect())
}

#[inline]
fn decode_digest(digits: &[u8], bytes: &mut Scratch) -> Option<()> {
    // Too many digits do not fit this, and so are refused.
    bytes.resize(MAX_DIGEST.min(digits.len() / 2), 0);
    decode(digits, bytes)
}

/// Fills `bytes` from exactly twice as many hex digits.
#[inline]
fn decode(digits: &[u8], bytes: &mut [u8]) -> Option<()> {
    if digits.len() != 2 * bytes.len() {
        return None;
    }
    faster_hex::hex_decode(digits, bytes).ok()?;
    Some(())
}

/// The bytes of a UUID, with or without its hyphens, alone, in braces or after `urn:uuid:`.
pub fn parse_uuid(text: &[u8]) -> Option<[u8; 16]> {
    let text = match text {
        [b'{', inner @ .., b'}'] => inner,
        _ => text.strip_prefix(b"urn:uuid:").unwrap_or(text),
    };
    let mut bytes = [0; 16];
    match without_hyphens(text) {
        Some(digits) => decode(&digits, &mut bytes)?,
        None => decode(text, &mut bytes)?,
    }
    Some(bytes)
}

/// The 32 other bytes of a text that has a UUID's length and hyphens.
#[inline]
fn without_hyphens(text: &[u8]) -> Option<[u8; 32]> {
    let text: &[u8; UUID_LENGTH] = text.try_into().ok()?;
    if UUID_GROUPS[1..].iter().any(|group| text[group.start - 1] != b'-') {
        return None;
    }
    let mut digits = [0; 32];
    for (hyphens_before, group) in UUID_GROUPS.into_iter().enumerate() {
        let place = group.start - hyphens_before..group.end - hyphens_before;
        digits[place].copy_from_slice(&text[group]);
    }
    Some(digits)
}
