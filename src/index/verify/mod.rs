//! Checking every byte of a file.
//!
//! Checksums show that the pages are as they were written. Beyond that, the keys must be ones that
//! a build could have stored, in order. And whatever follows from the keys is made again from them,
//! and must come out the same: each data page's padding, a guide of samples, and the header.

mod data;
mod guide;

use self::data::{SectionCheck, has_valid_values};
use self::guide::RebuiltGuide;
use super::pager::BLOCK;
use super::reader::Reader;
use crate::error::Result;
use crate::format::{self, FIRST_DATA_PAGE, Header};
use crate::search::Pages;

/// Fails at the first bad page. `progress` hears how many pages are done.
pub fn verify(reader: &Reader, progress: &dyn Fn(u64)) -> Result<()> {
    let pager = &reader.pager;
    let header = reader.header();
    // What the header says of the keys is cleared, and worked out again as they are read.
    let mut rebuilt = header.clone();
    rebuilt.extras.covering = 0;
    rebuilt.extras.covered = Default::default();
    rebuilt.extras.has_irregular = false;

    // Progress is that of the first pass over the file, which waits for the disk.
    let mut data_progress = progress;
    if header.is_sectioned {
        rebuilt.digest = verify_checksums(reader, progress)?;
        data_progress = &|_| {};
    }
    for (number, section) in (0..).zip(reader.sections()) {
        SectionCheck::new(reader, number, section, &mut rebuilt.extras).run(data_progress)?;
    }

    pager.will_need(header.guide());
    for page in header.guide() {
        pager.check_page(page)?;
    }
    let guide = RebuiltGuide::new(pager)?;
    rebuilt.guide_pages = guide.pages;

    let has_valid_names = has_valid_value_names(reader)?;
    if rebuilt.write(&guide.roots) != *pager.header_page() || !has_valid_names {
        return Err(pager.damaged(0, "the header does not describe the keys"));
    }
    if let Some(page) = guide.first_wrong_page {
        return Err(pager.damaged(page, "the guide does not describe the keys"));
    }
    reader.ensure_unchanged()
}

/// Checks every page of a file with sections, and returns the digest that they add up to.
fn verify_checksums(reader: &Reader, progress: &dyn Fn(u64)) -> Result<u32> {
    let pager = &reader.pager;
    let mut digest = 0;
    for number in FIRST_DATA_PAGE..reader.header().pages() {
        let has_finished_block = number % BLOCK == FIRST_DATA_PAGE;
        if has_finished_block {
            let block_end = number - FIRST_DATA_PAGE;
            pager.release(block_end.saturating_sub(BLOCK)..block_end);
            pager.will_need(number..number + 2 * BLOCK);
            progress(number);
        }
        pager.check_page(number)?;
        // The stored checksums depend on the digest, so it is made of those of the bare pages.
        let mut page = pager.all()[number as usize];
        format::mark(&mut page);
        digest = format::extend_digest(digest, &page);
    }
    Ok(Header::complete_digest(digest, *pager.header_page()))
}

fn has_valid_value_names(reader: &Reader) -> Result<bool> {
    let extras = &reader.header().extras;
    Ok(extras.columns == 0 || has_valid_values(reader, &extras.names)?)
}
