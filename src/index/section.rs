//! One section of an open file: a sorted array of keys of one width. This is where a search is
//! chosen for it, and run.
//!
//! Digests are searched by their *heads*, their first eight bytes, if those tell them apart. A key
//! that is found so is then compared whole, and searched for again if only its head was equal.

use super::guide_cache::WarmGuide;
use super::pager::Pager;
use super::scan::Scan;
use crate::error::Result;
use crate::format::hashes::HashTable;
use crate::format::{Page, Section, Stored};
use crate::key::{Raw, word};
use crate::search::lanes::{self, LANES, PerLane};
use crate::search::shape::{ByteString, Heads, Shape, with_shape};
use crate::search::{
    FineGuide, Guide, Observer, Pages, Place, Samples, Strategy, Table, guided, hashed, plain,
};

/// A digest's *head* is its first eight bytes. Heads are searched in place of whole digests if
/// neighbouring ones are, on average, at least this far apart.
const LEAST_HEAD_GAP: u64 = 1 << 16;

/// How to search one section, as worked out from the header when the file is opened.
#[derive(Debug)]
pub struct SearchPlan {
    pub guide: Guide,
    /// The keys are digests, so far apart that their heads nearly always tell them apart.
    pub has_distinct_heads: bool,
    pub warm: WarmGuide,
}

impl SearchPlan {
    pub fn new(pager: &Pager, section: &Section) -> Self {
        let guide = Guide::new(&pager.header, section, pager.all());
        let has_distinct_heads = has_distinct_heads(section, &guide, pager.header_page());
        Self { guide, has_distinct_heads, warm: WarmGuide::default() }
    }
}

/// It judges by the guide's samples in the header. A wrong verdict costs only time.
fn has_distinct_heads(section: &Section, guide: &Guide, header: &Page) -> bool {
    if !section.encoding.key_type.properties().is_usually_random || section.encoding.width < 8 {
        return false;
    }
    let Guide::Samples(samples) = guide else {
        return false;
    };
    let heads: Vec<u64> = samples.root_keys(section, header).map(|key| word(key, 0)).collect();
    let keys_per_sample = section.count / heads.len() as u64 + 1;
    let least_gap = keys_per_sample.saturating_mul(LEAST_HEAD_GAP);
    heads.windows(2).all(|pair| pair[1].saturating_sub(pair[0]) >= least_gap)
}

/// How the keys of batches come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyOrder {
    Any,
    /// Neighbours then share their data pages, and would not share hash pages.
    Sorted,
}

#[derive(Clone, Copy, Debug)]
pub struct SectionReader<'a> {
    pub(super) pager: &'a Pager,
    /// Where its keys lie in the file.
    pub layout: &'a Section,
    pub(super) plan: &'a SearchPlan,
}

impl<'a> SectionReader<'a> {
    /// The default lookup of one key, but with no hashes, so that an absent key gets a place too.
    pub fn find_in_order(self, key: Raw<'_>) -> Result<Place> {
        self.search_in_order(Strategy::default(), key, &mut Observer::default())
    }

    /// Looks up one key. It must be a number if the section's keys are, and bytes if not.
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

    /// The file's hashes, unless the header alone leads to this section's data pages.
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
        let algorithm = match strategy {
            Strategy::Guided(algorithm) if self.layout.count > 0 => algorithm,
            // An empty section has no guide.
            Strategy::Guided(algorithm) | Strategy::Plain(algorithm) => {
                return with_shape!(self.layout.encoding, |shape| {
                    plain::search(algorithm, &self.table(shape), shape.wanted(key), observer)
                });
            }
        };
        if self.plan.has_distinct_heads {
            let shape = Heads { width: self.layout.encoding.width };
            let table = self.table(shape);
            let place = guided::search(algorithm, (&table, guide), shape.wanted(key), observer)?;
            if !self.is_false_match(place, key) {
                return Ok(place);
            }
        }
        with_shape!(self.layout.encoding, |shape| {
            guided::search(algorithm, (&self.table(shape), guide), shape.wanted(key), observer)
        })
    }

    /// The default lookup of `key(i)` for each `places[i]`, together. This must be the section that
    /// could hold those keys.
    pub fn find_all<'k>(
        self,
        key: impl Fn(usize) -> Raw<'k>,
        order: KeyOrder,
        places: &mut [Place],
    ) -> Result<()>
    where
        'a: 'k,
    {
        // Setting up a batch would take longer than one lookup, and it needs a guide.
        if places.len() <= 1 || self.layout.count == 0 {
            for (at, place) in places.iter_mut().enumerate() {
                *place = self.search(Strategy::default(), key(at), &mut Observer::default())?;
            }
            return Ok(());
        }
        let width = self.layout.encoding.width;
        match &self.plan.guide {
            Guide::Separators(tree) => {
                let shape = ByteString { width };
                let wanted = |at| shape.wanted(key(at)).bytes;
                let table = self.table(shape);
                let hashes = match order {
                    // With no page left to fetch, time is all that counts.
                    _ if self.pager.is_all_checked() => self.pager.header.hashes,
                    KeyOrder::Any => self.hashes_that_save_pages(),
                    KeyOrder::Sorted => None,
                };
                match hashes {
                    Some(hashes) => lanes::hashed::search(&table, hashes, tree, wanted, places),
                    None => lanes::strings::search(&table, tree, wanted, places),
                }
            }
            Guide::Samples(samples) if self.plan.has_distinct_heads => {
                let review = |first: usize, group: &mut [Place]| {
                    self.redo_false_matches(|at| key(first + at), group)
                };
                self.find_by_samples(Heads { width }, samples, &key, places, review)
            }
            Guide::Samples(samples) => with_shape!(self.layout.encoding, |shape| {
                self.find_by_samples(shape, samples, &key, places, |_, _| Ok(()))
            }),
        }
    }

    /// Runs the lanes a group at a time, and makes a fine guide when one is due. `shape` must be the
    /// same in every call. `review` gets each group's places and the number of its first, while
    /// their pages are still in the cache.
    fn find_by_samples<'k, S: Shape>(
        self,
        shape: S,
        samples: &Samples,
        key: impl Fn(usize) -> Raw<'k>,
        places: &mut [Place],
        mut review: impl FnMut(usize, &mut [Place]) -> Result<()>,
    ) -> Result<()> {
        let warm = &self.plan.warm;
        let table = self.table(shape);
        let mut fine = warm.get(self.pager);
        for (first, places) in (0..).step_by(LANES).zip(places.chunks_mut(LANES)) {
            let wanted = |lane| shape.wanted(key(first + lane));
            let slow_lookups = lanes::search(&table, samples, fine.as_deref(), wanted, places)?;
            review(first, places)?;
            if slow_lookups > 0 {
                // Another thread may have made a newer guide.
                drop(fine);
                if warm.count_slow(slow_lookups, self.pager) {
                    warm.renew(self.pager, || FineGuide::new(&table));
                }
                fine = warm.get(self.pager);
            }
        }
        Ok(())
    }

    fn table<S>(self, shape: S) -> Table<'a, S, Pager> {
        Table { shape, pages: self.pager, section: self.layout }
    }

    /// Whether a search by heads has found some other key with the same head.
    #[inline]
    fn is_false_match(self, place: Place, key: Raw<'_>) -> bool {
        if !place.found {
            return false;
        }
        // The search has checked that page.
        let page = &self.pager.all()[place.page as usize];
        let slot = place.slot as usize;
        Raw::Bytes(self.layout.keys(page, slot..slot + 1)) != key
    }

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

    /// How many of its keys are below a key from any section, and whether the next is that key.
    pub fn rank(self, key: Raw<'_>) -> Result<(u64, bool)> {
        let encoding = self.layout.encoding;
        let holds_numbers = encoding.key_type.is_number();
        // Only among ranges of addresses do both kinds meet. IPv4 ones are numbers, and come first.
        match key {
            Raw::Number(_) if !holds_numbers => return Ok((0, false)),
            Raw::Bytes(_) if holds_numbers => return Ok((self.layout.count, false)),
            _ => {}
        }
        let place = self.find_in_order(key)?;
        let below = place.rank(self.layout);
        // A forged last page may have a key in its padding, where there is no position for it.
        let is_match = place.found && below < self.layout.count;
        if let Raw::Bytes(digest) = key
            && !encoding.key_type.is_string()
            && digest.len() != encoding.width
        {
            // A search takes a digest for equal to itself with zeros added. The shorter is below.
            let is_match_below = is_match && encoding.width < digest.len();
            return Ok((below + u64::from(is_match_below), false));
        }
        Ok((below, is_match))
    }

    /// How many of its keys are below a key from any section.
    pub fn count_below(self, key: Raw<'_>) -> Result<u64> {
        let (below, _) = self.rank(key)?;
        Ok(below)
    }

    /// How many of its keys are below a key from any section, or equal to it.
    pub fn count_up_to(self, key: Raw<'_>) -> Result<u64> {
        let (below, is_present) = self.rank(key)?;
        let count = below + u64::from(is_present);
        debug_assert!(count <= self.layout.count);
        Ok(count)
    }

    /// What a slot of one of its pages holds.
    #[inline]
    pub fn stored(self, page: u64, slot: usize) -> Result<Stored<'a>> {
        debug_assert!((self.layout.first_page..self.layout.end_page()).contains(&page));
        Ok(self.layout.stored(self.pager.checked(page)?, slot))
    }

    /// What it holds at a position.
    pub fn get(self, position: u64) -> Result<Stored<'a>> {
        debug_assert!(position < self.layout.count);
        let (page, slot) = self.layout.locate(position);
        self.stored(page, slot)
    }

    /// Reads its keys in order, from a position on.
    pub fn scan(self, from: u64) -> Scan<'a> {
        Scan::new(self.pager, self.layout, from..self.layout.count)
    }
}
