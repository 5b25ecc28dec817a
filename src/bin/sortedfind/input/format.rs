//! How to get the keys out of a record: the plain value that a survey settles.

use std::ops::Range;

use sortedfind::{KeyType, Schema};

use super::cell::{bare, is_filled};
use super::comments::{Comments, after_fields_mark, split_trailing};
use super::delimiter::Delimiter;
use super::fault::Fault;
use super::json;
use super::record::Splitter;

/// The names that every hosts file has, and that no list means to hold.
const STOCK_HOSTS: [&str; 11] = [
    "localhost",
    "localhost.localdomain",
    "local",
    "broadcasthost",
    "localhost4",
    "localhost4.localdomain4",
    "localhost6",
    "localhost6.localdomain6",
    "0.0.0.0",
    "loopback",
    "localdomain",
];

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
    /// The names in a header that is a marked comment, if columns were found by them. A log may have
    /// more such headers.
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

/// The texts that were picked from one record.
#[derive(Debug, Default)]
pub struct Cells {
    bytes: Vec<u8>,
    keys: Vec<Range<usize>>,
    end: Option<Range<usize>>,
    values: Vec<Range<usize>>,
    /// All of the record's fields, as spans of it.
    fields: Vec<Range<usize>>,
    /// The spans of the keys that were sought anywhere.
    pub(super) marks: Vec<Range<u32>>,
}

impl Cells {
    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        self.keys.iter().map(|span| &self.bytes[span.clone()])
    }

    pub fn end(&self) -> Option<&[u8]> {
        self.end.clone().map(|span| &self.bytes[span])
    }

    pub fn values(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.values.iter().map(|span| &self.bytes[span.clone()])
    }

    #[inline]
    fn keep(&mut self, text: &[u8]) -> Range<usize> {
        self.bytes.extend_from_slice(text);
        self.bytes.len() - text.len()..self.bytes.len()
    }

    #[inline]
    fn add_key(&mut self, text: &[u8]) {
        let span = self.keep(text);
        self.keys.push(span);
    }

    /// Makes one key of all, which are to be `parts`.
    fn join_keys(&mut self, parts: usize, key_type: KeyType) -> Result<(), Fault> {
        let bare: Vec<_> = self.keys().map(|part| bare(part, key_type)).collect();
        // A tab at either end would be trimmed off, and the key taken for another.
        if bare.len() != parts || bare[0].is_empty() || bare[parts - 1].is_empty() {
            return Err(Fault::EmptyPart);
        }
        let joined = bare.join(&b'\t');
        self.keys.clear();
        self.add_key(&joined);
        Ok(())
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

    /// Replaces `cells` with those of a record.
    #[inline]
    pub fn pick(&self, record: &[u8], cells: &mut Cells) -> Result<(), Fault> {
        cells.bytes.clear();
        cells.keys.clear();
        cells.values.clear();
        cells.end = None;
        let parts = match &self.source {
            Source::Line => {
                self.pick_from_line(self.cell(record).unwrap_or(record), cells);
                return Ok(());
            }
            Source::Columns(picked, most) => {
                self.pick_columns(record, picked, *most, cells).map(|()| picked.key.len())?
            }
            Source::Json(picked) => {
                pick_members(record, picked, cells).map(|()| picked.key.len())?
            }
        };
        if parts > 1 { cells.join_keys(parts, self.schema.key_type()) } else { Ok(()) }
    }

    /// A line of a hosts file is an address and then names.
    fn pick_from_line(&self, line: &[u8], cells: &mut Cells) {
        let entry = line
            .split(|&byte| byte == b'#')
            .next()
            .filter(|_| self.schema.key_type() == KeyType::Domain);
        let mut words = entry
            .unwrap_or_default()
            .split(u8::is_ascii_whitespace)
            .filter(|word| !word.is_empty());
        let is_address = |word: &[u8]| {
            word.split(|&byte| byte == b'%')
                .take(1)
                .any(|bare| Schema::from(KeyType::Ipv6).accepts(bare))
        };
        if words.clone().nth(1).is_none() || !words.next().is_some_and(is_address) {
            return cells.add_key(line);
        }
        let is_stock = |name: &[u8]| {
            name.starts_with(b"ip6-") && !name.contains(&b'.')
                || STOCK_HOSTS.iter().any(|stock| name.eq_ignore_ascii_case(stock.as_bytes()))
        };
        words.filter(|name| !self.is_list || !is_stock(name)).for_each(|name| cells.add_key(name));
    }

    #[inline]
    fn pick_columns(
        &self,
        record: &[u8],
        picked: &Picked<usize>,
        most: Option<usize>,
        cells: &mut Cells,
    ) -> Result<(), Fault> {
        let wanted =
            most.map_or_else(|| picked.all().max().map_or(0, |last| last + 1), |_| usize::MAX);
        let span = |field: &[u8]| span_in(record, field);
        cells.fields.clear();
        cells.fields.extend(self.splitter.fields(record).take(wanted).map(span));
        let field = |cells: &Cells, column: usize| {
            cells.fields.get(column).map(|span| &record[span.clone()]).ok_or(Fault::NoField(column))
        };
        for &column in &picked.key {
            cells.add_key(field(cells, column)?);
        }
        if let Some(column) = picked.end {
            cells.end = Some(cells.keep(field(cells, column)?));
        }
        for &column in &picked.values {
            let value = field(cells, column)?;
            let span = if self.splitter.quotes {
                cells.keep(&bare(value, KeyType::Text))
            } else {
                cells.keep(value.trim_ascii())
            };
            cells.values.push(span);
        }
        match most.is_some_and(|most| {
            cells.fields.iter().skip(most).any(|span| is_filled(&record[span.clone()]))
        }) {
            true => Err(Fault::TooManyFields),
            false => Ok(()),
        }
    }
}

#[inline]
fn span_in(whole: &[u8], part: &[u8]) -> Range<usize> {
    let start = part.as_ptr().addr() - whole.as_ptr().addr();
    start..start + part.len()
}

fn pick_members(record: &[u8], picked: &Picked<String>, cells: &mut Cells) -> Result<(), Fault> {
    let mut are_scalars = true;
    for (number, object) in json::objects(record).enumerate() {
        if number > 0 && picked.only().is_none() {
            return Err(Fault::SeveralObjects);
        }
        let paths = picked.key.iter().map(|path| Some(path.as_str()));
        for path in paths.chain(picked.key.is_empty().then_some(None)) {
            json::each(object, path, picked.key.len() <= 1, &mut |text, is_scalar| {
                are_scalars &= is_scalar;
                cells.add_key(text);
            })?;
        }
    }
    if let Some(path) = &picked.end {
        json::each(record, Some(path), false, &mut |text, _| cells.end = Some(cells.keep(text)))?;
    }
    if cells.keys.len() < picked.key.len().max(1) || cells.end.is_some() != picked.end.is_some() {
        return Err(Fault::NoMember);
    }
    for path in &picked.values {
        let mut span = 0..0;
        json::each(record, Some(path), false, &mut |text, _| span = cells.keep(text.trim_ascii()))?;
        cells.values.push(span);
    }
    if are_scalars { Ok(()) } else { Err(Fault::NotScalar) }
}
