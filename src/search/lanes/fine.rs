//! Batched lookup on pages that are already in memory, using a [`FineGuide`]. Each lane (one key's
//! lookup) takes these steps:
//!
//! ```text
//! interpolate in the section, then bisect a few first keys  -> the page
//! interpolate in the page                                   -> the key's 16-bit mark
//! count the page's marks that are at most the key's mark    -> the window of slots
//! bisect the window                                         -> the slot
//! read that slot and the previous one                       -> the answer and its proof
//! ```
//!
//! Only the last two steps read the index, and they usually read just one cache line. If many keys
//! on a page are too close together for their marks to differ, the proof fails and the lane falls
//! back to bisecting the whole page.

use std::hint::select_unpredictable as select;

use super::pages::bisect_pages;
use super::{LANES, PerLane, keep};
use crate::error::Result;
use crate::format::Page;
use crate::search::bisect::steps;
use crate::search::fine_guide::{FineGuide, GuideReader};
use crate::search::shape::Shape;
use crate::search::table::{Pages, Place, Table};
use crate::sys;

/// Looks up `keys[lane]` for each lane, and stores the result in `places[lane]`. Lanes whose pages
/// the guide does not cover are added to `uncovered` instead, for the caller to look up.
pub fn search<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    guide: &'a FineGuide,
    keys: &[S::Key<'a>],
    places: &mut [Place],
    uncovered: &mut PerLane<usize>,
) -> Result<()> {
    assert!(keys.len() == places.len() && keys.len() <= LANES);
    let shape = table.shape;
    let file = table.pages.all();
    let mut unproved = PerLane::new();
    sys::with_simd(
        #[inline(always)]
        || {
            let guide = guide.reader(shape);
            let entries = find_entries(guide, keys);
            find_slots(file, guide, keys, &entries, places);
            for (lane, (place, &key)) in places.iter_mut().zip(keys).enumerate() {
                if !prove(shape, file, key, place) {
                    unproved.push(lane);
                }
            }
        },
    );
    // Lanes without a page ran against the header page as a dummy, which avoids a branch in the
    // loops above.
    let is_covered = |lane: usize| places[lane].is_on_page();
    uncovered.extend(unproved.iter().copied().filter(|&lane| !is_covered(lane)));
    keep(&mut unproved, is_covered);
    keep(&mut unproved, |lane| !prove_beyond_ends(table, keys[lane], &mut places[lane]));
    bisect_pages(table, &unproved, keys, places)
}

/// Like [`prove`], but for a key that is below or above all the keys in the section and so has only
/// one neighbour. This is the common case for new keys when keys increase over time.
#[inline]
fn prove_beyond_ends<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    key: S::Key<'a>,
    place: &mut Place,
) -> bool {
    let Table { shape, pages, section } = *table;
    let page = &pages.all()[place.page as usize];
    let remaining_keys = section.count - section.position(place.page, 0);
    let is_last_page = remaining_keys <= section.per_page;
    let slot = if place.page == section.first_page && key < shape.load(page, 0) {
        0
    } else if is_last_page && shape.load(page, remaining_keys as usize - 1) < key {
        remaining_keys as usize
    } else {
        return false;
    };
    *place = Place::new(place.page, slot, false);
    true
}

/// Returns, for each lane, the last guide entry whose first key is less than or equal to the
/// target.
#[inline(always)]
pub fn find_entries<'a, S: Shape>(
    guide: GuideReader<'a, S>,
    keys: &[S::Key<'a>],
) -> [usize; LANES] {
    let mut entries = [0; LANES];
    for (entry, &key) in entries.iter_mut().zip(keys) {
        *entry = guide.first_candidate(key);
    }
    for step in steps(guide.candidate_count) {
        for (entry, &key) in entries.iter_mut().zip(keys) {
            let is_at_or_below_key = guide.first_key(*entry + step) <= key;
            *entry = select(is_at_or_below_key, *entry + step, *entry);
        }
    }
    entries
}

/// Sets the page of each place, and sets its slot by bisecting the window that the guide selects.
#[inline(always)]
fn find_slots<'a, S: Shape>(
    file: &'a [Page],
    guide: GuideReader<'a, S>,
    keys: &[S::Key<'a>],
    entries: &[usize; LANES],
    places: &mut [Place],
) {
    let GuideReader { shape, window_slots, .. } = guide;
    let mut marks = [0; LANES];
    for ((mark, &entry), &key) in marks.iter_mut().zip(entries).zip(keys) {
        guide.prefetch_marks(entry);
        *mark = guide.mark_of(entry, key);
    }
    for ((place, &entry), &mark) in places.iter_mut().zip(entries).zip(&marks) {
        *place = Place::new(guide.page(entry), guide.window_start(entry, mark), false);
    }
    for place in places.iter() {
        let page = &file[place.page as usize];
        let slot = place.slot as usize;
        sys::prefetch(page, slot * shape.width());
        if S::ALIGN == 1 {
            sys::prefetch(page, (slot + window_slots) * shape.width() - 1);
        }
    }
    for (place, &key) in places.iter_mut().zip(keys) {
        let page = &file[place.page as usize];
        let slot = bisect_window(shape, page, place.slot as usize, window_slots, key);
        // If the target is greater than every key in its window, the proof needs the next cache
        // line.
        sys::prefetch(page, (slot + 1) * shape.width() - 1);
        place.slot = slot as u32;
    }
}

/// Returns the first slot of the window at `start` whose key is not less than `key`. If there is
/// none, returns the slot just after the window.
#[inline(always)]
fn bisect_window<'a, S: Shape>(
    shape: S,
    page: &'a Page,
    start: usize,
    window_slots: usize,
    key: S::Key<'a>,
) -> usize {
    debug_assert!(window_slots.is_power_of_two());
    let window = &page[start * shape.width()..][..window_slots * shape.width()];
    let mut slot = 0;
    let mut step = window_slots / 2;
    while step > 0 {
        slot = select(shape.load(window, slot + step - 1) < key, slot + step, slot);
        step /= 2;
    }
    start + slot + usize::from(shape.load(window, slot) < key)
}

/// Sets `place.found`, and returns true if the page proves that answer.
#[inline(always)]
fn prove<'a, S: Shape>(shape: S, file: &'a [Page], key: S::Key<'a>, place: &mut Place) -> bool {
    let page = &file[place.page as usize];
    let slot = place.slot as usize;
    let stored_key = shape.load(page, slot);
    place.found = stored_key == key;
    // The lower neighbour of an absent key is in its window, so it is already cached. That of a
    // present key may not be cached, and is not needed, so the same slot is read again instead.
    let lower = shape.load(page, slot.saturating_sub(usize::from(!place.found)));
    let is_between_neighbours = (lower < key) & (key < stored_key);
    (place.found | is_between_neighbours) & place.is_on_page()
}
