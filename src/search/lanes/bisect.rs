//! Binary search of equally long runs of slots, for many lanes at once. Guide nodes and rough
//! pages are both searched so.

use std::hint::select_unpredictable as select;

use crate::search::halve::steps;
use crate::search::shape::Shape;

/// The lanes whose state fits in registers.
const BLOCK: usize = 8;

/// Some lanes, packed, so that a pass over them needs no indirection.
pub struct LaneGroup<K, const N: usize> {
    pub len: usize,
    pub lanes: [u8; N],
    keys: [K; N],
    /// The address of each one's first slot, and of the first that is still in question.
    pub starts: [usize; N],
    pub at: [usize; N],
}

impl<K: Copy + Default, const N: usize> LaneGroup<K, N> {
    pub fn new() -> Self {
        Self { len: 0, lanes: [0; N], keys: [K::default(); N], starts: [0; N], at: [0; N] }
    }

    /// Makes a lane the group's member number `member`. The caller sets `len`.
    #[inline]
    pub fn set(&mut self, member: usize, lane: usize, key: K, start: usize) {
        let member = member % N;
        (self.lanes[member], self.keys[member]) = (lane as u8, key);
        (self.starts[member], self.at[member]) = (start, start);
    }

    /// The lane of a member, and the number of its slots that `passes` held for.
    #[inline]
    pub fn outcome(&self, shape: impl Shape, member: usize) -> (usize, usize) {
        (
            usize::from(self.lanes[member]) % N,
            (self.at[member] - self.starts[member]) / shape.step(),
        )
    }

    /// Moves each member past those of its `slots` slots that it `passes`. `is_cached` says that
    /// the slots are likely to be in the processor's cache, so that there is nothing to prefetch.
    #[inline(always)]
    pub fn bisect<'a, S: Shape<Key<'a> = K>>(
        &mut self,
        (shape, file): (S, &'a [u8]),
        (slots, is_cached): (usize, bool),
        passes: impl Fn(K, K) -> bool,
    ) {
        let (len, step) = (self.len.min(N), shape.step());
        let probe = |key: K, at: usize, half: usize| {
            select(passes(shape.fetch(file, at + (half - 1) * step), key), at + half * step, at)
        };
        let mut left = slots + 1;
        // Until the slots left share a cache line, each pass waits on memory.
        while !is_cached && left > 1 && left * shape.width() > 64 {
            let half = left / 2;
            left -= half;
            for member in 0..len {
                self.at[member] = probe(self.keys[member], self.at[member], half);
                shape.prefetch(file, self.at[member] + (left / 2).saturating_sub(1) * step);
            }
        }
        let blocked = len / BLOCK * BLOCK;
        for first in (0..blocked).step_by(BLOCK) {
            let mut at: [usize; BLOCK] = std::array::from_fn(|member| self.at[first + member]);
            let keys = &self.keys[first..first + BLOCK];
            for half in steps(left) {
                for member in 0..BLOCK {
                    at[member] = probe(keys[member], at[member], half);
                }
            }
            self.at[first..first + BLOCK].copy_from_slice(&at);
        }
        for member in blocked..len {
            let halve = |at, half| probe(self.keys[member], at, half);
            self.at[member] = steps(left).fold(self.at[member], halve);
        }
    }
}

/// The slot that a search of `slots` slots reads first.
#[inline]
pub fn first_probe(slots: usize) -> usize {
    slots.saturating_sub(1) / 2
}
