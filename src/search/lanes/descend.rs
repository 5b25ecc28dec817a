//! Down the guide, to the stretch of pages that holds the key.

use super::bisect::{Halving, first_probe};
use super::{Lane, Lanes, Queue};
use crate::error::Result;
use crate::format::guide::{self, Level};
use crate::format::{Header, PAGE, Page};
use crate::search::shape::Shape;
use crate::search::{Observer, Pages, Probe, Step};

/// A file's guide, as far as it is known from the header.
#[derive(Debug)]
pub struct Guide {
    pub(super) header: Header,
    data_pages: u64,
    levels: Vec<Level>,
    /// The node below each of the root's stretches, worked out once.
    below_root: Vec<usize>,
}

impl Guide {
    pub fn new(header: Header, file: &[Page]) -> Self {
        let (levels, data_pages) = (guide::levels(&header), header.data_pages());
        let mut guide = Self { header, data_pages, levels, below_root: Vec::new() };
        if let Some(root) = guide.levels.first() {
            let below = |stretch| guide.below(file, 0, root.place(0).1, stretch);
            guide.below_root = (0..root.fan).map(below).collect();
        }
        guide
    }

    /// The file offset of the node below a stretch of the node at `offset`, or 0 if it has none.
    /// A link that leads outside the guide is ignored: the guide is only advice.
    fn below(&self, file: &[Page], depth: usize, offset: usize, stretch: usize) -> usize {
        let level = &self.levels[depth];
        let child = level.child(level.node(&file[offset / PAGE], offset % PAGE), stretch);
        let place = child.map(|child| self.levels[depth + 1].place(child));
        let in_guide =
            |page: u64| (self.header.first_guide_page()..self.header.pages()).contains(&page);
        place
            .filter(|&(page, _)| in_guide(page))
            .map_or(0, |(page, offset)| page as usize * PAGE + offset)
    }
}

impl<S: Shape, P: Pages, O: Observer, const N: usize> Lanes<'_, '_, S, P, O, N> {
    /// Takes the first `used` lanes down the guide. Those that a guide page leads to one data page
    /// are returned, if `halve_rough`; the others get brackets.
    #[inline(always)]
    pub(super) fn descend(&mut self, used: usize, halve_rough: bool) -> Result<Queue<N>> {
        let (guide, shape, pages) = (self.guide, self.shape, self.pages.all());
        let (file, per_page, count) = (pages.as_flattened(), self.per_page(), guide.header.count);
        let min = shape.address(guide.header.ends().start);
        let (ends, root) = ([min, min + shape.step()], shape.address(guide.levels[0].place(0).1));
        let [mut here, mut deeper] = self.groups.each_mut();
        for lane in 0..used.min(N) {
            (self.lanes[lane].pages, self.lanes[lane].ends) = ([0, guide.data_pages], ends);
            here.set(lane, lane, self.keys[lane], root);
        }
        here.len = used;
        let (mut even, mut rough) = (0, Queue::all(0));
        for (depth, level) in guide.levels.iter().enumerate() {
            let (members, starts) = (here.lanes, here.starts);
            let watch = O::WATCHES.then_some(|Halving { member, slot, bot, top }| {
                let lane = usize::from(members[member]);
                let [first, end] = self.lanes[lane].pages;
                let position = |stretch: usize| {
                    count.min(end.min(first + stretch as u64 * level.stride) * per_page)
                };
                let (page, seen) =
                    ((shape.offset(starts[member]) / PAGE) as u64, position(slot + 1));
                // The padding of a short node is no key.
                if first + (slot as u64 + 1) * level.stride < end {
                    let (bot, top) = (position(bot), position(top));
                    self.observer.probe(
                        lane,
                        Probe { step: Step::Guide, page, first: seen, last: seen, bot, top },
                    );
                }
            });
            here.bisect(
                (shape, file),
                (level.fan - 1, depth == 0 || N > 1),
                |sample, key| sample <= key,
                watch,
            );

            let (level, mut descending) = (*level, 0);
            // The stretch that a member's key is in, and its first page.
            let locate = |member: usize, lanes: &[Lane; N]| {
                let (at, mut stretch) = here.outcome(shape, member);
                let [first, end] = lanes[at].pages;
                if first + stretch as u64 * level.stride >= end {
                    // The key is as high as the padding.
                    std::hint::cold_path();
                    stretch = ((end - first - 1) / level.stride) as usize;
                }
                (at, stretch, first + stretch as u64 * level.stride)
            };
            if level.stride == 1 && depth > 0 && halve_rough {
                for member in 0..here.len.min(N) {
                    let (at, _, page) = locate(member, &self.lanes);
                    self.lanes[at].pages[0] = page;
                }
                rough = Queue { lanes: here.lanes, len: here.len };
                break;
            }
            let next_probe =
                guide.levels.get(depth + 1).map_or(0, |below| first_probe(below.fan - 1));
            for member in 0..here.len.min(N) {
                let (at, stretch, start) = locate(member, &self.lanes);
                let (Lane { mut pages, mut ends }, node) = (self.lanes[at], here.starts[member]);
                if stretch > 0 {
                    (pages[0], ends[0]) = (start, node + (stretch - 1) * shape.step());
                }
                if start + level.stride < pages[1] {
                    (pages[1], ends[1]) = (start + level.stride, node + stretch * shape.step());
                }
                let below = match depth {
                    0 => guide.below_root[stretch],
                    _ => guide.below(self.pages.all(), depth, shape.offset(node), stretch),
                };
                if below == 0 {
                    let keys =
                        [shape.fetch(file, ends[0]), self.keys[at], shape.fetch(file, ends[1])];
                    self.even.set(even, at, keys, pages.map(|page| page * per_page));
                    even += 1;
                } else {
                    self.lanes[at] = Lane { pages, ends };
                    deeper.set(descending, at, self.keys[at], shape.address(below));
                    descending += 1;
                    shape.prefetch(file, shape.address(below) + next_probe * shape.step());
                    self.fresh.note(self.pages, (below / PAGE) as u64);
                }
            }
            if descending == 0 {
                break;
            }
            self.fresh.check(self.pages)?;
            deeper.len = descending;
            std::mem::swap(&mut here, &mut deeper);
        }
        self.even.len = even;
        Ok(rough)
    }
}
