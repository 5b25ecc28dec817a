//! Closing in where the data is even: Adaptive Search, a window a probe.

use super::state::{LANES, Lanes, Queue};
use crate::error::Result;
use crate::format::PAGE;
use crate::search::halve::steps;
use crate::search::shape::Shape;
use crate::search::strategy::FREE_INTERPOLATIONS;
use crate::search::table::{Pages, Place, Table};

impl<S: Shape, P: Pages> Lanes<'_, '_, S, P> {
    #[inline(always)]
    pub fn search_even(&mut self, places: &mut [Place]) -> Result<()> {
        let (shape, len) = (self.table.shape, self.even.len.min(LANES));
        for at in 0..len {
            self.even.begin(shape, at);
        }
        let mut probes = 0;
        // While many brackets are open it is faster to visit them all, in a plain loop that SIMD
        // can run, than to pick those out.
        let open = loop {
            self.read(|| 0..len)?;
            probes += 1;
            let open = (0..len).filter(|&at| self.even.is_open(at)).count();
            if probes + 1 >= FREE_INTERPOLATIONS || !S::VISITS_CLOSED || 4 * open <= len {
                break open;
            }
            for at in 0..len {
                self.even.interpolate(shape, at);
            }
        };
        let mut queue = Queue::all(if open > 0 { len } else { 0 });
        loop {
            queue.retain(|at| self.even.is_open(at));
            if queue.len == 0 {
                break;
            }
            for at in queue.iter() {
                self.even.choose(shape, at, probes);
            }
            self.read(|| queue.iter())?;
            probes += 1;
        }
        for at in 0..len {
            places[usize::from(self.even.lanes[at])] = self.finish(at)?;
        }
        Ok(())
    }

    /// Fetches each member's window, reads its ends and narrows its bracket.
    #[inline(always)]
    fn read<I: Iterator<Item = usize>>(&mut self, members: impl Fn() -> I) -> Result<()> {
        let (&Table { shape, pages, .. }, even) = (self.table, &mut self.even);
        let (file, last) = (pages.all().as_flattened(), (S::WINDOW - 1) * shape.step());
        for at in members() {
            shape.prefetch(file, even.address[at]);
            if S::ALIGN == 1 {
                shape.prefetch(file, even.address[at] + last);
            }
        }
        for at in members() {
            self.fresh.note(pages, (shape.offset(even.address[at]) / PAGE) as u64);
        }
        self.fresh.check(pages)?;
        for at in members() {
            even.last[at] = shape.fetch(file, even.address[at] + last);
            even.first[at] = shape.fetch(file, even.address[at]);
        }
        for at in members() {
            even.narrow::<S>(at);
        }
        Ok(())
    }

    /// The answer, from a member's last window.
    #[inline(always)]
    fn finish(&self, at: usize) -> Result<Place> {
        let (shape, key) = (self.table.shape, self.even.key[at]);
        let offset = shape.offset(self.even.address[at]);
        let window = &self.table.pages.all().as_flattened()[offset..][..S::WINDOW * shape.width()];
        let mut slot = 0;
        for half in steps(S::WINDOW) {
            slot += half * usize::from(shape.load(window, (slot + half - 1) % S::WINDOW) < key);
        }
        let seen = shape.load(window, slot % S::WINDOW);
        let below = offset % PAGE / shape.width() + slot + usize::from(seen < key);
        let place = Place::new((offset / PAGE) as u64, below, seen == key);
        self.prove(self.even.lanes[at].into(), place, (slot > 0) & (key < seen))
    }
}
