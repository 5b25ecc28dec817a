//! The open file: lookups, batches, ranges and verification.

mod keys;
mod pager;
mod reader;
mod scan;
mod verify;

use std::ops::{Bound, RangeBounds};
use std::path::Path;

pub use keys::Keys;
pub use reader::{Reader, Side};
pub use scan::Scan;

use crate::error::Result;
use crate::key::{AsKey, Key, KeyList, KeyType, MAX_WIDTH, Raw, Scratch};
use crate::search::{Cost, Meter, Observer, Place, Strategy, Unobserved};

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
        self.batch(Strategy::default(), keys, &mut Unobserved, |place| place.found)
    }

    /// The position of `key`, counted from 0, if the file holds it.
    pub fn rank(&self, key: impl AsKey) -> Result<Option<u64>> {
        let place = self.reader.find(key.encode(self.reader.schema(), &mut [0; MAX_WIDTH])?)?;
        Ok(place.found.then_some(place.rank))
    }

    /// [`rank`](Self::rank) for many keys, at the speed of [`contains_batch`](Self::contains_batch).
    pub fn rank_batch(&self, keys: &[impl AsKey]) -> Result<Vec<Option<u64>>> {
        let rank = |place: Place| place.found.then_some(place.rank);
        self.batch(Strategy::default(), keys, &mut Unobserved, rank)
    }

    /// The key at a position, counted from 0.
    pub fn get(&self, position: u64) -> Result<Option<Key>> {
        let key = (position < self.len()).then(|| self.reader.key_at(position)).transpose()?;
        Ok(key.map(|key| Key::new(self.key_type(), key)))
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
        Keys::new(self.reader.scan(0..self.len()))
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
        let [mut low, mut high] = [[0; MAX_WIDTH]; 2];
        let from = self.bound(bounds.start_bound(), &mut low)?;
        let to = self.bound(bounds.end_bound(), &mut high)?;
        Ok(Keys::new(self.reader.scan(self.reader.positions(from, to)?)))
    }

    /// The `text`, `hex` or `uuid` keys that are spelled with this prefix, in order. Hex digits
    /// may be odd in number.
    pub fn prefix(&self, prefix: &str) -> Result<Keys<'_>> {
        Ok(Keys::new(self.reader.scan(self.reader.prefixed(prefix.as_bytes())?)))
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
        let mut meter = Meter::default();
        self.batch(strategy, keys, &mut meter, drop)?;
        Ok(meter.cost())
    }

    /// Checks every byte: checksums, order, guide and counts. An error names the first bad page.
    pub fn verify(&self) -> Result<()> {
        self.reader.verify(&|_| {})
    }

    fn nearest(&self, side: Side, key: impl AsKey) -> Result<Option<Key>> {
        let mut scratch = [0; MAX_WIDTH];
        let key = key.encode(self.reader.schema(), &mut scratch)?;
        let nearest = self.reader.nearest(side, key, self.reader.find(key)?)?;
        Ok(nearest.map(|key| Key::new(self.key_type(), key)))
    }

    fn bound<'s>(
        &self,
        bound: Bound<&impl AsKey>,
        scratch: &'s mut Scratch,
    ) -> Result<Bound<Raw<'s>>> {
        Ok(match bound {
            Bound::Included(key) => Bound::Included(key.encode(self.reader.schema(), scratch)?),
            Bound::Excluded(key) => Bound::Excluded(key.encode(self.reader.schema(), scratch)?),
            Bound::Unbounded => Bound::Unbounded,
        })
    }

    fn batch<T>(
        &self,
        strategy: Strategy,
        keys: &[impl AsKey],
        observer: &mut impl Observer,
        answer: impl Fn(Place) -> T,
    ) -> Result<Vec<T>> {
        let (schema, mut scratch) = (self.reader.schema(), [0; MAX_WIDTH]);
        let (mut list, mut places) = (KeyList::default(), Vec::new());
        let mut answers = Vec::with_capacity(keys.len());
        for keys in keys.chunks(BATCH) {
            list.clear();
            for key in keys {
                list.push(key.encode(schema, &mut scratch)?);
            }
            self.reader.find_all(strategy, &list, &mut places, observer)?;
            answers.extend(places.iter().map(|&place| answer(place)));
        }
        Ok(answers)
    }
}

impl<'a> IntoIterator for &'a Index {
    type Item = Result<Key>;
    type IntoIter = Keys<'a>;

    fn into_iter(self) -> Keys<'a> {
        self.iter()
    }
}
