//! What a search sees of a file, and what its answer must stand on.

use super::shape::Shape;
use crate::error::{Error, Result};
use crate::format::{Page, Section};

/// The pages of a file.
pub trait Pages {
    /// Every page. One may be read only when it is checked; the header always is.
    fn all(&self) -> &[Page];
    fn is_checked(&self, page: u64) -> bool;
    /// Whether there is no need to ask of any page.
    fn is_all_checked(&self) -> bool {
        false
    }
    /// Fetches these pages, together if that is faster, and checks them.
    fn check(&self, pages: &mut [u64]) -> Result<()>;
    /// The error for a page that is sound by itself, and does not go with its neighbours.
    fn misfit(&self, page: u64) -> Error;

    #[inline]
    fn checked(&self, page: u64) -> Result<&Page> {
        if !self.is_checked(page) {
            self.check(&mut [page])?;
        }
        Ok(&self.all()[page as usize])
    }
}

/// Where a key is, or would be: the page that proves it, and the first slot there that is not
/// below the key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub page: u64,
    pub slot: u32,
    pub found: bool,
    /// Which of the file's sections, for whoever has several. A search leaves it at 0.
    pub section: u8,
}

/// Where a guide leads.
pub struct FoundStretch<K> {
    /// Counted from the section's first page.
    pub pages: std::ops::Range<u64>,
    /// The keys at its two ends, unless it is one page on which interpolation is known to fail.
    pub ends: Option<[K; 2]>,
}

impl Place {
    #[inline]
    pub fn new(page: u64, slot: usize, found: bool) -> Self {
        Self { page, slot: slot as u32, found, section: 0 }
    }

    /// The number of the section's keys that are below the key.
    #[inline]
    pub fn rank(self, section: &Section) -> u64 {
        section.position(self.page, self.slot as usize).min(section.count)
    }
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
    pub fn slot(&self, slots: &'a [u8], at: usize) -> &'a [u8] {
        &slots[at * self.shape.width()..][..self.shape.width()]
    }

    /// The one page that can prove that a key with `rank` keys below it is absent.
    pub fn witness(&self, rank: u64) -> u64 {
        self.section.locate(rank.saturating_sub(1)).0
    }

    /// The place of an absent key, if one page holds both of its neighbours, as far as there are
    /// any.
    ///
    /// Two pages will not do, although each has passed its check. In a file pieced from two builds
    /// they can be from different ones, and the keys that lay between them are then on neither.
    pub fn prove_absent(&self, key: S::Key<'a>, rank: u64) -> Result<Option<Place>> {
        let number = self.witness(rank);
        let (page, slot) =
            (self.pages.checked(number)?, (rank - self.section.position(number, 0)) as usize);
        let is_between = (rank == 0 || self.shape.load(page, slot - 1) < key)
            && (rank == self.section.count || key < self.shape.load(page, slot));
        Ok(is_between.then_some(Place::new(number, slot, false)))
    }
}
