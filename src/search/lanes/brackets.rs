//! The arithmetic of the searches on even data: where to probe, and what a probe leaves.
//!
//! Each quantity has an array of its own, and positions are doubles, exact below 2^50. So the
//! compiler can turn a pass over the lanes into SIMD instructions.

use std::hint::select_unpredictable as select;

use crate::format::{FIRST_DATA_PAGE, PAGE, keys_per_page};
use crate::search::shape::Shape;
use crate::search::{Algorithm, IBS_THETA};

/// Interpolations that Adaptive Search makes before its halving rule applies. On even data they
/// close in from one side, so the rule would fire although all is well, and cost a page.
pub const FREE_INTERPOLATIONS: u32 = 4;
pub const HALVING: f64 = f64::INFINITY;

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
    pub floor: [f64; N],
    pub roof: [f64; N],
    /// The bracket's size before the probe under way if that interpolates, and `HALVING` if not.
    pub size_before: [f64; N],
    /// The window to read: its first position, its address, and then the keys at its ends.
    pub start: [f64; N],
    pub address: [usize; N],
    pub first: [K; N],
    pub last: [K; N],
    /// `low` and `high` again. Choosing between a new value and the one in place would compile to
    /// a masked store, which is very slow on some processors.
    kept: [[K; N]; 2],
}

/// Beside 2^52 a double's last bit is a unit. These conversions need no branch, as a cast would.
const UNITS: f64 = (1u64 << 52) as f64;

#[inline(always)]
pub fn double(whole: u64) -> f64 {
    f64::from_bits(whole | UNITS.to_bits()) - UNITS
}

#[inline(always)]
pub fn whole(value: f64) -> u64 {
    (value + UNITS).to_bits().wrapping_sub(UNITS.to_bits())
}

#[inline(always)]
fn round(value: f64) -> f64 {
    (value + 1.5 * UNITS) - 1.5 * UNITS
}

/// `whole / divisor`, rounded down.
#[inline(always)]
fn quotient(whole: f64, divisor: usize) -> f64 {
    round((whole + 0.5) * (1.0 / divisor as f64) - 0.5)
}

/// The larger of the two, or `least` if `value` is NaN.
#[inline(always)]
fn at_least(value: f64, least: f64) -> f64 {
    if value > least { value } else { least }
}

#[inline(always)]
fn at_most(value: f64, most: f64) -> f64 {
    if value < most { value } else { most }
}

/// Where interpolation puts a key among the positions `bot..top`, before rounding.
#[inline(always)]
fn estimate<S: Shape>([low, key, high]: [S::Key<'_>; 3], bot: f64, top: f64) -> f64 {
    at_most(at_least(bot + S::fraction(low, key, high) * (top - bot), bot), top - 1.0)
}

/// A lookup's first estimate, and the positions of the pages that it may probe: the estimate's,
/// and one on either side. The builder calls a stretch rough if this can miss a key.
#[inline(always)]
pub fn reach<S: Shape>(shape: S, keys: [S::Key<'_>; 3], bot: f64, top: f64) -> [f64; 3] {
    let (estimate, per_page) = (round(estimate::<S>(keys, bot, top)), keys_per_page(shape.width()));
    let page = quotient(estimate, per_page);
    [(page - 1.0) * per_page as f64, estimate, (page + 2.0) * per_page as f64]
}

impl<K: Copy + Ord + Default, const N: usize> Brackets<K, N> {
    #[inline(always)]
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

    /// Makes a lane member number `at`, on the pages that own some positions. The caller sets `len`.
    #[inline(always)]
    pub fn set(
        &mut self,
        at: usize,
        lane: usize,
        [low, key, high]: [K; 3],
        [floor, roof]: [u64; 2],
    ) {
        let at = at % N;
        (self.lanes[at], self.low[at], self.key[at], self.high[at]) = (lane as u8, low, key, high);
        (self.floor[at], self.roof[at]) = (double(floor), double(roof));
    }

    /// Opens a bracket over its pages, in a file of `count` keys.
    #[inline(always)]
    pub fn reset(&mut self, at: usize, count: f64) {
        (self.bot[at], self.top[at]) = (self.floor[at], at_most(self.roof[at] + 1.0, count));
        self.size_before[at] = 0.0;
    }

    /// The part of a bracket that may be probed.
    #[inline(always)]
    pub fn open(&self, at: usize) -> (f64, f64) {
        (at_least(self.bot[at], self.floor[at]), at_most(self.top[at], self.roof[at] + 1.0))
    }

    #[inline(always)]
    pub fn is_open(&self, at: usize) -> bool {
        let (bot, top) = self.open(at);
        bot < top
    }

    /// Makes Adaptive Search's first probe, and holds the others within its reach.
    #[inline(always)]
    pub fn begin<'a, S: Shape<Key<'a> = K>>(&mut self, shape: S, at: usize) {
        let keys = [self.low[at], self.key[at], self.high[at]];
        let [floor, estimate, roof] = reach(shape, keys, self.bot[at], self.top[at]);
        (self.floor[at], self.roof[at]) =
            (at_least(floor, self.floor[at]), at_most(roof, self.roof[at]));
        self.aim(shape, at, estimate);
    }

    #[inline(always)]
    pub fn interpolate<'a, S: Shape<Key<'a> = K>>(&mut self, shape: S, at: usize) {
        let keys = [self.low[at], self.key[at], self.high[at]];
        self.aim(shape, at, estimate::<S>(keys, self.bot[at], self.top[at]));
    }

    /// Chooses the next probe by an algorithm's full rule, after `probes` of them.
    #[inline(always)]
    pub fn choose<'a, S: Shape<Key<'a> = K>>(
        &mut self,
        shape: S,
        at: usize,
        algorithm: Algorithm,
        probes: u32,
    ) {
        let ((bot, top), before) = (self.open(at), self.size_before[at]);
        let halve = match algorithm {
            Algorithm::Adaptive => probes >= FREE_INTERPOLATIONS && top - bot > before / 2.0,
            Algorithm::Binary => true,
            Algorithm::Interpolation => false,
            Algorithm::Ibs => probes > 0 && before != HALVING || top - bot <= IBS_THETA as f64,
        };
        self.size_before[at] = if halve { HALVING } else { top - bot };
        if halve { self.aim(shape, at, (bot + top) / 2.0) } else { self.interpolate(shape, at) }
    }

    /// Picks the window that holds the open position nearest to `wish`. A closed bracket keeps
    /// the window that it has.
    #[inline(always)]
    fn aim<S: Shape>(&mut self, shape: S, at: usize, wish: f64) {
        let ((bot, top), per_page) = (self.open(at), keys_per_page(shape.width()));
        let position = round(at_most(at_least(wish, bot), at_most(top, self.roof[at]) - 1.0));
        let position = select(bot < top, position, self.start[at] + (S::WINDOW - 2) as f64);
        let index = quotient(position, per_page);
        let owned = index * per_page as f64;
        let slot = if S::ALIGN == 1 {
            position - owned
        } else {
            quotient(position - owned, S::ALIGN) * S::ALIGN as f64
        };
        let slot = at_most(slot, (per_page + 1 - S::WINDOW) as f64);
        let address = (index + FIRST_DATA_PAGE as f64) * shape.address(PAGE) as f64
            + slot * shape.step() as f64;
        (self.start[at], self.address[at]) = (owned + slot, whole(address) as usize);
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
