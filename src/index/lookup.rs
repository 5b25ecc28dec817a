//! Whether a file holds a key: by itself, in a range, or under a covering domain.
//!
//! The place of a key that is held is that of the stored key which holds it.

use super::reader::{NOWHERE, Reader};
use super::section::SectionReader;
use crate::error::Result;
use crate::format::Stored;
use crate::key::{Batch, Raw, Span, domain};
use crate::search::{Observer, Pages, Place, Strategy};

const ABSENT: Place = Place { page: 0, slot: 0, found: false, section: NOWHERE };

/// Buffers that a thread keeps from batch to batch.
#[derive(Debug, Default)]
pub struct LookupBuffers {
    /// The keys of each section, and their places.
    members: Vec<Vec<usize>>,
    places: Vec<Place>,
    /// The domains that would hold the keys, the key of each, and their places.
    holders: Option<(Batch, Vec<usize>, Vec<Place>)>,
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
        self.lookup(key, observer, |part, key, observer| part.search(strategy, key, observer))
    }

    /// Looks a key up by as many searches as it takes, which is one but for covering domains.
    pub(super) fn lookup(
        &self,
        key: Span<'_>,
        observer: &mut Observer<'_>,
        mut search: impl FnMut(SectionReader<'_>, Raw<'_>, &mut Observer<'_>) -> Result<Place>,
    ) -> Result<Place> {
        let mut search = |key: Raw<'_>| match self.section(self.route(key)) {
            Some(part) => {
                search(part, key, observer).map(|place| Place { section: self.route(key), ..place })
            }
            None => Ok(ABSENT),
        };
        if let (Raw::Bytes(name), covering @ 1..) = (key.first, self.header().extras.covering) {
            let mut place = Ok(ABSENT);
            domain::each_holder(name, covering, &mut Vec::new(), |holder| {
                if matches!(place, Ok(Place { found: false, .. })) {
                    place = search(Raw::Bytes(holder));
                }
            });
            return place;
        }
        let mut place = search(key.first)?;
        if self.schema().has_ranges {
            self.fit_to_range(key, &mut place, observer)?;
        }
        Ok(place)
    }

    /// The default lookup of many keys together.
    pub fn find_all(
        &self,
        keys: &Batch,
        places: &mut Vec<Place>,
        workspace: &mut LookupBuffers,
    ) -> Result<()> {
        let covering = self.header().extras.covering;
        if covering == 0 {
            self.find_exactly(keys, places, workspace)?;
            return if self.schema().has_ranges {
                self.fit_to_ranges(keys, places)
            } else {
                Ok(())
            };
        }
        let (mut holders, mut owners, mut held) = workspace
            .holders
            .take()
            .unwrap_or_else(|| (Batch::new(keys.schema()), Vec::new(), Vec::new()));
        let mut room = Vec::new();
        holders.clear();
        for at in 0..keys.len() {
            let Raw::Bytes(name) = keys.raw(at) else { continue };
            domain::each_holder(name, covering, &mut room, |holder| {
                holders.push_span(Raw::Bytes(holder).into())
            });
            owners.resize(holders.len(), at);
        }
        self.find_exactly(&holders, &mut held, workspace)?;
        places.clear();
        places.resize(keys.len(), ABSENT);
        // Backwards, so that the narrowest has the last word.
        owners
            .drain(..)
            .zip(&held)
            .rev()
            .filter(|(_, place)| place.found)
            .for_each(|(at, place)| places[at] = *place);
        workspace.holders = Some((holders, owners, held));
        Ok(())
    }

    fn find_exactly(
        &self,
        keys: &Batch,
        places: &mut Vec<Place>,
        workspace: &mut LookupBuffers,
    ) -> Result<()> {
        places.resize(keys.len(), ABSENT);
        if let (Some(part), [_, ..]) = (self.section(self.route(Raw::Number(0))), keys.numbers()) {
            return part.find_all(|at| Raw::Number(keys.numbers()[at]), places);
        }
        let LookupBuffers { members, places: found, .. } = workspace;
        members.resize_with(self.header().sections.len(), Vec::new);
        members.iter_mut().for_each(Vec::clear);
        for (at, place) in places.iter_mut().enumerate() {
            match members.get_mut(usize::from(self.route(keys.raw(at)))) {
                Some(members) => members.push(at),
                None => *place = ABSENT,
            }
        }
        for (section, (part, members)) in (0..).zip(self.sections().zip(members)) {
            found.resize(members.len(), ABSENT);
            part.find_all(|member| keys.raw(members[member]), found)?;
            members
                .iter()
                .zip(found.iter())
                .for_each(|(&at, &place)| places[at] = Place { section, ..place });
        }
        Ok(())
    }

    fn fit_to_ranges(&self, keys: &Batch, places: &mut [Place]) -> Result<()> {
        let (sections, pages) = (&self.header().sections, self.pager.all());
        let (Some(section), false) =
            (sections.first(), keys.has_spans() || keys.numbers().is_empty())
        else {
            return places.iter_mut().enumerate().try_for_each(|(at, place)| {
                self.fit_to_range(keys.span(at), place, &mut Observer::default())
            });
        };
        // Single numbers need no branch, so the waits for their payloads overlap.
        for (place, &key) in places.iter_mut().zip(keys.numbers()) {
            let has_start = place.found | (place.slot > 0);
            place.slot = place.slot.saturating_sub((!place.found).into());
            let end = section.range_end(&pages[place.page as usize], place.slot as usize);
            place.found = has_start & (u128::from(key) <= end);
        }
        Ok(())
    }

    /// Turns the place of a key's first among the starts of the ranges into the answer. The range
    /// that starts below it is on the same page.
    #[inline]
    fn fit_to_range(
        &self,
        key: Span<'_>,
        place: &mut Place,
        observer: &mut Observer<'_>,
    ) -> Result<()> {
        let (Some(part), Some(slot)) =
            (self.section(place.section), place.slot.checked_sub(u32::from(!place.found)))
        else {
            return Ok(());
        };
        let mut end = part.layout.range_end(self.pager.checked(place.page)?, slot as usize);
        if key.last.is_some() && (key.first.ordinal()..key.end()).contains(&end) {
            // Ranges that touch are apart if their values differ.
            let mut scan = part.scan(part.layout.position(place.page, slot as usize) + 1);
            while let Some(next) = (end < key.end()).then(|| scan.next()).transpose()?.flatten()
                && next.key.first.ordinal() == end + 1
            {
                observer.touch(part.layout.locate(scan.left.start - 1).0);
                end = next.key.end();
            }
        }
        (place.slot, place.found) = (slot, key.end() <= end);
        Ok(())
    }

    /// The value slot of the stored key that holds a key, given its place.
    #[inline]
    pub fn value_slot(&self, place: &Place) -> Option<&[u8]> {
        let section =
            self.header().sections.get(usize::from(place.section)).filter(|_| place.found)?;
        // The search has checked that page.
        let page = &self.pager.all()[place.page as usize];
        Some(&page[section.value_offset(place.slot as usize)..][..section.value_width])
    }

    /// Checks, all together, the value pages that the slots at some places point to.
    pub(super) fn check_values(&self, places: &[Place]) -> Result<()> {
        if self.header().extras.value_pages == 0 || self.pager.is_all_checked() {
            return Ok(());
        }
        let slots = places.iter().filter_map(|place| self.value_slot(place));
        let mut pages: Vec<u64> = slots.flat_map(|slot| self.value_pages(slot)).collect();
        pages.retain(|&page| !self.pager.is_checked(page));
        self.pager.check(&mut pages)
    }

    /// The stored key that holds a key, given its place.
    #[inline]
    pub fn holder(&self, place: Place) -> Result<Option<Stored<'_>>> {
        let part = self.section(place.section).filter(|_| place.found);
        part.map(|part| part.stored(place.page, place.slot as usize)).transpose()
    }
}
