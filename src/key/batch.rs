//! [`Batch`], a list of parsed keys of one schema. Both the builder and the searcher take their
//! input in batches.
//!
//! The underlying storage is in `packed`, and `Batch::scan` is in `scan`.

use std::ops::Range;

use super::convert::AsKey;
use super::fast;
use super::owned::Key;
use super::packed::{PackedKeys, PackedValues};
use super::raw::{Raw, Scratch, Span};
use super::schema::Schema;
use crate::error::Result;
use crate::key_type::KeyType;

/// A reusable list of parsed keys, for looking up or inserting many keys at once.
///
/// All keys in a batch have the same [`Schema`], and stay in the order they were added. Fill a
/// batch with [`push`](Self::push), [`parse`](Self::parse) or [`scan`](Self::scan), then pass it to
/// [`Searcher::find`](crate::Searcher::find) or [`Builder::add`](crate::Builder::add).
/// [`clear`](Self::clear) keeps the batch's memory, so reusing a batch avoids allocating.
///
/// ```
/// use sortedfind::{Batch, KeyType};
///
/// let mut batch = Batch::new(KeyType::U64);
/// batch.push(7)?;
/// assert!(batch.parse(b" 0042"));
/// assert!(!batch.parse(b"many"));
///
/// assert_eq!(batch.len(), 2);
/// assert_eq!(batch.get(1).unwrap().as_u64(), Some(42));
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
    /// Creates an empty batch. To search an index, pass that index's
    /// [schema](crate::Index::schema).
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

    /// Returns the schema of the keys.
    pub fn schema(&self) -> Schema {
        self.schema
    }

    /// Returns the number of keys.
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Returns true if the batch contains no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes all keys and their values, keeping the allocated memory.
    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Keeps the first `count` keys and their values, and removes the rest.
    pub fn truncate(&mut self, count: usize) {
        self.keys.truncate(count);
        self.values.truncate(count);
    }

    /// Adds a key.
    ///
    /// # Errors
    ///
    /// Returns [`Error::InvalidKey`](crate::Error::InvalidKey) if `key` is not valid for the
    /// batch's schema.
    #[inline]
    pub fn push(&mut self, key: impl AsKey) -> Result<()> {
        let key = key.encode(self.schema, &mut self.scratch)?;
        self.keys.push(key);
        Ok(())
    }

    /// Parses `text` and adds it as a key. Returns false, and adds nothing, if it is not a valid
    /// key.
    ///
    /// Rejecting text is cheap, because no error message is built. Call [`Schema::parse`] to find
    /// out why it was rejected.
    #[inline]
    pub fn parse(&mut self, text: &[u8]) -> bool {
        let Some(key) = self.schema.read(text, &mut self.scratch) else {
            return false;
        };
        self.keys.push(key);
        true
    }

    /// Like [`Schema::accepts`], but reuses the batch's scratch buffer instead of allocating one.
    pub(super) fn accepts(&mut self, text: &[u8]) -> bool {
        self.schema.read(text, &mut self.scratch).is_some()
    }

    /// Parses the two ends of a range and adds it. Returns false, and adds nothing, if they do not
    /// form a valid range.
    ///
    /// An address may be written as a decimal integer here, as in GeoIP tables.
    ///
    /// ```
    /// use sortedfind::{Batch, KeyType, Schema};
    ///
    /// let mut batch = Batch::new(Schema::from(KeyType::Ipv4).with_ranges());
    /// assert!(batch.parse_range(b"16777216", b"1.0.0.255"));
    /// assert!(!batch.parse_range(b"9", b"5"));
    /// assert_eq!(batch.get(0).unwrap().to_string(), "1.0.0.0-1.0.0.255");
    /// ```
    #[doc(hidden)]
    pub fn parse_range(&mut self, first: &[u8], last: &[u8]) -> bool {
        let Some(range) = self.schema.read_range(first, last, &mut self.scratch) else {
            return false;
        };
        self.keys.push(range);
        true
    }

    /// Attaches `values`, one per column, to every key in the batch that has no values yet.
    ///
    /// Use this to build an index [with values](crate::Draft::values): add one or more keys, attach
    /// their values, and repeat.
    ///
    /// # Errors
    ///
    /// Fails if a value is not UTF-8, contains a NUL byte or is longer than 64 KiB, or if earlier
    /// keys in the batch have a different number of values. The keys stay in the batch, still
    /// without values.
    #[inline]
    pub fn attach(&mut self, values: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<()> {
        self.values.attach(self.keys.len(), values)
    }

    /// Parses and adds the keys at `spans` of `text`, several times faster than
    /// [`parse`](Self::parse). Returns the number of spans consumed.
    ///
    /// This handles only *plain* keys, which have no surrounding whitespace or quotes and, for
    /// integers, no leading zeros. It may stop at any span, even one that contains a valid key.
    /// Pass that span to `parse`, then call this method again with the remaining spans.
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
    /// May panic if a span is out of bounds for `text`.
    #[doc(hidden)]
    pub fn parse_plain(&mut self, text: &[u8], spans: &[Range<u32>]) -> usize {
        let before = self.len();
        fast::read(self.schema, text, spans, &mut self.keys);
        self.len() - before
    }

    /// Returns the key at `index`, or `None` if `index` is out of bounds.
    pub fn get(&self, index: usize) -> Option<Key> {
        if index < self.len() {
            Some(Key::new(self.schema.key_type, self.span(index)))
        } else {
            None
        }
    }

    /// Adds a key that is already in the raw form of this batch's schema.
    #[inline]
    pub(crate) fn push_span(&mut self, key: Span<'_>) {
        self.keys.push(key);
    }

    /// Like [`push_span`](Self::push_span), but also sets the key's [joined](super::values::join)
    /// values.
    #[inline]
    pub(crate) fn push_with_values(&mut self, key: Span<'_>, values: &[u8]) {
        if !values.is_empty() {
            self.values.push_joined(self.keys.len(), values);
        }
        self.keys.push(key);
    }

    /// Returns the raw key at `index`, or the first key if it is a range.
    #[inline]
    pub(crate) fn raw(&self, index: usize) -> Raw<'_> {
        self.keys.first(index)
    }

    /// Returns the key or range at `index`.
    #[inline]
    pub(crate) fn span(&self, index: usize) -> Span<'_> {
        self.keys.get(index)
    }

    /// Returns true if the batch contains a range of more than one key.
    pub(crate) fn has_ranges(&self) -> bool {
        self.keys.has_ranges()
    }

    /// Returns the [joined](super::values::join) values of the key at `index`.
    #[inline]
    pub(crate) fn value(&self, index: usize) -> &[u8] {
        self.values.get(index)
    }

    /// Returns true if every key has exactly `columns` values.
    pub(crate) fn has_columns(&self, columns: usize) -> bool {
        self.values.has_columns(self.len(), columns)
    }

    /// If the keys are byte strings of equal length, returns their concatenation and that length.
    pub(crate) fn fixed_width_keys(&self) -> Option<(&[u8], usize)> {
        let Raw::Bytes(first) = (!self.is_empty()).then(|| self.raw(0))? else { return None };
        let mut pairs = self.keys.ends.windows(2);
        let all_same_width = pairs.all(|pair| pair[1] - pair[0] == first.len());
        all_same_width.then_some((&self.keys.bytes, first.len()))
    }

    /// Returns the keys if they are byte strings, and nothing otherwise.
    #[inline]
    pub(crate) fn byte_strings(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = 0;
        self.keys
            .ends
            .iter()
            .map(move |&end| &self.keys.bytes[std::mem::replace(&mut start, end)..end])
    }

    /// Returns all the [byte strings](Self::byte_strings), with nothing between them.
    pub(crate) fn concatenated_keys(&self) -> &[u8] {
        &self.keys.bytes
    }

    /// Returns a batch of `u64` keys that has these numbers in place of this batch's keys, and the
    /// same values.
    pub(crate) fn with_numbers(&self, numbers: impl Iterator<Item = u64>) -> Self {
        let mut batch = Self { values: self.values.clone(), ..Self::new(KeyType::U64) };
        batch.keys.numbers.reserve_exact(self.len());
        batch.keys.numbers.extend(numbers);
        debug_assert_eq!(batch.len(), self.len());
        batch
    }

    /// Returns the raw keys if they are stored as numbers, and an empty slice otherwise.
    pub(crate) fn numbers(&self) -> &[u64] {
        &self.keys.numbers
    }
}
