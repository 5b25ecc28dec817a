//! The guide of a section of numbers or digests: a tree of sample keys that has branches only where
//! the data is rough.
//!
//! A node cuts a run of data pages into stretches of equal length, and holds the first key of each
//! but the first. A stretch marked rough has a node of its own one level down. All nodes of a
//! level have one size, which follows from the key width and the number of data pages.

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder};

use super::page::{BODY, PAGE, Page};
use super::section::Section;
use crate::error::Result;

const LINK: usize = 8;

/// The least of the header page that will do for a section's two ends and its root.
pub fn least_room(width: usize) -> usize {
    (5 * width + 2 * LINK).next_multiple_of(8)
}

/// The shape of the nodes at one depth.
#[derive(Clone, Copy, Debug)]
pub struct GuideLevel {
    /// Data pages in a stretch. At the last level it is 1, and nodes have no children.
    pub stride: u64,
    /// Stretches in a full node.
    pub fan: usize,
    width: usize,
    /// Where the first node of a page starts.
    start: usize,
    size: usize,
    nodes_per_page: u64,
}

/// The levels of a section's guide, from the root down. An empty section has none.
pub fn levels(section: &Section) -> Vec<GuideLevel> {
    let mut levels = Vec::new();
    let (mut span, mut room) = (section.page_count(), section.ends().end..section.root.end);
    while span > 1 || span == 1 && levels.is_empty() {
        let level = GuideLevel::new(span, room, section.encoding.width);
        levels.push(level);
        (span, room) = (level.stride, 0..BODY);
    }
    levels
}

impl GuideLevel {
    fn new(span: u64, room: Range<usize>, width: usize) -> Self {
        // Nodes are padded so that a number lies at a multiple of its width, as in a data page.
        let align = if matches!(width, 4 | 8) { width } else { 1 };
        let (start, room) = (room.start, room.len() / align * align);
        let stride = if span <= (room / width + 1) as u64 {
            1
        } else {
            // The most stretches that fit, at one key and one bit each, less the first key.
            span.div_ceil((8 * (room - LINK + width) / (8 * width + 1)) as u64)
        };
        let fan = span.div_ceil(stride) as usize;
        let size = (fan - 1) * width + if stride == 1 { 0 } else { LINK + fan.div_ceil(8) };
        let size = size.next_multiple_of(align);
        Self { stride, fan, width, start, size, nodes_per_page: (room / size.max(1)) as u64 }
    }

    /// The page that holds the node with this number, and the node's offset there. The root's
    /// number is 0.
    #[inline]
    pub fn place(&self, node: u64) -> (u64, usize) {
        (node / self.nodes_per_page, self.start + (node % self.nodes_per_page) as usize * self.size)
    }

    /// The bytes of the node at `offset`. They begin with its samples: the first key of stretch
    /// `i` is in slot `i - 1`.
    #[inline]
    pub fn node<'a>(&self, page: &'a Page, offset: usize) -> &'a [u8] {
        &page[offset..offset + self.size]
    }

    /// The number of the node below a stretch, if the stretch is rough.
    #[inline]
    pub fn child(&self, node: &[u8], stretch: usize) -> Option<u64> {
        if self.stride == 1 {
            return None;
        }
        let (first, rough) = node[(self.fan - 1) * self.width..].split_at(LINK);
        let (byte, bit) = (rough[stretch / 8], 1 << (stretch % 8));
        (byte & bit != 0).then(|| {
            let whole: u32 = rough[..stretch / 8].iter().map(|byte| byte.count_ones()).sum();
            let before = whole + (byte & (bit - 1)).count_ones();
            BigEndian::read_u64(first).wrapping_add(before.into())
        })
    }
}

/// One stretch of one node.
pub struct Stretch {
    pub level: GuideLevel,
    pub node: u64,
    pub index: usize,
    /// Its data pages, counted from 0.
    pub pages: Range<u64>,
}

/// What [`lay_out`] needs to know and where its pages go. The builder measures and writes;
/// `verify` reads and compares.
pub trait Survey {
    /// Copies the first key of a data page, counted from 0, into `key`. One page past the last,
    /// it is the section's largest key.
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()>;
    fn is_rough(&mut self, stretch: &Stretch) -> Result<bool>;
    /// Takes the guide pages, in order and with no checksum.
    fn emit(&mut self, number: u64, page: &mut Page) -> Result<()>;
}

/// Makes a guide, level by level, from page `next_page` on. Returns the section's part of the
/// header page, and the page after the last.
pub fn lay_out(
    section: &Section,
    mut next_page: u64,
    survey: &mut impl Survey,
) -> Result<(Vec<u8>, u64)> {
    let (levels, mut root) = (levels(section), vec![0; section.ends().len()]);
    let (min, max) = root.split_at_mut(section.encoding.width);
    if section.count > 0 {
        survey.first_key(0, min)?;
        survey.first_key(section.page_count(), max)?;
    }
    let mut spans: Vec<Range<u64>> = std::iter::once(0..section.page_count()).collect();
    for (depth, level) in levels.iter().enumerate() {
        let groups = spans.chunks(level.nodes_per_page as usize);
        let first_page = if depth == 0 { 0 } else { next_page };
        next_page += if depth == 0 { 0 } else { groups.len() as u64 };
        let first_child = levels.get(depth + 1).map_or(0, |below| next_page * below.nodes_per_page);
        let mut rough = Vec::new();
        for (number, group) in (first_page..).zip(groups) {
            let mut page = [0; PAGE];
            for (node, span) in (number * level.nodes_per_page..).zip(group) {
                let bytes = &mut page[level.place(node).1..][..level.size];
                fill_node(bytes, *level, node, span, first_child, &mut rough, survey)?;
            }
            if depth == 0 {
                root.extend_from_slice(level.node(&page, level.start));
            } else {
                survey.emit(number, &mut page)?;
            }
        }
        spans = rough;
    }
    Ok((root, next_page))
}

/// Writes one node, and appends its rough stretches to those of the level so far.
fn fill_node(
    bytes: &mut [u8],
    level: GuideLevel,
    node: u64,
    span: &Range<u64>,
    first_child: u64,
    rough: &mut Vec<Range<u64>>,
    survey: &mut impl Survey,
) -> Result<()> {
    let (samples, links) = bytes.split_at_mut((level.fan - 1) * level.width);
    // A short node is padded with the highest key, so that every node is searched alike.
    samples.fill(0xff);
    if level.stride > 1 {
        BigEndian::write_u64(links, first_child + rough.len() as u64);
    }
    for (index, start) in span.clone().step_by(level.stride as usize).enumerate() {
        if index > 0 {
            survey.first_key(start, &mut samples[(index - 1) * level.width..][..level.width])?;
        }
        let stretch =
            Stretch { level, node, index, pages: start..span.end.min(start + level.stride) };
        if level.stride > 1 && survey.is_rough(&stretch)? {
            links[LINK + index / 8] |= 1 << (index % 8);
            rough.push(stretch.pages);
        }
    }
    Ok(())
}
