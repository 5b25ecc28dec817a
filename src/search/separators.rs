//! Down a tree of separators, to the one page that holds a string.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::OnceLock;

use super::cost::{KeyRead, Observer, Step};
use super::halve::halve;
use super::table::Pages;
use crate::error::Result;
use crate::format::Section;
use crate::format::separators::{Node, shared};
use crate::key::word;

/// A node is unpacked when it is first needed, so one lookup reads only its own pages.
#[derive(Debug)]
pub struct Separators {
    root: Box<[u8]>,
    unpacked_root: OnceLock<Branch>,
    /// The file's guide pages, and the node on each.
    pages: Range<u64>,
    nodes: OnceLock<Box<[OnceLock<Box<Branch>>]>>,
}

/// A node, with what a batch compares in place of its separators.
#[derive(Debug)]
pub struct Branch {
    pub node: Node,
    /// The length of a prefix that all of them have, and the 16 bytes of each after it.
    skipped: usize,
    pub heads: Vec<u128>,
}

/// A shorter shared prefix leaves enough of a head to tell keys apart, and is not worth checking.
const LEAST_SKIP: usize = 8;

#[inline]
fn head(bytes: &[u8], at: usize) -> u128 {
    u128::from(word(bytes, at)) << 64 | u128::from(word(bytes, at + 8))
}

impl Branch {
    /// A node that makes no sense leads to its first child: the guide is only advice.
    fn new(bytes: &[u8]) -> Self {
        let node = Node::read(bytes).unwrap_or_default();
        let all = || (0..node.separators.len()).map(|at| node.separator(at));
        let skipped = all().map(|separator| shared(separator, node.separator(0))).min();
        let skipped = skipped.filter(|&length| length >= LEAST_SKIP).unwrap_or(0);
        // One more at the start lets a search read the head before any child.
        let heads =
            [0].into_iter().chain(all().map(|separator| head(separator, skipped))).collect();
        Self { node, skipped, heads }
    }

    /// What to compare with its heads.
    #[inline]
    pub fn head_of(&self, key: &[u8]) -> u128 {
        if self.skipped == 0 {
            return head(key, 0);
        }
        match key[..self.skipped.min(key.len())].cmp(&self.node.separator(0)[..self.skipped]) {
            Ordering::Less => 0,
            Ordering::Equal => head(key, self.skipped),
            Ordering::Greater => u128::MAX,
        }
    }

    /// The length of a prefix that the keys under a child are likely to share, if it is worth
    /// skipping.
    #[inline]
    pub fn shared_under(&self, child: usize) -> usize {
        let next = self.heads.get(child + 1).map_or(!0, |next| next ^ self.heads[child]);
        let length = self.skipped + next.leading_zeros() as usize / 8;
        if length >= LEAST_SKIP { length } else { 0 }
    }
}

impl Separators {
    pub fn new(root: &[u8], pages: Range<u64>) -> Self {
        Self { root: root.into(), unpacked_root: OnceLock::new(), pages, nodes: OnceLock::new() }
    }

    pub fn root(&self) -> &Branch {
        self.unpacked_root.get_or_init(|| Branch::new(&self.root))
    }

    /// The guide page of a node's child, if it has one.
    #[inline]
    pub fn page_of(&self, parent: &Branch, child: usize) -> Option<u64> {
        let page = parent.node.children.get(child).map(|&(page, _)| self.pages.start + page);
        page.filter(|page| self.pages.contains(page))
    }

    #[inline]
    pub fn branch(&self, pages: &impl Pages, page: u64) -> Result<&Branch> {
        let bytes = pages.checked(page)?;
        let nodes =
            self.nodes.get_or_init(|| self.pages.clone().map(|_| OnceLock::new()).collect());
        Ok(nodes[(page - self.pages.start) as usize].get_or_init(|| Box::new(Branch::new(bytes))))
    }

    /// The data page for `key`, counted from the section's first.
    pub fn descend(
        &self,
        (pages, section): (&impl Pages, &Section),
        key: &[u8],
        observer: &mut Observer<'_>,
    ) -> Result<u64> {
        let (mut branch, mut number, mut under) = (self.root(), 0, 0..section.page_count());
        for _ in 0..=branch.node.height {
            let node = &branch.node;
            let start = |child: usize| match child > node.separators.len() {
                true => under.end,
                false => under.end.min(under.start.saturating_add(node.pages_before(child))),
            };
            let position = |child| section.count.min(start(child) * section.per_page);
            observer.touch(number);
            let watch = observer.is_watching().then_some(|at, left: Range<usize>| {
                let left = position(left.start)..position(left.end);
                observer.read(|| {
                    KeyRead::one(Step::Guide, number, node.separator(at), position(at + 1), left)
                });
            });
            let child =
                halve((&[], 0), node.separators.len(), |at| node.separator(at) <= key, watch);
            under = start(child)..start(child + 1);
            let Some(page) = self.page_of(branch, child) else { break };
            (branch, number) = (self.branch(pages, page)?, page);
        }
        Ok(under.start.min(section.page_count() - 1))
    }
}
