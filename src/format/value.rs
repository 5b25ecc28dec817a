//! The encoding of a *value slot*, the few bytes beside a key that represent its value.
//!
//! A short value is stored in the slot itself, after a length byte. For a longer value, the slot
//! has a 3-byte length and a 6-byte offset into the *pool*, which is the concatenation of the
//! bodies of the value pages. The high bit of the first byte distinguishes the two forms.

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder};

use super::page::BODY_BYTES;

/// The length of the longest value that is stored in its slot.
pub const MAX_INLINE_BYTES: usize = 8;
pub const MAX_SLOT_WIDTH: usize = 1 + MAX_INLINE_BYTES;
/// The bit that is set in the 3-byte length of a pooled value.
const POOLED_FLAG: u32 = 1 << 23;

/// A slot of the maximum width. An index with narrower slots stores only the leading bytes.
pub type Slot = [u8; MAX_SLOT_WIDTH];

/// A decoded slot: either the value itself, or its byte range in the pool.
pub enum Value<'a> {
    Inline(&'a [u8]),
    Pooled(Range<u64>),
}

/// Returns the slot width that an index needs if its longest value has `max_length` bytes.
pub fn slot_width(max_length: usize) -> usize {
    1 + max_length.min(MAX_INLINE_BYTES)
}

/// Decodes a slot. Returns `None` if the slot is too narrow for what its first byte announces.
#[inline]
pub fn read(slot: &[u8]) -> Option<Value<'_>> {
    match *slot {
        [length @ ..0x80, ref rest @ ..] => rest.get(..length.into()).map(Value::Inline),
        [_, _, _, _, _, _, _, _, _] => {
            let start = BigEndian::read_u48(&slot[3..]);
            let length = BigEndian::read_u24(slot) - POOLED_FLAG;
            Some(Value::Pooled(start..start + u64::from(length)))
        }
        _ => None,
    }
}

/// Copies the start of `bytes` into a slot of the maximum width, and pads it with zeros if `bytes`
/// is shorter.
#[inline]
pub fn padded(bytes: &[u8]) -> Slot {
    if let Some(slot) = bytes.first_chunk() {
        return *slot;
    }
    let mut slot = Slot::default();
    slot[..bytes.len()].copy_from_slice(bytes);
    slot
}

/// Encodes a slot.
pub fn write(value: &Value<'_>) -> Slot {
    let mut slot = Slot::default();
    match value {
        Value::Inline(bytes) => {
            slot[0] = bytes.len() as u8;
            slot[1..][..bytes.len()].copy_from_slice(bytes);
        }
        Value::Pooled(range) => {
            BigEndian::write_u24(&mut slot, POOLED_FLAG | (range.end - range.start) as u32);
            BigEndian::write_u48(&mut slot[3..], range.start);
        }
    }
    slot
}

/// Splits a byte range of the pool at page boundaries. Each item is a page, counted from the first
/// value page, and a byte range within that page.
pub fn pieces(range: Range<u64>) -> impl ExactSizeIterator<Item = (u64, Range<usize>)> {
    let body = BODY_BYTES as u64;
    ((range.start / body) as usize..range.end.div_ceil(body) as usize).map(move |page| {
        let [start, end] = [range.start, range.end]
            .map(|offset| offset.saturating_sub(page as u64 * body).min(body) as usize);
        (page as u64, start..end)
    })
}
