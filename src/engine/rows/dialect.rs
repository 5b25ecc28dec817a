//! How one input is read: all that the flags have said, and all that was detected.

use regex::bytes::Regex;

use super::comments::{Comments, without_trailing_comment};
use crate::engine::json::Path;
use crate::engine::text::{Delimiter, Splitter};
use crate::{KeyType, Schema};

#[derive(Clone, Debug, PartialEq)]
pub struct Dialect {
    pub schema: Schema,
    pub purpose: Purpose,
    pub splitter: Splitter,
    pub location: KeyLocation,
    pub matcher: Matcher,
    pub comments: Comments,
    pub decoration: Decoration,
    /// The header and the titles above the rows, by their offsets in the text, in order.
    pub preamble: Vec<(u64, LineKind)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A list to build from, which must lose no key. If its type was only detected, a key that the
    /// type would take at a loss is not taken.
    List { is_type_detected: bool },
    /// A stream to filter, whose lines need only one key each.
    Stream,
}

/// Where in a record its keys are.
#[derive(Clone, Debug, PartialEq)]
pub enum KeyLocation {
    Line,
    Columns(Columns),
    Json(Fields<Path>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Columns {
    /// Counted from 0.
    pub fields: Fields<usize>,
    /// A row with more fields than this may have had its key pushed aside, and is bad.
    pub max_fields: Option<usize>,
    /// The names in a header that is a marked comment. A log may have more such headers.
    pub marked_header: Option<Vec<u8>>,
}

/// The fields that are read.
#[derive(Clone, Debug, PartialEq)]
pub struct Fields<T> {
    /// Several are [alternatives](Dialect::has_alternatives), or else are joined by tabs.
    pub key: Vec<T>,
    /// The last key of a range.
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

    /// The key's field, if nothing else is read.
    pub fn only(&self) -> Option<&T> {
        match &self.key[..] {
            [key] if self.end.is_none() && self.values.is_empty() => Some(key),
            _ => None,
        }
    }
}

/// How keys are found in a line or field.
#[derive(Clone, Debug, Default)]
pub enum Matcher {
    /// All of it is one key.
    #[default]
    Whole,
    /// Whatever stands in it and is of the type.
    Anywhere,
    /// Each match of a pattern, or of its first group.
    Extract(Regex),
}

impl PartialEq for Matcher {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Whole, Self::Whole) | (Self::Anywhere, Self::Anywhere) => true,
            (Self::Extract(one), Self::Extract(other)) => one.as_str() == other.as_str(),
            _ => false,
        }
    }
}

impl Matcher {
    /// Whether keys are sought within the text, so that a line may well have none.
    pub fn searches(&self) -> bool {
        !matches!(self, Self::Whole)
    }
}

/// When a rule or a footer, as a database client draws them around a table, is no row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decoration {
    Never,
    IfKeyless,
    Always,
}

impl Dialect {
    /// Whole lines of a stream, each a key.
    pub fn lines(schema: Schema) -> Self {
        Self {
            schema,
            purpose: Purpose::Stream,
            splitter: Delimiter::None.into(),
            location: KeyLocation::Line,
            matcher: Matcher::Whole,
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

    /// Whether several fields each hold keys of their own, so that a row needs one in any of them.
    /// Whole text keys are the fields joined.
    #[inline]
    pub fn has_alternatives(&self) -> bool {
        let key_fields = match &self.location {
            KeyLocation::Line => 1,
            KeyLocation::Columns(columns) => columns.fields.key.len(),
            KeyLocation::Json(fields) => fields.key.len(),
        };
        key_fields > 1 && (self.matcher.searches() || self.key_type().is_typed())
    }

    /// Whether keys are sought in whole lines, so that there are no columns.
    pub fn is_free_text(&self) -> bool {
        self.matcher.searches() && self.location == KeyLocation::Line
    }

    /// Whether a cell that is not meant as a key can be told from one that is.
    pub fn has_typed_cells(&self) -> bool {
        self.key_type().is_typed() && !self.matcher.searches()
    }

    pub fn is_blank(&self, line: &[u8]) -> bool {
        if self.is_free_text() && !self.is_list() {
            // In a log it is a line like any other, which `-v` selects.
            return false;
        }
        if self.key_type().is_exact() {
            return line.is_empty();
        }
        self.splitter.is_blank(line)
    }

    /// The one cell of a line or a table's row that holds its key, as it is written.
    #[inline]
    pub fn key_cell<'a>(&self, record: &'a [u8]) -> Option<&'a [u8]> {
        match &self.location {
            KeyLocation::Line if self.comments.are_trailing_dropped => {
                Some(without_trailing_comment(record))
            }
            KeyLocation::Line => Some(record),
            KeyLocation::Columns(columns) if columns.fields.key.len() == 1 => {
                self.splitter.fields(record).nth(columns.fields.key[0])
            }
            _ => None,
        }
    }

    /// What a list's schema may become, from the narrowest up. Only a detected type gives way, but
    /// any list of addresses may turn out to have blocks.
    pub(super) fn wider_schemas(&self) -> Vec<Schema> {
        if self.is_list() { self.schema.widenings(self.is_type_detected()) } else { Vec::new() }
    }
}

/// Every record is exactly one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineKind {
    /// It has one key or more.
    Row,
    Bad(RowError),
    Header,
    /// Words above the rows, or a rule or footer drawn around them.
    Title,
    Comment,
    Blank,
}

/// Why a record is a bad row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowError {
    /// The key's cell, or a pattern's match, is not of the type.
    NotAKey,
    /// Keys were sought within it, and it has none. In a log that is no fault of the line.
    NoMatch,
    /// A valid key, of which the detected type would lose something.
    NeedsWiderType,
    /// The key's cell holds a spreadsheet's error value.
    SpreadsheetError,
    UnclosedQuote,
    /// It lacks this field, counted from 0.
    NoField(usize),
    TooManyFields,
    /// The first or last of a key's several fields is empty.
    EmptyPart,
    /// Its two ends make no range.
    NotARange,
    BadValue,
    /// JSON that lacks a member, or has `null` there.
    NoJsonField,
    /// The key's member has members of its own.
    NotScalar,
    /// A value's member is not in the same element of an array as the key's.
    UnrelatedJsonField,
    InvalidJson,
    /// A second header, which has the columns in other places.
    NewColumns,
}

impl RowError {
    /// Whether the rows after it would be misread too, so that it cannot be skipped.
    pub fn is_fatal(self) -> bool {
        matches!(self, Self::NewColumns | Self::UnrelatedJsonField)
    }
}
