//! The cells of a record that a [`Dialect`] names: its keys, a range's end, and values.

use std::borrow::Cow;
use std::ops::Range;

use memchr::memchr_iter;

use super::dialect::{Columns, Dialect, Fields, KeyLocation, RowError};
use crate::engine::json::{self, FieldMatch, Path, Sibling};
use crate::engine::text::cell::{has_content, is_address, trimmed};

/// The names that every hosts file has, and that no list means to hold.
const STOCK_HOSTS: &str = "localhost localhost.localdomain local broadcasthost localhost4 \
                           localhost4.localdomain4 localhost6 localhost6.localdomain6 0.0.0.0 \
                           loopback localdomain";

/// A part of a record, and how its text is written there.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    /// Within any quotes that `escaping` stands for.
    pub span: Range<usize>,
    pub escaping: Escaping,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Escaping {
    #[default]
    Plain,
    /// Each quote in it is doubled.
    Csv,
    JsonString,
    /// An object or an array, which stays JSON.
    JsonContainer,
}

impl Cell {
    fn plain(span: Range<usize>) -> Self {
        Self { span, escaping: Escaping::Plain }
    }

    /// A table's field, unquoted once if it is quoted, and else trimmed.
    #[inline]
    fn unquoted(record: &[u8], field: Range<usize>, has_quoting: bool) -> Self {
        let span = trimmed(record, field);
        match &record[span.clone()] {
            [b'"', inner @ .., b'"'] if has_quoting && are_quotes_doubled(inner) => {
                Self { span: span.start + 1..span.end - 1, escaping: Escaping::Csv }
            }
            _ => Self::plain(span),
        }
    }

    /// A JSON value. `null` is none.
    fn json(record: &[u8], span: Range<usize>) -> Option<Self> {
        Some(match record[span.start] {
            b'n' => return None,
            b'"' => Self { span: span.start + 1..span.end - 1, escaping: Escaping::JsonString },
            b'{' | b'[' => Self { span, escaping: Escaping::JsonContainer },
            _ => Self::plain(span),
        })
    }

    /// Its text, with quotes or escapes undone once. An escape that is not valid stays as it is.
    #[inline]
    pub fn text<'a>(&self, record: &'a [u8]) -> Cow<'a, [u8]> {
        let written = &record[self.span.clone()];
        match self.escaping {
            Escaping::Csv if written.contains(&b'"') => undouble_quotes(written).0.into(),
            Escaping::JsonString => json::unescape(written).unwrap_or(written.into()),
            _ => written.into(),
        }
    }

    pub(super) fn has_bad_escape(&self, record: &[u8]) -> bool {
        self.escaping == Escaping::JsonString
            && json::unescape(&record[self.span.clone()]).is_none()
    }

    /// Its text to search in, if that is not just as it is written, and for each byte of that text
    /// and for its end the offset in the cell that it came from.
    pub(super) fn text_with_origins(&self, record: &[u8]) -> Option<(Vec<u8>, Vec<u32>)> {
        let written = &record[self.span.clone()];
        match self.escaping {
            Escaping::Csv if written.contains(&b'"') => Some(undouble_quotes(written)),
            Escaping::JsonString | Escaping::JsonContainer if written.contains(&b'\\') => {
                Some(json::unescape_loosely(written))
            }
            _ => None,
        }
    }
}

/// In `"a" or "b"` they are not, which shows that the outer two are no pair.
fn are_quotes_doubled(inner: &[u8]) -> bool {
    let mut quotes = memchr_iter(b'"', inner);
    while let Some(first) = quotes.next() {
        if quotes.next() != Some(first + 1) {
            return false;
        }
    }
    true
}

fn undouble_quotes(written: &[u8]) -> (Vec<u8>, Vec<u32>) {
    let mut text = Vec::new();
    let mut origins = Vec::new();
    let mut at = 0;
    while let Some(&byte) = written.get(at) {
        text.push(byte);
        origins.push(at as u32);
        at += if byte == b'"' { 2 } else { 1 };
    }
    origins.push(written.len() as u32);
    (text, origins)
}

/// Keys that share their values. A record has one entry, but for JSON, which has one for each of
/// its values or elements. Where fields are alternatives, each has entries of its own.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub keys: Vec<Cell>,
    /// Whether those cells are the parts of one key.
    pub is_joined: bool,
    /// Which of the key's fields they are from, counted from 0.
    pub field: usize,
    pub end: Option<Cell>,
    pub values: Vec<Cell>,
    /// Room for the spans of a record's fields.
    fields: Vec<Range<usize>>,
}

impl Entry {
    fn clear(&mut self) {
        self.keys.clear();
        self.is_joined = false;
        self.field = 0;
        self.end = None;
        self.values.clear();
    }
}

/// Gives `visit` each entry of a record, or what is wrong in its place. `entry` is only room.
#[inline]
pub fn visit_entries(
    dialect: &Dialect,
    record: &[u8],
    entry: &mut Entry,
    mut visit: impl FnMut(Result<&Entry, RowError>),
) {
    match &dialect.location {
        KeyLocation::Line => {
            entry.clear();
            pick_line(dialect, record, entry);
            visit(Ok(entry));
        }
        KeyLocation::Columns(columns) => {
            split_columns(dialect, record, columns, &mut entry.fields);
            for (field, key_columns) in alternatives(dialect, &columns.fields.key).enumerate() {
                entry.clear();
                entry.field = field;
                let outcome = pick_columns(dialect, record, columns, key_columns, entry);
                visit(outcome.map(|()| &*entry));
            }
        }
        KeyLocation::Json(fields) => {
            for (field, key_paths) in alternatives(dialect, &fields.key).enumerate() {
                let walked = json::visit_fields(record, &key_paths[0], &mut |member| {
                    entry.clear();
                    entry.field = field;
                    let outcome = pick_members(record, &member, &key_paths[1..], fields, entry);
                    visit(outcome.map(|()| &*entry));
                });
                if walked.is_err() {
                    visit(Err(RowError::InvalidJson));
                }
            }
        }
    }
}

/// The fields that make a key together: each one alone, or else all of them.
#[inline]
fn alternatives<'a, T>(dialect: &Dialect, key_fields: &'a [T]) -> std::slice::Chunks<'a, T> {
    key_fields.chunks(if dialect.has_alternatives() { 1 } else { key_fields.len() })
}

fn pick_line(dialect: &Dialect, record: &[u8], entry: &mut Entry) {
    let line = dialect.key_cell(record).unwrap_or(record);
    let may_be_hosts_file = dialect.key_type().is_host_name() && !dialect.matcher.searches();
    match may_be_hosts_file.then(|| hosts_file_names(line)).flatten() {
        Some(names) => {
            let wanted =
                names.filter(|name| !dialect.is_list() || !is_stock_host(&line[name.clone()]));
            entry.keys.extend(wanted.map(Cell::plain));
        }
        None => entry.keys.push(Cell::plain(0..line.len())),
    }
}

/// Replaces `spans` with those of a record's fields, as far as they are needed.
#[inline]
fn split_columns(
    dialect: &Dialect,
    record: &[u8],
    columns: &Columns,
    spans: &mut Vec<Range<usize>>,
) {
    let needed = match columns.max_fields {
        Some(_) => usize::MAX,
        None => columns.fields.all().max().map_or(0, |last| last + 1),
    };
    spans.clear();
    spans.extend(dialect.splitter.field_spans(record).take(needed));
}

/// `entry` has the spans of the record's fields.
#[inline]
fn pick_columns(
    dialect: &Dialect,
    record: &[u8],
    columns: &Columns,
    key_columns: &[usize],
    entry: &mut Entry,
) -> Result<(), RowError> {
    let Entry { keys, is_joined, end, values, fields: spans, .. } = entry;
    let field = |column: usize| spans.get(column).cloned().ok_or(RowError::NoField(column));
    let has_quoting = dialect.splitter.has_quoting;

    for &column in key_columns {
        // A whole key is unquoted by its own parser, which knows what its type allows.
        keys.push(if dialect.matcher.searches() {
            Cell::unquoted(record, field(column)?, has_quoting)
        } else {
            Cell::plain(field(column)?)
        });
    }
    *is_joined = keys.len() > 1;
    if let Some(column) = columns.fields.end {
        *end = Some(Cell::plain(field(column)?));
    }
    for &column in &columns.fields.values {
        values.push(Cell::unquoted(record, field(column)?, has_quoting));
    }
    let mut extra_fields = spans.iter().skip(columns.max_fields.unwrap_or(usize::MAX));
    if extra_fields.any(|span| has_content(&record[span.clone()])) {
        return Err(RowError::TooManyFields);
    }
    Ok(())
}

/// The spans of the names on a line of a hosts file, which is an address and then names.
fn hosts_file_names(line: &[u8]) -> Option<impl Iterator<Item = Range<usize>>> {
    let before_comment = line.split(|&byte| byte == b'#').next()?;
    let mut next_start = 0;
    let spans = before_comment.split(u8::is_ascii_whitespace).map(move |word| {
        let start = next_start;
        next_start += word.len() + 1;
        start..start + word.len()
    });
    let mut words = spans.filter(|span| !span.is_empty()).peekable();
    let first_word = &line[words.next()?];
    words.peek()?;
    let before_zone = first_word.split(|&byte| byte == b'%').next()?;
    is_address(before_zone).then_some(words)
}

fn is_stock_host(name: &[u8]) -> bool {
    let is_ipv6_stock = name.starts_with(b"ip6-") && !name.contains(&b'.');
    is_ipv6_stock || STOCK_HOSTS.split(' ').any(|stock| name.eq_ignore_ascii_case(stock.as_bytes()))
}

fn pick_members(
    record: &[u8],
    member: &FieldMatch<'_>,
    later_parts: &[Path],
    fields: &Fields<Path>,
    entry: &mut Entry,
) -> Result<(), RowError> {
    let sibling = |path: &Path| match member.sibling(path) {
        Ok(Sibling::Value(span)) => Ok(Cell::json(record, span)),
        Ok(Sibling::Missing) => Ok(None),
        Ok(Sibling::Unrelated) => Err(RowError::UnrelatedJsonField),
        Err(_) => Err(RowError::InvalidJson),
    };
    let span = member.span.clone().ok_or(RowError::NoJsonField)?;
    entry.is_joined = !later_parts.is_empty();
    if record[span.start] == b'[' && !entry.is_joined {
        let elements = json::elements(record, span.start);
        entry.keys.extend(elements.filter_map(|element| Cell::json(record, element)));
    } else {
        entry.keys.push(Cell::json(record, span).ok_or(RowError::NoJsonField)?);
    }
    for path in later_parts {
        entry.keys.push(sibling(path)?.ok_or(RowError::NoJsonField)?);
    }
    if let Some(path) = &fields.end {
        entry.end = Some(sibling(path)?.ok_or(RowError::NoJsonField)?);
    }
    for path in &fields.values {
        entry.values.push(sibling(path)?.unwrap_or_default());
    }
    Ok(())
}
