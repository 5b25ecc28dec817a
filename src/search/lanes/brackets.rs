//! [`Bracket`](crate::search::bracket::Bracket) for many lanes. Each quantity has an array of its
//! own, so that the compiler can turn a pass over the lanes into SIMD instructions.

use std::hint::select_unpredictable as select;

use crate::format::{PAGE, Section};
use crate::search::estimate::{
    at_least, at_most, estimate, quotient, reach, round, to_float, to_integer,
};
use crate::search::shape::Shape;
use crate::search::strategy::FREE_INTERPOLATIONS;

const HALVING: f64 = f64::INFINITY;

/// A section's measures. A pass takes them by value, so that they stay in registers.
#[derive(Clone, Copy)]
pub struct Grid<S> {
    shape: S,
    count: f64,
    per_page: f64,
    first_page: f64,
}

impl<S> Grid<S> {
    pub fn new(shape: S, section: &Section) -> Self {
        let [count, per_page, first_page] =
            [section.count, section.per_page, section.first_page].map(to_float);
        Self { shape, count, per_page, first_page }
    }
}

/// The brackets of the lanes that are on even data, packed.
pub struct Brackets<K, const N: usize> {
    pub len: usize,
    pub lanes: [u8; N],
    pub key: [K; N],
    /// The positions `bot..top` lie between the keys `low` and `high`.
    bot: [f64; N],
    top: [f64; N],
    low: [K; N],
    high: [K; N],
    /// Probes stay on the pages that own `floor..roof`. The key at `roof` is their last fence.
    floor: [f64; N],
    roof: [f64; N],
    /// The bracket's size before the probe under way if that interpolates, and `HALVING` if not.
    size_before: [f64; N],
    /// The window to read: its first position, its address, and then the keys at its ends.
    start: [f64; N],
    pub address: [usize; N],
    pub first: [K; N],
    pub last: [K; N],
    /// `low` and `high` again. Choosing between a new value and the one in place would compile to
    /// a masked store, which is very slow on some processors.
    kept: [[K; N]; 2],
}

impl<K: Copy + Ord + Default, const N: usize> Brackets<K, N> {
    pub fn new() -> Self {
        let (keys, zeros) = ([K::default(); N], [0.0; N]);
        Self {
            len: 0,
            lanes: [0; N],
            key: keys,
            bot: zeros,
            top: zeros,
            low: keys,
            high: keys,
            floor: zeros,
            roof: zeros,
            size_before: zeros,
            start: zeros,
            address: [0; N],
            first: keys,
            last: keys,
            kept: [keys; 2],
        }
    }

    /// Makes a lane member number `at`, on the pages that own some positions. The caller sets
    /// `len`.
    #[inline]
    pub fn set(
        &mut self,
        at: usize,
        lane: usize,
        [low, key, high]: [K; 3],
        [floor, roof]: [u64; 2],
    ) {
        let at = at % N;
        (self.lanes[at], self.low[at], self.key[at], self.high[at]) = (lane as u8, low, key, high);
        (self.floor[at], self.roof[at]) = (to_float(floor), to_float(roof));
    }

    /// The part of a bracket that may be probed.
    #[inline]
    fn open(&self, at: usize) -> (f64, f64) {
        (at_least(self.bot[at], self.floor[at]), at_most(self.top[at], self.roof[at] + 1.0))
    }

    #[inline]
    pub fn is_open(&self, at: usize) -> bool {
        let (bot, top) = self.open(at);
        bot < top
    }

    /// Opens a bracket over its pages, aims the first probe, and holds the others within its reach.
    #[inline(always)]
    pub fn begin<'a, S: Shape<Key<'a> = K>>(&mut self, grid: Grid<S>, at: usize) {
        let keys = [self.low[at], self.key[at], self.high[at]];
        (self.bot[at], self.top[at]) = (self.floor[at], at_most(self.roof[at] + 1.0, grid.count));
        let [floor, estimate, roof] = reach::<S>(keys, self.bot[at], self.top[at], grid.per_page);
        (self.floor[at], self.roof[at]) =
            (at_least(floor, self.floor[at]), at_most(roof, self.roof[at]));
        self.aim(grid, at, estimate);
    }

    #[inline(always)]
    pub fn interpolate<'a, S: Shape<Key<'a> = K>>(&mut self, grid: Grid<S>, at: usize) {
        let keys = [self.low[at], self.key[at], self.high[at]];
        self.aim(grid, at, estimate::<S>(keys, self.bot[at], self.top[at]));
    }

    /// Aims the next probe by the full rule, after `probes` of them.
    #[inline(always)]
    pub fn choose<'a, S: Shape<Key<'a> = K>>(&mut self, grid: Grid<S>, at: usize, probes: u32) {
        let (bot, top) = self.open(at);
        let halve = probes >= FREE_INTERPOLATIONS && top - bot > self.size_before[at] / 2.0;
        self.size_before[at] = if halve { HALVING } else { top - bot };
        if halve { self.aim(grid, at, (bot + top) / 2.0) } else { self.interpolate(grid, at) }
    }

    /// Picks the window that holds the open position nearest to `wish`. A closed bracket keeps
    /// the window that it has.
    #[inline(always)]
    fn aim<S: Shape>(&mut self, grid: Grid<S>, at: usize, wish: f64) {
        let ((bot, top), per_page) = (self.open(at), grid.per_page);
        let position = round(at_most(at_least(wish, bot), at_most(top, self.roof[at]) - 1.0));
        let kept = if S::ALIGN == 1 { S::LEAD } else { S::WINDOW - 2 };
        let position = select(bot < top, position, self.start[at] + kept as f64);
        let index = quotient(position, per_page);
        let owned = index * per_page;
        let slot = if S::ALIGN == 1 {
            at_least(position - owned - S::LEAD as f64, 0.0)
        } else {
            quotient(position - owned, S::ALIGN as f64) * S::ALIGN as f64
        };
        let slot = at_most(slot, per_page + 1.0 - S::WINDOW as f64);
        let address = (index + grid.first_page) * grid.shape.address(PAGE) as f64
            + slot * grid.shape.step() as f64;
        (self.start[at], self.address[at]) = (owned + slot, to_integer(address) as usize);
        (self.kept[0][at], self.kept[1][at]) = (self.low[at], self.high[at]);
    }

    /// Narrows a bracket by its window's ends. A key inside the window moves both sides past each
    /// other, which closes it. Doing this again changes nothing.
    #[inline(always)]
    pub fn narrow<S: Shape>(&mut self, at: usize) {
        let (key, first, last, start) =
            (self.key[at], self.first[at], self.last[at], self.start[at]);
        let (below, above) = (key < first, key > last);
        self.top[at] = at_most(self.top[at], select(above, f64::INFINITY, start));
        self.bot[at] =
            at_least(self.bot[at], select(below & !above, 0.0, start + S::WINDOW as f64));
        self.low[at] = select(below, self.kept[0][at], last);
        self.high[at] = select(above, self.kept[1][at], first);
    }
}
