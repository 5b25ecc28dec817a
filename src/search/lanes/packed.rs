//! Batched lookup in a section of packed pages. Each lane (one key's lookup) takes the steps of a
//! [single-key lookup](crate::search::packed), except that a [`FineGuide`] selects its page if it
//! covers that page.

use super::adaptive::descend;
use super::fine::find_entries;
use super::pages::PagesToFetch;
use super::{LANES, PerLane, keep};
use crate::error::Result;
use crate::format::packed::{PackedPage, Target};
use crate::search::cost::Observer;
use crate::search::fine_guide::FineGuide;
use crate::search::packed::{self, BucketSearch, PageBracket};
use crate::search::samples::Samples;
use crate::search::shape::Shape;
use crate::search::strategy::{Algorithm, Strategy};
use crate::search::table::{Pages, Place, Table};
use crate::sys;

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
    let mut uncovered: PerLane<usize> = (0..keys.len()).collect();
    if let Some(fine) = fine {
        sys::with_simd(
            #[inline(always)]
            || {
                let guide = fine.reader(table.shape);
                for (place, entry) in places.iter_mut().zip(find_entries(guide, keys)) {
                    place.page = guide.page(entry);
                }
            },
        );
        keep(&mut uncovered, |lane| !places[lane].is_on_page());
    }
    if !uncovered.is_empty() {
        find_pages(table, samples, &uncovered, keys, places)?;
    }

    let mut unproved = PerLane::new();
    sys::with_simd(
        #[inline(always)]
        || search_pages(table, keys, places, &mut unproved),
    );
    for lane in unproved {
        let observer = &mut Observer::default();
        places[lane] = packed::search(Strategy::default(), (table, samples), keys[lane], observer)?;
    }
    Ok(uncovered.len())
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
struct PageSearch<'a> {
    lane: usize,
    page: PackedPage<'a>,
    target: Target,
    bucket: BucketSearch,
}

/// Searches the page of each place. A lane whose page cannot prove its answer is added to
/// `unproved` instead.
#[inline(always)]
fn search_pages<S>(
    table: &Table<'_, S, impl Pages>,
    keys: &[u64],
    places: &mut [Place],
    unproved: &mut PerLane<usize>,
) {
    let file = table.pages.all();
    for place in places.iter() {
        sys::prefetch(&file[place.page as usize], 0);
    }
    let mut searches = PerLane::new();
    for (lane, (place, &key)) in places.iter_mut().zip(keys).enumerate() {
        let page = PackedPage::new(&file[place.page as usize]);
        match packed::place_at_edge(table.section, place.page, page, key) {
            None => {
                let target = page.target(key);
                searches.push(PageSearch { lane, page, target, bucket: BucketSearch::default() });
            }
            Some(edge) if packed::proves(table.section, place.page, page, key) => *place = edge,
            Some(_) => unproved.push(lane),
        }
    }
    for search in &searches {
        search.page.prefetch(search.target);
    }
    for search in &mut searches {
        search.bucket = BucketSearch::new(search.page, search.target);
        search.page.prefetch_low(search.bucket.slots.start);
    }

    let mut active: PerLane<usize> = (0..searches.len()).collect();
    keep(&mut active, |index| !searches[index].bucket.is_done());
    while !active.is_empty() {
        keep(&mut active, |index| {
            let PageSearch { page, bucket, .. } = &mut searches[index];
            bucket.step(*page);
            !bucket.is_done()
        });
    }
    for search in &searches {
        let place = &mut places[search.lane];
        *place = search.bucket.place(place.page);
    }
}
