//! Reading many keys that are spelled plainly. Whatever is not is left to the general parser.

use std::ops::Range;

use super::raw::{MAX_WIDTH, rank_i64};
use super::schema::Schema;
use crate::key_type::KeyType;
use crate::sys::{self, AsciiKind};

/// Keys end to end: all numbers, or all byte strings.
#[derive(Clone, Debug, Default)]
pub struct Packed {
    pub numbers: Vec<u64>,
    pub bytes: Vec<u8>,
    pub ends: Vec<usize>,
}

pub fn read(
    schema: Schema,
    text: &[u8],
    spans: &[Range<u32>],
    Packed { numbers, bytes, ends }: &mut Packed,
) {
    let mut take = |end: usize| {
        let is_one = end - ends.last().unwrap_or(&0) <= MAX_WIDTH;
        is_one.then(|| ends.push(end)).is_some()
    };
    match schema.key_type {
        KeyType::U64 | KeyType::I64 => {
            let is_signed = schema.key_type == KeyType::I64;
            let (most, zero) =
                if is_signed { (i64::MAX as u64, rank_i64(0)) } else { (u64::MAX, 0) };
            sys::read_decimals(text, spans, |value| {
                (value <= most).then(|| numbers.push(value ^ zero)).is_some()
            });
        }
        KeyType::Ipv4 => sys::read_ipv4(text, spans, |address| numbers.push(address.into())),
        KeyType::Ipv6 => sys::read_ipv4(text, spans, |address| {
            let mapped = std::net::Ipv4Addr::from(address).to_ipv6_mapped().octets();
            if schema.has_ranges {
                bytes.extend_from_slice(&mapped[12..])
            } else {
                bytes.extend_from_slice(&mapped)
            }
            ends.push(bytes.len());
        }),
        KeyType::Hex => sys::read_hex(text, spans, schema.lengths, bytes, take),
        KeyType::Text | KeyType::Bytes => {
            let letters =
                if schema.ignores_case { AsciiKind::Folded } else { AsciiKind::Printable };
            sys::read_ascii(text, spans, letters, bytes, take);
        }
        KeyType::Domain if !schema.covers => {
            sys::read_ascii(text, spans, AsciiKind::HostName, bytes, &mut take)
        }
        _ => {}
    }
    bytes.truncate(ends.last().map_or(0, |&end| end));
}
