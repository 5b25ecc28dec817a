//! How one input is read: all that the flags have said, and all that was detected.

use crate::{KeyType, Schema};
use regex::bytes::Regex;

use super::classify::LineKind;
use super::comments::Comments;
use crate::engine::json::Path;
use crate::engine::text::{Delimiter, Splitter};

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
}
