//! The state of one guided interpolation search. Its *bracket* is the range of positions that may
//! still contain the target key, together with the keys on either side of that range. The section's
//! guide selects the initial range.
//!
//! Reading one key loads a whole cache line. So each probe selects a [`Window`] of slots of about
//! that size, and compares the target with the window's first and last keys:
//!
//! ```text
//! key < first             the bracket's end moves to the start of the window
//! key > last              the bracket's start moves to the end of the window
//! first <= key <= last    both move: the bracket is empty, and the answer is in this window
//! ```
//!
//! Every slot of a window contains a key, in sorted order. That is because each page ends with a
//! *fence*, a copy of the next page's first key, and the last page is padded with copies of its
//! last key.
//!
//! Every probe shrinks the bracket, even on a crafted page whose keys are out of order. This
//! guarantees that a lookup terminates.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use super::cost::{KeyRead, Observer, Step};
use super::estimate::{estimate, reach, round, to_float, to_integer};
use super::shape::Shape;
use super::strategy::{Algorithm, FREE_INTERPOLATIONS, IBS_THETA};
use super::table::{Pages, Table};
use super::window::Window;
use crate::error::Result;
use crate::sys;

pub const CACHE_LINE: usize = 64;
/// The number of cache lines on each side of a probe that are prefetched for the next probe.
const NEARBY_LINES: usize = 4;

pub struct Bracket<'a, 't, S: Shape, P> {
    table: &'t Table<'a, S, P>,
    key: S::Key<'a>,
    /// The positions that have not been ruled out. Their keys are between `low` and `high`,
    /// inclusive.
    candidates: Range<u64>,
    low: S::Key<'a>,
    high: S::Key<'a>,
    /// The positions on the pages that may be probed. The position just after them can also be
    /// read, as the fence of the last of those pages.
    allowed: Range<u64>,
    algorithm: Algorithm,
    probe_count: u32,
    /// The most recently planned probe, which may not have run yet.
    planned: PlannedProbe,
}

/// The location of a probe, and how it was chosen.
#[derive(Clone, Copy)]
struct PlannedProbe {
    step: Step,
    page: u64,
    /// The first slot of the probe's window.
    first_slot: usize,
    /// The size of the bracket before the probe.
    size_before: u64,
}

impl<'a, 't, S: Shape, P: Pages> Bracket<'a, 't, S, P> {
    /// Creates a bracket over `pages`, which are numbered from the start of the section. `low` and
    /// `high` are the keys at the two ends of those pages.
    #[inline(always)]
    pub fn new(
        algorithm: Algorithm,
        table: &'t Table<'a, S, P>,
        pages: Range<u64>,
        [low, high]: [S::Key<'a>; 2],
        key: S::Key<'a>,
    ) -> Self {
        let section = table.section;
        debug_assert!(pages.start < pages.end && pages.end <= section.page_count());
        let allowed = pages.start * section.per_page..pages.end * section.per_page;
        let candidates = allowed.start..section.count.min(allowed.end + 1);
        let planned = PlannedProbe { step: Step::Guide, page: 0, first_slot: 0, size_before: 0 };
        let mut bracket =
            Self { table, key, candidates, low, high, allowed, algorithm, probe_count: 0, planned };
        if algorithm == Algorithm::Adaptive {
            bracket.limit_to_reach();
        }
        debug_assert!(bracket.size() > 0);
        bracket
    }

    /// Restricts probes to the page of the first estimate and the page on either side of it. The
    /// builder has ensured that the key is on one of them.
    #[inline(always)]
    fn limit_to_reach(&mut self) {
        let [start, _, end] = reach::<S>(
            [self.low, self.key, self.high],
            to_float(self.candidates.start),
            to_float(self.candidates.end),
            to_float(self.table.section.per_page),
        );
        self.allowed.start = self.allowed.start.max(start as u64);
        self.allowed.end = self.allowed.end.min(end as u64);
    }

    /// Returns the number of positions that remain to be searched.
    #[inline]
    pub fn size(&self) -> u64 {
        let searchable = self.searchable();
        searchable.end.saturating_sub(searchable.start)
    }

    /// Chooses the next probe and returns its page number. The bracket must not be empty.
    #[inline(always)]
    pub fn plan_probe(&mut self, observer: &mut Observer<'_>) -> u64 {
        let size = self.size();
        debug_assert!(size > 0);
        let has_interpolated = self.planned.step == Step::Interpolation;
        let should_bisect = match self.algorithm {
            // Bisect only after an interpolation that left more than half of the bracket.
            Algorithm::Adaptive => {
                let was_ineffective = has_interpolated && 2 * size > self.planned.size_before;
                self.probe_count >= FREE_INTERPOLATIONS && was_ineffective
            }
            Algorithm::Binary => true,
            Algorithm::Interpolation => false,
            Algorithm::Ibs => has_interpolated || size <= IBS_THETA,
        };
        if !should_bisect || self.algorithm == Algorithm::Binary {
            observer.start_round();
        }
        let step = if should_bisect { Step::Halving } else { Step::Interpolation };
        let (page, first_slot) = self.window_for(step);
        self.planned = PlannedProbe { step, page, first_slot, size_before: size };
        page
    }

    /// Prefetches the window of the planned probe.
    #[inline]
    pub fn prefetch_window(&self) {
        let page = &self.table.pages.all()[self.planned.page as usize];
        let width = self.table.shape.width();
        sys::prefetch(page, self.planned.first_slot * width);
        sys::prefetch(page, (self.planned.first_slot + S::WINDOW - 1) * width);
    }

    /// Prefetches the cache lines around the planned probe, where the following probe is likely to
    /// land. Some may be outside the page, which is harmless because a prefetch never faults.
    #[inline]
    pub fn prefetch_around_window(&self) {
        let page = &self.table.pages.all()[self.planned.page as usize];
        let offset = self.planned.first_slot * self.table.shape.width();
        for line in 0..=2 * NEARBY_LINES {
            sys::prefetch(
                page,
                (offset + CACHE_LINE * line).wrapping_sub(CACHE_LINE * NEARBY_LINES),
            );
        }
    }

    /// Returns the window of the latest probe. Once the bracket is empty, this window should
    /// contain the answer.
    #[inline]
    pub fn window(&self) -> Window {
        Window::cache_line(
            self.planned.page,
            self.planned.first_slot..self.planned.first_slot + S::WINDOW,
        )
    }

    /// Runs the planned probe. This reads the first and last keys of its window, and narrows the
    /// bracket to the side that contains the target. If the target is within the window, the
    /// bracket becomes empty.
    #[inline(always)]
    pub fn probe(&mut self, observer: &mut Observer<'_>) -> Result<()> {
        let Table { shape, section, pages } = *self.table;
        let PlannedProbe { step, page: page_number, first_slot, size_before } = self.planned;
        let last_slot = first_slot + S::WINDOW - 1;
        let page = pages.checked(page_number)?;
        let first = shape.load(page, first_slot);
        let last = shape.load(page, last_slot);

        let window_start = section.position(page_number, first_slot);
        let window_end = window_start + S::WINDOW as u64;
        // Both sides are equally likely, so this code avoids branches.
        let moves_end = self.key <= last;
        self.candidates.end = self.candidates.end.min(select(moves_end, window_start, u64::MAX));
        self.high = select(moves_end, first, self.high);
        // On a crafted page, `first` may be greater than `last`. One end must still move.
        let moves_start = (self.key >= first) | !moves_end;
        self.candidates.start = self.candidates.start.max(select(moves_start, window_end, 0));
        self.low = select(moves_start, last, self.low);
        self.probe_count = self.probe_count.saturating_add(1);
        debug_assert!(self.size() < size_before);

        observer.record_read(|| {
            // If the two ends have crossed, they enclose the window that remains to be searched.
            let searchable = self.searchable();
            let left = searchable.start.min(searchable.end)..searchable.start.max(searchable.end);
            // Two keys were read. Report the one that is adjacent to the remaining range.
            let slot = if left.start >= window_end { last_slot } else { first_slot };
            let seen = self.table.slot(page, slot);
            let position = section.position(page_number, slot);
            KeyRead { step, page: page_number, accesses: 2, seen, position, left }
        });
        Ok(())
    }

    /// Returns the candidate positions that may also be probed.
    #[inline]
    fn searchable(&self) -> Range<u64> {
        let start = self.candidates.start.max(self.allowed.start);
        let end = self.candidates.end.min(self.allowed.end + 1);
        start..end
    }

    /// Chooses the window for a probe of the given kind, and returns its page number and first
    /// slot. The window contains the searchable position that is nearest to the midpoint or the
    /// interpolated estimate.
    #[inline(always)]
    fn window_for(&self, step: Step) -> (u64, usize) {
        let section = self.table.section;
        let searchable = self.searchable();
        let target = if step == Step::Halving {
            to_float(searchable.start + searchable.end) / 2.0
        } else {
            let keys = [self.low, self.key, self.high];
            estimate::<S>(keys, to_float(self.candidates.start), to_float(self.candidates.end))
        };
        // The position just after the allowed range is read as the previous page's fence, so never
        // aim at it directly.
        let highest = searchable.end.min(self.allowed.end) - 1;
        let position = to_integer(round(target)).max(searchable.start).min(highest);
        debug_assert!(position < section.count);

        let (page, slot) = section.locate(position);
        // An aligned window starts on a cache line boundary. An unaligned window starts `LEAD`
        // slots before the target slot.
        let aligned = slot / S::ALIGN * S::ALIGN;
        let slots_with_fence = section.per_page as usize + 1;
        let first_slot = aligned.saturating_sub(S::LEAD).min(slots_with_fence - S::WINDOW);
        let window_end = first_slot + S::WINDOW;
        debug_assert!((first_slot..window_end).contains(&slot));
        debug_assert!(
            slot + 2 < slots_with_fence || window_end == slots_with_fence,
            "a page's last window must include the fence, which may be the only candidate"
        );
        (page, first_slot)
    }
}
