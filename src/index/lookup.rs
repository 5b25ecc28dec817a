//! Looks up a single key or a batch of keys.
//!
//! A key can match a stored *entry* in three ways:
//!
//! | Entry | How it is found |
//! |---|---|
//! | the key itself | one search, in the section (sorted array) for the key's length |
//! | a range | one search among the ranges' first keys, then a check of one range's last key |
//! | a covering domain such as `.example.com` | one search for each candidate domain |
//!
//! In an index of fingerprints, the entry is the key's fingerprint, which is found like any number.
//!
//! If a key is found, its [`Place`] is the page and slot of the matching entry.
//!
//! A batch lookup returns the same answers as [`Reader::find`], but performs each step for all keys
//! together, so that their cache misses overlap.
//!
//! It groups the keys by section, and searches each section once for its whole group. In an index
//! of ranges, it then matches each place to a range. In an index with covering domains, it first
//! expands each name into all candidate entries that could match it.

use super::reader::{NO_SECTION, Reader};
use super::section::{KeyOrder, SectionReader};
use super::thread_buffers;
use crate::error::Result;
use crate::format::{Section, Stored};
use crate::key::{Batch, Key, Raw, Span, domain, fingerprint};
use crate::search::{Observer, Pages, Place, Strategy};

/// The place of an absent key for which no data page was read.
const ABSENT: Place = Place { section: NO_SECTION, ..Place::NOWHERE };

/// Buffers that a thread reuses from one batch to the next, to avoid allocation.
#[derive(Debug, Default)]
pub struct LookupBuffers {
    by_section: KeysBySection,
    /// Created on first use, because it needs the schema.
    candidates: Option<DomainCandidates>,
    fingerprints: Vec<u64>,
}

#[cfg(feature = "engine")]
impl LookupBuffers {
    /// Returns the batch index of the name and the place of each candidate, for the last batch that
    /// was looked up in an index with covering domains.
    pub(super) fn domain_candidates(&self) -> impl Iterator<Item = (usize, &Place)> {
        let candidates = self.candidates.iter();
        candidates.flat_map(|all| all.key_indexes.iter().copied().zip(&all.places))
    }
}

#[derive(Debug, Default)]
struct KeysBySection {
    /// For each section, the batch indexes of the keys that belong to it.
    keys: Vec<Vec<usize>>,
    /// The places of the keys in the section that is being searched.
    places: Vec<Place>,
}

/// All entries that could match the domain names in a batch. The candidates for one name are
/// ordered from most to least specific.
#[derive(Debug)]
struct DomainCandidates {
    names: Batch,
    /// For each candidate, the batch index of the name that it would match.
    key_indexes: Vec<usize>,
    places: Vec<Place>,
    /// Scratch space in which a candidate is assembled before it is added to `names`.
    name_buffer: Vec<u8>,
}

impl Reader {
    /// Looks up one key with the default strategy.
    pub fn find(&self, key: Span<'_>) -> Result<Place> {
        // A lookup of a number is so fast that the general steps would take a large part of it.
        if let Raw::Number(_) = key.first
            && !self.schema().has_ranges
            && let Some(section) = self.section(0)
        {
            return section.find(key.first);
        }
        self.lookup(key, &mut Observer::default(), |section, key, _| section.find(key))
    }

    /// Looks up one key with the given strategy, and reports each read to `observer`.
    pub fn search(
        &self,
        strategy: Strategy,
        key: Span<'_>,
        observer: &mut Observer<'_>,
    ) -> Result<Place> {
        self.lookup(key, observer, |section, key, observer| section.search(strategy, key, observer))
    }

    /// Returns the entry that a lookup matched, or `None` if the key was not found.
    #[inline]
    pub fn holder(&self, place: Place) -> Result<Option<Stored<'_>>> {
        match self.section(place.section) {
            Some(section) if place.found => {
                section.stored(place.page, place.slot as usize).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Returns the entry that matched in a lookup of `key`, or `None` if the key was not found. An
    /// index of fingerprints does not have the entry, so it returns the key itself.
    pub fn entry(&self, key: Span<'_>, place: Place) -> Result<Option<Key>> {
        let has_fingerprints = self.schema().fingerprint_bits.is_some();
        let holder = self.holder(place)?;
        Ok(holder.map(|entry| self.key(if has_fingerprints { key } else { entry.key })))
    }

    /// Looks up one key, and calls `search` for each search of a section that the lookup needs.
    pub(super) fn lookup(
        &self,
        key: Span<'_>,
        observer: &mut Observer<'_>,
        mut search: impl FnMut(SectionReader<'_>, Raw<'_>, &mut Observer<'_>) -> Result<Place>,
    ) -> Result<Place> {
        let mut find_exact = |key: Raw<'_>| {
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
            return find_most_specific_domain(name, covering, find_exact);
        }
        let mut place = find_exact(self.schema().stored_key(key).first)?;
        if self.schema().has_ranges {
            self.match_range(key, &mut place, observer)?;
        }
        Ok(place)
    }

    /// Completes a lookup in an index of ranges.
    ///
    /// On entry, `place` is the result of searching for `key.first` among the first keys of the
    /// ranges. On return, it points to the last range that starts at or before `key.first`, and
    /// `found` says whether that range, with any adjacent ones, contains all of `key`.
    #[inline]
    fn match_range(
        &self,
        key: Span<'_>,
        place: &mut Place,
        observer: &mut Observer<'_>,
    ) -> Result<()> {
        let Some(section) = self.section(place.section) else {
            return Ok(());
        };
        // The page of a place also contains the preceding key, if there is one. So if there is no
        // earlier slot, there is no earlier range.
        let Some(slot) = place.slot.checked_sub(u32::from(!place.found)) else {
            return Ok(());
        };
        let page = self.pager.checked(place.page)?;
        let mut covered_to = section.layout.range_end(page, slot as usize);
        let is_partly_covered =
            key.last.is_some() && (key.first.ordinal()..key.end()).contains(&covered_to);
        if is_partly_covered {
            let next = section.layout.position(place.page, slot as usize) + 1;
            covered_to = follow_adjacent_ranges(section, next, covered_to, key.end(), observer)?;
        }
        place.slot = slot;
        place.found = key.end() <= covered_to;
        Ok(())
    }

    /// Looks up a batch with the default strategy, and fills `places` with one place per key.
    pub fn find_all(
        &self,
        keys: &Batch,
        order: KeyOrder,
        places: &mut Vec<Place>,
        buffers: &mut LookupBuffers,
    ) -> Result<()> {
        if self.header().extras.covering != 0 {
            return self.find_all_domains(keys, order, places, buffers);
        }
        if let Some(bits) = self.schema().fingerprint_bits
            && !keys.schema().key_type.is_number()
        {
            buffers.fingerprints.clear();
            buffers.fingerprints.extend(keys.byte_strings().map(|key| fingerprint(key, bits)));
            return self.find_all_numbers(&buffers.fingerprints, order, places);
        }
        self.find_all_exact(keys, order, places, &mut buffers.by_section)?;
        if self.schema().has_ranges {
            self.match_all_ranges(keys, places)?;
        }
        Ok(())
    }

    /// Searches for each key itself, without regard to ranges or covering domains.
    fn find_all_exact(
        &self,
        keys: &Batch,
        order: KeyOrder,
        places: &mut Vec<Place>,
        by_section: &mut KeysBySection,
    ) -> Result<()> {
        if !keys.numbers().is_empty() {
            return self.find_all_numbers(keys.numbers(), order, places);
        }
        places.resize(keys.len(), ABSENT);

        // Digests and addresses usually have a single width, and do not need grouping either.
        if let Some((bytes, width)) = keys.fixed_width_keys()
            && self.section_for(Raw::Bytes(&bytes[..width])) == 0
            && let Some(section) = self.section(0)
        {
            return section.find_all(
                |index| Raw::Bytes(&bytes[index * width..][..width]),
                order,
                places,
            );
        }

        by_section.keys.resize_with(self.header().sections.len(), Vec::new);
        by_section.keys.iter_mut().for_each(Vec::clear);
        for (index, place) in places.iter_mut().enumerate() {
            let number = self.section_for(keys.raw(index));
            match by_section.keys.get_mut(usize::from(number)) {
                Some(group) => group.push(index),
                None => *place = ABSENT,
            }
        }
        for (number, section) in (0..).zip(self.sections()) {
            let group = &by_section.keys[usize::from(number)];
            by_section.places.resize(group.len(), ABSENT);
            section.find_all(|index| keys.raw(group[index]), order, &mut by_section.places)?;
            for (&index, &place) in group.iter().zip(&by_section.places) {
                places[index] = Place { section: number, ..place };
            }
        }
        Ok(())
    }

    /// Searches for numbers. They all belong to the same section, so they need no grouping.
    fn find_all_numbers(
        &self,
        numbers: &[u64],
        order: KeyOrder,
        places: &mut Vec<Place>,
    ) -> Result<()> {
        places.resize(numbers.len(), ABSENT);
        let number = self.section_for(Raw::Number(0));
        let Some(section) = self.section(number) else {
            places.fill(ABSENT);
            return Ok(());
        };
        debug_assert_eq!(number, 0, "a search reports section 0");
        section.find_all(|index| Raw::Number(numbers[index]), order, places)
    }

    /// Looks up a batch in an index with covering domains.
    fn find_all_domains(
        &self,
        keys: &Batch,
        order: KeyOrder,
        places: &mut Vec<Place>,
        buffers: &mut LookupBuffers,
    ) -> Result<()> {
        let candidates = buffers.candidates.get_or_insert_with(|| DomainCandidates {
            names: Batch::new(keys.schema()),
            key_indexes: Vec::new(),
            places: Vec::new(),
            name_buffer: Vec::new(),
        });
        candidates.fill(keys, self.header().extras.covering);
        self.find_all_exact(
            &candidates.names,
            order,
            &mut candidates.places,
            &mut buffers.by_section,
        )?;
        debug_assert_eq!(candidates.key_indexes.len(), candidates.places.len());

        places.clear();
        places.resize(keys.len(), ABSENT);
        // Iterate backwards, so that the most specific match for a key is written last.
        for (&index, &place) in candidates.key_indexes.iter().zip(&candidates.places).rev() {
            if place.found {
                places[index] = place;
            }
        }
        Ok(())
    }

    /// Applies [`match_range`](Self::match_range) to each key.
    fn match_all_ranges(&self, keys: &Batch, places: &mut [Place]) -> Result<()> {
        let are_single_numbers = !keys.numbers().is_empty() && !keys.has_ranges();
        if are_single_numbers && let Some(section) = self.header().sections.first() {
            self.match_number_ranges(section, keys.numbers(), places);
            return Ok(());
        }
        for (index, place) in places.iter_mut().enumerate() {
            self.match_range(keys.span(index), place, &mut Observer::default())?;
        }
        Ok(())
    }

    /// The fast path of [`match_all_ranges`](Self::match_all_ranges) for single numbers.
    ///
    /// No branch in the loop depends on the keys, so the cache misses on the ranges' last keys
    /// overlap. If no range starts at or before a key, the loop reads slot 0 as a dummy.
    fn match_number_ranges(&self, section: &Section, keys: &[u64], places: &mut [Place]) {
        // The search has already checked the page of each place.
        let pages = self.pager.all();
        for (place, &key) in places.iter_mut().zip(keys) {
            let has_range_below = place.found | (place.slot > 0);
            place.slot = place.slot.saturating_sub(u32::from(!place.found));
            let range_end = section.range_end(&pages[place.page as usize], place.slot as usize);
            place.found = has_range_below & (u128::from(key) <= range_end);
        }
    }
}

impl DomainCandidates {
    /// Replaces the candidates with those for `keys`. `covering` has a bit for each depth at which
    /// the index has covering domains.
    fn fill(&mut self, keys: &Batch, covering: u128) {
        self.names.clear();
        self.key_indexes.clear();
        for index in 0..keys.len() {
            let Raw::Bytes(name) = keys.raw(index) else {
                continue;
            };
            domain::for_each_matching_name(name, covering, &mut self.name_buffer, |candidate| {
                self.names.push_span(Raw::Bytes(candidate).into());
            });
            self.key_indexes.resize(self.names.len(), index);
        }
    }
}

/// Searches for `name`, and then for each domain that could cover it, until one is found.
/// `covering` has a bit for each depth at which the index has covering domains.
fn find_most_specific_domain(
    name: &[u8],
    covering: u128,
    mut find_exact: impl FnMut(Raw<'_>) -> Result<Place>,
) -> Result<Place> {
    let mut result = Ok(ABSENT);
    let try_candidate = |candidate: &[u8]| {
        let is_still_absent = matches!(result, Ok(Place { found: false, .. }));
        if is_still_absent {
            result = find_exact(Raw::Bytes(candidate));
        }
    };
    thread_buffers::for_covering_domain(|buffer| {
        domain::for_each_matching_name(name, covering, buffer, try_candidate)
    });
    result
}

/// Extends a range that ends at `covered_to` through the adjacent ranges that start at `position`,
/// and returns the new end. It stops at the first gap, or when it reaches `target`.
///
/// Adjacent ranges are stored separately if their values differ.
fn follow_adjacent_ranges(
    section: SectionReader<'_>,
    position: u64,
    mut covered_to: u128,
    target: u128,
    observer: &mut Observer<'_>,
) -> Result<u128> {
    let mut scan = section.scan(position);
    while covered_to < target
        && let Some(next) = scan.next()?
        && next.key.first.ordinal() == covered_to + 1
    {
        let (page, _) = section.layout.locate(scan.left.start - 1);
        observer.touch(page);
        covered_to = next.key.end();
    }
    Ok(covered_to)
}
