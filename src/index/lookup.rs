//! Whether a file holds one key. There are three ways in which it can:
//!
//! | The stored key that holds it, its *holder* | How that is found |
//! |---|---|
//! | the key itself | one search, in the section for its length |
//! | a range | one search among the ranges' first keys, and a look at the last key of one range |
//! | a covering domain such as `.example.com` | one search for each that there could be |
//!
//! The [`Place`] of a key that is found is that of its holder.

use super::reader::{NO_SECTION, Reader};
use super::section::SectionReader;
use super::thread_buffers;
use crate::error::Result;
use crate::format::Stored;
use crate::key::{Raw, Span, domain};
use crate::search::{Observer, Pages, Place, Strategy};

/// The place of a key that is absent, where no one page shows it.
pub const ABSENT: Place = Place { section: NO_SECTION, ..Place::NOWHERE };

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
    pub(super) fn fit_to_range(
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
