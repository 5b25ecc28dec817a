//! Splits the sample into rows and columns with one delimiter, and computes the statistics by which
//! delimiters are compared.

use std::collections::BTreeMap;
use std::ops::Range;

use super::sample::{SAMPLE_ROWS, Sample};
use super::votes::Votes;
use crate::engine::display::quoted;
use crate::engine::rows::comments::{has_hash_marker, looks_like_comment};
use crate::engine::text::cell::{has_content, is_convincing_key, trim_key};
use crate::engine::text::{Delimiter, Splitter};
use crate::{KeyType, Schema};

/// One record of the sample.
#[derive(Clone, Debug)]
pub struct SampleRow<'a> {
    pub text: &'a [u8],
    /// The byte range of the record in the sample, including its line ending.
    pub span: Range<usize>,
    /// The number of fields in the record.
    pub width: usize,
}

/// The records of the sample, as one delimiter splits them.
#[derive(Clone, Debug)]
pub struct SampleTable<'a> {
    pub splitter: Splitter,
    pub rows: Vec<SampleRow<'a>>,
}

/// The type of a column that is not plain text, and the number of its cells that have that type.
#[derive(Clone, Copy, Debug)]
pub struct ColumnType {
    pub key_type: KeyType,
    pub cells: usize,
}

impl ColumnType {
    /// Returns whether the type is numeric. That is weak evidence for a delimiter, because numbers
    /// occur by accident, unlike addresses and digests.
    pub fn is_number(self) -> bool {
        self.key_type.is_numeric()
    }
}

impl<'a> SampleTable<'a> {
    /// Splits the sample, leaving out blank lines and those that [`Sample::is_ignored`] rejects.
    pub fn new(sample: Sample<'a>, delimiter: Delimiter) -> Self {
        Self::starting_at(sample, delimiter, 0)
    }

    /// Like [`new`](Self::new), but starts at the byte offset `start`.
    pub fn starting_at(sample: Sample<'a>, delimiter: Delimiter, start: usize) -> Self {
        let splitter = sample.splitter.with_delimiter(delimiter);
        Self::filtered(sample, splitter, start, |row, rows_above| {
            !splitter.is_blank(row.text) && !sample.is_ignored(splitter, row.text, rows_above < 2)
        })
    }

    /// Splits the sample, leaving out only blank lines.
    pub fn with_comments(sample: Sample<'a>, delimiter: Delimiter) -> Self {
        let splitter = sample.splitter.with_delimiter(delimiter);
        Self::filtered(sample, splitter, 0, |row, _| !splitter.is_blank(row.text))
    }

    /// Splits the sample from the offset `start`, and keeps the records for which `keep` returns true.
    ///
    /// `keep` receives a record whose `width` is not set yet, and the number of records kept so
    /// far.
    pub fn filtered(
        sample: Sample<'a>,
        splitter: Splitter,
        start: usize,
        keep: impl Fn(&SampleRow<'_>, usize) -> bool,
    ) -> Self {
        let mut rows = Vec::new();
        // Comments do not count towards the row limit: a VCF file may have thousands of them above
        // its header.
        let mut comment_rows = 0;
        for (span, text) in sample.records(splitter, start) {
            if rows.len() - comment_rows == SAMPLE_ROWS {
                break;
            }
            let row = SampleRow { text, span, width: 0 };
            if keep(&row, rows.len()) {
                comment_rows +=
                    usize::from(has_hash_marker(row.text) && looks_like_comment(row.text));
                rows.push(SampleRow { width: splitter.fields(row.text).count(), ..row });
            }
        }
        Self { splitter, rows }
    }

    pub fn delimiter(&self) -> Delimiter {
        self.splitter.delimiter
    }

    /// Returns the non-empty cells of a column.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &'a [u8]> {
        let cells =
            self.rows.iter().filter_map(move |row| self.splitter.fields(row.text).nth(column));
        cells.filter(|cell| has_content(cell))
    }

    /// Returns the number of rows that have more than one field.
    pub fn multi_field_rows(&self) -> usize {
        self.multi_field_rows_with(0)
    }

    /// Returns the number of rows that have more than one field and include `column`.
    pub fn multi_field_rows_with(&self, column: usize) -> usize {
        self.rows.iter().filter(|row| row.width > column.max(1)).count()
    }

    /// Returns the most common width among rows with more than one field, and the number of rows
    /// that have it.
    pub fn most_common_width(&self) -> Option<(usize, usize)> {
        let mut rows_by_width = BTreeMap::<usize, usize>::new();
        for row in self.rows.iter().filter(|row| row.width > 1) {
            *rows_by_width.entry(row.width).or_default() += 1;
        }
        rows_by_width.into_iter().max_by_key(|&(_, rows)| rows)
    }

    /// Returns the number of rows that have the [most common width](Self::most_common_width).
    pub fn rows_with_common_width(&self) -> usize {
        self.most_common_width().map_or(0, |(_, rows)| rows)
    }

    /// Returns the number of rows in which the delimiter cuts a quoted field in two, as `;` does in
    /// `"a;b",1`.
    pub fn rows_with_cut_quotes(&self) -> usize {
        let is_cut = |field: &[u8]| memchr::memchr_iter(b'"', field).count() % 2 == 1;
        let has_cut_field = |row: &&SampleRow<'_>| {
            self.splitter.has_quoting
                && self.splitter.fields(row.text).filter(|field| is_cut(field)).count() > 1
        };
        self.rows.iter().filter(has_cut_field).count()
    }

    /// Returns whether `rows` is more than half of the table's rows.
    pub fn is_majority(&self, rows: usize) -> bool {
        2 * rows > self.rows.len()
    }

    /// Returns whether `rows` is nonzero and at least 90% of the table's rows.
    pub fn is_nearly_all(&self, rows: usize) -> bool {
        rows > 0 && 10 * rows >= 9 * self.rows.len()
    }

    /// Returns the type of a column, or `None` if it is plain text.
    ///
    /// If the schema is `known`, one cell of that type is enough. Otherwise most rows must have a
    /// cell in the column, and those cells vote on the type.
    pub fn column_type(&self, column: usize, known: Option<Schema>) -> Option<ColumnType> {
        let Some(schema) = known else {
            let mut votes = Votes::default();
            votes.count(self.cells(column), true);
            let (schema, cells) = votes.winner()?;
            return self
                .is_majority(votes.cells)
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

/// Formats the fields of a row as a numbered list, for use in a message.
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
