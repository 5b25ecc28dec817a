//! How to get the keys out of a record: the plain value that a survey settles.

use std::ops::Range;

use sortedfind::{KeyType, Schema};

use super::comments::{Comments, after_fields_mark, split_trailing};
use super::delimiter::Delimiter;
use super::json;
use super::record::Splitter;

#[derive(Clone, Debug)]
pub struct Format {
    pub schema: Schema,
    /// It is a list to build from, and not a stream.
    pub is_list: bool,
    /// The type was detected, so a key that it would take only at a loss is not taken.
    pub guessed: bool,
    pub splitter: Splitter,
    pub source: Source,
    pub comments: Comments,
    /// It may be a database client's table, whose rules and footer are no rows.
    pub is_drawn: bool,
    /// Keys are sought within the line or field, and are not all of it.
    pub is_anywhere: bool,
    /// The names in a header that is a marked comment, if columns were found by them. A log may
    /// have more such headers.
    pub marked_header: Option<Vec<u8>>,
}

#[derive(Clone, Debug)]
pub enum Source {
    /// The whole line.
    Line,
    /// Columns, counted from 0, and the header's number of them. A longer row may have had its key
    /// pushed aside.
    Columns(Picked<usize>, Option<usize>),
    /// Members by their paths. With no path for the key, the record is the key.
    Json(Picked<String>),
}

/// The fields that are read.
#[derive(Clone, Debug)]
pub struct Picked<T> {
    /// If there are several, the key is these joined by tabs.
    pub key: Vec<T>,
    pub end: Option<T>,
    pub values: Vec<T>,
}

impl<T> Default for Picked<T> {
    fn default() -> Self {
        Self { key: Vec::new(), end: None, values: Vec::new() }
    }
}

impl<T> Picked<T> {
    pub fn all(&self) -> impl Iterator<Item = &T> {
        self.key.iter().chain(&self.end).chain(&self.values)
    }

    pub fn try_map<U, E>(&self, mut map: impl FnMut(&T) -> Result<U, E>) -> Result<Picked<U>, E> {
        let key = self.key.iter().map(&mut map).collect::<Result<_, E>>()?;
        let end = self.end.as_ref().map(&mut map).transpose()?;
        Ok(Picked { key, end, values: self.values.iter().map(map).collect::<Result<_, E>>()? })
    }

    /// The key's field, if nothing else is read.
    pub fn only(&self) -> Option<&T> {
        self.key.first().filter(|_| self.all().count() == 1)
    }
}

/// What a list of this type becomes when it turns out to need more.
pub fn wider(schema: Schema) -> Option<Schema> {
    let wider = Schema::from(match schema.key_type() {
        KeyType::U64 => KeyType::I64,
        KeyType::Ipv4 => KeyType::Ipv6,
        _ => return None,
    });
    Some(if schema.has_ranges() { wider.with_ranges() } else { wider })
}

impl Format {
    /// Whole lines, each a key.
    pub fn lines(schema: Schema) -> Self {
        let (splitter, comments) = (Delimiter::None.into(), Comments::default());
        Self {
            schema,
            is_list: false,
            guessed: false,
            splitter,
            source: Source::Line,
            comments,
            is_drawn: false,
            is_anywhere: false,
            marked_header: None,
        }
    }

    pub fn with_schema(&self, schema: Schema) -> Self {
        Self { schema, ..self.clone() }
    }

    /// The one cell of a record that holds its key, if there is such a cell.
    #[inline]
    pub fn cell<'a>(&self, record: &'a [u8]) -> Option<&'a [u8]> {
        match &self.source {
            Source::Line if self.comments.trailing => Some(split_trailing(record).0),
            Source::Line => Some(record),
            Source::Columns(Picked { key, .. }, _) if key.len() == 1 => {
                self.splitter.fields(record).nth(key[0])
            }
            _ => None,
        }
    }

    /// Where that cell is in its record, or the one member that holds the key, as it is written.
    pub fn field(&self, record: &[u8]) -> Option<Range<usize>> {
        match &self.source {
            Source::Json(Picked { key, .. }) if key.len() == 1 => json::member(record, &key[0]),
            _ => self.cell(record).map(|cell| span_in(record, cell.trim_ascii())),
        }
    }

    /// Whether a comment is a later header, under which the columns that are read have other names.
    pub(super) fn moves_columns(&self, comment: &[u8]) -> bool {
        let (Some(own), Some(new), Source::Columns(picked, _)) =
            (&self.marked_header, after_fields_mark(comment), &self.source)
        else {
            return false;
        };
        let name = |header, column| self.splitter.fields(header).nth(column);
        picked.all().any(|&column| name(own, column) != name(new, column))
    }
}

#[inline]
pub(super) fn span_in(whole: &[u8], part: &[u8]) -> Range<usize> {
    let start = part.as_ptr().addr() - whole.as_ptr().addr();
    start..start + part.len()
}
