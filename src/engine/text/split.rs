//! Splits text into records, and records into fields.
//!
//! A record is one line, or several lines if a quoted field contains line breaks. Quoting follows
//! the CSV rules, except that a quote starts a quoted field only if its closing quote is followed
//! by a delimiter or a line terminator. The CSV crates are not used because they let a stray quote
//! consume the rows after it, which would silently lose keys.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2, memchr3, memrchr2};

use super::cell::has_content;
use super::chunk::LineEnds;
use super::delimiter::Delimiter;

/// The rules for finding the boundaries of records and fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Splitter {
    pub delimiter: Delimiter,
    /// Whether a field may be quoted.
    pub has_quoting: bool,
    /// Whether a CR that is not followed by LF ends a record.
    pub splits_at_cr: bool,
}

impl From<Delimiter> for Splitter {
    fn from(delimiter: Delimiter) -> Self {
        Self { delimiter, has_quoting: true, splits_at_cr: true }
    }
}

/// The end of a record, as offsets into the text that contains it, and how the record is quoted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Record {
    /// The offset of the record's line terminator.
    pub end: usize,
    /// The offset just past the line terminator, where the next record starts.
    pub next: usize,
    /// Whether a CSV field starts with a quote that is never closed, which makes the end of the
    /// field uncertain.
    pub has_unclosed_quote: bool,
    pub has_quoted_field: bool,
}

/// The meaning of a quote at the start of a field.
enum Quote {
    /// The quote is closed, and the field ends at this offset.
    Closed(usize),
    /// The quote is not properly closed, so it is an ordinary character.
    Stray,
    /// More text is needed to decide.
    Undecided,
}

impl Splitter {
    /// Creates a splitter that treats each line as a single field.
    pub fn lines(line_ends: LineEnds) -> Self {
        Self { splits_at_cr: line_ends.splits_at_cr(), ..Delimiter::None.into() }
    }

    /// Returns a copy of this splitter with a different delimiter.
    pub fn with_delimiter(self, delimiter: Delimiter) -> Self {
        Self { delimiter, ..self }
    }

    /// Returns true if a quoted field can contain line breaks.
    #[inline]
    fn quotes_span_lines(self) -> bool {
        self.has_quoting && matches!(self.delimiter, Delimiter::Byte(_))
    }

    /// Returns the byte other than LF that ends a record. If there is none, this returns LF, so
    /// that callers can always search for two bytes.
    #[inline]
    fn other_terminator(self) -> u8 {
        if self.splits_at_cr { b'\r' } else { b'\n' }
    }

    /// Returns the record that begins at `start`. The end of `text` is treated as the end of the
    /// input.
    #[inline]
    pub fn record(self, text: &[u8], start: usize) -> Record {
        self.find_record(text, start, true)
            .expect("every record is complete at the end of the input")
    }

    /// Returns the first record of `text`, or `None` if it is incomplete. More input may follow
    /// `text`.
    pub fn first_record(self, text: &[u8]) -> Option<Record> {
        self.find_record(text, 0, false)
    }

    /// Returns the total length of the complete records at the start of `text`. More input may
    /// follow `text`.
    pub fn complete_records_length(self, text: &[u8]) -> usize {
        if !self.quotes_span_lines() || memchr(b'"', text).is_none() {
            return memrchr2(b'\n', self.other_terminator(), text).map_or(0, |end| end + 1);
        }
        let mut start = 0;
        while let Some(record) = self.find_record(text, start, false) {
            start = record.next;
        }
        start
    }

    /// Finds the end of the record that begins at `start`. If `at_eof` is false, more input may
    /// follow `text`, and the result is `None` for a record that is not yet complete.
    #[inline]
    fn find_record(self, text: &[u8], start: usize, at_eof: bool) -> Option<Record> {
        let mut record = Record::default();
        let mut position = start;
        while let Some(found) = self.find_line_end_or_quote(&text[position..]) {
            position += found;
            if text[position] != b'"' {
                record.end =
                    if text[start..position].ends_with(b"\r") { position - 1 } else { position };
                record.next =
                    if text[position..].starts_with(b"\r\n") { position + 2 } else { position + 1 };
                return Some(record);
            }
            let previous = text[start..position].iter().rfind(|&&byte| byte != b' ');
            let begins_field = previous.is_none_or(|&byte| Delimiter::Byte(byte) == self.delimiter);
            if !begins_field {
                position += 1;
                continue;
            }
            match self.classify_quote(text, position, at_eof) {
                Quote::Closed(end) => {
                    record.has_quoted_field = true;
                    position = end;
                }
                Quote::Stray => {
                    let length = self.unquoted_length(&text[position..]);
                    let quotes = memchr_iter(b'"', &text[position..position + length]).count();
                    record.has_unclosed_quote |= self.delimiter.is_csv() && quotes % 2 == 1;
                    position += length;
                }
                Quote::Undecided => return None,
            }
        }
        at_eof.then_some(Record { end: text.len(), next: text.len(), ..record })
    }

    #[inline]
    fn find_line_end_or_quote(self, text: &[u8]) -> Option<usize> {
        if self.quotes_span_lines() {
            memchr3(b'\n', self.other_terminator(), b'"', text)
        } else {
            memchr2(b'\n', self.other_terminator(), text)
        }
    }

    /// Returns true if `text` starts with a delimiter or a line terminator.
    #[inline]
    fn is_field_end(self, text: &[u8]) -> bool {
        match (text, self.delimiter) {
            ([b'\n', ..] | [b'\r', b'\n', ..], _) => true,
            ([b'\r', ..], _) => self.splits_at_cr,
            ([byte, ..], Delimiter::Byte(delimiter)) => *byte == delimiter,
            ([b' ' | b'\t', ..], Delimiter::Spaces) => true,
            _ => false,
        }
    }

    /// Returns the length of the field at the start of `text`, treating quotes as ordinary
    /// characters.
    #[inline]
    fn unquoted_length(self, text: &[u8]) -> usize {
        let end = match self.delimiter {
            Delimiter::None => None,
            Delimiter::Byte(byte) => memchr3(byte, b'\n', self.other_terminator(), text),
            Delimiter::Spaces => memchr2(b' ', b'\t', text),
        };
        end.unwrap_or(text.len())
    }

    /// Determines the meaning of the quote at offset `open` by searching for its closing quote.
    fn classify_quote(self, text: &[u8], open: usize, at_eof: bool) -> Quote {
        debug_assert_eq!(text[open], b'"');
        let mut position = open + 1;
        while let Some(found) = memchr(b'"', &text[position..]) {
            position += found + 1;
            let is_doubled = text.get(position) == Some(&b'"');
            if is_doubled {
                position += 1;
                continue;
            }
            while text.get(position) == Some(&b' ') && self.delimiter != Delimiter::Spaces {
                position += 1;
            }
            return match text.get(position) {
                None if !at_eof => Quote::Undecided,
                Some(_) if !self.is_field_end(&text[position..]) => Quote::Stray,
                _ => Quote::Closed(position),
            };
        }
        if at_eof { Quote::Stray } else { Quote::Undecided }
    }

    /// Returns the span of the field that begins at `start`, including its quotes and spaces.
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
            && let Quote::Closed(length) = self.classify_quote(rest, spaces, true)
        {
            return Some(start..start + length);
        }
        Some(start..start + self.unquoted_length(rest))
    }

    /// Returns the span of each field in a record.
    #[inline]
    pub fn field_spans(self, record: &[u8]) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let span = self.field_at(record, start)?;
            start = span.end + 1;
            Some(span)
        })
    }

    /// Returns the fields of a record, including their quotes and spaces.
    #[inline]
    pub fn fields(self, record: &[u8]) -> impl Iterator<Item = &[u8]> {
        self.field_spans(record).map(|span| &record[span])
    }

    /// Returns true if every field of a record is empty or blank.
    pub fn is_blank(self, record: &[u8]) -> bool {
        !self.fields(record).any(has_content)
    }

    /// Returns true if a multi-line record may really be separate rows that stray quotes have
    /// joined, because each of its lines has the same number of delimiters. Quotes in CSV are
    /// assumed to be intentional.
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
