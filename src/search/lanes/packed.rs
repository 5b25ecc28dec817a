//! Batched lookup in a section of packed pages. Each lane (one key's lookup) takes the steps of a
//! [single-key lookup](crate::search::packed), except that a [`FineGuide`] selects its page if it
//! covers that page.

use super::adaptive::descend;
use super::fine::find_entries;
use super::pages::PagesToFetch;
use super::{LANES, NEAR_LANES, PerLane, keep};
use crate::error::Result;
use crate::format::Page;
use crate::format::packed::{Outline, PackedPage, Target};
use crate::search::cost::Observer;
use crate::search::fine_guide::{FineGuide, GuideReader};
use crate::search::packed::{self, PageBracket};
use crate::search::samples::Samples;
use crate::search::shape::Shape;
use crate::search::strategy::{Algorithm, Strategy};
use crate::search::table::{Pages, Place, Table};
use crate::sys::{self, BitOps};

/// Looks up `keys[lane]` for each lane, and stores the result in `places[lane]`. The table's shape
/// is that of the keys in the guide.
///
/// Returns the number of keys that were on pages not covered by `fine`.
pub fn search<'a, S: Shape<Key<'a> = u64>>(
    table: &Table<'a, S, impl Pages>,
    samples: &Samples,
    fine: Option<&'a FineGuide>,
    keys: &[u64],
    places: &mut [Place],
) -> Result<usize> {
    assert!(keys.len() == places.len() && keys.len() <= LANES);
    let Table { pages, section, .. } = *table;
    let file = pages.all();
    let mut remaining = PerLane::new();
    match fine {
        Some(fine) => sys::with_simd(
            #[inline(always)]
            || search_covered_pages(file, fine.reader(table.shape), keys, places, &mut remaining),
        ),
        None => {
            places.fill(Place::NOWHERE);
            remaining.extend(0..keys.len());
        }
    }
    if remaining.is_empty() {
        return Ok(0);
    }

    let mut uncovered = remaining.clone();
    keep(&mut uncovered, |lane| !places[lane].is_on_page());
    find_pages(table, samples, &uncovered, keys, places)?;
    let mut unproved = PerLane::new();
    keep(&mut remaining, |lane| {
        let number = places[lane].page;
        let page = PackedPage::new(&file[number as usize]);
        let edge = packed::place_at_edge(section, number, page, keys[lane]);
        if let Some(place) = edge {
            places[lane] = place;
            if !packed::proves(section, number, page, keys[lane]) {
                unproved.push(lane);
            }
        }
        edge.is_none()
    });
    sys::with_simd(
        #[inline(always)]
        || search_checked_pages(file, &remaining, keys, places),
    );
    for lane in unproved {
        let observer = &mut Observer::default();
        places[lane] = packed::search(Strategy::default(), (table, samples), keys[lane], observer)?;
    }
    Ok(uncovered.len())
}

/// Looks up the keys that are within a page that `guide` covers. Every other lane is added to
/// `remaining`, and its place has the nearest page if that is covered.
#[inline(always)]
fn search_covered_pages<'a, S: Shape<Key<'a> = u64>>(
    file: &[Page],
    guide: GuideReader<'a, S>,
    keys: &[u64],
    places: &mut [Place],
    remaining: &mut PerLane<usize>,
) {
    let mut searches = [PageSearch::dummy(file); NEAR_LANES];
    let groups = keys.chunks(NEAR_LANES).zip(places.chunks_mut(NEAR_LANES));
    for (first_lane, (keys, places)) in (0..).step_by(NEAR_LANES).zip(groups) {
        let entries = find_entries(guide, keys);
        let searches = &mut searches[..keys.len()];
        let places = &mut places[..keys.len()];
        for lane in 0..keys.len() {
            // A lane without a page runs against the header page as a dummy.
            let number = guide.page(entries[lane]);
            let page =
                PackedPage::with_outline(&file[number as usize], guide.outline(entries[lane]));
            let offset = guide.offset(entries[lane], keys[lane]);
            searches[lane] = PageSearch::new(page, offset.distance);
            places[lane] = Place::new(number, 0, false);
            if !offset.is_within() || !places[lane].is_on_page() {
                remaining.push(first_lane + lane);
            }
        }
        run_searches(searches, |lane, slot, found| {
            places[lane].slot = slot as u32;
            places[lane].found = found;
        });
    }
}

/// Completes the place of each of `lanes`, whose key is within the page that its place already has.
#[inline(always)]
fn search_checked_pages(file: &[Page], lanes: &[usize], keys: &[u64], places: &mut [Place]) {
    let mut searches = [PageSearch::dummy(file); NEAR_LANES];
    for lanes in lanes.chunks(NEAR_LANES) {
        for (search, &lane) in searches.iter_mut().zip(lanes) {
            let page = PackedPage::new(&file[places[lane].page as usize]);
            *search = PageSearch::new(page, keys[lane] - page.first_key());
        }
        run_searches(&searches[..lanes.len()], |index, slot, found| {
            let place = &mut places[lanes[index]];
            *place = Place::new(place.page, slot, found);
        });
    }
}

/// Follows the stored guide for each of `lanes`, and sets `places[lane].page` to a checked page.
/// Unless the guide is wrong, that page proves the lane's answer.
fn find_pages<'a, S: Shape<Key<'a> = u64>>(
    table: &Table<'a, S, impl Pages>,
    guide: &Samples,
    lanes: &[usize],
    keys: &[u64],
    places: &mut [Place],
) -> Result<()> {
    let Table { pages, section, .. } = *table;
    let mut descents: PerLane<_> =
        lanes.iter().map(|&lane| guide.start(table, keys[lane])).collect();
    descend(table, guide, &mut descents)?;

    let mut brackets = PerLane::new();
    for (&lane, descent) in lanes.iter().zip(&descents) {
        let segment = descent.segment();
        brackets.push(PageBracket::in_segment(Algorithm::Adaptive, section, segment, keys[lane]));
    }
    let mut to_fetch = PagesToFetch::default();
    let mut active: PerLane<usize> = (0..lanes.len()).collect();
    while !active.is_empty() {
        keep(&mut active, |index| {
            let Some((page, _)) = brackets[index].plan_probe() else { return false };
            let number = section.first_page + page;
            places[lanes[index]].page = number;
            to_fetch.add(pages, number);
            true
        });
        to_fetch.fetch(pages)?;
        keep(&mut active, |index| {
            let number = places[lanes[index]].page;
            let page = PackedPage::new(&pages.all()[number as usize]);
            !brackets[index].probe(section, number - section.first_page, page)
        });
    }
    Ok(())
}

/// One lane's search within its page.
#[derive(Clone, Copy)]
struct PageSearch<'a> {
    page: PackedPage<'a>,
    target: Target,
}

impl<'a> PageSearch<'a> {
    /// Creates a search for the key with this offset from the page's first key.
    #[inline(always)]
    fn new(page: PackedPage<'a>, offset: u64) -> Self {
        Self { page, target: page.target(offset) }
    }

    #[inline(always)]
    fn dummy(file: &'a [Page]) -> Self {
        Self::new(PackedPage::with_outline(&file[0], Outline::NONE), 0)
    }
}

/// Takes the steps of [`packed::search_offset`] for each search, one pass per step. `finish`
/// receives the index of a search, its slot, and whether the key was found.
#[inline(always)]
fn run_searches(searches: &[PageSearch<'_>], mut finish: impl FnMut(usize, usize, bool)) {
    assert!(searches.len() <= NEAR_LANES);
    for search in searches {
        search.page.prefetch(search.target);
    }
    let mut group_starts = [0; NEAR_LANES];
    for (&PageSearch { page, target }, start) in searches.iter().zip(&mut group_starts) {
        if !page.coding().is_bitmap() {
            *start = page.find_group(target);
        }
    }
    let ops = BitOps::new();
    let mut buckets = [const { 0..0 }; NEAR_LANES];
    for (index, &PageSearch { page, target }) in searches.iter().enumerate() {
        if !page.coding().is_bitmap() {
            buckets[index] = page.find_bucket(ops, target, group_starts[index]);
        }
    }
    for (index, &PageSearch { page, target }) in searches.iter().enumerate() {
        let (slot, found) = if page.coding().is_bitmap() {
            page.find_in_bitmap(target)
        } else {
            packed::bisect_bucket(page, target, buckets[index].clone(), |_, _| {})
        };
        finish(index, slot, found);
    }
}
