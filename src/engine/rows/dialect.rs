//! Describes how one input is parsed, and what the parser can decide about a record.
//!
//! A *record* is one line, or several lines if a quoted field contains line breaks. A *row* is a
//! record that contains data. An input is either a *list*, from which an index is built, or a
//! *stream*, whose keys are looked up.

use regex::bytes::Regex;

use super::comments::{Comments, without_trailing_comment};
use super::literal::{Boundary, LiteralMatcher};
use crate::engine::json::Path;
use crate::engine::text::{Delimiter, Splitter};
use crate::{KeyType, Schema};

/// Everything that is needed to parse one input, whether it was set by a flag or detected.
#[derive(Clone, Debug, PartialEq)]
pub struct Dialect {
    pub schema: Schema,
    pub purpose: Purpose,
    pub splitter: Splitter,
    pub location: KeyLocation,
    pub matcher: Matcher,
    /// Whether several key fields are alternatives even if the keys are plain text.
    pub separates_fields: bool,
    /// Whether the [end field](Fields::end) contains the size of a range instead of its last key.
    pub end_is_size: bool,
    /// Whether cells that are clearly [another type](super::indicator::other_type) are left out.
    pub skips_other_types: bool,
    pub comments: Comments,
    pub decoration: Decoration,
    /// The header and the title lines above the first row. Each is given by its offset in the
    /// input's text, in ascending order. Any other line above the last of them is a comment if it
    /// has a comment marker.
    pub preamble: Vec<(u64, LineKind)>,
}

/// What an input is read for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The input is a list to build an index from, so no key may be lost. If its key type was
    /// detected rather than given, a key that the type cannot represent exactly is rejected.
    List { is_type_detected: bool },
    /// The input is a stream to filter. One valid key is enough to make a line a row.
    Stream,
}

/// The part of a record that contains its keys.
#[derive(Clone, Debug, PartialEq)]
pub enum KeyLocation {
    Line,
    Columns(Columns),
    Json(Fields<Path>),
}

/// The columns that are read from a table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Columns {
    /// The column numbers, counted from 0.
    pub fields: Fields<usize>,
    /// A row with more fields than this is invalid, because an extra delimiter may have shifted its
    /// key into another column.
    pub max_fields: Option<usize>,
    /// The column names, if the header is a comment such as Zeek's `#fields`. A log may have more
    /// such headers further down, which are compared with this one.
    pub comment_header: Option<Vec<u8>>,
}

/// The fields that are read from each row. `T` identifies a field, for example by its column number
/// or its JSON path.
#[derive(Clone, Debug, PartialEq)]
pub struct Fields<T> {
    /// The fields that contain the key. Several fields are either
    /// [alternatives](Dialect::has_alternative_fields) or are joined with tabs to form one key.
    pub key: Vec<T>,
    /// The field that contains the last key of a range.
    pub end: Option<T>,
    pub values: Vec<T>,
}

impl<T> Default for Fields<T> {
    fn default() -> Self {
        Self { key: Vec::new(), end: None, values: Vec::new() }
    }
}

impl<T> Fields<T> {
    pub fn all(&self) -> impl Iterator<Item = &T> {
        self.key.iter().chain(&self.end).chain(&self.values)
    }

    pub fn try_map<U, E>(&self, mut map: impl FnMut(&T) -> Result<U, E>) -> Result<Fields<U>, E> {
        Ok(Fields {
            key: self.key.iter().map(&mut map).collect::<Result<_, E>>()?,
            end: self.end.as_ref().map(&mut map).transpose()?,
            values: self.values.iter().map(&mut map).collect::<Result<_, E>>()?,
        })
    }

    /// Returns the key's field if it is the only field that is read.
    pub fn sole_key(&self) -> Option<&T> {
        match &self.key[..] {
            [key] if self.end.is_none() && self.values.is_empty() => Some(key),
            _ => None,
        }
    }
}

/// How keys are found in a line or field.
#[derive(Clone, Debug, Default)]
pub enum Matcher {
    /// The whole text is one key.
    #[default]
    Whole,
    /// Every substring that looks like a key of the right type is a key (`--anywhere`).
    Anywhere,
    /// Each match of the pattern, or of its first capture group, is a key (`--extract`).
    Extract(Regex),
    /// The stored keys themselves are searched for (`-w` and `-x`). Only a query can do this.
    Literal(LiteralMatcher),
}

impl PartialEq for Matcher {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Whole, Self::Whole) | (Self::Anywhere, Self::Anywhere) => true,
            (Self::Extract(one), Self::Extract(other)) => one.as_str() == other.as_str(),
            (Self::Literal(one), Self::Literal(other)) => one == other,
            _ => false,
        }
    }
}

impl Matcher {
    /// Whether keys are searched for within the text, in which case it is normal for a line to have
    /// none.
    pub fn is_search(&self) -> bool {
        !matches!(self, Self::Whole)
    }

    /// Returns the boundary that keys must have, if this is a literal matcher.
    pub fn boundary(&self) -> Option<Boundary> {
        match self {
            Self::Literal(matcher) => Some(matcher.boundary),
            _ => None,
        }
    }

    /// Returns the matcher that applies to keys of this type. Only `text` and `bytes` keys can be
    /// matched literally, because the others have several spellings.
    pub fn for_key_type(&self, key_type: KeyType) -> Self {
        match self.boundary().filter(|_| key_type.is_typed()) {
            Some(Boundary::Word) => Self::Anywhere,
            Some(Boundary::Line) => Self::Whole,
            None => self.clone(),
        }
    }
}

/// When to skip the horizontal rules and row counts that database clients print around a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decoration {
    Never,
    /// Such a line is skipped only if it cannot be parsed as a row.
    IfKeyless,
    /// Such a line is skipped only if it has a single field.
    IfUndelimited,
    Always,
}

impl Dialect {
    /// Returns the dialect of a stream in which each whole line is one key.
    pub fn lines(schema: Schema) -> Self {
        Self {
            schema,
            purpose: Purpose::Stream,
            splitter: Delimiter::None.into(),
            location: KeyLocation::Line,
            matcher: Matcher::Whole,
            separates_fields: false,
            end_is_size: false,
            skips_other_types: false,
            comments: Comments::default(),
            decoration: Decoration::Never,
            preamble: Vec::new(),
        }
    }

    pub fn with_schema(&self, schema: Schema) -> Self {
        Self { schema, ..self.clone() }
    }

    pub fn key_type(&self) -> KeyType {
        self.schema.key_type()
    }

    pub fn is_list(&self) -> bool {
        self.purpose != Purpose::Stream
    }

    pub fn is_type_detected(&self) -> bool {
        self.purpose == Purpose::List { is_type_detected: true }
    }

    pub fn is_json(&self) -> bool {
        matches!(self.location, KeyLocation::Json(_))
    }

    /// Whether there are several key fields that each contain keys of their own, so that a row
    /// needs a key in only one of them. This is normally false for whole `text` and `bytes` keys, whose
    /// fields are joined into one key.
    #[inline]
    pub fn has_alternative_fields(&self) -> bool {
        let key_fields = match &self.location {
            KeyLocation::Line => 1,
            KeyLocation::Columns(columns) => columns.fields.key.len(),
            KeyLocation::Json(fields) => fields.key.len(),
        };
        key_fields > 1
            && (self.matcher.is_search() || self.key_type().is_typed() || self.separates_fields)
    }

    /// Whether keys are searched for in whole lines, which are not split into columns.
    pub fn is_free_text(&self) -> bool {
        self.matcher.is_search() && self.location == KeyLocation::Line
    }

    /// Whether the syntax of a cell shows if it is meant to be a key.
    pub fn has_typed_cells(&self) -> bool {
        self.key_type().is_typed() && !self.matcher.is_search()
    }

    /// Whether a line counts as blank, rather than as a row without a key.
    pub fn is_blank(&self, line: &[u8]) -> bool {
        if self.is_free_text() && !self.is_list() {
            // In a log, an empty line is an ordinary line without a match, which `-v` selects.
            return false;
        }
        line.is_empty() || !self.key_type().is_exact() && self.splitter.is_blank(line)
    }

    /// Returns the cell that contains a record's key, without unquoting it. Returns `None` for
    /// JSON, if there are several key columns, or if the record has too few fields.
    #[inline]
    pub fn key_cell<'a>(&self, record: &'a [u8]) -> Option<&'a [u8]> {
        match &self.location {
            KeyLocation::Line if self.comments.strips_trailing => {
                Some(without_trailing_comment(record))
            }
            KeyLocation::Line => Some(record),
            KeyLocation::Columns(columns) if columns.fields.key.len() == 1 => {
                self.splitter.fields(record).nth(columns.fields.key[0])
            }
            _ => None,
        }
    }

    /// Returns the schemas that a list may change to, narrowest first. The key type can change only
    /// if it was detected, but any list of addresses may turn out to contain CIDR blocks.
    pub(super) fn wider_schemas(&self) -> Vec<Schema> {
        if self.is_list() { self.schema.widenings(self.is_type_detected()) } else { Vec::new() }
    }
}

/// The kind of a record. Every record has exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineKind {
    /// A data row with at least one key.
    Row,
    /// A data row that could not be parsed.
    Bad(RowError),
    Header,
    /// Text above the first row, or a horizontal rule or row count printed around a table.
    Title,
    Comment,
    Blank,
}

/// The reason why a row is invalid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowError {
    /// The key's cell, or a match of the pattern, is not a valid key of the type.
    InvalidKey,
    /// The record was searched for keys and has none. This is normal in a log.
    NoMatch,
    /// The row has no key because keys of another type were skipped, as the user asked.
    OtherType,
    /// The key is valid, but the current schema cannot represent it exactly.
    NeedsWiderType,
    /// The key's cell contains a spreadsheet error such as `#N/A`.
    SpreadsheetError,
    UnclosedQuote,
    /// The key is probably several lines that end in CR. Only fingerprints need this error, because
    /// any other index rejects such a key as invalid.
    JoinedLines,
    /// The row does not have this column, counted from 0.
    MissingColumn(usize),
    /// The row has more fields than [`Columns::max_fields`] allows.
    TooManyFields,
    /// The key is joined from several fields, and the first or the last of them is empty.
    EmptyKeyPart,
    /// The key and the end field do not form a valid range.
    InvalidRange,
    /// A value cannot be stored: it is too long, is not UTF-8, or contains NUL.
    InvalidValue,
    /// A required JSON field is missing or `null`.
    MissingJsonField,
    /// The JSON key is an object or a nested array.
    NotScalar,
    /// Another JSON field that is read is not in the same array element as the key's field.
    UnrelatedJsonField,
    InvalidJson,
    /// The key is inside more nested arrays than are searched.
    JsonTooDeep,
    /// The record is a later header that puts the columns in different positions.
    ColumnsChanged,
}

impl RowError {
    /// Whether the user's flags imply that some rows have no key, so that this is not a fault.
    pub fn is_expected(self) -> bool {
        matches!(self, Self::NoMatch | Self::OtherType)
    }

    /// Whether the following rows would be misread too, so that skipping this one would not help.
    pub fn is_fatal(self) -> bool {
        matches!(self, Self::ColumnsChanged | Self::UnrelatedJsonField)
    }
}
