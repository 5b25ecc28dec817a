//! A sorted array of fixed-width keys, on consecutive data pages.

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder};

use super::page::{BODY, Page};
use crate::key::{Encoding, Span};

#[derive(Clone, Debug)]
pub struct Section {
    pub encoding: Encoding,
    pub count: u64,
    /// The number of its first data page.
    pub first_page: u64,
    /// The keys that a data page owns. One more slot follows them: the fence, a copy of the next
    /// page's first key. It lets a single page prove any answer, "absent" included.
    pub per_page: u64,
    /// Its part of the header page: the root of its guide, and before a root of samples, the
    /// smallest and the largest key.
    pub root: Range<usize>,
    /// A key's payload is the last key of its range and then its value slot. Either may have no
    /// bytes.
    pub last_width: usize,
    pub value_width: usize,
}

/// One key as a page has it.
#[derive(Clone, Copy, Debug)]
pub struct Stored<'a> {
    pub key: Span<'a>,
    pub value_slot: &'a [u8],
}

impl Section {
    /// An empty section. The key and the payload must together fit a page twice.
    pub fn new(encoding: Encoding, has_ranges: bool, value_width: usize, first_page: u64) -> Self {
        let last_width = if has_ranges { encoding.width } else { 0 };
        let mut per_page = (BODY / (encoding.width + last_width + value_width) - 1) as u64;
        // So that the last cache line of a page's keys holds the fence too.
        per_page -= u64::from(last_width + value_width > 0 && per_page.is_multiple_of(8));
        Self { encoding, count: 0, first_page, per_page, root: 0..0, last_width, value_width }
    }

    pub fn payload_width(&self) -> usize {
        self.last_width + self.value_width
    }

    /// Where a slot's payload lies. The payloads follow all the keys, which stay close together.
    #[inline]
    pub fn payload_offset(&self, slot: usize) -> usize {
        (self.per_page as usize + 1) * self.encoding.width + slot * self.payload_width()
    }

    #[inline]
    pub fn keys<'a>(&self, page: &'a Page, slots: Range<usize>) -> &'a [u8] {
        &page[slots.start * self.encoding.width..slots.end * self.encoding.width]
    }

    #[inline]
    pub fn payloads<'a>(&self, page: &'a Page, slots: Range<usize>) -> &'a [u8] {
        &page[self.payload_offset(slots.start)..self.payload_offset(slots.end)]
    }

    #[inline]
    pub fn stored<'a>(&self, page: &'a Page, slot: usize) -> Stored<'a> {
        let first = self.encoding.load(self.keys(page, slot..slot + 1));
        let (last, value_slot) = self.payloads(page, slot..slot + 1).split_at(self.last_width);
        let key = if last.is_empty() {
            first.into()
        } else {
            Span::new(first, self.encoding.load(last).ordinal())
        };
        Stored { key, value_slot }
    }

    /// The [ordinal](crate::key::Raw::ordinal) of the last key of a slot's range.
    #[inline(always)] // As a call it is a twentieth of a filter by blocks.
    pub fn range_end(&self, page: &Page, slot: usize) -> u128 {
        let last = &page[self.payload_offset(slot)..];
        match self.last_width {
            4 => (u64::from(BigEndian::read_u32(last)) + self.encoding.bias()).into(),
            8 => BigEndian::read_u64(last).into(),
            _ => BigEndian::read_u128(last),
        }
    }

    #[inline]
    pub fn value_offset(&self, slot: usize) -> usize {
        self.payload_offset(slot) + self.last_width
    }

    /// Fills the body of a zeroed data page. `keys` and `payloads` end with the fence's, or in the
    /// last page with the largest key's, which is then repeated in every slot left.
    pub fn fill(&self, page: &mut Page, keys: &[u8], payloads: &[u8]) {
        let (key_room, rest) = page.split_at_mut(self.payload_offset(0));
        let payload_room = &mut rest[..(self.per_page as usize + 1) * self.payload_width()];
        for (room, given, width) in
            [(key_room, keys, self.encoding.width), (payload_room, payloads, self.payload_width())]
        {
            room[..given.len()].copy_from_slice(given);
            for slot in room[given.len()..].chunks_exact_mut(width.max(1)) {
                slot.copy_from_slice(&given[given.len() - width..]);
            }
        }
    }

    pub fn end_page(&self) -> u64 {
        self.first_page + self.page_count()
    }

    pub fn page_count(&self) -> u64 {
        self.count.div_ceil(self.per_page)
    }

    /// Where the smallest and the largest key lie in the header page, side by side.
    pub fn ends(&self) -> Range<usize> {
        self.root.start..self.root.start + 2 * self.encoding.width
    }

    /// The page that owns a position, and the slot there.
    #[inline]
    pub fn locate(&self, position: u64) -> (u64, usize) {
        (self.first_page + position / self.per_page, (position % self.per_page) as usize)
    }

    #[inline]
    pub fn position(&self, page: u64, slot: usize) -> u64 {
        (page - self.first_page) * self.per_page + slot as u64
    }
}
