//! What a search sees of a file, and the form of its answer.
//!
//! A search reads a [`Table`]: one sorted array of keys, on pages that must each pass a check
//! before they are used. It answers with a [`Place`], on the one page that proves the answer. One
//! page is always enough, since each ends with a *fence*: a copy of the next page's first key.

use std::ops::Range;

use super::shape::Shape;
use crate::error::{Error, Result};
use crate::format::{Page, Section};

/// The pages of a file.
pub trait Pages {
    /// Every page. One may be read only once it has passed its check; the header always has.
    fn all(&self) -> &[Page];

    fn is_checked(&self, page: u64) -> bool;

    /// Fetches these pages, together if that is faster, and checks them. It may reorder the list.
    fn check(&self, pages: &mut [u64]) -> Result<()>;

    /// The error for a page that is sound by itself, and does not go with its neighbours.
    fn misfit(&self, page: u64) -> Error;

    /// A page, which is checked now unless it has been.
    #[inline]
    fn checked(&self, page: u64) -> Result<&Page> {
        debug_assert!(page < self.all().len() as u64);
        if !self.is_checked(page) {
            self.check(&mut [page])?;
        }
        Ok(&self.all()[page as usize])
    }
}

/// Where a key is, or would be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// The page that proves the answer.
    pub page: u64,
    /// The first slot there that is not below the key. It may be the fence's.
    pub slot: u32,
    pub found: bool,
    /// Which of the file's sections the page is in. A search knows only one, and leaves this at 0.
    pub section: u8,
}

impl Place {
    /// That of a key which is absent, where no data page has been read that shows its neighbours.
    pub const NOWHERE: Self = Self { page: 0, slot: 0, found: false, section: 0 };

    /// Whether it is on a data page, and so tells the key's rank.
    #[inline]
    pub fn is_on_page(self) -> bool {
        self.page != 0
    }

    #[inline]
    pub fn new(page: u64, slot: usize, found: bool) -> Self {
        Self { page, slot: slot as u32, found, section: 0 }
    }

    /// The number of the section's keys that are below the key.
    #[inline]
    pub fn rank(self, section: &Section) -> u64 {
        debug_assert!(self.page >= section.first_page);
        // The last page is padded, so it has slots past the last key.
        section.position(self.page, self.slot as usize).min(section.count)
    }
}

/// The data pages to which a section's guide has led a lookup.
pub struct Segment<K> {
    /// Counted from the section's first page. There is at least one.
    pub pages: Range<u64>,
    /// The keys at its two ends, unless it is one page on which interpolation is known to fail.
    pub end_keys: Option<[K; 2]>,
}

/// One section of a file, with the shape of its keys.
#[derive(Clone, Copy)]
pub struct Table<'a, S, P> {
    pub shape: S,
    pub pages: &'a P,
    pub section: &'a Section,
}

impl<'a, S: Shape, P: Pages> Table<'a, S, P> {
    /// The bytes of one of `slots`.
    #[inline]
    pub fn slot(&self, slots: &'a [u8], slot: usize) -> &'a [u8] {
        &slots[slot * self.shape.width()..][..self.shape.width()]
    }

    /// The one page that can prove that a key with `rank` keys below it is absent. It is the page
    /// of the lower neighbour, which has the upper one too, if only as its fence.
    pub fn proof_page(&self, rank: u64) -> u64 {
        let (page, _) = self.section.locate(rank.saturating_sub(1));
        page
    }

    /// The place of an absent key, if one page holds both of its neighbours, as far as there are
    /// any.
    ///
    /// Two pages will not do, although each has passed its check. In a file pieced from two builds
    /// they can be from different ones, and the keys that lay between them are then on neither.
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
