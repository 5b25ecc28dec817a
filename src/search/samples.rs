//! Down a guide of samples, from the header to the stretch of pages that holds a key.

use std::ops::Range;

use super::cost::{KeyRead, Observer, Step};
use super::halve::halve;
use super::shape::Shape;
use super::table::{FoundStretch, Pages, Table};
use crate::error::Result;
use crate::format::samples::{self, Level};
use crate::format::{PAGE, Page, Section};

/// A section's guide, as far as it is known from the header.
#[derive(Debug)]
pub struct Samples {
    pub(super) levels: Vec<Level>,
    /// The file's guide pages.
    pages: Range<u64>,
    /// The node below each of the root's stretches, worked out once.
    below_root: Vec<usize>,
    has_ranges: bool,
}

impl Samples {
    pub fn new(section: &Section, pages: Range<u64>, file: &[Page]) -> Self {
        let (levels, has_ranges) = (samples::levels(section), section.last_width > 0);
        let mut guide = Self { levels, pages, below_root: Vec::new(), has_ranges };
        if let Some(root) = guide.levels.first() {
            let below = |stretch| guide.follow(file, 0, root.place(0).1, stretch);
            guide.below_root = (0..root.fan).map(below).collect();
        }
        guide
    }

    /// The smallest key, the root's samples and the largest key.
    pub fn root_keys<'a>(
        &self,
        section: &Section,
        header: &'a Page,
    ) -> impl Iterator<Item = &'a [u8]> {
        let (width, samples) =
            (section.encoding.width, self.levels.first().map_or(0, |root| root.fan - 1));
        let ((min, max), root) =
            (header[section.ends()].split_at(width), &header[section.ends().end..]);
        // The last stretch may be a single key.
        [min].into_iter().chain(root.chunks(width).take(samples.saturating_sub(1))).chain([max])
    }

    /// Whether the nodes at a depth name single pages on which interpolation would fail. The
    /// builder has measured that of any below the root, and ranges start in clumps at every depth.
    #[inline]
    pub(super) fn names_rough_pages(&self, depth: usize) -> bool {
        self.levels[depth].stride == 1 && (depth > 0 || self.has_ranges)
    }

    /// The file offset of the node below a stretch of the node at `offset`, or 0 if it has none.
    #[inline]
    pub(super) fn below(
        &self,
        file: &[Page],
        depth: usize,
        offset: usize,
        stretch: usize,
    ) -> usize {
        if depth == 0 {
            self.below_root[stretch]
        } else {
            self.follow(file, depth, offset, stretch)
        }
    }

    /// A link that leads outside the guide is ignored: the guide is only advice.
    fn follow(&self, file: &[Page], depth: usize, offset: usize, stretch: usize) -> usize {
        let level = &self.levels[depth];
        let child = level.child(level.node(&file[offset / PAGE], offset % PAGE), stretch);
        let place = child.map(|child| self.levels[depth + 1].place(child));
        let place = place.filter(|(page, _)| self.pages.contains(page));
        place.map_or(0, |(page, offset)| page as usize * PAGE + offset)
    }

    /// `marks_rough` asks that a [rough page](Self::names_rough_pages) come back with no ends.
    pub fn descend<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        marks_rough: bool,
        observer: &mut Observer<'_>,
    ) -> Result<FoundStretch<S::Key<'a>>> {
        let Table { shape, section, .. } = *table;
        let mut ends = [0, 1].map(|end| shape.load(&table.pages.all()[0][section.ends()], end));
        let (mut pages, mut node) = (0..section.page_count(), self.levels[0].place(0).1);
        for (depth, level) in self.levels.iter().enumerate() {
            let number = (node / PAGE) as u64;
            let samples = level.node(table.pages.checked(number)?, node % PAGE);
            observer.touch(number);
            let start = |stretch: usize| pages.end.min(pages.start + stretch as u64 * level.stride);
            let position = |stretch| section.count.min(start(stretch) * section.per_page);
            // The padding of a short node is no key.
            let is_sample = |slot: usize| start(slot + 1) < pages.end;
            let passes = |slot| is_sample(slot) & (shape.load(samples, slot) <= key);
            let stretch = halve(
                (samples, shape.width()),
                level.fan - 1,
                passes,
                observer.is_watching().then_some(|slot, left: Range<usize>| {
                    if is_sample(slot) {
                        let (seen, left) =
                            (table.slot(samples, slot), position(left.start)..position(left.end));
                        observer.read(|| {
                            KeyRead::one(Step::Guide, number, seen, position(slot + 1), left)
                        });
                    }
                }),
            );
            if stretch > 0 {
                ends[0] = shape.load(samples, stretch - 1);
            }
            if is_sample(stretch) {
                ends[1] = shape.load(samples, stretch);
            }
            pages = start(stretch)..start(stretch + 1);
            if marks_rough && self.names_rough_pages(depth) {
                return Ok(FoundStretch { pages, ends: None });
            }
            node = self.below(table.pages.all(), depth, node, stretch);
            if node == 0 {
                break;
            }
        }
        Ok(FoundStretch { pages, ends: Some(ends) })
    }
}
