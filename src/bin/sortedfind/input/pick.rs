//! The cells of one record that a [`Format`] names: its keys, a range's end, and values.

use std::ops::Range;

use sortedfind::{KeyType, Schema};

use super::cell::{bare, is_filled};
use super::fault::Fault;
use super::format::{Format, Picked, Source, span_in};
use super::json;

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

impl Format {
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
