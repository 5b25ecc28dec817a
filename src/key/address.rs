//! Addresses, and ranges of them.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use super::raw::{Raw, Scratch, Span, keep};
use super::schema::Schema;
use crate::key_type::KeyType;

/// The IPv6 addresses that stand for IPv4 ones: `::ffff:0:0/96`.
const MAPPED: RangeInclusive<u128> = 0xffff_0000_0000..=0xffff_ffff_ffff;

/// An address as it was written. IPv4 is held in its mapped form.
#[derive(Clone, Copy)]
pub struct Address {
    pub bits: u128,
    pub is_dotted: bool,
}

impl Address {
    pub fn dotted(bits: u32) -> Self {
        Self { bits: MAPPED.start() | u128::from(bits), is_dotted: true }
    }

    pub fn wide(bits: u128) -> Self {
        Self { bits, is_dotted: false }
    }

    pub fn is_mapped(self) -> bool {
        MAPPED.contains(&self.bits)
    }

    pub fn parse(text: &[u8]) -> Option<Self> {
        match ipv4(text) {
            Some(address) => Some(Self::dotted(address.to_bits())),
            None if text.contains(&b':') => ipv6(text).map(|address| Self::wide(address.to_bits())),
            None => None,
        }
    }

    /// An end of a range, which GeoIP tables write as an integer.
    pub fn parse_end(text: &[u8], key_type: KeyType) -> Option<Self> {
        let integer = || str::from_utf8(text).ok()?.parse::<u128>().ok();
        Self::parse(text).or_else(|| match key_type {
            KeyType::Ipv4 => integer()?.try_into().ok().map(Self::dotted),
            _ => integer().map(Self::wide),
        })
    }
}

/// The first and last address of a block or a dashed range, in whatever order they were written.
pub fn ends(text: &[u8]) -> Option<[Address; 2]> {
    let at = memchr::memchr2(b'/', b'-', text)?;
    let (first, rest) = (Address::parse(text[..at].trim_ascii())?, text[at + 1..].trim_ascii());
    if text[at] == b'-' {
        return Some([first, Address::parse(rest)?]);
    }
    let host_bits = if first.is_dotted {
        ipv4_host_bits(rest)?
    } else {
        Ipv6Addr::BITS.checked_sub(small_number(rest)?.into())?
    };
    let hosts = u128::MAX.checked_shr(128 - host_bits).unwrap_or(0);
    Some([first.bits & !hosts, first.bits | hosts].map(|bits| Address { bits, ..first }))
}

/// The number of bits that an IPv4 prefix length or netmask leaves to the hosts.
pub fn ipv4_host_bits(text: &[u8]) -> Option<u32> {
    let Some(mask) = ipv4(text).map(Ipv4Addr::to_bits) else {
        return Ipv4Addr::BITS.checked_sub(small_number(text)?.into());
    };
    let is_contiguous = mask.leading_ones() + mask.trailing_zeros() == Ipv4Addr::BITS;
    is_contiguous.then_some(mask.trailing_zeros())
}

/// The key for the addresses from `first` to `last`, if the schema has one.
#[inline]
pub fn span(
    schema: Schema,
    [first, last]: [Address; 2],
    scratch: &mut Scratch,
) -> Option<Span<'_>> {
    // Written as IPv6, a range is IPv4 only if it is a proper part of the mapped block. So the
    // `::/0` and `::ffff:0:0/96` of bogon lists hold no IPv4 address.
    let (is_dotted, bits) = (first.is_dotted || last.is_dotted, first.bits..=last.bits);
    let is_ipv4 = MAPPED.contains(&first.bits)
        && MAPPED.contains(&last.bits)
        && (is_dotted || bits != MAPPED);
    if bits.is_empty() || !is_ipv4 && (is_dotted || schema.key_type == KeyType::Ipv4) {
        return None;
    }
    Some(match is_ipv4 && (schema.key_type == KeyType::Ipv4 || schema.has_ranges) {
        true => Span::new(Raw::Number((first.bits as u32).into()), (last.bits as u32).into()),
        false => Span::new(Raw::Bytes(keep(&first.bits.to_be_bytes(), scratch)), last.bits),
    })
}

/// Whether `text` is a dotted IPv4 address.
pub fn is_ipv4(text: &[u8]) -> bool {
    ipv4(text).is_some()
}

/// Up to three digits.
fn small_number(digits: &[u8]) -> Option<u16> {
    let is_one = (1..=3).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit);
    is_one.then(|| digits.iter().fold(0, |sum, digit| sum * 10 + u16::from(digit - b'0')))
}

/// Four decimal octets. The standard parser refuses `010`, which padded lists write for ten.
fn ipv4(text: &[u8]) -> Option<Ipv4Addr> {
    let mut parts = text.split(|&b| b == b'.');
    let mut octets = [0; 4];
    for octet in &mut octets {
        *octet = small_number(parts.next()?)?.try_into().ok()?;
    }
    parts.next().is_none().then(|| octets.into())
}

fn ipv6(text: &[u8]) -> Option<Ipv6Addr> {
    let text = str::from_utf8(text).ok()?;
    let text = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
    text.parse().ok().or_else(|| {
        let (head, padded) = text.rsplit_once(':')?;
        format!("{head}:{}", ipv4(padded.as_bytes())?).parse().ok()
    })
}
