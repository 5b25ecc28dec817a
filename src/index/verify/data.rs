//! Verifying the data pages of one section: each key by itself, their order, and each page's bytes.
//!
//! On the way it gathers what the header should say of those keys.

use std::ops::Range;

use crate::error::Result;
use crate::format::hashes::{self, Finding};
use crate::format::{BODY, Extras, PAGE, Page, Stored};
use crate::index::reader::Reader;
use crate::index::section::SectionReader;
use crate::key::{Encoding, Raw, Span, domain, scan, values};
use crate::search::shape::{ByteString, Shape};
use crate::search::{Guide, Observer, Pages};
use crate::sys;

pub struct SectionCheck<'a> {
    reader: &'a Reader,
    section_number: u8,
    section: SectionReader<'a>,
    /// What the header should say of the keys so far, in this section and those before it.
    extras: &'a mut Extras,
    /// The narrowest encoding that fits this section's keys so far.
    narrowest: Encoding,
    previous_key: Option<Span<'a>>,
}

impl<'a> SectionCheck<'a> {
    pub fn new(
        reader: &'a Reader,
        section_number: u8,
        section: SectionReader<'a>,
        extras: &'a mut Extras,
    ) -> Self {
        let narrowest = Encoding::narrowest(section.layout.encoding.key_type);
        Self { reader, section_number, section, extras, narrowest, previous_key: None }
    }

    /// Fails at the first bad page. `progress` hears the number of each good one.
    pub fn run(mut self, progress: &dyn Fn(u64)) -> Result<()> {
        let SectionReader { pager, layout, .. } = self.section;
        let mut scan = self.section.scan(0);
        for number in layout.first_page..layout.end_page() {
            let (page, slots) = scan.take(usize::MAX)?;
            debug_assert!(slots.start == 0 && slots.end > 0, "a scan takes whole pages");
            // The scan trusts a page that has passed before.
            pager.check_page(number)?;
            self.check_keys(number, page, slots.clone())?;
            self.check_hashes(number, page, slots.clone())?;
            self.check_bytes(number, page, slots)?;
            progress(number);
        }
        if self.narrowest != layout.encoding {
            return Err(pager.damaged(0, "the key width is not the narrowest that fits"));
        }
        Ok(())
    }

    fn check_keys(&mut self, number: u64, page: &'a Page, slots: Range<usize>) -> Result<()> {
        let SectionReader { pager, layout, .. } = self.section;
        for slot in slots.clone() {
            let stored = layout.stored(page, slot);
            if let Some(reason) = self.fault_in(stored, layout.keys(page, slot..slot + 1))? {
                return Err(pager.damaged(number, reason));
            }
            self.note(stored.key);
            // If the guide leads here for the page's first and last key, it does for all between.
            let is_at_edge = slot == 0 || slot + 1 == slots.end;
            if is_at_edge && !self.is_guided_to(stored.key.first, number)? {
                return Err(pager.damaged(number, "the guide does not lead to the keys"));
            }
        }
        Ok(())
    }

    /// What is wrong with the next key, if anything. `slot` is its bytes in the page.
    #[inline]
    fn fault_in(&self, stored: Stored<'_>, slot: &[u8]) -> Result<Option<&'static str>> {
        let reader = self.reader;
        let key = stored.key;
        let is_in_its_section = reader.section_for(key.first) == self.section_number;
        if !reader.schema().is_canonical(key.first, slot) || !is_in_its_section {
            return Ok(Some("a key is not of the file's type"));
        }
        let is_in_order = self.previous_key.is_none_or(|previous| is_before(previous, key));
        let is_backward_range = key.end() < key.first.ordinal();
        if !is_in_order || is_backward_range {
            return Ok(Some("the keys are out of order"));
        }
        let has_values = reader.header().extras.columns > 0;
        if has_values && !has_valid_values(reader, stored.value_slot)? {
            return Ok(Some("a value is not valid"));
        }
        Ok(None)
    }

    /// Takes a sound key into account.
    #[inline]
    fn note(&mut self, key: Span<'a>) {
        let schema = self.reader.schema();
        self.previous_key = Some(key);
        self.narrowest.widen(key.first);
        if schema.has_ranges {
            self.narrowest.widen(key.first.sibling(key.end(), &mut [0; 16]));
            self.extras.covered.add(key.first.ordinal(), key.end());
        } else if schema.key_type.is_host_name()
            && let Raw::Bytes(name) = key.first
        {
            self.extras.covering |= domain::covering_bit(name);
        }
    }

    /// Whether a guide of separators leads to `page` for a key. A guide of samples passes here,
    /// since it is made again and compared.
    fn is_guided_to(&self, key: Raw<'_>, page: u64) -> Result<bool> {
        let SectionReader { pager, layout, plan } = self.section;
        let Guide::Separators(tree) = &plan.guide else {
            return Ok(true);
        };
        let key = ByteString { width: layout.encoding.width }.wanted(key).bytes;
        let index = tree.descend(pager, layout, key, &mut Observer::default())?;
        Ok(layout.first_page + index == page)
    }

    /// Checks that the hash pages, if there are any, lead to each of a page's keys or leave it to the
    /// ordered search. An entry too many does no harm, since its key is compared.
    fn check_hashes(&self, number: u64, page: &Page, slots: Range<usize>) -> Result<()> {
        let SectionReader { pager, layout, .. } = self.section;
        let Some(table) = pager.header.hashes else {
            return Ok(());
        };
        let mut homes = Vec::with_capacity(slots.len());
        for padded in layout.keys(page, slots).chunks_exact(layout.encoding.width) {
            let home = table.home(hashes::hash_of_padded(padded));
            sys::prefetch(&pager.all()[home.page as usize], home.offset());
            homes.push(home);
        }
        for (position, home) in (layout.position(number, 0)..).zip(homes) {
            let own = Finding { has_entry: true, position: position as u32 };
            let finding = table.find(pager.checked(home.page)?, home);
            if finding.is_some_and(|finding| finding != own) {
                return Err(pager.damaged(home.page, "the hashes do not lead to the keys"));
            }
        }
        Ok(())
    }

    /// Makes a page again from its keys, and compares. That checks its padding and its *fence*: the
    /// copy of the next page's first key with which it ends.
    fn check_bytes(&mut self, number: u64, page: &Page, slots: Range<usize>) -> Result<()> {
        let SectionReader { pager, layout, .. } = self.section;
        let mut keys = layout.keys(page, slots.clone()).to_vec();
        let mut payloads = layout.payloads(page, slots).to_vec();
        let is_last_page = number + 1 == layout.end_page();
        if !is_last_page {
            let next_page = pager.checked(number + 1)?;
            keys.extend_from_slice(layout.keys(next_page, 0..1));
            payloads.extend_from_slice(layout.payloads(next_page, 0..1));
        }
        let Encoding { key_type, width } = layout.encoding;
        self.extras.has_irregular |= scan::has_irregular(key_type, &keys, width);

        let mut expected = [0; PAGE];
        layout.fill(&mut expected, &keys, &payloads);
        if expected[..BODY] != page[..BODY] {
            return Err(pager.damaged(number, "the fence or the padding is wrong"));
        }
        Ok(())
    }
}

/// Whether all of one key or range is below the next.
#[inline]
fn is_before(one: Span<'_>, next: Span<'_>) -> bool {
    let overlaps = one.last.is_some_and(|last| last >= next.first.ordinal());
    one.first < next.first && !overlaps
}

/// Whether a value slot stands for one valid value for each column.
pub fn has_valid_values(reader: &Reader, slot: &[u8]) -> Result<bool> {
    let joined = reader.values(slot)?.0;
    Ok(values::is_valid(&joined, reader.header().extras.columns))
}
