//! Adaptive Search from the file's guide, in lanes. Each step is the one that a single lookup takes.
//!
//! ```text
//! each lane goes down the guide, a node a pass, to its stretch of pages
//! if the stretch is even: it probes, a window a pass, until its bracket is empty
//! if it is one rough page: that is halved
//! ```

use super::pages::{PagesToFetch, halve_pages};
use super::{PerLane, keep};
use crate::error::Result;
use crate::search::bracket::Bracket;
use crate::search::cost::Observer;
use crate::search::guided;
use crate::search::samples::{Descent, Samples};
use crate::search::shape::Shape;
use crate::search::strategy::Algorithm;
use crate::search::table::{Pages, Place, Table};

/// A lane on an even stretch.
struct Probing<'a, 't, S: Shape, P> {
    lane: usize,
    bracket: Bracket<'a, 't, S, P>,
}

/// Sets the places of some lanes.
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
    let mut rough = PerLane::new();
    for (&lane, descent) in lanes.iter().zip(&descents) {
        let stretch = descent.stretch();
        if let Some(ends) = stretch.ends {
            let bracket = Bracket::new(Algorithm::Adaptive, table, stretch.pages, ends, keys[lane]);
            even.push(Probing { lane, bracket });
        } else {
            places[lane].page = table.section.first_page + stretch.pages.start;
            rough.push(lane);
        }
    }
    halve_pages(table, &rough, keys, places)?;
    close_in(table, &mut even)?;

    let observer = &mut Observer::default();
    for Probing { lane, bracket } in &even {
        places[*lane] = guided::finish(table, &bracket.window(), keys[*lane], observer)?;
    }
    Ok(())
}

/// Takes every lane as far down the guide as it goes.
fn descend<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    guide: &Samples,
    descents: &mut [Descent<S::Key<'a>>],
) -> Result<()> {
    let mut to_fetch = PagesToFetch::default();
    let mut open: PerLane<usize> = (0..descents.len()).collect();
    while !open.is_empty() {
        for &at in &open {
            let descent = &mut descents[at];
            guide.step(table, descent, S::HALVES_ROUGH, &mut Observer::default())?;
            if let Some(page) = descent.next_page() {
                to_fetch.note(table.pages, page);
            }
        }
        to_fetch.fetch(table.pages)?;
        keep(&mut open, |at| descents[at].next_page().is_some());
    }
    Ok(())
}

/// Probes until every bracket is empty.
fn close_in<S: Shape, P: Pages>(
    table: &Table<'_, S, P>,
    lanes: &mut [Probing<'_, '_, S, P>],
) -> Result<()> {
    let mut to_fetch = PagesToFetch::default();
    let mut open: PerLane<usize> = (0..lanes.len()).collect();
    while !open.is_empty() {
        for &at in &open {
            let bracket = &mut lanes[at].bracket;
            let page = bracket.aim(&mut Observer::default());
            bracket.prefetch_window();
            to_fetch.note(table.pages, page);
        }
        to_fetch.fetch(table.pages)?;
        for &at in &open {
            lanes[at].bracket.probe(&mut Observer::default())?;
        }
        keep(&mut open, |at| lanes[at].bracket.size() > 0);
    }
    Ok(())
}
