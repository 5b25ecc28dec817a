//! From the cells of a record to its keys.

use std::borrow::Cow;
use std::mem;
use std::ops::Range;

use memchr::memchr;

use super::cells::{Cell, Entry, Escaping, visit_entries};
use super::dialect::{Dialect, Matcher, RowError};
use super::result::{Anomaly, FoundKeys, Rows};
use super::search::{Haystack, for_each_match, gather, scan_whole};
use crate::engine::text::cell::{
    has_content, is_spreadsheet_error, trim_key, trimmed, whole_digits,
};
use crate::key::number::parse_float;
use crate::{Key, KeyType};

/// What would be wrong with a record as a row, if anything.
pub fn row_error(dialect: &Dialect, record: &[u8]) -> Option<RowError> {
    try_as_row(dialect, record).0
}

/// The fault of a record as a row, and the number of its keys.
pub(super) fn try_as_row(dialect: &Dialect, record: &[u8]) -> (Option<RowError>, usize) {
    let mut rows = Rows::new(dialect.schema);
    let error = take_keys(dialect, record, &mut FoundKeys { rows: &mut rows, record: 0..0 });
    (error, rows.keys.len())
}

/// The first entry of a record that is at fault, if its cells could be picked.
pub fn invalid_entry(dialect: &Dialect, record: &[u8]) -> Option<Entry> {
    let mut rows = Rows::new(dialect.schema);
    let mut found = FoundKeys { rows: &mut rows, record: 0..0 };
    let mut faulty = None;
    visit_entries(dialect, record, &mut Entry::default(), |entry| {
        if let (Ok(entry), None) = (entry, &faulty)
            && take_entry(dialect, record, entry, &mut found).is_err()
        {
            faulty = Some(entry.clone());
        }
    });
    faulty
}

/// Adds the keys of a record, and returns what makes it a bad row, if anything does.
#[inline]
pub(super) fn take_keys(
    dialect: &Dialect,
    record: &[u8],
    found: &mut FoundKeys<'_>,
) -> Option<RowError> {
    let keys_before_record = found.len();
    let has_alternatives = dialect.has_alternatives();
    let mut first_error = None;
    // The first fault that a key in another field makes up for, and a cell that is then left out.
    let mut excusable_error = None;
    let mut stray_cell = None;
    let mut room = mem::take(&mut found.rows.entry);
    visit_entries(dialect, record, &mut room, |entry| {
        let keys_before_entry = found.len();
        let outcome = entry.and_then(|entry| take_entry(dialect, record, entry, found));
        if outcome.is_err() && dialect.is_list() {
            found.truncate(keys_before_entry);
        }
        if has_alternatives && let Ok(entry) = entry {
            found.rows.fields.resize(found.rows.keys.len(), entry.field);
        }
        // Where keys are only sought, a list's row may as well lack the member.
        let is_search_in_list = dialect.is_list() && dialect.matcher.searches();
        match outcome {
            Ok(()) => {}
            Err(RowError::NoJsonField) if is_search_in_list => {}
            Err(error) if has_alternatives && is_excusable(dialect, record, entry.ok(), error) => {
                excusable_error.get_or_insert(error);
                let cells = entry.iter().flat_map(|entry| &entry.keys);
                let mut spans = cells.map(|cell| cell.span.clone());
                let is_stray = |span: &Range<usize>| !is_placeholder(&record[span.clone()]);
                stray_cell = stray_cell.take().or_else(|| spans.find(is_stray));
            }
            Err(error) => _ = first_error.get_or_insert(error),
        }
    });
    found.rows.entry = room;

    let has_keys = found.len() > keys_before_record;
    if !has_keys {
        first_error = first_error.or(excusable_error);
    } else if let Some(span) = stray_cell.filter(|_| dialect.is_list()) {
        found.note(Anomaly::InvalidField, &record[span]);
    }
    match first_error {
        // A list must lose no key, but a line of a stream needs only one.
        Some(_) if has_keys && !dialect.is_list() => None,
        Some(error) => Some(error),
        None if has_keys => None,
        None if dialect.matcher.searches() => Some(RowError::NoMatch),
        None if dialect.is_list() => None,
        None => Some(RowError::NoJsonField),
    }
}

/// Whether a field's fault only shows that it has no key, so that none is lost with it.
fn is_excusable(dialect: &Dialect, record: &[u8], entry: Option<&Entry>, error: RowError) -> bool {
    match (error, entry.map(|entry| &entry.keys[..])) {
        (RowError::NoJsonField | RowError::NoField(_), _) => true,
        (RowError::NotAKey | RowError::SpreadsheetError, Some([cell]))
            if !dialect.matcher.searches() =>
        {
            let text = cell.text(record);
            !dialect.wider_schemas().iter().any(|schema| schema.accepts(&text))
        }
        _ => false,
    }
}

/// Adds all the keys that an entry has, and returns the first fault among them.
#[inline]
fn take_entry(
    dialect: &Dialect,
    record: &[u8],
    entry: &Entry,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let mut outcome = Ok(());
    if entry.is_joined {
        outcome = take_joined(dialect, record, &entry.keys, found);
    } else {
        for cell in &entry.keys {
            let taken = match &dialect.matcher {
                Matcher::Whole => take_cell(dialect, record, cell, entry.end.as_ref(), found),
                Matcher::Anywhere | Matcher::Extract(_) => {
                    search_cell(dialect, record, cell, found)
                }
            };
            outcome = outcome.and(taken);
        }
    }
    outcome?;
    if entry.values.is_empty() {
        return Ok(());
    }
    if entry.values.iter().any(|cell| cell.has_bad_escape(record)) {
        return Err(RowError::InvalidJson);
    }
    let values = entry.values.iter().map(|cell| cell.text(record));
    found.rows.keys.attach(values).map_err(|_| RowError::BadValue)
}

#[inline]
fn take_cell(
    dialect: &Dialect,
    record: &[u8],
    cell: &Cell,
    end: Option<&Cell>,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let text = key_text(record, cell)?;
    let span = if dialect.key_type().is_exact() {
        cell.span.clone()
    } else {
        trimmed(record, cell.span.clone())
    };
    let Some(end) = end else { return take_key(dialect, &text, span, found) };
    if !found.rows.keys.parse_range(&text, &end.text(record)) {
        return Err(refusal(dialect, &text, RowError::NotARange));
    }
    accept(dialect, &text, span, found)
}

/// Adds the keys that `--anywhere` or `--extract` finds within a cell.
fn search_cell(
    dialect: &Dialect,
    record: &[u8],
    cell: &Cell,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let haystack = Haystack::new(record, cell);
    if let Matcher::Extract(pattern) = &dialect.matcher {
        let mut outcome = Ok(());
        for_each_match(pattern, &haystack.text, |span| {
            outcome = outcome.and(take_match(dialect, &haystack, span, found));
        });
        return outcome;
    }
    if dialect.is_list() && !dialect.key_type().is_scanned_by_word() {
        return gather(dialect, &haystack, found);
    }
    scan_whole(&haystack, found);
    Ok(())
}

/// Adds the key that an `--extract` pattern matched at `span` of the haystack.
#[inline]
pub(super) fn take_match(
    dialect: &Dialect,
    haystack: &Haystack<'_>,
    span: Range<usize>,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    take_key(dialect, &haystack.text[span.clone()], haystack.in_record(span), found)
}

/// Adds one key made of several cells, with tabs between them.
fn take_joined(
    dialect: &Dialect,
    record: &[u8],
    cells: &[Cell],
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let mut parts = Vec::new();
    for cell in cells {
        parts.push(trim_key(&key_text(record, cell)?, dialect.key_type()).into_owned());
    }
    // A tab at either end would be trimmed off, and the key taken for another.
    if parts[0].is_empty() || parts[parts.len() - 1].is_empty() {
        return Err(RowError::EmptyPart);
    }
    // It is written in no one place.
    take_key(dialect, &parts.join(&b'\t'), 0..0, found)
}

/// Adds the key that `text` spells, which is written at `span` of the record.
#[inline]
fn take_key(
    dialect: &Dialect,
    text: &[u8],
    span: Range<usize>,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    if !found.rows.keys.parse(text) {
        return Err(refusal(dialect, text, RowError::NotAKey));
    }
    accept(dialect, text, span, found)
}

fn refusal(dialect: &Dialect, text: &[u8], usual: RowError) -> RowError {
    let key_type = dialect.key_type();
    if key_type.is_typed() && is_spreadsheet_error(&trim_key(text, key_type)) {
        RowError::SpreadsheetError
    } else {
        usual
    }
}

/// Finishes with the key that has just been parsed from `text`.
#[inline]
fn accept(
    dialect: &Dialect,
    text: &[u8],
    span: Range<usize>,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    found.mark(span);
    if !dialect.is_list() {
        return Ok(());
    }
    let key_type = dialect.key_type();
    let is_lossy = dialect.is_type_detected() && is_lossy(text, key_type);
    if is_lossy {
        return Err(RowError::NeedsWiderType);
    }
    if !found.has_seen(Anomaly::PaddedNumber) && is_padded(text, key_type) {
        found.note(Anomaly::PaddedNumber, text);
    }
    if dialect.schema.has_ranges()
        && !found.has_seen(Anomaly::HostBits)
        && has_host_bits(dialect, text, found)
    {
        found.note(Anomaly::HostBits, text);
    }
    Ok(())
}

/// Whether the last key is a block that does not begin at the address that `text` gives it.
fn has_host_bits(dialect: &Dialect, text: &[u8], found: &FoundKeys<'_>) -> bool {
    let text = dialect.schema.trim(text);
    let Some(slash) = memchr(b'/', &text) else { return false };
    let (Ok(written), Some(block)) =
        (dialect.schema.parse(&text[..slash]), found.rows.keys.get(found.len() - 1))
    else {
        return false;
    };
    let [first, _] = block.ends();
    let address = |key: Key| key.as_ip().map(|address| address.to_canonical());
    address(written) != address(first)
}

/// Whether a cell is empty, or has the dash that logs put for nothing.
fn is_placeholder(cell: &[u8]) -> bool {
    !has_content(cell) || cell.trim_ascii() == b"-"
}

#[inline]
fn key_text<'a>(record: &'a [u8], cell: &Cell) -> Result<Cow<'a, [u8]>, RowError> {
    if cell.escaping == Escaping::JsonContainer {
        return Err(RowError::NotScalar);
    }
    if cell.has_bad_escape(record) {
        return Err(RowError::InvalidJson);
    }
    Ok(cell.text(record))
}

/// As in `007` or `345.10`, which may be codes and not the numbers `7` and `345.1`.
#[inline]
fn is_padded(text: &[u8], key_type: KeyType) -> bool {
    match key_type {
        // This spares nearly every integer a closer look.
        _ if key_type.is_integer() && matches!(text, [b'1'..=b'9', ..]) => false,
        _ if key_type.is_integer() => {
            matches!(whole_digits(&trim_key(text, key_type)), Some([b'0', _, ..]))
        }
        _ if key_type.is_float() => {
            let number = trim_key(text, key_type);
            let Some(point) = memchr(b'.', &number) else { return false };
            let fraction = &number[point + 1..];
            matches!(fraction, [_, .., b'0']) && fraction.iter().all(u8::is_ascii_digit)
        }
        _ => false,
    }
}

/// Whether a key would lose its digits in this type, or its address family.
fn is_lossy(text: &[u8], key_type: KeyType) -> bool {
    let is_narrow_address = key_type.is_address() && key_type.wider().is_some();
    key_type.is_float() && is_inexact_integer(text) || is_narrow_address && text.contains(&b':')
}

/// Whether a cell is a whole number that the nearest double does not print as.
fn is_inexact_integer(cell: &[u8]) -> bool {
    /// A double holds every integer of so many digits.
    const EXACT_DIGITS: usize = 15;
    let cell = trim_key(cell, KeyType::F64);
    let (Some(digits), Some(value)) = (whole_digits(&cell), parse_float(&cell)) else {
        return false;
    };
    let zeros = digits.iter().take_while(|&&digit| digit == b'0').count();
    let digits = &digits[zeros..];
    digits.len() > EXACT_DIGITS && format!("{:.0}", value.abs()).as_bytes() != digits
}
