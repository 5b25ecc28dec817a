//! Verifies every byte of an index.
//!
//! The checksums prove that the pages have not changed since they were written. In addition, the
//! keys must be valid and sorted. Everything that is derived from the keys is then recomputed and
//! compared with the file: the padding of each data page, any guide (search tree) of sample keys,
//! and the header.

mod data;
mod guide;

use self::data::{SectionVerifier, has_valid_values};
use self::guide::RebuiltGuide;
use super::pager::BLOCK_PAGES;
use super::reader::Reader;
use crate::error::Result;
use crate::format::{self, FIRST_DATA_PAGE, Header};
use crate::search::Pages;

/// Verifies the index, and fails at the first bad page. `progress` is called with the number of
/// pages checked so far.
pub fn verify(reader: &Reader, progress: &dyn Fn(u64)) -> Result<()> {
    let pager = &reader.pager;
    let header = reader.header();
    // Clear the header fields that summarise the keys. They are recomputed as the keys are read.
    let mut rebuilt = header.clone();
    rebuilt.extras.covering = 0;
    rebuilt.extras.covered = Default::default();
    rebuilt.extras.has_irregular = header.key_traits.is_some_and(|traits| traits.has_irregular);

    // Report progress only for the first pass over the file, which is the one that waits for the
    // disk.
    let mut data_progress = progress;
    if header.is_sectioned {
        rebuilt.digest = verify_checksums(reader, progress)?;
        data_progress = &|_| {};
    }
    for (number, section) in (0..).zip(reader.sections()) {
        SectionVerifier::new(reader, number, section, &mut rebuilt.extras).run(data_progress)?;
    }

    pager.will_need(header.guide());
    for page in header.guide() {
        pager.check_page(page)?;
    }
    let guide = RebuiltGuide::new(pager)?;
    rebuilt.guide_pages = guide.pages;

    let has_valid_names = has_valid_value_names(reader)?;
    if rebuilt.write(&guide.roots) != *pager.header_page() || !has_valid_names {
        return Err(pager.damaged(0, "the header does not match the keys"));
    }
    if let Some(page) = guide.first_wrong_page {
        return Err(pager.damaged(page, "the guide does not match the keys"));
    }
    reader.ensure_unchanged()
}

/// Checks the checksum of every page of a sectioned index, and returns the digest of those pages.
fn verify_checksums(reader: &Reader, progress: &dyn Fn(u64)) -> Result<u32> {
    let pager = &reader.pager;
    let mut digest = 0;
    for number in FIRST_DATA_PAGE..reader.header().pages() {
        let has_finished_block = number % BLOCK_PAGES == FIRST_DATA_PAGE;
        if has_finished_block {
            let block_end = number - FIRST_DATA_PAGE;
            pager.release(block_end.saturating_sub(BLOCK_PAGES)..block_end);
            pager.will_need(number..number + 2 * BLOCK_PAGES);
            progress(number);
        }
        pager.check_page(number)?;
        // The stored checksums depend on the digest, so the digest is computed from the checksums
        // of the page bodies alone.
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
