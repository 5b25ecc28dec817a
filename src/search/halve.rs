//! Binary search of a run of slots: a guide node, a rough page or a cache line.

use std::ops::Range;

/// How many of `slots` slots hold a key that `passes`. `seen` hears of each slot read, and of the
/// answers still possible after it.
///
/// The steps depend on `slots` alone, so that a batch can take them for all its keys together.
#[inline]
pub fn halve(
    slots: usize,
    passes: impl Fn(usize) -> bool,
    mut seen: impl FnMut(usize, Range<usize>),
) -> usize {
    let mut left = 0..slots + 1;
    for step in steps(slots + 1) {
        let middle = left.start + step;
        if middle < left.end {
            left = if passes(middle - 1) { middle..left.end } else { left.start..middle };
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
