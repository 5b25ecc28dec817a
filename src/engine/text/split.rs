//! Cutting text into records, and records into fields.
//!
//! A record is a line, or several lines if a quoted field holds line breaks. Quoting is CSV's. It
//! is done here and not by a CSV crate because those let a stray quote swallow the rows after it,
//! which would lose keys in silence. Here a quote opens a field only if one closes it, just before
//! a delimiter or a line end.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2, memchr3, memrchr2};

use super::cell::has_content;
use super::chunk::LineEnds;
use super::delimiter::Delimiter;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Splitter {
    pub delimiter: Delimiter,
    /// Whether a field may be quoted.
    pub has_quoting: bool,
    /// Whether a CR with no LF after it ends a record.
    pub splits_at_returns: bool,
}

impl From<Delimiter> for Splitter {
    fn from(delimiter: Delimiter) -> Self {
        Self { delimiter, has_quoting: true, splits_at_returns: true }
    }
}

/// Where a record ends, in the text that holds it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Record {
    /// The offset of its line end.
    pub end: usize,
    /// The offset after its line end.
    pub next: usize,
    /// A field of CSV opens a quote that nothing closes, so its extent is in doubt.
    pub has_unclosed_quote: bool,
    pub has_quoted_field: bool,
}

/// What a quote at the start of a field turns out to be.
enum Quote {
    /// It is closed, and the field ends at this offset.
    Closed(usize),
    /// It is an ordinary character.
    Stray,
    /// The text ends before it shows which.
    Open,
}

impl Splitter {
    /// Splits lines, and no fields.
    pub fn lines(line_ends: LineEnds) -> Self {
        Self { splits_at_returns: line_ends.splits_at_returns(), ..Delimiter::None.into() }
    }

    pub fn with(self, delimiter: Delimiter) -> Self {
        Self { delimiter, ..self }
    }

    /// Whether a quote can carry a record over a line end.
    #[inline]
    fn quotes_span_lines(self) -> bool {
        self.has_quoting && matches!(self.delimiter, Delimiter::Byte(_))
    }

    /// The byte beside LF that ends a record. It is LF again if there is none.
    #[inline]
    fn other_line_end(self) -> u8 {
        if self.splits_at_returns { b'\r' } else { b'\n' }
    }

    /// The record at `start`, in a text that no more will follow.
    #[inline]
    pub fn record(self, text: &[u8], start: usize) -> Record {
        self.find_record(text, start, true).expect("a whole text leaves no record open")
    }

    /// The first record of a text that more may follow, if all of it is there.
    pub fn first_record(self, text: &[u8]) -> Option<Record> {
        self.find_record(text, 0, false)
    }

    /// The length of the whole records at the start of a text that more may follow.
    pub fn whole_records(self, text: &[u8]) -> usize {
        if !self.quotes_span_lines() || memchr(b'"', text).is_none() {
            return memrchr2(b'\n', self.other_line_end(), text).map_or(0, |end| end + 1);
        }
        let mut start = 0;
        while let Some(record) = self.find_record(text, start, false) {
            start = record.next;
        }
        start
    }

    #[inline]
    fn find_record(self, text: &[u8], start: usize, is_whole: bool) -> Option<Record> {
        let mut record = Record::default();
        let mut at = start;
        while let Some(found) = self.find_line_end_or_quote(&text[at..]) {
            at += found;
            if text[at] != b'"' {
                record.end = if text[start..at].ends_with(b"\r") { at - 1 } else { at };
                record.next = if text[at..].starts_with(b"\r\n") { at + 2 } else { at + 1 };
                return Some(record);
            }
            let previous = text[start..at].iter().rfind(|&&byte| byte != b' ');
            let begins_field = previous.is_none_or(|&byte| Delimiter::Byte(byte) == self.delimiter);
            if !begins_field {
                at += 1;
                continue;
            }
            match self.judge_quote(text, at, is_whole) {
                Quote::Closed(end) => {
                    record.has_quoted_field = true;
                    at = end;
                }
                Quote::Stray => {
                    let length = self.unquoted_length(&text[at..]);
                    let quotes = memchr_iter(b'"', &text[at..at + length]).count();
                    record.has_unclosed_quote |= self.delimiter.is_csv() && quotes % 2 == 1;
                    at += length;
                }
                Quote::Open => return None,
            }
        }
        is_whole.then_some(Record { end: text.len(), next: text.len(), ..record })
    }

    #[inline]
    fn find_line_end_or_quote(self, text: &[u8]) -> Option<usize> {
        if self.quotes_span_lines() {
            memchr3(b'\n', self.other_line_end(), b'"', text)
        } else {
            memchr2(b'\n', self.other_line_end(), text)
        }
    }

    /// Whether a field ends just where this text begins.
    #[inline]
    fn is_field_end(self, text: &[u8]) -> bool {
        match (text, self.delimiter) {
            ([b'\n', ..] | [b'\r', b'\n', ..], _) => true,
            ([b'\r', ..], _) => self.splits_at_returns,
            ([byte, ..], Delimiter::Byte(delimiter)) => *byte == delimiter,
            ([b' ' | b'\t', ..], Delimiter::Spaces) => true,
            _ => false,
        }
    }

    /// The length of a field in which quotes mean nothing.
    #[inline]
    fn unquoted_length(self, text: &[u8]) -> usize {
        let end = match self.delimiter {
            Delimiter::None => None,
            Delimiter::Byte(byte) => memchr3(byte, b'\n', self.other_line_end(), text),
            Delimiter::Spaces => memchr2(b' ', b'\t', text),
        };
        end.unwrap_or(text.len())
    }

    fn judge_quote(self, text: &[u8], open: usize, is_whole: bool) -> Quote {
        debug_assert_eq!(text[open], b'"');
        let mut at = open + 1;
        while let Some(found) = memchr(b'"', &text[at..]) {
            at += found + 1;
            let is_doubled = text.get(at) == Some(&b'"');
            if is_doubled {
                at += 1;
                continue;
            }
            while text.get(at) == Some(&b' ') && self.delimiter != Delimiter::Spaces {
                at += 1;
            }
            return match text.get(at) {
                None if !is_whole => Quote::Open,
                Some(_) if !self.is_field_end(&text[at..]) => Quote::Stray,
                _ => Quote::Closed(at),
            };
        }
        if is_whole { Quote::Stray } else { Quote::Open }
    }

    /// The field of a record that begins at `start`, with its quotes and spaces still on.
    #[inline]
    fn field_at(self, record: &[u8], mut start: usize) -> Option<Range<usize>> {
        let mut rest = record.get(start..)?;
        if self.delimiter == Delimiter::Spaces {
            rest = rest.trim_ascii_start();
            start = record.len() - rest.len();
            if rest.is_empty() {
                return None;
            }
        }
        let spaces = rest.iter().take_while(|&&byte| byte == b' ').count();
        let may_be_quoted = self.has_quoting && self.delimiter != Delimiter::None;
        if may_be_quoted
            && rest.get(spaces) == Some(&b'"')
            && let Quote::Closed(length) = self.judge_quote(rest, spaces, true)
        {
            return Some(start..start + length);
        }
        Some(start..start + self.unquoted_length(rest))
    }

    /// Where each field of a record is.
    #[inline]
    pub fn field_spans(self, record: &[u8]) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let span = self.field_at(record, start)?;
            start = span.end + 1;
            Some(span)
        })
    }

    /// The fields of a record, with their quotes and spaces still on.
    #[inline]
    pub fn fields(self, record: &[u8]) -> impl Iterator<Item = &[u8]> {
        self.field_spans(record).map(|span| &record[span])
    }

    /// Whether a record has nothing in any field.
    pub fn is_blank(self, record: &[u8]) -> bool {
        !self.fields(record).any(has_content)
    }

    /// Whether a record has several lines, which would be rows alike if quotes meant nothing. CSV
    /// is trusted to mean its quotes.
    pub fn may_be_several_rows(self, record: &[u8]) -> bool {
        let Delimiter::Byte(delimiter) = self.delimiter else { return false };
        if self.delimiter.is_csv() || memchr(b'\n', record).is_none() {
            return false;
        }
        let lines = record.split(|&byte| byte == b'\n');
        let mut counts = lines.map(|line| memchr_iter(delimiter, line).count());
        let first = counts.next().unwrap_or(0);
        first > 0 && counts.all(|count| count == first)
    }
}
