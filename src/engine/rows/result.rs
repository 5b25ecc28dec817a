//! What one chunk was found to hold.

use std::ops::Range;

use crate::{Batch, KeyType, Schema};

use super::classify::LineKind;
use super::error::RowError;
use super::keys::Anomaly;
use super::pick::Entry;
use super::plain_lines::PlainLines;

/// Each record of a chunk is in `records`, `bad` or `others`, with its line end. All are in order.
#[derive(Debug)]
pub struct Rows {
    pub keys: Batch,
    /// For each key, its record.
    pub records: Vec<Range<u32>>,
    /// For each key, where it is written.
    pub spans: Vec<Range<u32>>,
    /// For each key, which field it is from, if fields are alternatives. The keys of a record then
    /// come field by field, and may not be in the order of the text.
    pub fields: Vec<usize>,
    /// Whether some record may have several keys.
    pub has_multiple_keys: bool,
    pub bad: Vec<BadRow>,
    /// The header, titles, comments and blank lines.
    pub others: Vec<(Range<u32>, LineKind)>,
    pub(super) anomaly_counts: [Option<AnomalyCount>; Anomaly::ALL.len()],
    pub(super) keys_after_thinning: usize,
    // Room that is kept from one chunk to the next.
    pub(super) plain_lines: PlainLines,
    pub(super) entry: Entry,
}

#[derive(Clone, Debug)]
pub struct BadRow {
    pub span: Range<u32>,
    pub error: RowError,
}

/// How often a [`Anomaly`] was seen, and where first.
#[derive(Clone, Debug)]
pub struct AnomalyCount {
    pub count: u64,
    pub record: Range<u32>,
    /// The cell or line that shows it.
    pub example: Vec<u8>,
}

impl Default for Rows {
    fn default() -> Self {
        Self::new(KeyType::Text.into())
    }
}

impl Rows {
    pub fn new(schema: Schema) -> Self {
        Self {
            keys: Batch::new(schema),
            records: Vec::new(),
            spans: Vec::new(),
            fields: Vec::new(),
            has_multiple_keys: false,
            bad: Vec::new(),
            others: Vec::new(),
            anomaly_counts: Default::default(),
            keys_after_thinning: 0,
            plain_lines: PlainLines::default(),
            entry: Entry::default(),
        }
    }

    /// Empties it, and keeps the memory.
    pub fn reset(&mut self, schema: Schema) {
        if self.keys.schema() != schema {
            self.keys = Batch::new(schema);
        }
        self.truncate_at(0);
        self.has_multiple_keys = false;
        self.keys_after_thinning = 0;
    }

    /// Forgets the records that begin at `offset` or later.
    pub fn truncate_at(&mut self, offset: u32) {
        let keys = self.records.partition_point(|record| record.start < offset);
        self.keys.truncate(keys);
        self.records.truncate(keys);
        self.spans.truncate(keys);
        self.fields.truncate(keys);
        self.bad.truncate(self.bad.partition_point(|bad| bad.span.start < offset));
        self.others.truncate(self.others.partition_point(|(span, _)| span.start < offset));
        for anomaly_count in &mut self.anomaly_counts {
            anomaly_count.take_if(|anomaly_count| anomaly_count.record.start >= offset);
        }
    }

    /// How many of the first keys a [`Thinner`](super::keys::Thinner) has seen and kept.
    pub fn keys_after_thinning(&self) -> usize {
        self.keys_after_thinning
    }

    pub fn anomaly_count(&self, anomaly: Anomaly) -> Option<&AnomalyCount> {
        self.anomaly_counts[anomaly as usize].as_ref()
    }

    /// The number of headers, titles, comments or blank lines.
    pub fn count(&self, kind: LineKind) -> usize {
        self.others.iter().filter(|&&(_, other)| other == kind).count()
    }

    /// Every record and its kind, in order.
    pub fn kinds(&self) -> Vec<(Range<u32>, LineKind)> {
        let bad = self.bad.iter().map(|bad| (bad.span.clone(), LineKind::Bad(bad.error)));
        let rows = self.records.iter().map(|record| (record.clone(), LineKind::Row));
        let mut kinds: Vec<_> = bad.chain(rows).chain(self.others.iter().cloned()).collect();
        // The sort is stable, so a bad row that has some keys all the same stays bad.
        kinds.sort_by_key(|(span, _)| span.start);
        kinds.dedup_by_key(|(span, _)| span.start);
        kinds
    }
}

/// Which of some alternative fields have had a key.
#[derive(Debug, Default)]
pub struct KeyedFields(Vec<bool>);

impl KeyedFields {
    pub fn add(&mut self, rows: &Rows) {
        for &field in &rows.fields {
            if field >= self.0.len() {
                self.0.resize(field + 1, false);
            }
            self.0[field] = true;
        }
    }

    /// The first of `fields` that has had none, although another has.
    pub fn first_keyless<'a, T>(&self, fields: &'a [T]) -> Option<&'a T> {
        let keyless = (0..fields.len()).find(|&field| self.0.get(field) != Some(&true))?;
        (!self.0.is_empty()).then(|| &fields[keyless])
    }
}

/// The record at `span`, without its line end.
#[inline]
pub fn without_line_end<'a>(text: &'a [u8], span: &Range<u32>) -> &'a [u8] {
    match &text[span.start as usize..span.end as usize] {
        [line @ .., b'\r', b'\n'] | [line @ .., b'\r' | b'\n'] | line => line,
    }
}
