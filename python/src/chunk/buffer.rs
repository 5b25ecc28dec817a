//! Reads elements from an object that supports the buffer protocol, such as a NumPy array or an
//! `array.array`.
//!
//! The Python code copies each part of the buffer into a `bytes` object. The data is therefore
//! contiguous, and no other Python thread can modify it while it is being read.

use std::sync::Arc;

use pyo3::pybacked::PyBackedBytes;

use super::{Chunk, Element, Elements};

#[derive(Clone, Copy)]
enum ItemKind {
    Bool,
    Signed,
    Unsigned,
    Float32,
    Float64,
    /// Raw bytes of a fixed length (the NumPy type `V`).
    Bytes,
    /// Bytes padded with zeros (the NumPy type `S`).
    PaddedBytes,
    /// UTF-32 text padded with zeros (the NumPy type `U`).
    Text,
}

/// A contiguous array of fixed-size items.
struct Items {
    bytes: PyBackedBytes,
    kind: ItemKind,
    /// The size of one item, in bytes.
    size: usize,
    is_big_endian: bool,
}

/// Creates a chunk of items of `size` bytes each. Returns `None` if `format` is unsupported.
pub fn chunk(bytes: PyBackedBytes, format: &str, size: usize) -> Option<Chunk> {
    // A format consists of an optional byte order, an optional repeat count and a type code.
    let count_and_code = format.trim_start_matches(['@', '=', '<', '>', '!']);
    let type_code = count_and_code.trim_start_matches(|digit: char| digit.is_ascii_digit());
    let is_scalar = type_code == count_and_code && matches!(size, 1 | 2 | 4 | 8);
    let kind = match type_code {
        "?" if is_scalar => ItemKind::Bool,
        "b" | "h" | "i" | "l" | "q" | "n" if is_scalar => ItemKind::Signed,
        "B" | "H" | "I" | "L" | "Q" | "N" if is_scalar => ItemKind::Unsigned,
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
    Some(Chunk {
        elements: Arc::new(Items { bytes, kind, size, is_big_endian }),
        len,
        is_typed: true,
    })
}

impl Items {
    /// Decodes an unsigned integer of up to eight bytes.
    #[inline]
    fn unsigned(&self, bytes: &[u8]) -> u64 {
        let append = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        match (self.is_big_endian, <[u8; 8]>::try_from(bytes)) {
            (false, Ok(word)) => u64::from_le_bytes(word),
            (false, Err(_)) => bytes.iter().rev().fold(0, append),
            (true, _) => bytes.iter().fold(0, append),
        }
    }

    /// Decodes and sign-extends an integer of up to eight bytes.
    #[inline]
    fn signed(&self, bytes: &[u8]) -> i64 {
        let unused_bits = u64::BITS as usize - 8 * bytes.len();
        (self.unsigned(bytes) << unused_bits).cast_signed() >> unused_bits
    }

    /// Converts a zero-padded UTF-32 item to UTF-8, which it writes to `utf8`.
    fn text<'a>(&self, item: &[u8], utf8: &'a mut Vec<u8>) -> Element<'a> {
        let (mut code_points, _) = item.as_chunks::<4>();
        while let [before @ .., [0, 0, 0, 0]] = code_points {
            code_points = before;
        }
        utf8.clear();
        for code_point in code_points {
            let Some(character) = char::from_u32(self.unsigned(code_point) as u32) else {
                return super::objects::INVALID_UNICODE;
            };
            utf8.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
        Element::Text(utf8)
    }
}

impl Elements for Items {
    fn get<'a>(&'a self, row: usize, scratch: &'a mut Vec<u8>) -> Element<'a> {
        let item = &self.bytes[row * self.size..][..self.size];
        match self.kind {
            ItemKind::Bool => Element::Bool(self.unsigned(item) != 0),
            ItemKind::Signed => Element::Integer(self.signed(item).into()),
            ItemKind::Unsigned => Element::Integer(self.unsigned(item).into()),
            ItemKind::Float32 => {
                Element::from_float(f32::from_bits(self.unsigned(item) as u32).into())
            }
            ItemKind::Float64 => Element::from_float(f64::from_bits(self.unsigned(item))),
            ItemKind::Bytes => Element::Bytes(item),
            ItemKind::PaddedBytes => Element::PaddedBytes(item),
            ItemKind::Text => self.text(item, scratch),
        }
    }
}
