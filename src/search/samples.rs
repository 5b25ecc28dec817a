//! Descends the guide of a section of numbers or digests, from the header to the data pages where a
//! key should be.
//!
//! This guide is a sparse tree. Each node divides a range of data pages into *segments* of equal
//! length, and stores the first key of every segment except the first. Those keys are its
//! *samples*. A segment whose keys are too uneven to interpolate has a child node that divides it
//! further. The descent stops at a segment that has no child.
//!
//! The guide is only a hint, and may have been crafted. Whatever it contains, the descent ends at
//! pages within the section, and the caller verifies the answer that it finds there.

use std::ops::Range;

use super::bisect::{Slots, bisect};
use super::cost::{KeyRead, Observer, Step};
use super::shape::Shape;
use super::table::{Pages, Segment, Table};
use crate::error::Result;
use crate::format::samples::{self, GuideLevel};
use crate::format::{PAGE_BYTES, Page, Section};

/// Nodes are identified by their byte offset in the file. No node starts at offset 0, so that value
/// means "no node".
const NO_NODE: usize = 0;

/// The part of a section's sample tree that can be computed from the header alone.
#[derive(Debug)]
pub struct Samples {
    /// The layout of each level of the tree, starting at the root. An empty section has no levels.
    levels: Vec<GuideLevel>,
    root: usize,
    guide_pages: Range<u64>,
    /// The child node of each of the root's segments, cached because every lookup needs one.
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
            guide.root_children = (0..root.fanout).map(child_node).collect();
        }
        guide
    }

    /// Returns keys at roughly equal intervals through the section, in order: the smallest key, the
    /// root's samples, and the largest key.
    pub fn root_keys<'a>(
        &self,
        section: &Section,
        header: &'a Page,
    ) -> impl Iterator<Item = &'a [u8]> {
        let width = section.encoding.width;
        let (smallest, largest) = header[section.ends()].split_at(width);
        let sample_count = self.levels.first().map_or(0, |root| root.fanout - 1);
        // Skip the last sample, because the segment that it starts may contain only one key.
        let samples = header[section.ends().end..].chunks(width);
        let samples = samples.take(sample_count.saturating_sub(1));
        [smallest].into_iter().chain(samples).chain([largest])
    }

    /// Returns true if the nodes at `depth` point to single pages that are too uneven to
    /// interpolate.
    ///
    /// A node below the root only exists because the builder found its pages to be uneven. In an
    /// index of ranges this also applies to the root, because the ranges tend to start in clusters.
    #[inline]
    fn points_to_uneven_pages(&self, depth: usize) -> bool {
        self.levels[depth].stride == 1 && (depth > 0 || self.has_ranges)
    }

    /// Returns the child node for one segment of `node`, or [`NO_NODE`] if it has none.
    #[inline]
    fn child_node(&self, file: &[Page], depth: usize, node: usize, segment: usize) -> usize {
        debug_assert!(segment < self.levels[depth].fanout);
        if depth == 0 {
            self.root_children[segment]
        } else {
            self.follow_link(file, depth, node, segment)
        }
    }

    /// Reads a segment's link to its child node. A link that points outside the guide's pages is
    /// ignored.
    fn follow_link(&self, file: &[Page], depth: usize, node: usize, segment: usize) -> usize {
        let level = &self.levels[depth];
        let bytes = level.node(&file[node / PAGE_BYTES], node % PAGE_BYTES);
        let Some(child) = level.child(bytes, segment) else {
            return NO_NODE;
        };
        debug_assert!(depth + 1 < self.levels.len(), "the last level has no links");
        let (page, offset) = self.levels[depth + 1].locate(child);
        if self.guide_pages.contains(&page) { page as usize * PAGE_BYTES + offset } else { NO_NODE }
    }

    /// Returns the segment where `key` should be. The section must not be empty.
    ///
    /// If `may_bisect` is true, an [uneven page](Self::points_to_uneven_pages) is returned
    /// without its end keys.
    pub fn descend<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        may_bisect: bool,
        observer: &mut Observer<'_>,
    ) -> Result<Segment<S::Key<'a>>> {
        let mut descent = self.start(table, key);
        while descent.next_page().is_some() {
            self.step(table, &mut descent, may_bisect, observer)?;
        }
        Ok(descent.segment())
    }

    /// Starts a descent, without reading the root yet. The section must not be empty.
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

    /// Advances a descent by one node. The descent must not have ended.
    #[inline(always)]
    pub(super) fn step<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        descent: &mut Descent<S::Key<'a>>,
        may_bisect: bool,
        observer: &mut Observer<'_>,
    ) -> Result<()> {
        let offset = descent.next_node;
        debug_assert_ne!(offset, NO_NODE);
        let level = &self.levels[descent.depth];
        let page = (offset / PAGE_BYTES) as u64;
        let samples = level.node(table.pages.checked(page)?, offset % PAGE_BYTES);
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

        descent.is_uneven = may_bisect && self.points_to_uneven_pages(descent.depth);
        descent.next_node = if descent.is_uneven {
            NO_NODE
        } else {
            self.child_node(table.pages.all(), descent.depth, offset, segment)
        };
        descent.depth += 1;
        Ok(())
    }
}

/// The state of one lookup as it descends the guide.
pub(super) struct Descent<K> {
    key: K,
    depth: usize,
    next_node: usize,
    /// The data pages that may still contain the key, numbered from the start of the section. `low`
    /// and `high` are the keys at their two ends.
    pages: Range<u64>,
    low: K,
    high: K,
    /// Whether `pages` is a single page that should be bisected instead of interpolated.
    is_uneven: bool,
}

impl<K: Copy> Descent<K> {
    /// Returns the page of the next node to read, or `None` if the descent has ended.
    #[inline]
    pub fn next_page(&self) -> Option<u64> {
        (self.next_node != NO_NODE).then_some((self.next_node / PAGE_BYTES) as u64)
    }

    /// Returns the segment that the descent has reached. At the start, this is the whole section.
    #[inline]
    pub fn segment(&self) -> Segment<K> {
        let end_keys = if self.is_uneven { None } else { Some([self.low, self.high]) };
        Segment { pages: self.pages.clone(), end_keys }
    }
}

/// The node that a descent is currently reading.
struct SampleNode<'a, 'g> {
    level: &'g GuideLevel,
    /// The page that stores the node.
    page: u64,
    /// Slot `i` contains the first key of segment `i + 1`.
    samples: &'a [u8],
    /// The data pages that the node divides into segments, numbered from the start of the section.
    data_pages: Range<u64>,
}

impl<'a> SampleNode<'a, '_> {
    /// Returns the first page of a segment. For a segment past the node's last one, this returns
    /// the end of the node's pages.
    #[inline]
    fn first_page(&self, segment: usize) -> u64 {
        self.data_pages.end.min(self.data_pages.start + segment as u64 * self.level.stride)
    }

    /// Returns true if a slot contains a sample. A node that is not full has padding in its
    /// remaining slots.
    #[inline]
    fn is_sample(&self, slot: usize) -> bool {
        self.first_page(slot + 1) < self.data_pages.end
    }

    /// Returns the segment where `key` should be, which is the number of samples that are less than
    /// or equal to `key`.
    #[inline(always)]
    fn segment_of<S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        observer: &mut Observer<'_>,
    ) -> usize {
        let Table { shape, pages, section } = *table;
        let slots =
            Slots { bytes: self.samples, width: shape.width(), count: self.level.fanout - 1 };
        // Use `&` because `&&` would add a branch. Padding is as safe to load as a sample.
        let predicate = |slot| self.is_sample(slot) & (shape.load(self.samples, slot) <= key);

        let is_observed = observer.is_active();
        let report = |slot, remaining: Range<usize>| {
            if self.is_sample(slot) {
                let stored_key = table.slot(self.samples, slot);
                let position =
                    |segment| observer.first_position(pages, section, self.first_page(segment));
                let remaining = position(remaining.start)..position(remaining.end);
                let read =
                    KeyRead::one(Step::Guide, self.page, stored_key, position(slot + 1), remaining);
                observer.record_read(|| read);
            }
        };
        bisect(slots, predicate, is_observed.then_some(report))
    }
}
