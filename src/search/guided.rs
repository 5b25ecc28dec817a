//! The lookup that users get, for one key: from the header, down the guide, to the page.
//!
//! The guide is only advice. An answer stands when one checked data page proves it: the key is
//! there, or its two neighbours are. If the guide misled, the lookup is done again without it.

use super::bracket::Bracket;
use super::cost::Observer;
use super::guide::Guide;
use super::plain;
use super::shape::Shape;
use super::strategy::Algorithm;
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
        Some(ends) => close_in(Bracket::new(algorithm, table, stretch.pages, ends, key), observer)?,
        // The builder has measured that interpolation fails here, so the page is simply halved.
        None => Window::page(table.section, stretch.pages.start),
    };
    finish(table, &window, key, observer)
}

/// Narrows a bracket to the cache line that holds the answer.
fn close_in<S: Shape>(
    mut bracket: Bracket<'_, '_, S, impl Pages>,
    observer: &mut Observer<'_>,
) -> Result<Window> {
    while bracket.size() > 0 {
        bracket.aim(observer);
        bracket.prefetch_around_window();
        bracket.probe(observer)?;
    }
    Ok(bracket.window())
}

/// The answer, from the window in which it should be.
#[inline(always)]
pub(super) fn finish<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    window: &Window,
    key: S::Key<'a>,
    observer: &mut Observer<'_>,
) -> Result<Place> {
    let (place, is_proved) = window.search(table, key, observer)?;
    if is_proved { Ok(place) } else { settle(table, key, place, observer) }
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
