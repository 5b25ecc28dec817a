//! Queries about the order of keys: the rank of a key, its nearest neighbours, and the smallest and
//! largest key of an index.
//!
//! The keys are stored in *sections*, one per key width. Each section is sorted, but the keys of
//! different sections interleave, so these queries generally search every section. If there is only
//! one section, the [`Place`] that the lookup returned is enough.

use super::reader::Reader;
use super::section::SectionReader;
use crate::error::{Error, Result, display_path};
use crate::key::{Key, Raw, Span};
use crate::search::Place;

/// Selects the lower or the upper neighbour of an absent key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NeighbourSide {
    Floor,
    Ceil,
}

impl NeighbourSide {
    /// Returns the position of the neighbour among `count` keys, of which `rank` are less than the
    /// absent key.
    fn neighbour(self, rank: u64, count: u64) -> Option<u64> {
        match self {
            Self::Floor => rank.checked_sub(1),
            Self::Ceil => (rank < count).then_some(rank),
        }
    }
}

/// Fails if the index stores ranges, because a key inside a range has no position of its own. It
/// also fails if the index stores fingerprints.
pub fn ensure_has_ranks(reader: &Reader) -> Result<()> {
    reader.ensure_has_keys("keys have no rank")?;
    if reader.schema().has_ranges {
        return Err(Error::unsupported(format!(
            "{}: the index stores ranges, so keys have no rank",
            display_path(reader.path())
        )));
    }
    Ok(())
}

/// Returns the number of stored keys that are less than `key`, or less than the covering domain
/// that matched it. `place` is the result of looking up `key`.
pub fn rank(reader: &Reader, key: Raw<'_>, place: Place) -> Result<u64> {
    ensure_has_ranks(reader)?;
    if let Some(section) = only_section(reader, place) {
        return Ok(section.position(place));
    }
    let key = match reader.holder(place)? {
        Some(entry) => entry.key.first,
        None => key,
    };
    reader.sections().map(|section| section.count_below(key)).sum()
}

/// Returns the floor or the ceiling of `key` in the index. `place` is the result of looking up
/// `key`.
pub fn nearest(
    reader: &Reader,
    side: NeighbourSide,
    key: Span<'_>,
    place: Place,
) -> Result<Option<Key>> {
    reader.ensure_has_keys("keys have no neighbours")?;
    if reader.schema().has_ranges {
        if place.found {
            return Ok(Some(reader.key(key)));
        }
        return nearest_in_ranges(reader, side, key);
    }
    if let Some(entry) = reader.holder(place)? {
        return Ok(Some(reader.key(entry.key)));
    }
    match only_section(reader, place) {
        Some(section) => nearest_on_page(reader, side, section, place),
        None => nearest_in_any_section(reader, side, key.first),
    }
}

/// Returns the smallest and the largest key, or `None` if the index is empty.
pub fn ends(reader: &Reader) -> Result<Option<[Key; 2]>> {
    reader.ensure_has_keys("its smallest and largest keys are unknown")?;
    let mut candidates: Vec<Key> = Vec::new();
    for section in reader.sections().filter(|section| section.layout.count > 0) {
        let layout = section.layout;
        if reader.header().is_sectioned {
            for position in [0, layout.count - 1] {
                candidates.extend(reader.key(section.get(position)?.key).ends());
            }
        } else {
            // The simple layout stores both keys in the header, so no other page is read.
            for slot in reader.pager.header_page()[layout.ends()].chunks(layout.encoding.width) {
                candidates.push(reader.key(layout.encoding.load(slot)));
            }
        }
    }
    let smallest = candidates.iter().min().cloned();
    let largest = candidates.into_iter().max();
    Ok(smallest.zip(largest).map(<[Key; 2]>::from))
}

/// Returns the section of `place`, if the place alone determines the key's rank and neighbours. It
/// does not if the index has other sections, if the place may belong to a covering domain, or if a
/// hash lookup reported the key absent without finding its position.
fn only_section(reader: &Reader, place: Place) -> Option<SectionReader<'_>> {
    let header = reader.header();
    if header.sections.len() != 1 || header.extras.covering != 0 || !place.is_on_page() {
        return None;
    }
    reader.section(place.section)
}

/// Returns a neighbour of an absent key. The page that proved the key absent contains both
/// neighbours, so no other page is read.
fn nearest_on_page(
    reader: &Reader,
    side: NeighbourSide,
    section: SectionReader<'_>,
    place: Place,
) -> Result<Option<Key>> {
    debug_assert!(!place.found);
    let keys_before_page = section.position(Place { slot: 0, ..place });
    let keys_from_page_on = section.layout.count.saturating_sub(keys_before_page);
    let Some(slot) = side.neighbour(place.slot.into(), keys_from_page_on) else {
        return Ok(None);
    };
    let neighbour = section.stored(place.page, slot as usize)?;
    Ok(Some(reader.key(neighbour.key)))
}

/// Finds the neighbour of an absent key in every section, and returns the closest one.
fn nearest_in_any_section(
    reader: &Reader,
    side: NeighbourSide,
    key: Raw<'_>,
) -> Result<Option<Key>> {
    let mut neighbours = Vec::new();
    for section in reader.sections() {
        let rank = section.count_below(key)?;
        if let Some(position) = side.neighbour(rank, section.layout.count) {
            neighbours.push(section.get(position)?.key.first);
        }
    }
    let nearest = match side {
        NeighbourSide::Floor => neighbours.into_iter().max(),
        NeighbourSide::Ceil => neighbours.into_iter().min(),
    };
    Ok(nearest.map(|key| reader.key(key)))
}

/// Returns the nearest single key that lies in a stored range. An IP address only has neighbours in
/// its own address family. If `key` is itself a range, the floor is taken from its first key and
/// the ceiling from its last.
fn nearest_in_ranges(reader: &Reader, side: NeighbourSide, key: Span<'_>) -> Result<Option<Key>> {
    let Some(section) = reader.section(reader.section_for(key.first)) else {
        return Ok(None);
    };
    let mut buffer = [0; 16];
    let key = match side {
        NeighbourSide::Floor => key.first,
        NeighbourSide::Ceil => key.first.with_ordinal(key.end(), &mut buffer),
    };
    // Count the ranges that start at or before the key. Only the last of them can contain it.
    let started = section.count_up_to(key)?;
    if started > 0 {
        let end = section.get(started - 1)?.key.end();
        if end >= key.ordinal() {
            return Ok(Some(reader.key(key)));
        }
        if side == NeighbourSide::Floor {
            return Ok(Some(reader.key(key.with_ordinal(end, &mut [0; 16]))));
        }
    }
    if side == NeighbourSide::Ceil && started < section.layout.count {
        return Ok(Some(reader.key(section.get(started)?.key.first)));
    }
    Ok(None)
}
