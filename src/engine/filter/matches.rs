//! Collects which entries the records of a chunk match, for the [reports](crate::engine::report).
//!
//! A record matches every entry that would select it on its own. That includes each covering domain
//! of a name, although values only come from the most specific one.
//!
//! An index of fingerprints does not have its entries. Each distinct key that is found in it counts
//! as an entry instead, even if several have the same fingerprint.

use std::collections::HashMap;

use super::lookup::Indexes;
use crate::engine::rows::Rows;
use crate::engine::text::{Chunk, LineCounter};
use crate::{Key, Result, Searcher};

/// The matches of a long line are deduplicated as they arrive, once there are this many.
const MIN_MATCHES_TO_DEDUPLICATE: usize = 64 << 10;
/// The number of entry numbers that an index of fingerprints gets. It exceeds the number of keys
/// that fit in memory.
const NUMBERS_FOR_FOUND_KEYS: u64 = 1 << 40;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Match {
    /// The entry's number among the entries of all the indexes. See [`entry_starts`].
    pub entry: u64,
    /// The record's offset in the chunk.
    record: u32,
    /// The number of lines before the record in the chunk, once they have been
    /// [counted](Matches::count_lines).
    pub earlier_lines: u32,
}

/// The matches of one chunk. Those of one record with one index are adjacent.
pub struct Matches {
    entry_starts: Vec<u64>,
    list: Vec<Match>,
    /// The length of `list` when it was last deduplicated.
    distinct_length: usize,
    /// The entry numbers of these keys are valid only within this chunk.
    pub found_keys: FoundKeyNumbers,
}

/// Assigns entry numbers to the keys that are found in indexes of fingerprints.
#[derive(Default)]
pub struct FoundKeyNumbers {
    /// The number of each key, given the number of its index's first entry.
    numbers: HashMap<(u64, Key), u64>,
}

impl FoundKeyNumbers {
    /// Returns the entry number of a key of the index whose numbers begin at `start`.
    fn number_of(&mut self, start: u64, key: Key) -> u64 {
        let unused = start + self.numbers.len() as u64;
        *self.numbers.entry((start, key)).or_insert(unused)
    }

    /// Adds the keys of `other`, and returns a map from their numbers there to their numbers here.
    pub fn absorb(&mut self, other: &Self) -> HashMap<u64, u64> {
        let mut renumbered = HashMap::with_capacity(other.numbers.len());
        for ((start, key), &number) in &other.numbers {
            renumbered.insert(number, self.number_of(*start, key.clone()));
        }
        renumbered
    }

    /// Returns the key that has each number.
    pub fn into_keys(self) -> HashMap<u64, Key> {
        self.numbers.into_iter().map(|((_, key), number)| (number, key)).collect()
    }
}

/// Numbers the entries of all the indexes consecutively. Returns the number of each index's first
/// entry, followed by the total.
pub fn entry_starts(indexes: &Indexes) -> Vec<u64> {
    let mut starts = vec![0];
    for named in indexes.iter() {
        let has_fingerprints = named.index.schema().fingerprint_bits().is_some();
        let count = if has_fingerprints { NUMBERS_FOR_FOUND_KEYS } else { named.index.len() };
        starts.push(starts[starts.len() - 1] + count);
    }
    starts
}

impl Matches {
    pub(super) fn new(indexes: &Indexes) -> Self {
        Self {
            entry_starts: entry_starts(indexes),
            list: Vec::new(),
            distinct_length: 0,
            found_keys: FoundKeyNumbers::default(),
        }
    }

    pub fn as_slice(&self) -> &[Match] {
        &self.list
    }

    pub fn clear(&mut self) {
        self.list.clear();
        self.found_keys.numbers.clear();
        self.distinct_length = 0;
    }

    /// Adds the matches with index number `index`. Its `searcher` has just looked up `rows`.
    pub(super) fn add(
        &mut self,
        index: usize,
        searcher: &mut Searcher<'_>,
        rows: &Rows,
    ) -> Result<()> {
        if self.list.len() > MIN_MATCHES_TO_DEDUPLICATE.max(2 * self.distinct_length) {
            self.deduplicate();
        }
        let start = self.entry_starts[index];
        let has_fingerprints = rows.keys.schema().fingerprint_bits().is_some();
        searcher.for_each_matched_entry(&rows.keys, |key, stored_entry| {
            let record = rows.records[key].start;
            let entry = if has_fingerprints {
                self.found_keys.number_of(start, rows.keys.get(key).expect("the key was found"))
            } else {
                start + stored_entry
            };
            self.list.push(Match { entry, record, earlier_lines: 0 });
        })
    }

    /// Drops the matches of the records that begin at `offset` or later.
    pub fn truncate_at(&mut self, offset: u32) {
        self.list.retain(|matched| matched.record < offset);
    }

    /// Keeps one match for each record and entry.
    pub fn deduplicate(&mut self) {
        for matches in self.list.chunk_by_mut(|one, other| one.record == other.record) {
            if matches.len() > 1 {
                matches.sort_unstable_by_key(|matched| matched.entry);
            }
        }
        self.list.dedup();
        self.distinct_length = self.list.len();
    }

    /// Sets [`Match::earlier_lines`].
    pub fn count_lines(&mut self, chunk: &Chunk) {
        if self.list.is_empty() {
            return;
        }
        let counter = LineCounter::new(chunk);
        for matched in &mut self.list {
            matched.earlier_lines = counter.lines_before(matched.record);
        }
    }
}
