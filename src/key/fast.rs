//! The fast parser, which parses many keys per call, using SIMD where it can.
//!
//! It handles only the most common text form of each key type. It stops at the first span that it
//! cannot handle, and the caller passes that span to the general parser. It is therefore free to
//! reject any key, but for the keys that it accepts, it must produce the same result as the general
//! parser. A seeded test compares the two.

use std::net::Ipv4Addr;
use std::ops::Range;

use super::address::{Address, parse_plain_ipv6};
use super::hex::{UUID_LENGTH, parse_uuid};
use super::packed::PackedKeys;
use super::raw::rank_i64;
use super::schema::Schema;
use crate::key_type::{KeyType, MAX_WIDTH};
use crate::sys::{self, AsciiKind};

/// Parses as many leading `spans` of `text` as it can, and appends one key per span to `keys`.
pub fn read(schema: Schema, text: &[u8], spans: &[Range<u32>], keys: &mut PackedKeys) {
    match schema.key_type {
        KeyType::U64 | KeyType::I64 => read_integers(schema, text, spans, &mut keys.numbers),
        KeyType::Ipv4 => {
            sys::parse_ipv4_batch(text, spans, |address| keys.numbers.push(address.into()))
        }
        KeyType::Ipv6 => read_addresses(schema, text, spans, keys),
        KeyType::Uuid => {
            let hyphenated = slices(text, spans).take_while(|slice| slice.len() == UUID_LENGTH);
            hyphenated.map_while(parse_uuid).for_each(|uuid| keys.push_bytes(&uuid));
        }
        KeyType::Hex => {
            let on_key = |end| push_key_end(end, &mut keys.ends);
            sys::parse_hex_batch(text, spans, schema.lengths, &mut keys.bytes, on_key);
        }
        KeyType::Text | KeyType::Bytes => {
            let kind = if schema.ignores_case { AsciiKind::Folded } else { AsciiKind::Printable };
            read_strings(kind, text, spans, keys);
        }
        KeyType::Domain if !schema.covers => read_strings(AsciiKind::HostName, text, spans, keys),
        _ => {}
    }
    // A parser that stops in the middle of a key leaves that key's first bytes in the buffer.
    keys.drop_bytes_after_last_key();
}

#[inline]
fn slices<'a>(text: &'a [u8], spans: &[Range<u32>]) -> impl Iterator<Item = &'a [u8]> {
    spans.iter().map(|span| &text[span.start as usize..span.end as usize])
}

/// Parses a mix of IPv4 and IPv6 addresses, alternating between the two parsers until neither makes
/// progress.
fn read_addresses(schema: Schema, text: &[u8], mut spans: &[Range<u32>], keys: &mut PackedKeys) {
    loop {
        let keys_before = keys.len();
        sys::parse_ipv4_batch(text, spans, |address| {
            let address = Ipv4Addr::from(address);
            // An index of ranges stores IPv4 separately from IPv6, rather than as mapped addresses.
            if schema.has_ranges {
                keys.push_bytes(&address.octets());
            } else {
                keys.push_bytes(&address.to_ipv6_mapped().octets());
            }
        });
        let after_ipv4 = &spans[keys.len() - keys_before..];
        let addresses = slices(text, after_ipv4).map_while(parse_plain_ipv6);
        // Leave IPv4-mapped addresses to the general parser, which decides their family.
        for bits in addresses.take_while(|&bits| !Address::from_ipv6(bits).is_mapped()) {
            keys.push_bytes(&bits.to_be_bytes());
        }
        if keys.len() == keys_before {
            return;
        }
        spans = &spans[keys.len() - keys_before..];
    }
}

/// Parses integers that have no sign. The raw form of a non-negative integer is its value XOR the
/// raw form of zero, so one loop handles both `u64` and `i64` without branching on the type.
#[inline]
fn read_integers(schema: Schema, text: &[u8], spans: &[Range<u32>], numbers: &mut Vec<u64>) {
    let is_signed = schema.key_type.is_signed();
    let max_value = if is_signed { i64::MAX.cast_unsigned() } else { u64::MAX };
    let rank_of_zero = if is_signed { rank_i64(0) } else { 0 };
    sys::parse_decimals(text, spans, |value| {
        let fits = value <= max_value;
        if fits {
            numbers.push(value ^ rank_of_zero);
        }
        fits
    });
}

#[inline]
fn read_strings(kind: AsciiKind, text: &[u8], spans: &[Range<u32>], keys: &mut PackedKeys) {
    let on_key = |end| push_key_end(end, &mut keys.ends);
    sys::parse_ascii(text, spans, kind, &mut keys.bytes, on_key);
}

/// Records a key that extends from the end of the previous key to `end`. Returns false if the key
/// is too long.
#[inline]
fn push_key_end(end: usize, ends: &mut Vec<usize>) -> bool {
    let start = ends.last().copied().unwrap_or(0);
    debug_assert!(start < end, "the parsers never produce an empty key");
    let fits = end - start <= MAX_WIDTH;
    if fits {
        ends.push(end);
    }
    fits
}
