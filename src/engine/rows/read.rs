//! Parses all the records of a chunk into [`Rows`], using a fast path wherever one applies.

use std::borrow::Cow;
use std::mem;
use std::ops::Range;

use super::classify::{classify, wider_schema_for};
use super::comments::Comments;
use super::dialect::{Dialect, KeyLocation, Matcher, RowError};
use super::result::{BadRow, FoundKeys, Rows, without_line_end};
use super::search::scan;
use crate::engine::text::Chunk;

/// Replaces `rows` with the rows of a chunk, and returns the dialect that they were parsed with.
///
/// If a list's schema turns out to be too narrow, as `u64` is for a negative key, the chunk is
/// parsed again, and the returned dialect has the wider schema.
pub fn read<'d>(dialect: &'d Dialect, chunk: &Chunk, rows: &mut Rows) -> Cow<'d, Dialect> {
    rows.plain_lines.invalidate();
    read_without_widening(dialect, chunk, rows);
    let mut widest = dialect.schema;
    if !dialect.wider_schemas().is_empty() {
        for bad in rows.bad.iter().filter(|bad| !bad.error.is_expected()) {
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
    read_without_widening(&widened, chunk, rows);
    Cow::Owned(widened)
}

/// Like [`read`], for a chunk of a stream that was just parsed into `earlier` with another dialect.
/// Both dialects must have the same records and fields, because the lines and cells that were found
/// for `earlier` are reused.
pub fn read_reusing_lines(dialect: &Dialect, earlier: &mut Rows, chunk: &Chunk, rows: &mut Rows) {
    debug_assert!(!dialect.is_list());
    mem::swap(&mut earlier.plain_lines, &mut rows.plain_lines);
    read_without_widening(dialect, chunk, rows);
}

fn read_without_widening(dialect: &Dialect, chunk: &Chunk, rows: &mut Rows) {
    rows.reset(dialect.schema);
    let has_preamble = dialect.preamble.last().is_some_and(|&(last, _)| last >= chunk.text_offset);
    // The fast path would accept a hash as a host name.
    let must_check_each_key = dialect.skips_other_types && dialect.key_type().is_host_name();
    if !dialect.matcher.is_search() && !must_check_each_key {
        read_with_fast_path(dialect, chunk, rows);
    } else if is_plain_log(dialect) && !has_preamble {
        scan_log(chunk, rows);
    } else {
        read_records(dialect, chunk, 0..chunk.text().len(), rows);
    }
    debug_assert!(rows.records.len() == rows.keys.len() && rows.spans.len() == rows.keys.len());
}

/// Parses consecutive plain lines in bulk, and all other records one at a time.
fn read_with_fast_path(dialect: &Dialect, chunk: &Chunk, rows: &mut Rows) {
    let text = chunk.text();
    let mut lines = mem::take(&mut rows.plain_lines);
    lines.find_cells(chunk, dialect);
    // `next_line` is the index of the next line to parse. The text before `offset` has been parsed.
    let mut next_line = 0;
    let mut offset = 0;
    while next_line < lines.spans.len() {
        // The fast path must start at the beginning of a line, but the previous record may have
        // ended in the middle of one, at a lone CR.
        if lines.spans[next_line].start as usize == offset {
            let run = next_line..next_line + rows.keys.parse_plain(text, &lines.cells[next_line..]);
            rows.records.extend_from_slice(&lines.spans[run.clone()]);
            rows.spans.extend_from_slice(&lines.cells[run.clone()]);
            if !run.is_empty() {
                offset = lines.spans[run.end - 1].end as usize;
            }
            next_line = run.end;
        }
        let Some(line) = lines.spans.get(next_line) else { break };
        offset = read_records(dialect, chunk, offset..line.end as usize, rows);
        // Skip all the lines that were consumed, since a record may span several.
        next_line +=
            lines.spans[next_line..].iter().take_while(|line| line.end as usize <= offset).count();
    }
    read_records(dialect, chunk, offset..text.len(), rows);
    rows.plain_lines = lines;
}

/// Parses the records that begin within `starts` on the general path. Returns the offset at which
/// the last one ends.
fn read_records(dialect: &Dialect, chunk: &Chunk, starts: Range<usize>, rows: &mut Rows) -> usize {
    let mut start = starts.start;
    while start < starts.end {
        start = read_record(dialect, chunk, start, rows);
    }
    start
}

/// Parses the record at offset `start`, and returns the offset of the next one.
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

/// Whether the input is a stream in which every line is either a row with keys or has no match, so
/// that lines need not be classified one by one.
fn is_plain_log(dialect: &Dialect) -> bool {
    dialect.matcher == Matcher::Anywhere
        && dialect.location == KeyLocation::Line
        && dialect.comments == Comments::default()
        && !dialect.splitter.splits_at_cr
        && !dialect.is_list()
}

/// Scans a whole chunk of a log for keys in one pass, and then assigns the keys to their lines.
fn scan_log(chunk: &Chunk, rows: &mut Rows) {
    let text = chunk.text();
    let Rows { keys, spans, records, bad, plain_lines, .. } = rows;
    scan(keys, text, spans);
    plain_lines.find_lines(chunk);
    let tail_start = plain_lines.spans.last().map_or(0, |line| line.end);
    let tail = tail_start..text.len() as u32;
    let unterminated_line = (!tail.is_empty()).then_some(&tail);
    for line in plain_lines.spans.iter().chain(unterminated_line) {
        let key_count =
            spans[records.len()..].iter().take_while(|span| span.start < line.end).count();
        if key_count == 0 {
            bad.push(BadRow { span: line.clone(), error: RowError::NoMatch });
        }
        records.resize(records.len() + key_count, line.clone());
    }
    rows.has_multiple_keys = true;
}
