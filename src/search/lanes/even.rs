//! Closing in where the data is even. A probe pays for a whole cache line, so it reads a *window*
//! of keys at both ends, and the search finishes inside the window that holds the key.

use super::brackets::{FREE_INTERPOLATIONS, HALVING, double, whole};
use super::{Lanes, Queue};
use crate::error::Result;
use crate::format::PAGE;
use crate::search::shape::Shape;
use crate::search::{Algorithm, Observer, Pages, Place, Probe, Step};

/// The cache lines on either side of a probe that a lone lookup prefetches.
const NEAR_LINES: usize = 4;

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
        all.each(|at| self.even.reset(at, count));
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
        self.prove(lane, place, (slot > 0) & (key < seen))
    }
}
