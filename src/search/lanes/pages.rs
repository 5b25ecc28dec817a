//! Steps that the batched searches share: fetching the pages of many lanes together, and running a
//! binary search on each lane's page. A *lane* is one key's lookup within a batch.

use std::hint::select_unpredictable as select;

use super::{LANES, PerLane};
use crate::error::Result;
use crate::search::bisect::steps;
use crate::search::cost::Observer;
use crate::search::guided;
use crate::search::shape::Shape;
use crate::search::table::{Pages, Place, Table};
use crate::sys;

/// A queue of the unchecked pages that the next pass over the lanes will read.
#[derive(Default)]
pub struct PagesToFetch(PerLane<u64>);

impl PagesToFetch {
    /// Queues `page` unless it is already checked. Each lane may add one page between fetches.
    #[inline]
    pub fn add(&mut self, pages: &impl Pages, page: u64) {
        if !pages.is_checked(page) {
            self.0.push(page);
        }
    }

    /// Fetches and checks the queued pages, and empties the queue.
    #[inline]
    pub fn fetch(&mut self, pages: &impl Pages) -> Result<()> {
        if !self.0.is_empty() {
            pages.check(&mut self.0)?;
            self.0.clear();
        }
        Ok(())
    }
}

/// Finishes each of `lanes` with a binary search of the page in `places[lane].page`. Every page has
/// the same number of slots, so all the lanes take the same steps.
pub fn bisect_pages<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    lanes: &[usize],
    keys: &[S::Key<'a>],
    places: &mut [Place],
) -> Result<()> {
    if lanes.is_empty() {
        return Ok(());
    }
    let Table { shape, pages, section } = *table;
    let slots = section.per_page as usize + 1;
    let mut to_fetch = PagesToFetch::default();
    let mut searches = PerLane::new();
    for &lane in lanes {
        let page_number = places[lane].page;
        debug_assert!((section.first_page..section.end_page()).contains(&page_number));
        to_fetch.add(pages, page_number);
        searches.push((&pages.all()[page_number as usize], keys[lane]));
    }
    to_fetch.fetch(pages)?;

    // For each search, the number of slots that are known to be less than its key.
    let mut slots_below = [0; LANES];
    for (page, _) in &searches {
        sys::prefetch(*page, (slots - 1) / 2 * shape.width());
    }
    let mut candidate_count = slots + 1;
    for step in steps(slots + 1) {
        candidate_count -= step;
        let next_probe = (candidate_count / 2).saturating_sub(1);
        for (&(page, key), slots_below) in searches.iter().zip(&mut slots_below) {
            let is_below = shape.load(page, *slots_below + step - 1) < key;
            *slots_below = select(is_below, *slots_below + step, *slots_below);
            sys::prefetch(page, (*slots_below + next_probe) * shape.width());
        }
    }

    for ((&lane, &(page, key)), &slot) in lanes.iter().zip(&searches).zip(&slots_below) {
        let page_number = places[lane].page;
        let found = shape.load(page, slot.min(slots - 1)) == key;
        // The last page is padded, so limit the slot to just past the last real key.
        let remaining_keys = section.count - section.position(page_number, 0);
        let place = Place::new(page_number, slot.min(remaining_keys as usize), found);
        let has_lower_neighbour = (slot > 0) | (page_number == section.first_page);
        let has_upper_neighbour = slot < slots;
        let is_proved = found | (has_lower_neighbour & has_upper_neighbour);
        places[lane] = place;
        if !is_proved {
            places[lane] = guided::resolve_at_edge(table, key, place, &mut Observer::default())?;
        }
    }
    Ok(())
}
