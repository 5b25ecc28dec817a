//! Binary search of a run of slots: a guide node, a rough page or a cache line.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use crate::sys;

/// How many of the first `slots` slots of `bytes` hold a key that `passes`. `seen` hears of each
/// slot read, and of the answers still possible after it.
///
/// The steps depend on `slots` alone, so that a batch can take them for all its keys together.
#[inline]
pub fn halve(
    (bytes, width): (&[u8], usize),
    slots: usize,
    passes: impl Fn(usize) -> bool,
    mut seen: Option<impl FnMut(usize, Range<usize>)>,
) -> usize {
    let mut left = 0..slots + 1;
    for (number, step) in steps(slots + 1).enumerate() {
        if number % 3 == 0 && step * width > 32 {
            // With no other lookup to overlap, fetch all that three probes might read.
            (1..8)
                .for_each(|eighth| sys::prefetch(bytes, (left.start + step * eighth / 4) * width));
        }
        let middle = left.start + step;
        let (is_news, is_up) = (middle < left.end, passes(middle - 1));
        left = select(is_up, middle, left.start)..select(is_up, left.end, middle.min(left.end));
        // An odd count leaves a slot in play whose key is already held.
        if let Some(seen) = &mut seen
            && is_news
        {
            seen(middle - 1, left.clone());
        }
    }
    left.start
}

/// How far each probe may move a search that has `answers` to choose from.
#[inline]
pub fn steps(mut answers: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let half = answers / 2;
        answers -= half;
        (half > 0).then_some(half)
    })
}
