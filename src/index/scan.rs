//! Reading keys in order, with read-ahead that grows as the scan goes on.
//!
//! In the simple layout a scan checks that its pages belong together: each must begin with the
//! fence of the one before, and all of them must add up to the header's digest.

use std::ops::Range;

use super::pager::{BLOCK, Pager};
use crate::error::Result;
use crate::format::{self, FIRST_DATA_PAGE, Page, Section, Stored};
use crate::search::Pages;

#[derive(Clone, Debug)]
pub struct Scan<'a> {
    pager: &'a Pager,
    pub section: &'a Section,
    /// The positions not yet read.
    pub left: Range<u64>,
    /// The pages asked for and not yet released.
    held: Range<u64>,
    ahead: u64,
    /// The page last read, or the header's number.
    current: u64,
    /// The positions that it owns.
    owned: Range<u64>,
    /// The digest of the pages so far, unless some were passed over.
    digest: Option<u32>,
}

impl<'a> Scan<'a> {
    pub(super) fn new(pager: &'a Pager, section: &'a Section, left: Range<u64>) -> Self {
        let digest = (!pager.header.is_sectioned).then_some(0);
        Self { pager, section, left, held: 0..0, ahead: 1, current: 0, owned: 0..0, digest }
    }

    /// The next slots: at most `most`, and from one page. There are none at the end.
    #[inline]
    pub fn take(&mut self, most: usize) -> Result<(&'a Page, Range<usize>)> {
        if self.left.is_empty() {
            return Ok((&self.pager.all()[0], 0..0));
        }
        if !self.owned.contains(&self.left.start) {
            self.enter(self.section.locate(self.left.start).0)?;
        }
        let count = (self.owned.end.min(self.left.end) - self.left.start).min(most as u64);
        let slot = (self.left.start - self.owned.start) as usize;
        self.left.start += count;
        Ok((&self.pager.all()[self.current as usize], slot..slot + count as usize))
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Stored<'a>>> {
        let (page, mut slots) = self.take(1)?;
        Ok(slots.next().map(|slot| self.section.stored(page, slot)))
    }

    fn enter(&mut self, number: u64) -> Result<()> {
        if number + self.ahead / 2 >= self.held.end {
            self.look_ahead(number, self.section.locate(self.left.end - 1).0 + 1);
        }
        let (page, follows) = (self.pager.checked(number)?, number == self.current + 1);
        if follows && number > FIRST_DATA_PAGE {
            self.pager.check_seam(number)?;
        }
        self.digest = self.digest.filter(|_| follows).map(|sum| format::extend_digest(sum, page));
        if number + 1 == self.section.end_page()
            && self.digest.is_some_and(|digest| digest != self.pager.header.digest)
        {
            return Err(self
                .pager
                .damaged(0, "the data pages are not the ones that it was built with"));
        }
        (self.current, self.owned) =
            (number, self.section.position(number, 0)..self.section.position(number + 1, 0));
        Ok(())
    }

    fn look_ahead(&mut self, page: u64, end: u64) {
        if page > self.held.end {
            // A first page, or one skipped to.
            (self.held, self.ahead) = (page..page, 1);
        }
        // Whole blocks only: releasing part of a huge page would unmap it all.
        let done = page / BLOCK * BLOCK;
        if done > self.held.start {
            self.pager.release(self.held.start / BLOCK * BLOCK..done);
            self.held.start = done;
        }
        self.ahead = (2 * self.ahead).min(2 * BLOCK);
        let until = page + self.ahead;
        self.pager.will_need(self.held.end.min(end)..until.min(end));
        self.held.end = until;
    }
}
