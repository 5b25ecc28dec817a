//! The first rows of an input, as one delimiter would cut them.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;
use sortedfind::{KeyType, Schema};

use super::detect::Votes;
use crate::input::cell::{bare, is_comment, is_filled};
use crate::input::{Delimiter, Input, wider};
use crate::output::quoted;

/// The rows that decisions are taken on.
pub const SAMPLE_ROWS: usize = 1000;
/// The most rows of titles and headers above the keys.
pub const PREAMBLE_ROWS: usize = 20;
/// A sample ends here even if it is short of rows.
const SAMPLE_BYTES: usize = 4 << 20;

pub fn has_sampled(input: &Input, rows: usize) -> bool {
    input.has_ended()
        || input.sample().len() >= SAMPLE_BYTES
        || Table::new(Delimiter::None, input.sample(), 0, true).rows.len() >= rows
}

/// Waits for a full sample, so that what is detected does not depend on a pipe's timing.
pub fn fill_sample(input: &mut Input) -> Result<()> {
    while !has_sampled(input, SAMPLE_ROWS) {
        input.extend_sample()?;
    }
    Ok(())
}

#[derive(Clone, Debug)]
pub struct Row<'a> {
    pub text: &'a [u8],
    /// Its place in the sample, line end included.
    pub span: Range<usize>,
    pub fields: usize,
}

#[derive(Clone, Debug)]
pub struct Table<'a> {
    pub delimiter: Delimiter,
    pub rows: Vec<Row<'a>>,
}

/// Delimiters that seldom stand inside a value, from the surest down.
pub const STRONG: [Delimiter; 4] =
    [Delimiter::TAB, Delimiter::Byte(b';'), Delimiter::Byte(b'|'), Delimiter::Byte(b',')];
/// Delimiters that often do.
pub const WEAK: [Delimiter; 2] = [Delimiter::Spaces, Delimiter::COLON];

pub fn all_delimiters() -> impl Iterator<Item = Delimiter> {
    STRONG.into_iter().chain(WEAK)
}

/// Where the keys are.
#[derive(Debug)]
pub struct Column<'a> {
    pub delimiter: Delimiter,
    /// Counted from 0.
    pub index: usize,
    /// The row that names it, if it was asked for by name.
    pub header: Option<Row<'a>>,
}

impl<'a> Table<'a> {
    /// The rows of `sample` from `start` on, but for blank ones and, if asked, comments.
    pub fn new(
        delimiter: Delimiter,
        sample: &'a [u8],
        mut start: usize,
        skip_comments: bool,
    ) -> Self {
        let mut rows = Vec::new();
        while start < sample.len() && rows.len() < SAMPLE_ROWS {
            let record = delimiter.record(sample, start);
            let text = &sample[start..record.end];
            let is_skipped = skip_comments && is_comment(text) && !delimiter.is_tagged_row(text);
            if !is_skipped && !delimiter.is_blank(text) {
                rows.push(Row {
                    text,
                    span: start..record.next,
                    fields: delimiter.fields(text).count(),
                });
            }
            start = record.next;
        }
        Self { delimiter, rows }
    }

    /// Each row's cell in a column, where it has one with something in it.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &'a [u8]> {
        let cells =
            self.rows.iter().filter_map(move |row| self.delimiter.fields(row.text).nth(column));
        cells.filter(|cell| is_filled(cell))
    }

    /// The rows that have several fields, this column among them.
    pub fn having(&self, column: usize) -> usize {
        self.rows.iter().filter(|row| row.fields > column.max(1)).count()
    }

    /// The most rows that agree on a number of fields above one.
    pub fn agreeing(&self) -> usize {
        let mut counts = BTreeMap::<usize, usize>::new();
        for row in self.rows.iter().filter(|row| row.fields > 1) {
            *counts.entry(row.fields).or_default() += 1;
        }
        counts.into_values().max().unwrap_or(0)
    }

    pub fn is_most(&self, rows: usize) -> bool {
        2 * rows > self.rows.len()
    }

    pub fn is_nearly_all(&self, rows: usize) -> bool {
        rows > 0 && 10 * rows >= 9 * self.rows.len()
    }

    /// The type other than text that a column has, and how many cells have it. If the type is
    /// `known`, one such cell is enough.
    pub fn typed(&self, column: usize, known: Option<Schema>) -> Option<(KeyType, usize)> {
        let Some(schema) = known else {
            let mut votes = Votes::default();
            votes.count(self.cells(column), true);
            let (schema, count) = votes.winner().filter(|_| self.is_most(votes.cells))?;
            return Some((schema.key_type(), count));
        };
        let wider = wider(schema).unwrap_or(schema);
        let count =
            self.cells(column).filter(|cell| schema.accepts(cell) || wider.accepts(cell)).count();
        (count > 0 && schema.key_type() != KeyType::Text).then_some((schema.key_type(), count))
    }
}

/// A row's fields, numbered, for a message.
pub fn show_columns(delimiter: Delimiter, row: &[u8]) -> String {
    const MOST: usize = 12;
    let show = |(at, field): (usize, &[u8])| match at {
        MOST => "...".to_owned(),
        _ => format!("{} {}", at + 1, quoted(&bare(field, KeyType::Text))),
    };
    delimiter.fields(row).take(MOST + 1).enumerate().map(show).collect::<Vec<_>>().join(", ")
}
