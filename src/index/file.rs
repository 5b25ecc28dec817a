//! The public face of an open file.
//!
//! Each method turns the caller's value into a key of the file's type, and hands it to the
//! [`Reader`], which does the work.

use std::ops::{Bound, RangeBounds};
use std::path::Path;
use std::sync::Arc;

use super::keys::Keys;
use super::order::{self, NeighbourSide};
use super::reader::Reader;
use super::searcher::{Answers, Searcher};
use super::{thread_buffers, verify};
use crate::error::Result;
use crate::format::{Header, PAGE, VERSION};
use crate::key::{AsKey, Batch, Key, KeyType, Schema, Span, Values};
use crate::search::{Cost, Place, Strategy};

/// How many of a slice of keys are encoded and looked up at a time.
const BATCH_KEYS: usize = 4096;

/// An open sortedfind file. It is `Send` and `Sync`: threads can share one.
///
/// Each page is checked the first time that it is used, so damage gives an error and never a
/// wrong answer. A value that cannot be a key of the file's type is an error too; [`AsKey`] says
/// which can.
///
/// A clone is cheap. It is another handle on the same open file, which closes with the last of
/// them.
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
    /// Maps a file and checks its header. It reads one page, whatever the file's size.
    ///
    /// # The mmap contract
    ///
    /// The file must not be changed **in place** while it is open. Cutting it short raises
    /// `SIGBUS`, as does a failing disk, and writing to it can change answers. Deleting it is
    /// safe, and so is renaming another file over it, which is what [`Builder`](crate::Builder),
    /// [`merge`](crate::merge) and `mv` do; `cp` does not. The index then goes on answering from
    /// the file that it opened.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let reader = Reader::open(path.as_ref())?;
        Ok(Self { reader: Arc::new(reader) })
    }

    /// Keeps batches from ever reading pages that they do not need.
    ///
    /// Once batches have fetched an eighth of a file that fits in memory, the next one *sweeps* it:
    /// it reads and checks all the rest, in order. That is fastest for a large job, but a server
    /// would see one request wait for the whole file. Without the sweep, each page is still checked
    /// before its first use. Lookups of one key never start a sweep.
    ///
    /// Many batches still make a finer guide to the pages that they have read. That takes memory of
    /// up to a sixteenth of those pages' size, and reads no others.
    ///
    /// It holds for the open file, and so for every clone and searcher, whenever that was made. A
    /// sweep that is under way is finished.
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

    /// The type of the keys.
    pub fn key_type(&self) -> KeyType {
        self.reader.schema().key_type
    }

    /// What its keys are, in full.
    pub fn schema(&self) -> Schema {
        self.reader.schema()
    }

    /// What its header says.
    pub fn info(&self) -> Info {
        Info::new(self.reader.header())
    }

    /// The number of keys.
    pub fn len(&self) -> u64 {
        self.reader.count()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether the file holds `key`: as it is, in a range, or under a domain that covers it. A
    /// range is held if all of it is.
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// assert!(index.contains(144)? && index.contains("144")? && !index.contains(145)?);
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    ///
    /// # Allocation
    ///
    /// It allocates nothing, once the thread's buffer has grown to fit its keys and the guide pages
    /// that they need have been read. The exceptions are an error, a `RangeInclusive`, and text
    /// that must be rewritten to be read: escapes, doubled quotes, hex digits in groups, a host
    /// name that is not ASCII, or an unusual URL or e-mail address.
    pub fn contains(&self, key: impl AsKey) -> Result<bool> {
        Ok(self.find(key)?.found)
    }

    /// The values of `key`, if the file holds it. [`Draft::values`](crate::Draft::values) has an
    /// example.
    pub fn values(&self, key: impl AsKey) -> Result<Option<Values<'_>>> {
        let Some(holder) = self.reader.holder(self.find(key)?)? else {
            return Ok(None);
        };
        self.reader.values(holder.value_slot).map(Some)
    }

    /// The name of each column of values. It is empty for a column that was given none.
    pub fn value_names(&self) -> Result<Vec<String>> {
        self.reader.value_names()
    }

    /// As [`value_names`](Self::value_names), but a column with no name is called `value`, `value2`
    /// and so on by its place, as the command calls it.
    pub fn value_labels(&self) -> Result<Vec<String>> {
        let mut names = self.value_names()?;
        for (number, name) in (1..).zip(&mut names) {
            if name.is_empty() {
                *name = if number == 1 { "value".to_owned() } else { format!("value{number}") };
            }
        }
        Ok(names)
    }

    /// Whether some `text` key is several words, and so can never be found by a
    /// [scan](Batch::scan). The header tells, except in a file from release 1.0, which is read
    /// through.
    ///
    /// ```
    /// assert!(!sortedfind::Index::open("fixtures/v1/text-guided.bin")?.holds_phrases()?);
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    #[doc(hidden)] // The command uses it to warn about keys that a scan cannot find.
    pub fn holds_phrases(&self) -> Result<bool> {
        self.reader.holds_phrases()
    }

    /// Whether the file holds each of `keys`. The lookups overlap their waits for memory and for
    /// the disk, so this is several times as fast as a loop over [`contains`](Self::contains).
    pub fn contains_batch(&self, keys: &[impl AsKey]) -> Result<Vec<bool>> {
        let mut found = Vec::with_capacity(keys.len());
        self.in_batches(&mut self.searcher(), keys, |answers| {
            found.extend(answers.found());
            Ok(())
        })?;
        Ok(found)
    }

    /// Starts to look up [`Batch`]es. [`Searcher::into_owned`] frees the searcher from this borrow.
    pub fn searcher(&self) -> Searcher<'_> {
        Searcher::new(&self.reader)
    }

    /// The position of `key`, counted from 0, if the file holds it. In a file of ranges a key has
    /// none, and this is an error.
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

    /// [`rank`](Self::rank) for many keys, at the speed of
    /// [`contains_batch`](Self::contains_batch).
    pub fn rank_batch(&self, keys: &[impl AsKey]) -> Result<Vec<Option<u64>>> {
        order::ensure_has_ranks(&self.reader)?;
        let mut ranks = Vec::with_capacity(keys.len());
        self.in_batches(&mut self.searcher(), keys, |answers| {
            for (at, found) in answers.found().enumerate() {
                let rank = if found { Some(answers.rank(at)?) } else { None };
                ranks.push(rank);
            }
            Ok(())
        })?;
        Ok(ranks)
    }

    /// The key at a position, counted from 0.
    pub fn get(&self, position: u64) -> Result<Option<Key>> {
        self.iter().nth(position.try_into().unwrap_or(usize::MAX)).transpose()
    }

    /// The smallest and the largest key.
    ///
    /// ```
    /// let ends = sortedfind::Index::open("fixtures/v1/u64.bin")?.ends()?;
    /// assert!(ends.is_some_and(|[smallest, largest]| smallest < largest));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn ends(&self) -> Result<Option<[Key; 2]>> {
        order::ends(&self.reader)
    }

    /// The largest stored key that is not above `key`.
    pub fn floor(&self, key: impl AsKey) -> Result<Option<Key>> {
        self.nearest(NeighbourSide::Floor, key)
    }

    /// The smallest stored key that is not below `key`.
    pub fn ceil(&self, key: impl AsKey) -> Result<Option<Key>> {
        self.nearest(NeighbourSide::Ceil, key)
    }

    /// Every key, in order. [`Keys::into_owned`] frees the iterator from this borrow.
    pub fn iter(&self) -> Keys<'_> {
        Keys::all(&self.reader)
    }

    /// The keys between two bounds, in order. Bounds the wrong way round select nothing. Stored
    /// ranges are cut to fit.
    ///
    /// ```
    /// # let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// let mut keys = index.range(10..=1000)?;
    /// assert_eq!(keys.remaining(), 28);
    /// assert_eq!(keys.nth(2).transpose()?.and_then(|key| key.as_u64()), Some(36));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn range<K: AsKey>(&self, bounds: impl RangeBounds<K>) -> Result<Keys<'_>> {
        // Of a bound that is a range itself, all is included or all is excluded.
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

    /// The keys that are spelled with this prefix, in order, unless they are numbers or addresses.
    /// Hex digits may be odd in number.
    pub fn prefix(&self, prefix: &str) -> Result<Keys<'_>> {
        self.iter().with_prefix(prefix.as_bytes())
    }

    /// Looks up `keys` with some strategy, and counts what that costs.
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

    /// Checks every byte: checksums, order, guide and counts. An error names the first bad page.
    pub fn verify(&self) -> Result<()> {
        self.verify_with(|_| {})
    }

    /// As [`verify`](Self::verify). `progress` hears how many bytes are done.
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// index.verify_with(|done| println!("{done} of {} bytes", index.info().bytes))?;
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn verify_with(&self, progress: impl Fn(u64)) -> Result<()> {
        verify::verify(&self.reader, &|pages| progress(pages * PAGE as u64))
    }

    /// Fails if the file was cut short or rewritten in place since it was opened, which voids every
    /// answer since then. It costs a system call, so ask once for a batch of answers. If the file
    /// has a new time of modification, the pages that have been used are checked again.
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

    /// Gives `work` the key that a value stands for in this file.
    fn with_encoded<T>(
        &self,
        key: impl AsKey,
        work: impl FnOnce(Span<'_>) -> Result<T>,
    ) -> Result<T> {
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

    /// The first key of a range, or a single key itself.
    fn first_of(&self, key: impl AsKey) -> Result<Key> {
        self.with_encoded(key, |key| Ok(self.reader.key(key.first)))
    }

    /// The last key of a range, or a single key itself.
    fn last_of(&self, key: impl AsKey) -> Result<Key> {
        let [_, last] = self.with_encoded(key, |key| Ok(self.reader.key(key).ends()))?;
        Ok(last)
    }

    /// Looks up `keys` a batch at a time, and gives `take` the answers for each batch.
    fn in_batches(
        &self,
        searcher: &mut Searcher<'_>,
        keys: &[impl AsKey],
        mut take: impl FnMut(Answers<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut batch = Batch::new(self.schema());
        for keys in keys.chunks(BATCH_KEYS) {
            batch.clear();
            for key in keys {
                batch.push(key)?;
            }
            take(searcher.find(&batch)?)?;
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

/// The facts of a file.
///
/// ```
/// let info = sortedfind::Index::open("fixtures/v1/u64.bin")?.info();
/// assert_eq!((info.key_bytes, info.bytes), (4, info.pages * 4096));
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// What its keys are.
    pub schema: Schema,
    /// How many there are. A range counts as one.
    pub keys: u64,
    /// The bytes in which the widest is stored.
    pub key_bytes: usize,
    /// The file's length.
    pub bytes: u64,
    /// Its 4096-byte pages, of all kinds.
    pub pages: u64,
    /// Those of them that hold the guide.
    pub guide_pages: u64,
    /// The version of its format.
    pub format_version: u32,
    /// The columns of values beside each key.
    pub value_columns: usize,
    /// For a file of ranges, the sum of their sizes, in decimal. It can pass what a `u128` holds.
    pub covered: Option<String>,
}

impl Info {
    pub(crate) fn new(header: &Header) -> Self {
        let [key_bytes, _] = header.widths();
        Self {
            schema: header.schema,
            keys: header.count(),
            key_bytes,
            bytes: header.pages() * PAGE as u64,
            pages: header.pages(),
            guide_pages: header.guide_pages,
            format_version: VERSION,
            value_columns: header.extras.columns,
            covered: header.schema.has_ranges.then(|| header.extras.covered.to_string()),
        }
    }
}
