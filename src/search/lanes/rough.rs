//! Closing in where the data is rough: the guide has named the page, and it is halved.

use super::bisect::first_probe;
use super::state::{LANES, Lanes, Queue};
use crate::error::Result;
use crate::format::PAGE;
use crate::search::shape::Shape;
use crate::search::table::{Pages, Place, Table};

impl<S: Shape, P: Pages> Lanes<'_, '_, S, P> {
    #[inline(always)]
    pub fn search_rough(&mut self, queue: &Queue, places: &mut [Place]) -> Result<()> {
        if queue.len == 0 {
            return Ok(());
        }
        let &Table { shape, pages, section } = self.table;
        let (file, slots) = (pages.all().as_flattened(), section.per_page as usize + 1);
        let group = &mut self.groups[0];
        for (member, lane) in queue.iter().enumerate() {
            let page = section.first_page + self.lanes[lane].pages[0];
            let start = shape.address(page as usize * PAGE);
            group.set(member, lane, self.keys[lane], start);
            shape.prefetch(file, start + first_probe(slots) * shape.step());
            self.fresh.note(pages, page);
        }
        group.len = queue.len;
        self.fresh.check(pages)?;
        group.bisect((shape, file), (slots, false), |seen, key| seen < key);
        for member in 0..queue.len.min(LANES) {
            let (lane, slot) = self.groups[0].outcome(shape, member);
            let found =
                slot < slots && shape.fetch(file, self.groups[0].at[member]) == self.keys[lane];
            places[lane] = Place::new(section.first_page + self.lanes[lane].pages[0], slot, found);
            if !(1..slots).contains(&slot) && !found {
                self.settle(lane, &mut places[lane])?;
            }
        }
        Ok(())
    }
}
