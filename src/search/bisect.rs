//! Binary search of a run of slots: a node of the guide, a data page or a cache line.
//!
//! The answer is how many slots pass a test, so `n` slots have `n + 1` possible answers:
//!
//! ```text
//! answer = 0
//! for step in steps(n + 1):
//!     if passes(answer + step - 1): answer += step
//! ```
//!
//! The steps depend on `n` alone. So there is no branch to mispredict, and a batch can take the
//! same steps for all its keys together.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use crate::sys;

/// A step of no more bytes than this mostly stays in a cache line that has been read.
const SHORT_STEP_BYTES: usize = 32;

/// The slots to search. Their bytes are only prefetched: the caller's test reads them.
#[derive(Clone, Copy)]
pub struct Slots<'a> {
    pub bytes: &'a [u8],
    pub width: usize,
    pub count: usize,
}

impl Slots<'_> {
    /// Slots that are not evenly spaced in memory, and so are not prefetched.
    pub fn scattered(count: usize) -> Self {
        Self { bytes: &[], width: 0, count }
    }

    /// Starts to load the seven slots that a probe of this step and the next two might read. A
    /// single lookup has nothing else to do while it waits for memory.
    #[inline]
    fn prefetch_three_probes(self, start: usize, step: usize) {
        for quarters in 1..8 {
            sys::prefetch(self.bytes, (start + step * quarters / 4) * self.width);
        }
    }
}

/// How many slots pass, given that those which do come first. `report` hears of each slot that is
/// read, and of the answers still possible after it.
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
        // After an odd split, a step can land on a slot that has failed already.
        let is_first_read = middle < candidates.end;
        let is_true = predicate(slot);
        // Either outcome is as likely, so a branch would be mispredicted half the time.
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

/// How far each probe may move a search that has `answers` to choose from. The steps add up to
/// `answers - 1`.
#[inline]
pub fn steps(mut candidates: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let half = candidates / 2;
        candidates -= half;
        (half > 0).then_some(half)
    })
}
