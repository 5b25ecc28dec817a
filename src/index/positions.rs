//! Picking out a run of a file's keys without reading through them: those between two bounds, or
//! all but the first so many.
//!
//! The keys of a file's sections interleave, but each section is sorted, and no key is in two. So
//! a run of the file's keys is one `Range` of positions in each section.
//!
//! A file may hold *stored ranges* of keys, such as address blocks, in place of single keys. They
//! never overlap, and each has one position, by its first key.

use std::ops::{Bound, Range};

use super::reader::Reader;
use super::section::SectionReader;
use crate::error::Result;
use crate::key::Raw;
use crate::search::Pages;

/// In each section, the positions of the keys between two bounds, or of the stored ranges that
/// reach between them. It costs a lookup there for each bound.
///
/// A stored range that holds both bounds is included even if they are reversed. The caller cuts
/// each range to the bounds, which leaves nothing of that one.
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

    // A damaged file may have pages of two builds, each with a good checksum, as after a copy
    // that was cut short. Their keys are out of order, and two signs of that are checked here.
    // The first is that the lower bound has the later position.
    let are_bounds_in_order = key_of(from).zip(key_of(to)).is_some_and(|(from, to)| from < to);
    if are_bounds_in_order && start > end {
        let (page, _) = layout.locate(end);
        return Err(reader.pager.misfit(page));
    }
    // The second is that a page does not begin as the one before it says. A lookup that ends in
    // a page's first slot may have read only the page before. The scan from `start` compares
    // each later pair of pages, but not this one.
    let (page, slot) = layout.locate(start);
    if slot == 0 && (1..layout.count).contains(&start) {
        reader.pager.check_continuity(page)?;
    }
    Ok(start.min(layout.count)..end.max(start).min(layout.count))
}

/// Takes the `count` smallest keys off some `positions`, which are one range for each section.
///
/// Each section's new start is found by binary search, all at once. The middle key of the
/// largest range still in question is the pivot. If too few keys are below it, they and the
/// pivot are skipped; otherwise no key from the pivot on is.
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
        // Where the pivot falls in each section, and how many undecided keys are below it.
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
        debug_assert!(size(&undecided[largest]) < largest_size, "the search must end");
    }
    for (range, undecided) in positions.iter_mut().zip(undecided) {
        range.start = undecided.start;
    }
    Ok(())
}

/// The position of the first stored range that holds something above `key`, or `key` itself if
/// that `is_included`.
fn first_range_from(section: SectionReader<'_>, key: Raw<'_>, is_included: bool) -> Result<u64> {
    // Of the ranges that start at or below the key, only the last can reach it.
    let started = section.count_up_to(key)?;
    if started == 0 {
        return Ok(0);
    }
    let end = section.get(started - 1)?.key.end();
    let reaches_key = if is_included { end >= key.ordinal() } else { end > key.ordinal() };
    // Only a file of IPv4 and IPv6 ranges mixes two families. The first are numbers and the second
    // bytes, and an ordinal of one cannot be compared with one of the other.
    let is_same_family =
        matches!(key, Raw::Number(_)) == section.layout.encoding.key_type.is_number();
    Ok(if is_same_family && reaches_key { started - 1 } else { started })
}

/// The position at which the keys that are below `pivot` end, within `range`.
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
