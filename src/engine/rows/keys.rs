//! From the cells of a record to its keys.

use std::borrow::Cow;
use std::mem;
use std::ops::Range;

use crate::{Batch, Key, KeyType};
use memchr::memchr;

use super::dialect::{Dialect, Matcher};
use super::error::RowError;
use super::pick::{Cell, Entry, Escaping};
use super::result::{AnomalyCount, Rows};
use crate::engine::text::cell::{
    has_content, is_spreadsheet_error, trim_key, trimmed, whole_digits,
};
use crate::key::number::parse_float;

/// Something about a row that was read, which the user may want to hear of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anomaly {
    /// It may be several rows, joined by two stray quotes.
    JoinedRows,
    /// It looks like a comment or ends in one, and keys were taken from that.
    KeptComment,
    /// Two addresses with a dash between were gathered as two keys.
    DashedRange,
    /// Its number has zeros that are no part of the key.
    PaddedNumber,
    /// Its block has host bits.
    HostBits,
    /// One of its fields has a key, and another has something that is none.
    InvalidField,
}

impl Anomaly {
    pub const ALL: [Self; 6] = [
        Self::JoinedRows,
        Self::KeptComment,
        Self::DashedRange,
        Self::PaddedNumber,
        Self::HostBits,
        Self::InvalidField,
    ];
}

/// Is shown the keys and marks of a very long record as they pile up, and may drop all but one.
pub type Thinner<'a> = &'a mut dyn FnMut(&mut Batch, &mut Vec<Range<u32>>);

/// Where the keys of one record go.
pub struct FoundKeys<'a> {
    pub(super) rows: &'a mut Rows,
    /// The record's place in its chunk, line end included.
    pub(super) record: Range<u32>,
    pub(super) thinner: Option<Thinner<'a>>,
}

impl FoundKeys<'_> {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.rows.keys.len()
    }

    /// Says where in the record the last key is written.
    #[inline]
    pub(super) fn mark(&mut self, span: Range<usize>) {
        let start = self.record.start;
        self.rows.spans.push(start + span.start as u32..start + span.end as u32);
        debug_assert_eq!(self.rows.spans.len(), self.rows.keys.len());
    }

    /// Where in the record the last key begins.
    pub(super) fn last_start(&self) -> usize {
        self.rows.spans.last().map_or(0, |mark| (mark.start - self.record.start) as usize)
    }

    fn truncate(&mut self, count: usize) {
        self.rows.keys.truncate(count);
        self.rows.spans.truncate(count);
    }

    pub(super) fn has_seen(&self, anomaly: Anomaly) -> bool {
        self.rows.anomaly_count(anomaly).is_some()
    }

    pub(super) fn note(&mut self, anomaly: Anomaly, example: &[u8]) {
        let first =
            || AnomalyCount { count: 0, record: self.record.clone(), example: example.to_vec() };
        self.rows.anomaly_counts[anomaly as usize].get_or_insert_with(first).count += 1;
    }
}

impl Dialect {
    /// What would be wrong with a record as a row, if anything.
    pub fn row_error(&self, record: &[u8]) -> Option<RowError> {
        self.try_as_row(record).0
    }

    /// The fault of a record as a row, and the number of its keys.
    pub(super) fn try_as_row(&self, record: &[u8]) -> (Option<RowError>, usize) {
        let mut rows = Rows::new(self.schema);
        let error =
            self.take_keys(record, &mut FoundKeys { rows: &mut rows, record: 0..0, thinner: None });
        (error, rows.keys.len())
    }

    /// The first entry of a record that is at fault, if its cells could be picked.
    pub fn invalid_entry(&self, record: &[u8]) -> Option<Entry> {
        let mut rows = Rows::new(self.schema);
        let mut found = FoundKeys { rows: &mut rows, record: 0..0, thinner: None };
        let mut faulty = None;
        self.visit_entries(record, &mut Entry::default(), |entry| {
            if let (Ok(entry), None) = (entry, &faulty)
                && self.take_entry(record, entry, &mut found).is_err()
            {
                faulty = Some(entry.clone());
            }
        });
        faulty
    }

    /// Adds the keys of a record, and returns what makes it a bad row, if anything does.
    #[inline]
    pub(super) fn take_keys(&self, record: &[u8], found: &mut FoundKeys<'_>) -> Option<RowError> {
        let keys_before_record = found.len();
        let has_alternatives = self.has_alternatives();
        let mut first_error = None;
        // The first fault that a key in another field makes up for, and a cell that is then left out.
        let mut excusable_error = None;
        let mut stray_cell = None;
        let mut room = mem::take(&mut found.rows.entry);
        self.visit_entries(record, &mut room, |entry| {
            let keys_before_entry = found.len();
            let outcome = entry.and_then(|entry| self.take_entry(record, entry, found));
            if outcome.is_err() && self.is_list() {
                found.truncate(keys_before_entry);
            }
            if has_alternatives && let Ok(entry) = entry {
                found.rows.fields.resize(found.rows.keys.len(), entry.field);
            }
            // Where keys are only sought, a list's row may as well lack the member.
            let is_search_in_list = self.is_list() && self.matcher.searches();
            match outcome {
                Ok(()) => {}
                Err(RowError::NoJsonField) if is_search_in_list => {}
                Err(error) if has_alternatives && self.is_excusable(record, entry.ok(), error) => {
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
        } else if let Some(span) = stray_cell.filter(|_| self.is_list()) {
            found.note(Anomaly::InvalidField, &record[span]);
        }
        match first_error {
            // A list must lose no key, but a line of a stream needs only one.
            Some(_) if has_keys && !self.is_list() => None,
            Some(error) => Some(error),
            None if has_keys => None,
            None if self.matcher.searches() => Some(RowError::NoMatch),
            None if self.is_list() => None,
            None => Some(RowError::NoJsonField),
        }
    }

    /// Whether a field's fault only shows that it has no key, so that none is lost with it.
    fn is_excusable(&self, record: &[u8], entry: Option<&Entry>, error: RowError) -> bool {
        match (error, entry.map(|entry| &entry.keys[..])) {
            (RowError::NoJsonField | RowError::NoField(_), _) => true,
            (RowError::NotAKey | RowError::SpreadsheetError, Some([cell]))
                if !self.matcher.searches() =>
            {
                let text = cell.text(record);
                !self.wider_schemas().iter().any(|schema| schema.accepts(&text))
            }
            _ => false,
        }
    }

    /// Adds all the keys that an entry has, and returns the first fault among them.
    #[inline]
    fn take_entry(
        &self,
        record: &[u8],
        entry: &Entry,
        found: &mut FoundKeys<'_>,
    ) -> Result<(), RowError> {
        let mut outcome = Ok(());
        if entry.is_joined {
            outcome = self.take_joined(record, &entry.keys, found);
        } else {
            for cell in &entry.keys {
                let taken = match &self.matcher {
                    Matcher::Whole => self.take_cell(record, cell, entry.end.as_ref(), found),
                    Matcher::Anywhere | Matcher::Extract(_) => {
                        self.search_cell(record, cell, found)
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
        &self,
        record: &[u8],
        cell: &Cell,
        end: Option<&Cell>,
        found: &mut FoundKeys<'_>,
    ) -> Result<(), RowError> {
        let text = key_text(record, cell)?;
        let span = if self.key_type().is_exact() {
            cell.span.clone()
        } else {
            trimmed(record, cell.span.clone())
        };
        let Some(end) = end else { return self.take_key(&text, span, found) };
        if !found.rows.keys.parse_range(&text, &end.text(record)) {
            return Err(self.refusal(&text, RowError::NotARange));
        }
        self.accept(&text, span, found)
    }

    /// Adds one key made of several cells, with tabs between them.
    fn take_joined(
        &self,
        record: &[u8],
        cells: &[Cell],
        found: &mut FoundKeys<'_>,
    ) -> Result<(), RowError> {
        let mut parts = Vec::new();
        for cell in cells {
            parts.push(trim_key(&key_text(record, cell)?, self.key_type()).into_owned());
        }
        // A tab at either end would be trimmed off, and the key taken for another.
        if parts[0].is_empty() || parts[parts.len() - 1].is_empty() {
            return Err(RowError::EmptyPart);
        }
        // It is written in no one place.
        self.take_key(&parts.join(&b'\t'), 0..0, found)
    }

    /// Adds the key that `text` spells, which is written at `span` of the record.
    #[inline]
    pub(super) fn take_key(
        &self,
        text: &[u8],
        span: Range<usize>,
        found: &mut FoundKeys<'_>,
    ) -> Result<(), RowError> {
        if !found.rows.keys.parse(text) {
            return Err(self.refusal(text, RowError::NotAKey));
        }
        self.accept(text, span, found)
    }

    fn refusal(&self, text: &[u8], usual: RowError) -> RowError {
        let key_type = self.key_type();
        if key_type.is_typed() && is_spreadsheet_error(&trim_key(text, key_type)) {
            RowError::SpreadsheetError
        } else {
            usual
        }
    }

    /// Finishes with the key that has just been parsed from `text`.
    #[inline]
    fn accept(
        &self,
        text: &[u8],
        span: Range<usize>,
        found: &mut FoundKeys<'_>,
    ) -> Result<(), RowError> {
        found.mark(span);
        if !self.is_list() {
            return Ok(());
        }
        let key_type = self.key_type();
        let is_lossy = self.is_type_detected() && is_lossy(text, key_type);
        if is_lossy {
            return Err(RowError::NeedsWiderType);
        }
        if !found.has_seen(Anomaly::PaddedNumber) && is_padded(text, key_type) {
            found.note(Anomaly::PaddedNumber, text);
        }
        if self.schema.has_ranges()
            && !found.has_seen(Anomaly::HostBits)
            && self.has_host_bits(text, found)
        {
            found.note(Anomaly::HostBits, text);
        }
        Ok(())
    }

    /// Whether the last key is a block that does not begin at the address that `text` gives it.
    fn has_host_bits(&self, text: &[u8], found: &FoundKeys<'_>) -> bool {
        let text = self.schema.trim(text);
        let Some(slash) = memchr(b'/', &text) else { return false };
        let (Ok(written), Some(block)) =
            (self.schema.parse(&text[..slash]), found.rows.keys.get(found.len() - 1))
        else {
            return false;
        };
        let [first, _] = block.ends();
        let address = |key: Key| key.as_ip().map(|address| address.to_canonical());
        address(written) != address(first)
    }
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
