//! Descends the guide of a section of strings, to the one data page where a key should be.
//!
//! This guide is a B-tree. Between each pair of adjacent children, a node stores a *separator*: a
//! string that is greater than every key under the left child, and less than or equal to every key
//! under the right child. Nodes are stored in a packed form and decoded on first use, so a lookup
//! reads only the pages on its own path.
//!
//! The guide is only a hint, and may have been crafted. Whatever it contains, the descent ends at a
//! page within the section, and the caller verifies the answer that it finds there.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::OnceLock;

use super::bisect::{Slots, bisect};
use super::cost::{KeyRead, Observer, Step};
use super::table::Pages;
use crate::error::Result;
use crate::format::Section;
use crate::format::separators::{Node, shared};
use crate::key::word;

/// A section's B-tree of separators, with a cache of the nodes that have been decoded.
#[derive(Debug)]
pub struct Separators {
    packed_root: Box<[u8]>,
    root: OnceLock<Branch>,
    guide_pages: Range<u64>,
    /// The decoded node for each guide page. The table itself is also allocated on first use, so
    /// that the time to open an index does not grow with its size.
    branches: OnceLock<Box<[OnceLock<Box<Branch>>]>>,
}

impl Separators {
    pub fn new(packed_root: &[u8], guide_pages: Range<u64>) -> Self {
        Self {
            packed_root: packed_root.into(),
            root: OnceLock::new(),
            guide_pages,
            branches: OnceLock::new(),
        }
    }

    /// Returns true if the tree has nodes outside the header page.
    pub fn has_guide_pages(&self) -> bool {
        Node::height_of(&self.packed_root) > 0
    }

    pub fn root(&self) -> &Branch {
        self.root.get_or_init(|| Branch::new(&self.packed_root))
    }

    /// Returns the guide page that stores a child of `parent`. Returns `None` if the child is a
    /// data page, or if its link points outside the guide.
    #[inline]
    pub fn child_page(&self, parent: &Branch, child: usize) -> Option<u64> {
        let &(index, _) = parent.node.children.get(child)?;
        let page = self.guide_pages.start + index;
        self.guide_pages.contains(&page).then_some(page)
    }

    /// Returns the decoded node on `page`, which must come from [`child_page`](Self::child_page).
    #[inline]
    pub fn branch(&self, pages: &impl Pages, page: u64) -> Result<&Branch> {
        debug_assert!(self.guide_pages.contains(&page));
        let bytes = pages.checked(page)?;
        let empty_cache = || self.guide_pages.clone().map(|_| OnceLock::new()).collect();
        let branches = self.branches.get_or_init(empty_cache);
        let branch = &branches[(page - self.guide_pages.start) as usize];
        Ok(branch.get_or_init(|| Box::new(Branch::new(bytes))))
    }

    /// Returns the data page where `key` should be, numbered from the start of the section. The
    /// section must not be empty.
    pub fn descend(
        &self,
        pages: &impl Pages,
        section: &Section,
        key: &[u8],
        observer: &mut Observer<'_>,
    ) -> Result<u64> {
        debug_assert!(section.count > 0);
        let mut branch = self.root();
        let mut page = 0;
        let mut data_pages = 0..section.page_count();
        // Bounding the loop by the tree's height ends it even if crafted links form a cycle.
        for _ in 0..=self.root().node.height {
            observer.touch(page);
            let node = SeparatorNode { node: &branch.node, page, data_pages };
            let child = node.child_of(section, key, observer);
            data_pages = node.first_page(child)..node.first_page(child + 1);
            let Some(child_page) = self.child_page(branch, child) else {
                break;
            };
            page = child_page;
            branch = self.branch(pages, page)?;
        }
        Ok(data_pages.start.min(section.page_count() - 1))
    }
}

/// The node that a descent is currently reading.
struct SeparatorNode<'a> {
    node: &'a Node,
    /// The page that stores the node.
    page: u64,
    /// The data pages under the node, numbered from the start of the section.
    data_pages: Range<u64>,
}

impl SeparatorNode<'_> {
    /// Returns the first data page under a child. For a child past the last one, this returns the
    /// end of the node's pages.
    #[inline]
    fn first_page(&self, child: usize) -> u64 {
        if child > self.node.separators.len() {
            return self.data_pages.end;
        }
        let claimed = self.data_pages.start.saturating_add(self.node.pages_before(child));
        claimed.min(self.data_pages.end)
    }

    /// Returns the child where `key` should be, which is the number of separators that are less
    /// than or equal to `key`.
    #[inline]
    fn child_of(&self, section: &Section, key: &[u8], observer: &mut Observer<'_>) -> usize {
        let slots = Slots::scattered(self.node.separators.len());
        let predicate = |slot| self.node.separator(slot) <= key;

        let position = |child| section.count.min(self.first_page(child) * section.per_page);
        let is_observed = observer.is_active();
        let report = |slot, remaining: Range<usize>| {
            let stored_key = self.node.separator(slot);
            let remaining = position(remaining.start)..position(remaining.end);
            observer.record_read(|| {
                KeyRead::one(Step::Guide, self.page, stored_key, position(slot + 1), remaining)
            });
        };
        bisect(slots, predicate, is_observed.then_some(report))
    }
}

/// The shortest common prefix that is worth skipping. A shorter one leaves enough bytes in a head
/// to distinguish keys, so it does not justify an extra comparison.
const MIN_SKIPPED_PREFIX: usize = 8;

/// A decoded B-tree node, with extra data that speeds up batched searches.
///
/// Comparing two strings takes a loop. To avoid that, each separator also has a *head*, which is 16
/// of its bytes as one integer. A batched search compares heads, and only compares whole separators
/// when the heads are equal. If all the separators share a long prefix, the heads start after that
/// prefix.
#[derive(Debug)]
pub struct Branch {
    pub node: Node,
    /// The length of the common prefix that precedes the heads.
    skipped: usize,
    /// For each child, the head of the separator to its left. The first child has no such
    /// separator, so its head is 0.
    pub heads: Vec<u128>,
}

impl Branch {
    /// Decodes a node. A malformed node is treated as leading to its first child, which is safe
    /// because the guide is only a hint.
    pub fn new(bytes: &[u8]) -> Self {
        let node = Node::read(bytes).unwrap_or_default();
        let separators = (0..node.separators.len()).map(|index| node.separator(index));
        let common_prefix =
            separators.clone().map(|separator| shared(separator, node.separator(0))).min();
        let skipped = prefix_to_skip(common_prefix.unwrap_or(0));
        let mut heads = vec![0];
        heads.extend(separators.map(|separator| head(separator, skipped)));
        Self { node, skipped, heads }
    }

    /// Returns the integer to compare with this node's heads when searching for `key`. A key that
    /// does not start with the skipped prefix sorts either before or after all the separators.
    #[inline]
    pub fn head_of(&self, key: &[u8]) -> u128 {
        if self.skipped == 0 {
            return head(key, 0);
        }
        debug_assert!(self.skipped <= self.node.separator(0).len());
        let prefix = &self.node.separator(0)[..self.skipped];
        let start_of_key = &key[..self.skipped.min(key.len())];
        match start_of_key.cmp(prefix) {
            Ordering::Less => 0,
            Ordering::Equal => head(key, self.skipped),
            Ordering::Greater => u128::MAX,
        }
    }

    /// Estimates the length of the prefix shared by the keys under a child, from the prefix shared
    /// by the separators on either side of it. Returns 0 if that prefix is too short to be worth
    /// skipping.
    #[inline]
    pub fn shared_prefix_under(&self, child: usize) -> usize {
        debug_assert!(child < self.heads.len());
        let differing_bits = match self.heads.get(child + 1) {
            Some(next) => next ^ self.heads[child],
            None => u128::MAX,
        };
        let equal_bytes = differing_bits.leading_zeros() as usize / 8;
        prefix_to_skip(self.skipped + equal_bytes)
    }
}

#[inline]
fn prefix_to_skip(length: usize) -> usize {
    if length >= MIN_SKIPPED_PREFIX { length } else { 0 }
}

/// Returns the 16 bytes at `start` as a big-endian integer, which sorts in the same order as the
/// bytes. Bytes past the end are treated as zeros.
#[inline]
fn head(bytes: &[u8], start: usize) -> u128 {
    (u128::from(word(bytes, start)) << 64) | u128::from(word(bytes, start + 8))
}
