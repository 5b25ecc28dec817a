//! A sorted array of fixed-width keys, on consecutive data pages.

use std::ops::Range;

use crate::key::Encoding;

#[derive(Clone, Debug)]
pub struct Section {
    pub encoding: Encoding,
    pub count: u64,
    /// The number of its first data page.
    pub first_page: u64,
    /// The keys that a data page owns. One more slot follows them: the fence, a copy of the next
    /// page's first key. It lets a single page prove any answer, "absent" included.
    pub per_page: u64,
    /// Its part of the header page: the smallest key, the largest, and the root of its guide.
    pub root: Range<usize>,
}

impl Section {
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
