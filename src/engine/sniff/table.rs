//! The sample, as one delimiter would cut it.

use std::collections::BTreeMap;
use std::ops::Range;

use super::sample::{SAMPLE_ROWS, Sample};
use super::votes::Votes;
use crate::engine::display::quoted;
use crate::engine::rows::comments::{has_hash_marker, looks_like_comment};
use crate::engine::text::cell::{has_content, is_convincing_key, trim_key};
use crate::engine::text::{Delimiter, Splitter};
use crate::{KeyType, Schema};

#[derive(Clone, Debug)]
pub struct SampleRow<'a> {
    pub text: &'a [u8],
    /// Its place in the sample, line end included.
    pub span: Range<usize>,
    /// Its number of fields.
    pub width: usize,
}

#[derive(Clone, Debug)]
pub struct SampleTable<'a> {
    pub splitter: Splitter,
    pub rows: Vec<SampleRow<'a>>,
}

/// A type other than text that a column has, and how many of its cells have it.
#[derive(Clone, Copy, Debug)]
pub struct ColumnType {
    pub key_type: KeyType,
    pub cells: usize,
}

impl ColumnType {
    /// Numbers turn up by accident, as addresses and digests do not.
    pub fn is_number(self) -> bool {
        self.key_type.is_numeric()
    }
}

impl<'a> SampleTable<'a> {
    /// The rows that have a say in guesses.
    pub fn new(sample: Sample<'a>, delimiter: Delimiter) -> Self {
        Self::below(sample, delimiter, 0)
    }

    /// Those of them that begin at the offset `start` or later.
    pub fn below(sample: Sample<'a>, delimiter: Delimiter, start: usize) -> Self {
        let splitter = sample.splitter.with(delimiter);
        Self::keeping(splitter, sample.text, start, |row, rows_above| {
            !splitter.is_blank(row.text) && !sample.is_ignored(splitter, row.text, rows_above < 2)
        })
    }

    /// All the records but blank ones.
    pub fn with_comments(sample: Sample<'a>, delimiter: Delimiter) -> Self {
        let splitter = sample.splitter.with(delimiter);
        Self::keeping(splitter, sample.text, 0, |row, _| !splitter.is_blank(row.text))
    }

    /// The records that `keep` picks, given how many it has picked so far. They have no width yet.
    pub fn keeping(
        splitter: Splitter,
        text: &'a [u8],
        mut start: usize,
        keep: impl Fn(&SampleRow<'_>, usize) -> bool,
    ) -> Self {
        let mut rows = Vec::new();
        // A VCF file may have thousands of these above its header.
        let mut remarks = 0;
        while start < text.len() && rows.len() - remarks < SAMPLE_ROWS {
            let record = splitter.record(text, start);
            let row =
                SampleRow { text: &text[start..record.end], span: start..record.next, width: 0 };
            start = record.next;
            if keep(&row, rows.len()) {
                remarks += usize::from(has_hash_marker(row.text) && looks_like_comment(row.text));
                rows.push(SampleRow { width: splitter.fields(row.text).count(), ..row });
            }
        }
        Self { splitter, rows }
    }

    pub fn delimiter(&self) -> Delimiter {
        self.splitter.delimiter
    }

    /// Each row's cell in a column, where it has one with something in it.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &'a [u8]> {
        let cells =
            self.rows.iter().filter_map(move |row| self.splitter.fields(row.text).nth(column));
        cells.filter(|cell| has_content(cell))
    }

    /// The rows that have several fields.
    pub fn split_rows(&self) -> usize {
        self.split_rows_with(0)
    }

    /// The rows that have several fields, this column among them.
    pub fn split_rows_with(&self, column: usize) -> usize {
        self.rows.iter().filter(|row| row.width > column.max(1)).count()
    }

    /// The commonest number of fields above one, and how many rows have it.
    pub fn usual_width(&self) -> Option<(usize, usize)> {
        let mut rows_by_width = BTreeMap::<usize, usize>::new();
        for row in self.rows.iter().filter(|row| row.width > 1) {
            *rows_by_width.entry(row.width).or_default() += 1;
        }
        rows_by_width.into_iter().max_by_key(|&(_, rows)| rows)
    }

    /// The most rows that agree on a number of fields above one.
    pub fn agreeing_rows(&self) -> usize {
        self.usual_width().map_or(0, |(_, rows)| rows)
    }

    pub fn is_most(&self, rows: usize) -> bool {
        2 * rows > self.rows.len()
    }

    pub fn is_nearly_all(&self, rows: usize) -> bool {
        rows > 0 && 10 * rows >= 9 * self.rows.len()
    }

    /// A column's type. If that is `known`, one such cell is enough; if not, most must agree.
    pub fn column_type(&self, column: usize, known: Option<Schema>) -> Option<ColumnType> {
        let Some(schema) = known else {
            let mut votes = Votes::default();
            votes.count(self.cells(column), true);
            let (schema, cells) = votes.winner()?;
            return self
                .is_most(votes.cells)
                .then_some(ColumnType { key_type: schema.key_type(), cells });
        };
        let key_type = schema.key_type();
        if !key_type.is_typed() {
            return None;
        }
        let widest = schema.with_wider_type().unwrap_or(schema).with_ranges();
        let is_key =
            |cell: &&[u8]| is_convincing_key(schema, cell) || is_convincing_key(widest, cell);
        let cells = self.cells(column).filter(is_key).count();
        (cells > 0).then_some(ColumnType { key_type, cells })
    }
}

/// A row's fields, numbered, for a message.
pub fn format_columns(splitter: Splitter, row: &[u8]) -> String {
    const MAX_SHOWN: usize = 12;
    let mut shown = Vec::new();
    for (number, field) in (1..).zip(splitter.fields(row)) {
        if number > MAX_SHOWN {
            shown.push("...".to_owned());
            break;
        }
        shown.push(format!("{number} {}", quoted(&trim_key(field, KeyType::Text))));
    }
    shown.join(", ")
}
