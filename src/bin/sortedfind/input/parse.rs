//! A chunk's records to keys.

use std::borrow::Cow;
use std::ops::Range;

use sortedfind::{Batch, Key, KeyType, Schema};

use super::cell::{bare, double, has_error_value, is_footer, is_rule, is_typed, whole_digits};
use super::comments::{Holds, is_remark, split_trailing};
use super::delimiter::Delimiter;
use super::fault::Fault;
use super::format::{Format, Source, wider};
use super::pick::Cells;
use super::rows::{Bad, Rows, Sign};

impl Format {
    /// Replaces `rows` with those of `text`. If a list's schema proves too narrow for them, as
    /// `u64` is for a negative key and single addresses are for a block, a wider one is used.
    /// Returns the format that was.
    pub fn parse(&self, text: &[u8], rows: &mut Rows) -> Cow<'_, Self> {
        self.parse_as_is(text, rows);
        if rows.bad.is_empty() || !self.is_list {
            return Cow::Borrowed(self);
        }
        let mut schemas = vec![self.schema];
        schemas.extend(wider(self.schema).filter(|_| self.guessed));
        if matches!(self.schema.key_type(), KeyType::Ipv4 | KeyType::Ipv6)
            && !self.schema.has_ranges()
        {
            schemas.extend(schemas.clone().into_iter().map(Schema::with_ranges));
        }
        // They are in such an order that the widest that two rows need has the bits of both.
        let formats: Vec<Self> =
            schemas.into_iter().map(|schema| self.with_schema(schema)).collect();
        let need = |bad: &Bad| {
            formats.iter().position(|format| format.fault(Rows::line(text, &bad.span)).is_none())
        };
        let needed = rows
            .bad
            .iter()
            .take_while(|_| formats.len() > 1)
            .filter(|bad| bad.fault != Fault::NoKey)
            .filter_map(need)
            .fold(0, |all, one| all | one);
        if needed == 0 {
            return Cow::Borrowed(self);
        }
        formats[needed].parse_as_is(text, rows);
        Cow::Owned(formats[needed].clone())
    }

    fn parse_as_is(&self, text: &[u8], rows: &mut Rows) {
        rows.reset(self.schema);
        match self.is_anywhere {
            true if self.scans_whole_chunks() => Self::scan_chunk(text, rows),
            true => _ = self.parse_records(text, 0..text.len(), rows),
            false => self.parse_lines(text, rows),
        }
    }

    /// Plain lines are taken many at a time, and the others one by one.
    fn parse_lines(&self, text: &[u8], rows: &mut Rows) {
        let mut lines = std::mem::take(&mut rows.lines);
        lines.split(text);
        lines.narrow(text, self);
        let (mut next, mut done) = (0, 0);
        while next < lines.spans.len() {
            if lines.spans[next].start as usize == done {
                let plain =
                    &lines.spans[next..][..rows.keys.parse_plain(text, &lines.cells[next..])];
                rows.spans.extend_from_slice(plain);
                (next, done) =
                    (next + plain.len(), plain.last().map_or(done, |last| last.end as usize));
            }
            if let Some(line) = lines.spans.get(next) {
                done = self.parse_records(text, done..line.end as usize, rows);
                // A record may have run on over several lines.
                next +=
                    lines.spans[next..].iter().take_while(|line| line.end as usize <= done).count();
            }
        }
        self.parse_records(text, done..text.len(), rows);
        rows.lines = lines;
    }

    /// The general way, for the records that begin in `starts`. Returns where the last one ends.
    fn parse_records(&self, text: &[u8], starts: Range<usize>, rows: &mut Rows) -> usize {
        let mut start = starts.start;
        while start < starts.end {
            let record = self.splitter.record(text, start);
            let (line, span) = (&text[start..record.end], start as u32..record.next as u32);
            start = record.next;
            if record.has_quotes && self.splitter.may_be_rows(line) {
                rows.sight(Sign::Joined, &span);
            }
            if self.is_comment(line) {
                match self.moves_columns(line) {
                    true => rows.bad.push(Bad {
                        span,
                        after: rows.keys.len(),
                        fault: Fault::NewColumns,
                    }),
                    false => rows.comments.push(span),
                }
                continue;
            }
            if self.is_drawn && (is_rule(line) || is_footer(line)) {
                continue;
            }
            let before = rows.keys.len();
            match if record.unclosed {
                Err(Fault::Unclosed)
            } else {
                self.take(line, &mut rows.cells, &mut rows.keys)
            } {
                Ok(()) => {
                    rows.has_groups |= rows.keys.len() > before + 1;
                    if self.is_anywhere {
                        let marks = rows.cells.marks.iter();
                        rows.marks.extend(
                            marks.map(|mark| span.start + mark.start..span.start + mark.end),
                        );
                    } else if let Some(sign) = self.is_list.then(|| self.sign(line, rows)).flatten()
                    {
                        rows.sight(sign, &span);
                    }
                    rows.spans.resize(rows.keys.len(), span);
                }
                Err(fault) => {
                    rows.keys.truncate(before);
                    rows.bad.extend((!self.is_blank(line)).then_some(Bad {
                        span,
                        after: before,
                        fault,
                    }));
                }
            }
        }
        start
    }

    pub fn is_blank(&self, record: &[u8]) -> bool {
        match self.source {
            // In a log that is a line like any other.
            Source::Line if self.is_anywhere => false,
            _ if self.schema.key_type() == KeyType::Bytes => record.is_empty(),
            _ => self.splitter.is_blank(record),
        }
    }

    #[inline]
    pub fn is_comment(&self, record: &[u8]) -> bool {
        self.comments.is_line(self.splitter, record, || match self.fault(record) {
            None | Some(Fault::NeedsType) => Holds::Key,
            Some(Fault::NoField(_)) => Holds::NoColumn,
            Some(_) => Holds::NoKey,
        })
    }

    /// What is wrong with a record, if anything.
    pub fn fault(&self, record: &[u8]) -> Option<Fault> {
        self.take(record, &mut Cells::default(), &mut Batch::new(self.schema)).err()
    }

    /// Adds a record's keys to `keys`. After a fault some of them may have been added.
    #[inline]
    fn take(&self, record: &[u8], cells: &mut Cells, keys: &mut Batch) -> Result<(), Fault> {
        if self.is_anywhere {
            self.scan_record(record, cells, keys)?;
        } else {
            self.take_cells(record, cells, keys)?;
        }
        if cells.values().len() > 0 {
            keys.attach(cells.values()).map_err(|_| Fault::BadValue)?;
        }
        Ok(())
    }

    #[inline]
    fn take_cells(&self, record: &[u8], cells: &mut Cells, keys: &mut Batch) -> Result<(), Fault> {
        self.pick(record, cells)?;
        let (before, mut fault) = (keys.len(), None);
        for cell in cells.keys() {
            let is_taken = match cells.end() {
                Some(end) => keys.parse_range(cell, end),
                None => keys.parse(cell),
            };
            fault = fault.or(match self.schema.key_type() {
                key_type
                    if !is_taken
                        && is_typed(key_type)
                        && has_error_value(&bare(cell, key_type)) =>
                {
                    Some(Fault::ErrorCell)
                }
                _ if !is_taken => {
                    Some(if cells.end().is_some() { Fault::NotARange } else { Fault::NotAKey })
                }
                KeyType::F64 if self.guessed && is_inexact_integer(cell) => Some(Fault::NeedsType),
                KeyType::Ipv4 if self.guessed && cell.contains(&b':') => Some(Fault::NeedsType),
                _ => None,
            });
        }
        // A list must lose no key, but a line of a stream needs only one.
        fault.filter(|_| self.is_list || keys.len() == before).map_or(Ok(()), Err)
    }

    /// What is odd about the record of a list whose keys have just been taken.
    #[inline]
    fn sign(&self, record: &[u8], rows: &Rows) -> Option<Sign> {
        let (key_type, is_news) = (self.schema.key_type(), |sign| rows.seen(sign).first.is_none());
        let cell = || rows.cells.keys().next().map(|cell| bare(cell, key_type)).unwrap_or_default();
        match key_type {
            KeyType::U64 | KeyType::I64 if is_news(Sign::Padded) => {
                matches!(whole_digits(&cell()), Some([b'0', _, ..])).then_some(Sign::Padded)
            }
            KeyType::F64 if is_news(Sign::Padded) => {
                has_trailing_zeros(&cell()).then_some(Sign::Padded)
            }
            KeyType::Ipv4 | KeyType::Ipv6 if self.schema.has_ranges() && is_news(Sign::Masked) => {
                let cell = cell();
                let address = self.schema.parse(&cell[..memchr::memchr(b'/', &cell)?]).ok()?;
                let [first, _] = rows.keys.get(rows.keys.len() - 1)?.ends();
                let wide = |key: Key| key.as_ip().map(|address| address.to_canonical());
                (wide(address) != wide(first)).then_some(Sign::Masked)
            }
            _ if self.comments.are_watched => {
                let ends_in_one =
                    matches!(self.source, Source::Line) && split_trailing(record).1.is_some();
                let is_row = self.splitter.is_tagged_row(record)
                    || record
                        .first()
                        .is_some_and(|&byte| self.splitter.delimiter == Delimiter::Byte(byte));
                (is_remark(record) && !is_row || ends_in_one).then_some(Sign::Comment)
            }
            _ => None,
        }
    }
}

/// As in `345.10`, which may be a code and not the number `345.1`.
fn has_trailing_zeros(cell: &[u8]) -> bool {
    let fraction = memchr::memchr(b'.', cell).map_or(&[][..], |point| &cell[point + 1..]);
    matches!(fraction, [_, .., b'0']) && fraction.iter().all(u8::is_ascii_digit)
}

/// Whether a cell is a whole number that the nearest double does not print as.
fn is_inexact_integer(cell: &[u8]) -> bool {
    let cell = bare(cell, KeyType::F64);
    let (Some(digits), Some(value)) = (whole_digits(&cell), double(&cell)) else { return false };
    let digits = &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..];
    digits.len() > 15 && format!("{:.0}", value.abs()).as_bytes() != digits
}
