//! Finding the delimiter, and the column that holds the keys.

use sortedfind::{KeyType, Schema};

use super::names;
use super::reading::Field;
use super::sample::Sample;
use super::table::{Column, STRONG, Table, all_delimiters, show_columns};
use crate::input::Delimiter;
use crate::input::comments::split_trailing;
use crate::output::quoted;

/// Finds one field. `known` is its type, if that is settled.
pub fn locate<'a>(
    sample: Sample<'a>,
    field: &Field,
    given: Option<Delimiter>,
    known: Option<Schema>,
) -> Result<Column<'a>, String> {
    match field {
        Field::Number(number) => {
            let index = number.get() - 1;
            let delimiter = given.map_or_else(|| choose(sample, 0, index, known), Ok)?;
            Ok(Column { delimiter, index, header: None })
        }
        Field::Name(name) => {
            let mut column = names::find(sample, name, given)?;
            // Some files join the header with one delimiter and the rows with another.
            if let (Some(header), None) = (&column.header, given) {
                let rows = Table::new(column.delimiter, sample, header.span.end, true);
                if header.fields > 1 && 4 * rows.having(0) < rows.rows.len() {
                    column.delimiter = choose(sample, header.span.end, column.index, known)?;
                }
            }
            Ok(column)
        }
    }
}

/// The delimiter of the rows from `start` on. Both the rows' shape and the cells' type have a
/// say, and where they disagree over numbers the user must decide.
fn choose(
    sample: Sample<'_>,
    start: usize,
    column: usize,
    known: Option<Schema>,
) -> Result<Delimiter, String> {
    let table = |delimiter| Table::new(delimiter, sample, start, true);
    let lines = table(Delimiter::None);
    // The colons of an IPv6 address or a URL do not part columns.
    let colons_are_inner =
        lines.typed(0, known).is_some_and(|(_, count)| lines.is_most(count)) || has_urls(sample);
    let tables: Vec<Table<'_>> = all_delimiters().map(table).collect();
    // Reversed, because of equals `max_by_key` takes the last.
    let candidates = || tables.iter().rev();

    let by_shape = candidates()
        .filter(|table| STRONG.contains(&table.delimiter) && table.is_most(table.having(column)))
        .max_by_key(|table| table.agreeing());
    let by_type = candidates()
        .filter(|table| {
            table.delimiter != Delimiter::COLON
                || lines.typed(0, known).is_none()
                || !colons_are_inner
        })
        .filter_map(|table| Some((table, table.typed(column, known)?)))
        .max_by_key(|(table, (_, count))| (*count, table.having(column) > 0));
    match (by_shape, by_type) {
        (Some(shaped), Some((typed, (key_type, count)))) => {
            if shaped.typed(column, known).is_some_and(|(_, own)| 2 * own > count) {
                Ok(shaped.delimiter)
            } else if !matches!(key_type, KeyType::U64 | KeyType::I64 | KeyType::F64) {
                // Addresses and digests do not turn up by accident.
                Ok(typed.delimiter)
            } else if shaped.delimiter == Delimiter::TAB || !typed.is_most(count) {
                Ok(shaped.delimiter)
            } else {
                Err(ambiguity(shaped, typed))
            }
        }
        (Some(shaped), None) => match tables.iter().find(|other| is_rival(shaped, other, column)) {
            Some(rival) => Err(ambiguity(shaped, rival)),
            None => Ok(shaped.delimiter),
        },
        (None, Some((typed, _))) => Ok(typed.delimiter),
        (None, None) => {
            let usable =
                |table: &&Table<'_>| table.delimiter != Delimiter::COLON || !colons_are_inner;
            let best = candidates().filter(usable).max_by_key(|table| table.having(column));
            Ok(match best {
                Some(table) if column == 0 && !table.is_nearly_all(table.having(0)) => {
                    if STRONG.contains(&table.delimiter) && table.having(0) > 0 {
                        table.delimiter
                    } else {
                        Delimiter::None
                    }
                }
                Some(table) if table.having(column) > 0 => table.delimiter,
                // No row has the column. The likeliest delimiter makes the best message.
                _ => tables
                    .iter()
                    .find(|table| table.having(0) > 0)
                    .map_or(Delimiter::Spaces, |table| table.delimiter),
            })
        }
    }
}

fn has_urls(sample: Sample<'_>) -> bool {
    memchr::memmem::find(sample.text, b"://").is_some()
}

/// A warning, if the column was cut at colons or at blanks and the other would give another key.
pub fn colon_or_blanks(
    sample: Sample<'_>,
    column: &Column<'_>,
    known: Option<Schema>,
) -> Option<String> {
    let rival = match column.delimiter {
        Delimiter::COLON => Delimiter::Spaces,
        Delimiter::Spaces if !has_urls(sample) => Delimiter::COLON,
        _ => return None,
    };
    let [chosen, other] =
        [column.delimiter, rival].map(|delimiter| Table::new(delimiter, sample, 0, true));
    let fits = match chosen.typed(column.index, known) {
        // Addresses and digests do not turn up by accident, and a file's type rules out what is not
        // of it.
        Some((KeyType::U64 | KeyType::I64 | KeyType::F64, _)) => {
            known.is_none() || other.typed(column.index, known).is_some()
        }
        typed => typed.is_none(),
    };
    let has_blank = |cell: &[u8]| cell.trim_ascii().iter().any(u8::is_ascii_whitespace);
    let mut pairs = chosen.cells(column.index).zip(other.cells(column.index));
    let (own, theirs) = pairs.find(|(own, theirs)| own.trim_ascii() != theirs.trim_ascii())?;
    (fits && other.is_nearly_all(other.having(column.index)) && !has_blank(theirs)).then(|| {
        let (own, theirs, taken) = (quoted(own), quoted(theirs), column.delimiter);
        format!(
            "columns are taken to be parted by {taken}, which gives the key {own}; \
             pass {} for {theirs}, or {} to say that this is right",
            rival.flag(),
            taken.flag()
        )
    })
}

/// Whether `other` cuts a column of text as believably as `chosen` does, and differently.
fn is_rival(chosen: &Table<'_>, other: &Table<'_>, column: usize) -> bool {
    let Delimiter::Byte(byte) = chosen.delimiter else { return false };
    let fits = match other.delimiter {
        _ if chosen.delimiter == Delimiter::TAB => false,
        // A log, in which the chosen delimiter is only punctuation.
        Delimiter::Spaces => other.rows.iter().all(|row| {
            row.fields > 3 && row.text.windows(2).all(|pair| pair[0] != byte || pair[1] == b' ')
        }),
        delimiter => STRONG.contains(&delimiter) && other.agreeing() >= chosen.agreeing(),
    };
    fits && other.cells(column).next().is_some()
        && other.cells(column).all(|cell| !cell.contains(&byte))
        && !other
            .cells(column)
            .map(<[u8]>::trim_ascii)
            .eq(chosen.cells(column).map(<[u8]>::trim_ascii))
}

fn ambiguity(one: &Table<'_>, other: &Table<'_>) -> String {
    let (row, one, other) =
        (quoted(one.rows[one.rows.len() / 2].text), one.delimiter, other.delimiter);
    format!(
        "the columns of {row} could be parted by {one} or by {other}; say which with --delimiter"
    )
}

/// If lines that would be read as text look like a table, its delimiter and a view of its columns.
pub fn overlooked(sample: Sample<'_>, given: Option<Delimiter>) -> Option<(Delimiter, String)> {
    let is_table = |table: &Table<'_>| {
        let has_typed_column = || {
            let columns = table.rows.iter().map(|row| row.fields).max().unwrap_or(0).min(32);
            (0..columns).any(|column| table.typed(column, None).is_some())
        };
        // A header or title may lack the delimiter.
        2 * table.having(0) >= table.rows.len().max(1)
            && match table.delimiter {
                delimiter if delimiter == Delimiter::TAB || Some(delimiter) == given => true,
                Delimiter::COLON if has_urls(sample) => false,
                Delimiter::COLON | Delimiter::Spaces => {
                    table.is_most(table.having(0)) && has_typed_column()
                }
                _ => {
                    table.is_nearly_all(table.agreeing())
                        || table.is_most(table.having(0)) && has_typed_column()
                }
            }
    };
    let mut tables = given.into_iter().chain(all_delimiters()).map(|delimiter| {
        let mut table = Table::new(delimiter, sample, 0, true);
        for row in table.rows.iter_mut().filter(|_| sample.drops_comments) {
            row.text = split_trailing(row.text).0;
            row.fields = table.splitter.fields(row.text).count();
        }
        table
    });
    let table = tables.find(is_table)?;
    let row = table.rows.iter().find(|row| row.fields > 1)?;
    Some((table.delimiter, show_columns(table.splitter, row.text)))
}
