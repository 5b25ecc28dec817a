//! Verifies a guide of samples by rebuilding it from the data pages and comparing the result. Such
//! a guide is a tree of sample keys that divides the data pages into *segments*.
//!
//! A build is free to make one choice: which segments to mark as uneven, which gives them their own
//! samples. Verification follows the choice recorded in the index, so that a later release can
//! choose differently. However, a segment must be marked as uneven if interpolation within it could
//! otherwise miss a key.

use crate::error::Result;
use crate::format::samples::{self, GuideVisitor, Segment};
use crate::format::{BODY_BYTES, Page, Section};
use crate::index::pager::Pager;
use crate::search::{Pages, unevenness};

/// The expected guides of all sections of an index.
pub struct RebuiltGuide {
    /// Each section's part of the header page.
    pub roots: Vec<Vec<u8>>,
    /// The expected number of guide pages.
    pub pages: u64,
    /// The first expected guide page that is missing from the file or has different contents.
    pub first_wrong_page: Option<u64>,
}

impl RebuiltGuide {
    /// Rebuilds the guides. The checksums of the guide pages must already have been checked.
    pub fn new(pager: &Pager) -> Result<Self> {
        let header = &pager.header;
        if header.has_separators() {
            // A guide of separators is accepted as it is, because it has already been tested
            // against the keys of every data page.
            let root = |section: &Section| pager.header_page()[section.root.clone()].to_vec();
            let roots = header.sections.iter().map(root).collect();
            return Ok(Self { roots, pages: header.guide_pages, first_wrong_page: None });
        }
        let mut guide =
            Self { roots: Vec::new(), pages: header.guide_pages, first_wrong_page: None };
        let mut next_page = header.guide().start;
        for section in &header.sections {
            let first_wrong_page = &mut guide.first_wrong_page;
            let mut comparer = GuideComparer { pager, section, first_wrong_page };
            let (root, end_page) = samples::lay_out(section, next_page, &mut comparer)?;
            guide.roots.push(root);
            guide.pages = end_page - header.guide().start;
            next_page = end_page;
        }
        Ok(guide)
    }
}

/// Takes the role of the builder in [`samples::lay_out`]. It reads the keys from the index, and
/// compares each generated guide page with the stored one.
struct GuideComparer<'a> {
    pager: &'a Pager,
    section: &'a Section,
    first_wrong_page: &'a mut Option<u64>,
}

impl GuideVisitor for GuideComparer<'_> {
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()> {
        let section = self.section;
        debug_assert!(section.count > 0 && page <= section.page_count());
        if section.is_packed() {
            let number = section.first_page + page.min(section.page_count() - 1);
            let first_key = section.stored(self.pager.checked(number)?, 0).key.first;
            let mut stored = Vec::new();
            section.encoding.store(first_key, &mut stored);
            key.copy_from_slice(&stored);
            return Ok(());
        }
        // For the page after the last, this selects the largest key.
        let position = (page * section.per_page).min(section.count - 1);
        let (number, slot) = section.locate(position);
        key.copy_from_slice(section.keys(self.pager.checked(number)?, slot..slot + 1));
        Ok(())
    }

    fn is_uneven(&mut self, segment: &Segment) -> Result<bool> {
        let level = segment.level;
        let (number, offset) = level.locate(segment.node);
        // If the page is missing from the file, `emit` reports it.
        let Some(page) = self.pager.all().get(number as usize) else {
            return Ok(false);
        };
        let is_marked_uneven = level.child(level.node(page, offset), segment.index).is_some();
        if is_marked_uneven {
            return Ok(true);
        }
        let could_miss_a_key =
            unevenness::mean_error(self.section, segment.pages.clone(), self)?.is_none();
        Ok(could_miss_a_key)
    }

    fn emit(&mut self, number: u64, expected: &mut Page) -> Result<()> {
        let actual = self.pager.all().get(number as usize);
        let is_equal = actual.is_some_and(|actual| actual[..BODY_BYTES] == expected[..BODY_BYTES]);
        if !is_equal {
            self.first_wrong_page.get_or_insert(number);
        }
        Ok(())
    }
}
