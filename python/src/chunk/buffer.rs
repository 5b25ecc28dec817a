//! The elements of a piece of a buffer, such as a NumPy array or an `array.array`.
//!
//! The piece is a copy, in a `bytes` object. So it has no strides, and no other Python thread can
//! change it while it is read.

use std::sync::Arc;

use pyo3::pybacked::PyBackedBytes;

use super::{Chunk, Element, Elements};

#[derive(Clone, Copy)]
enum ItemKind {
    Signed,
    Unsigned,
    Float32,
    Float64,
    /// Of a fixed length, as NumPy's `V`.
    Bytes,
    /// As NumPy's `S`.
    PaddedBytes,
    /// UTF-32, padded with zeros, as NumPy's `U`.
    Text,
}

struct Items {
    bytes: PyBackedBytes,
    kind: ItemKind,
    size: usize,
    is_big_endian: bool,
}

pub fn chunk(bytes: PyBackedBytes, format: &str, size: usize) -> Option<Chunk> {
    // A format is a byte order, a count and a letter, of which the first two may be left out.
    let counted = format.trim_start_matches(['@', '=', '<', '>', '!']);
    let letter = counted.trim_start_matches(|digit: char| digit.is_ascii_digit());
    let is_one_number = letter == counted && matches!(size, 1 | 2 | 4 | 8);
    let kind = match letter {
        "b" | "h" | "i" | "l" | "q" | "n" if is_one_number => ItemKind::Signed,
        "B" | "H" | "I" | "L" | "Q" | "N" if is_one_number => ItemKind::Unsigned,
        "f" if size == 4 => ItemKind::Float32,
        "d" if size == 8 => ItemKind::Float64,
        "x" if size > 0 => ItemKind::Bytes,
        "s" if size > 0 => ItemKind::PaddedBytes,
        "w" if size > 0 => ItemKind::Text,
        _ => return None,
    };
    let is_big_endian =
        format.starts_with(['>', '!']) || cfg!(target_endian = "big") && !format.starts_with('<');
    let len = bytes.len() / size;
    Some(Chunk { elements: Arc::new(Items { bytes, kind, size, is_big_endian }), len })
}

impl Items {
    /// The value of up to eight bytes, with no sign.
    #[inline]
    fn unsigned(&self, bytes: &[u8]) -> u64 {
        let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        match (self.is_big_endian, <[u8; 8]>::try_from(bytes)) {
            (false, Ok(word)) => u64::from_le_bytes(word),
            (false, Err(_)) => bytes.iter().rev().fold(0, append),
            (true, _) => bytes.iter().fold(0, append),
        }
    }

    #[inline]
    fn signed(&self, bytes: &[u8]) -> i64 {
        let spare_bits = u64::BITS as usize - 8 * bytes.len();
        (self.unsigned(bytes) << spare_bits).cast_signed() >> spare_bits
    }

    fn text<'a>(&self, item: &[u8], utf8: &'a mut Vec<u8>) -> Element<'a> {
        let (mut code_points, _) = item.as_chunks::<4>();
        while let [before @ .., [0, 0, 0, 0]] = code_points {
            code_points = before;
        }
        utf8.clear();
        for code_point in code_points {
            let Some(letter) = char::from_u32(self.unsigned(code_point) as u32) else {
                return Element::Other(super::objects::BAD_UNICODE);
            };
            utf8.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes());
        }
        Element::Text(utf8)
    }
}

impl Elements for Items {
    fn get<'a>(&'a self, at: usize, scratch: &'a mut Vec<u8>) -> Element<'a> {
        let item = &self.bytes[at * self.size..][..self.size];
        match self.kind {
            ItemKind::Signed => Element::Integer(self.signed(item).into()),
            ItemKind::Unsigned => Element::Integer(self.unsigned(item).into()),
            ItemKind::Float32 => {
                Element::of_float(f32::from_bits(self.unsigned(item) as u32).into())
            }
            ItemKind::Float64 => Element::of_float(f64::from_bits(self.unsigned(item))),
            ItemKind::Bytes => Element::Bytes(item),
            ItemKind::PaddedBytes => Element::PaddedBytes(item),
            ItemKind::Text => self.text(item, scratch),
        }
    }
}
