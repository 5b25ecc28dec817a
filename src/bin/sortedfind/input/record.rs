//! Cutting text into records, and records into fields.
//!
//! Quoting is CSV's. It is done here and not by a CSV crate because those let a stray quote
//! swallow the rows after it, which would lose keys in silence. Here a quote opens a field only
//! if one closes it, just before a delimiter or a line end.

use memchr::{memchr, memchr2, memchr3, memrchr2};

use super::cell::{is_filled, is_tag};
use super::delimiter::Delimiter;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Splitter {
    pub delimiter: Delimiter,
    /// Whether a field may be quoted.
    pub quotes: bool,
    /// Whether a CR with no LF after it ends a record.
    pub returns: bool,
}

impl From<Delimiter> for Splitter {
    fn from(delimiter: Delimiter) -> Self {
        Self { delimiter, quotes: true, returns: true }
    }
}

/// Where a record ends, in the text that holds it.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    /// The offsets before and after its line end.
    pub end: usize,
    pub next: usize,
    /// It has a quote that leaves the extent of its fields in doubt.
    pub unclosed: bool,
    pub has_quotes: bool,
}

enum Quote {
    /// The field ends at this offset.
    Closed(usize),
    Stray,
    /// The text ends before it shows which.
    Open,
}

impl Splitter {
    pub fn with(self, delimiter: Delimiter) -> Self {
        Self { delimiter, ..self }
    }

    /// Whether a quote can carry a record over a line end.
    #[inline]
    fn spans_lines(self) -> bool {
        self.quotes && matches!(self.delimiter, Delimiter::Byte(_))
    }

    #[inline]
    fn other_end(self) -> u8 {
        if self.returns { b'\r' } else { b'\n' }
    }

    /// The record at `start`, in text that ends at the end of a record.
    #[inline]
    pub fn record(self, text: &[u8], start: usize) -> Record {
        self.scan(text, start, true).expect("whole text leaves no record open")
    }

    /// The length of the whole records that `text` begins with. More text may follow it.
    pub fn whole_records(self, text: &[u8]) -> usize {
        if !self.spans_lines() || memchr(b'"', text).is_none() {
            return memrchr2(b'\n', self.other_end(), text).map_or(0, |end| end + 1);
        }
        let mut start = 0;
        while let Some(record) = self.scan(text, start, false) {
            start = record.next;
        }
        start
    }

    #[inline]
    fn scan(self, text: &[u8], start: usize, is_whole: bool) -> Option<Record> {
        let (mut at, mut unclosed) = (start, false);
        loop {
            let has_quotes = at > start;
            let found = match self.spans_lines() {
                true => memchr3(b'\n', self.other_end(), b'"', &text[at..]),
                false => memchr2(b'\n', self.other_end(), &text[at..]),
            };
            let Some(found) = found else {
                return is_whole.then_some(Record {
                    end: text.len(),
                    next: text.len(),
                    unclosed,
                    has_quotes,
                });
            };
            at += found;
            if text[at] != b'"' {
                let next = at + if text[at..].starts_with(b"\r\n") { 2 } else { 1 };
                let end = at - usize::from(text[start..at].ends_with(b"\r"));
                return Some(Record { end, next, unclosed, has_quotes });
            }
            let before = text[start..at].iter().rfind(|&&byte| byte != b' ');
            if before.is_some_and(|&byte| Delimiter::Byte(byte) != self.delimiter) {
                at += 1;
                continue;
            }
            match self.quote(text, at, is_whole) {
                Quote::Closed(end) => at = end,
                Quote::Open => return None,
                Quote::Stray => {
                    let field = &text[at..][..self.bare_length(&text[at..])];
                    unclosed |= self.delimiter.is_csv()
                        && field.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
                    at += field.len();
                }
            }
        }
    }

    /// Whether a record has several lines, which would be rows alike if quotes meant nothing.
    pub fn may_be_rows(self, record: &[u8]) -> bool {
        let (Delimiter::Byte(byte), false) = (self.delimiter, self.delimiter.is_csv()) else {
            return false;
        };
        let mut counts =
            record.split(|&end| end == b'\n').map(|line| memchr::memchr_iter(byte, line).count());
        let (first, second) = (counts.next(), counts.next());
        first > Some(0) && first == second && counts.all(|count| Some(count) == first)
    }

    #[inline]
    fn ends_field(self, byte: u8) -> bool {
        matches!(byte, b'\n' | b'\r')
            || self.delimiter == Delimiter::Byte(byte)
            || self.delimiter == Delimiter::Spaces && matches!(byte, b' ' | b'\t')
    }

    /// The length of a field in which quotes mean nothing.
    #[inline]
    fn bare_length(self, text: &[u8]) -> usize {
        match self.delimiter {
            Delimiter::None => None,
            Delimiter::Byte(byte) => memchr3(byte, b'\n', self.other_end(), text),
            Delimiter::Spaces => memchr2(b' ', b'\t', text),
        }
        .unwrap_or(text.len())
    }

    /// What the quote at `open`, which begins a field, turns out to be.
    fn quote(self, text: &[u8], open: usize, is_whole: bool) -> Quote {
        let mut at = open + 1;
        while let Some(found) = memchr(b'"', &text[at..]) {
            at += found + 1;
            if text.get(at) == Some(&b'"') {
                at += 1;
                continue;
            }
            at += text[at..]
                .iter()
                .take_while(|&&byte| byte == b' ' && !self.ends_field(byte))
                .count();
            return match text.get(at) {
                None if !is_whole => Quote::Open,
                Some(&byte) if !self.ends_field(byte) => Quote::Stray,
                _ => Quote::Closed(at),
            };
        }
        if is_whole { Quote::Stray } else { Quote::Open }
    }

    /// The fields of a record, with their quotes and spaces still on.
    #[inline]
    pub fn fields(self, record: &[u8]) -> impl Iterator<Item = &[u8]> {
        let mut rest = Some(record);
        std::iter::from_fn(move || {
            let mut text = rest.take()?;
            if self.delimiter == Delimiter::Spaces {
                text = Some(text.trim_ascii_start()).filter(|text| !text.is_empty())?;
            }
            let first = text.iter().position(|&byte| byte != b' ');
            let open = first
                .filter(|&at| text[at] == b'"' && self.quotes && self.delimiter != Delimiter::None);
            let end = match open.map(|open| self.quote(text, open, true)) {
                Some(Quote::Closed(end)) => end,
                _ => self.bare_length(text),
            };
            rest = text.get(end + 1..);
            Some(&text[..end])
        })
    }

    /// Whether a record has nothing in any field.
    pub fn is_blank(self, record: &[u8]) -> bool {
        !self.fields(record).any(is_filled)
    }

    /// Whether a comment could as well be a row whose first value is a tag, as in `#rust,17`.
    pub fn is_tagged_row(self, comment: &[u8]) -> bool {
        matches!(self.delimiter, Delimiter::Byte(_))
            && is_tag(comment)
            && self.fields(comment).count() > 1
    }
}
