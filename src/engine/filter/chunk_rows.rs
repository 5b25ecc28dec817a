//! The rows of a chunk, for all the indexes of a query together.
//!
//! Each index takes the same keys from a line that it would take if it were alone. The lines are
//! split only once. Indexes with the same dialect form a *group*, whose keys are parsed and stored
//! only once. The keys of all the groups are then merged into the order of the text, so that later
//! steps need not know how many indexes there are.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::ops::Range;

use crate::engine::rows::{self, Dialect, Rows};
use crate::engine::text::Chunk;

/// The group that a key was parsed for, and the key's number in that group's rows.
#[derive(Clone, Copy, Debug)]
pub(super) struct KeyOrigin {
    pub group: usize,
    pub key: usize,
}

/// The indexes that have the same dialect, and their rows.
#[derive(Default)]
pub struct Group {
    /// The numbers of the indexes, in ascending order. There is at least one.
    pub indexes: Vec<usize>,
    pub rows: Rows,
}

#[derive(Default)]
pub struct ChunkRows {
    pub(super) groups: Vec<Group>,
    /// `None` if there is one group and its keys are in the order of the text already.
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
        self.assign_groups(dialects);
        for number in 0..self.groups.len() {
            let (earlier, rest) = self.groups.split_at_mut(number);
            let Group { indexes, rows } = &mut rest[0];
            let dialect = &dialects[indexes[0]];
            match earlier.last_mut() {
                Some(last) => rows::read_reusing_lines(dialect, &mut last.rows, chunk, rows),
                None => drop(rows::read(dialect, chunk, rows)),
            }
        }
        self.merge_if(self.groups.len() > 1 || dialects[0].has_alternative_fields());
    }

    /// Wraps the rows of a single index. Their keys must be in the order of the text.
    pub fn of_one_index(rows: Rows) -> Self {
        Self { groups: vec![Group { indexes: vec![0], rows }], merged: None }
    }

    /// Groups the indexes by their dialects. The groups keep their buffers, and their old rows.
    pub(super) fn assign_groups(&mut self, dialects: &[Cow<'_, Dialect>]) {
        self.groups.iter_mut().for_each(|group| group.indexes.clear());
        for (index, dialect) in dialects.iter().enumerate() {
            let accepts = |group: &Group| {
                group.indexes.first().is_none_or(|&first| dialects[first] == *dialect)
            };
            match self.groups.iter().position(accepts) {
                Some(number) => self.groups[number].indexes.push(index),
                None => self.groups.push(Group { indexes: vec![index], rows: Rows::default() }),
            }
        }
        self.groups.retain(|group| !group.indexes.is_empty());
    }

    /// Drops the records that begin at `offset` or later.
    pub fn truncate_at(&mut self, offset: u32) {
        for group in &mut self.groups {
            group.rows.truncate_at(offset);
        }
        self.merge_if(self.merged.is_some());
    }

    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// Returns the records and key spans of all the indexes. A record is bad only if it has a key
    /// for none of them. The spans are sorted by their start, then longest first, then by group.
    pub fn combined(&self) -> &Rows {
        self.merged.as_ref().map_or_else(|| &self.groups[0].rows, |merged| &merged.rows)
    }

    /// Returns the origin of each combined key, or `None` if they are just the first group's keys.
    pub(super) fn origins(&self) -> Option<&[KeyOrigin]> {
        self.merged.as_ref().map(|merged| &merged.origins[..])
    }

    /// Must be called after the rows of the groups have changed.
    pub(super) fn merge_if(&mut self, is_needed: bool) {
        if !is_needed {
            self.merged = None;
            return;
        }
        let mut merged = self.merged.take().unwrap_or_default();
        let by_group: Vec<&Rows> = self.groups.iter().map(|group| &group.rows).collect();
        merged.rows.reset(by_group[0].keys.schema());
        merged.add_keys(&by_group);
        merged.add_keyless_records(&by_group);
        self.merged = Some(merged);
    }
}

impl Merged {
    fn add_keys(&mut self, by_group: &[&Rows]) {
        let Self { rows, origins, sort_buffer } = self;
        sort_buffer.clear();
        for (group, own_rows) in by_group.iter().enumerate() {
            let spans = own_rows.spans.iter().cloned().enumerate();
            sort_buffer.extend(spans.map(|(key, span)| (span, KeyOrigin { group, key })));
        }
        // The sort is stable, and fast on runs that are sorted already.
        sort_buffer.sort_by_key(|(span, _)| (span.start, Reverse(span.end)));
        origins.clear();
        origins.extend(sort_buffer.iter().map(|&(_, origin)| origin));
        rows.spans.extend(sort_buffer.iter().map(|(span, _)| span.clone()));
        let record_of = |origin: &KeyOrigin| by_group[origin.group].records[origin.key].clone();
        rows.records.extend(origins.iter().map(record_of));
        rows.has_multiple_keys = true;
    }

    /// A record without a key is a comment, header or blank line if any index treats it as one.
    /// Otherwise it is a bad row.
    fn add_keyless_records(&mut self, by_group: &[&Rows]) {
        let Rows { records, non_rows, bad, .. } = &mut self.rows;
        non_rows.extend(by_group.iter().flat_map(|rows| &rows.non_rows).cloned());
        non_rows.sort_by_key(|(span, _)| span.start);
        non_rows.dedup_by_key(|(span, _)| span.start);
        let mut has_key = membership_test(records.iter());
        non_rows.retain(|(span, _)| !has_key(span));

        let mut has_key = membership_test(records.iter());
        let mut is_other = membership_test(non_rows.iter().map(|(span, _)| span));
        let first_bad = by_group[0].bad.iter();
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
