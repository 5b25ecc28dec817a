//! A section's guide: a tree with its root in the header, which leads to the data pages on which a
//! key should be.
//!
//! There are two kinds. Numbers and digests can be interpolated, so a few [`Samples`] of them will
//! do. Strings cannot, so they have a B-tree of [`Separators`] that names every page.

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
        halves_rough: bool,
        observer: &mut Observer<'_>,
    ) -> Result<FoundStretch<S::Key<'a>>> {
        match self {
            Self::Samples(samples) => {
                samples.descend(table, key, halves_rough && S::HALVES_ROUGH, observer)
            }
            Self::Separators(tree) => {
                let Table { shape, pages, section } = *table;
                let index = tree.descend(pages, section, S::bytes(key), observer)?;
                let number = section.first_page + index;
                let page = pages.checked(number)?;
                observer.touch(number);
                // Every page of strings counts as rough.
                let ends = if halves_rough {
                    None
                } else {
                    Some([shape.load(page, 0), shape.load(page, section.per_page as usize)])
                };
                Ok(FoundStretch { pages: index..index + 1, ends })
            }
        }
    }
}
