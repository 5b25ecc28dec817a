//! Keys to text, in a form that reads back as the same key.

use std::io::Write;
use std::net::{Ipv4Addr, Ipv6Addr};

use super::raw::{Raw, unrank_f64, unrank_i64};
use crate::key_type::KeyType;

impl Raw<'_> {
    /// Appends the key's canonical spelling.
    #[inline]
    pub fn print(self, key_type: KeyType, out: &mut Vec<u8>) {
        let mut digits = itoa::Buffer::new();
        match (self, key_type) {
            (Self::Number(number), KeyType::I64) => {
                out.extend_from_slice(digits.format(unrank_i64(number)).as_bytes());
            }
            (Self::Number(number), KeyType::F64) => match unrank_f64(number) {
                value if value == 0.0 || (1e-5..1e16).contains(&value.abs()) => show(value, out),
                value => show(format_args!("{value:e}"), out),
            },
            (Self::Number(number), KeyType::Ipv4 | KeyType::Ipv6) => {
                show(Ipv4Addr::from(number as u32), out)
            }
            (Self::Number(number), _) => out.extend_from_slice(digits.format(number).as_bytes()),
            (Self::Bytes(bytes), KeyType::Hex) => hex(bytes, out),
            (Self::Bytes(bytes), KeyType::Uuid) => {
                for group in [0..4, 4..6, 6..8, 8..10] {
                    hex(&bytes[group], out);
                    out.push(b'-');
                }
                hex(&bytes[10..], out);
            }
            (Self::Bytes(bytes), KeyType::Ipv6) => {
                let bits = bytes.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte));
                show(Ipv6Addr::from(bits), out);
            }
            (Self::Bytes(bytes), _) => out.extend_from_slice(bytes),
        }
    }

    /// The key's canonical spelling.
    pub fn to_text(self, key_type: KeyType) -> String {
        let mut text = Vec::new();
        self.print(key_type, &mut text);
        String::from_utf8_lossy(&text).into_owned()
    }
}

fn show(value: impl std::fmt::Display, out: &mut Vec<u8>) {
    write!(out, "{value}").expect("a Vec takes every write");
}

fn hex(bytes: &[u8], out: &mut Vec<u8>) {
    let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
    out.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
}
