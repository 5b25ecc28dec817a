//! Stores the result of parsing one chunk: its keys, its invalid rows and its other records.

use std::ops::Range;

use super::cells::Entry;
use super::dialect::{Dialect, LineKind, RowError};
use super::indicator::other_type;
use super::plain_lines::PlainLines;
use crate::{Batch, KeyType, Schema};

/// The parsed records of one chunk.
///
/// Every record appears in `records`, `bad` or `non_rows`, each of which is in input order. All spans
/// are offsets in the chunk, and a record's span includes its line terminator.
#[derive(Debug)]
pub struct Rows {
    pub keys: Batch,
    /// For each key, the span of its record.
    pub records: Vec<Range<u32>>,
    /// For each key, the span of its text.
    pub spans: Vec<Range<u32>>,
    /// For each key, the number of the field that it comes from. This is filled in only if the key
    /// fields are alternatives. The keys of a record are then ordered by field, which may differ
    /// from their order in the text.
    pub fields: Vec<usize>,
    /// Whether any record may have more than one key.
    pub has_multiple_keys: bool,
    pub bad: Vec<BadRow>,
    /// The header, titles, comments and blank lines.
    pub non_rows: Vec<(Range<u32>, LineKind)>,
    pub(super) anomaly_counts: [Option<AnomalyCount>; Anomaly::ALL.len()],
    // These buffers are reused from one chunk to the next.
    pub(super) plain_lines: PlainLines,
    pub(super) entry_buffer: Entry,
}

/// An invalid row: the span of its record, and the reason.
#[derive(Clone, Debug)]
pub struct BadRow {
    pub span: Range<u32>,
    pub error: RowError,
}

/// Something suspicious about a record that was not rejected, which may deserve a warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Anomaly {
    /// The record may be several rows that two stray quotes have joined.
    JoinedRows,
    /// Keys were read from text that looks like a whole-line or trailing comment.
    KeptComment,
    /// A line was dropped as a comment, although it could be a row of the table.
    DroppedRow,
    /// Two addresses with a dash between them were read as two keys rather than as a range.
    DashedRange,
    /// A number has leading or trailing zeros, which are not stored in the key.
    PaddedNumber,
    /// A CIDR block has host bits set.
    HostBits,
    /// One alternative field has a key, and another contains something that is not a valid key.
    InvalidField,
    /// The size of an IPv6 range may be meant as a prefix length.
    PrefixLengthAsSize,
    /// A cell was skipped because it is a key of another type.
    OtherType,
    /// A host name was taken from a field that is a whole URL or email address.
    HostOfIndicator,
}

impl Anomaly {
    pub const ALL: [Self; 10] = [
        Self::JoinedRows,
        Self::KeptComment,
        Self::DroppedRow,
        Self::DashedRange,
        Self::PaddedNumber,
        Self::HostBits,
        Self::InvalidField,
        Self::PrefixLengthAsSize,
        Self::OtherType,
        Self::HostOfIndicator,
    ];
}

/// How often an [`Anomaly`] was reported in a chunk, and where it first occurred.
#[derive(Clone, Debug)]
pub struct AnomalyCount {
    pub count: u64,
    /// The span of the first record that has the anomaly.
    pub record: Range<u32>,
    /// The cell or line of that record that shows the anomaly.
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
            non_rows: Vec::new(),
            anomaly_counts: Default::default(),
            plain_lines: PlainLines::default(),
            entry_buffer: Entry::default(),
        }
    }

    /// Removes all records, but keeps the allocated memory.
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
            kind => self.non_rows.push((span.clone(), kind)),
        }
        self.has_multiple_keys |= self.keys.len() > first_key + 1;
        self.records.resize(self.keys.len(), span);
    }

    /// Removes the records that begin at or after `offset`.
    pub fn truncate_at(&mut self, offset: u32) {
        let key_count = self.records.partition_point(|record| record.start < offset);
        self.keys.truncate(key_count);
        self.records.truncate(key_count);
        self.spans.truncate(key_count);
        self.fields.truncate(key_count);
        self.bad.truncate(self.bad.partition_point(|bad| bad.span.start < offset));
        self.non_rows.truncate(self.non_rows.partition_point(|(span, _)| span.start < offset));
        for anomaly_count in &mut self.anomaly_counts {
            anomaly_count.take_if(|anomaly_count| anomaly_count.record.start >= offset);
        }
    }

    pub fn anomaly_count(&self, anomaly: Anomaly) -> Option<&AnomalyCount> {
        self.anomaly_counts[anomaly as usize].as_ref()
    }

    /// Returns the span and the kind of every record, in input order.
    pub fn kinds(&self) -> Vec<(Range<u32>, LineKind)> {
        let bad = self.bad.iter().map(|bad| (bad.span.clone(), LineKind::Bad(bad.error)));
        let rows = self.records.iter().map(|record| (record.clone(), LineKind::Row));
        let mut kinds: Vec<_> = bad.chain(rows).chain(self.non_rows.iter().cloned()).collect();
        // An invalid row that still has some keys appears twice. The sort is stable, so its `Bad`
        // entry comes first and is the one that is kept.
        kinds.sort_by_key(|(span, _)| span.start);
        kinds.dedup_by_key(|(span, _)| span.start);
        kinds
    }
}

/// Adds the keys and anomalies of one record to [`Rows`].
pub(super) struct FoundKeys<'a> {
    pub(super) rows: &'a mut Rows,
    /// The record's span in its chunk, including its line terminator.
    pub(super) record: Range<u32>,
}

impl FoundKeys<'_> {
    /// Returns the number of keys in the chunk so far, including those of earlier records.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.rows.keys.len()
    }

    /// Stores the span of the key that was just added. `span` is relative to the record.
    #[inline]
    pub(super) fn push_span(&mut self, span: Range<usize>) {
        let start = self.record.start;
        self.rows.spans.push(start + span.start as u32..start + span.end as u32);
        debug_assert_eq!(self.rows.spans.len(), self.rows.keys.len());
    }

    /// Returns the offset in the record at which the last key begins.
    pub(super) fn last_key_start(&self) -> usize {
        self.rows.spans.last().map_or(0, |span| (span.start - self.record.start) as usize)
    }

    pub(super) fn truncate(&mut self, count: usize) {
        self.rows.keys.truncate(count);
        self.rows.spans.truncate(count);
    }

    pub(super) fn has_anomaly(&self, anomaly: Anomaly) -> bool {
        self.rows.anomaly_count(anomaly).is_some()
    }

    /// Returns the number of cells in the chunk so far that were skipped as another type.
    #[inline]
    pub(super) fn skipped_cells(&self) -> u64 {
        self.rows.anomaly_count(Anomaly::OtherType).map_or(0, |skipped| skipped.count)
    }

    /// Counts `cell` and returns true if the dialect skips it as a key of another type.
    #[inline]
    pub(super) fn skip_if_other_type(&mut self, dialect: &Dialect, cell: &[u8]) -> bool {
        let is_skipped = dialect.skips_other_types && other_type(dialect.schema, cell).is_some();
        if is_skipped {
            self.report_anomaly(Anomaly::OtherType, cell);
        }
        is_skipped
    }

    pub(super) fn report_anomaly(&mut self, anomaly: Anomaly, example: &[u8]) {
        let first =
            || AnomalyCount { count: 0, record: self.record.clone(), example: example.to_vec() };
        self.rows.anomaly_counts[anomaly as usize].get_or_insert_with(first).count += 1;
    }
}

/// Returns the record at `span` without its line terminator.
#[inline]
pub fn without_line_end<'a>(text: &'a [u8], span: &Range<u32>) -> &'a [u8] {
    match &text[span.start as usize..span.end as usize] {
        [line @ .., b'\r', b'\n'] | [line @ .., b'\r' | b'\n'] | line => line,
    }
}
