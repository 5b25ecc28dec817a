//! The rows of a chunk, for all the indexes of a query together.
//!
//! Each index takes the same keys from a line that it would take if it were alone. The lines are
//! split only once, and indexes with the same schema share their keys too. All the keys are then
//! merged into the order of the text, so that later steps need not know how many indexes there are.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::ops::Range;

use crate::engine::rows::{self, Dialect, Rows};
use crate::engine::text::Chunk;

/// The index that a key was parsed for, and the key's number in that index's rows.
#[derive(Clone, Copy, Debug)]
pub struct KeyOrigin {
    pub index: usize,
    pub key: usize,
}

#[derive(Default)]
pub struct ChunkRows {
    /// One entry for each index. It is unused if the index shares an earlier entry.
    by_index: Vec<Rows>,
    /// For each index, the entry of `by_index` that has its keys.
    owners: Vec<usize>,
    /// `None` if there is one index and its keys are in the order of the text already.
    merged: Option<Merged>,
}

#[derive(Default)]
struct Merged {
    /// Its `keys` batch is empty. `origins` says where each key is instead.
    rows: Rows,
    origins: Vec<KeyOrigin>,
    sort_buffer: Vec<(Range<u32>, KeyOrigin)>,
}

impl ChunkRows {
    /// Parses a chunk with each index's dialect. The dialects must agree on where its records are.
    pub fn read(&mut self, dialects: &[Cow<'_, Dialect>], chunk: &Chunk) {
        self.by_index.resize_with(dialects.len(), Rows::default);
        self.owners.clear();
        let mut last_read = None;
        for (index, dialect) in dialects.iter().enumerate() {
            let owner = dialects[..index].iter().position(|earlier| earlier == dialect);
            self.owners.push(owner.unwrap_or(index));
            if owner.is_some() {
                continue;
            }
            let (earlier, rest) = self.by_index.split_at_mut(index);
            match last_read.replace(index) {
                Some(last) => {
                    rows::read_reusing_lines(dialect, &mut earlier[last], chunk, &mut rest[0])
                }
                None => drop(rows::read(dialect, chunk, &mut rest[0])),
            }
        }
        self.merge_if(dialects.len() > 1 || dialects[0].has_alternative_fields());
    }

    /// Takes rows that were parsed elsewhere, one entry for each index. Their keys must be in the
    /// order of the text.
    pub fn replace(&mut self, by_index: Vec<Rows>) {
        self.owners = (0..by_index.len()).collect();
        self.by_index = by_index;
        self.merge_if(self.by_index.len() > 1);
    }

    /// Drops the records that begin at `offset` or later.
    pub fn truncate_at(&mut self, offset: u32) {
        for rows in &mut self.by_index {
            rows.truncate_at(offset);
        }
        self.merge_if(self.merged.is_some());
    }

    #[inline]
    pub fn of_index(&self, index: usize) -> &Rows {
        &self.by_index[self.owners[index]]
    }

    /// Returns the records and key spans of all the indexes. A record is bad only if it has a key
    /// for none of them. The spans are sorted by their start, then longest first, then by index.
    pub fn combined(&self) -> &Rows {
        self.merged.as_ref().map_or_else(|| self.of_index(0), |merged| &merged.rows)
    }

    /// Returns the origin of each combined key, or `None` if they are just the first index's keys.
    pub(super) fn origins(&self) -> Option<&[KeyOrigin]> {
        self.merged.as_ref().map(|merged| &merged.origins[..])
    }

    fn merge_if(&mut self, is_needed: bool) {
        if !is_needed {
            self.merged = None;
            return;
        }
        let mut merged = self.merged.take().unwrap_or_default();
        let by_index: Vec<&Rows> = self.owners.iter().map(|&owner| &self.by_index[owner]).collect();
        merged.rows.reset(by_index[0].keys.schema());
        merged.add_keys(&by_index);
        merged.add_keyless_records(&by_index);
        self.merged = Some(merged);
    }
}

impl Merged {
    fn add_keys(&mut self, by_index: &[&Rows]) {
        let Self { rows, origins, sort_buffer } = self;
        sort_buffer.clear();
        for (index, own_rows) in by_index.iter().enumerate() {
            let spans = own_rows.spans.iter().cloned().enumerate();
            sort_buffer.extend(spans.map(|(key, span)| (span, KeyOrigin { index, key })));
        }
        // The sort is stable, and fast on runs that are sorted already.
        sort_buffer.sort_by_key(|(span, _)| (span.start, Reverse(span.end)));
        origins.clear();
        origins.extend(sort_buffer.iter().map(|&(_, origin)| origin));
        rows.spans.extend(sort_buffer.iter().map(|(span, _)| span.clone()));
        let record_of = |origin: &KeyOrigin| by_index[origin.index].records[origin.key].clone();
        rows.records.extend(origins.iter().map(record_of));
        rows.has_multiple_keys = true;
    }

    /// A record without a key is a comment, header or blank line if any index treats it as one.
    /// Otherwise it is a bad row.
    fn add_keyless_records(&mut self, by_index: &[&Rows]) {
        let Rows { records, non_rows, bad, .. } = &mut self.rows;
        non_rows.extend(by_index.iter().flat_map(|rows| &rows.non_rows).cloned());
        non_rows.sort_by_key(|(span, _)| span.start);
        non_rows.dedup_by_key(|(span, _)| span.start);
        let mut has_key = membership_test(records.iter());
        non_rows.retain(|(span, _)| !has_key(span));

        let mut has_key = membership_test(records.iter());
        let mut is_other = membership_test(non_rows.iter().map(|(span, _)| span));
        let first_bad = by_index[0].bad.iter();
        bad.extend(first_bad.filter(|row| !has_key(&row.span) && !is_other(&row.span)).cloned());
    }
}

/// Returns a function that tests whether a record is among `records`. Both `records` and the calls
/// must be in the order of the text.
fn membership_test<'a>(
    records: impl Iterator<Item = &'a Range<u32>>,
) -> impl FnMut(&Range<u32>) -> bool {
    let mut records = records.peekable();
    move |target| {
        while records.next_if(|record| record.start < target.start).is_some() {}
        records.peek().is_some_and(|record| record.start == target.start)
    }
}
