//! Checking every byte of a file. Beyond checksums and order, the header and a guide of samples are
//! made again from the data pages, and must come out the same.

use super::pager::Pager;
use super::reader::Reader;
use super::section::SectionReader;
use super::sweep::BLOCK;
use crate::error::Result;
use crate::format::samples::{self, Stretch, Survey};
use crate::format::{self, BODY, Extras, FIRST_DATA_PAGE, Header, PAGE, Page, Section, Stored};
use crate::key::{Encoding, KeyType, Raw, domain, scan, values};
use crate::search::{Pages, roughness};

impl Reader {
    /// Fails at the first bad page. `progress` hears how many pages are done.
    pub fn verify(&self, progress: &dyn Fn(u64)) -> Result<()> {
        let (pager, header) = (&self.pager, self.header());
        let mut made = Header {
            extras: Extras {
                covering: 0,
                covered: Default::default(),
                has_irregular: false,
                ..header.extras
            },
            ..header.clone()
        };
        if header.is_sectioned {
            made.digest = self.verify_checksums(progress)?;
        }
        for (number, part) in (0..).zip(self.sections()) {
            self.verify_data(
                number,
                part,
                &mut made.extras,
                if header.is_sectioned { &drop } else { progress },
            )?;
        }
        pager.will_need(header.guide());
        header.guide().try_for_each(|page| pager.check_page(page))?;
        let (mut roots, mut next_page, mut first_wrong) = (Vec::new(), header.guide().start, None);
        for section in &header.sections {
            let mut root = pager.all()[0][section.root.clone()].to_vec();
            if !header.has_separators() {
                let mut comparison = Comparison { pager, section, first_wrong: &mut first_wrong };
                (root, next_page) = samples::lay_out(section, next_page, &mut comparison)?;
                made.guide_pages = next_page - header.guide().start;
            }
            roots.push(root);
        }
        let has_names = header.extras.columns == 0
            || values::is_valid(&self.values(&header.extras.names)?.0, header.extras.columns);
        if made.write(&roots) != pager.all()[0] || !has_names {
            return Err(pager.damaged(0, "the header does not describe the keys"));
        }
        if let Some(page) = first_wrong {
            return Err(pager.damaged(page, "the guide does not describe the keys"));
        }
        self.ensure_unchanged()
    }

    /// Checks every page of a file with sections, and returns the digest that they add up to.
    fn verify_checksums(&self, progress: &dyn Fn(u64)) -> Result<u32> {
        let (pager, mut digest) = (&self.pager, 0);
        for number in FIRST_DATA_PAGE..self.header().pages() {
            if number % BLOCK == FIRST_DATA_PAGE {
                pager.release((number - 1).saturating_sub(BLOCK)..number - 1);
                pager.will_need(number..number + 2 * BLOCK);
                progress(number);
            }
            pager.check_page(number)?;
            let mut page = pager.all()[number as usize];
            format::mark(&mut page);
            digest = format::extend_digest(digest, &page);
        }
        Ok(Header::complete_digest(digest, pager.all()[0]))
    }

    fn verify_data(
        &self,
        which: u8,
        part: SectionReader<'_>,
        extras: &mut Extras,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let (pager, section, mut scan) = (&self.pager, part.layout, part.scan(0));
        let (mut needed, mut previous) = (Encoding::narrowest(section.encoding.key_type), None);
        for number in section.first_page..section.end_page() {
            let (page, slots) = scan.take(usize::MAX)?;
            pager.check_page(number)?;
            for slot in slots.clone() {
                let stored @ Stored { key, .. } = section.stored(page, slot);
                if let Some(fault) = self.fault(
                    which,
                    stored,
                    section.keys(page, slot..slot + 1),
                    previous.replace(stored),
                )? {
                    return Err(pager.damaged(number, fault));
                }
                needed.widen(key.first);
                if self.schema().has_ranges {
                    needed.widen(key.first.sibling(key.end(), &mut [0; 16]));
                    extras.covered.add(key.first.ordinal(), key.end());
                } else if let (Raw::Bytes(name), KeyType::Domain) =
                    (key.first, self.schema().key_type)
                {
                    extras.covering |= domain::covering_bit(name);
                }
                if (slot == 0 || slot + 1 == slots.end) && !part.is_guided_to(key.first, number)? {
                    return Err(pager.damaged(number, "the guide does not lead to the keys"));
                }
            }
            let (next, fence) = if scan.left.is_empty() {
                (page, 0..0)
            } else {
                (pager.checked(number + 1)?, 0..1)
            };
            let keys =
                [section.keys(page, slots.clone()), section.keys(next, fence.clone())].concat();
            extras.has_irregular |=
                scan::has_irregular(section.encoding.key_type, &keys, section.encoding.width);
            let payloads = [section.payloads(page, slots), section.payloads(next, fence)].concat();
            let mut expected = [0; PAGE];
            section.fill(&mut expected, &keys, &payloads);
            if expected[..BODY] != page[..BODY] {
                return Err(pager.damaged(number, "the fence or the padding is wrong"));
            }
            progress(number);
        }
        if needed != section.encoding {
            return Err(pager.damaged(0, "the key width is not the narrowest that fits"));
        }
        Ok(())
    }

    /// What is wrong with one key of section `which`, if anything.
    #[inline]
    fn fault(
        &self,
        which: u8,
        stored: Stored<'_>,
        slot: &[u8],
        previous: Option<Stored<'_>>,
    ) -> Result<Option<&'static str>> {
        let (key, columns) = (stored.key, self.header().extras.columns);
        let overlaps =
            |before: Stored<'_>| before.key.last.is_some_and(|last| last >= key.first.ordinal());
        Ok(if !self.schema().is_canonical(key.first, slot) || self.route(key.first) != which {
            Some("a key is not of the file's type")
        } else if previous.is_some_and(|before| before.key.first >= key.first || overlaps(before))
            || key.end() < key.first.ordinal()
        {
            Some("the keys are out of order")
        } else if columns > 0 && !values::is_valid(&self.values(stored.value_slot)?.0, columns) {
            Some("a value is not valid")
        } else {
            None
        })
    }
}

/// Follows the file's own choice of rough stretches, so long as the others are truly even.
struct Comparison<'a> {
    pager: &'a Pager,
    section: &'a Section,
    first_wrong: &'a mut Option<u64>,
}

impl Survey for Comparison<'_> {
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()> {
        let (page, slot) =
            self.section.locate((page * self.section.per_page).min(self.section.count - 1));
        key.copy_from_slice(self.section.keys(self.pager.checked(page)?, slot..slot + 1));
        Ok(())
    }

    fn is_rough(&mut self, stretch: &Stretch) -> Result<bool> {
        let (number, offset) = stretch.level.place(stretch.node);
        let Some(page) = self.pager.all().get(number as usize) else { return Ok(false) };
        let marked = stretch.level.child(stretch.level.node(page, offset), stretch.index).is_some();
        Ok(marked || roughness::mean_error(self.section, stretch.pages.clone(), self)?.is_none())
    }

    fn emit(&mut self, number: u64, page: &mut Page) -> Result<()> {
        if self.pager.all().get(number as usize).is_none_or(|found| found[..BODY] != page[..BODY]) {
            self.first_wrong.get_or_insert(number);
        }
        Ok(())
    }
}
