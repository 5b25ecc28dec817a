//! Checking every byte of a file. Beyond checksums and order, the guide and the header are made
//! again from the data pages, and must come out the same.

use super::pager::Pager;
use super::reader::Reader;
use crate::error::Result;
use crate::format::guide::{self, Stretch, Survey};
use crate::format::{self, FIRST_DATA_PAGE, Header, Page};
use crate::key::Raw;
use crate::search::{Pages, roughness};

impl Reader {
    /// Fails at the first bad page. `progress` hears how many pages are done.
    pub fn verify(&self, progress: &dyn Fn(u64)) -> Result<()> {
        let (pager, header) = (&self.pager, self.header());
        self.verify_data(progress)?;
        pager.will_need(header.first_guide_page()..header.pages());
        (header.first_guide_page()..header.pages()).try_for_each(|page| pager.check_page(page))?;
        let mut comparison = Comparison { pager, first_wrong: None };
        let (root, guide_pages) = guide::lay_out(header, &mut comparison)?;
        let (min, max) = match header.count.checked_sub(1) {
            Some(last) => (self.scan(0..1).take(1)?, self.scan(last..last + 1).take(1)?),
            None => Default::default(),
        };
        if (Header { guide_pages, ..*header }).write(min, max, &root) != pager.all()[0] {
            return Err(pager.damaged(0, "the header does not describe the keys"));
        }
        if let Some(page) = comparison.first_wrong {
            return Err(pager.damaged(page, "the guide does not describe the keys"));
        }
        self.ensure_unchanged()
    }

    fn verify_data(&self, progress: &dyn Fn(u64)) -> Result<()> {
        let (pager, header, schema) = (&self.pager, self.header(), self.schema());
        let encoding = header.encoding;
        let mut needed = crate::key::Encoding::narrowest(encoding.key_type);
        let mut scan = self.scan(0..header.count);
        let mut previous: Option<Raw<'_>> = None;
        for number in FIRST_DATA_PAGE..header.first_guide_page() {
            let (slots, page) = (scan.take(usize::MAX)?, &pager.all()[number as usize]);
            pager.check_page(number)?;
            for slot in slots.chunks_exact(encoding.width) {
                let key = encoding.load(slot);
                if !schema.is_canonical(key, slot) {
                    return Err(pager.damaged(number, "a key is not of the file's type"));
                }
                if previous.replace(key) >= Some(key) {
                    return Err(pager.damaged(number, "the keys are out of order"));
                }
                needed.widen(key);
            }
            let fence = match scan.left.is_empty() {
                true => &slots[slots.len() - encoding.width..],
                false => &pager.checked(number + 1)?[..encoding.width],
            };
            let mut expected = [0; format::PAGE];
            format::fill_data_page(&mut expected, slots, fence);
            if expected[..format::BODY] != page[..format::BODY] {
                return Err(pager.damaged(number, "the fence or the padding is wrong"));
            }

            progress(number);
        }
        if needed != encoding {
            return Err(pager.damaged(0, "the key width is not the narrowest that fits"));
        }
        Ok(())
    }
}

/// Follows the file's own choice of rough stretches, so long as the others are truly even.
struct Comparison<'a> {
    pager: &'a Pager,
    first_wrong: Option<u64>,
}

impl Survey for Comparison<'_> {
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()> {
        let header = &self.pager.header;
        let slots = match page < header.data_pages() {
            true => &self.pager.checked(FIRST_DATA_PAGE + page)?[..],
            false => &self.pager.all()[0][header.section().ends()][key.len()..],
        };
        key.copy_from_slice(&slots[..key.len()]);
        Ok(())
    }

    fn is_rough(&mut self, stretch: &Stretch) -> Result<bool> {
        let (header, (number, offset)) = (self.pager.header, stretch.level.place(stretch.node));
        let Some(page) = self.pager.all().get(number as usize) else { return Ok(false) };
        let marked = stretch.level.child(stretch.level.node(page, offset), stretch.index).is_some();
        Ok(marked
            || roughness::mean_error(&header.section(), stretch.pages.clone(), self)?.is_none())
    }

    fn emit(&mut self, number: u64, page: &Page) -> Result<()> {
        if self.pager.all().get(number as usize) != Some(page) {
            self.first_wrong.get_or_insert(number);
        }
        Ok(())
    }
}
