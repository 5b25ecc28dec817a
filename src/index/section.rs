//! One section of an open file, and the choice of search for it.

use super::pager::Pager;
use super::scan::Scan;
use crate::error::Result;
use crate::format::{Section, Stored};
use crate::key::{KeyType, Raw, word};
use crate::search::shape::{ByteString, Heads, Shape, with_shape};
use crate::search::{Guide, Observer, Pages, Place, Strategy, Table, guided, lanes, plain};

/// What is worked out once for a section.
#[derive(Debug)]
pub struct SearchPlan {
    guide: Guide,
    /// The keys are so far apart that their first eight bytes nearly always tell them apart.
    has_distinct_heads: bool,
}

impl SearchPlan {
    pub fn new(pager: &Pager, section: &Section) -> Self {
        let (guide, width) =
            (Guide::new(&pager.header, section, pager.all()), section.encoding.width);
        let mut has_distinct_heads =
            matches!(section.encoding.key_type, KeyType::Hex | KeyType::Uuid) && width >= 8;
        if let (Guide::Samples(samples), true) = (&guide, has_distinct_heads) {
            let heads: Vec<u64> =
                samples.root_keys(section, &pager.all()[0]).map(|key| word(key, 0)).collect();
            let least_gap = (section.count / heads.len() as u64 + 1).saturating_mul(1 << 16);
            has_distinct_heads =
                heads.is_sorted_by(|one, next| next.saturating_sub(*one) >= least_gap);
        }
        Self { guide, has_distinct_heads }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct SectionReader<'a> {
    pub(super) pager: &'a Pager,
    pub layout: &'a Section,
    pub(super) plan: &'a SearchPlan,
}

impl<'a> SectionReader<'a> {
    fn table<S>(self, shape: S) -> Table<'a, S, Pager> {
        Table { shape, pages: self.pager, section: self.layout }
    }

    pub fn search(
        self,
        strategy: Strategy,
        key: Raw<'_>,
        observer: &mut Observer<'_>,
    ) -> Result<Place> {
        if let (Strategy::Guided(algorithm), true) =
            (strategy, self.plan.has_distinct_heads && self.layout.count > 0)
        {
            let shape = Heads { width: self.layout.encoding.width };
            let place = guided::search(
                algorithm,
                (&self.table(shape), &self.plan.guide),
                shape.wanted(key),
                observer,
            )?;
            if !place.found || self.holds_at(place, key) {
                return Ok(place);
            }
        }
        with_shape!(self.layout.encoding, |shape| {
            let (table, key) = (&self.table(shape), shape.wanted(key));
            match strategy {
                Strategy::Guided(algorithm) if self.layout.count > 0 => {
                    guided::search(algorithm, (table, &self.plan.guide), key, observer)
                }
                Strategy::Guided(algorithm) | Strategy::Plain(algorithm) => {
                    plain::search(algorithm, table, key, observer)
                }
            }
        })
    }

    pub fn find(self, key: Raw<'_>) -> Result<Place> {
        self.search(Strategy::default(), key, &mut Observer::default())
    }

    #[inline]
    fn holds_at(self, place: Place, key: Raw<'_>) -> bool {
        let slot = place.slot as usize;
        Raw::Bytes(self.layout.keys(&self.pager.all()[place.page as usize], slot..slot + 1)) == key
    }

    /// The default lookup of `key(i)` for each `places[i]`, together. Each must belong here.
    pub fn find_all<'k>(self, key: impl Fn(usize) -> Raw<'k>, places: &mut [Place]) -> Result<()>
    where
        'a: 'k,
    {
        let width = self.layout.encoding.width;
        match &self.plan.guide {
            // Setting up the lanes would take longer than one lookup.
            _ if places.len() <= 1 || self.layout.count == 0 => places
                .iter_mut()
                .enumerate()
                .try_for_each(|(at, place)| self.find(key(at)).map(|found| *place = found)),
            Guide::Separators(tree) => {
                lanes::strings::search((&self.table(ByteString { width }), tree), key, places)
            }
            Guide::Samples(samples) if self.plan.has_distinct_heads => {
                let shape = Heads { width };
                lanes::search(
                    (&self.table(shape), samples),
                    |at| shape.wanted(key(at)),
                    places,
                    |first, places| self.confirm(|at| key(first + at), places),
                )
            }
            Guide::Samples(samples) => with_shape!(self.layout.encoding, |shape| {
                lanes::search(
                    (&self.table(shape), samples),
                    |at| shape.wanted(key(at)),
                    places,
                    |_, _| Ok(()),
                )
            }),
        }
    }

    /// Looks again for the keys that were found by their heads alone and are not there.
    fn confirm<'k>(self, key: impl Fn(usize) -> Raw<'k>, places: &mut [Place]) -> Result<()> {
        for (at, place) in places.iter_mut().enumerate() {
            if place.found && !self.holds_at(*place, key(at)) {
                *place = self.find(key(at))?;
            }
        }
        Ok(())
    }

    /// How many of its keys are below a key from any section, and whether the next is that key.
    pub fn rank(self, key: Raw<'_>) -> Result<(u64, bool)> {
        let encoding = self.layout.encoding;
        match (key, encoding.key_type.is_number()) {
            (Raw::Number(_), false) => Ok((0, false)),
            (Raw::Bytes(_), true) => Ok((self.layout.count, false)),
            // A search takes a digest for equal to itself with zeros added. The shorter is below.
            (Raw::Bytes(bytes), _)
                if !encoding.key_type.is_string() && bytes.len() != encoding.width =>
            {
                let place = self.find(key)?;
                Ok((
                    place.rank(self.layout)
                        + u64::from(place.found && encoding.width < bytes.len()),
                    false,
                ))
            }
            _ => self.find(key).map(|place| (place.rank(self.layout), place.found)),
        }
    }

    #[inline]
    pub fn stored(self, page: u64, slot: usize) -> Result<Stored<'a>> {
        Ok(self.layout.stored(self.pager.checked(page)?, slot))
    }

    /// The key at a position that it has.
    pub fn at(self, position: u64) -> Result<Stored<'a>> {
        let (page, slot) = self.layout.locate(position);
        self.stored(page, slot)
    }

    /// Reads its keys in order, from a position on.
    pub fn scan(self, from: u64) -> Scan<'a> {
        Scan::new(self.pager, self.layout, from..self.layout.count)
    }

    /// Whether the guide leads to `page` for a key.
    pub(super) fn is_guided_to(self, key: Raw<'_>, page: u64) -> Result<bool> {
        let Guide::Separators(tree) = &self.plan.guide else { return Ok(true) };
        let key = ByteString { width: self.layout.encoding.width }.wanted(key).bytes;
        Ok(self.layout.first_page
            + tree.descend(self.pager, self.layout, key, &mut Observer::default())?
            == page)
    }
}
