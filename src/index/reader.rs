//! An open file, in terms of raw keys and positions. [`Index`](super::Index) and the command are
//! both built on it.

use std::fs::File;
use std::ops::{Bound, Range};
use std::path::{Path, PathBuf};

use super::pager::Pager;
use super::scan::Scan;
use crate::error::{Error, Result};
use crate::format::{FIRST_DATA_PAGE, Header};
use crate::key::{Key, KeyList, Raw, Schema};
use crate::search::lanes::Lanes;
use crate::search::shape::{Shape, with_shape};
use crate::search::{Guide, Observer, Pages, Place, Strategy, Unobserved, plain};
use crate::sys;

/// The lookups that a batch runs side by side.
const LANES: usize = 128;

/// Which neighbour of an absent key is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Floor,
    Ceil,
}

#[derive(Debug)]
pub struct Reader {
    pub(super) pager: Pager,
    guide: Guide,
    origin: PathBuf,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(sys::open_without_waiting(path).map_err(Error::io(path, "open"))?, path)
    }

    /// Reads an open file. `path` is for messages.
    pub fn new(file: File, path: &Path) -> Result<Self> {
        let pager = Pager::new(file, path)?;
        let origin = std::path::absolute(path).unwrap_or_default();
        Ok(Self { guide: Guide::new(pager.header, pager.all()), pager, origin })
    }

    /// The path that it was opened by, made absolute at that time.
    pub(crate) fn origin(&self) -> &Path {
        &self.origin
    }

    pub fn path(&self) -> &Path {
        &self.pager.path
    }

    pub fn header(&self) -> &Header {
        &self.pager.header
    }

    pub fn count(&self) -> u64 {
        self.header().count
    }

    #[inline]
    pub fn schema(&self) -> Schema {
        self.header().encoding.schema(self.count())
    }

    /// Fails if the file was changed in place, which voids every answer since it was opened.
    pub fn ensure_unchanged(&self) -> Result<()> {
        self.pager.ensure_unchanged()
    }

    /// The smallest and the largest key, from the header.
    pub fn ends(&self) -> Option<[Key; 2]> {
        let encoding = self.header().encoding;
        let (min, max) = self.pager.all()[0][self.header().ends()].split_at(encoding.width);
        (self.count() > 0)
            .then(|| [min, max].map(|end| Key::new(encoding.key_type, encoding.load(end))))
    }

    /// The default lookup of one key.
    #[inline]
    pub fn find(&self, key: Raw<'_>) -> Result<Place> {
        let mut place = [Place::default()];
        with_shape!(self.header().encoding, |shape| {
            self.search::<_, _, 1>(shape, Strategy::default(), |_| key, &mut place, &mut Unobserved)
        })?;
        Ok(place[0])
    }

    /// Looks up many keys together, and replaces `places` with their answers.
    pub fn find_all(
        &self,
        strategy: Strategy,
        keys: &KeyList,
        places: &mut Vec<Place>,
        observer: &mut impl Observer,
    ) -> Result<()> {
        places.resize(keys.len(), Place::default());
        with_shape!(self.header().encoding, |shape| match keys.len() {
            // Setting up all the lanes would take longer than the lookup.
            1 => self.search::<_, _, 1>(shape, strategy, |_| keys.get(0), places, observer),
            _ => sys::with_simd(
                #[inline(always)]
                || self.search::<_, _, LANES>(shape, strategy, |at| keys.get(at), places, observer),
            ),
        })
    }

    #[inline(always)]
    fn search<'a, S: Shape, O: Observer, const N: usize>(
        &'a self,
        shape: S,
        strategy: Strategy,
        key: impl Fn(usize) -> Raw<'a>,
        places: &mut [Place],
        observer: &mut O,
    ) -> Result<()> {
        match strategy {
            Strategy::Guided(algorithm) if self.count() > 0 => {
                let mut lanes = Lanes::<_, _, _, N>::new(shape, &self.guide, &self.pager, observer);
                for (group, places) in places.chunks_mut(N).enumerate() {
                    lanes.search(algorithm, |at| S::wanted(key(group * N + at)), places)?;
                }
            }
            Strategy::Guided(algorithm) | Strategy::Plain(algorithm) => {
                let file = (shape, &self.pager, self.count());
                for (at, place) in places.iter_mut().enumerate() {
                    *place = plain::search(algorithm, file, S::wanted(key(at)), 0, observer)?;
                    observer.finish(0, place.found);
                }
            }
        }
        Ok(())
    }

    /// The key at a position below [`Reader::count`].
    pub fn key_at(&self, position: u64) -> Result<Raw<'_>> {
        self.key_from(position / self.header().keys_per_page(), position)
    }

    /// The key at `position`, from the data page `index` that owns it or has it as its fence.
    fn key_from(&self, index: u64, position: u64) -> Result<Raw<'_>> {
        let (page, encoding) = (FIRST_DATA_PAGE + index, self.header().encoding);
        let slot = (position - index * self.header().keys_per_page()) as usize;
        Ok(encoding.load(&self.pager.checked(page)?[slot * encoding.width..][..encoding.width]))
    }

    /// The stored key nearest to `key` on one side, given its place. It comes from the page that
    /// proved the place, so it costs no other.
    pub fn nearest<'a>(
        &'a self,
        side: Side,
        key: Raw<'a>,
        place: Place,
    ) -> Result<Option<Raw<'a>>> {
        if place.found {
            return Ok(Some(key));
        }
        let position = match side {
            Side::Floor => place.rank.checked_sub(1),
            Side::Ceil => Some(place.rank).filter(|&rank| rank < self.count()),
        };
        let index = place.rank.saturating_sub(1) / self.header().keys_per_page();
        position.map(|position| self.key_from(index, position)).transpose()
    }

    /// The positions of the keys between two bounds. It costs a lookup for each bound.
    pub fn positions(&self, from: Bound<Raw<'_>>, to: Bound<Raw<'_>>) -> Result<Range<u64>> {
        let past = |key| self.find(key).map(|place| place.rank + u64::from(place.found));
        let start = match from {
            Bound::Included(key) => self.find(key)?.rank,
            Bound::Excluded(key) => past(key)?,
            Bound::Unbounded => 0,
        };
        let end = match to {
            Bound::Included(key) => past(key)?,
            Bound::Excluded(key) => self.find(key)?.rank,
            Bound::Unbounded => self.count(),
        };
        // The two lookups may have been answered by pages of different builds.
        let per_page = self.header().keys_per_page();
        if let (
            Bound::Included(low) | Bound::Excluded(low),
            Bound::Included(high) | Bound::Excluded(high),
        ) = (from, to)
            && low < high
            && start > end
        {
            return Err(self.pager.misfit(FIRST_DATA_PAGE + end / per_page));
        }
        if start % per_page == 0 && (1..self.count()).contains(&start) {
            self.pager.check_seam(FIRST_DATA_PAGE + start / per_page)?;
        }
        Ok(start..end.max(start))
    }

    /// The positions of the keys that are spelled with this prefix.
    pub fn prefixed(&self, prefix: &[u8]) -> Result<Range<u64>> {
        let [low, high] = self.schema().prefix_bounds(prefix)?;
        self.positions(Bound::Included(Raw::Bytes(&low)), Bound::Included(Raw::Bytes(&high)))
    }

    /// Reads the keys at these positions in order, as far as the file has them.
    pub fn scan(&self, positions: Range<u64>) -> Scan<'_> {
        Scan::new(&self.pager, positions.start..positions.end.min(self.count()))
    }
}
