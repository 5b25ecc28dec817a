//! Down the guide, to the stretch of pages that holds each key.

use super::bisect::first_probe;
use super::state::{LANES, Lane, Lanes, Queue};
use crate::error::Result;
use crate::format::PAGE;
use crate::search::shape::Shape;
use crate::search::table::{Pages, Table};

impl<S: Shape, P: Pages> Lanes<'_, '_, S, P> {
    /// Takes the first `used` lanes down the guide. Those that a guide page leads to one data page
    /// are returned; the others get brackets.
    #[inline(always)]
    pub fn descend(&mut self, used: usize) -> Result<Queue> {
        let (guide, &Table { shape, pages, section }) = (self.guide, self.table);
        let (file, per_page) = (pages.all().as_flattened(), section.per_page);
        let min = shape.address(section.ends().start);
        let start = Lane { pages: [0, section.page_count()], ends: [min, min + shape.step()] };
        let root = shape.address(guide.levels[0].place(0).1);
        let [mut here, mut deeper] = self.groups.each_mut();
        for lane in 0..used.min(LANES) {
            self.lanes[lane] = start;
            here.set(lane, lane, self.keys[lane], root);
        }
        here.len = used;
        let (mut even, mut rough) = (0, Queue::all(0));
        for (depth, &level) in guide.levels.iter().enumerate() {
            here.bisect((shape, file), (level.fan - 1, true), |sample, key| sample <= key);
            // The stretch that a member's key is in, and its first page.
            let locate = |member: usize, lanes: &[Lane; LANES]| {
                let (at, mut stretch) = here.outcome(shape, member);
                let [first, end] = lanes[at].pages;
                if first + stretch as u64 * level.stride >= end {
                    // The key is as high as the padding.
                    std::hint::cold_path();
                    stretch = ((end - first - 1) / level.stride) as usize;
                }
                (at, stretch, first + stretch as u64 * level.stride)
            };
            if S::HALVES_ROUGH && guide.names_rough_pages(depth) {
                for member in 0..here.len.min(LANES) {
                    let (at, _, page) = locate(member, &self.lanes);
                    self.lanes[at].pages[0] = page;
                }
                rough = Queue { lanes: here.lanes, len: here.len };
                break;
            }
            let next_probe =
                guide.levels.get(depth + 1).map_or(0, |below| first_probe(below.fan - 1));
            let mut descending = 0;
            for member in 0..here.len.min(LANES) {
                let (at, stretch, start) = locate(member, &self.lanes);
                let (mut lane, node) = (self.lanes[at], here.starts[member]);
                if stretch > 0 {
                    (lane.pages[0], lane.ends[0]) = (start, node + (stretch - 1) * shape.step());
                }
                if start + level.stride < lane.pages[1] {
                    (lane.pages[1], lane.ends[1]) =
                        (start + level.stride, node + stretch * shape.step());
                }
                let below = guide.below(pages.all(), depth, shape.offset(node), stretch);
                if below == 0 {
                    let keys = [
                        shape.fetch(file, lane.ends[0]),
                        self.keys[at],
                        shape.fetch(file, lane.ends[1]),
                    ];
                    self.even.set(even, at, keys, lane.pages.map(|page| page * per_page));
                    even += 1;
                } else {
                    self.lanes[at] = lane;
                    deeper.set(descending, at, self.keys[at], shape.address(below));
                    descending += 1;
                    shape.prefetch(file, shape.address(below) + next_probe * shape.step());
                    self.fresh.note(pages, (below / PAGE) as u64);
                }
            }
            if descending == 0 {
                break;
            }
            self.fresh.check(pages)?;
            deeper.len = descending;
            std::mem::swap(&mut here, &mut deeper);
        }
        self.even.len = even;
        Ok(rough)
    }
}
