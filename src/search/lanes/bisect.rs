//! Binary search of equally long runs of slots, for many lanes at once. Guide nodes and rough
//! pages are both searched so.

use std::hint::select_unpredictable as select;

use crate::search::shape::Shape;

/// The lanes whose state fits in registers.
const BLOCK: usize = 8;

/// Some lanes, packed, so that a pass over them needs no indirection.
pub struct Group<K, const N: usize> {
    pub len: usize,
    pub lanes: [u8; N],
    keys: [K; N],
    /// The address of each one's first slot, and of the first that is still in question.
    pub starts: [usize; N],
    pub at: [usize; N],
}

/// A probe as a watcher sees it: the slot read, and the outcomes left, which are `bot..top`.
pub struct Halving {
    pub member: usize,
    pub slot: usize,
    pub bot: usize,
    pub top: usize,
}

impl<K: Copy + Default, const N: usize> Group<K, N> {
    #[inline(always)]
    pub fn new() -> Self {
        Self { len: 0, lanes: [0; N], keys: [K::default(); N], starts: [0; N], at: [0; N] }
    }

    /// Makes a lane the group's member number `member`. The caller sets `len`.
    #[inline(always)]
    pub fn set(&mut self, member: usize, lane: usize, key: K, start: usize) {
        let member = member % N;
        (self.lanes[member], self.keys[member]) = (lane as u8, key);
        (self.starts[member], self.at[member]) = (start, start);
    }

    /// The lane of a member, and the number of its slots that `passes` held for.
    #[inline(always)]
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
        mut watch: Option<impl FnMut(Halving)>,
    ) {
        let (len, step) = (self.len.min(N), shape.step());
        let mut ceilings = [slots + 1; N];
        let mut probe = inlined(
            #[inline(always)]
            |member: usize, key: K, at: usize, half: usize| {
                let up = passes(shape.fetch(file, at + (half - 1) * step), key);
                if let Some(watch) = &mut watch {
                    let bot = (at - self.starts[member]) / step;
                    // An odd count leaves a slot in play whose value is already held.
                    if bot + half < ceilings[member] {
                        ceilings[member] = if up { ceilings[member] } else { bot + half };
                        let (slot, top) = (bot + half - 1, ceilings[member]);
                        watch(Halving {
                            member,
                            slot,
                            bot: if up { bot + half } else { bot },
                            top,
                        });
                    }
                }
                select(up, at + half * step, at)
            },
        );

        let mut left = slots + 1;
        // Until the slots left share a cache line, each pass waits on memory.
        let mut pass = 0;
        while !is_cached && left > 1 && left * shape.width() > 64 {
            let half = left / 2;
            for member in 0..len {
                if N == 1 && pass % 3 == 0 {
                    // With no other lane to overlap, fetch all that three passes might read.
                    for eighth in 1..=8 {
                        shape.prefetch(
                            file,
                            self.at[member] + (left * eighth / 8).saturating_sub(1) * step,
                        );
                    }
                }
                self.at[member] = probe(member, self.keys[member], self.at[member], half);
                if N > 1 {
                    shape.prefetch(
                        file,
                        self.at[member] + ((left - half) / 2).saturating_sub(1) * step,
                    );
                }
            }
            (left, pass) = (left - half, pass + 1);
        }
        let blocked = len / BLOCK * BLOCK;
        for first in (0..blocked).step_by(BLOCK) {
            let mut at: [usize; BLOCK] = std::array::from_fn(|member| self.at[first + member]);
            let keys = &self.keys[first..first + BLOCK];
            for half in halves(left) {
                for member in 0..BLOCK {
                    at[member] = probe(first + member, keys[member], at[member], half);
                }
            }
            self.at[first..first + BLOCK].copy_from_slice(&at);
        }
        for member in blocked..len {
            let halve = |at, half| probe(member, self.keys[member], at, half);
            self.at[member] = halves(left).fold(self.at[member], halve);
        }
    }
}

/// A closure can be marked for inlining only where it is an argument.
#[inline(always)]
fn inlined<F>(closure: F) -> F {
    closure
}

/// How far each probe may move a lane that has `left` outcomes to choose from.
#[inline(always)]
fn halves(mut left: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let half = left / 2;
        left -= half;
        (half > 0).then_some(half)
    })
}

/// The slot that a search of `slots` slots reads first.
#[inline(always)]
pub fn first_probe(slots: usize) -> usize {
    slots.saturating_sub(1) / 2
}
