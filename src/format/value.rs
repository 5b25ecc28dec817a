//! A key's value slot. It holds a short value itself, or says where a long one is in the *pool*:
//! the bodies of the value pages, end to end.

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder};

use super::page::BODY;

pub const MOST_INLINE: usize = 8;
pub const WIDEST_SLOT: usize = 1 + MOST_INLINE;
const IS_POOLED: u32 = 1 << 23;

pub type Slot = [u8; WIDEST_SLOT];

pub enum Value<'a> {
    Inline(&'a [u8]),
    Pooled(Range<u64>),
}

/// The narrowest slot for values of up to this length.
pub fn slot_width(longest: usize) -> usize {
    1 + longest.min(MOST_INLINE)
}

#[inline]
pub fn read(slot: &[u8]) -> Option<Value<'_>> {
    match *slot {
        [length @ ..0x80, ref rest @ ..] => rest.get(..length.into()).map(Value::Inline),
        [_, _, _, _, _, _, _, _, _] => {
            let start = BigEndian::read_u48(&slot[3..]);
            Some(Value::Pooled(start..start + u64::from(BigEndian::read_u24(slot) - IS_POOLED)))
        }
        _ => None,
    }
}

/// The widest slot that some bytes can begin with. Zeros make up for any that are lacking.
#[inline]
pub fn padded(bytes: &[u8]) -> Slot {
    if let Some(slot) = bytes.first_chunk() {
        return *slot;
    }
    let mut slot = Slot::default();
    slot[..bytes.len()].copy_from_slice(bytes);
    slot
}

pub fn write(value: &Value<'_>) -> Slot {
    let mut slot = Slot::default();
    match value {
        Value::Inline(bytes) => {
            slot[0] = bytes.len() as u8;
            slot[1..][..bytes.len()].copy_from_slice(bytes);
        }
        Value::Pooled(place) => {
            BigEndian::write_u24(&mut slot, IS_POOLED | (place.end - place.start) as u32);
            BigEndian::write_u48(&mut slot[3..], place.start);
        }
    }
    slot
}

/// The pieces of a pooled value: a value page, counted from the first, and some of its bytes.
pub fn pieces(place: Range<u64>) -> impl ExactSizeIterator<Item = (u64, Range<usize>)> {
    let body = BODY as u64;
    ((place.start / body) as usize..place.end.div_ceil(body) as usize).map(move |page| {
        let [start, end] = [place.start, place.end]
            .map(|at| at.saturating_sub(page as u64 * body).min(body) as usize);
        (page as u64, start..end)
    })
}
