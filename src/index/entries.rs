//! Numbers the entries of an index, so that a report can count matches without copying any key.
//!
//! The entries of the first section come first, then those of the second, and so on. Unlike a rank,
//! such an *entry number* follows from a [`Place`] without any further search, and a stored range
//! has one too. The numbers are in key order only within a section.

use super::reader::Reader;
use crate::error::Result;
use crate::format::Stored;
use crate::key::Span;
use crate::search::Place;

/// Converts between the locations of an index's entries and their numbers.
pub struct EntryNumbers<'a> {
    reader: &'a Reader,
    /// The number of each section's first entry.
    section_starts: Vec<u64>,
}

impl<'a> EntryNumbers<'a> {
    pub fn new(reader: &'a Reader) -> Self {
        let mut section_starts = Vec::new();
        let mut start = 0;
        for section in &reader.header().sections {
            section_starts.push(start);
            start += section.count;
        }
        Self { reader, section_starts }
    }

    /// Whether the order of the numbers is the order of the keys.
    pub fn are_in_key_order(&self) -> bool {
        self.section_starts.len() <= 1
    }

    #[inline]
    pub fn at_position(&self, section: u8, position: u64) -> u64 {
        self.section_starts[usize::from(section)] + position
    }

    /// Returns the number of the entry at the place of a key that was found.
    #[inline]
    pub fn at_place(&self, place: &Place) -> u64 {
        debug_assert!(place.found);
        let section = self.reader.section(place.section).expect("the key was found");
        self.at_position(place.section, section.position(*place))
    }

    /// Returns the number of the last entry that `key` overlaps. It was found at `place`, and may
    /// be a range that continues through several adjacent stored ranges.
    pub fn last_overlapped(&self, key: Span<'_>, place: &Place) -> Result<u64> {
        let section = self.reader.section(place.section).expect("the key was found");
        let started = section.count_up_to(key.first.with_ordinal(key.end(), &mut [0; 16]))?;
        Ok(self.at_position(place.section, started.saturating_sub(1)))
    }

    /// Reads the entry with this number.
    #[inline]
    pub fn get(&self, number: u64) -> Result<Stored<'a>> {
        let section = self.section_starts.partition_point(|&start| start <= number) - 1;
        let position = number - self.section_starts[section];
        self.reader.section(section as u8).expect("each start has a section").get(position)
    }
}
