//! Whether a file holds each of many keys. The answers are those of [`Reader::find`], but each step
//! is taken for all the keys together, so that their waits for memory overlap.
//!
//! The keys are sorted into the sections that could hold them, and each section is searched once
//! for all of its own. For a file of ranges, each place is then fitted to a range. For a file with
//! covering domains, each name is first replaced by all the names that could hold it.

use super::lookup::ABSENT;
use super::reader::Reader;
use super::section::KeyOrder;
use crate::error::Result;
use crate::format::Section;
use crate::key::{Batch, Raw, domain};
use crate::search::{Observer, Pages, Place};

/// What a thread keeps from batch to batch, so as not to allocate it again.
#[derive(Debug, Default)]
pub struct LookupBuffers {
    by_section: KeysBySection,
    /// Made on first use, since it needs a schema.
    holders: Option<PossibleHolders>,
}

#[derive(Debug, Default)]
struct KeysBySection {
    /// For each section, the numbers in the batch of the keys that it could hold.
    keys: Vec<Vec<usize>>,
    /// The places of one section's keys.
    places: Vec<Place>,
}

/// The names that would hold those of a batch. Those for each key come narrowest first.
#[derive(Debug)]
struct PossibleHolders {
    names: Batch,
    /// For each of them, the number in the batch of the key that it would hold.
    held_keys: Vec<usize>,
    places: Vec<Place>,
    /// Where each is spelled before it is added.
    spelling: Vec<u8>,
}

impl Reader {
    /// The default lookup of many keys. It makes `places` one for each key.
    pub fn find_all(
        &self,
        keys: &Batch,
        order: KeyOrder,
        places: &mut Vec<Place>,
        buffers: &mut LookupBuffers,
    ) -> Result<()> {
        if self.header().extras.covering != 0 {
            return self.find_all_covered(keys, order, places, buffers);
        }
        self.find_all_exactly(keys, order, places, &mut buffers.by_section)?;
        if self.schema().has_ranges {
            self.fit_all_to_ranges(keys, places)?;
        }
        Ok(())
    }

    fn find_all_exactly(
        &self,
        keys: &Batch,
        order: KeyOrder,
        places: &mut Vec<Place>,
        by_section: &mut KeysBySection,
    ) -> Result<()> {
        places.resize(keys.len(), ABSENT);
        // Numbers all belong in one section, so they need no sorting.
        let numbers = keys.numbers();
        if let Some(&first) = numbers.first()
            && let Some(section) = self.section(self.section_for(Raw::Number(first)))
        {
            debug_assert_eq!(numbers.len(), keys.len());
            debug_assert_eq!(self.section_for(Raw::Number(first)), 0, "as a search leaves it");
            return section.find_all(|at| Raw::Number(numbers[at]), order, places);
        }

        // Nor do digests or addresses, as a rule.
        if let Some((bytes, width)) = keys.of_one_width()
            && self.section_for(Raw::Bytes(&bytes[..width])) == 0
            && let Some(section) = self.section(0)
        {
            return section.find_all(|at| Raw::Bytes(&bytes[at * width..][..width]), order, places);
        }

        by_section.keys.resize_with(self.header().sections.len(), Vec::new);
        by_section.keys.iter_mut().for_each(Vec::clear);
        for (at, place) in places.iter_mut().enumerate() {
            let number = self.section_for(keys.raw(at));
            match by_section.keys.get_mut(usize::from(number)) {
                Some(own_keys) => own_keys.push(at),
                None => *place = ABSENT,
            }
        }
        for (number, section) in (0..).zip(self.sections()) {
            let own_keys = &by_section.keys[usize::from(number)];
            by_section.places.resize(own_keys.len(), ABSENT);
            section.find_all(|own| keys.raw(own_keys[own]), order, &mut by_section.places)?;
            for (&at, &place) in own_keys.iter().zip(&by_section.places) {
                places[at] = Place { section: number, ..place };
            }
        }
        Ok(())
    }

    fn find_all_covered(
        &self,
        keys: &Batch,
        order: KeyOrder,
        places: &mut Vec<Place>,
        buffers: &mut LookupBuffers,
    ) -> Result<()> {
        let holders = buffers.holders.get_or_insert_with(|| PossibleHolders {
            names: Batch::new(keys.schema()),
            held_keys: Vec::new(),
            places: Vec::new(),
            spelling: Vec::new(),
        });
        holders.list(keys, self.header().extras.covering);
        self.find_all_exactly(&holders.names, order, &mut holders.places, &mut buffers.by_section)?;
        debug_assert_eq!(holders.held_keys.len(), holders.places.len());

        places.clear();
        places.resize(keys.len(), ABSENT);
        // Backwards, so that the narrowest holder of a key is written last.
        for (&at, &place) in holders.held_keys.iter().zip(&holders.places).rev() {
            if place.found {
                places[at] = place;
            }
        }
        Ok(())
    }

    /// [`fit_to_range`](Self::fit_to_range) for each key.
    fn fit_all_to_ranges(&self, keys: &Batch, places: &mut [Place]) -> Result<()> {
        let are_single_numbers = !keys.numbers().is_empty() && !keys.has_spans();
        if are_single_numbers && let Some(section) = self.header().sections.first() {
            self.fit_numbers_to_ranges(section, keys.numbers(), places);
            return Ok(());
        }
        for (at, place) in places.iter_mut().enumerate() {
            self.fit_to_range(keys.span(at), place, &mut Observer::default())?;
        }
        Ok(())
    }

    /// The loop has no branch that depends on the keys, so that its waits for the ranges' last keys
    /// overlap. Where no range starts low enough, it reads the first one's all the same.
    fn fit_numbers_to_ranges(&self, section: &Section, keys: &[u64], places: &mut [Place]) {
        // The search has checked the page of each place.
        let pages = self.pager.all();
        for (place, &key) in places.iter_mut().zip(keys) {
            let has_range_below = place.found | (place.slot > 0);
            place.slot = place.slot.saturating_sub(u32::from(!place.found));
            let range_end = section.range_end(&pages[place.page as usize], place.slot as usize);
            place.found = has_range_below & (u128::from(key) <= range_end);
        }
    }
}

impl PossibleHolders {
    /// Lists those for a batch. `covering` says at which depths the file has covering domains.
    fn list(&mut self, keys: &Batch, covering: u128) {
        self.names.clear();
        self.held_keys.clear();
        for at in 0..keys.len() {
            let Raw::Bytes(name) = keys.raw(at) else {
                continue;
            };
            domain::each_holder(name, covering, &mut self.spelling, |holder| {
                self.names.push_span(Raw::Bytes(holder).into());
            });
            self.held_keys.resize(self.names.len(), at);
        }
    }
}
