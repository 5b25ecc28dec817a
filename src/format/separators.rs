//! The guide of a section of strings: a B-tree of *separators*.
//!
//! A separator is the shortest start of a page's first key that is above the key before it. A node
//! holds each as what it adds to the one before. So a node fans out by hundreds, however wide the
//! keys are and however long a prefix they share.

use super::page::BODY;
use crate::error::Result;

/// A node's height and its number of children come first.
const HEAD: usize = 3;

/// The separator between two neighbouring keys, which are padded to one width.
pub fn between<'a>(before: &[u8], first: &'a [u8]) -> &'a [u8] {
    &first[..first.len().min(shared(before, first) + 1)]
}

pub fn shared(one: &[u8], other: &[u8]) -> usize {
    one.iter().zip(other).take_while(|(one, other)| one == other).count()
}

fn put_number(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(8).position(|&byte| byte < 0x80)? + 1;
    Some(
        bytes
            .split_off(..length)?
            .iter()
            .rfold(0, |number, &byte| number << 7 | u64::from(byte & 0x7f)),
    )
}

/// A node, unpacked. It has one child more than it has separators.
#[derive(Debug, Default)]
pub struct Node {
    /// At height 0 the children are data pages.
    pub height: u8,
    pub separators: Vec<std::ops::Range<u32>>,
    pub bytes: Vec<u8>,
    /// Above that, each child's guide page, counted from the first, and the number of data pages
    /// under it and the children before it.
    pub children: Vec<(u64, u64)>,
}

impl Node {
    /// The height of a node that is still packed.
    pub fn height_of(bytes: &[u8]) -> u8 {
        bytes.first().copied().unwrap_or(0)
    }

    pub fn read(bytes: &[u8]) -> Option<Self> {
        let (&[height, high, low], mut rest) = bytes.split_first_chunk::<HEAD>()?;
        let (mut node, mut previous, mut pages) = (Self { height, ..Self::default() }, 0..0, 0u64);
        for child in 0..u16::from_be_bytes([high, low]) {
            if child > 0 {
                let (kept, added) =
                    (take_number(&mut rest)? as usize, take_number(&mut rest)? as usize);
                let start = node.bytes.len();
                node.bytes.extend_from_within(
                    (kept <= previous.len()).then(|| previous.start..previous.start + kept)?,
                );
                node.bytes.extend_from_slice(rest.split_off(..added)?);
                previous = start..node.bytes.len();
                node.separators.push(start as u32..previous.end as u32);
            }
            if height > 0 {
                let page = take_number(&mut rest)?;
                pages = pages.checked_add(take_number(&mut rest)?)?;
                node.children.push((page, pages));
            }
        }
        Some(node)
    }

    #[inline]
    pub fn separator(&self, at: usize) -> &[u8] {
        &self.bytes[self.separators[at].start as usize..self.separators[at].end as usize]
    }

    /// How many of the first `most` separators are not above `key`.
    #[inline]
    pub fn count_not_above(&self, key: &[u8], most: usize) -> usize {
        let is_not_above = |span: &std::ops::Range<u32>| {
            &self.bytes[span.start as usize..span.end as usize] <= key
        };
        self.separators[..most].partition_point(is_not_above)
    }

    /// The data pages under the children before this one.
    #[inline]
    pub fn pages_before(&self, child: usize) -> u64 {
        self.children.get(child.wrapping_sub(1)).map_or(child as u64, |&(_, pages)| pages)
    }
}

/// Takes a full node, and returns its guide page, counted from the first.
pub type Emit<'a> = &'a mut dyn FnMut(&[u8]) -> Result<u64>;

/// A tree that is being made, from its pages' separators in order.
#[derive(Debug, Default)]
pub struct Tree {
    /// The last node of each height.
    open: Vec<Open>,
}

#[derive(Debug, Default)]
struct Open {
    entries: Vec<u8>,
    children: u16,
    pages: u64,
    /// The separator before its first child, which goes to its parent, and the last that it holds.
    first: Vec<u8>,
    last: Vec<u8>,
}

impl Tree {
    /// The first page's separator is not used.
    pub fn add_page(&mut self, separator: &[u8], emit: Emit<'_>) -> Result<()> {
        self.add(0, separator, (0, 1), emit)
    }

    fn add(
        &mut self,
        height: usize,
        separator: &[u8],
        (page, pages): (u64, u64),
        emit: Emit<'_>,
    ) -> Result<()> {
        self.open.resize_with(self.open.len().max(height + 1), Open::default);
        let (node, mut entry) = (&mut self.open[height], Vec::new());
        if node.children > 0 {
            let kept = shared(&node.last, separator);
            [kept, separator.len() - kept]
                .into_iter()
                .for_each(|length| put_number(length as u64, &mut entry));
            entry.extend_from_slice(&separator[kept..]);
        }
        if height > 0 {
            [page, pages].into_iter().for_each(|number| put_number(number, &mut entry));
        }
        if HEAD + node.entries.len() + entry.len() > BODY {
            self.flush(height, emit)?;
            return self.add(height, separator, (page, pages), emit);
        }
        *(if node.children == 0 { &mut node.first } else { &mut node.last }) = separator.to_vec();
        node.entries.extend(entry);
        (node.children, node.pages) = (node.children + 1, node.pages + pages);
        Ok(())
    }

    fn bytes(&self, height: usize) -> Vec<u8> {
        let node = &self.open[height];
        [&[height as u8][..], &node.children.to_be_bytes(), &node.entries].concat()
    }

    fn flush(&mut self, height: usize, emit: Emit<'_>) -> Result<()> {
        let page = emit(&self.bytes(height))?;
        let node = std::mem::take(&mut self.open[height]);
        self.add(height + 1, &node.first, (page, node.pages), emit)
    }

    /// Emits all that is left but the root.
    pub fn close(&mut self, emit: Emit<'_>) -> Result<()> {
        let mut height = 0;
        while height + 1 < self.open.len() {
            self.flush(height, emit)?;
            height += 1;
        }
        Ok(())
    }

    pub fn root(&self) -> Vec<u8> {
        self.bytes(self.open.len() - 1)
    }

    pub fn can_push_down(&self) -> bool {
        self.open.last().is_some_and(|root| root.children > 1)
    }

    /// Gives the root a page of its own, under a new root of a few bytes.
    pub fn push_down(&mut self, emit: Emit<'_>) -> Result<()> {
        self.flush(self.open.len() - 1, emit)
    }
}
