//! Printing keys. Each key has one *canonical* text form, which parses back to the same key.

use std::fmt::Display;
use std::io::Write;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::ops::Range;

use super::raw::{Raw, unrank_f64, unrank_i64};
use crate::key_type::KeyType;

/// A double is printed without an exponent if it is zero or its magnitude is in this range.
const FIXED_NOTATION_RANGE: Range<f64> = 1e-5..1e16;

impl Raw<'_> {
    /// Appends the key's canonical text form to `out`.
    #[inline]
    pub fn print(self, key_type: KeyType, out: &mut Vec<u8>) {
        match self {
            Self::Number(number) => match key_type.number_type() {
                KeyType::I64 => print_integer(unrank_i64(number), out),
                KeyType::F64 => print_float(unrank_f64(number), out),
                KeyType::Ipv4 => print_ipv4(Ipv4Addr::from(number as u32), out),
                _ => print_integer(number, out),
            },
            Self::Bytes(bytes) => match key_type {
                KeyType::Hex => print_hex(bytes, out),
                KeyType::Uuid => print_uuid(bytes, out),
                KeyType::Ipv6 => print_ipv6(bytes, out),
                _ => out.extend_from_slice(bytes),
            },
        }
    }

    /// Returns the key's canonical text form. Invalid UTF-8 is replaced with U+FFFD.
    pub fn to_text(self, key_type: KeyType) -> String {
        let mut text = Vec::new();
        self.print(key_type, &mut text);
        String::from_utf8_lossy(&text).into_owned()
    }
}

#[inline]
fn print_integer(value: impl itoa::Integer, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

fn print_float(value: f64, out: &mut Vec<u8>) {
    if value == 0.0 || FIXED_NOTATION_RANGE.contains(&value.abs()) {
        print_displayed(value, out);
    } else {
        print_displayed(format_args!("{value:e}"), out);
    }
}

fn print_hex(bytes: &[u8], out: &mut Vec<u8>) {
    let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
    out.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
}

fn print_uuid(bytes: &[u8], out: &mut Vec<u8>) {
    debug_assert_eq!(bytes.len(), 16);
    for group in [0..4, 4..6, 6..8, 8..10] {
        print_hex(&bytes[group], out);
        out.push(b'-');
    }
    print_hex(&bytes[10..], out);
}

/// This is several times as fast as `Display`, which matters when a whole index is printed.
pub(super) fn print_ipv4(address: Ipv4Addr, out: &mut Vec<u8>) {
    let [first, rest @ ..] = address.octets();
    print_integer(first, out);
    for octet in rest {
        out.push(b'.');
        print_integer(octet, out);
    }
}

fn print_ipv6(bytes: &[u8], out: &mut Vec<u8>) {
    let bits = bytes.iter().fold(0, |bits, &byte| (bits << 8) | u128::from(byte));
    print_displayed(Ipv6Addr::from(bits), out);
}

fn print_displayed(value: impl Display, out: &mut Vec<u8>) {
    write!(out, "{value}").expect("writing to a Vec cannot fail");
}
