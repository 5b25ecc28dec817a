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
const SHORT_STEP: usize = 32;

/// The slots to search. Their bytes are only prefetched: the caller's test reads them.
#[derive(Clone, Copy)]
pub struct SlotRun<'a> {
    pub bytes: &'a [u8],
    pub width: usize,
    pub count: usize,
}

impl SlotRun<'_> {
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
pub fn halve(
    run: SlotRun<'_>,
    passes: impl Fn(usize) -> bool,
    mut report: Option<impl FnMut(usize, Range<usize>)>,
) -> usize {
    let mut answers = 0..run.count + 1;
    for (probe, step) in steps(run.count + 1).enumerate() {
        if probe % 3 == 0 && step * run.width > SHORT_STEP {
            run.prefetch_three_probes(answers.start, step);
        }
        let middle = answers.start + step;
        let slot = middle - 1;
        debug_assert!(slot < run.count);
        // After an odd split, a step can land on a slot that has failed already.
        let is_first_read = middle < answers.end;
        let has_passed = passes(slot);
        // Either outcome is as likely, so a branch would be mispredicted half the time.
        answers.start = select(has_passed, middle, answers.start);
        answers.end = select(has_passed, answers.end, middle.min(answers.end));
        if let Some(report) = &mut report
            && is_first_read
        {
            report(slot, answers.clone());
        }
    }
    answers.start
}

/// How far each probe may move a search that has `answers` to choose from. The steps add up to
/// `answers - 1`.
#[inline]
pub fn steps(mut answers: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let half = answers / 2;
        answers -= half;
        (half > 0).then_some(half)
    })
}
