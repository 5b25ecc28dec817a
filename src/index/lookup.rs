//! Whether a file holds one key. There are three ways in which it can:
//!
//! | The stored key that holds it, its *holder* | How that is found |
//! |---|---|
//! | the key itself | one search, in the section for its length |
//! | a range | one search among the ranges' first keys, and a look at the last key of one range |
//! | a covering domain such as `.example.com` | one search for each that there could be |
//!
//! The [`Place`] of a key that is found is that of its holder.
//!
//! Whether a file holds each of many keys. The answers are those of [`Reader::find`], but each step
//! is taken for all the keys together, so that their waits for memory overlap.
//!
//! The keys are sorted into the sections that could hold them, and each section is searched once
//! for all of its own. For a file of ranges, each place is then fitted to a range. For a file with
//! covering domains, each name is first replaced by all the names that could hold it.

use super::reader::{NO_SECTION, Reader};
use super::section::{KeyOrder, SectionReader};
use super::thread_buffers;
use crate::error::Result;
use crate::format::{Section, Stored};
use crate::key::{Batch, Raw, Span, domain};
use crate::search::{Observer, Pages, Place, Strategy};

/// The place of a key that is absent, where no one page shows it.
const ABSENT: Place = Place { section: NO_SECTION, ..Place::NOWHERE };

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
    /// The default lookup of one key.
    pub fn find(&self, key: Span<'_>) -> Result<Place> {
        self.search(Strategy::default(), key, &mut Observer::default())
    }

    pub fn search(
        &self,
        strategy: Strategy,
        key: Span<'_>,
        observer: &mut Observer<'_>,
    ) -> Result<Place> {
        self.lookup(key, observer, |section, key, observer| section.search(strategy, key, observer))
    }

    /// The stored key at a place, if the lookup found one there.
    #[inline]
    pub fn holder(&self, place: Place) -> Result<Option<Stored<'_>>> {
        match self.section(place.section) {
            Some(section) if place.found => {
                section.stored(place.page, place.slot as usize).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Looks a key up, and leaves each search of a section that this takes to `search`.
    pub(super) fn lookup(
        &self,
        key: Span<'_>,
        observer: &mut Observer<'_>,
        mut search: impl FnMut(SectionReader<'_>, Raw<'_>, &mut Observer<'_>) -> Result<Place>,
    ) -> Result<Place> {
        let mut find_exactly = |key: Raw<'_>| {
            let number = self.section_for(key);
            let Some(section) = self.section(number) else {
                return Ok(ABSENT);
            };
            let place = search(section, key, observer)?;
            Ok(Place { section: number, ..place })
        };
        let covering = self.header().extras.covering;
        if covering != 0
            && let Raw::Bytes(name) = key.first
        {
            return find_narrowest_holder(name, covering, find_exactly);
        }
        let mut place = find_exactly(key.first)?;
        if self.schema().has_ranges {
            self.fit_to_range(key, &mut place, observer)?;
        }
        Ok(place)
    }

    /// Turns the place of `key.first` among the first keys of the ranges into the answer: the last
    /// range that starts at or below it, and whether all of `key` is held from there.
    #[inline]
    fn fit_to_range(
        &self,
        key: Span<'_>,
        place: &mut Place,
        observer: &mut Observer<'_>,
    ) -> Result<()> {
        let Some(section) = self.section(place.section) else {
            return Ok(());
        };
        // A place's page holds its lower neighbour too. So if no slot is before it, no range is.
        let Some(slot) = place.slot.checked_sub(u32::from(!place.found)) else {
            return Ok(());
        };
        let page = self.pager.checked(place.page)?;
        let mut held_to = section.layout.range_end(page, slot as usize);
        let is_partly_held =
            key.last.is_some() && (key.first.ordinal()..key.end()).contains(&held_to);
        if is_partly_held {
            let next = section.layout.position(place.page, slot as usize) + 1;
            held_to = follow_adjacent_ranges(section, next, held_to, key.end(), observer)?;
        }
        place.slot = slot;
        place.found = key.end() <= held_to;
        Ok(())
    }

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

/// Searches for a name and then for each domain that could cover it, until one is found.
/// `covering` says at which depths the file has such domains.
fn find_narrowest_holder(
    name: &[u8],
    covering: u128,
    mut find_exactly: impl FnMut(Raw<'_>) -> Result<Place>,
) -> Result<Place> {
    let mut outcome = Ok(ABSENT);
    let try_holder = |holder: &[u8]| {
        let is_still_absent = matches!(outcome, Ok(Place { found: false, .. }));
        if is_still_absent {
            outcome = find_exactly(Raw::Bytes(holder));
        }
    };
    thread_buffers::for_covering_domain(|buffer| {
        domain::each_holder(name, covering, buffer, try_holder)
    });
    outcome
}

/// How far the ranges from `position` on continue one that ends at `held_to`, with no gap. It stops
/// once it has reached `goal`. Adjacent ranges are stored apart if their values differ.
fn follow_adjacent_ranges(
    section: SectionReader<'_>,
    position: u64,
    mut held_to: u128,
    goal: u128,
    observer: &mut Observer<'_>,
) -> Result<u128> {
    let mut scan = section.scan(position);
    while held_to < goal
        && let Some(next) = scan.next()?
        && next.key.first.ordinal() == held_to + 1
    {
        let (page, _) = section.layout.locate(scan.left.start - 1);
        observer.touch(page);
        held_to = next.key.end();
    }
    Ok(held_to)
}
