//! Parsing IP addresses and address ranges, and converting them to keys.
//!
//! Both families are parsed into one 128-bit space, in which `a.b.c.d` is represented by the
//! *IPv4-mapped* address `::ffff:a.b.c.d`. [`AddressRange::to_key`] is the only place that decides
//! which family a key belongs to.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use super::raw::{Raw, Scratch, Span, copy_to};
use super::schema::Schema;
use crate::key_type::KeyType;

/// The IPv4-mapped addresses, `::ffff:0:0/96`.
const MAPPED: RangeInclusive<u128> = 0xffff_0000_0000..=0xffff_ffff_ffff;

/// An IPv4 or IPv6 address.
#[derive(Clone, Copy)]
pub struct Address {
    pub bits: u128,
    /// True if the address was written as `a.b.c.d`, rather than as the equivalent IPv6 address.
    pub is_written_as_ipv4: bool,
}

impl Address {
    pub fn from_ipv4(bits: u32) -> Self {
        Self { bits: MAPPED.start() | u128::from(bits), is_written_as_ipv4: true }
    }

    pub fn from_ipv6(bits: u128) -> Self {
        Self { bits, is_written_as_ipv4: false }
    }

    pub fn parse(text: &[u8]) -> Option<Self> {
        if let Some(address) = parse_ipv4(text) {
            return Some(Self::from_ipv4(address.to_bits()));
        }
        if !text.contains(&b':') {
            return None;
        }
        Some(Self::from_ipv6(parse_ipv6(text)?.to_bits()))
    }

    /// Parses one end of a range. This also accepts a decimal integer, as used in GeoIP tables, and
    /// interprets it in the address family of `key_type`.
    pub fn parse_range_end(text: &[u8], key_type: KeyType) -> Option<Self> {
        if let Some(address) = Self::parse(text) {
            return Some(address);
        }
        let integer: u128 = str::from_utf8(text).ok()?.parse().ok()?;
        if is_ipv4_only(key_type) {
            Some(Self::from_ipv4(integer.try_into().ok()?))
        } else {
            Some(Self::from_ipv6(integer))
        }
    }

    /// Returns true if this represents an IPv4 address, regardless of how it was written.
    #[inline]
    pub fn is_mapped(self) -> bool {
        MAPPED.contains(&self.bits)
    }
}

/// An inclusive range of addresses, as written. It has not been validated, so the ends may be in
/// the wrong order or belong to different families.
#[derive(Clone, Copy)]
pub struct AddressRange {
    pub first: Address,
    pub last: Address,
}

impl AddressRange {
    #[inline]
    pub fn single(address: Address) -> Self {
        Self { first: address, last: address }
    }

    /// Parses `FIRST-LAST`, `ADDRESS/PREFIX_LENGTH`, `ADDRESS/NETMASK`, or an IPv4 address with
    /// wildcards.
    pub fn parse(text: &[u8]) -> Option<Self> {
        if text.ends_with(b"*") {
            return Self::parse_wildcards(text);
        }
        let separator = memchr::memchr2(b'/', b'-', text)?;
        let first = Address::parse(text[..separator].trim_ascii())?;
        let after_separator = text[separator + 1..].trim_ascii();
        if text[separator] == b'-' {
            return Some(Self { first, last: Address::parse(after_separator)? });
        }
        let host_bits = if first.is_written_as_ipv4 {
            ipv4_host_bits(after_separator)?
        } else {
            let prefix_length = parse_short_decimal(after_separator)?;
            Ipv6Addr::BITS.checked_sub(prefix_length.into())?
        };
        Some(Self::cidr_block(first, host_bits))
    }

    /// Parses an IPv4 address whose last octets are wildcards, such as `192.0.2.*` or `10.*.*.*`.
    pub fn parse_wildcards(text: &[u8]) -> Option<Self> {
        let parts = text.rsplit(|&byte| byte == b'.');
        let wildcards = parts.take_while(|&part| part == b"*").count();
        let has_other_wildcard = memchr::memchr_iter(b'*', text).count() > wildcards;
        if wildcards == 0 || has_other_wildcard {
            return None;
        }
        let first =
            parse_octets(text, |part| if part == b"*" { Some(0) } else { parse_octet(part) })?;
        Some(Self::cidr_block(Address::from_ipv4(first.to_bits()), wildcards as u32 * u8::BITS))
    }

    /// Returns the CIDR block that contains `address` and has `host_bits` host bits.
    fn cidr_block(address: Address, host_bits: u32) -> Self {
        debug_assert!(host_bits <= Ipv6Addr::BITS);
        let host_mask = u128::MAX.unbounded_shr(Ipv6Addr::BITS - host_bits);
        Self {
            first: Address { bits: address.bits & !host_mask, ..address },
            last: Address { bits: address.bits | host_mask, ..address },
        }
    }

    /// Converts the range to a key of `schema`, which must have an address type. Returns `None` if
    /// the range is invalid or the schema cannot represent it.
    #[inline]
    pub fn to_key(self, schema: Schema, scratch: &mut Scratch) -> Option<Span<'_>> {
        debug_assert!(schema.key_type.is_address());
        let Self { first, last } = self;
        if first.bits > last.bits {
            return None;
        }
        let has_ipv4_end = first.is_written_as_ipv4 || last.is_written_as_ipv4;
        // A range written in IPv6 notation counts as IPv4 only if it is a proper subset of the
        // mapped block. This keeps `::/0` and `::ffff:0:0/96`, which appear in bogon lists, from
        // matching every IPv4 address.
        let is_whole_mapped_block = (first.bits..=last.bits) == MAPPED;
        let is_ipv4 =
            first.is_mapped() && last.is_mapped() && (has_ipv4_end || !is_whole_mapped_block);
        let must_be_ipv4 = has_ipv4_end || is_ipv4_only(schema.key_type);
        if must_be_ipv4 && !is_ipv4 {
            return None;
        }
        let stores_ipv4_as_numbers = is_ipv4_only(schema.key_type) || schema.has_ranges;
        if is_ipv4 && stores_ipv4_as_numbers {
            let first = Raw::Number((first.bits as u32).into());
            Some(Span::new(first, (last.bits as u32).into()))
        } else {
            let first = Raw::Bytes(copy_to(&first.bits.to_be_bytes(), scratch));
            Some(Span::new(first, last.bits))
        }
    }
}

/// Returns true if an address type excludes IPv6. That is the case if its keys are stored as
/// numbers, since an IPv6 address does not fit in a `u64`.
#[inline]
fn is_ipv4_only(key_type: KeyType) -> bool {
    key_type.is_number()
}

/// Parses an IPv4 prefix length or netmask, and returns the number of host bits.
pub fn ipv4_host_bits(text: &[u8]) -> Option<u32> {
    let Some(netmask) = parse_ipv4(text).map(Ipv4Addr::to_bits) else {
        let prefix_length = parse_short_decimal(text)?;
        return Ipv4Addr::BITS.checked_sub(prefix_length.into());
    };
    let is_contiguous = netmask.leading_ones() + netmask.trailing_zeros() == Ipv4Addr::BITS;
    is_contiguous.then_some(netmask.trailing_zeros())
}

/// Returns true if `text` is a dotted IPv4 address.
pub fn is_ipv4(text: &[u8]) -> bool {
    parse_ipv4(text).is_some()
}

/// Parses one to three decimal digits.
fn parse_short_decimal(digits: &[u8]) -> Option<u16> {
    if !(1..=3).contains(&digits.len()) || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    Some(digits.iter().fold(0, |sum, digit| sum * 10 + u16::from(digit - b'0')))
}

/// Parses four decimal octets. Unlike the standard library's parser, this accepts zero padding,
/// which some lists use: `010` is ten.
fn parse_ipv4(text: &[u8]) -> Option<Ipv4Addr> {
    parse_octets(text, parse_octet)
}

fn parse_octet(digits: &[u8]) -> Option<u8> {
    parse_short_decimal(digits)?.try_into().ok()
}

/// Parses exactly four parts that are separated by dots.
#[inline]
fn parse_octets(text: &[u8], parse_part: impl Fn(&[u8]) -> Option<u8>) -> Option<Ipv4Addr> {
    let mut parts = text.split(|&byte| byte == b'.');
    let mut octets = [0; 4];
    for octet in &mut octets {
        *octet = parse_part(parts.next()?)?;
    }
    let has_fifth_part = parts.next().is_some();
    if has_fifth_part { None } else { Some(octets.into()) }
}

/// Parses an IPv6 address, optionally enclosed in square brackets.
fn parse_ipv6(text: &[u8]) -> Option<Ipv6Addr> {
    if let Some(bits) = parse_plain_ipv6(text) {
        return Some(bits.into());
    }
    let text = str::from_utf8(text).ok()?;
    let text = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
    if let Ok(address) = text.parse() {
        return Some(address);
    }
    // The address may end in a zero-padded IPv4 address, as in `::ffff:1.2.3.010`.
    let (groups, padded) = text.rsplit_once(':')?;
    let unpadded = parse_ipv4(padded.as_bytes())?;
    format!("{groups}:{unpadded}").parse().ok()
}

const IPV6_GROUPS: u32 = 8;
const GROUP_BITS: u32 = u16::BITS;
const NOT_A_DIGIT: u8 = u8::MAX;

/// The value of each hex digit. A lookup table avoids an unpredictable branch between digits and
/// letters.
static HEX_DIGIT_VALUES: [u8; 256] = {
    let mut values = [NOT_A_DIGIT; 256];
    let mut byte = 0;
    while byte < values.len() {
        if let Some(value) = (byte as u8 as char).to_digit(16) {
            values[byte] = value as u8;
        }
        byte += 1;
    }
    values
};

/// A sequence of 16-bit groups of an IPv6 address, with the last group in the lowest bits.
#[derive(Clone, Copy, Default)]
struct Groups {
    bits: u128,
    count: u32,
}

/// Parses the common form of an IPv6 address, several times faster than the standard library.
///
/// That form consists of groups of hex digits separated by colons, with at most one `::` (the
/// *gap*), which must not be at the start. Valid addresses in other forms return `None`.
#[inline]
pub fn parse_plain_ipv6(text: &[u8]) -> Option<u128> {
    let mut before_gap: Option<Groups> = None;
    let mut groups = Groups::default();
    let mut rest = text;
    loop {
        let (group, after_group) = parse_group(rest)?;
        groups.bits = groups.bits << GROUP_BITS | u128::from(group);
        groups.count += 1;
        rest = match after_group {
            [] => break,
            [b':', b':', after_gap @ ..] if before_gap.is_none() => {
                before_gap = Some(std::mem::take(&mut groups));
                if after_gap.is_empty() {
                    break;
                }
                after_gap
            }
            [b':', after_colon @ ..] => after_colon,
            _ => return None,
        };
    }
    match before_gap {
        None => (groups.count == IPV6_GROUPS).then_some(groups.bits),
        Some(first) if first.count + groups.count < IPV6_GROUPS => {
            Some(first.bits << (GROUP_BITS * (IPV6_GROUPS - first.count)) | groups.bits)
        }
        Some(_) => None,
    }
}

/// Parses the one to four hex digits at the start of `text`. Returns their value and the remaining
/// text.
#[inline]
fn parse_group(text: &[u8]) -> Option<(u16, &[u8])> {
    let mut group = 0;
    let mut length = 0;
    for &byte in text.iter().take(4) {
        let digit = HEX_DIGIT_VALUES[usize::from(byte)];
        if digit == NOT_A_DIGIT {
            break;
        }
        group = group << 4 | u16::from(digit);
        length += 1;
    }
    (length > 0).then(|| (group, &text[length..]))
}

#[test]
fn plain_ipv6_parser_matches_the_standard_library() {
    let mut rng = fastrand::Rng::with_seed(1);
    let pieces = ["0:", "ab:", "F00d:", "1c9:", "7:", "7:", ":", "12345:", "g:", "e"];
    let mut accepted = 0;
    for _ in 0..200_000 {
        let mut text: String = (0..rng.usize(..11)).map(|_| rng.choice(pieces).unwrap()).collect();
        text.truncate(text.len().saturating_sub(rng.usize(..2)));
        let expected = text.parse::<Ipv6Addr>().ok().filter(|_| !text.starts_with(':'));
        assert_eq!(parse_plain_ipv6(text.as_bytes()), expected.map(u128::from), "{text}");
        accepted += usize::from(expected.is_some());
    }
    assert!(accepted > 5000, "{accepted}");
}
