//! A whole chunk, from its records to its [`Rows`].

use std::borrow::Cow;
use std::mem;
use std::ops::Range;

use super::classify::{classify, wider_schema_for};
use super::comments::Comments;
use super::dialect::{Dialect, KeyLocation, Matcher, RowError};
use super::result::{BadRow, FoundKeys, Rows, without_line_end};
use super::search::scan;
use crate::engine::text::Chunk;

/// Replaces `rows` with those of a chunk, and returns the dialect that read them. That has a
/// wider schema if a list's proves too narrow, as `u64` is for a negative key.
pub fn read<'d>(dialect: &'d Dialect, chunk: &Chunk, rows: &mut Rows) -> Cow<'d, Dialect> {
    rows.plain_lines.forget();
    read_as_is(dialect, chunk, rows);
    let mut widest = dialect.schema;
    if !dialect.wider_schemas().is_empty() {
        for bad in rows.bad.iter().filter(|bad| bad.error != RowError::NoMatch) {
            if let Some(needed) =
                wider_schema_for(dialect, without_line_end(chunk.text(), &bad.span))
            {
                widest = widest.joined(needed).expect("both are widenings of one schema");
            }
        }
    }
    if widest == dialect.schema {
        return Cow::Borrowed(dialect);
    }
    let widened = dialect.with_schema(widest);
    read_as_is(&widened, chunk, rows);
    Cow::Owned(widened)
}

/// As [`read`](read), for a stream's chunk that `earlier` has just been read from, in a
/// dialect with the same records and fields. Its lines and cells are not sought again.
pub fn read_after(dialect: &Dialect, earlier: &mut Rows, chunk: &Chunk, rows: &mut Rows) {
    debug_assert!(!dialect.is_list());
    mem::swap(&mut earlier.plain_lines, &mut rows.plain_lines);
    read_as_is(dialect, chunk, rows);
}

fn read_as_is(dialect: &Dialect, chunk: &Chunk, rows: &mut Rows) {
    rows.reset(dialect.schema);
    let has_preamble = dialect.preamble.last().is_some_and(|&(last, _)| last >= chunk.text_offset);
    if !dialect.matcher.searches() {
        read_lines(dialect, chunk, rows);
    } else if is_plain_log(dialect) && !has_preamble {
        scan_log(chunk.text(), rows);
    } else {
        read_records(dialect, chunk, 0..chunk.text().len(), rows);
    }
    debug_assert!(rows.records.len() == rows.keys.len() && rows.spans.len() == rows.keys.len());
}

/// Takes runs of plain lines at once, and the others one by one.
fn read_lines(dialect: &Dialect, chunk: &Chunk, rows: &mut Rows) {
    let text = chunk.text();
    let mut lines = mem::take(&mut rows.plain_lines);
    lines.find(chunk, dialect);
    // The next line to take, and the offset up to which the text has been read.
    let mut next = 0;
    let mut done = 0;
    while next < lines.spans.len() {
        // A record may have ended within a line, at a lone CR.
        if lines.spans[next].start as usize == done {
            let run = next..next + rows.keys.parse_plain(text, &lines.cells[next..]);
            rows.records.extend_from_slice(&lines.spans[run.clone()]);
            rows.spans.extend_from_slice(&lines.cells[run.clone()]);
            if !run.is_empty() {
                done = lines.spans[run.end - 1].end as usize;
            }
            next = run.end;
        }
        let Some(line) = lines.spans.get(next) else { break };
        done = read_records(dialect, chunk, done..line.end as usize, rows);
        // A record may have run on over several lines.
        next += lines.spans[next..].iter().take_while(|line| line.end as usize <= done).count();
    }
    read_records(dialect, chunk, done..text.len(), rows);
    rows.plain_lines = lines;
}

/// The general way, for the records that begin in `starts`. Returns where the last one ends.
fn read_records(dialect: &Dialect, chunk: &Chunk, starts: Range<usize>, rows: &mut Rows) -> usize {
    let mut start = starts.start;
    while start < starts.end {
        start = read_record(dialect, chunk, start, rows);
    }
    start
}

#[inline]
fn read_record(dialect: &Dialect, chunk: &Chunk, start: usize, rows: &mut Rows) -> usize {
    let record = dialect.splitter.record(chunk.text(), start);
    let line = &chunk.text()[start..record.end];
    let span = start as u32..record.next as u32;
    let keys_before = rows.keys.len();
    let mut found = FoundKeys { rows, record: span.clone() };
    let kind = classify(dialect, line, record, chunk.text_offset + start as u64, &mut found);
    rows.end_record(span, kind, keys_before);
    record.next
}

/// Whether each line is a row if it has a key, and a bad row if not.
fn is_plain_log(dialect: &Dialect) -> bool {
    dialect.matcher == Matcher::Anywhere
        && dialect.location == KeyLocation::Line
        && dialect.comments == Comments::default()
        && !dialect.splitter.splits_at_returns
        && !dialect.is_list()
}

/// Scans all of a log's chunk at once, and then deals the keys out to their lines.
fn scan_log(text: &[u8], rows: &mut Rows) {
    let Rows { keys, spans, records, bad, plain_lines, .. } = rows;
    scan(keys, text, spans);
    plain_lines.split(text);
    let unended = plain_lines.spans.last().map_or(0, |line| line.end)..text.len() as u32;
    for line in plain_lines.spans.iter().chain((!unended.is_empty()).then_some(&unended)) {
        let own_keys =
            spans[records.len()..].iter().take_while(|mark| mark.start < line.end).count();
        if own_keys == 0 {
            bad.push(BadRow { span: line.clone(), error: RowError::NoMatch });
        }
        records.resize(records.len() + own_keys, line.clone());
    }
    rows.has_multiple_keys = true;
}
