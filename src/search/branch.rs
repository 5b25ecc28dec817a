//! A node of a tree of separators, made ready for batches to search.
//!
//! Comparing strings takes a loop. So each separator also has a *head*: 16 of its bytes as one
//! number, which a batch compares in its place. If all the separators begin with one long prefix,
//! the heads are taken from after it. Only equal heads call for the whole separators.

use std::cmp::Ordering;

use crate::format::separators::{Node, shared};
use crate::key::word;

/// A shorter shared prefix leaves enough of a head to tell keys apart, and is not worth checking.
const LEAST_SKIP: usize = 8;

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
        let separators = (0..node.separators.len()).map(|at| node.separator(at));
        let shared_by_all =
            separators.clone().map(|separator| shared(separator, node.separator(0))).min();
        let skipped = worth_skipping(shared_by_all.unwrap_or(0));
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
    pub fn shared_under(&self, child: usize) -> usize {
        debug_assert!(child < self.heads.len());
        let differing_bits = match self.heads.get(child + 1) {
            Some(next) => next ^ self.heads[child],
            None => u128::MAX,
        };
        let equal_bytes = differing_bits.leading_zeros() as usize / 8;
        worth_skipping(self.skipped + equal_bytes)
    }
}

#[inline]
fn worth_skipping(length: usize) -> usize {
    if length >= LEAST_SKIP { length } else { 0 }
}

/// The 16 bytes from `start` on, as a number that orders as they do. Zeros stand for any missing.
#[inline]
fn head(bytes: &[u8], start: usize) -> u128 {
    (u128::from(word(bytes, start)) << 64) | u128::from(word(bytes, start + 8))
}
