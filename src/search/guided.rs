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
    /// The result normally includes the keys at both ends of the pages, which interpolation needs.
    /// If `may_bisect` is true, they are omitted for a page that is too uneven to interpolate, and
    /// the caller must use binary search.
    #[inline]
    pub fn descend<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        may_bisect: bool,
        observer: &mut Observer<'_>,
    ) -> Result<Segment<S::Key<'a>>> {
        match self {
            Self::Samples(samples) => {
                samples.descend(table, key, may_bisect && S::BISECTS_UNEVEN_PAGES, observer)
            }
            Self::Separators(tree) => {
                let Table { shape, pages, section } = *table;
                let page_in_section = tree.descend(pages, section, S::bytes(key), observer)?;
                let page_in_file = section.first_page + page_in_section;
                let page = pages.checked(page_in_file)?;
                observer.touch(page_in_file);
                // Every page of strings is treated as uneven.
                let end_keys = if may_bisect {
                    None
                } else {
                    Some([shape.load(page, 0), shape.load(page, section.per_page as usize)])
                };
                Ok(Segment { pages: page_in_section..page_in_section + 1, end_keys })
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
        // The page contains strings, or the builder marked it as uneven, so bisect all of it.
        None => Window::page(table.section, segment.pages.start),
    };
    finish(table, &window, key, observer)
}

/// Probes until no candidates remain between the bracket's bounds, and returns the window (about
/// one cache line) that should contain the answer.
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

/// Finishes a lookup whose key sorts before or after all the slots that were searched. Those slots
/// alone cannot prove that it is absent.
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
