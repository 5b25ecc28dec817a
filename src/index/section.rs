//! Searches one *section* of an open index, which is a sorted array of keys of one width. This
//! module chooses the search algorithm for a section, and runs it.
//!
//! If the first eight bytes of the digests in a section (their *heads*) are enough to distinguish
//! them, the search compares only heads. A match is then compared in full, and the search is
//! repeated with full keys if only the head was equal.

use super::guide_cache::FineGuideCache;
use super::pager::Pager;
use super::scan::Scan;
use crate::error::Result;
use crate::format::hashes::HashTable;
use crate::format::{Page, Section, Stored};
use crate::key::{Raw, word};
use crate::search::lanes::{self, LANES, PerLane};
use crate::search::shape::{ByteString, Heads, Shape, with_integer_shape, with_shape};
use crate::search::{
    FineGuide, FineGuideMiss, Guide, Observer, Pages, Place, Strategy, Table, guided, hashed,
    packed, plain,
};
use crate::sys;

/// The minimum average distance between the heads of adjacent digests for a search by heads to be
/// used.
const MIN_HEAD_GAP: u64 = 1 << 16;

/// Describes how to search one section. It is derived from the header when the index is opened.
#[derive(Debug)]
pub struct SearchPlan {
    /// The section's guide: the tree, stored in the index, that leads to the right data pages.
    pub guide: Guide,
    /// Whether the keys are digests whose heads are nearly always distinct.
    pub has_distinct_heads: bool,
    pub fine_guide: FineGuideCache,
}

impl SearchPlan {
    pub fn new(pager: &Pager, section: &Section) -> Self {
        let guide = Guide::new(&pager.header, section, pager.all());
        let has_distinct_heads = has_distinct_heads(section, &guide, pager.header_page());
        Self { guide, has_distinct_heads, fine_guide: FineGuideCache::default() }
    }
}

/// Estimates from the sample keys in the header whether the heads are distinct. A wrong estimate
/// only makes lookups slower.
fn has_distinct_heads(section: &Section, guide: &Guide, header: &Page) -> bool {
    if !section.encoding.key_type.properties().is_usually_random || section.encoding.width < 8 {
        return false;
    }
    let Guide::Samples(samples) = guide else {
        return false;
    };
    let heads: Vec<u64> = samples.root_keys(section, header).map(|key| word(key, 0)).collect();
    let keys_per_sample = section.count / heads.len() as u64 + 1;
    let min_gap = keys_per_sample.saturating_mul(MIN_HEAD_GAP);
    heads.windows(2).all(|pair| pair[1].saturating_sub(pair[0]) >= min_gap)
}

/// The order of the keys in a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyOrder {
    Any,
    /// Consecutive keys tend to be in the same data page, but not in the same hash page, so the
    /// ordered search reads fewer pages.
    Sorted,
}

/// A borrowed view of one section, for searching and reading it.
#[derive(Clone, Copy, Debug)]
pub struct SectionReader<'a> {
    pub(super) pager: &'a Pager,
    /// The location of the section's keys in the file.
    pub layout: &'a Section,
    pub(super) plan: &'a SearchPlan,
}

impl<'a> SectionReader<'a> {
    /// Looks up one key with the default strategy, but without the hash pages, so that the result
    /// has a position even if the key is absent.
    pub fn find_in_order(self, key: Raw<'_>) -> Result<Place> {
        self.search_in_order(Strategy::default(), key, &mut Observer::default())
    }

    /// Looks up one key in the fastest way.
    #[inline(always)]
    pub fn find(self, key: Raw<'_>) -> Result<Place> {
        match self.find_by_fine_guide(key) {
            Some(place) => Ok(place),
            None => self.search(Strategy::default(), key, &mut Observer::default()),
        }
    }

    /// Looks up one key with the guide that is stored in the index. The key must be a number if the section stores numbers, and bytes
    /// otherwise.
    pub fn search(
        self,
        strategy: Strategy,
        key: Raw<'_>,
        observer: &mut Observer<'_>,
    ) -> Result<Place> {
        if strategy == Strategy::default()
            && let Some(hashes) = self.hashes_that_save_pages()
            && let Raw::Bytes(key) = key
        {
            let table = self.table(ByteString { width: self.layout.encoding.width });
            if let Some(place) = hashed::search(&table, hashes, key, observer)? {
                return Ok(place);
            }
        }
        self.search_in_order(strategy, key, observer)
    }

    /// Looks up one key in the section's [`FineGuide`], if it has one that covers the key.
    #[inline(always)]
    fn find_by_fine_guide(self, key: Raw<'_>) -> Option<Place> {
        if !matches!(self.plan.guide, Guide::Samples(_)) || self.layout.count == 0 {
            return None;
        }
        let encoding = self.layout.encoding;
        if self.layout.is_packed() {
            return with_integer_shape!(encoding, |shape| {
                self.with_fine_guide(
                    shape,
                    #[inline(always)]
                    |guide| guide.find_packed(&self.table(shape), shape.target(key)),
                )
            });
        }
        if self.plan.has_distinct_heads {
            let shape = Heads { width: encoding.width };
            let place = self.with_fine_guide(
                shape,
                #[inline(always)]
                |guide| guide.find(&self.table(shape), shape.target(key)),
            );
            return place.filter(|&place| !self.is_false_match(place, key));
        }
        with_shape!(encoding, |shape| {
            self.with_fine_guide(
                shape,
                #[inline(always)]
                |guide| guide.find(&self.table(shape), shape.target(key)),
            )
        })
    }

    /// Calls `find` with the fine guide. If the key's page is not in a guide yet, this counts toward
    /// building one.
    #[inline(always)]
    fn with_fine_guide<S: Shape>(
        self,
        shape: S,
        find: impl FnOnce(&FineGuide) -> Result<Place, FineGuideMiss>,
    ) -> Option<Place> {
        let cache = &self.plan.fine_guide;
        let result = match cache.get(self.pager).as_deref() {
            Some(guide) => sys::with_simd(
                #[inline(always)]
                || find(guide),
            ),
            None => Err(FineGuideMiss::Uncovered),
        };
        if result == Err(FineGuideMiss::Uncovered) {
            cache.record_slow_lookup(&self.table(shape));
        }
        result.ok()
    }

    /// Returns the index's hash table, unless the header alone leads to this section's data pages.
    /// In that case a hash lookup would read more pages than the ordered search.
    fn hashes_that_save_pages(self) -> Option<HashTable> {
        match &self.plan.guide {
            Guide::Separators(tree) if tree.has_guide_pages() => self.pager.header.hashes,
            _ => None,
        }
    }

    fn search_in_order(
        self,
        strategy: Strategy,
        key: Raw<'_>,
        observer: &mut Observer<'_>,
    ) -> Result<Place> {
        let guide = &self.plan.guide;
        if let Guide::Samples(samples) = guide
            && self.layout.is_packed()
        {
            return with_integer_shape!(self.layout.encoding, |shape| {
                packed::search(strategy, (&self.table(shape), samples), shape.target(key), observer)
            });
        }
        let algorithm = match strategy {
            Strategy::Guided(algorithm) if self.layout.count > 0 => algorithm,
            // An empty section has no guide.
            Strategy::Guided(algorithm) | Strategy::Plain(algorithm) => {
                return with_shape!(self.layout.encoding, |shape| {
                    plain::search(algorithm, &self.table(shape), shape.target(key), observer)
                });
            }
        };
        if self.plan.has_distinct_heads {
            let shape = Heads { width: self.layout.encoding.width };
            let table = self.table(shape);
            let place = guided::search(algorithm, (&table, guide), shape.target(key), observer)?;
            if !self.is_false_match(place, key) {
                return Ok(place);
            }
        }
        with_shape!(self.layout.encoding, |shape| {
            guided::search(algorithm, (&self.table(shape), guide), shape.target(key), observer)
        })
    }

    /// Looks up a batch with the default strategy, and stores the result for `key(i)` in
    /// `places[i]`. All keys must belong to this section.
    pub fn find_all<'k>(
        self,
        key: impl Fn(usize) -> Raw<'k>,
        order: KeyOrder,
        places: &mut [Place],
    ) -> Result<()>
    where
        'a: 'k,
    {
        // The batched search is not worth setting up for one key. It also needs a guide, which an
        // empty section does not have.
        if places.len() <= 1 || self.layout.count == 0 {
            for (index, place) in places.iter_mut().enumerate() {
                *place = self.find(key(index))?;
            }
            return Ok(());
        }
        let width = self.layout.encoding.width;
        match &self.plan.guide {
            Guide::Separators(tree) => {
                let shape = ByteString { width };
                let target = |index| shape.target(key(index)).bytes;
                let table = self.table(shape);
                let hashes = match order {
                    // When all pages have been fetched, only CPU time matters, and hashing is
                    // faster.
                    _ if self.pager.is_all_checked() => self.pager.header.hashes,
                    KeyOrder::Any => self.hashes_that_save_pages(),
                    KeyOrder::Sorted => None,
                };
                match hashes {
                    Some(hashes) => lanes::hashed::search(&table, hashes, tree, target, places),
                    None => lanes::strings::search(&table, tree, target, places),
                }
            }
            Guide::Samples(samples) if self.layout.is_packed() => {
                with_integer_shape!(self.layout.encoding, |shape| {
                    let table = self.table(shape);
                    self.find_in_groups(shape, &key, places, |fine, _, keys, places| {
                        lanes::packed::search(&table, samples, fine, keys, places)
                    })
                })
            }
            Guide::Samples(samples) if self.plan.has_distinct_heads => {
                let shape = Heads { width };
                self.find_in_groups(shape, &key, places, |fine, first, keys, places| {
                    let slow_lookups =
                        lanes::search(&self.table(shape), samples, fine, keys, places)?;
                    self.redo_false_matches(|index| key(first + index), places)?;
                    Ok(slow_lookups)
                })
            }
            Guide::Samples(samples) => with_shape!(self.layout.encoding, |shape| {
                self.find_in_groups(shape, &key, places, |fine, _, keys, places| {
                    lanes::search(&self.table(shape), samples, fine, keys, places)
                })
            }),
        }
    }

    /// Looks up a batch in a section whose guide consists of sample keys. The keys are searched in
    /// groups of [`LANES`] that advance in lockstep, and an in-memory [`FineGuide`] is built when
    /// that becomes worthwhile.
    ///
    /// `shape` must be the same in every call for a section. `search` is called with the fine guide,
    /// the index of a group's first key, its keys and its places. It returns the number of keys that
    /// the fine guide did not cover.
    fn find_in_groups<'k, S: Shape>(
        self,
        shape: S,
        key: impl Fn(usize) -> Raw<'k>,
        places: &mut [Place],
        search: impl Fn(Option<&FineGuide>, usize, &[S::Key<'k>], &mut [Place]) -> Result<usize>,
    ) -> Result<()> {
        let cache = &self.plan.fine_guide;
        let table = self.table(shape);
        let mut fine = cache.get(self.pager);
        for (first, places) in (0..).step_by(LANES).zip(places.chunks_mut(LANES)) {
            let mut keys = [S::Key::default(); LANES];
            let keys = &mut keys[..places.len()];
            for (lane, target) in keys.iter_mut().enumerate() {
                *target = shape.target(key(first + lane));
            }
            let slow_lookups = search(fine.as_deref(), first, keys, places)?;
            if slow_lookups > 0 {
                // Fetch the guide again, because another thread may have built a newer one.
                drop(fine);
                cache.record_slow_batch(&table, slow_lookups);
                fine = cache.get(self.pager);
            }
        }
        Ok(())
    }

    fn table<S>(self, shape: S) -> Table<'a, S, Pager> {
        Table { shape, pages: self.pager, section: self.layout }
    }

    /// Returns true if a search by heads matched a different key that has the same head.
    #[inline]
    fn is_false_match(self, place: Place, key: Raw<'_>) -> bool {
        if !place.found {
            return false;
        }
        // The search has already checked this page.
        let page = &self.pager.all()[place.page as usize];
        let slot = place.slot as usize;
        Raw::Bytes(self.layout.keys(page, slot..slot + 1)) != key
    }

    /// Repeats the search for each key in a group that matched only by its head.
    fn redo_false_matches<'k>(
        self,
        key: impl Fn(usize) -> Raw<'k>,
        places: &mut [Place],
    ) -> Result<()> {
        let mut found: PerLane<usize> = (0..places.len()).collect();
        lanes::keep(&mut found, |lane| places[lane].found);
        for lane in found {
            if self.is_false_match(places[lane], key(lane)) {
                places[lane] = self.find_in_order(key(lane))?;
            }
        }
        Ok(())
    }

    /// Returns the position of a place on one of this section's data pages. For the result of a
    /// search, this is the number of keys that are less than the target.
    #[inline]
    pub fn position(self, place: Place) -> u64 {
        if !self.layout.is_packed() {
            return place.rank(self.layout);
        }
        // The search has already checked this page.
        let page = &self.pager.all()[place.page as usize];
        self.layout.positions(place.page, page).start + u64::from(place.slot)
    }

    /// Returns the number of keys in this section that are less than `key`, and whether the section
    /// contains `key`. The key may belong to a different section.
    pub fn rank(self, key: Raw<'_>) -> Result<(u64, bool)> {
        let encoding = self.layout.encoding;
        let stores_numbers = encoding.key_type.is_number();
        // Numbers and bytes are only mixed in an index of IP ranges. There the IPv4 addresses are
        // numbers, and sort before all IPv6 addresses.
        match key {
            Raw::Number(_) if !stores_numbers => return Ok((0, false)),
            Raw::Bytes(_) if stores_numbers => return Ok((self.layout.count, false)),
            _ => {}
        }
        let place = self.find_in_order(key)?;
        let below = self.position(place);
        // A crafted last page may contain a key in its padding, beyond the last valid position.
        let is_match = place.found && below < self.layout.count;
        if let Raw::Bytes(digest) = key
            && !encoding.key_type.is_string()
            && digest.len() != encoding.width
        {
            // The search treats a digest as equal to the same digest padded with zeros. They are
            // different keys, and the shorter one sorts first.
            let is_match_below = is_match && encoding.width < digest.len();
            return Ok((below + u64::from(is_match_below), false));
        }
        Ok((below, is_match))
    }

    /// Returns the number of keys in this section that are less than `key`, which may belong to a
    /// different section.
    pub fn count_below(self, key: Raw<'_>) -> Result<u64> {
        let (below, _) = self.rank(key)?;
        Ok(below)
    }

    /// Returns the number of keys in this section that are less than or equal to `key`, which may
    /// belong to a different section.
    pub fn count_up_to(self, key: Raw<'_>) -> Result<u64> {
        let (below, is_present) = self.rank(key)?;
        let count = below + u64::from(is_present);
        debug_assert!(count <= self.layout.count);
        Ok(count)
    }

    /// Returns the entry in a slot of one of this section's data pages.
    #[inline]
    pub fn stored(self, page: u64, slot: usize) -> Result<Stored<'a>> {
        debug_assert!((self.layout.first_page..self.layout.end_page()).contains(&page));
        Ok(self.layout.stored(self.pager.checked(page)?, slot))
    }

    /// Returns the entry at a position in this section.
    pub fn get(self, position: u64) -> Result<Stored<'a>> {
        debug_assert!(position < self.layout.count);
        let (page, slot) = self.pager.locate(self.layout, position)?;
        self.stored(page, slot)
    }

    /// Returns a scan over this section's keys, starting at position `from`.
    pub fn scan(self, from: u64) -> Scan<'a> {
        Scan::new(self.pager, self.layout, from..self.layout.count)
    }
}
