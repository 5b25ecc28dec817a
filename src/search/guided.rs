//! The lookup that users get, for one key: from the header, down the guide, to the page.
//!
//! The guide is only advice. An answer stands when one checked data page proves it: the key is
//! there, or its two neighbours are. If the guide misled, the lookup is done again without it.

use super::bracket::Bracket;
use super::cost::Observer;
use super::plain;
use super::samples::Samples;
use super::separators::Separators;
use super::shape::Shape;
use super::strategy::Algorithm;
use super::table::{Pages, Place, Segment, Table};
use super::window::Window;
use crate::error::Result;
use crate::format::{Header, Page, Section};

/// A section's guide: a tree with its root in the header, which leads to the data pages on which a
/// key should be.
///
/// There are two kinds. Numbers and digests can be interpolated, so a few [`Samples`] of them will
/// do. Strings cannot, so they have a B-tree of [`Separators`] that names every page.
#[derive(Debug)]
pub enum Guide {
    Samples(Samples),
    Separators(Separators),
}

impl Guide {
    /// Of `file`, it reads only the header page.
    pub fn new(header: &Header, section: &Section, file: &[Page]) -> Self {
        if header.has_separators() {
            let root = &file[0][section.root.clone()];
            Self::Separators(Separators::new(root, header.guide()))
        } else {
            Self::Samples(Samples::new(section, header.guide(), file))
        }
    }

    /// The pages on which `key` should be, in a section that is not empty.
    ///
    /// `halves_rough` says that the caller will halve a page on which interpolation would fail.
    /// Such a page then comes without the keys at its ends.
    #[inline]
    pub fn descend<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        bisects_uneven: bool,
        observer: &mut Observer<'_>,
    ) -> Result<Segment<S::Key<'a>>> {
        match self {
            Self::Samples(samples) => {
                samples.descend(table, key, bisects_uneven && S::BISECTS_UNEVEN_PAGES, observer)
            }
            Self::Separators(tree) => {
                let Table { shape, pages, section } = *table;
                let page_index = tree.descend(pages, section, S::bytes(key), observer)?;
                let page_number = section.first_page + page_index;
                let page = pages.checked(page_number)?;
                observer.touch(page_number);
                // Every page of strings counts as rough.
                let end_keys = if bisects_uneven {
                    None
                } else {
                    Some([shape.load(page, 0), shape.load(page, section.per_page as usize)])
                };
                Ok(Segment { pages: page_index..page_index + 1, end_keys })
            }
        }
    }
}

/// Finds `key` in a section that is not empty.
pub fn search<'a, S: Shape>(
    algorithm: Algorithm,
    (table, guide): (&Table<'a, S, impl Pages>, &Guide),
    key: S::Key<'a>,
    observer: &mut Observer<'_>,
) -> Result<Place> {
    let segment = guide.descend(table, key, algorithm == Algorithm::Adaptive, observer)?;
    let window = match segment.end_keys {
        Some(end_keys) => {
            narrow(Bracket::new(algorithm, table, segment.pages, end_keys, key), observer)?
        }
        // The builder has measured that interpolation fails here, so the page is simply halved.
        None => Window::page(table.section, segment.pages.start),
    };
    finish(table, &window, key, observer)
}

/// Narrows a bracket to the cache line that holds the answer.
fn narrow<S: Shape>(
    mut bracket: Bracket<'_, '_, S, impl Pages>,
    observer: &mut Observer<'_>,
) -> Result<Window> {
    while bracket.size() > 0 {
        bracket.plan_probe(observer);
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
    if is_proved { Ok(place) } else { resolve_at_edge(table, key, place, observer) }
}

/// The answer for a key that fell at an edge of the slots that were searched.
#[inline(never)]
pub(super) fn resolve_at_edge<'a, S: Shape>(
    table: &Table<'a, S, impl Pages>,
    key: S::Key<'a>,
    place: Place,
    observer: &mut Observer<'_>,
) -> Result<Place> {
    let rank = place.rank(table.section);
    observer.touch(table.proof_page(rank));
    match table.prove_absent(key, rank)? {
        Some(place) => Ok(place),
        None => plain::search(Algorithm::Adaptive, table, key, observer),
    }
}
