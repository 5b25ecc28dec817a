//! Collects which entries the records of a chunk match, for the [reports](crate::engine::report).
//!
//! A record matches every entry that would select it on its own. That includes each covering domain
//! of a name, although values only come from the most specific one.

use super::lookup::Indexes;
use crate::engine::rows::Rows;
use crate::engine::text::{Chunk, LineCounter};
use crate::{Result, Searcher};

/// The matches of a long line are deduplicated as they arrive, once there are this many.
const MIN_MATCHES_TO_DEDUPLICATE: usize = 64 << 10;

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
}

/// Numbers the entries of all the indexes consecutively. Returns the number of each index's first
/// entry, followed by the total.
pub fn entry_starts(indexes: &Indexes) -> Vec<u64> {
    let mut starts = vec![0];
    for named in indexes.iter() {
        starts.push(starts[starts.len() - 1] + named.index.len());
    }
    starts
}

impl Matches {
    pub(super) fn new(indexes: &Indexes) -> Self {
        Self { entry_starts: entry_starts(indexes), list: Vec::new(), distinct_length: 0 }
    }

    pub fn as_slice(&self) -> &[Match] {
        &self.list
    }

    pub fn clear(&mut self) {
        self.list.clear();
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
        searcher.for_each_matched_entry(&rows.keys, |key, entry| {
            let record = rows.records[key].start;
            self.list.push(Match { entry: start + entry, record, earlier_lines: 0 });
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
