//! The two kinds of guide. Either leads from the header to the pages that hold a key.

use super::cost::Observer;
use super::samples::Samples;
use super::separators::Separators;
use super::shape::Shape;
use super::table::{FoundStretch, Pages, Table};
use crate::error::Result;
use crate::format::{Header, Page, Section};

#[derive(Debug)]
pub enum Guide {
    Samples(Samples),
    Separators(Separators),
}

impl Guide {
    /// It reads only the header page.
    pub fn new(header: &Header, section: &Section, file: &[Page]) -> Self {
        match header.has_separators() {
            true => {
                Self::Separators(Separators::new(&file[0][section.root.clone()], header.guide()))
            }
            false => Self::Samples(Samples::new(section, header.guide(), file)),
        }
    }

    /// Unless `marks_rough`, the stretch always has its ends.
    #[inline]
    pub fn descend<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        marks_rough: bool,
        observer: &mut Observer<'_>,
    ) -> Result<FoundStretch<S::Key<'a>>> {
        let tree = match self {
            Self::Samples(samples) => {
                return samples.descend(table, key, marks_rough && S::HALVES_ROUGH, observer);
            }
            Self::Separators(tree) => tree,
        };
        let index = tree.descend((table.pages, table.section), S::bytes(key), observer)?;
        let page = table.pages.checked(table.section.first_page + index)?;
        let ends = || [0, table.section.per_page as usize].map(|slot| table.shape.load(page, slot));
        observer.touch(table.section.first_page + index);
        Ok(FoundStretch { pages: index..index + 1, ends: (!marks_rough).then(ends) })
    }
}
