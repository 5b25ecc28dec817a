//! Parses the cells of a record into keys, and decides whether an error in one of them makes the
//! whole row invalid.

use std::borrow::Cow;
use std::mem;
use std::ops::Range;

use memchr::memchr;

use super::cells::{Cell, Entry, Escaping, visit_entries};
use super::dialect::{Dialect, KeyLocation, Matcher, RowError};
use super::literal::Cursor;
use super::result::{Anomaly, FoundKeys, Rows, without_line_end};
use super::search::{Haystack, add_listed_keys, for_each_match, scan_whole};
use super::sized_range;
use crate::engine::json;
use crate::engine::text::cell::{
    has_content, integer_digits, is_spreadsheet_error, trim_key, trim_span,
};
use crate::key::number::parse_float;
use crate::{Key, KeyType, Schema};

/// Returns the error that parsing a record as a row would produce, if any.
pub fn row_error(dialect: &Dialect, record: &[u8]) -> Option<RowError> {
    try_parse_row(dialect, record).0
}

/// Parses a record as a row without keeping its keys. Returns the error, if any, and the number of
/// keys.
pub(super) fn try_parse_row(dialect: &Dialect, record: &[u8]) -> (Option<RowError>, usize) {
    let mut rows = Rows::new(dialect.schema);
    let error = add_keys(dialect, record, &mut FoundKeys { rows: &mut rows, record: 0..0 });
    (error, rows.keys.len())
}

/// Parses the record at `span` of a chunk's text as a row. Only its keys and their spans are set.
pub fn parse_row(dialect: &Dialect, text: &[u8], span: &Range<u32>) -> Rows {
    let mut rows = Rows::new(dialect.schema);
    let mut found = FoundKeys { rows: &mut rows, record: span.clone() };
    add_keys(dialect, without_line_end(text, span), &mut found);
    rows
}

/// Returns the first entry of a record whose keys or values are invalid. Entries whose cells could
/// not be found are skipped.
pub fn invalid_entry(dialect: &Dialect, record: &[u8]) -> Option<Entry> {
    let mut rows = Rows::new(dialect.schema);
    let mut found = FoundKeys { rows: &mut rows, record: 0..0 };
    let mut first_invalid = None;
    visit_entries(dialect, record, &mut Entry::default(), |entry| {
        if let (Ok(entry), None) = (entry, &first_invalid)
            && add_entry(dialect, record, entry, &mut found).is_err()
        {
            first_invalid = Some(entry.clone());
        }
    });
    first_invalid
}

/// Adds the keys of a record to `found`. Returns the error that makes the row invalid, if any.
#[inline]
pub(super) fn add_keys(
    dialect: &Dialect,
    record: &[u8],
    found: &mut FoundKeys<'_>,
) -> Option<RowError> {
    let keys_before_record = found.len();
    let skipped_before_record = found.skipped_cells();
    let has_alternative_fields = dialect.has_alternative_fields();
    let mut first_error = None;
    // The first error that does not matter if an alternative field has a key.
    let mut ignorable_error = None;
    // The span of the first cell whose data is left out because of such an error.
    let mut ignored_cell = None;
    let mut entry_buffer = mem::take(&mut found.rows.entry_buffer);
    visit_entries(dialect, record, &mut entry_buffer, |entry| {
        let keys_before_entry = found.len();
        let outcome = entry.and_then(|entry| add_entry(dialect, record, entry, found));
        if outcome.is_err() && dialect.is_list() {
            found.truncate(keys_before_entry);
        }
        if has_alternative_fields && let Ok(entry) = entry {
            found.rows.fields.resize(found.rows.keys.len(), entry.field);
        }
        // When a list is searched for keys, a missing JSON field is the same as one with no match.
        let is_search_in_list = dialect.is_list() && dialect.matcher.is_search();
        match outcome {
            Ok(()) => {}
            Err(RowError::MissingJsonField) if is_search_in_list => {}
            Err(error)
                if has_alternative_fields && is_ignorable(dialect, record, entry.ok(), error) =>
            {
                ignorable_error.get_or_insert(error);
                let cells = entry.iter().flat_map(|entry| &entry.keys);
                let mut spans = cells.map(|cell| cell.span.clone());
                let has_data = |span: &Range<usize>| !is_placeholder(&record[span.clone()]);
                ignored_cell = ignored_cell.take().or_else(|| spans.find(has_data));
            }
            Err(error) => _ = first_error.get_or_insert(error),
        }
    });
    found.rows.entry_buffer = entry_buffer;

    let has_keys = found.len() > keys_before_record;
    let has_skipped_cells = found.skipped_cells() > skipped_before_record;
    if !has_keys && (!has_skipped_cells || ignored_cell.is_some()) {
        first_error = first_error.or(ignorable_error);
    } else if let Some(span) = ignored_cell.filter(|_| dialect.is_list()) {
        found.report_anomaly(Anomaly::InvalidField, &record[span]);
    }
    match first_error {
        // A list must not lose any key, but one valid key is enough for a line of a stream.
        Some(_) if has_keys && !dialect.is_list() => None,
        Some(error) => Some(error),
        None if has_keys => None,
        None if has_skipped_cells => Some(RowError::OtherType),
        None if dialect.matcher.is_search() => Some(RowError::NoMatch),
        None if dialect.is_list() => None,
        None => Some(RowError::MissingJsonField),
    }
}

/// Whether an error only means that the field has no key, so that ignoring it loses no key.
fn is_ignorable(dialect: &Dialect, record: &[u8], entry: Option<&Entry>, error: RowError) -> bool {
    match (error, entry.map(|entry| &entry.keys[..])) {
        (RowError::MissingJsonField | RowError::MissingColumn(_), _) => true,
        (RowError::InvalidKey | RowError::SpreadsheetError, Some([cell]))
            if !dialect.matcher.is_search() =>
        {
            let text = cell.text(record);
            !dialect.wider_schemas().iter().any(|schema| schema.accepts(&text))
        }
        _ => false,
    }
}

/// Adds all the valid keys of an entry, and returns the first error. The entry's values are
/// attached only if all its keys are valid.
#[inline]
fn add_entry(
    dialect: &Dialect,
    record: &[u8],
    entry: &Entry,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let mut outcome = Ok(());
    if entry.is_joined {
        outcome = add_joined_key(dialect, record, &entry.keys, found);
    } else {
        for cell in &entry.keys {
            let cell_outcome = match &dialect.matcher {
                Matcher::Whole => add_whole_cell(dialect, record, cell, entry.end.as_ref(), found),
                Matcher::Anywhere | Matcher::Extract(_) => {
                    search_cell(dialect, record, cell, found)
                }
                Matcher::Literal(_) if dialect.is_blank(record) => Ok(()),
                Matcher::Literal(matcher) => {
                    let haystack = Haystack::new(record, cell);
                    matcher.add_keys(&haystack, &mut Cursor::default(), usize::MAX, found);
                    Ok(())
                }
            };
            outcome = outcome.and(cell_outcome);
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
    found.rows.keys.attach(values).map_err(|_| RowError::InvalidValue)
}

/// Adds the key that is the whole of `cell`, or the range from that key to the one in `end`.
#[inline]
fn add_whole_cell(
    dialect: &Dialect,
    record: &[u8],
    cell: &Cell,
    end: Option<&Cell>,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let text = key_text(record, cell)?;
    if found.skip_if_other_type(dialect, &text) {
        return Ok(());
    }
    let span = if dialect.key_type().is_exact() {
        cell.span.clone()
    } else {
        trim_span(record, cell.span.clone())
    };
    match end {
        None => add_key(dialect, &text, span, found),
        Some(end) => add_range(dialect, record, &text, span, end, found),
    }
}

/// Adds the range that starts at the key `first`, which is at `span` of the record.
#[inline(never)]
fn add_range(
    dialect: &Dialect,
    record: &[u8],
    first: &[u8],
    span: Range<usize>,
    end: &Cell,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let invalid_range = || error_for_rejected_key(dialect, first, RowError::InvalidRange);
    let mut last = end.text(record);
    if dialect.end_is_size {
        let size = last;
        let last_key = sized_range::last_key(dialect.key_type(), first, &size);
        last = last_key.map_err(|_| invalid_range())?.into_bytes().into();
        if dialect.key_type() == KeyType::Ipv6 && sized_range::may_be_prefix_length(first, &size) {
            found.report_anomaly(Anomaly::PrefixLengthAsSize, record);
        }
    }
    if !found.rows.keys.parse_range(first, &last) {
        return Err(invalid_range());
    }
    finish_key(dialect, first, span, found)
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
            outcome = outcome.and(add_match(dialect, &haystack, span, found));
        });
        return outcome;
    }
    if dialect.is_list() && !dialect.key_type().is_scanned_by_word() {
        return add_listed_keys(dialect, &haystack, found);
    }
    scan_whole(&haystack, found);
    Ok(())
}

/// Adds the key that an `--extract` pattern matched at `span` of the haystack.
#[inline]
pub(super) fn add_match(
    dialect: &Dialect,
    haystack: &Haystack<'_>,
    span: Range<usize>,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let text = &haystack.text[span.clone()];
    if found.skip_if_other_type(dialect, text) {
        return Ok(());
    }
    add_key(dialect, text, haystack.in_record(span), found)
}

/// Adds one key that is made by joining several cells with tabs.
fn add_joined_key(
    dialect: &Dialect,
    record: &[u8],
    cells: &[Cell],
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let mut key = Vec::new();
    let mut joiner = KeyJoiner::new(dialect.key_type(), &mut key);
    for cell in cells {
        joiner.push(&key_text(record, cell)?);
    }
    joiner.finish()?;
    // A joined key has no single location in the record, so its span is empty.
    add_key(dialect, &key, 0..0, found)
}

/// Makes one key from several fields, by trimming each and joining them with tabs.
pub struct KeyJoiner<'a> {
    key_type: KeyType,
    key: &'a mut Vec<u8>,
    has_field: bool,
    is_first_empty: bool,
    is_last_empty: bool,
}

impl<'a> KeyJoiner<'a> {
    /// Starts a key that replaces the contents of `key`.
    pub fn new(key_type: KeyType, key: &'a mut Vec<u8>) -> Self {
        key.clear();
        Self { key_type, key, has_field: false, is_first_empty: true, is_last_empty: true }
    }

    #[inline]
    pub fn push(&mut self, field: &[u8]) {
        let field = trim_key(field, self.key_type);
        if self.has_field {
            self.key.push(b'\t');
        } else {
            self.is_first_empty = field.is_empty();
        }
        self.key.extend_from_slice(&field);
        self.is_last_empty = field.is_empty();
        self.has_field = true;
    }

    /// Fails if the first or the last field is empty. A tab at either end would be trimmed off,
    /// which would turn the key into a different one.
    pub fn finish(self) -> Result<(), RowError> {
        if self.is_first_empty || self.is_last_empty { Err(RowError::EmptyKeyPart) } else { Ok(()) }
    }
}

/// Parses `text` and adds the key. `span` is its location in the record.
#[inline]
fn add_key(
    dialect: &Dialect,
    text: &[u8],
    span: Range<usize>,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    if dialect.schema.fingerprint_bits().is_some() && is_several_lines(dialect, text) {
        return Err(RowError::JoinedLines);
    }
    if !found.rows.keys.parse(text) {
        return Err(error_for_rejected_key(dialect, text, RowError::InvalidKey));
    }
    finish_key(dialect, text, span, found)
}

/// Whether `text` is a valid key only because fingerprints allow line breaks and any length,
/// although it is not quoted and contains a CR.
fn is_several_lines(dialect: &Dialect, text: &[u8]) -> bool {
    if dialect.location != KeyLocation::Line || memchr(b'\r', text).is_none() {
        return false;
    }
    let exact = Schema { fingerprint_bits: None, ..dialect.schema };
    dialect.schema.accepts(text) && !exact.accepts(text)
}

/// Returns the error for text that failed to parse: `default`, unless the text is a spreadsheet
/// error such as `#N/A`.
fn error_for_rejected_key(dialect: &Dialect, text: &[u8], default: RowError) -> RowError {
    let key_type = dialect.key_type();
    if key_type.is_typed() && is_spreadsheet_error(&trim_key(text, key_type)) {
        RowError::SpreadsheetError
    } else {
        default
    }
}

/// Stores the span of the key that was just parsed from `text`. For a list, it also rejects a key
/// that lost information, and reports anomalies.
#[inline]
fn finish_key(
    dialect: &Dialect,
    text: &[u8],
    span: Range<usize>,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    found.push_span(span);
    if !dialect.is_list() {
        return Ok(());
    }
    let key_type = dialect.key_type();
    let is_lossy = dialect.is_type_detected() && is_lossy(text, key_type);
    if is_lossy {
        return Err(RowError::NeedsWiderType);
    }
    if !found.has_anomaly(Anomaly::PaddedNumber) && is_padded(text, key_type) {
        found.report_anomaly(Anomaly::PaddedNumber, text);
    }
    if dialect.schema.has_ranges()
        && !found.has_anomaly(Anomaly::HostBits)
        && has_host_bits(dialect, text, found)
    {
        found.report_anomaly(Anomaly::HostBits, text);
    }
    Ok(())
}

/// Whether the last key is a CIDR block whose address in `text` is not the block's first address,
/// as in `10.0.0.1/8`.
fn has_host_bits(dialect: &Dialect, text: &[u8], found: &FoundKeys<'_>) -> bool {
    let text = dialect.schema.trim(text);
    let Some(slash) = memchr(b'/', &text) else { return false };
    let (Ok(written_address), Some(block)) =
        (dialect.schema.parse(&text[..slash]), found.rows.keys.get(found.len() - 1))
    else {
        return false;
    };
    let [first, _] = block.ends();
    let address = |key: Key| key.as_ip().map(|address| address.to_canonical());
    address(written_address) != address(first)
}

/// Whether a cell is empty, or contains the `-` that logs write for a missing value.
fn is_placeholder(cell: &[u8]) -> bool {
    !has_content(cell) || cell.trim_ascii() == b"-"
}

/// Returns the unescaped text of a key's cell, or an error if it is not a valid JSON scalar.
#[inline]
fn key_text<'a>(record: &'a [u8], cell: &Cell) -> Result<Cow<'a, [u8]>, RowError> {
    if cell.escaping == Escaping::JsonContainer {
        let is_too_deep = json::is_too_deep(&record[cell.span.clone()]);
        return Err(if is_too_deep { RowError::JsonTooDeep } else { RowError::NotScalar });
    }
    if cell.has_bad_escape(record) {
        return Err(RowError::InvalidJson);
    }
    Ok(cell.text(record))
}

/// Whether a number is padded with zeros. `007` and `345.10` may be codes rather than the numbers 7
/// and 345.1.
#[inline]
fn is_padded(text: &[u8], key_type: KeyType) -> bool {
    match key_type {
        // Nearly every integer starts with a non-zero digit, and needs no further checks.
        _ if key_type.is_integer() && matches!(text, [b'1'..=b'9', ..]) => false,
        _ if key_type.is_integer() => {
            matches!(integer_digits(&trim_key(text, key_type)), Some([b'0', _, ..]))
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

/// Whether storing a key as this type would lose some of its digits, or its address family.
fn is_lossy(text: &[u8], key_type: KeyType) -> bool {
    let is_narrow_address = key_type.is_address() && key_type.wider().is_some();
    key_type.is_float() && is_inexact_integer(text) || is_narrow_address && text.contains(&b':')
}

/// Whether a cell is an integer whose digits change when it is rounded to an `f64`.
fn is_inexact_integer(cell: &[u8]) -> bool {
    /// An `f64` represents every integer with up to this many digits exactly.
    const MAX_EXACT_DIGITS: usize = 15;
    let cell = trim_key(cell, KeyType::F64);
    let (Some(digits), Some(value)) = (integer_digits(&cell), parse_float(&cell)) else {
        return false;
    };
    let leading_zeros = digits.iter().take_while(|&&digit| digit == b'0').count();
    let digits = &digits[leading_zeros..];
    digits.len() > MAX_EXACT_DIGITS && format!("{:.0}", value.abs()).as_bytes() != digits
}
