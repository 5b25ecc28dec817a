//! What one chunk was found to hold.

use std::ops::Range;

use super::cells::Entry;
use super::dialect::{LineKind, RowError};
use super::plain_lines::PlainLines;
use crate::{Batch, KeyType, Schema};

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
    // Room that is kept from one chunk to the next.
    pub(super) plain_lines: PlainLines,
    pub(super) entry: Entry,
}

#[derive(Clone, Debug)]
pub struct BadRow {
    pub span: Range<u32>,
    pub error: RowError,
}

/// Something about a row that was read, which the user may want to hear of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Anomaly {
    /// It may be several rows, joined by two stray quotes.
    JoinedRows,
    /// It looks like a comment or ends in one, and keys were taken from that.
    KeptComment,
    /// Two addresses with a dash between were gathered as two keys.
    DashedRange,
    /// Its number has zeros that are no part of the key.
    PaddedNumber,
    /// Its block has host bits.
    HostBits,
    /// One of its fields has a key, and another has something that is none.
    InvalidField,
}

impl Anomaly {
    pub const ALL: [Self; 6] = [
        Self::JoinedRows,
        Self::KeptComment,
        Self::DashedRange,
        Self::PaddedNumber,
        Self::HostBits,
        Self::InvalidField,
    ];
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
    }

    /// Finishes the record at `span`. The keys from number `first_key` on belong to it.
    #[inline]
    pub(super) fn end_record(&mut self, span: Range<u32>, kind: LineKind, first_key: usize) {
        match kind {
            LineKind::Row => {}
            LineKind::Bad(error) => self.bad.push(BadRow { span: span.clone(), error }),
            kind => self.others.push((span.clone(), kind)),
        }
        self.has_multiple_keys |= self.keys.len() > first_key + 1;
        self.records.resize(self.keys.len(), span);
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

    pub fn anomaly_count(&self, anomaly: Anomaly) -> Option<&AnomalyCount> {
        self.anomaly_counts[anomaly as usize].as_ref()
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

/// Where the keys of one record go.
pub(super) struct FoundKeys<'a> {
    pub(super) rows: &'a mut Rows,
    /// The record's place in its chunk, line end included.
    pub(super) record: Range<u32>,
}

impl FoundKeys<'_> {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.rows.keys.len()
    }

    /// Says where in the record the last key is written.
    #[inline]
    pub(super) fn mark(&mut self, span: Range<usize>) {
        let start = self.record.start;
        self.rows.spans.push(start + span.start as u32..start + span.end as u32);
        debug_assert_eq!(self.rows.spans.len(), self.rows.keys.len());
    }

    /// Where in the record the last key begins.
    pub(super) fn last_start(&self) -> usize {
        self.rows.spans.last().map_or(0, |mark| (mark.start - self.record.start) as usize)
    }

    pub(super) fn truncate(&mut self, count: usize) {
        self.rows.keys.truncate(count);
        self.rows.spans.truncate(count);
    }

    pub(super) fn has_seen(&self, anomaly: Anomaly) -> bool {
        self.rows.anomaly_count(anomaly).is_some()
    }

    pub(super) fn note(&mut self, anomaly: Anomaly, example: &[u8]) {
        let first =
            || AnomalyCount { count: 0, record: self.record.clone(), example: example.to_vec() };
        self.rows.anomaly_counts[anomaly as usize].get_or_insert_with(first).count += 1;
    }
}

/// The record at `span`, without its line end.
#[inline]
pub fn without_line_end<'a>(text: &'a [u8], span: &Range<u32>) -> &'a [u8] {
    match &text[span.start as usize..span.end as usize] {
        [line @ .., b'\r', b'\n'] | [line @ .., b'\r' | b'\n'] | line => line,
    }
}
