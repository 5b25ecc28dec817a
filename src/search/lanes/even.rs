//! Closing in where the data is even: Adaptive Search, a window a probe.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use super::brackets::Grid;
use super::state::{LANES, Lanes, Queue};
use crate::error::Result;
use crate::format::PAGE;
use crate::search::shape::Shape;
use crate::search::strategy::FREE_INTERPOLATIONS;
use crate::search::table::{Pages, Place, Table};

/// The lanes that are worked on between prefetches. Memory serves one block while the processor
/// works out the next.
const BLOCK: usize = 16;

impl<S: Shape, P: Pages> Lanes<'_, '_, S, P> {
    #[inline(always)]
    pub fn search_even(&mut self, places: &mut [Place]) -> Result<()> {
        let (grid, len) =
            (Grid::new(self.table.shape, self.table.section), self.even.len.min(LANES));
        let blocks = || (0..len).step_by(BLOCK).map(|start| start..len.min(start + BLOCK));
        for block in blocks() {
            for at in block.clone() {
                self.even.begin(grid, at);
            }
            self.fetch(block);
        }
        // While many brackets are open it is faster to visit them all, in plain loops that SIMD
        // can run, than to pick those out.
        let (mut probes, mut open) = (0, len);
        let passes = if S::VISITS_CLOSED { FREE_INTERPOLATIONS - 1 } else { 1 };
        while probes < passes && open > 0 {
            self.fresh.check(self.table.pages)?;
            (probes, open) = (probes + 1, 0);
            for block in blocks() {
                self.narrow(block.clone());
                let still_open = block.clone().filter(|&at| self.even.is_open(at)).count();
                open += still_open;
                if probes < passes && still_open > 0 {
                    for at in block.clone() {
                        self.even.interpolate(grid, at);
                    }
                    self.fetch(block);
                }
            }
        }
        let mut queue = Queue::all(if open > 0 { len } else { 0 });
        loop {
            queue.retain(|at| self.even.is_open(at));
            if queue.len == 0 {
                break;
            }
            for at in queue.iter() {
                self.even.choose(grid, at, probes);
                self.fetch(at..at + 1);
            }
            self.fresh.check(self.table.pages)?;
            for at in queue.iter() {
                self.narrow(at..at + 1);
            }
            probes += 1;
        }
        for at in 0..len {
            let (lane, key) = (usize::from(self.even.lanes[at]), self.even.key[at]);
            places[lane] = self.finish(at);
            if key < self.even.first[at] || self.even.last[at] < key {
                self.settle(lane, &mut places[lane])?;
            }
        }
        Ok(())
    }

    /// Starts to fetch the windows of some members.
    #[inline(always)]
    fn fetch(&mut self, members: Range<usize>) {
        let (&Table { shape, pages, .. }, addresses) = (self.table, &self.even.address[members]);
        let file = pages.all().as_flattened();
        for &address in addresses {
            shape.prefetch(file, address);
            if S::ALIGN == 1 {
                shape.prefetch(file, address + (S::WINDOW - 1) * shape.step());
            }
        }
        if !pages.is_all_checked() {
            addresses
                .iter()
                .for_each(|&address| self.fresh.note(pages, (shape.offset(address) / PAGE) as u64));
        }
    }

    /// Reads the ends of their windows, and narrows their brackets.
    #[inline(always)]
    fn narrow(&mut self, members: Range<usize>) {
        let (&Table { shape, pages, .. }, even) = (self.table, &mut self.even);
        let (file, last) = (pages.all().as_flattened(), (S::WINDOW - 1) * shape.step());
        for at in members.clone() {
            even.last[at] = shape.fetch(file, even.address[at] + last);
            even.first[at] = shape.fetch(file, even.address[at]);
        }
        for at in members {
            even.narrow::<S>(at);
        }
    }

    /// The answer, from a member's last window.
    #[inline(always)]
    fn finish(&self, at: usize) -> Place {
        let (shape, key) = (self.table.shape, self.even.key[at]);
        let offset = shape.offset(self.even.address[at]);
        let window = &self.table.pages.all().as_flattened()[offset..][..S::WINDOW * shape.width()];
        let mut slot = 0;
        for half in (0..S::WINDOW.ilog2()).rev().map(|bit| 1 << bit) {
            slot =
                select(shape.load(window, (slot + half - 1) % S::WINDOW) < key, slot + half, slot);
        }
        let seen = shape.load(window, slot % S::WINDOW);
        let below = offset % PAGE / shape.width() + slot + usize::from(seen < key);
        Place::new((offset / PAGE) as u64, below, seen == key)
    }
}
