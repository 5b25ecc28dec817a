//! The lookup that users get, for one key: from the header, down the guide, to the page.
//!
//! The guide is only advice. An answer stands when one checked data page proves it: the key is
//! there, or its two neighbours are. If the guide misled, the lookup is done again without it.

use super::bracket::Bracket;
use super::cost::{Observer, Step};
use super::guide::Guide;
use super::plain;
use super::shape::Shape;
use super::strategy::{Algorithm, FREE_INTERPOLATIONS, IBS_THETA};
use super::table::{Pages, Place, Table};
use super::window::Window;
use crate::error::Result;

/// Finds `key` in a section that is not empty.
pub fn search<'a, S: Shape>(
    algorithm: Algorithm,
    (table, guide): (&Table<'a, S, impl Pages>, &Guide),
    key: S::Key<'a>,
    observer: &mut Observer<'_>,
) -> Result<Place> {
    let stretch = guide.descend(table, key, algorithm == Algorithm::Adaptive, observer)?;
    let window = match stretch.ends {
        Some(ends) => close_in(algorithm, Bracket::new(table, stretch.pages, ends, key), observer)?,
        // The builder has measured that interpolation fails here, so the page is simply halved.
        None => Window::page(table.section, stretch.pages.start),
    };
    let (place, is_proved) = window.search(table, key, observer)?;
    if is_proved { Ok(place) } else { settle(table, key, place, observer) }
}

/// Narrows a bracket to the cache line that holds the answer. This is Adaptive Search: interpolate,
/// and halve whenever that has left more than half.
fn close_in<S: Shape>(
    algorithm: Algorithm,
    mut bracket: Bracket<'_, '_, S, impl Pages>,
    observer: &mut Observer<'_>,
) -> Result<Window> {
    if algorithm == Algorithm::Adaptive {
        bracket.keep_within_reach();
    }
    // The bracket's size before the last probe, if that was an interpolation.
    let (mut probes, mut before) = (0, None);
    loop {
        let size = bracket.size();
        let halves = match algorithm {
            Algorithm::Adaptive => {
                probes >= FREE_INTERPOLATIONS && before.is_some_and(|before| 2 * size > before)
            }
            Algorithm::Binary => true,
            Algorithm::Interpolation => false,
            Algorithm::Ibs => before.is_some() || size <= IBS_THETA,
        };
        if !halves || algorithm == Algorithm::Binary {
            observer.round();
        }
        let window =
            bracket.probe(if halves { Step::Halving } else { Step::Interpolation }, observer)?;
        if bracket.size() == 0 {
            return Ok(window);
        }
        (probes, before) = (probes + 1, (!halves).then_some(size));
    }
}

/// The answer for a key that fell at an edge of the slots that were searched.
#[inline(never)]
pub(super) fn settle<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    key: S::Key<'a>,
    place: Place,
    observer: &mut Observer<'_>,
) -> Result<Place> {
    let rank = place.rank(table.section);
    observer.touch(table.witness(rank));
    match table.prove_absent(key, rank)? {
        Some(place) => Ok(place),
        None => plain::search(Algorithm::Adaptive, table, key, observer),
    }
}
