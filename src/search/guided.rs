//! The guided lookup, which is the default: from the guide's bracket, a cache line a probe.
//!
//! Lookups run side by side in *lanes*. Each pass over the lanes reads what the last pass
//! prefetched and prefetches the next probe, so that the waits for memory, or for the disk,
//! overlap. A single lookup is the same code with one lane.
//!
//! The guide is only advice. An answer stands when checked data pages prove it: the key is there,
//! or its two neighbours are. If the guide misled, the lookup is done again without it.

use std::hint::select_unpredictable as select;

use super::shape::Shape;
use super::{Algorithm, Guide, IBS_THETA, Observer, Pages, Place, Probe, Step, plain};
use crate::error::Result;
use crate::format::{FIRST_DATA_PAGE, keys_per_page};
use crate::sys;

/// Interpolations that Adaptive Search makes before its halving rule applies. On even data they
/// close in from one side, so the rule would fire although all is well, and cost a page.
const FREE_INTERPOLATIONS: u32 = 4;

/// The positions that a lookup may probe in a stretch that is not rough: the page of its first
/// estimate, and one on either side. The builder calls a stretch rough if this can miss a key.
#[inline(always)]
pub fn reach<S: Shape>(
    shape: S,
    ends: [S::Key<'_>; 2],
    key: S::Key<'_>,
    bot: u64,
    top: u64,
) -> [u64; 3] {
    let per_page = keys_per_page(shape.width()) as u64;
    let estimate = bot + S::interpolate(ends[0], key, ends[1], top - bot).min(top - bot - 1);
    let page = estimate / per_page;
    [page.saturating_sub(1) * per_page, estimate, (page + 2) * per_page]
}

/// One lookup under way.
#[derive(Clone, Copy)]
pub(super) struct Lane<'a, S: Shape> {
    pub key: S::Key<'a>,
    /// The positions still in question are `bot..top`; `low` and `high` are the keys around them.
    pub bot: u64,
    pub top: u64,
    pub low: S::Key<'a>,
    pub high: S::Key<'a>,
    /// Probes stay within the pages that own `floor..roof`. The key at `roof` is their last fence.
    pub floor: u64,
    pub roof: u64,
    /// What to read next: a guide node, or a window of keys whose first is at position `start`.
    pub page: u64,
    pub slots: &'a [u8],
    start: u64,
    /// The bracket's size before the probe under way if that interpolates, and `HALVING` if not.
    size_before: u64,
}

const HALVING: u64 = u64::MAX;

impl<S: Shape> Lane<'_, S> {
    /// The part of the bracket that may be probed.
    #[inline(always)]
    fn open(&self) -> (u64, u64) {
        (self.bot.max(self.floor), self.top.min(self.roof + 1))
    }
}

/// A list of lane numbers.
pub(super) struct Queue<const N: usize> {
    lanes: [u8; N],
    len: usize,
}

impl<const N: usize> Queue<N> {
    #[inline(always)]
    pub fn new() -> Self {
        const { assert!(N.is_power_of_two() && N <= 256) };
        Self { lanes: [0; N], len: 0 }
    }

    /// Has no branch to mispredict. The queue must have room, whatever `keep` is.
    #[inline(always)]
    pub fn push_if(&mut self, keep: bool, lane: usize) {
        self.lanes[self.len % N] = lane as u8;
        self.len += usize::from(keep);
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.lanes[..self.len].iter().map(|&lane| usize::from(lane) % N)
    }
}

/// The pages that the next pass will read and that are not checked yet.
#[derive(Default)]
pub(super) struct Fresh(Vec<u64>);

impl Fresh {
    #[inline(always)]
    pub fn note(&mut self, pages: &impl Pages, page: u64) {
        if !pages.is_checked(page) {
            self.0.push(page);
        }
    }

    #[inline(always)]
    pub fn check(&mut self, pages: &impl Pages) -> Result<()> {
        if !self.0.is_empty() {
            pages.check(&mut self.0)?;
            self.0.clear();
        }
        Ok(())
    }
}

/// Up to `N` lookups in one file.
pub struct Lanes<'a, 'o, S: Shape, P, O, const N: usize> {
    pub(super) shape: S,
    pub(super) guide: &'a Guide,
    pub(super) pages: &'a P,
    pub(super) observer: &'o mut O,
    pub(super) lanes: [Lane<'a, S>; N],
    pub(super) used: usize,
    pub(super) fresh: Fresh,
}

impl<'a, 'o, S: Shape, P: Pages, O: Observer, const N: usize> Lanes<'a, 'o, S, P, O, N> {
    #[inline(always)]
    pub fn new(shape: S, guide: &'a Guide, pages: &'a P, observer: &'o mut O) -> Self {
        let key = S::Key::default();
        let idle = Lane {
            key,
            low: key,
            high: key,
            bot: 0,
            top: 0,
            floor: 0,
            roof: 0,
            page: 0,
            slots: &[],
            start: 0,
            size_before: 0,
        };
        Self { shape, guide, pages, observer, lanes: [idle; N], used: 0, fresh: Fresh::default() }
    }

    /// Finds `key(i)` for each `places[i]`: at most `N` keys, in a file that is not empty.
    #[inline(always)]
    pub fn search(
        &mut self,
        algorithm: Algorithm,
        key: impl Fn(usize) -> S::Key<'a>,
        places: &mut [Place],
    ) -> Result<()> {
        self.used = places.len();
        for (at, lane) in self.lanes[..self.used].iter_mut().enumerate() {
            lane.key = key(at);
        }
        let (even, rough) = self.descend()?;
        if algorithm == Algorithm::Adaptive {
            self.close_in(even, Algorithm::Adaptive)?;
            // The builder has measured that interpolation fails here: go straight to halving.
            self.close_in(rough, Algorithm::Binary)?;
        } else {
            for queue in [even, rough] {
                self.close_in(queue, algorithm)?;
            }
        }
        for (at, place) in places.iter_mut().enumerate() {
            *place = self.finish(at)?;
            self.observer.finish(at, place.found);
        }
        Ok(())
    }

    /// Probes until each lane's last window holds its answer.
    #[inline(always)]
    fn close_in(&mut self, mut queue: Queue<N>, algorithm: Algorithm) -> Result<()> {
        for at in queue.iter() {
            let lane = &mut self.lanes[at];
            let position = if algorithm == Algorithm::Adaptive {
                let [floor, estimate, roof] =
                    reach(self.shape, [lane.low, lane.high], lane.key, lane.bot, lane.top);
                (lane.floor, lane.roof) = (lane.floor.max(floor), lane.roof.min(roof));
                lane.size_before = lane.top - lane.bot;
                estimate
            } else {
                lane.size_before = HALVING;
                choose(lane, algorithm, 0)
            };
            self.aim(at, position, true);
        }
        let mut probes = 0;
        while !queue.is_empty() {
            self.fresh.check(self.pages)?;
            probes += 1;
            let mut next = Queue::new();
            for at in queue.iter() {
                let more = self.read(at, algorithm);
                let position = choose(&mut self.lanes[at], algorithm, probes);
                self.aim(at, position, more);
                next.push_if(more, at);
            }
            queue = next;
        }
        Ok(())
    }

    /// Points a lane at the window that holds `position`, and prefetches it. A lane that has no
    /// `more` to do stays on its last window.
    #[inline(always)]
    fn aim(&mut self, at: usize, position: u64, more: bool) {
        let lane = &mut self.lanes[at];
        let (width, per_page) = (self.shape.width(), keys_per_page(self.shape.width()));
        let position = position.min(lane.roof - 1);
        let (index, slot) = (position / per_page as u64, (position % per_page as u64) as usize);
        let slot = (slot / S::ALIGN * S::ALIGN).min(per_page + 1 - S::WINDOW);
        lane.page = select(more, FIRST_DATA_PAGE + index, lane.page);
        lane.start = select(more, index * per_page as u64 + slot as u64, lane.start);
        let slot = (lane.start - (lane.page - FIRST_DATA_PAGE) * per_page as u64) as usize;
        lane.slots = &self.pages.all()[lane.page as usize][slot * width..][..S::WINDOW * width];
        sys::prefetch(&lane.slots[0]);
        if S::ALIGN == 1 {
            sys::prefetch(&lane.slots[width]);
        }
        self.fresh.note(self.pages, lane.page);
    }

    /// Reads both ends of a lane's window, and narrows its bracket. Returns whether it is still open.
    #[inline(always)]
    fn read(&mut self, at: usize, algorithm: Algorithm) -> bool {
        let lane = &mut self.lanes[at];
        let (first, last) =
            (self.shape.load(lane.slots, 0), self.shape.load(lane.slots, S::WINDOW - 1));
        let (start, end) = (lane.start, lane.start + S::WINDOW as u64);
        let (below, above) = (lane.key < first, lane.key > last);
        lane.top = select(below, start.min(lane.top), lane.top);
        lane.bot = select(above, end.max(lane.bot), lane.bot);
        if algorithm != Algorithm::Binary {
            lane.high = select(below, first, lane.high);
            lane.low = select(above, last, lane.low);
        }
        let (bot, top) = lane.open();
        let outside = below | above;

        let halving = algorithm == Algorithm::Binary || lane.size_before == HALVING;
        if !halving || algorithm == Algorithm::Binary {
            self.observer.round();
        }
        let step = if halving { Step::Halving } else { Step::Interpolation };
        let left = if outside { (bot, top) } else { (start, end) };
        let probe =
            Probe { step, page: lane.page, first: start, last: end - 1, bot: left.0, top: left.1 };
        self.observer.probe(at, probe);
        outside & (bot < top)
    }

    /// The answer, from a lane's last window.
    #[inline(always)]
    fn finish(&mut self, at: usize) -> Result<Place> {
        let (shape, lane, count) = (self.shape, &self.lanes[at], self.guide.header.count);
        let last = shape.load(lane.slots, S::WINDOW - 1);
        let mut slot = 0;
        let mut half = S::WINDOW / 2;
        while half > 0 {
            let middle = slot + half - 1;
            slot = select(shape.load(lane.slots, middle) < lane.key, middle + 1, slot);
            // The first key is already held.
            if middle > 0 {
                let (seen, bot) = (lane.start + middle as u64, lane.start + slot as u64);
                let top = bot + half as u64;
                let probe = Probe {
                    step: Step::Finish,
                    page: lane.page,
                    first: seen,
                    last: seen,
                    bot,
                    top,
                };
                self.observer.probe(at, probe);
            }
            half /= 2;
        }
        let found = shape.load(lane.slots, slot) == lane.key;
        let rank = count.min(lane.start + slot as u64 + u64::from(last < lane.key));
        let unproved =
            (rank <= lane.floor) & (rank > 0) & !found | (rank > lane.roof) & (rank < count);
        if unproved {
            return self.without_guide(at);
        }
        Ok(Place { rank, found })
    }

    #[cold]
    #[inline(never)]
    fn without_guide(&mut self, at: usize) -> Result<Place> {
        let file = (self.shape, self.pages, self.guide.header.count);
        plain::search(Algorithm::Adaptive, file, self.lanes[at].key, at, self.observer)
    }
}

/// The position of a lane's next probe, after it has made `probes` of them. For a closed bracket
/// the result means nothing.
#[inline(always)]
fn choose<S: Shape>(lane: &mut Lane<'_, S>, algorithm: Algorithm, probes: u32) -> u64 {
    let (bot, top) = lane.open();
    let size = top.wrapping_sub(bot);
    let middle = bot.wrapping_add(size / 2);
    let halve = match algorithm {
        Algorithm::Binary => return middle,
        Algorithm::Adaptive => (probes >= FREE_INTERPOLATIONS) & (size > lane.size_before / 2),
        Algorithm::Interpolation => false,
        Algorithm::Ibs => lane.size_before != HALVING || size <= IBS_THETA,
    };
    lane.size_before = select(halve, HALVING, size);
    let offset = S::interpolate(lane.low, lane.key, lane.high, lane.top.wrapping_sub(lane.bot));
    select(halve, middle, lane.bot.saturating_add(offset).max(bot).min(top.wrapping_sub(1)))
}
