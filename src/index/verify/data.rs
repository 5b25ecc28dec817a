//! Verifies the data pages of one section (a sorted array of keys): the validity of each key, the
//! order of the keys, and the exact bytes of each page.
//!
//! It also recomputes the header fields that summarise the keys.

use std::ops::Range;

use crate::error::Result;
use crate::format::hashes::{self, HashMatch};
use crate::format::packed::{Contents, PackedPage};
use crate::format::{BODY_BYTES, Extras, PAGE_BYTES, Page, Stored};
use crate::index::reader::Reader;
use crate::index::section::SectionReader;
use crate::key::{Encoding, Raw, Span, domain, scan, values};
use crate::search::shape::{ByteString, Shape};
use crate::search::{Guide, Observer, Pages};
use crate::sys;

pub struct SectionVerifier<'a> {
    reader: &'a Reader,
    section_number: u8,
    section: SectionReader<'a>,
    /// The recomputed header fields, for the keys seen so far in this section and earlier ones.
    extras: &'a mut Extras,
    /// The narrowest encoding that fits all keys seen so far in this section.
    narrowest: Encoding,
    previous_key: Option<Span<'a>>,
}

impl<'a> SectionVerifier<'a> {
    pub fn new(
        reader: &'a Reader,
        section_number: u8,
        section: SectionReader<'a>,
        extras: &'a mut Extras,
    ) -> Self {
        let narrowest = Encoding::narrowest(section.layout.encoding.key_type);
        Self { reader, section_number, section, extras, narrowest, previous_key: None }
    }

    /// Verifies the section, and fails at the first bad page. `progress` is called with the number
    /// of each page that passes.
    pub fn run(mut self, progress: &dyn Fn(u64)) -> Result<()> {
        let SectionReader { pager, layout, .. } = self.section;
        let mut scan = self.section.scan(0);
        for number in layout.first_page..layout.end_page() {
            let (page, slots) = scan.take(usize::MAX)?;
            debug_assert!(slots.start == 0 && slots.end > 0, "a scan takes whole pages");
            // The scan does not check a page again if it has passed before, so force a check.
            pager.check_page(number)?;
            if layout.is_packed() {
                self.check_packed_page(number, page)?;
            } else {
                self.check_keys(number, page, slots.clone())?;
                self.check_hashes(number, page, slots.clone())?;
                self.check_bytes(number, page, slots)?;
            }
            progress(number);
        }
        if let (Some(bits), Some(largest)) =
            (self.reader.schema().fingerprint_bits, self.previous_key)
            && largest.end() >> bits != 0
        {
            return Err(pager.damaged(layout.end_page() - 1, "a fingerprint has too many bits"));
        }
        if self.narrowest != layout.encoding {
            return Err(pager.damaged(0, "the key width is larger than the keys need"));
        }
        Ok(())
    }

    /// Checks the order of the keys in a packed page. Then rebuilds the page from those keys, with
    /// the coding that its builder chose, and compares it with the stored page.
    fn check_packed_page(&mut self, number: u64, page: &Page) -> Result<()> {
        let SectionReader { pager, layout, .. } = self.section;
        let stored = PackedPage::new(page);
        let keys: Vec<u64> = stored.keys(0..stored.key_count()).collect();
        if !keys.is_sorted_by(|key, next| key < next) {
            return Err(pager.damaged(number, "the keys are out of order"));
        }
        let last_key = keys[keys.len() - 1];
        self.record(Raw::Number(keys[0]).into());
        self.record(Raw::Number(last_key).into());

        let is_last_page = number + 1 == layout.end_page();
        let fence = if is_last_page {
            last_key
        } else {
            PackedPage::new(pager.checked(number + 1)?).first_key()
        };
        let position = stored.positions().start;
        let mut expected = [0; PAGE_BYTES];
        Contents { keys: &keys, coding: stored.coding(), fence, position }.write(&mut expected);
        if expected[..BODY_BYTES] != page[..BODY_BYTES] {
            return Err(pager.damaged(number, "the fence or the padding is wrong"));
        }
        Ok(())
    }

    fn check_keys(&mut self, number: u64, page: &'a Page, slots: Range<usize>) -> Result<()> {
        let SectionReader { pager, layout, .. } = self.section;
        for slot in slots.clone() {
            let stored = layout.stored(page, slot);
            if let Some(reason) = self.entry_error(stored, layout.keys(page, slot..slot + 1))? {
                return Err(pager.damaged(number, reason));
            }
            self.record(stored.key);
            // If the guide leads to this page for its first and its last key, it also does for all
            // keys in between.
            let is_at_edge = slot == 0 || slot + 1 == slots.end;
            if is_at_edge && !self.guide_leads_to(stored.key.first, number)? {
                return Err(pager.damaged(number, "the guide does not lead to the keys"));
            }
        }
        Ok(())
    }

    /// Returns the reason why the next entry is invalid, or `None` if it is valid. `slot` is the
    /// key's bytes as they are stored in the page.
    #[inline]
    fn entry_error(&self, stored: Stored<'_>, slot: &[u8]) -> Result<Option<&'static str>> {
        let reader = self.reader;
        let key = stored.key;
        let is_in_its_section = reader.section_for(key.first) == self.section_number;
        if !reader.schema().is_canonical(key.first, slot) || !is_in_its_section {
            return Ok(Some("a key is not valid for the index's key type"));
        }
        let is_in_order = self.previous_key.is_none_or(|previous| is_before(previous, key));
        if !is_in_order || key.is_backward() {
            return Ok(Some("the keys are out of order"));
        }
        let has_values = reader.header().extras.columns > 0;
        if has_values && !has_valid_values(reader, stored.value_slot)? {
            return Ok(Some("a value is not valid"));
        }
        Ok(None)
    }

    /// Updates the running state with a key that has been found valid.
    #[inline]
    fn record(&mut self, key: Span<'a>) {
        let schema = self.reader.schema();
        self.previous_key = Some(key);
        self.narrowest.widen(key.first);
        if schema.has_ranges {
            self.narrowest.widen(key.first.with_ordinal(key.end(), &mut [0; 16]));
            self.extras.covered.add(key.first.ordinal(), key.end());
        } else if schema.key_type.is_host_name()
            && let Raw::Bytes(name) = key.first
        {
            self.extras.covering |= domain::covering_bit(name);
        }
    }

    /// Returns true if the section's guide (its search tree) leads to `page` for `key`. This tests
    /// only a guide of separators. A guide of samples always passes here, because it is rebuilt and
    /// compared later.
    fn guide_leads_to(&self, key: Raw<'_>, page: u64) -> Result<bool> {
        let SectionReader { pager, layout, plan } = self.section;
        let Guide::Separators(tree) = &plan.guide else {
            return Ok(true);
        };
        let key = ByteString { width: layout.encoding.width }.target(key).bytes;
        let index = tree.descend(pager, layout, key, &mut Observer::default())?;
        Ok(layout.first_page + index == page)
    }

    /// If the index has hash pages, checks that for each key in `slots` they either return its
    /// position or defer to the ordered search. A surplus hash entry is harmless, because a lookup
    /// compares the key that the entry points to.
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
            let expected = HashMatch { has_entry: true, position: position as u32 };
            let finding = table.find(pager.checked(home.page)?, home);
            if finding.is_some_and(|finding| finding != expected) {
                return Err(pager.damaged(home.page, "the hashes do not match the keys"));
            }
        }
        Ok(())
    }

    /// Rebuilds a page from its keys, and compares it with the stored page. This checks the padding
    /// and the *fence*, which is the copy of the next page's first key at the end of the page.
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

        let mut expected = [0; PAGE_BYTES];
        layout.fill(&mut expected, &keys, &payloads);
        if expected[..BODY_BYTES] != page[..BODY_BYTES] {
            return Err(pager.damaged(number, "the fence or the padding is wrong"));
        }
        Ok(())
    }
}

/// Returns true if the key or range `one` lies entirely before `next`.
#[inline]
fn is_before(one: Span<'_>, next: Span<'_>) -> bool {
    let overlaps = one.last.is_some_and(|last| last >= next.first.ordinal());
    one.first < next.first && !overlaps
}

/// Returns true if a value slot decodes to exactly one valid value per column.
pub fn has_valid_values(reader: &Reader, slot: &[u8]) -> Result<bool> {
    let joined = reader.values(slot)?.0;
    Ok(values::is_valid(&joined, reader.header().extras.columns))
}
