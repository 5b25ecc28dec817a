//! The first rows of an input, as one delimiter would cut them.

use std::collections::BTreeMap;
use std::ops::Range;

use sortedfind::{KeyType, Schema};

use super::detect::{Votes, shows_key};
use super::sample::{SAMPLE_ROWS, Sample};
use crate::input::cell::{bare, is_comment, is_filled, is_typed};
use crate::input::comments::is_remark;
use crate::input::{Delimiter, Splitter, wider};
use crate::output::quoted;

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
    pub splitter: Splitter,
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

/// Where one field is.
#[derive(Debug)]
pub struct Column<'a> {
    pub delimiter: Delimiter,
    /// Counted from 0.
    pub index: usize,
    /// The row that names it, if it was asked for by name.
    pub header: Option<Row<'a>>,
}

impl<'a> Table<'a> {
    /// The rows of `sample` from `start` on, but for blank ones and, if asked, comments and rules.
    pub fn new(delimiter: Delimiter, sample: Sample<'a>, start: usize, skips_asides: bool) -> Self {
        let splitter = sample.splitter.with(delimiter);
        Self::keeping(splitter, sample.text, start, |text, above| {
            !(splitter.is_blank(text) || skips_asides && sample.is_aside(splitter, text, above < 2))
        })
    }

    /// The rows that `keep` picks, given how many it has picked so far.
    pub fn keeping(
        splitter: Splitter,
        sample: &'a [u8],
        mut start: usize,
        keep: impl Fn(&[u8], usize) -> bool,
    ) -> Self {
        let (mut rows, mut remarks) = (Vec::new(), 0);
        while start < sample.len() && rows.len() - remarks < SAMPLE_ROWS {
            let record = splitter.record(sample, start);
            let text = &sample[start..record.end];
            if keep(text, rows.len()) {
                // A VCF file may have thousands above its header.
                remarks += usize::from(is_remark(text) && is_comment(text));
                rows.push(Row {
                    text,
                    span: start..record.next,
                    fields: splitter.fields(text).count(),
                });
            }
            start = record.next;
        }
        Self { delimiter: splitter.delimiter, splitter, rows }
    }

    /// Each row's cell in a column, where it has one with something in it.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &'a [u8]> {
        let cells =
            self.rows.iter().filter_map(move |row| self.splitter.fields(row.text).nth(column));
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
        let wider = wider(schema).unwrap_or(schema).with_ranges();
        let count = self
            .cells(column)
            .filter(|cell| shows_key(schema, cell) || shows_key(wider, cell))
            .count();
        (count > 0 && is_typed(schema.key_type())).then_some((schema.key_type(), count))
    }
}

/// A row's fields, numbered, for a message.
pub fn show_columns(splitter: Splitter, row: &[u8]) -> String {
    const MOST: usize = 12;
    let show = |(at, field): (usize, &[u8])| match at {
        MOST => "...".to_owned(),
        _ => format!("{} {}", at + 1, quoted(&bare(field, KeyType::Text))),
    };
    splitter.fields(row).take(MOST + 1).enumerate().map(show).collect::<Vec<_>>().join(", ")
}
