//! Batched Adaptive Search that starts from the guide stored in the index. Each lane (one key's
//! lookup) takes exactly the steps of a single-key lookup:
//!
//! ```text
//! descend the guide, one node per pass, to a segment of data pages
//! if the segment is even:    probe one window per pass until the bracket is empty
//! if it is one uneven page:  bisect that page
//! ```

use super::pages::{PagesToFetch, bisect_pages};
use super::{PerLane, keep};
use crate::error::Result;
use crate::search::bracket::Bracket;
use crate::search::cost::Observer;
use crate::search::guided;
use crate::search::samples::{Descent, Samples};
use crate::search::shape::Shape;
use crate::search::strategy::Algorithm;
use crate::search::table::{Pages, Place, Table};

/// A lane whose segment is even enough to interpolate.
struct ProbingLane<'a, 't, S: Shape, P> {
    lane: usize,
    bracket: Bracket<'a, 't, S, P>,
}

/// Looks up `keys[lane]` for each of `lanes`, and stores the result in `places[lane]`.
pub fn search<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    guide: &Samples,
    lanes: &[usize],
    keys: &[S::Key<'a>],
    places: &mut [Place],
) -> Result<()> {
    debug_assert_eq!(keys.len(), places.len());
    let mut descents: PerLane<_> =
        lanes.iter().map(|&lane| guide.start(table, keys[lane])).collect();
    descend(table, guide, &mut descents)?;

    let mut even = PerLane::new();
    let mut uneven = PerLane::new();
    for (&lane, descent) in lanes.iter().zip(&descents) {
        let segment = descent.segment();
        if let Some(end_keys) = segment.end_keys {
            let bracket =
                Bracket::new(Algorithm::Adaptive, table, segment.pages, end_keys, keys[lane]);
            even.push(ProbingLane { lane, bracket });
        } else {
            places[lane].page = table.section.first_page + segment.pages.start;
            uneven.push(lane);
        }
    }
    bisect_pages(table, &uneven, keys, places)?;
    narrow_brackets(table, &mut even)?;

    let observer = &mut Observer::default();
    for ProbingLane { lane, bracket } in &even {
        places[*lane] = guided::finish(table, &bracket.window(), keys[*lane], observer)?;
    }
    Ok(())
}

/// Advances all the descents together until each one has ended.
pub fn descend<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    guide: &Samples,
    descents: &mut [Descent<S::Key<'a>>],
) -> Result<()> {
    let mut to_fetch = PagesToFetch::default();
    let mut active: PerLane<usize> = (0..descents.len()).collect();
    while !active.is_empty() {
        for &index in &active {
            let descent = &mut descents[index];
            guide.step(table, descent, S::BISECTS_UNEVEN_PAGES, &mut Observer::default())?;
            if let Some(page) = descent.next_page() {
                to_fetch.add(table.pages, page);
            }
        }
        to_fetch.fetch(table.pages)?;
        keep(&mut active, |index| descents[index].next_page().is_some());
    }
    Ok(())
}

/// Probes until every bracket is empty.
fn narrow_brackets<S: Shape, P: Pages>(
    table: &Table<'_, S, P>,
    lanes: &mut [ProbingLane<'_, '_, S, P>],
) -> Result<()> {
    let mut to_fetch = PagesToFetch::default();
    let mut active: PerLane<usize> = (0..lanes.len()).collect();
    while !active.is_empty() {
        for &index in &active {
            let bracket = &mut lanes[index].bracket;
            let page = bracket.plan_probe(&mut Observer::default());
            bracket.prefetch_window();
            to_fetch.add(table.pages, page);
        }
        to_fetch.fetch(table.pages)?;
        for &index in &active {
            lanes[index].bracket.probe(&mut Observer::default())?;
        }
        keep(&mut active, |index| lanes[index].bracket.size() > 0);
    }
    Ok(())
}
