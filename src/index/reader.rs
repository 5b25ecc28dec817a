//! An open file, in terms of raw keys and positions.

use std::ops::{Bound, Range};
use std::path::{Path, PathBuf};

use super::pager::Pager;
use super::scan::Scan;
use crate::error::{Error, Result};
use crate::format::{FIRST_DATA_PAGE, Header, Section};
use crate::key::{Batch, Key, Raw, Schema};
use crate::search::shape::{Shape, with_shape};
use crate::search::{Guide, Observer, Pages, Place, Strategy, Table, guided, lanes, plain};
use crate::sys;

/// Which neighbour of an absent key is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Floor,
    Ceil,
}

#[derive(Debug)]
pub struct Reader {
    pub(super) pager: Pager,
    section: Section,
    guide: Guide,
    origin: PathBuf,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let pager =
            Pager::new(sys::open_without_waiting(path).map_err(Error::io(path, "open"))?, path)?;
        let (header, section) = (pager.header, pager.header.section());
        let guide = Guide::new(&section, header.first_guide_page()..header.pages(), pager.all());
        Ok(Self { pager, section, guide, origin: std::path::absolute(path).unwrap_or_default() })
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
        let (min, max) = self.pager.all()[0][self.section.ends()].split_at(encoding.width);
        (self.count() > 0)
            .then(|| [min, max].map(|end| Key::new(encoding.key_type, encoding.load(end))))
    }

    /// The default lookup of one key.
    pub fn find(&self, key: Raw<'_>) -> Result<Place> {
        self.search(Strategy::default(), key, &mut Observer::default())
    }

    pub fn search(
        &self,
        strategy: Strategy,
        key: Raw<'_>,
        observer: &mut Observer<'_>,
    ) -> Result<Place> {
        let place = with_shape!(self.section.encoding, |shape| {
            let (table, key) = (&self.table(shape), shape.wanted(key));
            match strategy {
                Strategy::Guided(algorithm) if self.count() > 0 => {
                    guided::search(algorithm, (table, &self.guide), key, observer)
                }
                Strategy::Guided(algorithm) | Strategy::Plain(algorithm) => {
                    plain::search(algorithm, table, key, observer)
                }
            }
        })?;
        observer.finish(place.found);
        Ok(place)
    }

    /// The default lookup of many keys together.
    pub fn find_all(&self, keys: &Batch, places: &mut [Place]) -> Result<()> {
        if self.count() == 0 {
            places.fill(Place::new(FIRST_DATA_PAGE, 0, false));
            return Ok(());
        }
        with_shape!(self.section.encoding, |shape| {
            lanes::search(
                (&self.table(shape), &self.guide),
                |at| shape.wanted(keys.raw(at)),
                places,
            )
        })
    }

    fn table<S>(&self, shape: S) -> Table<'_, S, Pager> {
        Table { shape, pages: &self.pager, section: &self.section }
    }

    /// The number of stored keys below a place.
    pub fn rank(&self, place: Place) -> u64 {
        place.rank(&self.section)
    }

    /// The key at a position below [`Reader::count`].
    pub fn key_at(&self, position: u64) -> Result<Key> {
        let (page, slot) = self.section.locate(position);
        self.key_in(page, slot)
    }

    fn key_in(&self, page: u64, slot: usize) -> Result<Key> {
        let encoding = self.section.encoding;
        let slot = &self.pager.checked(page)?[slot * encoding.width..][..encoding.width];
        Ok(Key::new(encoding.key_type, encoding.load(slot)))
    }

    /// The stored key nearest to `key` on one side. It comes from the page that proved the key's
    /// place, so it costs no other.
    pub fn nearest(&self, side: Side, key: Raw<'_>, place: Place) -> Result<Option<Key>> {
        if place.found {
            return Ok(Some(Key::new(self.schema().key_type, key)));
        }
        let slot = match side {
            Side::Floor => place.slot.checked_sub(1),
            Side::Ceil => Some(place.slot).filter(|_| self.rank(place) < self.count()),
        };
        slot.map(|slot| self.key_in(place.page, slot as usize)).transpose()
    }

    /// The positions of the keys between two bounds. It costs a lookup for each bound.
    pub fn positions(&self, from: Bound<Raw<'_>>, to: Bound<Raw<'_>>) -> Result<Range<u64>> {
        let rank = |key, is_past: bool| {
            self.find(key).map(|place| self.rank(place) + u64::from(is_past && place.found))
        };
        let start = match from {
            Bound::Included(key) => rank(key, false)?,
            Bound::Excluded(key) => rank(key, true)?,
            Bound::Unbounded => 0,
        };
        let end = match to {
            Bound::Included(key) => rank(key, true)?,
            Bound::Excluded(key) => rank(key, false)?,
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
