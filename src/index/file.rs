//! [`Index`], the public handle on an open index, and [`Info`], the summary of its header.
//!
//! The methods of `Index` convert the caller's arguments to keys of the index's type, and leave the
//! work to the [`Reader`] and the other modules.

use std::ops::{Bound, RangeBounds};
use std::path::Path;
use std::sync::Arc;

use super::keys::Keys;
use super::order::{self, NeighbourSide};
use super::reader::Reader;
use super::searcher::{Answers, Searcher};
use super::{thread_buffers, verify};
use crate::error::Result;
use crate::format::{Header, PAGE_BYTES, VERSION};
use crate::key::{AsKey, Batch, Key, KeyType, Schema, Span, Values};
use crate::search::{Cost, Place, Strategy};

/// The number of keys that the batch methods encode and look up at a time.
const BATCH_KEYS: usize = 4096;

/// An open index: a memory-mapped file of sorted keys.
///
/// Use [`contains`](Self::contains) or [`contains_batch`](Self::contains_batch) to test keys,
/// [`values`](Self::values) to get the values stored with a key, and [`range`](Self::range) or
/// [`prefix`](Self::prefix) to iterate over keys in order.
///
/// Every page is checked the first time it is used, so a damaged index causes an error and never a
/// wrong answer. It is also an error to pass a value that is not a valid key of the index's type.
/// [`AsKey`] lists the values that can be used as keys.
///
/// If the index stores [fingerprints](Schema::with_fingerprints), the methods that return keys or
/// positions fail with [`Error::Unsupported`](crate::Error::Unsupported).
///
/// An `Index` is `Send` and `Sync`, so threads can share it. Cloning is cheap: a clone is another
/// handle on the same open file, which is closed when the last handle is dropped.
///
/// ```
/// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
/// let clone = index.clone();
/// assert!(std::thread::spawn(move || clone.contains(144)).join().unwrap()?);
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Index {
    pub(crate) reader: Arc<Reader>,
}

impl Index {
    /// Opens an index by memory-mapping the file and validating its header. This reads one page,
    /// regardless of the size of the file.
    ///
    /// # Changing an index that is open
    ///
    /// The file must not be modified **in place** while it is open. Truncating it raises `SIGBUS`,
    /// as does a disk failure, and writing to it can change the answers.
    ///
    /// It is safe to delete the file, or to rename another file over it. The `Index` then keeps
    /// answering from the file that it opened. [`Builder`](crate::Builder), [`merge`](crate::merge)
    /// and `mv` replace a file by renaming, but `cp` overwrites it in place.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let reader = Reader::open(path.as_ref())?;
        Ok(Self { reader: Arc::new(reader) })
    }

    /// Prevents batch lookups from reading pages that they do not need.
    ///
    /// By default, once batches have fetched an eighth of an index that fits in memory, the next
    /// batch *sweeps* the index: it reads and checks all remaining pages sequentially. A call with
    /// more keys than the index has pages sweeps sooner. That is the fastest way to run a large job,
    /// but in a server it makes one request wait for the whole file. With the sweep disabled, each
    /// page is still checked before its first use. Single-key lookups never start a sweep.
    ///
    /// After many lookups, the index still builds an in-memory table that speeds up lookups in the
    /// pages already read. The table takes at most a sixteenth of the size of those pages, and
    /// building it reads no other pages.
    ///
    /// The setting applies to the open file, and therefore to all existing and future clones and
    /// searchers. A sweep that has already started runs to completion.
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// index.disable_sweep();
    /// assert_eq!(index.contains_batch(&[49, 50])?, [true, false]);
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn disable_sweep(&self) {
        self.reader.pager.disable_sweep();
    }

    /// Announces that batches are about to look up roughly this many keys, so that a sweep can start
    /// earlier.
    #[doc(hidden)]
    pub fn expect_lookups(&self, count: u64) {
        self.reader.pager.expect_lookups(count);
    }

    /// Returns the type of the keys.
    #[inline]
    pub fn key_type(&self) -> KeyType {
        self.reader.schema().key_type
    }

    /// Returns the schema: the key type, together with options such as ranges and case folding.
    #[inline]
    pub fn schema(&self) -> Schema {
        self.reader.schema()
    }

    /// Returns a summary of the index. It comes from the header, so no other page is read.
    pub fn info(&self) -> Info {
        Info::new(self.reader.header())
    }

    /// Returns the number of keys. A stored range counts as one key.
    pub fn len(&self) -> u64 {
        self.reader.count()
    }

    /// Returns true if the index contains no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns true if the index contains `key`.
    ///
    /// A key matches if it is stored itself, lies in a stored range, or is under a covering domain
    /// such as `.example.com`. If `key` is a range, the index must contain all of it.
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// assert!(index.contains(144)? && index.contains("144")? && !index.contains(145)?);
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    ///
    /// # Many lookups
    ///
    /// After thousands of lookups of numbers, addresses, digests or fingerprints, an index of 1 MiB
    /// or more builds an in-memory table that speeds up lookups in the pages already read. The work is
    /// spread over many calls, and reads no other pages.
    ///
    /// # Allocation
    ///
    /// Apart from building that table, this method does not allocate once a thread-local buffer has
    /// grown to fit the keys and the guide pages (the index's search tree) for those keys have been
    /// read. It may allocate to return an error, for a `RangeInclusive` key, and for text that must
    /// be rewritten before it is parsed: escapes, doubled quotes, grouped hex digits, a non-ASCII host
    /// name, or an unusual URL or e-mail address.
    pub fn contains(&self, key: impl AsKey) -> Result<bool> {
        Ok(self.find(key)?.found)
    }

    /// Returns the values stored with `key`, or `None` if the index does not contain it. See
    /// [`Draft::values`](crate::Draft::values) for an example.
    pub fn values(&self, key: impl AsKey) -> Result<Option<Values<'_>>> {
        let Some(holder) = self.reader.holder(self.find(key)?)? else {
            return Ok(None);
        };
        self.reader.values(holder.value_slot).map(Some)
    }

    /// Returns the name of each value column. An unnamed column has an empty name.
    pub fn value_names(&self) -> Result<Vec<String>> {
        self.reader.value_names()
    }

    /// Like [`value_names`](Self::value_names), but gives unnamed columns the labels that the
    /// command prints: `value` for the first column, `value2` for the second, and so on.
    pub fn value_labels(&self) -> Result<Vec<String>> {
        let mut names = self.value_names()?;
        for (number, name) in (1..).zip(&mut names) {
            if name.is_empty() {
                *name = if number == 1 { "value".to_owned() } else { format!("value{number}") };
            }
        }
        Ok(names)
    }

    /// Returns true if any `text` key consists of several words, so that [`Batch::scan`] can never
    /// find it. The answer comes from the header, except for an index built by release 1.0, whose
    /// keys must be read.
    ///
    /// ```
    /// assert!(!sortedfind::Index::open("fixtures/v1/text-guided.bin")?.holds_phrases()?);
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    #[doc(hidden)] // The command uses it to warn about keys that a scan cannot find.
    pub fn holds_phrases(&self) -> Result<bool> {
        self.reader.holds_phrases()
    }

    /// Returns, for each of `keys`, whether the index contains it.
    ///
    /// The lookups overlap their memory and disk accesses, so this is several times faster than
    /// calling [`contains`](Self::contains) in a loop.
    pub fn contains_batch(&self, keys: &[impl AsKey]) -> Result<Vec<bool>> {
        let mut found = Vec::with_capacity(keys.len());
        self.in_batches(&mut self.searcher(), keys, |answers| {
            found.extend(answers.found());
            Ok(())
        })?;
        Ok(found)
    }

    /// Creates a [`Searcher`], which looks up [`Batch`]es of parsed keys. It borrows the index
    /// until you call [`Searcher::into_owned`].
    pub fn searcher(&self) -> Searcher<'_> {
        Searcher::new(&self.reader)
    }

    /// Returns the zero-based position of `key` in sorted order, or `None` if the index does not
    /// contain it. For a name under a covering domain, this is the position of that domain.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Unsupported`](crate::Error::Unsupported) if the index stores ranges,
    /// because a key inside a range has no position.
    pub fn rank(&self, key: impl AsKey) -> Result<Option<u64>> {
        self.with_encoded(key, |key| {
            order::ensure_has_ranks(&self.reader)?;
            let place = self.reader.find(key)?;
            if !place.found {
                return Ok(None);
            }
            order::rank(&self.reader, key.first, place).map(Some)
        })
    }

    /// Returns the [`rank`](Self::rank) of each of `keys`, using batched lookups as
    /// [`contains_batch`](Self::contains_batch) does.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Unsupported`](crate::Error::Unsupported) if the index stores ranges,
    /// whatever the keys are.
    pub fn rank_batch(&self, keys: &[impl AsKey]) -> Result<Vec<Option<u64>>> {
        order::ensure_has_ranks(&self.reader)?;
        let mut ranks = Vec::with_capacity(keys.len());
        self.in_batches(&mut self.searcher(), keys, |answers| {
            for (index, found) in answers.found().enumerate() {
                let rank = if found { Some(answers.rank(index)?) } else { None };
                ranks.push(rank);
            }
            Ok(())
        })?;
        Ok(ranks)
    }

    /// Returns the key at a zero-based position in sorted order, or `None` if the position is past
    /// the end.
    pub fn get(&self, position: u64) -> Result<Option<Key>> {
        self.iter().nth(position.try_into().unwrap_or(usize::MAX)).transpose()
    }

    /// Returns the smallest and the largest key, or `None` if the index is empty.
    ///
    /// ```
    /// let ends = sortedfind::Index::open("fixtures/v1/u64.bin")?.ends()?;
    /// assert!(ends.is_some_and(|[smallest, largest]| smallest < largest));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn ends(&self) -> Result<Option<[Key; 2]>> {
        order::ends(&self.reader)
    }

    /// Returns the largest key in the index that is less than or equal to `key`, if there is one.
    pub fn floor(&self, key: impl AsKey) -> Result<Option<Key>> {
        self.nearest(NeighbourSide::Floor, key)
    }

    /// Returns the smallest key in the index that is greater than or equal to `key`, if there is
    /// one.
    pub fn ceil(&self, key: impl AsKey) -> Result<Option<Key>> {
        self.nearest(NeighbourSide::Ceil, key)
    }

    /// Returns an iterator over all keys in ascending order. It borrows the index until you call
    /// [`Keys::into_owned`].
    pub fn iter(&self) -> Keys<'_> {
        Keys::all(&self.reader)
    }

    /// Returns an iterator over the keys within `bounds`, in ascending order.
    ///
    /// If the lower bound is greater than the upper bound, the iterator is empty. A stored range
    /// that extends past a bound is clipped to that bound.
    ///
    /// ```
    /// # let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// let mut keys = index.range(10..=1000)?;
    /// assert_eq!(keys.remaining(), 28);
    /// assert_eq!(keys.nth(2).transpose()?.and_then(|key| key.as_u64()), Some(36));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn range<K: AsKey>(&self, bounds: impl RangeBounds<K>) -> Result<Keys<'_>> {
        // If a bound is itself a range, the whole range is included or excluded.
        let from = match bounds.start_bound() {
            Bound::Included(key) => Bound::Included(self.first_of(key)?),
            Bound::Excluded(key) => Bound::Excluded(self.last_of(key)?),
            Bound::Unbounded => Bound::Unbounded,
        };
        let to = match bounds.end_bound() {
            Bound::Included(key) => Bound::Included(self.last_of(key)?),
            Bound::Excluded(key) => Bound::Excluded(self.first_of(key)?),
            Bound::Unbounded => Bound::Unbounded,
        };
        self.iter().between(from.as_ref().map(Key::raw), to.as_ref().map(Key::raw))
    }

    /// Returns an iterator over the keys whose text form starts with `prefix`, in ascending order.
    /// A prefix of a hex key may have an odd number of digits.
    ///
    /// # Errors
    ///
    /// Fails if the keys are numbers or IP addresses. Use [`range`](Self::range) for those.
    pub fn prefix(&self, prefix: &str) -> Result<Keys<'_>> {
        self.iter().with_prefix(prefix.as_bytes())
    }

    /// Looks up `keys` with the given strategy, and returns the total cost of the lookups.
    ///
    /// ```
    /// use sortedfind::{Algorithm, Strategy};
    ///
    /// # let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// let default = index.cost(Strategy::default(), &[144])?;
    /// let textbook = index.cost(Strategy::Plain(Algorithm::Binary), &[144])?;
    /// assert!(default.pages_touched < textbook.pages_touched);
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn cost(&self, strategy: Strategy, keys: &[impl AsKey]) -> Result<Cost> {
        let mut searcher = self.searcher().strategy(strategy).counted(true);
        self.in_batches(&mut searcher, keys, |_| Ok(()))?;
        Ok(searcher.cost())
    }

    /// Checks every byte of the index: the checksums, the order of the keys, the search structures
    /// and the counts. If the index is damaged, the error names the first bad page.
    pub fn verify(&self) -> Result<()> {
        self.verify_with(|_| {})
    }

    /// Like [`verify`](Self::verify), but regularly calls `progress` with the number of bytes
    /// checked so far.
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// index.verify_with(|done| println!("{done} of {} bytes", index.info().bytes))?;
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn verify_with(&self, progress: impl Fn(u64)) -> Result<()> {
        verify::verify(&self.reader, &|pages| progress(pages * PAGE_BYTES as u64))
    }

    /// Fails if the file was truncated or modified in place since it was opened. In that case, no
    /// answer obtained since then can be trusted.
    ///
    /// This makes a system call, so call it once per batch of answers and not once per key. If the
    /// file's modification time has changed, the pages that have been used are checked again.
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// let found = index.contains_batch(&[49, 50])?;
    /// index.ensure_unchanged()?;
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn ensure_unchanged(&self) -> Result<()> {
        self.reader.ensure_unchanged()
    }

    /// Encodes `key` as a key of this index's type, and calls `work` with the result.
    fn with_encoded<T>(
        &self,
        key: impl AsKey,
        work: impl FnOnce(Span<'_>) -> Result<T>,
    ) -> Result<T> {
        if self.key_type().is_number() {
            // A number is not written to the buffer.
            return work(key.encode(self.schema(), &mut Vec::new())?);
        }
        thread_buffers::for_key(|buffer| work(key.encode(self.schema(), buffer)?))
    }

    fn find(&self, key: impl AsKey) -> Result<Place> {
        self.with_encoded(key, |key| self.reader.find(key))
    }

    fn nearest(&self, side: NeighbourSide, key: impl AsKey) -> Result<Option<Key>> {
        self.with_encoded(key, |key| {
            order::nearest(&self.reader, side, key, self.reader.find(key)?)
        })
    }

    /// Returns the first key of a range, or `key` itself if it is a single key.
    fn first_of(&self, key: impl AsKey) -> Result<Key> {
        self.with_encoded(key, |key| Ok(self.reader.key(key.first)))
    }

    /// Returns the last key of a range, or `key` itself if it is a single key.
    fn last_of(&self, key: impl AsKey) -> Result<Key> {
        let [_, last] = self.with_encoded(key, |key| Ok(self.reader.key(key).ends()))?;
        Ok(last)
    }

    /// Looks up `keys` one batch at a time, and passes the answers for each batch to `consume`.
    fn in_batches(
        &self,
        searcher: &mut Searcher<'_>,
        keys: &[impl AsKey],
        mut consume: impl FnMut(Answers<'_>) -> Result<()>,
    ) -> Result<()> {
        self.expect_lookups(keys.len() as u64);
        let mut batch = Batch::new(self.schema());
        for keys in keys.chunks(BATCH_KEYS) {
            batch.clear();
            for key in keys {
                batch.push(key)?;
            }
            consume(searcher.find(&batch)?)?;
        }
        Ok(())
    }
}

impl<'a> IntoIterator for &'a Index {
    type Item = Result<Key>;
    type IntoIter = Keys<'a>;

    fn into_iter(self) -> Keys<'a> {
        self.iter()
    }
}

/// A summary of an index, as returned by [`Index::info`].
///
/// ```
/// let info = sortedfind::Index::open("fixtures/v1/u64.bin")?.info();
/// assert_eq!((info.key_bytes, info.bytes), (4, info.pages * 4096));
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The key type and its options.
    pub schema: Schema,
    /// The number of keys. A stored range counts as one key, and so do keys that have the same
    /// fingerprint.
    pub keys: u64,
    /// The stored width of the widest key, in bytes. For a packed index, this is the width that the
    /// keys would have if they were not packed.
    pub key_bytes: usize,
    /// The size of the file in bytes.
    pub bytes: u64,
    /// The size of the file in 4096-byte pages.
    pub pages: u64,
    /// The number of pages taken by the guide, the search tree that leads a lookup to its keys.
    pub guide_pages: u64,
    /// The version of the file format.
    pub format_version: u32,
    /// The number of value columns stored with each key.
    pub value_columns: usize,
    /// The total number of keys in all stored ranges, or `None` if the index does not store ranges.
    /// It is a decimal string because it can exceed `u128::MAX`.
    pub covered: Option<String>,
    /// Whether the keys are [packed](crate::Draft::packed).
    pub packed: bool,
}

impl Info {
    /// Returns the probability that a key which was never stored is reported present. It is 0
    /// unless the index stores [fingerprints](Schema::with_fingerprints).
    pub fn false_positive_rate(&self) -> f64 {
        let rate = |bits: u32| self.keys as f64 / f64::from(bits).exp2();
        self.schema.fingerprint_bits.map_or(0.0, rate)
    }

    pub(crate) fn new(header: &Header) -> Self {
        let [key_bytes, _] = header.widths();
        Self {
            schema: header.schema,
            keys: header.count(),
            key_bytes,
            bytes: header.pages() * PAGE_BYTES as u64,
            pages: header.pages(),
            guide_pages: header.guide_pages,
            format_version: VERSION,
            value_columns: header.extras.columns,
            covered: header.schema.has_ranges.then(|| header.extras.covered.to_string()),
            packed: header.is_packed,
        }
    }
}
