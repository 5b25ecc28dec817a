//! A whole chunk, from its records to its [`Rows`].

use std::borrow::Cow;
use std::mem;
use std::ops::Range;

use crate::Schema;

use super::classify::LineKind;
use super::comments::Comments;
use super::dialect::{Dialect, KeyLocation, Matcher};
use super::error::RowError;
use super::keys::{FoundKeys, Thinner};
use super::result::{BadRow, Rows, without_line_end};
use super::search::scan;
use crate::engine::text::Chunk;

impl Dialect {
    /// Replaces `rows` with those of a chunk, and returns the dialect that read them. That has a
    /// wider schema if a list's proves too narrow, as `u64` is for a negative key.
    pub fn read(&self, chunk: &Chunk, rows: &mut Rows) -> Cow<'_, Self> {
        rows.plain_lines.forget();
        self.read_as_is(chunk, rows);
        let mut widest = self.schema;
        if self.can_widen() {
            for bad in rows.bad.iter().filter(|bad| bad.error != RowError::NoMatch) {
                if let Some(needed) =
                    self.wider_schema_for(without_line_end(chunk.text(), &bad.span))
                {
                    widest = widest.joined(needed).expect("both are widenings of one schema");
                }
            }
        }
        if widest == self.schema {
            return Cow::Borrowed(self);
        }
        let widened = self.with_schema(widest);
        widened.read_as_is(chunk, rows);
        Cow::Owned(widened)
    }

    /// As [`read`](Self::read), for a stream's chunk that `earlier` has just been read from, in a
    /// dialect with the same records and fields. Its lines and cells are not sought again.
    pub fn read_after(&self, earlier: &mut Rows, chunk: &Chunk, rows: &mut Rows) {
        debug_assert!(!self.is_list());
        mem::swap(&mut earlier.plain_lines, &mut rows.plain_lines);
        self.read_as_is(chunk, rows);
    }

    /// As [`read`](Self::read), for a stream's chunk that is one very long record.
    pub fn read_thinning(&self, chunk: &Chunk, rows: &mut Rows, thinner: Thinner<'_>) {
        debug_assert!(!self.is_list());
        rows.reset(self.schema);
        let end = self.read_record(chunk, 0, rows, Some(thinner));
        debug_assert_eq!(end, chunk.text().len());
    }

    fn read_as_is(&self, chunk: &Chunk, rows: &mut Rows) {
        rows.reset(self.schema);
        let has_preamble = self.preamble.last().is_some_and(|&(last, _)| last >= chunk.text_offset);
        if !self.matcher.searches() {
            self.read_lines(chunk, rows);
        } else if self.is_plain_log() && !has_preamble {
            scan_log(chunk.text(), rows);
        } else {
            self.read_records(chunk, 0..chunk.text().len(), rows);
        }
        debug_assert!(rows.records.len() == rows.keys.len() && rows.spans.len() == rows.keys.len());
    }

    /// Takes runs of plain lines at once, and the others one by one.
    fn read_lines(&self, chunk: &Chunk, rows: &mut Rows) {
        let text = chunk.text();
        let mut lines = mem::take(&mut rows.plain_lines);
        lines.find(chunk, self);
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
            done = self.read_records(chunk, done..line.end as usize, rows);
            // A record may have run on over several lines.
            next += lines.spans[next..].iter().take_while(|line| line.end as usize <= done).count();
        }
        self.read_records(chunk, done..text.len(), rows);
        rows.plain_lines = lines;
    }

    /// The general way, for the records that begin in `starts`. Returns where the last one ends.
    fn read_records(&self, chunk: &Chunk, starts: Range<usize>, rows: &mut Rows) -> usize {
        let mut start = starts.start;
        while start < starts.end {
            start = self.read_record(chunk, start, rows, None);
        }
        start
    }

    #[inline]
    fn read_record(
        &self,
        chunk: &Chunk,
        start: usize,
        rows: &mut Rows,
        thinner: Option<Thinner<'_>>,
    ) -> usize {
        let record = self.splitter.record(chunk.text(), start);
        let line = &chunk.text()[start..record.end];
        let span = start as u32..record.next as u32;
        let keys_before = rows.keys.len();
        let thinner = thinner.map(|thinner| thinner as Thinner<'_>);
        let mut found = FoundKeys { rows, record: span.clone(), thinner };
        match self.classify(line, record, chunk.text_offset + start as u64, &mut found) {
            LineKind::Row => {}
            LineKind::Bad(error) => rows.bad.push(BadRow { span: span.clone(), error }),
            kind => rows.others.push((span.clone(), kind)),
        }
        rows.has_multiple_keys |= rows.keys.len() > keys_before + 1;
        rows.records.resize(rows.keys.len(), span);
        record.next
    }

    /// Whether each line is a row if it has a key, and a bad row if not.
    fn is_plain_log(&self) -> bool {
        self.matcher == Matcher::Anywhere
            && self.location == KeyLocation::Line
            && self.comments == Comments::default()
            && !self.splitter.splits_at_returns
            && !self.is_list()
    }

    fn can_widen(&self) -> bool {
        !self.wider_schemas().is_empty()
    }

    /// What a list's schema may become, from the narrowest up. Only a detected type gives way, but
    /// any list of addresses may turn out to have blocks.
    pub(super) fn wider_schemas(&self) -> Vec<Schema> {
        if self.is_list() { self.schema.widenings(self.is_type_detected()) } else { Vec::new() }
    }

    /// The narrowest schema that reads a record best, if that is better than the present one does.
    pub(super) fn wider_schema_for(&self, record: &[u8]) -> Option<Schema> {
        let merit = |dialect: &Self| {
            let (error, keys) = dialect.try_as_row(record);
            (error.is_none(), keys)
        };
        let mut best = None;
        let mut best_merit = merit(self);
        for schema in self.wider_schemas() {
            let wider_merit = merit(&self.with_schema(schema));
            if wider_merit > best_merit {
                best = Some(schema);
                best_merit = wider_merit;
            }
        }
        best
    }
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
