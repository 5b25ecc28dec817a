//! Batched lookup on pages that are already in memory, using a [`FineGuide`]. Each lane (one key's
//! lookup) takes these steps:
//!
//! ```text
//! interpolate in the section, then bisect a few first keys  -> the page
//! interpolate in the page                                   -> the key's 16-bit mark
//! count the page's marks that are at most the key's mark    -> the window of slots
//! bisect the window                                         -> the slot and the answer
//! ```
//!
//! Only the last step reads the index, and it usually reads just one cache line. If many keys on a
//! page are too close together for their marks to differ, the window may start above the key. The
//! lane then falls back to bisecting the whole page.

use super::pages::bisect_pages;
use super::{LANES, NEAR_LANES, PerLane, keep};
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
            let groups = keys.chunks(NEAR_LANES).zip(places.chunks_mut(NEAR_LANES));
            for (first_lane, (keys, places)) in (0..).step_by(NEAR_LANES).zip(groups) {
                search_windows(file, guide, keys, places, |lane| unproved.push(first_lane + lane));
            }
        },
    );
    let is_covered = |lane: usize| places[lane].is_on_page();
    uncovered.extend(unproved.iter().copied().filter(|&lane| !is_covered(lane)));
    keep(&mut unproved, is_covered);
    keep(&mut unproved, |lane| !prove_beyond_ends(table, keys[lane], &mut places[lane]));
    bisect_pages(table, &unproved, keys, places)
}

/// Completes the place of a key that is below or above all the keys in the section, or returns false
/// for any other key. This is the common case for new keys when keys increase over time.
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
) -> [usize; NEAR_LANES] {
    debug_assert!(keys.len() <= NEAR_LANES);
    let mut entries = [0; NEAR_LANES];
    for (entry, &key) in entries.iter_mut().zip(keys) {
        *entry = guide.first_candidate(key);
    }
    for step in steps(guide.candidate_count) {
        for (entry, &key) in entries.iter_mut().zip(keys) {
            *entry = guide.step(*entry, step, key);
        }
    }
    entries
}

/// Sets each place by searching the window that the guide selects. `on_unproved` receives each lane
/// whose window does not prove its answer. Only the page of such a lane is meaningful.
#[inline(always)]
fn search_windows<'a, S: Shape>(
    file: &'a [Page],
    guide: GuideReader<'a, S>,
    keys: &[S::Key<'a>],
    places: &mut [Place],
    mut on_unproved: impl FnMut(usize),
) {
    let entries = find_entries(guide, keys);
    let mut marks = [0; NEAR_LANES];
    let mut are_within = [false; NEAR_LANES];
    for (lane, &key) in keys.iter().enumerate().take(NEAR_LANES) {
        guide.prefetch_marks(entries[lane]);
        let offset = guide.offset(entries[lane], key);
        marks[lane] = offset.mark();
        are_within[lane] = offset.is_within();
    }
    // A lane without a page runs against the header page as a dummy, which avoids a branch.
    for ((place, &entry), &mark) in places.iter_mut().zip(&entries).zip(&marks) {
        *place = Place::new(guide.page(entry), guide.window_start(entry, mark), false);
        guide.prefetch_window(&file[place.page as usize], place.slot as usize);
    }
    for (lane, (place, &key)) in places.iter_mut().zip(keys).enumerate().take(NEAR_LANES) {
        let is_proved = guide.search_window(&file[place.page as usize], key, place);
        if !(is_proved & are_within[lane] & place.is_on_page()) {
            on_unproved(lane);
        }
    }
}
