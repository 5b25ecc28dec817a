//! Many keys, parsed and packed: what the sorter and the search take.

use std::ops::Range;

use super::convert::AsKey;
use super::fast::{self, Packed};
use super::owned::Key;
use super::raw::{Raw, Scratch, Span};
use super::schema::Schema;
use super::values;
use crate::error::{Error, Result};

/// Keys of one [`Schema`], in the order that they were added, ready to
/// [look up](crate::Searcher::find) or to [build from](crate::Builder::add). A batch that is
/// cleared and used again allocates nothing.
///
/// ```
/// use sortedfind::{Batch, KeyType};
///
/// let mut batch = Batch::new(KeyType::U64);
/// batch.push(7)?;
/// assert!(batch.parse(b" 0042") && !batch.parse(b"many"));
/// assert_eq!((batch.len(), batch.get(1).and_then(|key| key.as_u64())), (2, Some(42)));
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Batch {
    schema: Schema,
    store: Store,
    /// The values, and the number of columns that they have.
    values: Vec<u8>,
    value_spans: Vec<Range<usize>>,
    columns: usize,
    scratch: Scratch,
    /// Room for a [scan](Self::scan)'s words and candidates.
    pub(super) scan_buffers: super::scan::ScanBuffers,
}

#[derive(Clone, Debug, Default)]
struct Store {
    keys: Packed,
    /// The keys are addresses of both families, so an IPv4 one is held as four bytes.
    is_mixed: bool,
    /// The number and the last key of each that is a range.
    lasts: Vec<(usize, u128)>,
}

impl Store {
    #[inline]
    fn len(&self) -> usize {
        self.keys.numbers.len() + self.keys.ends.len()
    }

    #[inline]
    fn push(&mut self, Span { first, last }: Span<'_>) {
        if let Some(last) = last {
            self.lasts.push((self.len(), last));
        }
        let Packed { numbers, bytes, ends } = &mut self.keys;
        match first {
            Raw::Number(number) if !self.is_mixed => return numbers.push(number),
            Raw::Number(address) => bytes.extend((address as u32).to_be_bytes()),
            Raw::Bytes(key) => bytes.extend_from_slice(key),
        }
        ends.push(bytes.len());
    }
}

impl Batch {
    /// An empty batch. To search a file, give it that file's [schema](crate::Index::schema).
    pub fn new(schema: impl Into<Schema>) -> Self {
        let (schema, (values, value_spans, scratch, scan_buffers)) =
            (schema.into(), Default::default());
        let is_mixed = schema.key_type.has_number_subtype() && schema.has_ranges;
        Self {
            schema,
            store: Store { is_mixed, ..Store::default() },
            values,
            value_spans,
            columns: 0,
            scratch,
            scan_buffers,
        }
    }

    /// What its keys are.
    pub fn schema(&self) -> Schema {
        self.schema
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.store.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes the keys, and keeps the memory.
    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Keeps only the first `count` keys.
    pub fn truncate(&mut self, count: usize) {
        let Store { keys: Packed { numbers, bytes, ends }, lasts, .. } = &mut self.store;
        numbers.truncate(count);
        ends.truncate(count);
        bytes.truncate(ends.last().map_or(0, |&end| end));
        lasts.truncate(lasts.partition_point(|&(at, _)| at < count));
        self.value_spans.truncate(count);
        self.values.truncate(self.value_spans.last().map_or(0, |span| span.end));
    }

    /// Adds a key, or says why the value is none.
    #[inline]
    pub fn push(&mut self, key: impl AsKey) -> Result<()> {
        key.encode(self.schema, &mut self.scratch).map(|key| self.store.push(key))
    }

    /// Adds the key that `text` spells, and returns whether there is one. A refusal is cheap, since
    /// it has no reason; [`Schema::parse`] gives that.
    #[inline]
    pub fn parse(&mut self, text: &[u8]) -> bool {
        self.schema.read(text, &mut self.scratch).map(|key| self.store.push(key)).is_some()
    }

    /// As [`Schema::accepts`], with no allocation.
    pub(super) fn accepts(&mut self, text: &[u8]) -> bool {
        self.schema.read(text, &mut self.scratch).is_some()
    }

    /// Adds the range between two keys, and returns whether there is one. Here a decimal integer is
    /// an address too, as in GeoIP tables.
    ///
    /// ```
    /// use sortedfind::{Batch, KeyType, Schema};
    ///
    /// let mut batch = Batch::new(Schema::from(KeyType::Ipv4).with_ranges());
    /// assert!(batch.parse_range(b"16777216", b"1.0.0.255") && !batch.parse_range(b"9", b"5"));
    /// assert_eq!(batch.get(0).unwrap().to_string(), "1.0.0.0-1.0.0.255");
    /// ```
    pub fn parse_range(&mut self, first: &[u8], last: &[u8]) -> bool {
        self.schema
            .read_range([first, last], &mut self.scratch)
            .map(|key| self.store.push(key))
            .is_some()
    }

    /// Gives these values to the keys that have none yet, for a file
    /// [with values](crate::Draft::values). Each is UTF-8 with no NUL, of up to 64 KiB. After an
    /// error those keys still have none.
    #[inline]
    pub fn attach(&mut self, values: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<()> {
        let start = self.value_spans.last().map_or(0, |span| span.end);
        self.values.truncate(start);
        let columns = values::join(values, &mut self.values)?;
        if columns != self.columns && !self.value_spans.is_empty() {
            return Err(Error::unsupported(format!(
                "{columns} values were given, and other keys have {}",
                self.columns
            )));
        }
        self.columns = columns;
        self.value_spans.resize(self.len(), start..self.values.len());
        Ok(())
    }

    /// Adds the keys at some spans of `text`, several times as fast as [`parse`](Self::parse)
    /// would.
    ///
    /// It takes only plain spellings, with no spaces or quotes around them and no integer padded
    /// with zeros, and may stop at any span. It returns how many it took: give the next to `parse`,
    /// and go on.
    ///
    /// ```
    /// # let mut batch = sortedfind::Batch::new(sortedfind::KeyType::U64);
    /// let (text, spans) = (b"12,+7,300", [0..2, 3..5, 6..9]);
    /// let mut left = &spans[..];
    /// while let [next, rest @ ..] = &left[batch.parse_plain(text, left)..] {
    ///     assert!(batch.parse(&text[next.start as usize..next.end as usize]));
    ///     left = rest;
    /// }
    /// assert_eq!(batch.len(), 3);
    /// ```
    ///
    /// # Panics
    ///
    /// It may, if a span is not within `text`.
    pub fn parse_plain(&mut self, text: &[u8], spans: &[Range<u32>]) -> usize {
        let before = self.len();
        fast::read(self.schema, text, spans, &mut self.store.keys);
        self.len() - before
    }

    /// The key that was added as number `at`, counted from 0.
    pub fn get(&self, at: usize) -> Option<Key> {
        (at < self.len()).then(|| Key::new(self.schema.key_type, self.span(at)))
    }

    #[inline]
    pub(crate) fn push_span(&mut self, key: Span<'_>) {
        self.store.push(key);
    }

    /// Adds a key with its values, joined.
    #[inline]
    pub(crate) fn push_with(&mut self, key: Span<'_>, value: &[u8]) {
        if !value.is_empty() {
            let start = self.values.len();
            self.value_spans.resize(self.len(), start..start);
            self.values.extend_from_slice(value);
            self.value_spans.push(start..self.values.len());
        }
        self.store.push(key);
    }

    #[inline]
    pub(crate) fn raw(&self, at: usize) -> Raw<'_> {
        let Packed { numbers, bytes, ends } = &self.store.keys;
        if let Some(&number) = numbers.get(at) {
            return Raw::Number(number);
        }
        match bytes[at.checked_sub(1).map_or(0, |before| ends[before])..ends[at]] {
            [a, b, c, d] if self.store.is_mixed => {
                Raw::Number(u32::from_be_bytes([a, b, c, d]).into())
            }
            ref key => Raw::Bytes(key),
        }
    }

    #[inline]
    pub(crate) fn span(&self, at: usize) -> Span<'_> {
        let range = self.store.lasts.binary_search_by_key(&at, |&(at, _)| at);
        Span { first: self.raw(at), last: range.ok().map(|range| self.store.lasts[range].1) }
    }

    /// Whether some key is a range of several.
    pub(crate) fn has_spans(&self) -> bool {
        !self.store.lasts.is_empty()
    }

    /// A key's values, joined.
    #[inline]
    pub(crate) fn value(&self, at: usize) -> &[u8] {
        self.value_spans.get(at).map_or(&[], |span| &self.values[span.clone()])
    }

    /// Whether every key has so many values.
    pub(crate) fn has_columns(&self, columns: usize) -> bool {
        match self.value_spans.len() {
            0 => columns == 0 || self.is_empty(),
            count => count == self.len() && columns == self.columns,
        }
    }

    /// The keys, if they are numbers; otherwise nothing.
    pub(crate) fn numbers(&self) -> &[u64] {
        &self.store.keys.numbers
    }
}
