//! Collects what the rows of an input have shown: how often each kind of line occurred, and where
//! it occurred first.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::message::Message;
use crate::Schema;
use crate::engine::rows::{
    Anomaly, BadRow, Dialect, LineKind, RowError, Rows, row_error, without_line_end,
};
use crate::engine::sniff::{Field, InputOptions, SniffedInput};
use crate::engine::suggest::describe::describe_for_all;
use crate::engine::suggest::{Problem, Suggester};
use crate::engine::text::{Chunk, UTF16};

/// A kind of line that is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Finding {
    /// A key. The occurrence is the row that it is in.
    Key,
    Comment,
    /// A line that was assumed to be a title or a header.
    GuessedHeader,
    /// A row that should have had a key and does not.
    InvalidRow,
    /// A row of a list whose key is a spreadsheet error such as `#N/A`.
    SpreadsheetError,
    /// A line in which `--anywhere` or `--extract` found no key.
    Unmatched,
    /// An invalid row that stops the command.
    FatalRow,
    /// Compressed data or UTF-16 in the middle of the text. The example is the name of its format.
    UnreadableData,
    Anomaly(Anomaly),
    /// A line that `-v` selected although it contains a stored key.
    MissedKey,
    /// A value that a spreadsheet would run as a formula. The example is the value.
    Formula,
}

/// The first line of some kind.
pub struct Occurrence {
    pub input: Arc<SniffedInput>,
    pub chunk_number: u64,
    pub line: u64,
    pub record: Vec<u8>,
    /// The part of the record that shows the finding, if there is one.
    pub example: Vec<u8>,
    /// Why the record is a bad row, if it is one.
    pub error: Option<RowError>,
    /// The schema that the record was parsed with. It may be wider than the input's.
    schema: Schema,
}

impl Occurrence {
    /// Returns the dialect that the record was parsed with.
    pub fn dialect(&self) -> Dialect {
        self.input.layout().dialect.with_schema(self.schema)
    }

    /// Returns a sentence to append to a message about a bad row, if the row would be valid in an index
    /// of fingerprints.
    pub fn fingerprint_hint(&self) -> &'static str {
        let hashing = self.dialect().with_schema(self.schema.with_fingerprints(u64::BITS));
        if self.error == Some(RowError::InvalidKey) && row_error(&hashing, &self.record).is_none() {
            ". With --fingerprint, a key may have any length and contain line breaks"
        } else {
            ""
        }
    }

    /// Returns the line number of a bad row, and what is wrong with it.
    pub fn describe(&self) -> String {
        let error = self.error.expect("only a bad row is described");
        let first = self.dialect();
        let others = self.input.layouts[1..].iter().map(|layout| &layout.dialect);
        let reason = describe_for_all([&first].into_iter().chain(others), &self.record, error);
        format!("line {}: {reason}", self.line)
    }

    /// Returns a bad row as a problem that other input options might solve.
    pub fn as_bad_row(&self) -> Problem<'_> {
        Problem::BadRow { record: &self.record, error: self.error.expect("the row is bad") }
    }
}

/// A parsed chunk, and where it came from.
#[derive(Clone, Copy)]
pub struct ChunkSource<'a> {
    pub input: &'a Arc<SniffedInput>,
    pub chunk: &'a Chunk,
    /// The chunk's position among all the chunks that are added to one collector.
    pub number: u64,
    pub rows: &'a Rows,
}

impl ChunkSource<'_> {
    pub(super) fn occurrence(self, record: &Range<u32>, example: &[u8]) -> Occurrence {
        Occurrence {
            input: Arc::clone(self.input),
            chunk_number: self.number,
            line: self.chunk.line_at(record.start),
            record: without_line_end(self.chunk.text(), record).to_vec(),
            example: example.to_vec(),
            error: None,
            schema: self.rows.keys.schema(),
        }
    }

    pub(super) fn bad_row(self, bad: &BadRow) -> Occurrence {
        Occurrence { error: Some(bad.error), ..self.occurrence(&bad.span, b"") }
    }
}

/// Chunks may be added in any order. The first occurrence is the one in the earliest chunk.
#[derive(Default)]
pub struct Diagnostics {
    findings: BTreeMap<Finding, (u64, Occurrence)>,
    /// For each of several alternative key fields, whether it has had a key.
    has_key_in_field: Vec<bool>,
}

impl Diagnostics {
    pub fn count(&self, finding: Finding) -> u64 {
        self.findings.get(&finding).map_or(0, |&(count, _)| count)
    }

    pub(super) fn first(&self, finding: Finding) -> Option<&Occurrence> {
        self.findings.get(&finding).map(|(_, first)| first)
    }

    /// Counts some lines of one chunk. `first` is only called if that is the earliest chunk so far.
    pub(super) fn add(
        &mut self,
        finding: Finding,
        count: usize,
        chunk_number: u64,
        first: impl FnOnce() -> Occurrence,
    ) {
        let Some((total, earliest)) = self.findings.get_mut(&finding) else {
            self.findings.insert(finding, (count as u64, first()));
            return;
        };
        *total += count as u64;
        if chunk_number < earliest.chunk_number {
            *earliest = first();
        }
    }

    /// Records the titles and headers that were guessed for an input.
    pub fn add_guessed_headers(&mut self, input: &Arc<SniffedInput>) {
        let layout = input.layout();
        let Some((line, text)) = layout.guessed_headers.first() else { return };
        self.add(Finding::GuessedHeader, layout.guessed_headers.len(), 0, || Occurrence {
            input: Arc::clone(input),
            chunk_number: 0,
            line: *line,
            record: text.clone(),
            example: Vec::new(),
            error: None,
            schema: layout.dialect.schema,
        });
    }

    /// Counts the keys and comments of a chunk, and the bad rows that begin before the offset `end`.
    pub fn add_lines(&mut self, source: ChunkSource<'_>, end: u32) {
        let ChunkSource { rows, number, .. } = source;
        if let Some(record) = rows.records.first() {
            self.add(Finding::Key, rows.records.len(), number, || source.occurrence(record, b""));
        }
        let mut comments = rows.non_rows.iter().filter(|(_, kind)| *kind == LineKind::Comment);
        if let Some((record, _)) = comments.next() {
            self.add(Finding::Comment, 1 + comments.count(), number, || {
                source.occurrence(record, b"")
            });
        }

        let is_list = source.input.layout().dialect.is_list();
        let finding_of = |bad: &BadRow| match bad.error {
            RowError::NoMatch => Finding::Unmatched,
            RowError::SpreadsheetError if is_list => Finding::SpreadsheetError,
            _ => Finding::InvalidRow,
        };
        let bad_rows = &rows.bad[..rows.bad.partition_point(|bad| bad.span.start < end)];
        let runs = bad_rows.chunk_by(|one, next| one.error == next.error);
        // Keys of other types are counted one by one, as an anomaly.
        for run in runs.filter(|run| run[0].error != RowError::OtherType) {
            self.add(finding_of(&run[0]), run.len(), number, || source.bad_row(&run[0]));
        }
    }

    /// Records what was noticed while the keys of a chunk were parsed for one schema.
    pub fn add_anomalies(&mut self, source: ChunkSource<'_>) {
        for anomaly in Anomaly::ALL {
            if let Some(seen) = source.rows.anomaly_count(anomaly) {
                let first = || source.occurrence(&seen.record, &seen.example);
                self.add(Finding::Anomaly(anomaly), seen.count as usize, source.number, first);
            }
        }
        for &field in &source.rows.fields {
            if field >= self.has_key_in_field.len() {
                self.has_key_in_field.resize(field + 1, false);
            }
            self.has_key_in_field[field] = true;
        }
    }

    /// Records the result of [`Chunk::find_unreadable_data`].
    pub fn add_unreadable_data(&mut self, source: ChunkSource<'_>, found: Option<(u64, &str)>) {
        if let Some((line, format)) = found {
            let first = || Occurrence { line, ..source.occurrence(&(0..0), format.as_bytes()) };
            self.add(Finding::UnreadableData, 1, source.number, first);
        }
    }

    pub fn add_fatal_row(&mut self, source: ChunkSource<'_>, bad: &BadRow) {
        self.add(Finding::FatalRow, 1, source.number, || source.bad_row(bad));
    }
}

/// The warnings that are the same for `build` and `query`.
impl Diagnostics {
    /// Warns about a compressed or UTF-16 file that was concatenated with text, as `cat logs*` does.
    pub(super) fn unreadable_data_warning(&self) -> Option<Message> {
        let Occurrence { input, line, example, .. } = self.first(Finding::UnreadableData)?;
        let format = String::from_utf8_lossy(example);
        let text = if format == UTF16 {
            format!(
                "line {line}: the text is UTF-16 here, but was not decoded as that, so its keys \
                 are not read; convert that part to UTF-8"
            )
        } else {
            format!(
                "line {line}: a compressed file ({format}) starts in the middle of the text, and \
                 its keys are not read; decompress each file before concatenating them, as \
                 `zcat -f` does"
            )
        };
        Some(Message::warning(&input.name, text))
    }

    /// Warns about several rows that two stray quotes may have joined into one.
    pub(super) fn joined_rows_warning<'a>(
        &'a self,
        suggester_for: impl FnOnce(&'a SniffedInput) -> Suggester<'a>,
    ) -> Option<Message> {
        let Occurrence { input, line, record, .. } =
            self.first(Finding::Anomaly(Anomaly::JoinedRows))?;
        let text = format!(
            "line {line}: a quoted field spans several lines that look like separate rows, but \
             they were read as one row"
        );
        let suggester = suggester_for(input);
        let variants = vec![InputOptions { no_quotes: true, ..suggester.options.clone() }];
        let problem = Problem::Ambiguous { record, variants };
        Some(Message::warning(&input.name, text).with_suggestions(&suggester, &problem))
    }

    /// Warns about one of several key `fields` that never had a key, although another did.
    pub(super) fn keyless_field_warning(&self, name: &str, fields: &[Field]) -> Option<Message> {
        if self.has_key_in_field.is_empty() {
            return None;
        }
        let has_key = |field: usize| self.has_key_in_field.get(field) == Some(&true);
        let keyless = (0..fields.len()).find(|&field| !has_key(field))?;
        Some(Message::warning(name, format!("no line has a key in --field {}", fields[keyless])))
    }
}
