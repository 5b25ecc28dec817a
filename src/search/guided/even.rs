//! Closing in where the data is even. A probe pays for a whole cache line, so it reads a *window*
//! of keys at both ends, and the search finishes inside the window that holds the key.
//!
//! Each quantity has an array of its own, and positions are doubles, exact below 2^50. So the
//! compiler can turn the arithmetic of a pass into SIMD instructions.

use std::hint::select_unpredictable as select;

use super::{Lanes, Queue};
use crate::error::Result;
use crate::format::{FIRST_DATA_PAGE, PAGE, keys_per_page};
use crate::search::shape::Shape;
use crate::search::{Algorithm, IBS_THETA, Observer, Pages, Place, Probe, Step};

/// Interpolations that Adaptive Search makes before its halving rule applies. On even data they
/// close in from one side, so the rule would fire although all is well, and cost a page.
const FREE_INTERPOLATIONS: u32 = 4;
const NEAR_LINES: usize = 4;
const HALVING: f64 = f64::INFINITY;

/// The brackets of the lanes that are on even data, packed.
pub struct Brackets<K, const N: usize> {
    pub len: usize,
    lanes: [u8; N],
    key: [K; N],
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
    address: [usize; N],
    first: [K; N],
    last: [K; N],
    /// `low` and `high` again. Choosing between a new value and the one in place would compile to
    /// a masked store, which is very slow on some processors.
    kept: [[K; N]; 2],
}

/// Beside 2^52 a double's last bit is a unit. These conversions need no branch, as a cast would.
const UNITS: f64 = (1u64 << 52) as f64;

#[inline(always)]
fn double(whole: u64) -> f64 {
    f64::from_bits(whole | UNITS.to_bits()) - UNITS
}

#[inline(always)]
fn whole(value: f64) -> u64 {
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

    /// The part of a bracket that may be probed.
    #[inline(always)]
    fn open(&self, at: usize) -> (f64, f64) {
        (at_least(self.bot[at], self.floor[at]), at_most(self.top[at], self.roof[at] + 1.0))
    }

    #[inline(always)]
    fn is_open(&self, at: usize) -> bool {
        let (bot, top) = self.open(at);
        bot < top
    }

    /// Makes Adaptive Search's first probe, and holds the others within its reach.
    #[inline(always)]
    fn begin<'a, S: Shape<Key<'a> = K>>(&mut self, shape: S, at: usize) {
        let keys = [self.low[at], self.key[at], self.high[at]];
        let [floor, estimate, roof] = reach(shape, keys, self.bot[at], self.top[at]);
        (self.floor[at], self.roof[at]) =
            (at_least(floor, self.floor[at]), at_most(roof, self.roof[at]));
        self.aim(shape, at, estimate);
    }

    #[inline(always)]
    fn interpolate<'a, S: Shape<Key<'a> = K>>(&mut self, shape: S, at: usize) {
        let keys = [self.low[at], self.key[at], self.high[at]];
        self.aim(shape, at, estimate::<S>(keys, self.bot[at], self.top[at]));
    }

    /// Chooses the next probe by an algorithm's full rule, after `probes` of them.
    #[inline(always)]
    fn choose<'a, S: Shape<Key<'a> = K>>(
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
    fn narrow<S: Shape>(&mut self, at: usize) {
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

/// The members that a pass visits.
trait Members {
    fn each(&self, visit: impl FnMut(usize));
}

/// The first so many, open or not: a plain loop, which SIMD can run.
struct All<const N: usize>(usize);

impl<const N: usize> Members for All<N> {
    #[inline(always)]
    fn each(&self, mut visit: impl FnMut(usize)) {
        for at in 0..self.0.min(N) {
            visit(at);
        }
    }
}

impl<const N: usize> Members for Queue<N> {
    #[inline(always)]
    fn each(&self, mut visit: impl FnMut(usize)) {
        for at in self.iter() {
            visit(at);
        }
    }
}

impl<S: Shape, P: Pages, O: Observer, const N: usize> Lanes<'_, '_, S, P, O, N> {
    #[inline(always)]
    pub(super) fn search_even(&mut self, algorithm: Algorithm, places: &mut [Place]) -> Result<()> {
        let (shape, len, count) =
            (self.shape, self.even.len.min(N), double(self.guide.header.count));
        let (all, mut probes, mut open) = (All::<N>(len), 0, len);
        let even = &mut self.even;
        for at in 0..len {
            (even.bot[at], even.top[at]) = (even.floor[at], at_most(even.roof[at] + 1.0, count));
            even.size_before[at] = 0.0;
        }
        // While many brackets are open it is faster to visit them all than to pick those out.
        while algorithm == Algorithm::Adaptive
            && (probes == 0
                || probes + 1 < FREE_INTERPOLATIONS && S::VISITS_CLOSED && 4 * open > len)
        {
            match probes {
                0 => all.each(
                    #[inline(always)]
                    |at| self.even.begin(shape, at),
                ),
                _ => all.each(
                    #[inline(always)]
                    |at| self.even.interpolate(shape, at),
                ),
            }
            self.read(&all, algorithm)?;
            open = 0;
            all.each(|at| open += usize::from(self.even.is_open(at)));
            probes += 1;
        }
        let mut queue = Queue::<N>::all(if open > 0 { len } else { 0 });
        loop {
            queue.retain(|at| self.even.is_open(at));
            if queue.len == 0 {
                break;
            }
            queue.each(
                #[inline(always)]
                |at| self.even.choose(shape, at, algorithm, probes),
            );
            self.read(&queue, algorithm)?;
            probes += 1;
        }
        for at in 0..len {
            places[usize::from(self.even.lanes[at])] = self.finish(at)?;
        }
        Ok(())
    }

    /// Fetches each member's window, reads its ends and narrows its bracket.
    #[inline(always)]
    fn read(&mut self, members: &impl Members, algorithm: Algorithm) -> Result<()> {
        let (shape, file, even) = (self.shape, self.pages.all().as_flattened(), &mut self.even);
        let last = (S::WINDOW - 1) * shape.step();
        members.each(|at| {
            shape.prefetch(file, even.address[at]);
            if S::ALIGN == 1 {
                shape.prefetch(file, even.address[at] + last);
            }
            // With no other lane to overlap, fetch the lines where the next probe may well go.
            for lines in (1..=NEAR_LINES).filter(|_| N == 1) {
                shape.prefetch(file, even.address[at] + shape.address(64 * lines));
                shape.prefetch(file, even.address[at] - shape.address(64 * lines));
            }
        });
        let page = |address: usize| (shape.offset(address) / PAGE) as u64;
        members.each(|at| self.fresh.note(self.pages, page(even.address[at])));
        self.fresh.check(self.pages)?;
        members.each(
            #[inline(always)]
            |at| {
                even.last[at] = shape.fetch(file, even.address[at] + last);
                even.first[at] = shape.fetch(file, even.address[at]);
            },
        );
        members.each(
            #[inline(always)]
            |at| {
                let was_open = even.is_open(at);
                even.narrow::<S>(at);
                if O::WATCHES && was_open {
                    let halving = even.size_before[at] == HALVING;
                    if !halving || algorithm == Algorithm::Binary {
                        self.observer.round();
                    }
                    let step = if halving { Step::Halving } else { Step::Interpolation };
                    let (first, (bot, top)) = (whole(even.start[at]), even.open(at));
                    let [bot, top] = [bot.min(top), top.max(bot)].map(whole);
                    let (page, last) = (page(even.address[at]), first + S::WINDOW as u64 - 1);
                    self.observer
                        .probe(even.lanes[at].into(), Probe { step, page, first, last, bot, top });
                }
            },
        );
        Ok(())
    }

    /// The answer, from a member's last window.
    #[inline(always)]
    fn finish(&mut self, at: usize) -> Result<Place> {
        let (shape, even) = (self.shape, &self.even);
        let (lane, key, start) = (usize::from(even.lanes[at]), even.key[at], whole(even.start[at]));
        let offset = shape.offset(even.address[at]);
        let window = &self.pages.all().as_flattened()[offset..][..S::WINDOW * shape.width()];
        let (mut slot, mut half) = (0, S::WINDOW / 2);
        while half > 0 {
            let middle = slot + half - 1;
            slot += half * usize::from(shape.load(window, middle % S::WINDOW) < key);
            // The first key is already held.
            if O::WATCHES && middle > 0 {
                let (page, seen, bot) =
                    ((offset / PAGE) as u64, start + middle as u64, start + slot as u64);
                let top = bot + half as u64;
                self.observer.probe(
                    lane,
                    Probe { step: Step::Finish, page, first: seen, last: seen, bot, top },
                );
            }
            half /= 2;
        }
        let seen = shape.load(window, slot % S::WINDOW);
        let place = Place { rank: start + slot as u64 + u64::from(seen < key), found: seen == key };
        self.prove(lane, place, [even.floor[at], even.roof[at]].map(whole))
    }
}
