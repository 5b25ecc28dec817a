//! Closing in where the data is rough: the guide has named the page, and it is halved.

use super::bisect::{Halving, first_probe};
use super::{Lanes, Queue};
use crate::error::Result;
use crate::format::{FIRST_DATA_PAGE, PAGE};
use crate::search::shape::Shape;
use crate::search::{Observer, Pages, Place, Probe, Step};

impl<S: Shape, P: Pages, O: Observer, const N: usize> Lanes<'_, '_, S, P, O, N> {
    #[inline(always)]
    pub(super) fn search_rough(&mut self, queue: &Queue<N>, places: &mut [Place]) -> Result<()> {
        if queue.len == 0 {
            return Ok(());
        }
        let (shape, file, per_page) =
            (self.shape, self.pages.all().as_flattened(), self.per_page());
        let (group, slots) = (&mut self.groups[0], per_page as usize + 1);
        for (member, lane) in queue.iter().enumerate() {
            let page = FIRST_DATA_PAGE + self.lanes[lane].pages[0];
            let start = shape.address(page as usize * PAGE);
            group.set(member, lane, self.keys[lane], start);
            shape.prefetch(file, start + first_probe(slots) * shape.step());
            self.fresh.note(self.pages, page);
        }
        group.len = queue.len;
        self.fresh.check(self.pages)?;

        let count = self.guide.header.count;
        let watch = O::WATCHES.then_some(|Halving { member, slot, bot, top }| {
            let lane = usize::from(queue.lanes[member]);
            let index = self.lanes[lane].pages[0];
            let [seen, bot, top] =
                [slot, bot, top].map(|slot| count.min(index * per_page + slot as u64));
            let page = FIRST_DATA_PAGE + index;
            self.observer.round();
            self.observer.probe(
                lane,
                Probe { step: Step::Halving, page, first: seen, last: seen, bot, top },
            );
        });
        group.bisect((shape, file), (slots, false), |seen, key| seen < key, watch);

        for member in 0..queue.len.min(N) {
            let (lane, slot) = self.groups[0].outcome(shape, member);
            let found =
                slot < slots && shape.fetch(file, self.groups[0].at[member]) == self.keys[lane];
            let floor = self.lanes[lane].pages[0] * per_page;
            places[lane] = self.prove(
                lane,
                Place { rank: floor + slot as u64, found },
                (1..slots).contains(&slot),
            )?;
        }
        Ok(())
    }
}
