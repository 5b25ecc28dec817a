//! The first part of a guided lookup: down the guide, to the stretch of pages that holds the key.

use std::hint::select_unpredictable as select;

use super::guided::{Lane, Lanes, Queue};
use super::shape::Shape;
use super::{Observer, Pages, Probe, Step};
use crate::error::Result;
use crate::format::guide::{self, Level};
use crate::format::{Header, Page, keys_per_page};

/// A file's guide, as far as it is known from the header.
#[derive(Debug)]
pub struct Guide {
    pub(super) header: Header,
    data_pages: u64,
    levels: Vec<Level>,
    /// Where the node below each of the root's stretches is, worked out once.
    below_root: Vec<Option<(u64, usize)>>,
}

impl Guide {
    pub fn new(header: Header, page: &Page) -> Self {
        let levels = guide::levels(&header);
        let mut guide =
            Self { header, data_pages: header.data_pages(), levels, below_root: Vec::new() };
        if let Some(root) = guide.levels.first() {
            let node = root.node(page, root.place(0).1);
            guide.below_root = (0..root.fan).map(|stretch| guide.below(0, node, stretch)).collect();
        }
        guide
    }

    /// The page and offset of the node below a stretch. A link that leads outside the guide is
    /// ignored: the guide is only advice.
    fn below(&self, depth: usize, node: &[u8], stretch: usize) -> Option<(u64, usize)> {
        let child = self.levels[depth].child(node, stretch)?;
        let (page, offset) = self.levels[depth + 1].place(child);
        (self.header.first_guide_page()..self.header.pages())
            .contains(&page)
            .then_some((page, offset))
    }
}

impl<'a, S: Shape, P: Pages, O: Observer, const N: usize> Lanes<'a, '_, S, P, O, N> {
    /// Gives each lane its starting bracket. Returns the lanes that ended on a stretch where
    /// interpolation works, and those that a guide page led to one page of rough data.
    #[inline(always)]
    pub(super) fn descend(&mut self) -> Result<(Queue<N>, Queue<N>)> {
        let (guide, shape, pages) = (self.guide, self.shape, self.pages.all());
        let (per_page, count) = (keys_per_page(shape.width()) as u64, guide.header.count);
        let ends = &pages[0][guide.header.ends()];
        let root = guide.levels[0].node(&pages[0], guide.levels[0].place(0).1);
        let (mut here, mut even, mut rough) = (Queue::<N>::new(), Queue::new(), Queue::new());
        for (at, lane) in self.lanes[..self.used].iter_mut().enumerate() {
            // Until the descent ends, a lane's bracket counts data pages.
            (lane.bot, lane.top) = (0, guide.data_pages);
            (lane.low, lane.high) = (shape.load(ends, 0), shape.load(ends, 1));
            (lane.page, lane.slots) = (0, root);
            here.push_if(true, at);
        }
        for (depth, level) in guide.levels.iter().enumerate() {
            let mut stretches = [0; N];
            let mut left = level.fan;
            while left > 1 {
                let half = left / 2;
                left -= half;
                for (at, stretch) in here.iter().zip(&mut stretches) {
                    let (lane, middle) = (&self.lanes[at], *stretch + half);
                    *stretch =
                        select(shape.load(lane.slots, middle - 1) <= lane.key, middle, *stretch);
                    let position = |stretch: usize| {
                        count.min(lane.top.min(lane.bot + stretch as u64 * level.stride) * per_page)
                    };
                    let (seen, bot, top) =
                        (position(middle), position(*stretch), position(*stretch + left));
                    let probe = Probe {
                        step: Step::Guide,
                        page: lane.page,
                        first: seen,
                        last: seen,
                        bot,
                        top,
                    };
                    self.observer.probe(at, probe);
                }
            }
            let mut deeper = Queue::new();
            let is_rough = depth > 0 && level.stride == 1;
            for (at, stretch) in here.iter().zip(stretches) {
                let lane = &mut self.lanes[at];
                let stretch = narrow(shape, lane, level, stretch);
                let below = match depth {
                    0 => guide.below_root[stretch],
                    _ if is_rough => None,
                    _ => guide.below(depth, lane.slots, stretch),
                };
                if let Some((page, offset)) = below {
                    lane.page = page;
                    lane.slots = guide.levels[depth + 1].node(&pages[page as usize], offset);
                    self.fresh.note(self.pages, page);
                    deeper.push_if(true, at);
                } else {
                    lane.floor = lane.bot * per_page;
                    lane.roof = lane.top * per_page;
                    (lane.bot, lane.top) = (lane.floor, count.min(lane.roof + 1));
                    if is_rough { &mut rough } else { &mut even }.push_if(true, at);
                }
            }
            self.fresh.check(self.pages)?;
            if deeper.is_empty() {
                break;
            }
            here = deeper;
        }
        Ok((even, rough))
    }
}

/// Narrows a lane to one stretch of its node, and returns which.
#[inline(always)]
fn narrow<'a, S: Shape>(
    shape: S,
    lane: &mut Lane<'a, S>,
    level: &Level,
    mut stretch: usize,
) -> usize {
    let mut start = lane.bot + stretch as u64 * level.stride;
    if start >= lane.top {
        // The key is as high as the padding of a short node.
        stretch = ((lane.top - lane.bot - 1) / level.stride) as usize;
        start = lane.bot + stretch as u64 * level.stride;
    }
    if stretch > 0 {
        (lane.bot, lane.low) = (start, shape.load(lane.slots, stretch - 1));
    }
    if start + level.stride < lane.top {
        (lane.top, lane.high) = (start + level.stride, shape.load(lane.slots, stretch));
    }
    stretch
}
