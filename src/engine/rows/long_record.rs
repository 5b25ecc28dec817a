//! Parses one very long record in parts.
//!
//! With `--anywhere` or `--extract`, a record of 16 MiB can contain millions of keys. Storing them
//! all would take many times the record's size, so [`LongRecord`] yields them a few thousand at a
//! time, and the caller keeps only those that it needs.

use std::ops::Range;
use std::vec;

use super::cells::{Cell, Entry, visit_entries};
use super::classify::{kind_before_parsing_keys, kind_of_failed_row};
use super::dialect::{Dialect, LineKind, Matcher, RowError};
use super::keys::add_match;
use super::literal::{Cursor, LiteralMatcher};
use super::result::{FoundKeys, Rows};
use super::search::{Haystack, for_each_match, scan, scan_whole};
use crate::Batch;
use crate::engine::text::{Chunk, MAX_CHUNK_BYTES};
use crate::key::scan::is_word_separator;

/// A part ends once it has at least this many keys.
const PART_KEYS: usize = 16 << 10;
/// A long cell is scanned in windows of this size.
const WINDOW_BYTES: usize = 64 << 10;
/// The context on each side of a window that is scanned with it. It is longer than any key,
/// except in an index of fingerprints.
const MARGIN_BYTES: usize = 8 << 10;

/// The keys of a chunk that consists of one long record.
pub struct LongRecord<'a> {
    dialect: &'a Dialect,
    /// The record without its line terminator.
    line: &'a [u8],
    /// The record's span in the chunk, with its line terminator.
    span: Range<u32>,
    /// The record's kind, if that was clear without a search.
    known_kind: Option<LineKind>,
    /// The cells that have not been searched yet.
    cells: vec::IntoIter<Cell>,
    current_cell: Option<CellSearch<'a>>,
    has_keys: bool,
    first_error: Option<RowError>,
}

/// A search of one cell that is in progress.
struct CellSearch<'a> {
    haystack: Haystack<'a>,
    remaining: Remaining,
}

/// The part of a cell that has not been turned into keys yet.
enum Remaining {
    /// For `--anywhere`: the text from this offset on.
    TextFrom(usize),
    /// For `--extract`: the spans of the pattern's matches.
    Matches(vec::IntoIter<Range<u32>>),
    /// For `-w` and `-x`: the text from this cursor on.
    Literal(LiteralMatcher, Cursor),
}

impl<'a> LongRecord<'a> {
    /// Whether a chunk is a single long record that can be parsed in parts with this dialect. The
    /// keys of alternative fields do not come in the order of the text, which rules those out.
    pub fn applies_to(dialect: &Dialect, chunk: &Chunk) -> bool {
        chunk.text().len() > MAX_CHUNK_BYTES
            && dialect.matcher.is_search()
            && !dialect.has_alternative_fields()
            && !dialect.is_list()
    }

    /// Starts parsing `chunk`. `rows` is reset, and receives any anomalies of the record.
    pub fn new(dialect: &'a Dialect, chunk: &'a Chunk, rows: &mut Rows) -> Self {
        debug_assert!(Self::applies_to(dialect, chunk));
        let record = dialect.splitter.record(chunk.text(), 0);
        debug_assert_eq!(record.next, chunk.text().len());
        let line = &chunk.text()[..record.end];
        let span = 0..record.next as u32;

        rows.reset(dialect.schema);
        let mut found = FoundKeys { rows, record: span.clone() };
        let known_kind =
            kind_before_parsing_keys(dialect, line, record, chunk.text_offset, &mut found);

        let mut cells = Vec::new();
        let mut first_error = None;
        if known_kind.is_none() {
            visit_entries(dialect, line, &mut Entry::default(), |entry| match entry {
                Ok(entry) => cells.extend_from_slice(&entry.keys),
                Err(error) => first_error = first_error.or(Some(error)),
            });
        }
        Self {
            dialect,
            line,
            span,
            known_kind,
            cells: cells.into_iter(),
            current_cell: None,
            has_keys: false,
            first_error,
        }
    }

    /// Replaces `part` with the next keys of the record. Returns false if there are no more. Keys
    /// that overlap, such as a word and its components, are in the same part unless the matcher is
    /// literal.
    pub fn next_part(&mut self, part: &mut Rows) -> bool {
        part.reset(self.dialect.schema);
        let mut found = FoundKeys { rows: part, record: self.span.clone() };
        while found.len() < PART_KEYS
            && let Some(search) = self.current_cell.take().or_else(|| self.start_next_cell())
        {
            self.current_cell = self.advance(search, &mut found);
        }
        part.end_record(self.span.clone(), LineKind::Row, 0);
        self.has_keys |= !part.keys.is_empty();
        !part.keys.is_empty()
    }

    /// Completes `rows`, into which the caller has copied the keys and spans that it keeps. If the
    /// record had any keys, the caller must have kept at least one.
    pub fn finish(self, rows: &mut Rows) {
        debug_assert_eq!(self.has_keys, !rows.keys.is_empty());
        let kind = match self.known_kind {
            Some(kind) => kind,
            None if self.has_keys => LineKind::Row,
            None => {
                let error = self.first_error.unwrap_or(RowError::NoMatch);
                kind_of_failed_row(self.dialect, self.line, error)
            }
        };
        rows.end_record(self.span, kind, 0);
    }

    fn start_next_cell(&mut self) -> Option<CellSearch<'a>> {
        let haystack = Haystack::new(self.line, &self.cells.next()?);
        let remaining = match &self.dialect.matcher {
            Matcher::Extract(pattern) => {
                let mut spans = Vec::new();
                for_each_match(pattern, &haystack.text, |span| {
                    spans.push(span.start as u32..span.end as u32);
                });
                Remaining::Matches(spans.into_iter())
            }
            Matcher::Literal(matcher) => Remaining::Literal(matcher.clone(), Cursor::default()),
            _ => Remaining::TextFrom(0),
        };
        Some(CellSearch { haystack, remaining })
    }

    /// Adds some more of a cell's keys to `found`. Returns the search again unless it is complete.
    fn advance(
        &mut self,
        mut search: CellSearch<'a>,
        found: &mut FoundKeys<'_>,
    ) -> Option<CellSearch<'a>> {
        let haystack = &search.haystack;
        let has_more = match &mut search.remaining {
            Remaining::TextFrom(_) if haystack.text.len() <= WINDOW_BYTES => {
                scan_whole(haystack, found);
                false
            }
            Remaining::TextFrom(offset) => {
                *offset = scan_window(haystack, *offset, found);
                *offset < haystack.text.len()
            }
            Remaining::Matches(spans) => {
                for span in spans.by_ref().take(PART_KEYS) {
                    let span = span.start as usize..span.end as usize;
                    let outcome = add_match(self.dialect, haystack, span, found);
                    self.first_error = self.first_error.or(outcome.err());
                }
                spans.len() > 0
            }
            Remaining::Literal(matcher, cursor) => {
                matcher.add_keys(haystack, cursor, PART_KEYS, found)
            }
        };
        has_more.then_some(search)
    }
}

/// Adds the keys that begin in the window at offset `start`, and returns the window's end. The
/// window grows to include any keys that overlap its last one.
fn scan_window(haystack: &Haystack<'_>, start: usize, found: &mut FoundKeys<'_>) -> usize {
    let text = &haystack.text;
    let mut end = start + WINDOW_BYTES;
    let schema = found.rows.keys.schema();
    // A word of any length may be a key, so the window must not end inside one.
    if schema.fingerprint_bits().is_some() && schema.key_type().is_scanned_by_word() {
        let rest = text.get(end..).unwrap_or_default();
        end += rest.iter().take_while(|&&byte| !is_word_separator(byte)).count();
    }
    let max_end = end + MARGIN_BYTES;
    let scan_start = start.saturating_sub(MARGIN_BYTES);
    let scan_end = text.len().min(max_end + MARGIN_BYTES);

    let mut keys = Batch::new(schema);
    let mut spans = Vec::new();
    scan(&mut keys, &text[scan_start..scan_end], &mut spans);
    for (number, span) in spans.iter().enumerate() {
        let span = scan_start + span.start as usize..scan_start + span.end as usize;
        if (start..end).contains(&span.start) {
            end = end.max(span.end).min(max_end);
            let key = keys.get(number).expect("each span has a key");
            found.rows.keys.push(key).expect("both batches have the same schema");
            found.push_span(haystack.in_record(span));
        }
    }
    end
}

#[cfg(test)]
mod tests {
    use regex::bytes::Regex;

    use super::*;
    use crate::engine::rows::read;
    use crate::{Key, KeyType};

    fn keys_and_spans(rows: &Rows) -> impl Iterator<Item = (Key, Range<u32>)> {
        (0..).map_while(|number| rows.keys.get(number)).zip(rows.spans.iter().cloned())
    }

    #[test]
    fn the_parts_together_have_the_keys_of_the_whole_record() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut line = String::new();
        while line.len() <= MAX_CHUNK_BYTES {
            line += &format!("id={} a-{}/b ", rng.u32(..), rng.u8(..));
        }
        let chunk = Chunk::new(line.into_bytes());
        let pattern = Regex::new(r"id=(\d+)").unwrap();
        for matcher in [Matcher::Anywhere, Matcher::Extract(pattern)] {
            for key_type in [KeyType::U64, KeyType::Text] {
                let dialect =
                    Dialect { matcher: matcher.clone(), ..Dialect::lines(key_type.into()) };
                let mut whole = Rows::default();
                read(&dialect, &chunk, &mut whole);

                let mut part = Rows::default();
                let mut record = LongRecord::new(&dialect, &chunk, &mut Rows::default());
                let mut keys = Vec::new();
                let mut part_count = 0;
                while record.next_part(&mut part) {
                    keys.extend(keys_and_spans(&part));
                    part_count += 1;
                }
                assert!(part_count > 1);
                assert!(keys.into_iter().eq(keys_and_spans(&whole)), "{dialect:?}");
            }
        }
    }
}
