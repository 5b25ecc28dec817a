//! Finding the delimiter, and the column that holds the keys.

use sortedfind::{KeyType, Schema};

use super::names;
use super::reading::{Field, Reading};
use super::table::{Column, STRONG, Table, all_delimiters, show_columns};
use crate::input::Delimiter;
use crate::output::quoted;

/// Finds the column that `reading` asks for. `known` is the keys' type, if it is settled.
pub fn locate<'a>(
    sample: &'a [u8],
    reading: &Reading,
    known: Option<Schema>,
) -> Result<Column<'a>, String> {
    match &reading.field {
        None => Ok(Column { delimiter: Delimiter::None, index: 0, header: None }),
        Some(Field::Number(number)) => {
            let index = number.get() - 1;
            let delimiter =
                reading.delimiter.map_or_else(|| choose(sample, 0, index, known), Ok)?;
            Ok(Column { delimiter, index, header: None })
        }
        Some(Field::Name(name)) => {
            let mut column = names::find(sample, name, reading.delimiter)?;
            // Some files join the header with one delimiter and the rows with another.
            if let (Some(header), None) = (&column.header, reading.delimiter) {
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
    sample: &[u8],
    start: usize,
    column: usize,
    known: Option<Schema>,
) -> Result<Delimiter, String> {
    let table = |delimiter| Table::new(delimiter, sample, start, true);
    let lines = table(Delimiter::None);
    // The colons of an IPv6 address or a URL do not part columns.
    let colons_are_inner = lines.typed(0, known).is_some_and(|(_, count)| lines.is_most(count))
        || memchr::memmem::find(sample, b"://").is_some();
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
pub fn overlooked(sample: &[u8], given: Option<Delimiter>) -> Option<(Delimiter, String)> {
    let is_table = |table: &Table<'_>| {
        let has_typed_column = || {
            let columns = table.rows.iter().map(|row| row.fields).max().unwrap_or(0).min(32);
            (0..columns).any(|column| table.typed(column, None).is_some())
        };
        // A header or title may lack the delimiter.
        2 * table.having(0) >= table.rows.len().max(1)
            && match table.delimiter {
                delimiter if delimiter == Delimiter::TAB || Some(delimiter) == given => true,
                Delimiter::COLON if memchr::memmem::find(sample, b"://").is_some() => false,
                Delimiter::COLON | Delimiter::Spaces => {
                    table.is_most(table.having(0)) && has_typed_column()
                }
                _ => {
                    table.is_nearly_all(table.agreeing())
                        || table.is_most(table.having(0)) && has_typed_column()
                }
            }
    };
    let mut tables = given
        .into_iter()
        .chain(all_delimiters())
        .map(|delimiter| Table::new(delimiter, sample, 0, true));
    let table = tables.find(is_table)?;
    let row = table.rows.iter().find(|row| row.fields > 1)?;
    Some((table.delimiter, show_columns(table.delimiter, row.text)))
}
