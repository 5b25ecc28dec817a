//! The layout of a *section*: a sorted array of fixed-width keys on consecutive data pages.
//!
//! A data page has an array of keys followed by an array of their payloads. A *slot* is an index
//! into these arrays, and a *position* is the index of a key in the whole section.
//!
//! A section of numbers may have [packed](super::packed) pages instead. Those contain different
//! numbers of keys, so the methods that compute with slots do not apply to them.

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder};

use super::packed::PackedPage;
use super::page::{BODY_BYTES, Page};
use crate::key::{Encoding, Raw, Span};

/// The location and the dimensions of one section.
#[derive(Clone, Debug)]
pub struct Section {
    pub encoding: Encoding,
    /// The number of keys.
    pub count: u64,
    /// The page number of the first data page.
    pub first_page: u64,
    /// The number of keys per data page. These are followed by one extra slot, the *fence*, which
    /// is a copy of the next page's first key. With the fence, a single page is enough to prove
    /// that a key is present or absent.
    pub per_page: u64,
    /// The section's byte range in the header page, which contains the root node of its guide. In a
    /// guide of samples, the smallest and the largest key come before the root node.
    pub root: Range<usize>,
    /// The width of a range's last key, or 0 if the index does not store ranges. A key's *payload*
    /// is this last key followed by the value slot.
    pub last_width: usize,
    /// The width of a value slot, or 0 if the index has no values.
    pub value_width: usize,
    /// The number of data pages if they are packed, or `None` if they have fixed-width slots. In a
    /// packed section, `encoding` applies only to the keys in the guide.
    pub packed_pages: Option<u64>,
}

/// A key or range read from a data page, with its value slot.
#[derive(Clone, Copy, Debug)]
pub struct Stored<'a> {
    pub key: Span<'a>,
    pub value_slot: &'a [u8],
}

impl Stored<'_> {
    /// Returns a key of a packed page, which has no range and no value.
    #[inline]
    pub fn number(number: u64) -> Self {
        Self { key: Raw::Number(number).into(), value_slot: &[] }
    }
}

impl Section {
    /// Creates an empty section. At least two keys with their payloads must fit in a page.
    pub fn new(encoding: Encoding, has_ranges: bool, value_width: usize, first_page: u64) -> Self {
        let last_width = if has_ranges { encoding.width } else { 0 };
        let mut per_page = (BODY_BYTES / (encoding.width + last_width + value_width) - 1) as u64;
        // Avoid a multiple of 8, so that the fence shares a cache line with the page's last keys.
        per_page -= u64::from(last_width + value_width > 0 && per_page.is_multiple_of(8));
        Self {
            encoding,
            count: 0,
            first_page,
            per_page,
            root: 0..0,
            last_width,
            value_width,
            packed_pages: None,
        }
    }

    #[inline]
    pub fn is_packed(&self) -> bool {
        self.packed_pages.is_some()
    }

    pub fn payload_width(&self) -> usize {
        self.last_width + self.value_width
    }

    /// Returns the offset of a slot's payload in its page. The payloads come after all the keys, so
    /// that the keys stay close together for searching.
    #[inline]
    pub fn payload_offset(&self, slot: usize) -> usize {
        (self.per_page as usize + 1) * self.encoding.width + slot * self.payload_width()
    }

    /// Returns the bytes of the keys in `slots`.
    #[inline]
    pub fn keys<'a>(&self, page: &'a Page, slots: Range<usize>) -> &'a [u8] {
        debug_assert!(!self.is_packed());
        &page[slots.start * self.encoding.width..slots.end * self.encoding.width]
    }

    /// Returns the bytes of the payloads in `slots`.
    #[inline]
    pub fn payloads<'a>(&self, page: &'a Page, slots: Range<usize>) -> &'a [u8] {
        &page[self.payload_offset(slots.start)..self.payload_offset(slots.end)]
    }

    /// Decodes the key or range in a slot.
    #[inline]
    pub fn stored<'a>(&self, page: &'a Page, slot: usize) -> Stored<'a> {
        if self.is_packed() {
            return Stored::number(PackedPage::new(page).key(slot));
        }
        let first = self.encoding.load(self.keys(page, slot..slot + 1));
        let (last, value_slot) = self.payloads(page, slot..slot + 1).split_at(self.last_width);
        let key = if last.is_empty() {
            first.into()
        } else {
            Span::new(first, self.encoding.load(last).ordinal())
        };
        Stored { key, value_slot }
    }

    /// Returns the [ordinal](crate::key::Raw::ordinal) of the last key of the range in a slot.
    #[inline(always)] // The call would take 5% of the time to filter a stream by address ranges.
    pub fn range_end(&self, page: &Page, slot: usize) -> u128 {
        let last = &page[self.payload_offset(slot)..];
        match self.last_width {
            4 => (u64::from(BigEndian::read_u32(last)) + self.encoding.bias()).into(),
            8 => BigEndian::read_u64(last).into(),
            _ => BigEndian::read_u128(last),
        }
    }

    /// Returns the offset in its page of a key's value slot.
    #[inline]
    pub fn value_offset(&self, slot: usize) -> usize {
        self.payload_offset(slot) + self.last_width
    }

    /// Fills the body of a zeroed data page.
    ///
    /// `keys` and `payloads` must end with the fence. In the last page of a section they end with
    /// the largest key instead, which is repeated in all remaining slots.
    pub fn fill(&self, page: &mut Page, keys: &[u8], payloads: &[u8]) {
        let (key_area, rest) = page.split_at_mut(self.payload_offset(0));
        let payload_area = &mut rest[..(self.per_page as usize + 1) * self.payload_width()];
        for (area, source, width) in
            [(key_area, keys, self.encoding.width), (payload_area, payloads, self.payload_width())]
        {
            area[..source.len()].copy_from_slice(source);
            for slot in area[source.len()..].chunks_exact_mut(width.max(1)) {
                slot.copy_from_slice(&source[source.len() - width..]);
            }
        }
    }

    /// Returns the number of the page after the section's last data page.
    pub fn end_page(&self) -> u64 {
        self.first_page + self.page_count()
    }

    pub fn page_count(&self) -> u64 {
        self.packed_pages.unwrap_or_else(|| self.count.div_ceil(self.per_page))
    }

    /// Returns the two pages of a packed section whose first keys the guide has for the segment
    /// `pages`. They are its first page and the page after its last, or the section's last page if
    /// none follows. That page may be almost empty, so its end would be misleading.
    #[inline]
    pub fn guide_anchors(&self, pages: &Range<u64>) -> Range<u64> {
        debug_assert!(self.is_packed());
        pages.start..pages.end.min(self.page_count() - 1)
    }

    /// Returns the byte range of the header page that contains the smallest key followed by the
    /// largest. Only a section with a guide of samples stores them. A packed section stores the
    /// first key of its last page instead of the largest key.
    pub fn ends(&self) -> Range<usize> {
        self.root.start..self.root.start + 2 * self.encoding.width
    }

    /// Converts a position to a page number and a slot.
    #[inline]
    pub fn locate(&self, position: u64) -> (u64, usize) {
        debug_assert!(!self.is_packed());
        (self.first_page + position / self.per_page, (position % self.per_page) as usize)
    }

    /// Converts a page number and a slot to a position.
    #[inline]
    pub fn position(&self, page: u64, slot: usize) -> u64 {
        debug_assert!(!self.is_packed());
        (page - self.first_page) * self.per_page + slot as u64
    }

    /// Returns the positions of the keys in a data page of either kind, without its fence.
    #[inline]
    pub fn positions(&self, number: u64, page: &Page) -> Range<u64> {
        if self.is_packed() {
            return PackedPage::new(page).positions();
        }
        self.position(number, 0)..self.position(number + 1, 0).min(self.count)
    }

    /// Returns true if a packed page is valid by itself, and its positions are possible for the page
    /// with this number.
    pub fn is_valid_packed_page(&self, number: u64, page: &Page) -> bool {
        let page = PackedPage::new(page);
        let positions = page.positions();
        let is_last_page = number + 1 == self.end_page();
        let has_valid_start = (positions.start == 0) == (number == self.first_page);
        let has_valid_end =
            if is_last_page { positions.end == self.count } else { positions.end < self.count };
        let mut needed = self.encoding;
        needed.widen(Raw::Number(page.first_key()));
        needed.widen(Raw::Number(page.fence()));
        has_valid_start && has_valid_end && needed == self.encoding && page.is_valid(is_last_page)
    }
}
