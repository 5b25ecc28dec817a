//! Chooses the delimiter of a table, and detects tables in input that is read as whole lines.
//!
//! There are two kinds of evidence for a delimiter:
//!
//! - *Shape*: with this delimiter, most rows have the key column.
//! - *Type*: the cells of that column are numbers, addresses or digests.
//!
//! *Strong* delimiters (tab, `;`, `|` and `,`) rarely occur inside a value. *Weak* ones (whitespace
//! and `:`) often do, so they need more evidence.

use std::cmp::Reverse;

use super::sample::{SAMPLE_ROWS, Sample};
use super::table::{ColumnType, SampleTable, format_columns};
use crate::Schema;
use crate::engine::display::quoted;
use crate::engine::rows::comments::without_trailing_comment;
use crate::engine::text::{Delimiter, LineEnds};

/// The maximum number of columns to examine when looking for a typed one.
const MAX_COLUMNS: usize = 32;

/// The column that contains the keys.
#[derive(Clone, Copy)]
pub struct KeyColumn {
    /// The position of the column, counted from 0.
    pub index: usize,
    /// The schema of the keys, if it is already known.
    pub schema: Option<Schema>,
}

/// A delimiter that is as plausible as the chosen one, but produces a different key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RivalDelimiter {
    pub rival: Delimiter,
    /// An example key, as the chosen delimiter splits it.
    pub chosen_key: Vec<u8>,
    /// The corresponding key, as the rival delimiter splits it.
    pub rival_key: Vec<u8>,
}

impl KeyColumn {
    fn type_in(self, table: &SampleTable<'_>) -> Option<ColumnType> {
        table.column_type(self.index, self.schema)
    }
}

/// Returns the table with the highest score. A tie goes to the first, because the tables are
/// ordered from the most reliable delimiter to the least.
fn best_table<'t, 'a, K: Ord>(
    tables: impl DoubleEndedIterator<Item = &'t SampleTable<'a>>,
    score: impl Fn(&SampleTable<'_>) -> Option<K>,
) -> Option<&'t SampleTable<'a>> {
    let scored = tables.filter_map(|table| Some((table, score(table)?)));
    // `max_by` returns the last of equal elements, so iterate in reverse.
    scored.rev().max_by(|(_, one), (_, other)| one.cmp(other)).map(|(table, _)| table)
}

/// Chooses the delimiter for the rows that start at the offset `start`.
///
/// Returns an error if the user must decide: when shape and type disagree about a numeric column,
/// or when two delimiters fit a text column equally well.
pub fn choose_delimiter(
    sample: Sample<'_>,
    start: usize,
    column: KeyColumn,
) -> Result<Delimiter, String> {
    let tables: Vec<SampleTable<'_>> = Delimiter::detectable()
        .map(|delimiter| SampleTable::starting_at(sample, delimiter, start))
        .collect();
    // The colons in an IPv6 address or a URL are not delimiters.
    let lines = SampleTable::starting_at(sample, Delimiter::None, start);
    let line_type = lines.column_type(0, column.schema);
    let has_colons_in_values =
        line_type.is_some_and(|typed| lines.is_majority(typed.cells)) || has_urls(sample);

    let by_shape = best_table(tables.iter(), |table| {
        let fits = table.delimiter().is_strong()
            && table.is_majority(table.multi_field_rows_with(column.index));
        fits.then(|| (table.rows_with_common_width(), Reverse(table.rows_with_cut_quotes())))
    });
    let by_type = best_table(tables.iter(), |table| {
        if table.delimiter() == Delimiter::COLON && has_colons_in_values && line_type.is_some() {
            return None;
        }
        let is_split = table.multi_field_rows_with(column.index) > 0;
        Some((column.type_in(table)?.cells, is_split))
    });
    match (by_shape, by_type) {
        (Some(shaped), Some(typed)) => choose_shape_or_type(shaped, typed, column),
        (Some(shaped), None) => {
            match tables.iter().find(|other| is_rival(shaped, other, column.index)) {
                Some(rival) => Err(ambiguity_message(shaped, rival)),
                None => Ok(shaped.delimiter()),
            }
        }
        (None, Some(typed)) => Ok(typed.delimiter()),
        (None, None) => Ok(fallback_delimiter(&tables, column.index, has_colons_in_values)),
    }
}

/// Returns the delimiter of a table whose quoted cells span lines, if the sample is one.
///
/// The usual evidence fails if the keys are such cells, as they may be with fingerprints. The table
/// may have a single column, and the sample may end inside a cell whose lines outnumber the rows.
pub fn delimiter_of_multi_line_cells(sample: Sample<'_>) -> Option<Delimiter> {
    let may_be_cut = LineEnds::Any.count(sample.text) >= SAMPLE_ROWS as u64;
    let tables = Delimiter::STRONG.map(|delimiter| SampleTable::new(sample, delimiter));
    let width_of = |table: &SampleTable<'_>| {
        let complete_length = table.splitter.complete_records_length(sample.text);
        let is_cut = may_be_cut && LineEnds::Any.count(&sample.text[complete_length..]) > 0;
        let end = if is_cut { complete_length } else { sample.text.len() };
        let mut rows = table.rows.iter().take_while(|row| row.span.end <= end);
        let has_multi_line_row = rows.clone().any(|row| LineEnds::Any.count(row.text) > 0);
        let width = rows.next().map_or(0, |first| first.width);
        let is_table = rows.all(|row| row.width == width);
        let is_comma = table.delimiter() == Delimiter::Byte(b',');
        (is_table && (is_cut || has_multi_line_row)).then_some((width, is_comma))
    };
    best_table(tables.iter(), width_of).map(SampleTable::delimiter)
}

/// Decides between the table with the best shape and the one with the best-typed column.
fn choose_shape_or_type(
    shaped: &SampleTable<'_>,
    typed: &SampleTable<'_>,
    column: KeyColumn,
) -> Result<Delimiter, String> {
    let best_type = column.type_in(typed).expect("it was chosen for its type");
    let shaped_is_also_typed =
        column.type_in(shaped).is_some_and(|own| 2 * own.cells > best_type.cells);
    if shaped_is_also_typed {
        Ok(shaped.delimiter())
    } else if !best_type.is_number() {
        Ok(typed.delimiter())
    } else if shaped.delimiter() == Delimiter::TAB || !typed.is_majority(best_type.cells) {
        Ok(shaped.delimiter())
    } else {
        Err(ambiguity_message(shaped, typed))
    }
}

/// Chooses a delimiter for a text column when no strong delimiter gives most rows that column.
fn fallback_delimiter(
    tables: &[SampleTable<'_>],
    column: usize,
    has_colons_in_values: bool,
) -> Delimiter {
    let usable = tables
        .iter()
        .filter(|table| table.delimiter() != Delimiter::COLON || !has_colons_in_values);
    let table = best_table(usable, |table| Some(table.multi_field_rows_with(column)))
        .expect("some are usable");
    let multi_field_rows = table.multi_field_rows_with(column);
    if column == 0 && !table.is_nearly_all(multi_field_rows) {
        // The first column may simply be the whole line.
        let is_reliable = table.delimiter().is_strong() && multi_field_rows > 0;
        return if is_reliable { table.delimiter() } else { Delimiter::None };
    }
    if multi_field_rows > 0 {
        return table.delimiter();
    }
    // No row has the column. Choose the most likely delimiter, which gives the most helpful error.
    let most_likely = tables.iter().find(|table| table.multi_field_rows() > 0);
    most_likely.map_or(Delimiter::Spaces, SampleTable::delimiter)
}

fn has_urls(sample: Sample<'_>) -> bool {
    sample.contains(b"://")
}

/// Returns whether `other` splits a text column as plausibly as `chosen` does, but into different
/// cells.
fn is_rival(chosen: &SampleTable<'_>, other: &SampleTable<'_>, column: usize) -> bool {
    let chosen_byte = match chosen.delimiter() {
        Delimiter::TAB | Delimiter::Spaces | Delimiter::None => return false,
        Delimiter::Byte(byte) => byte,
    };
    let fits = if other.delimiter() == Delimiter::Spaces {
        // The input may be a log in which the chosen delimiter is only punctuation. In that case a
        // space always follows it.
        let is_punctuation = |pair: &[u8]| pair[0] != chosen_byte || pair[1] == b' ';
        other.rows.iter().all(|row| row.width > 3 && row.text.windows(2).all(is_punctuation))
    } else {
        other.delimiter().is_strong()
            && other.rows_with_common_width() >= chosen.rows_with_common_width()
            && other.rows_with_cut_quotes() <= chosen.rows_with_cut_quotes()
    };
    let other_cells = || other.cells(column).map(<[u8]>::trim_ascii);
    fits && other_cells().next().is_some()
        && other_cells().all(|cell| !cell.contains(&chosen_byte))
        && !other_cells().eq(chosen.cells(column).map(<[u8]>::trim_ascii))
}

fn ambiguity_message(one: &SampleTable<'_>, other: &SampleTable<'_>) -> String {
    format!(
        "the columns of {} could be delimited by {} or by {}; choose one with --delimiter",
        quoted(one.rows[one.rows.len() / 2].text),
        one.delimiter(),
        other.delimiter()
    )
}

/// Returns the other weak delimiter if `chosen` is weak and the other would plausibly produce a
/// different key. The user gets a warning about it.
pub fn weak_rival(
    sample: Sample<'_>,
    chosen: Delimiter,
    column: KeyColumn,
) -> Option<RivalDelimiter> {
    let rival = match chosen {
        Delimiter::COLON => Delimiter::Spaces,
        Delimiter::Spaces if !has_urls(sample) => Delimiter::COLON,
        _ => return None,
    };
    let chosen_table = SampleTable::new(sample, chosen);
    let rival_table = SampleTable::new(sample, rival);
    let may_be_wrong = match column.type_in(&chosen_table) {
        None => true,
        // If the schema is known, the rival counts only if it also produces keys of that type.
        Some(own) if own.is_number() => {
            column.schema.is_none() || column.type_in(&rival_table).is_some()
        }
        Some(_) => false,
    };
    let mut pairs = chosen_table.cells(column.index).zip(rival_table.cells(column.index));
    let (chosen_key, rival_key) =
        pairs.find(|(own, other)| own.trim_ascii() != other.trim_ascii())?;
    let is_plausible = rival_table.is_nearly_all(rival_table.multi_field_rows_with(column.index))
        && !rival_key.trim_ascii().iter().any(u8::is_ascii_whitespace);
    (may_be_wrong && is_plausible).then(|| RivalDelimiter {
        rival,
        chosen_key: chosen_key.to_vec(),
        rival_key: rival_key.to_vec(),
    })
}

/// Detects whether lines that are about to be read whole, as text keys, actually form a table.
/// Returns its delimiter, and its first row formatted for a message.
pub fn detect_table(sample: Sample<'_>, given: Option<Delimiter>) -> Option<(Delimiter, String)> {
    for delimiter in given.into_iter().chain(Delimiter::detectable()) {
        let mut table = SampleTable::new(sample, delimiter);
        if sample.drops_comments {
            for row in &mut table.rows {
                row.text = without_trailing_comment(row.text);
                row.width = table.splitter.fields(row.text).count();
            }
        }
        let is_delimiter_reliable = delimiter == Delimiter::TAB || Some(delimiter) == given;
        if is_table(sample, &table, is_delimiter_reliable) {
            let row = table.rows.iter().find(|row| row.width > 1)?;
            return Some((delimiter, format_columns(table.splitter, row.text)));
        }
    }
    None
}

fn is_table(sample: Sample<'_>, table: &SampleTable<'_>, is_delimiter_reliable: bool) -> bool {
    // Only half of the rows have to be split, since a header or title may not contain the
    // delimiter.
    if 2 * table.multi_field_rows() < table.rows.len().max(1) {
        return false;
    }
    let has_typed_column = || {
        let width = table.rows.iter().map(|row| row.width).max().unwrap_or(0);
        table.is_majority(table.multi_field_rows())
            && (0..width.min(MAX_COLUMNS)).any(|column| table.column_type(column, None).is_some())
    };
    match table.delimiter() {
        _ if is_delimiter_reliable => true,
        Delimiter::COLON if has_urls(sample) => false,
        Delimiter::COLON | Delimiter::Spaces => has_typed_column(),
        _ => table.is_nearly_all(table.rows_with_common_width()) || has_typed_column(),
    }
}
