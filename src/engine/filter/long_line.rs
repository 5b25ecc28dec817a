//! Filters a line that may have millions of keys, without storing them all.
//!
//! The keys of all the indexes are taken in the order of the text, one part at a time. After a part
//! has been looked up, only its *deciding* keys are kept. They give the line the same outcome as
//! all its keys would, so the line can then be selected like any other.

use std::borrow::Cow;
use std::ops::Range;

use super::chunk_rows::{ChunkRows, KeyOrigin};
use super::lookup::Lookups;
use crate::engine::rows::{Dialect, LongRecord, Rows};
use crate::engine::text::Chunk;
use crate::engine::text::cell::is_convincing;

/// A part ends at the first gap between keys after it has this many.
const PART_KEYS: usize = 4 << 10;
/// With `-w`, overlapping keys can form an endless chain, so a part ends here even without a gap.
const MAX_PART_KEYS: usize = 4 * PART_KEYS;

/// A chunk that consists of one [`LongRecord`].
pub struct LongLine<'a> {
    dialects: &'a [Cow<'a, Dialect>],
    /// One for each group of indexes.
    sources: Vec<KeySource<'a>>,
    kept: ChunkRows,
    /// Whether a key of each kind has been kept.
    has_found_key: bool,
    has_absent_key: bool,
    has_convincing_key: bool,
    first_hits: Option<FirstHits>,
    /// The offset at which the last distinct key that was found ends.
    last_hit_end: u32,
}

/// The keys of one group that have not been put in a part yet.
struct KeySource<'a> {
    record: LongRecord<'a>,
    pending: Rows,
    /// The number of the next key in `pending`. It is only past the end if there are no more keys.
    next: usize,
}

/// Recognizes the first hit of each index in each section of the line.
struct FirstHits {
    /// The offsets at which a new section starts, in ascending order.
    boundaries: Vec<u32>,
    /// For each index, the last section in which it had a hit.
    last_sections: Vec<Option<usize>>,
}

impl<'a> LongLine<'a> {
    pub fn new(dialects: &'a [Cow<'a, Dialect>], chunk: &'a Chunk) -> Self {
        let mut kept = ChunkRows::default();
        kept.assign_groups(dialects);
        let mut sources = Vec::new();
        for group in &mut kept.groups {
            let mut record = LongRecord::new(&dialects[group.indexes[0]], chunk, &mut group.rows);
            let mut pending = Rows::default();
            record.next_part(&mut pending);
            sources.push(KeySource { record, pending, next: 0 });
        }
        Self {
            dialects,
            sources,
            kept,
            has_found_key: false,
            has_absent_key: false,
            has_convincing_key: false,
            first_hits: None,
            last_hit_end: 0,
        }
    }

    /// Also keeps the first hit of each index in the line, and in each of `spans`.
    pub fn keep_first_hits(&mut self, spans: &[Range<usize>]) {
        let boundaries = spans.iter().flat_map(|span| [span.start as u32, span.end as u32]);
        let last_sections = vec![None; self.dialects.len()];
        self.first_hits = Some(FirstHits { boundaries: boundaries.collect(), last_sections });
    }

    /// Replaces `part` with the next keys. Returns false if there are no more. Keys that overlap
    /// are in the same part, unless they form a very long chain.
    pub fn next_part(&mut self, part: &mut ChunkRows) -> bool {
        part.assign_groups(self.dialects);
        for group in &mut part.groups {
            group.rows.reset(self.dialects[group.indexes[0]].schema);
        }
        let mut key_count = 0;
        let mut last_start = 0;
        let mut furthest_end = 0;
        while let Some((group, span)) = self.earliest_key() {
            let is_full = key_count >= MAX_PART_KEYS && span.start > last_start;
            if is_full || key_count >= PART_KEYS && span.start >= furthest_end {
                break;
            }
            last_start = span.start;
            self.sources[group].move_key_to(&mut part.groups[group].rows);
            key_count += 1;
            furthest_end = furthest_end.max(span.end);
        }
        part.merge_if(self.sources.len() > 1);
        key_count > 0
    }

    /// Returns the group and the span of the next key in the text.
    fn earliest_key(&self) -> Option<(usize, Range<u32>)> {
        let next_keys = self.sources.iter().enumerate().filter_map(|(group, source)| {
            Some((group, source.pending.spans.get(source.next)?.clone()))
        });
        next_keys.min_by_key(|(_, span)| span.start)
    }

    /// Returns the distinct keys of the last part that do not overlap a hit of an earlier part.
    pub fn distinct_keys(&mut self, lookups: &Lookups<'_>) -> Vec<usize> {
        let keys = lookups.distinct_keys_from(self.last_hit_end);
        if let Some(&last) = keys.iter().rfind(|&&key| lookups.found[key]) {
            self.last_hit_end = lookups.rows.spans[last].end;
        }
        keys
    }

    /// Keeps the deciding keys of the last part. They are the line's first hit, its first text that
    /// is absent, and its first key that shows that the right column is being read.
    pub fn keep_deciding_keys(&mut self, distinct_keys: &[usize], lookups: &Lookups<'_>) {
        let is_found = |key: usize| lookups.found[key];
        let is_evidence = |key: usize| {
            let key_type = lookups.groups[lookups.origin(key).group].rows.keys.schema().key_type();
            is_convincing(key_type, lookups.key(key).as_bytes().unwrap_or_default())
        };
        let mut keys = Vec::new();
        let mut keep_first = |is_kept: &mut bool, is_wanted: &dyn Fn(usize) -> bool| {
            if !*is_kept && let Some(&key) = distinct_keys.iter().find(|&&key| is_wanted(key)) {
                keys.push(key);
                *is_kept = true;
            }
        };
        keep_first(&mut self.has_found_key, &is_found);
        keep_first(&mut self.has_absent_key, &|key| !is_found(key));
        keep_first(&mut self.has_convincing_key, &is_evidence);
        if let Some(first_hits) = &mut self.first_hits {
            let found_keys = lookups.found_before(0, u32::MAX);
            keys.extend(found_keys.filter(|&key| first_hits.add(key, lookups)));
        }
        keys.sort_unstable();
        keys.dedup();
        for key in keys {
            let KeyOrigin { group, key } = lookups.origin(key);
            copy_key(&lookups.groups[group].rows, key, &mut self.kept.groups[group].rows);
        }
    }

    /// Returns the line with only its deciding keys.
    pub fn finish(mut self) -> ChunkRows {
        let has_key = self.has_found_key || self.has_absent_key;
        let has_several_groups = self.sources.len() > 1;
        for (source, group) in self.sources.into_iter().zip(&mut self.kept.groups) {
            // One key makes the line a row, whatever it is for the groups that have kept none.
            if !has_key || !group.rows.keys.is_empty() {
                source.record.finish(&mut group.rows);
            }
        }
        self.kept.merge_if(has_several_groups);
        self.kept
    }
}

impl KeySource<'_> {
    fn move_key_to(&mut self, rows: &mut Rows) {
        copy_key(&self.pending, self.next, rows);
        self.next += 1;
        if self.next == self.pending.spans.len() {
            self.record.next_part(&mut self.pending);
            self.next = 0;
        }
    }
}

impl FirstHits {
    /// Records the next key that was found. Returns whether it is a first hit for any index.
    fn add(&mut self, key: usize, lookups: &Lookups<'_>) -> bool {
        let start = lookups.rows.spans[key].start;
        let section = self.boundaries.partition_point(|&boundary| boundary <= start);
        let mut is_first = false;
        for index in lookups.indexes_with(key) {
            is_first |= self.last_sections[index].replace(section) != Some(section);
        }
        is_first
    }
}

fn copy_key(from: &Rows, key: usize, to: &mut Rows) {
    to.keys.push_span(from.keys.span(key));
    to.spans.push(from.spans[key].clone());
    to.records.push(from.records[key].clone());
    to.has_multiple_keys = true;
}
