//! Combines the values of one key under [`Duplicates::Join`](super::Duplicates::Join).
//!
//! A *row* is one value for each column. Each distinct row is appended to all the columns, so the
//! *parts* between the `|` characters stay aligned:
//!
//! ```text
//! rows      x, a      y, a      x, a      z, b
//! result    x|y|z, a|a|b
//! ```

use std::borrow::Cow;
use std::collections::HashSet;
use std::iter;

use super::rules::Origin;
use crate::key::values::{self, MAX_VALUE_BYTES};

const PART_SEPARATOR: u8 = b'|';

/// The error for a column that has outgrown the maximum length of a value.
#[derive(Debug)]
pub struct TooLong;

/// The distinct rows of one key, in the order in which they were added.
///
/// Every row that is kept makes the columns longer, so the limit on their length also limits the
/// memory that a list uses.
pub struct ValueList {
    origin: Origin,
    first_row: Vec<u8>,
    /// The joined columns. This stays empty until a row differs from the first one, so that a key
    /// with one row is cheap and keeps that row unchanged.
    columns: Vec<Vec<u8>>,
    /// The rows that `columns` contains.
    seen: HashSet<Vec<u8>>,
}

impl ValueList {
    pub fn new(origin: Origin) -> Self {
        Self { origin, first_row: Vec::new(), columns: Vec::new(), seen: HashSet::new() }
    }

    /// Replaces the contents of the list with one row.
    #[inline]
    pub fn restart(&mut self, row: &[u8]) {
        row.clone_into(&mut self.first_row);
        if !self.columns.is_empty() {
            self.columns.clear();
            // `clear` would take time proportional to the largest list so far.
            self.seen = HashSet::new();
        }
    }

    /// Adds whatever `row` contains that the list does not.
    pub fn add(&mut self, row: &[u8]) -> Result<(), TooLong> {
        if row == self.first_row {
            return Ok(());
        }
        if self.columns.is_empty() {
            self.columns = aligned_columns(&self.first_row);
            self.seen.extend(original_rows(&self.first_row, self.origin).map(Cow::into_owned));
        }
        for original in original_rows(row, self.origin) {
            if self.seen.contains(&*original) {
                continue;
            }
            for (column, value) in self.columns.iter_mut().zip(aligned_columns(&original)) {
                column.push(PART_SEPARATOR);
                column.extend_from_slice(&value);
            }
            self.seen.insert(original.into_owned());
        }
        let fits = self.columns.iter().all(|column| column.len() <= MAX_VALUE_BYTES);
        if fits { Ok(()) } else { Err(TooLong) }
    }

    /// Returns the whole list as one row.
    #[inline]
    pub fn to_row(&self) -> Cow<'_, [u8]> {
        if self.columns.is_empty() {
            Cow::Borrowed(&self.first_row)
        } else {
            Cow::Owned(self.columns.join(&values::SEPARATOR))
        }
    }
}

fn parts(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    value.split(|&byte| byte == PART_SEPARATOR)
}

/// Returns the largest number of parts in any value of `row`.
fn max_part_count(row: &[u8]) -> usize {
    values::split(row).map(|value| parts(value).count()).max().expect("a row has a value")
}

/// Returns the values of `row`, padded with empty parts so that all have the same number of parts.
/// Without padding, a `|` in one column would shift that column against the others.
fn aligned_columns(row: &[u8]) -> Vec<Vec<u8>> {
    let part_count = max_part_count(row);
    let pad = |value: &[u8]| {
        let padding = iter::repeat_n(PART_SEPARATOR, part_count - parts(value).count());
        value.iter().copied().chain(padding).collect()
    };
    values::split(row).map(pad).collect()
}

/// Returns the rows that `row` stands for. A row from an index may be the result of an earlier
/// join, so it is split into its parts. Any other row is taken as it is.
fn original_rows(row: &[u8], origin: Origin) -> impl Iterator<Item = Cow<'_, [u8]>> {
    let is_list = origin == Origin::Merge && row.contains(&PART_SEPARATOR);
    let split_rows = is_list.then(|| split_row(row).map(Cow::Owned));
    let whole_row = (!is_list).then_some(Cow::Borrowed(row));
    split_rows.into_iter().flatten().chain(whole_row)
}

/// Returns a row of the first parts of all columns, then a row of the second parts, and so on.
fn split_row(row: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut columns: Vec<_> = values::split(row).map(parts).collect();
    (0..max_part_count(row)).map(move |_| {
        let next_parts: Vec<&[u8]> =
            columns.iter_mut().map(|parts| parts.next().unwrap_or_default()).collect();
        next_parts.join(&values::SEPARATOR)
    })
}
