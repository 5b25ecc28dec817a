//! One section of an open file: a sorted array of keys of one width. This is where a search is
//! chosen for it, and run.
//!
//! Digests are searched by their *heads*, their first eight bytes, if those tell them apart. A key
//! that is found so is then compared whole, and searched for again if only its head was equal.

use super::pager::Pager;
use super::plan::SearchPlan;
use super::scan::Scan;
use crate::error::Result;
use crate::format::{Section, Stored};
use crate::key::Raw;
use crate::search::shape::{ByteString, Heads, Shape, with_shape};
use crate::search::{Guide, Observer, Pages, Place, Strategy, Table, guided, lanes, plain};

#[derive(Clone, Copy, Debug)]
pub struct SectionReader<'a> {
    pub(super) pager: &'a Pager,
    /// Where its keys lie in the file.
    pub layout: &'a Section,
    pub(super) plan: &'a SearchPlan,
}

impl<'a> SectionReader<'a> {
    /// The default lookup of one key.
    pub fn find(self, key: Raw<'_>) -> Result<Place> {
        self.search(Strategy::default(), key, &mut Observer::default())
    }

    /// Looks up one key. It must be a number if the section's keys are, and bytes if not.
    pub fn search(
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
    pub fn find_all<'k>(self, key: impl Fn(usize) -> Raw<'k>, places: &mut [Place]) -> Result<()>
    where
        'a: 'k,
    {
        // Setting up a batch would take longer than one lookup, and it needs a guide.
        if places.len() <= 1 || self.layout.count == 0 {
            for (at, place) in places.iter_mut().enumerate() {
                *place = self.find(key(at))?;
            }
            return Ok(());
        }
        let width = self.layout.encoding.width;
        match &self.plan.guide {
            Guide::Separators(tree) => {
                lanes::strings::search((&self.table(ByteString { width }), tree), key, places)
            }
            Guide::Samples(samples) if self.plan.has_distinct_heads => {
                let shape = Heads { width };
                let wanted = |at| shape.wanted(key(at));
                let review = |first: usize, group: &mut [Place]| {
                    self.redo_false_matches(|at| key(first + at), group)
                };
                lanes::search((&self.table(shape), samples), wanted, places, review)
            }
            Guide::Samples(samples) => with_shape!(self.layout.encoding, |shape| {
                let wanted = |at| shape.wanted(key(at));
                lanes::search((&self.table(shape), samples), wanted, places, |_, _| Ok(()))
            }),
        }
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
        for (at, place) in places.iter_mut().enumerate() {
            // Asking here as well saves fetching the keys that were not found.
            if place.found && self.is_false_match(*place, key(at)) {
                *place = self.find(key(at))?;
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
        let place = self.find(key)?;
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
    pub fn at(self, position: u64) -> Result<Stored<'a>> {
        debug_assert!(position < self.layout.count);
        let (page, slot) = self.layout.locate(position);
        self.stored(page, slot)
    }

    /// Reads its keys in order, from a position on.
    pub fn scan(self, from: u64) -> Scan<'a> {
        Scan::new(self.pager, self.layout, from..self.layout.count)
    }
}
