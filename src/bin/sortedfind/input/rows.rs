//! A chunk's records to keys.

use std::ops::Range;

use sortedfind::{Batch, KeyType, Schema};

use super::cell::{bare, double, is_comment, is_filled, whole_digits};
use super::lines;
use super::record::Delimiter;

/// How to get the key out of a record.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub schema: Schema,
    /// The type was detected, so a key that it would take only at a loss is not taken.
    pub guessed: bool,
    pub delimiter: Delimiter,
    /// Counted from 0.
    pub column: usize,
    /// The header's number of fields. A longer row may have had its key pushed aside.
    pub most_fields: Option<usize>,
}

/// A record with no key.
#[derive(Clone, Debug)]
pub struct Bad {
    pub span: Range<u32>,
    /// The keys that come before it in the chunk.
    pub after: usize,
    pub fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    NotAKey,
    Unclosed,
    TooFewFields,
    TooManyFields,
    /// A valid key, of which the guessed type would lose something.
    NeedsType,
}

impl Bad {
    /// Its text, without the line end.
    pub fn record<'a>(&self, text: &'a [u8]) -> &'a [u8] {
        Rows::line(text, &self.span)
    }
}

/// What a list becomes when it turns out to need more than its type.
pub fn wider(schema: Schema) -> Option<Schema> {
    match schema.key_type() {
        KeyType::U64 => Some(KeyType::I64.into()),
        KeyType::Ipv4 => Some(KeyType::Ipv6.into()),
        _ => None,
    }
}

/// The records of one chunk. Blank lines and comments are left out.
#[derive(Debug)]
pub struct Rows {
    pub keys: Batch,
    /// Each key's record in the chunk, line end included.
    pub spans: Vec<Range<u32>>,
    pub bad: Vec<Bad>,
    pub comments: u64,
    /// The first record whose integer has leading zeros.
    pub padded: Option<Range<u32>>,
    /// The start of the first record that may be several rows, joined by two stray quotes.
    pub joined: Option<u32>,
    /// The chunk's lines, and the cell of each that may be a plainly spelled key.
    lines: Vec<Range<u32>>,
    cells: Vec<Range<u32>>,
}

impl Default for Rows {
    fn default() -> Self {
        let (spans, bad, comments, padded, joined, lines, cells) = Default::default();
        Self { keys: Batch::new(KeyType::Text), spans, bad, comments, padded, joined, lines, cells }
    }
}

impl Format {
    /// Whole lines, each a key.
    pub fn lines(schema: Schema) -> Self {
        Self { schema, guessed: false, delimiter: Delimiter::None, column: 0, most_fields: None }
    }

    /// The key's field of a record.
    #[inline]
    pub fn cell<'a>(&self, record: &'a [u8]) -> Option<&'a [u8]> {
        match self.delimiter {
            Delimiter::None => Some(record),
            delimiter => delimiter.fields(record).nth(self.column),
        }
    }

    pub fn has_key(&self, record: &[u8]) -> bool {
        self.cell(record).is_some_and(|cell| self.schema.accepts(cell))
    }

    /// Replaces `rows` with those of `text`. If a guessed type proves too narrow for them, as
    /// `u64` is for a negative key, the wider one is used. Returns the format that was.
    pub fn parse(&self, text: &[u8], rows: &mut Rows) -> Self {
        self.parse_as_is(text, rows);
        let Some(wider) = wider(self.schema).filter(|_| self.guessed) else {
            return *self;
        };
        let wider = Self { schema: wider, ..*self };
        if !rows.bad.iter().any(|bad| wider.has_key(bad.record(text))) {
            return *self;
        }
        wider.parse_as_is(text, rows);
        wider
    }

    fn parse_as_is(&self, text: &[u8], rows: &mut Rows) {
        if rows.keys.schema() != self.schema {
            rows.keys = Batch::new(self.schema);
        }
        rows.keys.clear();
        rows.spans.clear();
        rows.bad.clear();
        (rows.comments, rows.padded, rows.joined) = (0, None, None);
        let (mut next, mut done) = (0, 0);
        if self.delimiter == Delimiter::None {
            lines::split(text, &mut rows.lines, &mut rows.cells);
            while next < rows.lines.len() {
                let plain = next + rows.keys.parse_plain(text, &rows.cells[next..]);
                rows.spans.extend_from_slice(&rows.lines[next..plain]);
                if let Some(Range { start, end }) = rows.lines.get(plain).cloned() {
                    self.parse_records(&text[..end as usize], start as usize, rows);
                }
                next = plain + 1;
            }
            done = rows.lines.last().map_or(0, |line| line.end as usize);
        }
        self.parse_records(text, done, rows);
    }

    /// The general way, for the records from `start` on.
    fn parse_records(&self, text: &[u8], mut start: usize, rows: &mut Rows) {
        let is_integer = matches!(self.schema.key_type(), KeyType::U64 | KeyType::I64);
        while start < text.len() {
            let record = self.delimiter.record(text, start);
            let (line, span) = (&text[start..record.end], start as u32..record.next as u32);
            start = record.next;
            if record.has_quotes && rows.joined.is_none() && self.delimiter.may_be_rows(line) {
                rows.joined = Some(span.start);
            }
            let cell = if record.unclosed { Err(Fault::Unclosed) } else { self.checked_cell(line) };
            let fault = match cell {
                Ok(_) if self.column > 0 && self.is_remark(line, None) => Fault::NotAKey,
                Ok(cell) if rows.keys.parse(cell) => {
                    if is_integer && rows.padded.is_none() && has_leading_zeros(cell) {
                        rows.padded = Some(span.clone());
                    }
                    rows.spans.push(span);
                    continue;
                }
                Ok(_) => Fault::NotAKey,
                Err(fault) => fault,
            };
            if self.is_remark(line, Some(fault)) {
                rows.comments += 1;
            } else if !self.delimiter.is_blank(line) {
                rows.bad.push(Bad { span, after: rows.spans.len(), fault });
            }
        }
    }

    /// Whether a record, with or without a fault, is a comment. `#` begins a text key like any
    /// other, and dropping a row such as `#rust,17` would lose the key in its second field.
    fn is_remark(&self, line: &[u8], fault: Option<Fault>) -> bool {
        match (self.schema.key_type(), fault) {
            (KeyType::Text, _) => fault == Some(Fault::TooFewFields) && is_comment(line),
            (_, None) => is_comment(line) && !self.delimiter.is_tagged_row(line),
            (_, Some(_)) => is_comment(line),
        }
    }

    #[inline]
    fn checked_cell<'a>(&self, line: &'a [u8]) -> Result<&'a [u8], Fault> {
        let cell = self.cell(line).ok_or(Fault::TooFewFields)?;
        if self
            .most_fields
            .is_some_and(|most| self.delimiter.fields(line).skip(most).any(is_filled))
        {
            return Err(Fault::TooManyFields);
        }
        let is_lossy = match self.schema.key_type() {
            KeyType::F64 if self.guessed => is_inexact_integer(cell),
            KeyType::Ipv4 if self.guessed => cell.contains(&b':'),
            _ => false,
        };
        if is_lossy && self.schema.accepts(cell) { Err(Fault::NeedsType) } else { Ok(cell) }
    }
}

impl Rows {
    /// What to say of [`Rows::joined`].
    pub const JOINED: &str = "a quoted field spans lines that each look like a row, and they were \
        read as one; if quotes are ordinary characters here, remove them with `tr -d '\"'`";

    /// The record at `span`, without its line end.
    pub fn line<'a>(text: &'a [u8], span: &Range<u32>) -> &'a [u8] {
        match &text[span.start as usize..span.end as usize] {
            [line @ .., b'\r', b'\n'] | [line @ .., b'\r' | b'\n'] | line => line,
        }
    }
}

fn has_leading_zeros(cell: &[u8]) -> bool {
    matches!(whole_digits(&bare(cell, KeyType::U64)), Some([b'0', _, ..]))
}

/// Whether a cell is a whole number that the nearest double does not print as.
fn is_inexact_integer(cell: &[u8]) -> bool {
    let cell = bare(cell, KeyType::F64);
    let (Some(digits), Some(value)) = (whole_digits(&cell), double(&cell)) else {
        return false;
    };
    let digits = &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..];
    digits.len() > 15 && format!("{:.0}", value.abs()).as_bytes() != digits
}
