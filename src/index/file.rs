//! The public face of an open file.

use std::ops::{Bound, RangeBounds};
use std::path::Path;

use super::info::Info;
use super::keys::Keys;
use super::reader::{Reader, Side};
use super::searcher::{Answers, Searcher};
use crate::error::Result;
use crate::format::PAGE;
use crate::key::{AsKey, Batch, Key, KeyType, Raw, Schema};
use crate::search::{Cost, Strategy};

/// The keys of a batch that are held in raw form at a time.
const BATCH: usize = 4096;

/// An open sortedfind file. It is `Send` and `Sync`: threads can share one, and take no lock.
///
/// Each page is checked the first time that it is used, so damage gives an error and never a
/// wrong answer. A value that cannot be a key of the file's type is an error too; [`AsKey`] says
/// which can.
#[derive(Debug)]
pub struct Index {
    pub(crate) reader: Reader,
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
        Reader::open(path.as_ref()).map(|reader| Self { reader })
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

    /// Whether the file holds `key`.
    pub fn contains(&self, key: impl AsKey) -> Result<bool> {
        self.rank(key).map(|rank| rank.is_some())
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

    /// Starts to look up [`Batch`]es.
    pub fn searcher(&self) -> Searcher<'_> {
        Searcher::new(&self.reader)
    }

    /// The position of `key`, counted from 0, if the file holds it.
    pub fn rank(&self, key: impl AsKey) -> Result<Option<u64>> {
        let place = self.reader.find(key.encode(self.reader.schema(), &mut Vec::new())?)?;
        Ok(place.found.then(|| self.reader.rank(place)))
    }

    /// [`rank`](Self::rank) for many keys, at the speed of [`contains_batch`](Self::contains_batch).
    pub fn rank_batch(&self, keys: &[impl AsKey]) -> Result<Vec<Option<u64>>> {
        let mut ranks = Vec::with_capacity(keys.len());
        self.in_batches(&mut self.searcher(), keys, |answers| {
            for (at, found) in answers.found().enumerate() {
                ranks.push(found.then(|| answers.rank(at)).transpose()?);
            }
            Ok(())
        })?;
        Ok(ranks)
    }

    /// The key at a position, counted from 0.
    pub fn get(&self, position: u64) -> Result<Option<Key>> {
        (position < self.len()).then(|| self.reader.key_at(position)).transpose()
    }

    /// The smallest and the largest key.
    ///
    /// ```
    /// let ends = sortedfind::Index::open("fixtures/v1/u64.bin")?.ends()?;
    /// assert!(ends.is_some_and(|[smallest, largest]| smallest < largest));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn ends(&self) -> Result<Option<[Key; 2]>> {
        Ok(self.reader.ends())
    }

    /// The largest stored key that is not above `key`.
    pub fn floor(&self, key: impl AsKey) -> Result<Option<Key>> {
        self.nearest(Side::Floor, key)
    }

    /// The smallest stored key that is not below `key`.
    pub fn ceil(&self, key: impl AsKey) -> Result<Option<Key>> {
        self.nearest(Side::Ceil, key)
    }

    /// Every key, in order.
    pub fn iter(&self) -> Keys<'_> {
        Keys::new(&self.reader, 0..self.len())
    }

    /// The keys between two bounds, in order. Bounds the wrong way round select nothing.
    ///
    /// ```
    /// # let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// let mut keys = index.range(10..=1000)?;
    /// assert_eq!(keys.remaining(), 28);
    /// assert_eq!(keys.nth(2).transpose()?.and_then(|key| key.as_u64()), Some(36));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn range<K: AsKey>(&self, bounds: impl RangeBounds<K>) -> Result<Keys<'_>> {
        let [mut low, mut high] = [Vec::new(), Vec::new()];
        let from = self.bound(bounds.start_bound(), &mut low)?;
        let to = self.bound(bounds.end_bound(), &mut high)?;
        Ok(Keys::new(&self.reader, self.reader.positions(from, to)?))
    }

    /// The `text`, `hex` or `uuid` keys that are spelled with this prefix, in order. Hex digits
    /// may be odd in number.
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
        self.verify_with(drop)
    }

    /// As [`verify`](Self::verify). `progress` hears how many bytes are done.
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// index.verify_with(|done| println!("{done} of {} bytes", index.info().bytes))?;
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn verify_with(&self, progress: impl Fn(u64)) -> Result<()> {
        self.reader.verify(&|pages| progress(pages * PAGE as u64))
    }

    /// Fails if the file was cut short or rewritten in place since it was opened, which voids every
    /// answer since then. It costs a system call, so ask once for a batch of answers.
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

    fn nearest(&self, side: Side, key: impl AsKey) -> Result<Option<Key>> {
        let mut scratch = Vec::new();
        let key = key.encode(self.reader.schema(), &mut scratch)?;
        self.reader.nearest(side, key, self.reader.find(key)?)
    }

    fn bound<'s>(
        &self,
        bound: Bound<&impl AsKey>,
        scratch: &'s mut Vec<u8>,
    ) -> Result<Bound<Raw<'s>>> {
        Ok(match bound {
            Bound::Included(key) => Bound::Included(key.encode(self.reader.schema(), scratch)?),
            Bound::Excluded(key) => Bound::Excluded(key.encode(self.reader.schema(), scratch)?),
            Bound::Unbounded => Bound::Unbounded,
        })
    }

    fn in_batches(
        &self,
        searcher: &mut Searcher<'_>,
        keys: &[impl AsKey],
        mut take: impl FnMut(Answers<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut batch = Batch::new(self.schema());
        keys.chunks(BATCH).try_for_each(|keys| {
            batch.clear();
            keys.iter().try_for_each(|key| batch.push(key))?;
            take(searcher.find(&batch)?)
        })
    }
}

impl<'a> IntoIterator for &'a Index {
    type Item = Result<Key>;
    type IntoIter = Keys<'a>;

    fn into_iter(self) -> Keys<'a> {
        self.iter()
    }
}
