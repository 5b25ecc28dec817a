//! Down a guide of samples, from the header to the data pages on which a key should be.
//!
//! A node cuts a run of data pages into *stretches* of equal length, and holds the first key of
//! each but the first: its *samples*. A stretch whose keys are too uneven to interpolate is
//! *rough*, and has a node of its own one level down. The descent ends at a stretch that has none.
//!
//! The guide is only advice, and may be forged. Whatever it holds, the descent ends at some pages
//! of the section, and the caller checks what it finds there.

use std::ops::Range;

use super::bisect::{Slots, bisect};
use super::cost::{KeyRead, Observer, Step};
use super::shape::Shape;
use super::table::{Pages, Segment, Table};
use crate::error::Result;
use crate::format::samples::{self, GuideLevel};
use crate::format::{PAGE, Page, Section};

/// A node is named by its offset in the file. None is at the start of the header.
const NO_NODE: usize = 0;

/// A section's guide, as far as it is known from the header.
#[derive(Debug)]
pub struct Samples {
    /// From the root down. An empty section has none.
    levels: Vec<GuideLevel>,
    root: usize,
    guide_pages: Range<u64>,
    /// The node below each of the root's stretches, worked out once.
    root_children: Vec<usize>,
    has_ranges: bool,
}

impl Samples {
    pub fn new(section: &Section, guide_pages: Range<u64>, file: &[Page]) -> Self {
        let mut guide = Self {
            levels: samples::levels(section),
            root: section.ends().end,
            guide_pages,
            root_children: Vec::new(),
            has_ranges: section.last_width > 0,
        };
        if let Some(root) = guide.levels.first() {
            let child_node = |segment| guide.follow_link(file, 0, guide.root, segment);
            guide.root_children = (0..root.fan).map(child_node).collect();
        }
        guide
    }

    /// Keys at about even distances through the section, in order: the smallest, the root's samples
    /// and the largest.
    pub fn root_keys<'a>(
        &self,
        section: &Section,
        header: &'a Page,
    ) -> impl Iterator<Item = &'a [u8]> {
        let width = section.encoding.width;
        let (smallest, largest) = header[section.ends()].split_at(width);
        let sample_count = self.levels.first().map_or(0, |root| root.fan - 1);
        // The last sample is left out, since the stretch after it may be a single key.
        let samples = header[section.ends().end..].chunks(width);
        let samples = samples.take(sample_count.saturating_sub(1));
        [smallest].into_iter().chain(samples).chain([largest])
    }

    /// Whether the nodes at a depth name single pages on which interpolation would fail. The
    /// builder has measured that of any below the root, and ranges start in clumps at every depth.
    #[inline]
    fn points_to_uneven_pages(&self, depth: usize) -> bool {
        self.levels[depth].stride == 1 && (depth > 0 || self.has_ranges)
    }

    /// The node below a stretch of another, or [`NO_NODE`].
    #[inline]
    fn child_node(&self, file: &[Page], depth: usize, node: usize, segment: usize) -> usize {
        debug_assert!(segment < self.levels[depth].fan);
        if depth == 0 {
            self.root_children[segment]
        } else {
            self.follow_link(file, depth, node, segment)
        }
    }

    /// A link that leads outside the guide is ignored.
    fn follow_link(&self, file: &[Page], depth: usize, node: usize, segment: usize) -> usize {
        let level = &self.levels[depth];
        let bytes = level.node(&file[node / PAGE], node % PAGE);
        let Some(child) = level.child(bytes, segment) else {
            return NO_NODE;
        };
        debug_assert!(depth + 1 < self.levels.len(), "the last level has no links");
        let (page, offset) = self.levels[depth + 1].place(child);
        if self.guide_pages.contains(&page) { page as usize * PAGE + offset } else { NO_NODE }
    }

    /// The stretch in which `key` should be, in a section that is not empty. With `halves_rough`, a
    /// [rough page](Self::names_rough_pages) comes without the keys at its ends.
    pub fn descend<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        bisects_uneven: bool,
        observer: &mut Observer<'_>,
    ) -> Result<Segment<S::Key<'a>>> {
        let mut descent = self.start(table, key);
        while descent.next_page().is_some() {
            self.step(table, &mut descent, bisects_uneven, observer)?;
        }
        Ok(descent.segment())
    }

    /// A descent that has yet to read the root, in a section that is not empty.
    #[inline(always)]
    pub(super) fn start<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
    ) -> Descent<S::Key<'a>> {
        let Table { shape, pages, section } = *table;
        let section_ends = &pages.all()[0][section.ends()];
        Descent {
            key,
            depth: 0,
            next_node: self.root,
            pages: 0..section.page_count(),
            low: shape.load(section_ends, 0),
            high: shape.load(section_ends, 1),
            is_uneven: false,
        }
    }

    /// Reads the next node of a descent that has not ended.
    #[inline(always)]
    pub(super) fn step<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        descent: &mut Descent<S::Key<'a>>,
        bisects_uneven: bool,
        observer: &mut Observer<'_>,
    ) -> Result<()> {
        let offset = descent.next_node;
        debug_assert_ne!(offset, NO_NODE);
        let level = &self.levels[descent.depth];
        let page = (offset / PAGE) as u64;
        let samples = level.node(table.pages.checked(page)?, offset % PAGE);
        observer.touch(page);
        let node = SampleNode { level, page, samples, data_pages: descent.pages.clone() };
        let segment = node.segment_of(table, descent.key, observer);

        if segment > 0 {
            descent.low = table.shape.load(samples, segment - 1);
        }
        if node.is_sample(segment) {
            descent.high = table.shape.load(samples, segment);
        }
        descent.pages = node.first_page(segment)..node.first_page(segment + 1);
        debug_assert!(!descent.pages.is_empty());

        descent.is_uneven = bisects_uneven && self.points_to_uneven_pages(descent.depth);
        descent.next_node = if descent.is_uneven {
            NO_NODE
        } else {
            self.child_node(table.pages.all(), descent.depth, offset, segment)
        };
        descent.depth += 1;
        Ok(())
    }
}

/// How far one lookup has come down the guide.
pub(super) struct Descent<K> {
    key: K,
    depth: usize,
    next_node: usize,
    /// The data pages that are left, counted from the section's first, and the keys at their ends.
    pages: Range<u64>,
    low: K,
    high: K,
    /// They are one page, which is to be halved.
    is_uneven: bool,
}

impl<K: Copy> Descent<K> {
    /// The page of the node to read next, unless the descent has ended.
    #[inline]
    pub fn next_page(&self) -> Option<u64> {
        (self.next_node != NO_NODE).then_some((self.next_node / PAGE) as u64)
    }

    #[inline]
    pub fn segment(&self) -> Segment<K> {
        debug_assert_eq!(self.next_node, NO_NODE);
        let end_keys = if self.is_uneven { None } else { Some([self.low, self.high]) };
        Segment { pages: self.pages.clone(), end_keys }
    }
}

/// A node that a descent has come to.
struct SampleNode<'a, 'g> {
    level: &'g GuideLevel,
    /// The page that it is on.
    page: u64,
    /// Slot `i` holds the first key of stretch `i + 1`.
    samples: &'a [u8],
    /// The pages that it cuts into stretches, counted from the section's first.
    data_pages: Range<u64>,
}

impl<'a> SampleNode<'a, '_> {
    /// Where a stretch starts. Any after the node's last starts at the end of its pages.
    #[inline]
    fn first_page(&self, segment: usize) -> u64 {
        self.data_pages.end.min(self.data_pages.start + segment as u64 * self.level.stride)
    }

    /// Whether a slot holds a sample, and not the padding of a node that has few stretches.
    #[inline]
    fn is_sample(&self, slot: usize) -> bool {
        self.first_page(slot + 1) < self.data_pages.end
    }

    /// The stretch in which `key` should be: the number of samples that are not above it.
    #[inline(always)]
    fn segment_of<S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        observer: &mut Observer<'_>,
    ) -> usize {
        let Table { shape, section, .. } = *table;
        let slots = Slots { bytes: self.samples, width: shape.width(), count: self.level.fan - 1 };
        // `&&` would be a branch. Padding can be loaded like any sample.
        let predicate = |slot| self.is_sample(slot) & (shape.load(self.samples, slot) <= key);

        let position = |segment| section.count.min(self.first_page(segment) * section.per_page);
        let is_observed = observer.is_active();
        let report = |slot, remaining: Range<usize>| {
            if self.is_sample(slot) {
                let stored_key = table.slot(self.samples, slot);
                let remaining = position(remaining.start)..position(remaining.end);
                observer.record_read(|| {
                    KeyRead::one(Step::Guide, self.page, stored_key, position(slot + 1), remaining)
                });
            }
        };
        bisect(slots, predicate, is_observed.then_some(report))
    }
}
