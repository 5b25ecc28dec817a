//! The guide of a section of strings: a B-tree of *separators* that leads a lookup to the right
//! data page.
//!
//! A separator is the shortest prefix of a page's first key that is greater than the preceding key.
//! Separators are prefix-compressed: a node stores only the part that differs from the previous
//! separator. A node therefore has hundreds of children, even if the keys are wide or share a long
//! prefix.

use std::ops::Range;

use super::page::BODY_BYTES;
use crate::error::Result;

/// A node starts with its height (1 byte) and its number of children (2 bytes).
const NODE_HEADER_BYTES: usize = 3;

/// Returns the separator between two adjacent keys, which must be padded to the same width.
pub fn between<'a>(before: &[u8], first: &'a [u8]) -> &'a [u8] {
    &first[..first.len().min(shared(before, first) + 1)]
}

/// Returns the length of the common prefix of two strings.
pub fn shared(one: &[u8], other: &[u8]) -> usize {
    one.iter().zip(other).take_while(|(one, other)| one == other).count()
}

/// Appends a number in LEB128 form: 7 bits per byte, least significant first.
fn write_varint(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Removes a LEB128 number of at most 8 bytes from the front of `bytes`, and returns it.
fn read_varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(8).position(|&byte| byte < 0x80)? + 1;
    let encoded = bytes.split_off(..length)?;
    Some(encoded.iter().rfold(0, |number, &byte| number << 7 | u64::from(byte & 0x7f)))
}

/// A decoded node. It has one more child than it has separators.
#[derive(Debug, Default)]
pub struct Node {
    /// The children of a node of height 0 are data pages.
    pub height: u8,
    /// The range of each separator in `bytes`.
    pub separators: Vec<Range<u32>>,
    /// The decompressed separators, concatenated.
    pub bytes: Vec<u8>,
    /// For each child: its page, counted from the first guide page, and the total number of data
    /// pages under this child and all earlier ones. This is empty at height 0.
    pub children: Vec<(u64, u64)>,
}

impl Node {
    /// Returns the height of an encoded node without decoding it.
    pub fn height_of(bytes: &[u8]) -> u8 {
        bytes.first().copied().unwrap_or(0)
    }

    /// Decodes a node. Returns `None` if it is malformed.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let (&[height, high, low], mut rest) = bytes.split_first_chunk::<NODE_HEADER_BYTES>()?;
        let mut node = Self { height, ..Self::default() };
        let mut previous = 0..0;
        let mut pages = 0u64;
        for child in 0..u16::from_be_bytes([high, low]) {
            if child > 0 {
                let kept = read_varint(&mut rest)? as usize;
                let added = read_varint(&mut rest)? as usize;
                if kept > previous.len() {
                    return None;
                }
                let start = node.bytes.len();
                node.bytes.extend_from_within(previous.start..previous.start + kept);
                node.bytes.extend_from_slice(rest.split_off(..added)?);
                previous = start..node.bytes.len();
                node.separators.push(start as u32..previous.end as u32);
            }
            if height > 0 {
                let page = read_varint(&mut rest)?;
                pages = pages.checked_add(read_varint(&mut rest)?)?;
                node.children.push((page, pages));
            }
        }
        Some(node)
    }

    #[inline]
    pub fn separator(&self, index: usize) -> &[u8] {
        &self.bytes[self.separators[index].start as usize..self.separators[index].end as usize]
    }

    /// Returns how many of the first `limit` separators are less than or equal to `key`.
    #[inline]
    pub fn count_up_to(&self, key: &[u8], limit: usize) -> usize {
        let is_not_above =
            |span: &Range<u32>| &self.bytes[span.start as usize..span.end as usize] <= key;
        self.separators[..limit].partition_point(is_not_above)
    }

    /// Returns the number of data pages under the children that precede `child`.
    #[inline]
    pub fn pages_before(&self, child: usize) -> u64 {
        self.children.get(child.wrapping_sub(1)).map_or(child as u64, |&(_, pages)| pages)
    }
}

/// A callback that writes an encoded node, and returns its page, counted from the first guide page.
pub type Emit<'a> = &'a mut dyn FnMut(&[u8]) -> Result<u64>;

/// Builds a tree from the separators of the data pages, which must be added in order.
#[derive(Debug, Default)]
pub struct Tree {
    /// The unfinished node at each height, starting at height 0.
    open: Vec<OpenNode>,
}

/// A node to which children are still being added.
#[derive(Debug, Default)]
struct OpenNode {
    /// The encoded children.
    entries: Vec<u8>,
    children: u16,
    /// The number of data pages under the node.
    pages: u64,
    /// The separator before the first child. It is stored in the parent, and not in this node.
    first: Vec<u8>,
    /// The last separator stored in this node, against which the next one is compressed.
    last: Vec<u8>,
}

impl Tree {
    /// Adds the next data page. The separator of the first page is ignored.
    pub fn add_page(&mut self, separator: &[u8], emit: Emit<'_>) -> Result<()> {
        self.add(0, separator, (0, 1), emit)
    }

    /// Adds a child to the open node at `height`, and emits that node first if it is full. The
    /// child is stored in guide page `page`, and has `pages` data pages under it.
    fn add(
        &mut self,
        height: usize,
        separator: &[u8],
        (page, pages): (u64, u64),
        emit: Emit<'_>,
    ) -> Result<()> {
        self.open.resize_with(self.open.len().max(height + 1), OpenNode::default);
        let node = &mut self.open[height];
        let mut entry = Vec::new();
        if node.children > 0 {
            let kept = shared(&node.last, separator);
            write_varint(kept as u64, &mut entry);
            write_varint((separator.len() - kept) as u64, &mut entry);
            entry.extend_from_slice(&separator[kept..]);
        }
        if height > 0 {
            write_varint(page, &mut entry);
            write_varint(pages, &mut entry);
        }
        if NODE_HEADER_BYTES + node.entries.len() + entry.len() > BODY_BYTES {
            self.flush(height, emit)?;
            return self.add(height, separator, (page, pages), emit);
        }
        if node.children == 0 {
            node.first = separator.to_vec();
        } else {
            node.last = separator.to_vec();
        }
        node.entries.extend(entry);
        node.children += 1;
        node.pages += pages;
        Ok(())
    }

    fn encode(&self, height: usize) -> Vec<u8> {
        let node = &self.open[height];
        [&[height as u8][..], &node.children.to_be_bytes(), &node.entries].concat()
    }

    /// Emits the open node at `height`, and adds it to its parent.
    fn flush(&mut self, height: usize, emit: Emit<'_>) -> Result<()> {
        let page = emit(&self.encode(height))?;
        let node = std::mem::take(&mut self.open[height]);
        self.add(height + 1, &node.first, (page, node.pages), emit)
    }

    /// Emits all remaining nodes except the root.
    pub fn close(&mut self, emit: Emit<'_>) -> Result<()> {
        let mut height = 0;
        while height + 1 < self.open.len() {
            self.flush(height, emit)?;
            height += 1;
        }
        Ok(())
    }

    /// Returns the encoded root node.
    pub fn root(&self) -> Vec<u8> {
        self.encode(self.open.len() - 1)
    }

    /// Returns true if [`push_down`](Self::push_down) would leave a root with fewer children.
    pub fn can_push_down(&self) -> bool {
        self.open.last().is_some_and(|root| root.children > 1)
    }

    /// Moves the root into a guide page, under a new root that takes only a few bytes of the
    /// header.
    pub fn push_down(&mut self, emit: Emit<'_>) -> Result<()> {
        self.flush(self.open.len() - 1, emit)
    }
}
