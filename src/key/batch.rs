//! A batch: many keys of one schema, parsed and packed. It is what the sorter and the search take.
//!
//! This file has the ways to fill a batch and to read it. `packed` has its memory, and `scan` adds
//! the way to fill it from running text.

use std::ops::Range;

use super::convert::AsKey;
use super::fast;
use super::owned::Key;
use super::packed::{PackedKeys, PackedValues};
use super::raw::{Raw, Scratch, Span};
use super::schema::Schema;
use crate::error::Result;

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
    keys: PackedKeys,
    values: PackedValues,
    scratch: Scratch,
    pub(super) scan_buffers: ScanBuffers,
}

/// Working memory for [`Batch::scan`]. The batch keeps these vectors only to reuse their
/// allocations, so their contents are meaningless between scans.
#[derive(Clone, Debug, Default)]
pub(super) struct ScanBuffers {
    pub words: Vec<Range<u32>>,
    pub candidates: Vec<Range<u32>>,
    /// The offsets in the text at which an escape sequence may start.
    pub escape_starts: Vec<usize>,
}

impl Batch {
    /// An empty batch. To search a file, give it that file's [schema](crate::Index::schema).
    pub fn new(schema: impl Into<Schema>) -> Self {
        let schema = schema.into();
        Self {
            schema,
            keys: PackedKeys::new(schema),
            values: PackedValues::default(),
            scratch: Scratch::new(),
            scan_buffers: ScanBuffers::default(),
        }
    }

    /// What its keys are.
    pub fn schema(&self) -> Schema {
        self.schema
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.keys.len()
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
        self.keys.truncate(count);
        self.values.truncate(count);
    }

    /// Adds a key, or says why the value is none.
    #[inline]
    pub fn push(&mut self, key: impl AsKey) -> Result<()> {
        let key = key.encode(self.schema, &mut self.scratch)?;
        self.keys.push(key);
        Ok(())
    }

    /// Adds the key that `text` spells, and returns whether there is one. A refusal is cheap, since
    /// it has no reason; [`Schema::parse`] gives that.
    #[inline]
    pub fn parse(&mut self, text: &[u8]) -> bool {
        let Some(key) = self.schema.read(text, &mut self.scratch) else {
            return false;
        };
        self.keys.push(key);
        true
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
        let Some(range) = self.schema.read_range(first, last, &mut self.scratch) else {
            return false;
        };
        self.keys.push(range);
        true
    }

    /// Gives these values to the keys that have none yet, for a file
    /// [with values](crate::Draft::values). Each is UTF-8 with no NUL, of up to 64 KiB. After an
    /// error those keys still have none.
    #[inline]
    pub fn attach(&mut self, values: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<()> {
        self.values.attach(self.keys.len(), values)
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
        fast::read(self.schema, text, spans, &mut self.keys);
        self.len() - before
    }

    /// The key that was added as number `at`, counted from 0.
    pub fn get(&self, at: usize) -> Option<Key> {
        if at < self.len() { Some(Key::new(self.schema.key_type, self.span(at))) } else { None }
    }

    /// Adds a key that is in the raw form of this batch's schema already.
    #[inline]
    pub(crate) fn push_span(&mut self, key: Span<'_>) {
        self.keys.push(key);
    }

    /// As [`push_span`](Self::push_span), with the key's values, joined.
    #[inline]
    pub(crate) fn push_with(&mut self, key: Span<'_>, values: &[u8]) {
        if !values.is_empty() {
            self.values.push_joined(self.keys.len(), values);
        }
        self.keys.push(key);
    }

    /// Key number `at`, or its first key if it is a range.
    #[inline]
    pub(crate) fn raw(&self, at: usize) -> Raw<'_> {
        self.keys.first(at)
    }

    /// Key number `at`, which may be a range.
    #[inline]
    pub(crate) fn span(&self, at: usize) -> Span<'_> {
        self.keys.get(at)
    }

    /// Whether some key is a range of several.
    pub(crate) fn has_spans(&self) -> bool {
        self.keys.has_ranges()
    }

    /// The values of key number `at`, joined.
    #[inline]
    pub(crate) fn value(&self, at: usize) -> &[u8] {
        self.values.get(at)
    }

    /// Whether every key has so many values.
    pub(crate) fn has_columns(&self, columns: usize) -> bool {
        self.values.has_columns(self.len(), columns)
    }

    /// The keys end to end and the length of each, if they are bytes and have just one.
    pub(crate) fn of_one_width(&self) -> Option<(&[u8], usize)> {
        let Raw::Bytes(first) = (!self.is_empty()).then(|| self.raw(0))? else { return None };
        let mut pairs = self.keys.ends.windows(2);
        let is_even = pairs.all(|pair| pair[1] - pair[0] == first.len());
        is_even.then_some((&self.keys.bytes, first.len()))
    }

    /// The keys, if they are numbers; otherwise nothing.
    pub(crate) fn numbers(&self) -> &[u64] {
        &self.keys.numbers
    }
}
