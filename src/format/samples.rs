//! The guide of a section of numbers or digests. A *guide* is a small tree that leads a lookup to
//! the right data pages. This kind consists of sample keys, and has child nodes only where the keys
//! are too uneven for interpolation.
//!
//! A node divides a range of data pages into *segments* of equal length, and stores the first key
//! of every segment except the first. A segment that is marked as uneven has its own node on the
//! next level. All nodes on a level have the same size, which is derived from the key width and the
//! number of data pages.

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder};

use super::page::{BODY_BYTES, PAGE_BYTES, Page};
use super::section::Section;
use crate::error::Result;

/// The size of the field that contains the node number of a node's first child.
const LINK_BYTES: usize = 8;

/// Returns the minimum number of header bytes that a section needs for its smallest key, its
/// largest key and its root node.
pub fn min_root_bytes(width: usize) -> usize {
    (5 * width + 2 * LINK_BYTES).next_multiple_of(8)
}

/// The dimensions of the nodes at one depth of the tree.
#[derive(Clone, Copy, Debug)]
pub struct GuideLevel {
    /// The number of data pages in a segment. On the last level it is 1, and nodes have no
    /// children.
    pub stride: u64,
    /// The number of segments in a full node.
    pub fanout: usize,
    /// The width of a key in bytes.
    width: usize,
    /// The offset of the first node in a page.
    start: usize,
    /// The size of a node in bytes.
    size: usize,
    nodes_per_page: u64,
}

/// Returns the levels of a section's guide, starting at the root. An empty section has none.
pub fn levels(section: &Section) -> Vec<GuideLevel> {
    let mut levels = Vec::new();
    let (mut span, mut space) = (section.page_count(), section.ends().end..section.root.end);
    while span > 1 || span == 1 && levels.is_empty() {
        let level = GuideLevel::new(span, space, section.encoding.width);
        levels.push(level);
        (span, space) = (level.stride, 0..BODY_BYTES);
    }
    levels
}

impl GuideLevel {
    /// Computes the level whose nodes each cover `span` data pages, and are stored in the byte
    /// range `space` of a page.
    fn new(span: u64, space: Range<usize>, width: usize) -> Self {
        // Nodes are padded so that numbers are aligned to their width, as they are in a data page.
        let align = if matches!(width, 4 | 8) { width } else { 1 };
        let (start, space) = (space.start, space.len() / align * align);
        let stride = if span <= (space / width + 1) as u64 {
            1
        } else {
            // Use as many segments as fit. Each takes one key and one bit, except that the first
            // segment's key is not stored.
            span.div_ceil((8 * (space - LINK_BYTES + width) / (8 * width + 1)) as u64)
        };
        let fanout = span.div_ceil(stride) as usize;
        let size =
            (fanout - 1) * width + if stride == 1 { 0 } else { LINK_BYTES + fanout.div_ceil(8) };
        let size = size.next_multiple_of(align);
        Self { stride, fanout, width, start, size, nodes_per_page: (space / size.max(1)) as u64 }
    }

    /// Converts a node number to a page number and an offset in that page. The root is node 0.
    #[inline]
    pub fn locate(&self, node: u64) -> (u64, usize) {
        (node / self.nodes_per_page, self.start + (node % self.nodes_per_page) as usize * self.size)
    }

    /// Returns the bytes of the node at `offset`. A node starts with its samples: sample `i - 1` is
    /// the first key of segment `i`.
    #[inline]
    pub fn node<'a>(&self, page: &'a Page, offset: usize) -> &'a [u8] {
        &page[offset..offset + self.size]
    }

    /// Returns the node number of a segment's child, or `None` if the segment is not marked as
    /// uneven.
    #[inline]
    pub fn child(&self, node: &[u8], segment: usize) -> Option<u64> {
        if self.stride == 1 {
            return None;
        }
        let (first_child, uneven) = node[(self.fanout - 1) * self.width..].split_at(LINK_BYTES);
        let (byte, bit) = (uneven[segment / 8], 1 << (segment % 8));
        (byte & bit != 0).then(|| {
            let in_earlier_bytes: u32 =
                uneven[..segment / 8].iter().map(|byte| byte.count_ones()).sum();
            let earlier_children = in_earlier_bytes + (byte & (bit - 1)).count_ones();
            BigEndian::read_u64(first_child).wrapping_add(earlier_children.into())
        })
    }
}

/// One segment of one node.
pub struct Segment {
    pub level: GuideLevel,
    pub node: u64,
    /// The index of the segment within its node.
    pub index: usize,
    /// The segment's data pages, counted from the section's first page.
    pub pages: Range<u64>,
}

/// The input and the output of [`lay_out`]. A build implements this trait to measure the keys and
/// write the guide. Verification implements it to read the index and compare the guide.
pub trait GuideVisitor {
    /// Copies the first key of a data page into `key`. `page` is counted from the section's first
    /// page. For the page after the last, this copies the section's largest key, or in a packed
    /// section the first key of the last page.
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()>;
    /// Returns true if the segment is too uneven for interpolation, and should get a child node.
    fn is_uneven(&mut self, segment: &Segment) -> Result<bool>;
    /// Receives each finished guide page, in order. The page has no checksum yet.
    fn emit(&mut self, number: u64, page: &mut Page) -> Result<()>;
}

/// Generates a section's guide level by level, starting at page `next_page`. Returns the section's
/// part of the header page, and the number of the page after the last one emitted.
pub fn lay_out(
    section: &Section,
    mut next_page: u64,
    visitor: &mut impl GuideVisitor,
) -> Result<(Vec<u8>, u64)> {
    let levels = levels(section);
    let mut root = vec![0; section.ends().len()];
    let (min, max) = root.split_at_mut(section.encoding.width);
    if section.count > 0 {
        visitor.first_key(0, min)?;
        visitor.first_key(section.page_count(), max)?;
    }
    let mut spans: Vec<Range<u64>> = std::iter::once(0..section.page_count()).collect();
    for (depth, level) in levels.iter().enumerate() {
        let groups = spans.chunks(level.nodes_per_page as usize);
        // The root is stored in the header page, and takes no guide page.
        let mut first_page = 0;
        if depth > 0 {
            first_page = next_page;
            next_page += groups.len() as u64;
        }
        let first_child = levels.get(depth + 1).map_or(0, |below| next_page * below.nodes_per_page);
        let mut uneven = Vec::new();
        for (number, group) in (first_page..).zip(groups) {
            let mut page = [0; PAGE_BYTES];
            for (node, span) in (number * level.nodes_per_page..).zip(group) {
                let bytes = &mut page[level.locate(node).1..][..level.size];
                fill_node(bytes, *level, node, span, first_child, &mut uneven, visitor)?;
            }
            if depth == 0 {
                root.extend_from_slice(level.node(&page, level.start));
            } else {
                visitor.emit(number, &mut page)?;
            }
        }
        spans = uneven;
    }
    Ok((root, next_page))
}

/// Writes one node into `bytes`, and appends the page ranges of its uneven segments to `uneven`,
/// which collects them for the whole level.
fn fill_node(
    bytes: &mut [u8],
    level: GuideLevel,
    node: u64,
    span: &Range<u64>,
    first_child: u64,
    uneven: &mut Vec<Range<u64>>,
    visitor: &mut impl GuideVisitor,
) -> Result<()> {
    let (samples, links) = bytes.split_at_mut((level.fanout - 1) * level.width);
    // A node with fewer segments is padded with the largest possible key, so that all nodes can be
    // searched in the same way.
    samples.fill(0xff);
    if level.stride > 1 {
        BigEndian::write_u64(links, first_child + uneven.len() as u64);
    }
    for (index, start) in span.clone().step_by(level.stride as usize).enumerate() {
        if index > 0 {
            visitor.first_key(start, &mut samples[(index - 1) * level.width..][..level.width])?;
        }
        let segment =
            Segment { level, node, index, pages: start..span.end.min(start + level.stride) };
        if level.stride > 1 && visitor.is_uneven(&segment)? {
            links[LINK_BYTES + index / 8] |= 1 << (index % 8);
            uneven.push(segment.pages);
        }
    }
    Ok(())
}
