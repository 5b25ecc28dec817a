//! What the searches share: fetching their lanes' pages together, and halving those pages.

use std::hint::select_unpredictable as select;

use super::{LANES, PerLane};
use crate::error::Result;
use crate::search::bisect::steps;
use crate::search::cost::Observer;
use crate::search::guided;
use crate::search::shape::Shape;
use crate::search::table::{Pages, Place, Table};
use crate::sys;

/// The pages that the next pass will read, and that are not checked yet.
#[derive(Default)]
pub struct PagesToFetch(PerLane<u64>);

impl PagesToFetch {
    /// A lane may note one page between two fetches.
    #[inline]
    pub fn note(&mut self, pages: &impl Pages, page: u64) {
        if !pages.is_checked(page) {
            self.0.push(page);
        }
    }

    #[inline]
    pub fn fetch(&mut self, pages: &impl Pages) -> Result<()> {
        if !self.0.is_empty() {
            pages.check(&mut self.0)?;
            self.0.clear();
        }
        Ok(())
    }
}

/// Finishes some lanes by binary search of the page that each one's place names. All pages have as
/// many slots, so all the lanes take the same steps.
pub fn halve_pages<'a, S: Shape>(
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
        let number = places[lane].page;
        debug_assert!((section.first_page..section.end_page()).contains(&number));
        to_fetch.note(pages, number);
        searches.push((&pages.all()[number as usize], keys[lane]));
    }
    to_fetch.fetch(pages)?;

    // For each search, how many slots are known to be below its key.
    let mut below = [0; LANES];
    for (page, _) in &searches {
        sys::prefetch(*page, (slots - 1) / 2 * shape.width());
    }
    let mut answers_left = slots + 1;
    for step in steps(slots + 1) {
        answers_left -= step;
        let next_probe = (answers_left / 2).saturating_sub(1);
        for (&(page, key), below) in searches.iter().zip(&mut below) {
            let is_below = shape.load(page, *below + step - 1) < key;
            *below = select(is_below, *below + step, *below);
            sys::prefetch(page, (*below + next_probe) * shape.width());
        }
    }

    for ((&lane, &(page, key)), &slot) in lanes.iter().zip(&searches).zip(&below) {
        let number = places[lane].page;
        let found = shape.load(page, slot.min(slots - 1)) == key;
        // The last page is padded, so a key above all others ends just past the last of them.
        let keys_from_page_on = section.count - section.position(number, 0);
        let place = Place::new(number, slot.min(keys_from_page_on as usize), found);
        let has_lower_neighbour = (slot > 0) | (number == section.first_page);
        let has_upper_neighbour = slot < slots;
        let is_proved = found | (has_lower_neighbour & has_upper_neighbour);
        places[lane] = place;
        if !is_proved {
            places[lane] = guided::settle(table, key, place, &mut Observer::default())?;
        }
    }
    Ok(())
}
