//! Selects a contiguous part of an index's keys without reading through them: either the keys
//! between two bounds, or all keys after the first `n`.
//!
//! The keys are stored in *sections*, one per key width. The keys of different sections interleave,
//! but each section is sorted and no key is in two sections. A contiguous part of the keys is
//! therefore one `Range` of positions in each section.
//!
//! An index may contain *stored ranges*, such as CIDR blocks, instead of single keys. Stored ranges
//! never overlap. Each takes one position, and they are sorted by their first keys.

use std::ops::{Bound, Range};

use super::reader::Reader;
use super::section::SectionReader;
use crate::error::Result;
use crate::key::Raw;
use crate::search::Pages;

/// Returns, for each section, the positions of the keys between two bounds, or of the stored ranges
/// that overlap that interval. This costs one lookup per bound and section.
///
/// A stored range that contains both bounds is included even if the bounds are reversed. The caller
/// clips each range to the bounds, which leaves nothing of such a range.
pub fn between(
    reader: &Reader,
    from: Bound<Raw<'_>>,
    to: Bound<Raw<'_>>,
) -> Result<Vec<Range<u64>>> {
    reader.sections().map(|section| positions_in(reader, section, from, to)).collect()
}

fn positions_in(
    reader: &Reader,
    section: SectionReader<'_>,
    from: Bound<Raw<'_>>,
    to: Bound<Raw<'_>>,
) -> Result<Range<u64>> {
    let layout = section.layout;
    let start = match from {
        Bound::Included(key) | Bound::Excluded(key) if reader.schema().has_ranges => {
            first_range_from(section, key, matches!(from, Bound::Included(_)))?
        }
        Bound::Included(key) => section.count_below(key)?,
        Bound::Excluded(key) => section.count_up_to(key)?,
        Bound::Unbounded => 0,
    };
    let end = match to {
        Bound::Included(key) => section.count_up_to(key)?,
        Bound::Excluded(key) => section.count_below(key)?,
        Bound::Unbounded => layout.count,
    };

    // After an interrupted copy, an index may mix pages from two builds, all with valid checksums.
    // Its keys are then out of order, and this function checks for two symptoms. The first is that
    // the lower bound has a later position than the upper bound.
    let are_bounds_in_order = key_of(from).zip(key_of(to)).is_some_and(|(from, to)| from < to);
    if are_bounds_in_order && start > end {
        let (page, _) = reader.pager.locate(layout, end)?;
        return Err(reader.pager.mismatch_error(page));
    }
    // The second is that a page's first key differs from the copy at the end of the previous page
    // (the fence). A lookup whose result is the first slot of a page may have read only the
    // previous page. A scan from `start` compares all later pairs of pages, but not this one.
    if !layout.is_packed()
        && (1..layout.count).contains(&start)
        && let (page, 0) = layout.locate(start)
    {
        reader.pager.check_continuity(page)?;
    }
    Ok(start.min(layout.count)..end.max(start).min(layout.count))
}

/// Removes the `count` smallest keys from `positions`, which has one range per section.
///
/// This is a binary search over all sections at once. Each round takes the middle key of the
/// largest undecided range as its pivot. If fewer keys are below the pivot than remain to be
/// skipped, those keys and the pivot are skipped. Otherwise, the pivot and all larger keys are
/// kept.
pub fn skip(reader: &Reader, positions: &mut [Range<u64>], count: u64) -> Result<()> {
    debug_assert_eq!(positions.len(), reader.header().sections.len());
    // In each section, the keys before `undecided` are skipped, and those after it are kept.
    let mut undecided = positions.to_vec();
    let mut to_skip = count;
    while to_skip > 0
        && let Some((largest, section)) =
            reader.sections().enumerate().max_by_key(|&(number, _)| size(&undecided[number]))
    {
        let largest_size = size(&undecided[largest]);
        let are_others_decided = undecided.iter().map(size).sum::<u64>() == largest_size;
        if are_others_decided {
            undecided[largest].start += to_skip.min(largest_size);
            break;
        }

        let middle = undecided[largest].start.midpoint(undecided[largest].end - 1);
        let pivot = section.get(middle)?.key.first;
        // Find the pivot's position in each section, and count the undecided keys below it.
        let mut splits = Vec::with_capacity(undecided.len());
        let mut below = 0;
        for (number, section) in reader.sections().enumerate() {
            let range = &undecided[number];
            let split = if number == largest { middle } else { split_at(pivot, section, range)? };
            below += split - range.start;
            splits.push(split);
        }

        if below < to_skip {
            for (range, split) in undecided.iter_mut().zip(splits) {
                range.start = split;
            }
            undecided[largest].start = middle + 1;
            to_skip -= below + 1;
        } else {
            for (range, split) in undecided.iter_mut().zip(splits) {
                range.end = split;
            }
        }
        debug_assert!(size(&undecided[largest]) < largest_size, "each round must make progress");
    }
    for (range, undecided) in positions.iter_mut().zip(undecided) {
        range.start = undecided.start;
    }
    Ok(())
}

/// Returns the position of the first stored range that contains a key greater than `key`, or, if
/// `is_included` is true, greater than or equal to `key`.
fn first_range_from(section: SectionReader<'_>, key: Raw<'_>, is_included: bool) -> Result<u64> {
    // Of the ranges that start at or before the key, only the last can contain it.
    let started = section.count_up_to(key)?;
    if started == 0 {
        return Ok(0);
    }
    let end = section.get(started - 1)?.key.end();
    let reaches_key = if is_included { end >= key.ordinal() } else { end > key.ordinal() };
    // An index of IP ranges may mix two address families. IPv4 addresses are numbers and IPv6
    // addresses are bytes, and ordinals from different families cannot be compared.
    let is_same_family =
        matches!(key, Raw::Number(_)) == section.layout.encoding.key_type.is_number();
    Ok(if is_same_family && reaches_key { started - 1 } else { started })
}

/// Returns the position of the first key that is not less than `pivot`, clamped to `range`.
fn split_at(pivot: Raw<'_>, section: SectionReader<'_>, range: &Range<u64>) -> Result<u64> {
    if range.is_empty() {
        return Ok(range.start);
    }
    Ok(section.count_below(pivot)?.clamp(range.start, range.end))
}

fn key_of(bound: Bound<Raw<'_>>) -> Option<Raw<'_>> {
    match bound {
        Bound::Included(key) | Bound::Excluded(key) => Some(key),
        Bound::Unbounded => None,
    }
}

fn size(range: &Range<u64>) -> u64 {
    range.end - range.start
}
