//! The guided lookup, which is the default. It goes down the guide to a stretch of pages, and
//! then closes in on the key: by Adaptive Search where the data is even, and by halving one page
//! where it is rough.
//!
//! Lookups run side by side in *lanes*. Each pass over the lanes reads what the last pass
//! prefetched and prefetches the next probe, so that the waits for memory, or for the disk,
//! overlap. The passes are short loops with no branch that depends on the keys, which lets the
//! processor work on many lanes at once. A single lookup is the same code with one lane.
//!
//! The guide is only advice. An answer stands when one checked data page proves it: the key is
//! there, or its two neighbours are. If the guide misled, the lookup is done again without it.

mod bisect;
mod brackets;
mod descend;
mod even;
mod rough;

pub use brackets::reach;
pub use descend::Guide;

use self::bisect::Group;
use self::brackets::Brackets;
use super::shape::Shape;
use super::{Algorithm, Observer, Pages, Place, plain, proof};
use crate::error::Result;
use crate::format::keys_per_page;

/// Where the guide has led one lookup so far.
#[derive(Clone, Copy, Default)]
struct Lane {
    /// Its data pages, counted from 0.
    pages: [u64; 2],
    /// The addresses of the keys at their ends.
    ends: [usize; 2],
}

/// The pages that the next pass will read and that are not checked yet.
#[derive(Default)]
struct Fresh(Vec<u64>);

impl Fresh {
    #[inline(always)]
    fn note(&mut self, pages: &impl Pages, page: u64) {
        if !pages.is_checked(page) {
            self.push(page);
        }
    }

    #[cold]
    fn push(&mut self, page: u64) {
        self.0.push(page);
    }

    #[inline(always)]
    fn check(&mut self, pages: &impl Pages) -> Result<()> {
        if !self.0.is_empty() {
            pages.check(&mut self.0)?;
            self.0.clear();
        }
        Ok(())
    }
}

/// Up to `N` lookups in one file.
pub struct Lanes<'a, 'o, S: Shape, P, O, const N: usize> {
    shape: S,
    guide: &'a Guide,
    pages: &'a P,
    observer: &'o mut O,
    keys: [S::Key<'a>; N],
    lanes: [Lane; N],
    even: Brackets<S::Key<'a>, N>,
    /// The lanes that are being bisected, and those that will be next.
    groups: [Group<S::Key<'a>, N>; 2],
    fresh: Fresh,
}

impl<'a, 'o, S: Shape, P: Pages, O: Observer, const N: usize> Lanes<'a, 'o, S, P, O, N> {
    #[inline(always)]
    pub fn new(shape: S, guide: &'a Guide, pages: &'a P, observer: &'o mut O) -> Self {
        let (keys, lanes) = ([S::Key::default(); N], [Lane::default(); N]);
        let groups = [Group::new(), Group::new()];
        Self {
            shape,
            guide,
            pages,
            observer,
            keys,
            lanes,
            even: Brackets::new(),
            groups,
            fresh: Fresh::default(),
        }
    }

    /// Finds `key(i)` for each `places[i]`: at most `N` keys, in a file that is not empty.
    #[inline(always)]
    pub fn search(
        &mut self,
        algorithm: Algorithm,
        key: impl Fn(usize) -> S::Key<'a>,
        places: &mut [Place],
    ) -> Result<()> {
        for (lane, wanted) in self.keys[..places.len()].iter_mut().enumerate() {
            *wanted = key(lane);
        }
        // Where the builder has measured that interpolation fails, Adaptive Search would end up
        // halving anyway, at twice the price.
        let halve_rough = algorithm == Algorithm::Adaptive;
        let rough = self.descend(places.len(), halve_rough)?;
        self.search_rough(&rough, places)?;
        self.search_even(algorithm, places)?;
        for (lane, place) in places.iter().enumerate() {
            self.observer.finish(lane, place.found);
        }
        Ok(())
    }

    #[inline(always)]
    fn per_page(&self) -> u64 {
        keys_per_page(self.shape.width()) as u64
    }

    /// The place that a lane came to, once a page proves it. `is_between` says that the lane has
    /// seen both of the key's neighbours on one page.
    #[inline(always)]
    fn prove(&mut self, lane: usize, place: Place, is_between: bool) -> Result<Place> {
        if place.found | is_between {
            return Ok(place);
        }
        let count = self.guide.header.count;
        let rank = place.rank.min(count);
        match proof::is_absent((self.shape, self.pages, count), self.keys[lane], rank)? {
            true => Ok(Place { rank, found: false }),
            false => self.without_guide(lane),
        }
    }

    #[cold]
    #[inline(never)]
    fn without_guide(&mut self, lane: usize) -> Result<Place> {
        let file = (self.shape, self.pages, self.guide.header.count);
        plain::search(Algorithm::Adaptive, file, self.keys[lane], lane, self.observer)
    }
}

/// A list of lane numbers.
struct Queue<const N: usize> {
    lanes: [u8; N],
    len: usize,
}

impl<const N: usize> Queue<N> {
    #[inline(always)]
    fn all(len: usize) -> Self {
        const { assert!(N.is_power_of_two() && N <= 256) };
        Self { lanes: std::array::from_fn(|lane| lane as u8), len }
    }

    /// Keeps the lanes that `keep` picks, with no branch to mispredict.
    #[inline(always)]
    fn retain(&mut self, mut keep: impl FnMut(usize) -> bool) {
        let mut kept = 0;
        for at in 0..self.len.min(N) {
            let lane = self.lanes[at];
            self.lanes[kept % N] = lane;
            kept += usize::from(keep(usize::from(lane) % N));
        }
        self.len = kept;
    }

    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = usize> {
        self.lanes[..self.len.min(N)].iter().map(|&lane| usize::from(lane) % N)
    }
}
