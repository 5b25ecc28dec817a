//! The input and output types of a search.
//!
//! A search reads a [`Table`], which is one section of an index: a sorted array of keys, stored on
//! pages that must each be checked before use. It returns a [`Place`] on the data page that proves
//! the answer. One page is always enough, because each page ends with a *fence*, a copy of the next
//! page's first key.

use std::ops::Range;

use super::shape::Shape;
use crate::error::{Error, Result};
use crate::format::{Page, Section};

/// Access to the pages of an index. Each page is checked for damage before its first use.
pub trait Pages {
    /// Returns all the pages. The caller may only read a page that has been checked. The header,
    /// page 0, is always checked.
    fn all(&self) -> &[Page];

    fn is_checked(&self, page: u64) -> bool;

    /// Fetches and checks `pages`, in one batch if that is faster. This may reorder the slice.
    fn check(&self, pages: &mut [u64]) -> Result<()>;

    /// Returns the error for a page that is valid by itself but inconsistent with its neighbours.
    fn mismatch_error(&self, page: u64) -> Error;

    /// Returns a page, checking it first if necessary.
    #[inline]
    fn checked(&self, page: u64) -> Result<&Page> {
        debug_assert!(page < self.all().len() as u64);
        if !self.is_checked(page) {
            self.check(&mut [page])?;
        }
        Ok(&self.all()[page as usize])
    }
}

/// The result of a search: the location of a key, or the location where it would be inserted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// The number of the page that proves the answer.
    pub page: u64,
    /// The first slot on that page whose key is not less than the target. This may be the fence.
    pub slot: u32,
    pub found: bool,
    /// The section that the page belongs to. A search only sees one section, so it leaves this at 0
    /// for the caller to set.
    pub section: u8,
}

impl Place {
    /// The place of a key that is known to be absent although no data page was read to find its
    /// neighbours.
    pub const NOWHERE: Self = Self { page: 0, slot: 0, found: false, section: 0 };

    /// Returns true if this place is on a data page, and therefore determines the key's rank.
    #[inline]
    pub fn is_on_page(self) -> bool {
        self.page != 0
    }

    #[inline]
    pub fn new(page: u64, slot: usize, found: bool) -> Self {
        Self { page, slot: slot as u32, found, section: 0 }
    }

    /// Returns the number of keys in the section that are less than the target.
    #[inline]
    pub fn rank(self, section: &Section) -> u64 {
        debug_assert!(self.page >= section.first_page);
        // The last page is padded, so it has slots past the last key.
        section.position(self.page, self.slot as usize).min(section.count)
    }
}

/// The consecutive data pages that a section's guide has selected for a lookup.
pub struct Segment<K> {
    /// The pages, numbered from the start of the section. The range is never empty.
    pub pages: Range<u64>,
    /// The keys at the two ends of the segment. This is `None` if the segment is a single page
    /// whose keys are too uneven to interpolate.
    pub end_keys: Option<[K; 2]>,
}

/// One section of an index, together with the [`Shape`] that decodes its keys.
#[derive(Clone, Copy)]
pub struct Table<'a, S, P> {
    pub shape: S,
    pub pages: &'a P,
    pub section: &'a Section,
}

impl<'a, S: Shape, P: Pages> Table<'a, S, P> {
    /// Returns the bytes of one slot, given the bytes of an array of slots.
    #[inline]
    pub fn slot(&self, slots: &'a [u8], slot: usize) -> &'a [u8] {
        &slots[slot * self.shape.width()..][..self.shape.width()]
    }

    /// Returns the only page that can prove the absence of a key with the given rank.
    ///
    /// This is the page of the next smaller key. It also contains the next larger key, either as
    /// one of its own keys or as its fence.
    pub fn proof_page(&self, rank: u64) -> u64 {
        let (page, _) = self.section.locate(rank.saturating_sub(1));
        page
    }

    /// Tries to prove that `key` is absent and has the given rank. Returns its place if one page
    /// contains both of its neighbours, or its only neighbour at either end of the section.
    ///
    /// Finding the neighbours on two different pages is not enough, even if both pages are valid.
    /// If the file is a mix of two builds, the pages may come from different builds, and keys that
    /// belong between them would be on neither.
    pub fn prove_absent(&self, key: S::Key<'a>, rank: u64) -> Result<Option<Place>> {
        debug_assert!(rank <= self.section.count);
        let page_number = self.proof_page(rank);
        let page = self.pages.checked(page_number)?;
        let slot = (rank - self.section.position(page_number, 0)) as usize;
        debug_assert!(slot as u64 <= self.section.per_page);

        let is_above_lower = rank == 0 || self.shape.load(page, slot - 1) < key;
        let is_below_upper = rank == self.section.count || key < self.shape.load(page, slot);
        let is_proved = is_above_lower && is_below_upper;
        Ok(is_proved.then_some(Place::new(page_number, slot, false)))
    }
}
