//! Reading keys in order, with read-ahead that grows as the scan goes on.
//!
//! A scan checks that its pages belong together: each must begin with the fence of the one before,
//! and all of them must add up to the header's digest.

use std::ops::Range;

use super::pager::{BLOCK, Pager};
use crate::error::Result;
use crate::format::{self, FIRST_DATA_PAGE, Page};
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
    /// The page last read, or the header's number.
    current: u64,
    /// The digest of the pages so far, unless some were passed over.
    digest: Option<u32>,
}

impl<'a> Scan<'a> {
    pub(super) fn new(pager: &'a Pager, left: Range<u64>) -> Self {
        Self { pager, left, held: 0..0, ahead: 1, current: 0, digest: Some(0) }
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
        let bytes = self.pager.checked(page)?;
        if page != self.current {
            self.enter(page, bytes)?;
        }
        self.left.start += count;
        Ok(&bytes[slot as usize * width..][..count as usize * width])
    }

    fn enter(&mut self, number: u64, page: &Page) -> Result<()> {
        let (header, follows) = (&self.pager.header, number == self.current + 1);
        if follows && number > FIRST_DATA_PAGE {
            self.pager.check_seam(number)?;
        }
        self.digest = self.digest.filter(|_| follows).map(|sum| format::extend_digest(sum, page));
        self.current = number;
        if number + 1 == header.first_guide_page()
            && self.digest.is_some_and(|digest| digest != header.digest)
        {
            return Err(self
                .pager
                .damaged(0, "the data pages are not the ones that it was built with"));
        }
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
