//! Down the guide of a section of strings, to the one data page on which a key should be.
//!
//! That guide is a B-tree. Between each two children, a node holds a *separator*: a string that is
//! above every key of the one child, and not above any key of the next. Nodes are stored packed,
//! and each is unpacked when it is first needed, so one lookup reads only its own pages.
//!
//! The guide is only advice, and may be forged. Whatever it holds, the descent ends at some page
//! of the section, and the caller checks what it finds there.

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

#[derive(Debug)]
pub struct Separators {
    packed_root: Box<[u8]>,
    root: OnceLock<Branch>,
    guide_pages: Range<u64>,
    /// The node on each guide page. The list too is made on first use, so that the time to open a
    /// file does not grow with its size.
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

    /// Whether a descent reads any page but the header.
    pub fn has_guide_pages(&self) -> bool {
        Node::height_of(&self.packed_root) > 0
    }

    pub fn root(&self) -> &Branch {
        self.root.get_or_init(|| Branch::new(&self.packed_root))
    }

    /// The guide page of a node's child. There is none if the child is a data page, or if its link
    /// leads outside the guide.
    #[inline]
    pub fn child_page(&self, parent: &Branch, child: usize) -> Option<u64> {
        let &(index, _) = parent.node.children.get(child)?;
        let page = self.guide_pages.start + index;
        self.guide_pages.contains(&page).then_some(page)
    }

    /// The node on a page that [`page_of`](Self::page_of) gave.
    #[inline]
    pub fn branch(&self, pages: &impl Pages, page: u64) -> Result<&Branch> {
        debug_assert!(self.guide_pages.contains(&page));
        let bytes = pages.checked(page)?;
        let empty_cache = || self.guide_pages.clone().map(|_| OnceLock::new()).collect();
        let branches = self.branches.get_or_init(empty_cache);
        let branch = &branches[(page - self.guide_pages.start) as usize];
        Ok(branch.get_or_init(|| Box::new(Branch::new(bytes))))
    }

    /// The data page for `key`, counted from the first of a section that is not empty.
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
        // Counting the levels ends the descent even if forged links form a circle.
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

/// A node that a descent has come to.
struct SeparatorNode<'a> {
    node: &'a Node,
    /// The page that it is on.
    page: u64,
    /// The pages under it, counted from the section's first.
    data_pages: Range<u64>,
}

impl SeparatorNode<'_> {
    /// The first data page under a child. Any after the last starts where the node's pages end.
    #[inline]
    fn first_page(&self, child: usize) -> u64 {
        if child > self.node.separators.len() {
            return self.data_pages.end;
        }
        let claimed = self.data_pages.start.saturating_add(self.node.pages_before(child));
        claimed.min(self.data_pages.end)
    }

    /// The child under which `key` should be: the number of separators that are not above it.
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

/// A shorter shared prefix leaves enough of a head to tell keys apart, and is not worth checking.
const MIN_SKIPPED_PREFIX: usize = 8;

/// A node of a tree of separators, made ready for batches to search.
///
/// Comparing strings takes a loop. So each separator also has a *head*: 16 of its bytes as one
/// number, which a batch compares in its place. If all the separators begin with one long prefix,
/// the heads are taken from after it. Only equal heads call for the whole separators.
#[derive(Debug)]
pub struct Branch {
    pub node: Node,
    /// The length of the prefix that comes before the heads.
    skipped: usize,
    /// For each child, the head of the separator before it. The first has none, and gets 0.
    pub heads: Vec<u128>,
}

impl Branch {
    /// Unpacks a node. One that makes no sense leads to its first child: the guide is only advice.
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

    /// What to compare with the heads, for a key. A key that lacks their prefix is below them all
    /// or above them all.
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

    /// The length of a prefix that the keys under a child are likely to share, or 0 if it is not
    /// worth skipping. It is what the separators on either side of the child share.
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

/// The 16 bytes from `start` on, as a number that orders as they do. Zeros stand for any missing.
#[inline]
fn head(bytes: &[u8], start: usize) -> u128 {
    (u128::from(word(bytes, start)) << 64) | u128::from(word(bytes, start + 8))
}
