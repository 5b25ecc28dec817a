//! Choosing the delimiter of a table, and noticing a table where none was asked for.
//!
//! Two things speak for a delimiter: the *shape* of the rows, if most have the key's column, and
//! the *type* of that column, if its cells are numbers, addresses or digests.

use memchr::memmem;

use super::sample::Sample;
use super::table::{ColumnType, SampleTable, format_columns};
use crate::Schema;
use crate::engine::display::quoted;
use crate::engine::rows::comments::without_trailing_comment;
use crate::engine::text::Delimiter;

/// So many columns are looked at for one that has a type.
const MAX_COLUMNS: usize = 32;

/// The column that is wanted, counted from 0, and its type if that is settled.
#[derive(Clone, Copy)]
pub struct WantedColumn {
    pub index: usize,
    pub schema: Option<Schema>,
}

/// Another delimiter that is as plausible as the chosen one, and that gives a different key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RivalDelimiter {
    pub rival: Delimiter,
    pub own_key: Vec<u8>,
    pub other_key: Vec<u8>,
}

impl WantedColumn {
    fn type_in(self, table: &SampleTable<'_>) -> Option<ColumnType> {
        table.column_type(self.index, self.schema)
    }
}

/// The table that scores highest, and of equals the first, whose delimiter is the surest.
fn best<'t, 'a, K: Ord>(
    tables: impl DoubleEndedIterator<Item = &'t SampleTable<'a>>,
    score: impl Fn(&SampleTable<'_>) -> Option<K>,
) -> Option<&'t SampleTable<'a>> {
    let scored = tables.filter_map(|table| Some((table, score(table)?)));
    // Reversed, because of equals `max_by` takes the last.
    scored.rev().max_by(|(_, one), (_, other)| one.cmp(other)).map(|(table, _)| table)
}

/// The delimiter of the rows from the offset `start` on. Where shape and type disagree over
/// numbers, or two shapes over text, the user must decide.
pub fn choose_delimiter(
    sample: Sample<'_>,
    start: usize,
    column: WantedColumn,
) -> Result<Delimiter, String> {
    let tables: Vec<SampleTable<'_>> = Delimiter::detectable()
        .map(|delimiter| SampleTable::below(sample, delimiter, start))
        .collect();
    // The colons of an IPv6 address or a URL do not part columns.
    let lines = SampleTable::below(sample, Delimiter::None, start);
    let line_type = lines.column_type(0, column.schema);
    let are_colons_inner =
        line_type.is_some_and(|typed| lines.is_most(typed.cells)) || has_urls(sample);

    let by_shape = best(tables.iter(), |table| {
        let fits =
            table.delimiter().is_strong() && table.is_most(table.split_rows_with(column.index));
        fits.then(|| table.agreeing_rows())
    });
    let by_type = best(tables.iter(), |table| {
        if table.delimiter() == Delimiter::COLON && are_colons_inner && line_type.is_some() {
            return None;
        }
        let is_split = table.split_rows_with(column.index) > 0;
        Some((column.type_in(table)?.cells, is_split))
    });
    match (by_shape, by_type) {
        (Some(shaped), Some(typed)) => weigh(shaped, typed, column),
        (Some(shaped), None) => {
            match tables.iter().find(|other| is_rival(shaped, other, column.index)) {
                Some(rival) => Err(ambiguity(shaped, rival)),
                None => Ok(shaped.delimiter()),
            }
        }
        (None, Some(typed)) => Ok(typed.delimiter()),
        (None, None) => Ok(last_resort(&tables, column.index, are_colons_inner)),
    }
}

/// Decides between the table with the best shape and the one with the best type.
fn weigh(
    shaped: &SampleTable<'_>,
    typed: &SampleTable<'_>,
    column: WantedColumn,
) -> Result<Delimiter, String> {
    let best_type = column.type_in(typed).expect("it was chosen for its type");
    let is_shaped_typed_too =
        column.type_in(shaped).is_some_and(|own| 2 * own.cells > best_type.cells);
    if is_shaped_typed_too {
        Ok(shaped.delimiter())
    } else if !best_type.is_number() {
        Ok(typed.delimiter())
    } else if shaped.delimiter() == Delimiter::TAB || !typed.is_most(best_type.cells) {
        Ok(shaped.delimiter())
    } else {
        Err(ambiguity(shaped, typed))
    }
}

/// For a column of text that no strong delimiter gives to most rows.
fn last_resort(tables: &[SampleTable<'_>], column: usize, are_colons_inner: bool) -> Delimiter {
    let usable =
        tables.iter().filter(|table| table.delimiter() != Delimiter::COLON || !are_colons_inner);
    let table = best(usable, |table| Some(table.split_rows_with(column))).expect("some are usable");
    let split_rows = table.split_rows_with(column);
    if column == 0 && !table.is_nearly_all(split_rows) {
        // The first column may well be all of the line.
        let is_confirmed = table.delimiter().is_strong() && split_rows > 0;
        return if is_confirmed { table.delimiter() } else { Delimiter::None };
    }
    if split_rows > 0 {
        return table.delimiter();
    }
    // No row has the column. The likeliest delimiter makes the best message.
    let likeliest = tables.iter().find(|table| table.split_rows() > 0);
    likeliest.map_or(Delimiter::Spaces, SampleTable::delimiter)
}

fn has_urls(sample: Sample<'_>) -> bool {
    memmem::find(sample.text, b"://").is_some()
}

/// Whether `other` cuts a column of text as believably as `chosen` does, and differently.
fn is_rival(chosen: &SampleTable<'_>, other: &SampleTable<'_>, column: usize) -> bool {
    let chosen_byte = match chosen.delimiter() {
        Delimiter::TAB | Delimiter::Spaces | Delimiter::None => return false,
        Delimiter::Byte(byte) => byte,
    };
    let fits = if other.delimiter() == Delimiter::Spaces {
        // A log, in which the chosen delimiter is only punctuation: a space follows it each time.
        let is_punctuation = |pair: &[u8]| pair[0] != chosen_byte || pair[1] == b' ';
        other.rows.iter().all(|row| row.width > 3 && row.text.windows(2).all(is_punctuation))
    } else {
        other.delimiter().is_strong() && other.agreeing_rows() >= chosen.agreeing_rows()
    };
    let other_cells = || other.cells(column).map(<[u8]>::trim_ascii);
    fits && other_cells().next().is_some()
        && other_cells().all(|cell| !cell.contains(&chosen_byte))
        && !other_cells().eq(chosen.cells(column).map(<[u8]>::trim_ascii))
}

fn ambiguity(one: &SampleTable<'_>, other: &SampleTable<'_>) -> String {
    format!(
        "the columns of {} could be parted by {} or by {}; say which with --delimiter",
        quoted(one.rows[one.rows.len() / 2].text),
        one.delimiter(),
        other.delimiter()
    )
}

/// A caution, if a column was cut at colons or at blanks and the other would give another key.
pub fn weak_rival(
    sample: Sample<'_>,
    chosen: Delimiter,
    column: WantedColumn,
) -> Option<RivalDelimiter> {
    let rival = match chosen {
        Delimiter::COLON => Delimiter::Spaces,
        Delimiter::Spaces if !has_urls(sample) => Delimiter::COLON,
        _ => return None,
    };
    let own_table = SampleTable::new(sample, chosen);
    let rival_table = SampleTable::new(sample, rival);
    let could_be_other = match column.type_in(&own_table) {
        None => true,
        // A file's type rules out what is not of it.
        Some(own) if own.is_number() => {
            column.schema.is_none() || column.type_in(&rival_table).is_some()
        }
        Some(_) => false,
    };
    let mut pairs = own_table.cells(column.index).zip(rival_table.cells(column.index));
    let (own_key, other_key) = pairs.find(|(own, other)| own.trim_ascii() != other.trim_ascii())?;
    let is_believable = rival_table.is_nearly_all(rival_table.split_rows_with(column.index))
        && !other_key.trim_ascii().iter().any(u8::is_ascii_whitespace);
    (could_be_other && is_believable).then(|| RivalDelimiter {
        rival,
        own_key: own_key.to_vec(),
        other_key: other_key.to_vec(),
    })
}

/// The table that lines seem to form, if they do, although they are to be read whole as text.
/// Returns its delimiter, and its first row formatted for a message.
pub fn overlooked_table(
    sample: Sample<'_>,
    given: Option<Delimiter>,
) -> Option<(Delimiter, String)> {
    for delimiter in given.into_iter().chain(Delimiter::detectable()) {
        let mut table = SampleTable::new(sample, delimiter);
        if sample.drops_comments {
            for row in &mut table.rows {
                row.text = without_trailing_comment(row.text);
                row.width = table.splitter.fields(row.text).count();
            }
        }
        let is_confirmed = delimiter == Delimiter::TAB || Some(delimiter) == given;
        if is_table(sample, &table, is_confirmed) {
            let row = table.rows.iter().find(|row| row.width > 1)?;
            return Some((delimiter, format_columns(table.splitter, row.text)));
        }
    }
    None
}

fn is_table(sample: Sample<'_>, table: &SampleTable<'_>, is_delimiter_sure: bool) -> bool {
    // A header or title may lack the delimiter.
    if 2 * table.split_rows() < table.rows.len().max(1) {
        return false;
    }
    let has_typed_column = || {
        let width = table.rows.iter().map(|row| row.width).max().unwrap_or(0);
        table.is_most(table.split_rows())
            && (0..width.min(MAX_COLUMNS)).any(|column| table.column_type(column, None).is_some())
    };
    match table.delimiter() {
        _ if is_delimiter_sure => true,
        Delimiter::COLON if has_urls(sample) => false,
        Delimiter::COLON | Delimiter::Spaces => has_typed_column(),
        _ => table.is_nearly_all(table.agreeing_rows()) || has_typed_column(),
    }
}
