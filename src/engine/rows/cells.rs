//! Finds the cells of a record that a [`Dialect`] selects: its keys, the end of a range, and its
//! values. A *cell* is a whole line, a field of a table, or a JSON value. Keys are not parsed here.

use std::borrow::Cow;
use std::ops::Range;
use std::ptr;

use memchr::memchr_iter;

use super::dialect::{Columns, Dialect, Fields, KeyLocation, RowError};
use crate::engine::json::{self, FieldMatch, Path, Sibling};
use crate::engine::text::cell::{has_content, is_address, trim_span};
use crate::key::values::MAX_VALUE_BYTES;

/// The names that hosts files contain by default. They are left out when such a file is a list.
const DEFAULT_HOSTS: &str = "localhost localhost.localdomain local broadcasthost localhost4 \
                             localhost4.localdomain4 localhost6 localhost6.localdomain6 0.0.0.0 \
                             loopback localdomain";

/// The location of a cell in its record, and how its text is escaped there.
#[derive(Clone, Debug, Default)]
pub struct Cell {
    /// The cell's span. It excludes the enclosing quotes of a CSV field or a JSON string.
    pub span: Range<usize>,
    pub escaping: Escaping,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Escaping {
    #[default]
    Plain,
    /// The cell is a quoted CSV field, in which each quote is doubled.
    Csv,
    JsonString,
    /// The cell is a JSON object or array, whose text is kept as JSON.
    JsonContainer,
}

impl Cell {
    fn plain(span: Range<usize>) -> Self {
        Self { span, escaping: Escaping::Plain }
    }

    /// Returns the cell for a table's field, without surrounding whitespace and without one pair of
    /// enclosing quotes.
    #[inline]
    fn unquoted(record: &[u8], field: Range<usize>, has_quoting: bool) -> Self {
        let span = trim_span(record, field);
        match &record[span.clone()] {
            [b'"', inner @ .., b'"'] if has_quoting && are_quotes_doubled(inner) => {
                Self { span: span.start + 1..span.end - 1, escaping: Escaping::Csv }
            }
            _ => Self::plain(span),
        }
    }

    /// Returns the cell for a JSON value, or `None` if the value is `null`.
    fn json(record: &[u8], span: Range<usize>) -> Option<Self> {
        Some(match record[span.start] {
            b'n' => return None,
            b'"' => Self { span: span.start + 1..span.end - 1, escaping: Escaping::JsonString },
            b'{' | b'[' => Self { span, escaping: Escaping::JsonContainer },
            _ => Self::plain(span),
        })
    }

    /// Returns the cell's text with one level of escaping removed. A JSON string that has an
    /// invalid escape is returned unchanged.
    #[inline]
    pub fn text<'a>(&self, record: &'a [u8]) -> Cow<'a, [u8]> {
        let raw = &record[self.span.clone()];
        match self.escaping {
            Escaping::Csv if raw.contains(&b'"') => unescape_csv(raw).0.into(),
            Escaping::JsonString => json::unescape(raw).unwrap_or(raw.into()),
            _ => raw.into(),
        }
    }

    pub(super) fn has_bad_escape(&self, record: &[u8]) -> bool {
        self.escaping == Escaping::JsonString
            && json::unescape(&record[self.span.clone()]).is_none()
    }

    /// Returns the unescaped text to search in, or `None` if the cell has no escapes. The second
    /// vector maps each offset in that text, including its end, to an offset in the cell.
    pub(super) fn text_with_origins(&self, record: &[u8]) -> Option<(Vec<u8>, Vec<u32>)> {
        let raw = &record[self.span.clone()];
        match self.escaping {
            Escaping::Csv if raw.contains(&b'"') => Some(unescape_csv(raw)),
            Escaping::JsonString | Escaping::JsonContainer if raw.contains(&b'\\') => {
                Some(json::unescape_with_offsets(raw))
            }
            _ => None,
        }
    }
}

/// Whether every quote between a field's outer quotes is doubled. If not, as in `"a" or "b"`, the
/// outer quotes are not a pair.
fn are_quotes_doubled(inner: &[u8]) -> bool {
    let mut quotes = memchr_iter(b'"', inner);
    while let Some(first) = quotes.next() {
        if quotes.next() != Some(first + 1) {
            return false;
        }
    }
    true
}

/// Replaces each doubled quote with a single one. Also returns the offset in `raw` of each byte of
/// the result, and of its end.
fn unescape_csv(raw: &[u8]) -> (Vec<u8>, Vec<u32>) {
    let mut text = Vec::new();
    let mut origins = Vec::new();
    let mut offset = 0;
    while let Some(&byte) = raw.get(offset) {
        text.push(byte);
        origins.push(offset as u32);
        offset += if byte == b'"' { 2 } else { 1 };
    }
    origins.push(raw.len() as u32);
    (text, origins)
}

/// The cells of a group of keys that share the same values.
///
/// A line or a table row has one entry. A JSON record has one for each top-level value or array
/// element that the key's path leads through. If the key fields are
/// [alternatives](Dialect::has_alternative_fields), each of them has its own entries.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub keys: Vec<Cell>,
    /// Whether the cells in `keys` are the parts of a single key.
    pub is_joined: bool,
    /// Which of the alternative key fields the cells come from, counted from 0.
    pub field: usize,
    /// The cell that contains the last key of a range.
    pub end: Option<Cell>,
    pub values: Vec<Cell>,
    /// A reusable buffer for the spans of a record's fields.
    field_spans: Vec<Range<usize>>,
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

/// Calls `visit` with each entry of a record, or with the error that prevented finding its cells.
/// `entry` is only a reusable buffer.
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
            select_from_line(dialect, record, entry);
            visit(Ok(entry));
        }
        KeyLocation::Columns(columns) => {
            split_columns(dialect, record, columns, &mut entry.field_spans);
            for (field, key_columns) in alternatives(dialect, &columns.fields.key).enumerate() {
                entry.clear();
                entry.field = field;
                let outcome = select_from_columns(dialect, record, columns, key_columns, entry);
                visit(outcome.map(|()| &*entry));
            }
        }
        KeyLocation::Json(fields) => {
            for (field, key_paths) in alternatives(dialect, &fields.key).enumerate() {
                let mut siblings = Siblings::default();
                let outcome = json::visit_fields(record, &key_paths[0], &mut |key_field| {
                    entry.clear();
                    entry.field = field;
                    let outcome = select_from_json(
                        record,
                        &key_field,
                        &key_paths[1..],
                        fields,
                        &mut siblings,
                        entry,
                    );
                    visit(outcome.map(|()| &*entry));
                });
                if outcome.is_err() {
                    visit(Err(RowError::InvalidJson));
                }
            }
        }
    }
}

/// Groups the key fields into those that form one key. Each alternative is a group of its own, and
/// otherwise all the fields are one group.
#[inline]
fn alternatives<'a, T>(dialect: &Dialect, key_fields: &'a [T]) -> std::slice::Chunks<'a, T> {
    key_fields.chunks(if dialect.has_alternative_fields() { 1 } else { key_fields.len() })
}

/// Adds the whole line as the key's cell, or one cell for each name on a line of a hosts file.
fn select_from_line(dialect: &Dialect, record: &[u8], entry: &mut Entry) {
    let line = dialect.key_cell(record).unwrap_or(record);
    let may_be_hosts_file = dialect.key_type().is_host_name() && !dialect.matcher.is_search();
    match may_be_hosts_file.then(|| hosts_file_names(line)).flatten() {
        Some(names) => {
            let kept =
                names.filter(|name| !dialect.is_list() || !is_default_host(&line[name.clone()]));
            entry.keys.extend(kept.map(Cell::plain));
        }
        None => entry.keys.push(Cell::plain(0..line.len())),
    }
}

/// Replaces `spans` with the spans of a record's fields, up to the last one that is needed.
#[inline]
fn split_columns(
    dialect: &Dialect,
    record: &[u8],
    columns: &Columns,
    spans: &mut Vec<Range<usize>>,
) {
    let needed_fields = match columns.max_fields {
        Some(_) => usize::MAX,
        None => columns.fields.all().max().map_or(0, |last| last + 1),
    };
    spans.clear();
    spans.extend(dialect.splitter.field_spans(record).take(needed_fields));
}

/// Adds the cells of a table row to `entry`, whose `field_spans` must already be filled in.
#[inline]
fn select_from_columns(
    dialect: &Dialect,
    record: &[u8],
    columns: &Columns,
    key_columns: &[usize],
    entry: &mut Entry,
) -> Result<(), RowError> {
    let Entry { keys, is_joined, end, values, field_spans: spans, .. } = entry;
    let field = |column: usize| spans.get(column).cloned().ok_or(RowError::MissingColumn(column));
    let has_quoting = dialect.splitter.has_quoting;

    for &column in key_columns {
        // A cell that is one whole key keeps its quotes here. The key parser removes them, because
        // it knows what the key type allows.
        keys.push(if dialect.matcher.is_search() {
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

/// Returns the spans of the names on a line of a hosts file, which is an address followed by names.
/// Returns `None` for any other line.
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

fn is_default_host(name: &[u8]) -> bool {
    let is_ipv6_default = name.starts_with(b"ip6-") && !name.contains(&b'.');
    is_ipv6_default
        || DEFAULT_HOSTS.split(' ').any(|host| name.eq_ignore_ascii_case(host.as_bytes()))
}

/// Adds the cells that belong to one match of the first key path to `entry`. If the match is an
/// array, each element is a key, unless the key is joined from several fields.
fn select_from_json<'p>(
    record: &[u8],
    key_field: &FieldMatch<'_>,
    other_key_paths: &'p [Path],
    fields: &'p Fields<Path>,
    siblings: &mut Siblings<'p>,
    entry: &mut Entry,
) -> Result<(), RowError> {
    if key_field.is_too_deep {
        return Err(RowError::JsonTooDeep);
    }
    let mut sibling = |path| siblings.get(record, key_field, path);
    let span = key_field.span.clone().ok_or(RowError::MissingJsonField)?;
    entry.is_joined = !other_key_paths.is_empty();
    if record[span.start] == b'[' && !entry.is_joined {
        let elements = json::elements(record, span.start);
        entry.keys.extend(elements.filter_map(|element| Cell::json(record, element)));
    } else {
        entry.keys.push(Cell::json(record, span).ok_or(RowError::MissingJsonField)?);
    }
    for path in other_key_paths {
        entry.keys.push(sibling(path)?.ok_or(RowError::MissingJsonField)?);
    }
    if let Some(path) = &fields.end {
        entry.end = Some(sibling(path)?.ok_or(RowError::MissingJsonField)?);
    }
    for path in &fields.values {
        entry.values.push(sibling(path)?.unwrap_or_default());
    }
    Ok(())
}

/// The cell that each of the other paths selected for the previous key of a JSON record.
///
/// The keys of an inner array share the fields of the element around it. Finding such a field may
/// take a scan of the whole array, which must not be repeated for each key.
#[derive(Default)]
struct Siblings<'p>(Vec<CachedSibling<'p>>);

struct CachedSibling<'p> {
    path: &'p Path,
    /// The offset from which the path was followed.
    origin: usize,
    cell: Result<Option<Cell>, RowError>,
}

impl<'p> Siblings<'p> {
    /// Returns the cell at `path` that corresponds to a key, or `None` if it is missing or `null`.
    fn get(
        &mut self,
        record: &[u8],
        key_field: &FieldMatch<'_>,
        path: &'p Path,
    ) -> Result<Option<Cell>, RowError> {
        let origin = key_field.origin(path).ok_or(RowError::UnrelatedJsonField)?;
        let find = || match key_field.sibling(origin) {
            Ok(Sibling::Value(span)) => Ok(Cell::json(record, span)),
            Ok(Sibling::Missing) => Ok(None),
            Ok(Sibling::Unrelated) => Err(RowError::UnrelatedJsonField),
            Err(_) => Err(RowError::InvalidJson),
        };
        if !key_field.is_in_array() {
            return find();
        }
        let position = self.0.iter().position(|cached| ptr::eq(cached.path, path));
        if let Some(cached) = position.map(|position| &self.0[position])
            && cached.origin == origin.start
        {
            return cached.cell.clone();
        }

        let cell = find();
        // A cell that is too long for a key or a value is passed on only once, for the message.
        // Rejecting it takes time in proportion to its length.
        let is_too_long = |cell: &Cell| {
            cell.span.len() > MAX_VALUE_BYTES && cell.text(record).len() > MAX_VALUE_BYTES
        };
        let shared = match &cell {
            Ok(Some(cell)) if is_too_long(cell) => Err(RowError::InvalidValue),
            _ => cell.clone(),
        };
        let cached = CachedSibling { path, origin: origin.start, cell: shared };
        match position {
            Some(position) => self.0[position] = cached,
            None => self.0.push(cached),
        }
        cell
    }
}

#[test]
fn a_shared_value_that_is_too_long_is_passed_on_only_once() {
    let path = |name| Path::new(name, b"");
    let fields = Fields { key: vec![path("r.h.id")], values: vec![path("r.v")], end: None };
    let dialect = Dialect {
        location: KeyLocation::Json(fields),
        ..Dialect::lines(crate::KeyType::U64.into())
    };
    for (length, second_error) in
        [(MAX_VALUE_BYTES, None), (MAX_VALUE_BYTES + 1, Some(RowError::InvalidValue))]
    {
        let value = r"\n".repeat(length);
        let record = format!(r#"{{"r":[{{"h":[{{"id":1}},{{"id":2}}],"v":"{value}"}}]}}"#);
        let mut errors = Vec::new();
        visit_entries(&dialect, record.as_bytes(), &mut Entry::default(), |entry| {
            errors.push(entry.err());
        });
        assert_eq!(errors, [None, second_error]);
    }
}
