//! Reading the keys of one section in order, with read-ahead that grows as the scan goes on.
//!
//! In the simple layout, which has one section, a page's checksum does not show which build the
//! page is from. So there a scan checks that its pages belong together: each must begin with the
//! key that ends the one before, and all their checksums must add up to the header's digest.

use std::ops::Range;

use super::pager::{BLOCK, Pager};
use crate::error::Result;
use crate::format::{self, FIRST_DATA_PAGE, Page, Section, Stored};
use crate::search::Pages;

/// Some positions of a section, read in order.
#[derive(Clone, Debug)]
pub struct Scan<'a> {
    pager: &'a Pager,
    pub section: &'a Section,
    /// The positions not yet read.
    pub left: Range<u64>,
    cursor: PageCursor,
}

impl<'a> Scan<'a> {
    pub(super) fn new(pager: &'a Pager, section: &'a Section, left: Range<u64>) -> Self {
        Self { pager, section, left, cursor: PageCursor::new(pager) }
    }

    /// The next slots: at most `most`, and from one page. There are none at the end.
    #[inline]
    pub fn take(&mut self, most: usize) -> Result<(&'a Page, Range<usize>)> {
        if self.left.is_empty() {
            return Ok((self.pager.header_page(), 0..0));
        }
        let (page, first) = self.cursor.seek(self.pager, self.section, &self.left)?;
        let on_this_page = self.cursor.positions.end.min(self.left.end) - self.left.start;
        let count = on_this_page.min(most as u64);
        self.left.start += count;
        Ok((page, first..first + count as usize))
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Stored<'a>>> {
        let (page, mut slots) = self.take(1)?;
        Ok(slots.next().map(|slot| self.section.stored(page, slot)))
    }
}

/// The page that a scan is on. It borrows nothing, so it can be kept beside the file that it reads.
#[derive(Clone, Debug)]
pub struct PageCursor {
    /// Before the first data page, it is the header.
    page: u64,
    /// The positions of that page's keys.
    positions: Range<u64>,
    /// The digest of the data pages so far, unless some were passed over or it is not needed.
    digest: Option<u32>,
    read_ahead: ReadAhead,
}

impl PageCursor {
    pub fn new(pager: &Pager) -> Self {
        let digest = if pager.header.is_sectioned { None } else { Some(0) };
        Self { page: 0, positions: 0..0, digest, read_ahead: ReadAhead::starting_at(0) }
    }

    /// The page and the slot of the first of `left`, the positions that are still to be read. Every
    /// call must be for the same section.
    #[inline]
    pub fn seek<'a>(
        &mut self,
        pager: &'a Pager,
        section: &Section,
        left: &Range<u64>,
    ) -> Result<(&'a Page, usize)> {
        debug_assert!(left.start < left.end && left.end <= section.count);
        if !self.positions.contains(&left.start) {
            self.turn_page(pager, section, left)?;
        }
        let slot = left.start - self.positions.start;
        debug_assert!(slot < section.per_page);
        Ok((&pager.all()[self.page as usize], slot as usize))
    }

    /// Moves to the page on which `left` starts, and checks it.
    fn turn_page(&mut self, pager: &Pager, section: &Section, left: &Range<u64>) -> Result<()> {
        let (number, _) = section.locate(left.start);
        let (last_needed, _) = section.locate(left.end - 1);
        self.read_ahead.advance(pager, number..last_needed + 1);

        let page = pager.checked(number)?;
        let is_next_page = number == self.page + 1;
        if is_next_page {
            if number > FIRST_DATA_PAGE {
                pager.check_continuity(number)?;
            }
            self.digest = self.digest.map(|digest| format::extend_digest(digest, page));
        } else {
            self.digest = None;
        }
        let is_last_page = number + 1 == section.end_page();
        if is_last_page && self.digest.is_some_and(|digest| digest != pager.header.digest) {
            return Err(pager.damaged(0, "the data pages are not the ones that it was built with"));
        }
        self.page = number;
        self.positions = section.position(number, 0)..section.position(number + 1, 0);
        Ok(())
    }
}

/// Asks for the pages ahead of a scan, and releases those behind it. It starts small, so that a
/// short scan reads little.
#[derive(Clone, Debug)]
struct ReadAhead {
    /// The pages asked for and not yet released.
    held: Range<u64>,
    /// How many pages ahead it asked for last time.
    distance: u64,
}

impl ReadAhead {
    fn starting_at(page: u64) -> Self {
        Self { held: page..page, distance: 1 }
    }

    /// The scan has come to the first of the pages that it still `needs`.
    fn advance(&mut self, pager: &Pager, needs: Range<u64>) {
        let page = needs.start;
        let has_enough_ahead = page + self.distance / 2 < self.held.end;
        if has_enough_ahead {
            return;
        }
        let has_jumped = page > self.held.end;
        if has_jumped {
            *self = Self::starting_at(page);
        }

        // Whole blocks only: releasing part of a huge page would unmap it all.
        let block_start = |page: u64| page / BLOCK * BLOCK;
        if block_start(page) > self.held.start {
            pager.release(block_start(self.held.start)..block_start(page));
            self.held.start = block_start(page);
        }

        self.distance = (2 * self.distance).min(2 * BLOCK);
        let new_end = page + self.distance;
        pager.will_need(self.held.end.min(needs.end)..new_end.min(needs.end));
        self.held.end = new_end;
    }
}
