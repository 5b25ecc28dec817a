//! The order of a file's keys over all its sections: ranks, neighbours and bounds.

use std::ops::{Bound, Range};

use super::reader::Reader;
use super::section::SectionReader;
use crate::error::{Error, Result};
use crate::key::{Key, Raw, Span};
use crate::search::{Pages, Place};

/// Which neighbour of an absent key is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Floor,
    Ceil,
}

impl Reader {
    /// The only section, if a place in it says all about a key's neighbours.
    fn whole(&self, place: Place) -> Option<SectionReader<'_>> {
        let header = self.header();
        self.section(place.section)
            .filter(|_| header.sections.len() == 1 && header.extras.covering == 0)
    }

    /// The number of stored keys below a key, or below the one that holds it.
    pub fn rank(&self, key: Raw<'_>, place: Place) -> Result<u64> {
        if self.schema().has_ranges {
            return Err(Error::unsupported(format!(
                "{}: holds ranges, so a key has no rank in it",
                self.path().display()
            )));
        }
        if let Some(part) = self.whole(place) {
            return Ok(place.rank(part.layout));
        }
        let key = self.holder(place)?.map_or(key, |holder| holder.key.first);
        self.sections().map(|part| Ok(part.rank(key)?.0)).sum()
    }

    /// The key nearest to `key` on one side, of those that the file holds.
    pub fn nearest(&self, side: Side, key: Span<'_>, place: Place) -> Result<Option<Key>> {
        if self.schema().has_ranges {
            return if place.found {
                Ok(Some(self.key(key)))
            } else {
                self.nearest_in_range(side, key)
            };
        }
        if let Some(holder) = self.holder(place)? {
            return Ok(Some(self.key(holder.key)));
        }
        let neighbour = |rank: u64, count: u64| match side {
            Side::Floor => rank.checked_sub(1),
            Side::Ceil => Some(rank).filter(|&rank| rank < count),
        };
        if let Some(part) = self.whole(place) {
            // From the page that proved the key's place, so that it costs no other.
            let slot = neighbour(
                place.slot.into(),
                part.layout.count.saturating_sub(part.layout.position(place.page, 0)),
            );
            return slot
                .map(|slot| Ok(self.key(part.stored(place.page, slot as usize)?.key)))
                .transpose();
        }
        let mut keys = Vec::new();
        for part in self.sections() {
            let position = neighbour(part.rank(key.first)?.0, part.layout.count);
            keys.extend(
                position
                    .map(|position| part.at(position))
                    .transpose()?
                    .map(|stored| stored.key.first),
            );
        }
        Ok(if side == Side::Floor { keys.iter().max() } else { keys.iter().min() }
            .map(|&key| self.key(key)))
    }

    fn nearest_in_range(&self, side: Side, key: Span<'_>) -> Result<Option<Key>> {
        let (Some(part), [room, other]) =
            (self.section(self.section_for(key.first)), &mut [[0; 16]; 2])
        else {
            return Ok(None);
        };
        let key = if side == Side::Floor { key.first } else { key.first.sibling(key.end(), room) };
        let (rank, is_start) = part.rank(key)?;
        let started = rank + u64::from(is_start);
        let end = started
            .checked_sub(1)
            .map(|before| part.at(before))
            .transpose()?
            .map(|range| range.key.end());
        Ok(match side {
            _ if end >= Some(key.ordinal()) => Some(self.key(key)),
            Side::Floor => end.map(|end| self.key(key.sibling(end, other))),
            Side::Ceil if started < part.layout.count => {
                Some(self.key(part.at(started)?.key.first))
            }
            Side::Ceil => None,
        })
    }

    /// The smallest and the largest key.
    pub fn ends(&self) -> Result<Option<[Key; 2]>> {
        let mut ends: Vec<Key> = Vec::new();
        for part in self.sections().filter(|part| part.layout.count > 0) {
            if self.header().is_sectioned {
                for position in [0, part.layout.count - 1] {
                    ends.extend(self.key(part.at(position)?.key).ends());
                }
            } else {
                let slots =
                    self.pager.all()[0][part.layout.ends()].chunks(part.layout.encoding.width);
                ends.extend(slots.map(|slot| self.key(part.layout.encoding.load(slot))));
            }
        }
        Ok(ends.iter().min().zip(ends.iter().max()).map(|(min, max)| [min.clone(), max.clone()]))
    }

    /// In each section, the positions of the keys between two bounds, or of the ranges that reach
    /// between them. It costs a lookup there for each bound.
    pub fn positions(&self, from: Bound<Raw<'_>>, to: Bound<Raw<'_>>) -> Result<Vec<Range<u64>>> {
        self.sections().map(|part| self.positions_in(part, from, to)).collect()
    }

    fn positions_in(
        &self,
        part: SectionReader<'_>,
        from: Bound<Raw<'_>>,
        to: Bound<Raw<'_>>,
    ) -> Result<Range<u64>> {
        let (section, past) =
            (part.layout, |key| part.rank(key).map(|(rank, found)| rank + u64::from(found)));
        let start = match from {
            Bound::Included(key) | Bound::Excluded(key) if self.schema().has_ranges => {
                let (started, is_included) = (past(key)?, matches!(from, Bound::Included(_)));
                let before = started.checked_sub(1).map(|before| part.at(before)).transpose()?;
                let reaches = |range: Span<'_>| {
                    range.end() > key.ordinal() || is_included && range.end() == key.ordinal()
                };
                let is_kin = matches!(key, Raw::Number(_)) == section.encoding.key_type.is_number();
                started - u64::from(is_kin && before.is_some_and(|before| reaches(before.key)))
            }
            Bound::Included(key) => part.rank(key)?.0,
            Bound::Excluded(key) => past(key)?,
            Bound::Unbounded => 0,
        };
        let end = match to {
            Bound::Included(key) => past(key)?,
            Bound::Excluded(key) => part.rank(key)?.0,
            Bound::Unbounded => section.count,
        };
        // The two lookups may have been answered by pages of different builds.
        if let (
            Bound::Included(low) | Bound::Excluded(low),
            Bound::Included(high) | Bound::Excluded(high),
        ) = (from, to)
            && low < high
            && start > end
        {
            return Err(self.pager.misfit(section.locate(end).0));
        }
        if let ((page, 0), true) = (section.locate(start), (1..section.count).contains(&start)) {
            self.pager.check_follows(page)?;
        }
        Ok(start.min(section.count)..end.max(start).min(section.count))
    }

    /// Moves the starts of some positions, one span for each section, past the `count` smallest
    /// keys.
    pub fn skip(&self, spans: &mut [Range<u64>], count: u64) -> Result<()> {
        let size = |span: &Range<u64>| span.end - span.start;
        let (mut doubt, mut left) = (spans.to_vec(), count);
        // The cut in each section lies in its span of doubt. A key from the largest divides them
        // all.
        while left > 0 {
            let Some((widest, part)) =
                self.sections().enumerate().max_by_key(|&(at, _)| size(&doubt[at]))
            else {
                break;
            };
            if doubt.iter().map(size).sum::<u64>() == size(&doubt[widest]) {
                doubt[widest].start += left.min(size(&doubt[widest]));
                break;
            }
            let middle = doubt[widest].start.midpoint(doubt[widest].end - 1);
            let pivot = part.at(middle)?.key.first;
            let cut = |(at, (part, span)): (usize, (SectionReader<'_>, &Range<u64>))| match at
                == widest
            {
                true => Ok(middle),
                false if span.is_empty() => Ok(span.start),
                false => part.rank(pivot).map(|(rank, _)| rank.clamp(span.start, span.end)),
            };
            let cuts =
                self.sections().zip(&doubt).enumerate().map(cut).collect::<Result<Vec<u64>>>()?;
            let below: u64 = cuts.iter().zip(&doubt).map(|(cut, span)| cut - span.start).sum();
            if below < left {
                doubt.iter_mut().zip(cuts).for_each(|(span, cut)| span.start = cut);
                (doubt[widest].start, left) = (middle + 1, left - below - 1);
            } else {
                doubt.iter_mut().zip(cuts).for_each(|(span, cut)| span.end = cut);
            }
        }
        spans.iter_mut().zip(doubt).for_each(|(span, doubt)| span.start = doubt.start);
        Ok(())
    }
}
