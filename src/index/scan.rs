//! Reads the keys of one section (a sorted array of keys) in order, with a read-ahead distance that
//! grows as the scan proceeds.
//!
//! In the simple layout, a page's checksum does not identify the build that the page came from. So
//! in that layout, a scan also checks that its pages belong together: each page must start with the
//! key that ends the previous one, and the digest of all page checksums must match the header.

use std::ops::Range;

use super::pager::{BLOCK_PAGES, Pager};
use crate::error::{Error, Result};
use crate::format::packed::{KeyCursor, PackedPage};
use crate::format::{self, FIRST_DATA_PAGE, Page, Section, Stored};
use crate::search::Pages;

/// A sequential reader over a range of positions in a section.
#[derive(Clone, Debug)]
pub struct Scan<'a> {
    pager: &'a Pager,
    pub section: &'a Section,
    /// The positions that have not been read yet.
    pub left: Range<u64>,
    cursor: PageCursor,
}

impl<'a> Scan<'a> {
    pub(super) fn new(pager: &'a Pager, section: &'a Section, left: Range<u64>) -> Self {
        Self { pager, section, left, cursor: PageCursor::new(pager) }
    }

    /// Consumes up to `max_count` keys from a single page, and returns that page and their slots.
    /// At the end of the scan, the range of slots is empty.
    #[inline]
    pub fn take(&mut self, max_count: usize) -> Result<(&'a Page, Range<usize>)> {
        if self.left.is_empty() {
            return Ok((self.pager.header_page(), 0..0));
        }
        let (page, first) = self.cursor.seek(self.pager, self.section, &self.left)?;
        let on_this_page = self.cursor.positions.end.min(self.left.end) - self.left.start;
        let count = on_this_page.min(max_count as u64);
        self.left.start += count;
        Ok((page, first..first + count as usize))
    }

    /// Returns an error that reports damage in the page that was read last.
    pub fn damaged(&self, reason: &str) -> Error {
        self.pager.damaged(self.cursor.page, reason)
    }

    /// Returns the next key, or `None` at the end of the scan.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Stored<'a>>> {
        if self.left.is_empty() {
            return Ok(None);
        }
        let stored = self.cursor.read(self.pager, self.section, &self.left)?;
        self.left.start += 1;
        Ok(Some(stored))
    }
}

/// Tracks the current page of a scan. It borrows nothing, so it can be stored in the same struct as
/// the reader that it is used with.
#[derive(Clone, Debug)]
pub struct PageCursor {
    /// The current page. It is 0 until the first data page is read.
    page: u64,
    /// The positions of the keys in the current page.
    positions: Range<u64>,
    /// The digest of the data pages read so far. It is `None` if the scan skipped a page, or if the
    /// layout does not need this check.
    digest: Option<u32>,
    read_ahead: ReadAhead,
    /// If the current page is packed, the state after the key that was last read from it.
    packed_keys: Option<KeyCursor>,
}

impl PageCursor {
    pub fn new(pager: &Pager) -> Self {
        let digest = if pager.header.is_sectioned { None } else { Some(0) };
        Self {
            page: 0,
            positions: 0..0,
            digest,
            read_ahead: ReadAhead::starting_at(0),
            packed_keys: None,
        }
    }

    /// Returns the key at the first position in `unread`, which is the range that remains to be
    /// scanned. All calls must pass the same section.
    #[inline]
    pub fn read<'a>(
        &mut self,
        pager: &'a Pager,
        section: &Section,
        unread: &Range<u64>,
    ) -> Result<Stored<'a>> {
        let (page, slot) = self.seek(pager, section, unread)?;
        if !section.is_packed() {
            let stored = section.stored(page, slot);
            // A forged page can have a valid checksum, and a merge relies on this order.
            if stored.key.is_backward() {
                return Err(pager.damaged(self.page, "a range ends before it starts"));
            }
            return Ok(stored);
        }
        let page = PackedPage::new(page);
        let keys = match &mut self.packed_keys {
            Some(keys) if keys.slot == slot => keys,
            other => other.insert(page.cursor(slot)),
        };
        Ok(Stored::number(keys.next(page)))
    }

    /// Returns the page and the slot of the first position in `unread`.
    #[inline]
    fn seek<'a>(
        &mut self,
        pager: &'a Pager,
        section: &Section,
        unread: &Range<u64>,
    ) -> Result<(&'a Page, usize)> {
        debug_assert!(unread.start < unread.end && unread.end <= section.count);
        if !self.positions.contains(&unread.start) {
            self.move_to_page(pager, section, unread)?;
        }
        let slot = unread.start - self.positions.start;
        Ok((&pager.all()[self.page as usize], slot as usize))
    }

    /// Moves to the page that contains the first position in `unread`, and checks that page.
    fn move_to_page(
        &mut self,
        pager: &Pager,
        section: &Section,
        unread: &Range<u64>,
    ) -> Result<()> {
        let continues_scan = self.page != 0 && unread.start == self.positions.end;
        let number =
            if continues_scan { self.page + 1 } else { pager.locate(section, unread.start)?.0 };
        self.read_ahead.advance(pager, number..end_of_needed_pages(section, number, unread));

        let page = pager.checked(number)?;
        let positions = section.positions(number, page);
        if continues_scan && positions.start != unread.start {
            return Err(pager.mismatch_error(self.page));
        }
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
            return Err(
                pager.damaged(0, "the data pages are not the ones that the index was built with")
            );
        }
        self.page = number;
        self.positions = positions;
        self.packed_keys = None;
        Ok(())
    }
}

/// Returns the number of the page after the last one that a scan of `unread` needs, if it starts on
/// `first_page`. For a packed section, this is an estimate.
fn end_of_needed_pages(section: &Section, first_page: u64, unread: &Range<u64>) -> u64 {
    if !section.is_packed() {
        let (last_page, _) = section.locate(unread.end - 1);
        return last_page + 1;
    }
    if unread.end == section.count {
        return section.end_page();
    }
    let mean_keys_per_page = section.count / section.page_count();
    let pages = (unread.end - unread.start).div_ceil(mean_keys_per_page);
    section.end_page().min(first_page + pages)
}

/// Prefetches the pages ahead of a scan, and releases the pages behind it. The distance starts
/// small, so that a short scan reads few pages.
#[derive(Clone, Debug)]
struct ReadAhead {
    /// The pages that have been requested and not yet released.
    requested: Range<u64>,
    /// How far ahead the last request reached, in pages.
    distance: u64,
}

impl ReadAhead {
    fn starting_at(page: u64) -> Self {
        Self { requested: page..page, distance: 1 }
    }

    /// Updates the read-ahead when the scan reaches a new page. `needed` runs from that page to the
    /// end of the scan.
    fn advance(&mut self, pager: &Pager, needed: Range<u64>) {
        let page = needed.start;
        let has_enough_ahead = page + self.distance / 2 < self.requested.end;
        if has_enough_ahead {
            return;
        }
        let has_jumped = page > self.requested.end;
        if has_jumped {
            *self = Self::starting_at(page);
        }

        // Release only whole blocks, because releasing part of a huge page would unmap all of it.
        let block_start = |page: u64| page / BLOCK_PAGES * BLOCK_PAGES;
        if block_start(page) > self.requested.start {
            pager.release(block_start(self.requested.start)..block_start(page));
            self.requested.start = block_start(page);
        }

        self.distance = (2 * self.distance).min(2 * BLOCK_PAGES);
        let new_end = page + self.distance;
        pager.will_need(self.requested.end.min(needed.end)..new_end.min(needed.end));
        self.requested.end = new_end;
    }
}
