//! The titles and headers above the keys of a typed list.

use sortedfind::KeyType;

use super::detect::is_wordy;
use super::sample::PREAMBLE_ROWS;
use super::table::{Row, Table};
use crate::input::cell::{is_filled, is_rule};
use crate::input::{Delimiter, Format};

/// Whether a row has a key that shows it to be read rightly.
pub fn shows_key(format: &Format, row: &[u8]) -> bool {
    let has_dot = || format.cell(row).unwrap_or(row).contains(&b'.');
    format.fault(row).is_none() && (format.schema.key_type() != KeyType::Domain || has_dot())
}

/// How many rows stand above the keys, given that the first `known` do.
pub fn preamble_length(format: &Format, table: &Table<'_>, known: usize, is_named: bool) -> usize {
    let filled =
        |row: &Row<'_>| format.splitter.fields(row.text).filter(|cell| is_filled(cell)).count();
    let first_key = table.rows.iter().find(|row| shows_key(format, row.text));
    // Under a row that names the columns, words are a bad value and no second header.
    let is_header = |row: &Row<'_>| {
        table.delimiter != Delimiter::Spaces
            && first_key.is_some_and(|key| key.fields == row.fields)
            && filled(row) > 1
    };
    // A word is a host name too. It is a header only if it comes first, and names with dots follow.
    let is_key = |at: usize, row: &Row<'_>| {
        format.fault(row.text).is_none()
            && (at > 0 || shows_key(format, row.text) || first_key.is_none())
    };
    let mut has_header = is_named || table.rows[..known].iter().any(is_header);
    let above = table.rows.iter().enumerate().skip(known).take_while(|&(at, row)| {
        is_rule(row.text)
            || !has_header && !is_key(at, row) && is_title(format, row.text) && {
                has_header = is_header(row);
                true
            }
    });
    // Very many lines of words are no preamble.
    known + Some(above.count()).filter(|&count| count <= PREAMBLE_ROWS).unwrap_or(0)
}

/// Whether a row above the keys is words.
fn is_title(format: &Format, row: &[u8]) -> bool {
    let mut cells = format.splitter.fields(row).filter(|cell| is_filled(cell));
    match format.cell(row) {
        // A line of a log has words too, but seldom nothing else.
        _ if format.splitter.delimiter == Delimiter::Spaces => cells.all(is_wordy),
        // A URL or an adblock rule is a bad line, and no title.
        Some(cell)
            if format.schema.key_type() == KeyType::Domain
                && cell.contains(&b'.')
                && !cell.contains(&b' ') =>
        {
            false
        }
        Some(cell) if is_filled(cell) => is_wordy(cell),
        // A column may have no name, as pandas leaves its index.
        Some(_) => cells.all(is_wordy),
        None => cells.next().is_some_and(is_wordy),
    }
}
