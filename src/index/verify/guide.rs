//! Verifying a guide of samples, by making it again from the data pages and comparing.
//!
//! A builder has one choice in such a guide: which stretches of pages to call *rough*, and so give
//! samples of their own. The file's choice is followed here, so that a later builder may choose
//! better. But a stretch must be rough if a lookup in it could otherwise miss its key.

use crate::error::Result;
use crate::format::samples::{self, Stretch, Survey};
use crate::format::{BODY, Page, Section};
use crate::index::pager::Pager;
use crate::search::{Pages, roughness};

/// What the guides of all a file's sections should be.
pub struct RebuiltGuide {
    /// Each section's part of the header page.
    pub roots: Vec<Vec<u8>>,
    /// How many guide pages there should be.
    pub pages: u64,
    /// The first of them that the file lacks, or has otherwise.
    pub first_wrong_page: Option<u64>,
}

impl RebuiltGuide {
    /// The file's guide pages must have been checked.
    pub fn new(pager: &Pager) -> Result<Self> {
        let header = &pager.header;
        if header.has_separators() {
            // Those are taken as they are. They were tried on the keys of every data page.
            let root = |section: &Section| pager.header_page()[section.root.clone()].to_vec();
            let roots = header.sections.iter().map(root).collect();
            return Ok(Self { roots, pages: header.guide_pages, first_wrong_page: None });
        }
        let mut guide =
            Self { roots: Vec::new(), pages: header.guide_pages, first_wrong_page: None };
        let mut next_page = header.guide().start;
        for section in &header.sections {
            let first_wrong_page = &mut guide.first_wrong_page;
            let mut comparison = Comparison { pager, section, first_wrong_page };
            let (root, end_page) = samples::lay_out(section, next_page, &mut comparison)?;
            guide.roots.push(root);
            guide.pages = end_page - header.guide().start;
            next_page = end_page;
        }
        Ok(guide)
    }
}

/// Stands where the builder would: it reads the keys from the file, and compares each guide page
/// that it is given with the file's.
struct Comparison<'a> {
    pager: &'a Pager,
    section: &'a Section,
    first_wrong_page: &'a mut Option<u64>,
}

impl Survey for Comparison<'_> {
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()> {
        let section = self.section;
        debug_assert!(section.count > 0 && page <= section.page_count());
        // For the page after the last, it is the largest key.
        let position = (page * section.per_page).min(section.count - 1);
        let (number, slot) = section.locate(position);
        key.copy_from_slice(section.keys(self.pager.checked(number)?, slot..slot + 1));
        Ok(())
    }

    fn is_rough(&mut self, stretch: &Stretch) -> Result<bool> {
        let level = stretch.level;
        let (number, offset) = level.place(stretch.node);
        // A page that the file lacks is reported when it is emitted.
        let Some(page) = self.pager.all().get(number as usize) else {
            return Ok(false);
        };
        let is_rough_in_file = level.child(level.node(page, offset), stretch.index).is_some();
        if is_rough_in_file {
            return Ok(true);
        }
        let could_miss_a_key =
            roughness::mean_error(self.section, stretch.pages.clone(), self)?.is_none();
        Ok(could_miss_a_key)
    }

    fn emit(&mut self, number: u64, expected: &mut Page) -> Result<()> {
        let found = self.pager.all().get(number as usize);
        let is_equal = found.is_some_and(|found| found[..BODY] == expected[..BODY]);
        if !is_equal {
            self.first_wrong_page.get_or_insert(number);
        }
        Ok(())
    }
}
