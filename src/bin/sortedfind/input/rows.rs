//! A chunk's records to keys.

use std::ops::Range;

use super::fault::{Bad, Fault};
use super::record::{Delimiter, is_filled};
use super::table::{is_comment, is_tagged_row};
use crate::key::parse::{bare, float, integer_digits};
use crate::key::{KeyList, KeyType, MAX_WIDTH, Raw, Schema, Scratch, rank_i64};
use crate::sys;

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

/// The records of one chunk. Blank lines and comments are left out.
#[derive(Debug, Default)]
pub struct Rows {
    pub keys: KeyList,
    /// Each key's record in the chunk, line end included.
    pub spans: Vec<Range<u32>>,
    pub bad: Vec<Bad>,
    pub comments: u64,
    /// The first record whose integer has leading zeros.
    pub padded: Option<Range<u32>>,
    /// The start of the first record that may be several rows, joined by two stray quotes.
    pub joined: Option<u32>,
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

    pub(super) fn has_key(&self, record: &[u8]) -> bool {
        self.cell(record).is_some_and(|cell| self.schema.accepts(cell))
    }

    /// Replaces `rows` with those of `text`. If a guessed type proves too narrow for them, as
    /// `u64` is for a negative key, the wider one is used. Returns the format that was.
    pub fn parse(&self, text: &[u8], rows: &mut Rows) -> Self {
        self.parse_as_is(text, rows);
        let Some(wider) = self.schema.wider().filter(|_| self.guessed) else {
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
        rows.keys.clear();
        rows.spans.clear();
        rows.bad.clear();
        (rows.comments, rows.padded, rows.joined) = (0, None, None);
        let key_type = self.schema.key_type;
        let is_integer = matches!(key_type, KeyType::U64 | KeyType::I64);
        let (mut start, mut scratch) = (0, [0; MAX_WIDTH]);
        while start < text.len() {
            if is_integer && self.delimiter == Delimiter::None {
                start = plain_integers(text, start, key_type == KeyType::I64, rows);
            }
            let record = self.delimiter.record(text, start);
            let (line, span) = (&text[start..record.end], start as u32..record.next as u32);
            start = record.next;
            if record.has_quotes && rows.joined.is_none() && self.delimiter.may_be_rows(line) {
                rows.joined = Some(span.start);
            }
            let key = match record.unclosed {
                true => Err(Fault::Unclosed),
                false => self.key(line, &mut scratch),
            };
            match key {
                Ok((key, cell)) if self.column == 0 || !self.is_remark(line, None) => {
                    if is_integer && rows.padded.is_none() && has_leading_zeros(cell) {
                        rows.padded = Some(span.clone());
                    }
                    rows.keys.push(key);
                    rows.spans.push(span);
                }
                Err(fault) if !self.is_remark(line, Some(fault)) => {
                    if !self.delimiter.is_blank(line) {
                        rows.bad.push(Bad { span, after: rows.spans.len(), fault });
                    }
                }
                _ => rows.comments += 1,
            }
        }
    }

    /// Whether a record, with or without a fault, is a comment. `#` begins a text key like any
    /// other, and dropping a row such as `#rust,17` would lose the key in its second field.
    fn is_remark(&self, line: &[u8], fault: Option<Fault>) -> bool {
        match (self.schema.key_type, fault) {
            (KeyType::Text, _) => fault == Some(Fault::TooFewFields) && is_comment(line),
            (_, None) => is_comment(line) && !is_tagged_row(self.delimiter, line),
            (_, Some(_)) => is_comment(line),
        }
    }

    #[inline]
    fn key<'a, 's>(
        &self,
        line: &'a [u8],
        scratch: &'s mut Scratch,
    ) -> Result<(Raw<'s>, &'a [u8]), Fault> {
        let cell = self.cell(line).ok_or(Fault::TooFewFields)?;
        if self.most_fields.is_some_and(|most| {
            self.delimiter.fields(line).skip(most).any(|field| is_filled(&field))
        }) {
            return Err(Fault::TooManyFields);
        }
        let key = self.schema.parse(cell, scratch).ok_or(Fault::NotAKey)?;
        let is_lossy = match self.schema.key_type {
            KeyType::F64 if self.guessed => is_inexact_integer(cell),
            KeyType::Ipv4 if self.guessed => cell.contains(&b':'),
            _ => false,
        };
        if is_lossy { Err(Fault::NeedsType) } else { Ok((key, cell)) }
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

/// The fast path: takes the lines from `start` on that are nothing but an integer.
fn plain_integers(text: &[u8], start: usize, signed: bool, rows: &mut Rows) -> usize {
    let mut start = start as u32;
    let (most, zero) = if signed { (i64::MAX as u64, rank_i64(0)) } else { (u64::MAX, 0) };
    sys::scan_integers(text, start as usize, |value, next| {
        if value <= most {
            rows.keys.push(Raw::Number(value ^ zero));
            rows.spans.push(std::mem::replace(&mut start, next as u32)..next as u32);
        }
        value <= most
    })
}

fn has_leading_zeros(cell: &[u8]) -> bool {
    matches!(integer_digits(&bare(cell, KeyType::U64)), Some((_, [b'0', _, ..])))
}

/// Whether a cell is a whole number that the nearest double does not print as.
fn is_inexact_integer(cell: &[u8]) -> bool {
    let cell = bare(cell, KeyType::F64);
    let (Some((_, digits @ [_, ..])), Some(value)) = (integer_digits(&cell), float(&cell)) else {
        return false;
    };
    let digits = &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..];
    digits.len() > 15 && format!("{:.0}", value.abs()).as_bytes() != digits
}
