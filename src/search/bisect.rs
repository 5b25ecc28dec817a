//! Branchless binary search over consecutive slots, such as those of a guide node, a data page or a
//! cache line.
//!
//! The result is the number of slots that satisfy a predicate, so `n` slots have `n + 1` candidate
//! results:
//!
//! ```text
//! result = 0
//! for step in steps(n + 1):
//!     if predicate(result + step - 1): result += step
//! ```
//!
//! The step sizes depend only on `n`. The loop therefore has no branch to mispredict, and a batched
//! search can take the same steps for all of its keys.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use crate::sys;

/// A step of at most this many bytes usually stays within a cache line that is already loaded, so
/// it is not worth a prefetch.
const SHORT_STEP_BYTES: usize = 32;

/// The slots to search. [`bisect`] only uses `bytes` for prefetching, and leaves reading them to
/// the caller's predicate.
#[derive(Clone, Copy)]
pub struct Slots<'a> {
    pub bytes: &'a [u8],
    pub width: usize,
    pub count: usize,
}

impl Slots<'_> {
    /// Describes slots that are not evenly spaced in memory, and therefore cannot be prefetched.
    pub fn scattered(count: usize) -> Self {
        Self { bytes: &[], width: 0, count }
    }

    /// Prefetches the seven slots that this probe and the next two could read. A single lookup has
    /// no other work to do while it waits for memory.
    #[inline]
    fn prefetch_three_probes(self, start: usize, step: usize) {
        for quarters in 1..8 {
            sys::prefetch(self.bytes, (start + step * quarters / 4) * self.width);
        }
    }
}

/// Returns the number of slots that satisfy `predicate`, like `slice::partition_point`. All such
/// slots must come before the others.
///
/// `report` is called once for each slot that is read, with the results that are still possible
/// after that read.
#[inline(always)]
pub fn bisect(
    slots: Slots<'_>,
    predicate: impl Fn(usize) -> bool,
    mut report: Option<impl FnMut(usize, Range<usize>)>,
) -> usize {
    let mut candidates = 0..slots.count + 1;
    for (probe, step) in steps(slots.count + 1).enumerate() {
        if probe % 3 == 0 && step * slots.width > SHORT_STEP_BYTES {
            slots.prefetch_three_probes(candidates.start, step);
        }
        let middle = candidates.start + step;
        let slot = middle - 1;
        debug_assert!(slot < slots.count);
        // After an odd-sized range is split, a step can land on a slot that is already ruled out.
        let is_first_read = middle < candidates.end;
        let is_true = predicate(slot);
        // Both outcomes are equally likely, so a branch would be mispredicted half the time.
        candidates.start = select(is_true, middle, candidates.start);
        candidates.end = select(is_true, candidates.end, middle.min(candidates.end));
        if let Some(report) = &mut report
            && is_first_read
        {
            report(slot, candidates.clone());
        }
    }
    candidates.start
}

/// Returns the step sizes of a binary search among `candidates` possible results. They add up to
/// `candidates - 1`.
#[inline]
pub fn steps(mut candidates: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let half = candidates / 2;
        candidates -= half;
        (half > 0).then_some(half)
    })
}
