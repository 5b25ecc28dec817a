//! The default lookup of a single key. It descends the section's [`Guide`] to a few data pages,
//! interpolates within them down to one cache line, and finishes with a binary search.
//!
//! The guide is only a hint. An answer is accepted only if one checked data page proves it, by
//! containing either the key or both of its neighbours. If the guide leads to the wrong page, the
//! lookup is repeated without it.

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

/// A tree that leads to the data pages where a key should be. Each section has one, with its root
/// in the header page.
///
/// There are two kinds. Numbers and digests can be interpolated, so a sparse tree of [`Samples`] is
/// enough for them. Strings cannot, so they have a B-tree of [`Separators`] that points to every
/// data page.
#[derive(Debug)]
pub enum Guide {
    Samples(Samples),
    Separators(Separators),
}

impl Guide {
    /// Loads the guide of a section. This reads only the header page of `file`.
    pub fn new(header: &Header, section: &Section, file: &[Page]) -> Self {
        if header.has_separators() {
            let root = &file[0][section.root.clone()];
            Self::Separators(Separators::new(root, header.guide()))
        } else {
            Self::Samples(Samples::new(section, header.guide(), file))
        }
    }

    /// Returns the pages where `key` should be. The section must not be empty.
    ///
    /// If `bisects_uneven` is true, the caller will use binary search on a page whose keys are too
    /// uneven to interpolate, so such a page is returned without its end keys.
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
                // Every page of strings is treated as uneven.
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

/// Finds `key` in a section, which must not be empty.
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
        // The builder found that interpolation fails here, so bisect the whole page.
        None => Window::page(table.section, segment.pages.start),
    };
    finish(table, &window, key, observer)
}

/// Probes until the bracket is empty, and returns the cache line that should contain the answer.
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

/// Finishes a lookup by searching the window that should contain the answer.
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

/// Finishes a lookup whose key fell outside the slots that were searched, so that they could not
/// prove the answer.
///
/// This first looks for the key's neighbours on the page where they should be. If they are not
/// there, the guide was wrong, and the search starts again without it.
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
