//! Closing in where the data is rough: the guide has named the page, and it is halved.

use super::bisect::first_probe;
use super::state::{LANES, Lanes, Queue};
use crate::error::Result;
use crate::format::PAGE;
use crate::search::shape::Shape;
use crate::search::table::{Pages, Place, Table};

/// A section this small stays in the processor's cache.
const CACHED_PAGES: u64 = 64;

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
        let is_cached = section.page_count() <= CACHED_PAGES;
        group.bisect((shape, file), (slots, is_cached), |seen, key| seen < key);
        for member in 0..queue.len.min(LANES) {
            let (lane, slot) = self.groups[0].outcome(shape, member);
            let (index, at) = (self.lanes[lane].pages[0], self.groups[0].at[member]);
            let last = at - usize::from(slot == slots) * shape.step();
            let found = shape.fetch(file, last) == self.keys[lane];
            // Below the first key of all and above the last, there is no neighbour to see.
            let slot = slot.min((section.count - index * section.per_page) as usize);
            places[lane] = Place::new(section.first_page + index, slot, found);
            if !(found | ((slot > 0) | (index == 0)) & (slot < slots)) {
                self.settle(lane, &mut places[lane])?;
            }
        }
        Ok(())
    }
}
