//! Many keys, parsed and packed: what the sorter and the search take.

use std::ops::Range;

use super::convert::AsKey;
use super::owned::Key;
use super::raw::{Raw, Scratch};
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
    keys: Packed,
    scratch: Scratch,
}

/// All numbers, or all byte strings.
#[derive(Clone, Debug, Default)]
pub(super) struct Packed {
    pub numbers: Vec<u64>,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Packed {
    #[inline]
    fn push(&mut self, key: Raw<'_>) {
        match key {
            Raw::Number(number) => self.numbers.push(number),
            Raw::Bytes(bytes) => {
                self.bytes.extend_from_slice(bytes);
                self.ends.push(self.bytes.len());
            }
        }
    }
}

impl Batch {
    /// An empty batch. To search a file, give it that file's [schema](crate::Index::schema).
    pub fn new(schema: impl Into<Schema>) -> Self {
        Self { schema: schema.into(), keys: Packed::default(), scratch: Scratch::new() }
    }

    /// What its keys are.
    pub fn schema(&self) -> Schema {
        self.schema
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.keys.numbers.len() + self.keys.ends.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes the keys, and keeps the memory.
    pub fn clear(&mut self) {
        self.keys.numbers.clear();
        self.keys.bytes.clear();
        self.keys.ends.clear();
    }

    /// Adds a key, or says why the value is none.
    #[inline]
    pub fn push(&mut self, key: impl AsKey) -> Result<()> {
        key.encode(self.schema, &mut self.scratch).map(|key| self.keys.push(key))
    }

    /// Adds the key that `text` spells, and returns whether there is one. A refusal is cheap, since
    /// it has no reason; [`Schema::parse`] gives that.
    #[inline]
    pub fn parse(&mut self, text: &[u8]) -> bool {
        self.schema.read(text, &mut self.scratch).map(|key| self.keys.push(key)).is_some()
    }

    /// Adds the keys at some spans of `text`, several times as fast as [`parse`](Self::parse) would.
    ///
    /// It takes only plain spellings, with no spaces, quotes, signs or leading zeros, and may stop
    /// at any span. It returns how many it took: give the next to `parse`, and go on.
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
        super::plain::read(self.schema, text, spans, &mut self.keys.numbers);
        self.len() - before
    }

    /// The key that was added as number `at`, counted from 0.
    pub fn get(&self, at: usize) -> Option<Key> {
        (at < self.len()).then(|| Key::new(self.schema.key_type, self.raw(at)))
    }

    pub(crate) fn push_raw(&mut self, key: Raw<'_>) {
        self.keys.push(key);
    }

    #[inline]
    pub(crate) fn raw(&self, at: usize) -> Raw<'_> {
        let Packed { numbers, bytes, ends } = &self.keys;
        match numbers.get(at) {
            Some(&number) => Raw::Number(number),
            None => {
                Raw::Bytes(&bytes[at.checked_sub(1).map_or(0, |before| ends[before])..ends[at]])
            }
        }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = Raw<'_>> {
        (0..self.len()).map(|at| self.raw(at))
    }

    /// The keys, if they are numbers; otherwise nothing.
    pub(crate) fn numbers(&self) -> &[u64] {
        &self.keys.numbers
    }
}
