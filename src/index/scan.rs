//! Reading keys in order, with read-ahead that grows as the scan goes on.

use std::ops::Range;

use super::pager::{BLOCK, Pager};
use crate::error::Result;
use crate::format::FIRST_DATA_PAGE;
use crate::key::Encoding;
use crate::search::Pages;

#[derive(Clone, Debug)]
pub struct Scan<'a> {
    pager: &'a Pager,
    /// The positions not yet read.
    pub left: Range<u64>,
    /// The pages asked for and not yet released.
    held: Range<u64>,
    ahead: u64,
}

impl<'a> Scan<'a> {
    pub(super) fn new(pager: &'a Pager, left: Range<u64>) -> Self {
        Self { pager, left, held: 0..0, ahead: 1 }
    }

    pub fn encoding(&self) -> Encoding {
        self.pager.header.encoding
    }

    /// The next keys in stored form: at most `most`, and from one page. Empty at the end.
    pub fn take(&mut self, most: usize) -> Result<&'a [u8]> {
        if self.left.is_empty() {
            return Ok(&[]);
        }
        let (per_page, width) = (self.pager.header.keys_per_page(), self.encoding().width);
        let (page, slot) =
            (FIRST_DATA_PAGE + self.left.start / per_page, self.left.start % per_page);
        if page + self.ahead / 2 >= self.held.end {
            self.look_ahead(page, FIRST_DATA_PAGE + self.left.end.div_ceil(per_page));
        }
        let count = (per_page - slot).min(self.left.end - self.left.start).min(most as u64);
        let slots = &self.pager.checked(page)?[slot as usize * width..][..count as usize * width];
        self.left.start += count;
        Ok(slots)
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
