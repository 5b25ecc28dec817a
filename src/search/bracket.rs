//! The state of one lookup by interpolation: the positions at which its key may still be, and the
//! keys on either side of them. The file's guide has chosen the pages to begin with.
//!
//! After its own keys, a page has a *fence*: a copy of the next page's first key. The last page is
//! padded with copies of its last key. So every slot of a window holds a key, and they are in order.
//!
//! Reading one key costs a whole cache line. So a probe picks a [`Window`] of about that size, and
//! reads the keys at both its ends:
//!
//! ```text
//! key < first             the bracket ends where the window starts
//! key > last              the bracket starts where the window ends
//! first <= key <= last    both: the bracket is empty, and the lookup ends inside this window
//! ```
//!
//! Every probe shrinks the bracket, even if the page is forged and its keys are in no order. That
//! is what makes a lookup end.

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

const CACHE_LINE: usize = 64;
/// The cache lines on either side of a probe that are fetched for the next one.
const NEARBY_LINES: usize = 4;

pub struct Bracket<'a, 't, S: Shape, P> {
    table: &'t Table<'a, S, P>,
    key: S::Key<'a>,
    /// The positions that are not yet ruled out. No key there is below `low` or above `high`.
    candidates: Range<u64>,
    low: S::Key<'a>,
    high: S::Key<'a>,
    /// The positions of the pages that may be probed. The key just after them may be read too,
    /// since it is the last page's fence.
    allowed: Range<u64>,
    algorithm: Algorithm,
    /// The number of probes so far.
    probe_count: u32,
    /// The latest probe, which may still be to come.
    planned: PlannedProbe,
}

/// Where a probe goes, and why.
#[derive(Clone, Copy)]
struct PlannedProbe {
    step: Step,
    page: u64,
    /// Of its window.
    first_slot: usize,
    /// The size of the bracket before it.
    size_before: u64,
}

impl<'a, 't, S: Shape, P: Pages> Bracket<'a, 't, S, P> {
    /// A bracket over some data pages, counted from the section's first. `low` and `high` are the
    /// keys at their two ends.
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

    /// Holds the probes to the page of the first estimate and the two beside it. The builder has
    /// measured that the key is there.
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

    /// How many positions are still open.
    #[inline]
    pub fn size(&self) -> u64 {
        let searchable = self.searchable();
        searchable.end.saturating_sub(searchable.start)
    }

    /// Chooses the next probe of a bracket that is not empty, and returns its page.
    #[inline(always)]
    pub fn plan_probe(&mut self, observer: &mut Observer<'_>) -> u64 {
        let size = self.size();
        debug_assert!(size > 0);
        let has_interpolated = self.planned.step == Step::Interpolation;
        let should_bisect = match self.algorithm {
            // Interpolate, and halve whenever that has left more than half.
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

    /// Starts to load the window that is aimed at.
    #[inline]
    pub fn prefetch_window(&self) {
        let page = &self.table.pages.all()[self.planned.page as usize];
        let width = self.table.shape.width();
        sys::prefetch(page, self.planned.first_slot * width);
        sys::prefetch(page, (self.planned.first_slot + S::WINDOW - 1) * width);
    }

    /// Starts to load the cache lines around it, for the probe after. One outside the page does no
    /// harm, since a prefetch never faults.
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

    /// The window of the latest probe. Once the bracket is empty, the lookup ends in it.
    #[inline]
    pub fn window(&self) -> Window {
        Window::cache_line(
            self.planned.page,
            self.planned.first_slot..self.planned.first_slot + S::WINDOW,
        )
    }

    /// Reads the ends of the window that is aimed at, and keeps the side that holds the key. If the
    /// window itself does, nothing is left.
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
        // Either side is as likely, so there is no branch.
        let moves_end = self.key <= last;
        self.candidates.end = self.candidates.end.min(select(moves_end, window_start, u64::MAX));
        self.high = select(moves_end, first, self.high);
        // In a forged page `first` may be above `last`, and one side must move all the same.
        let moves_start = (self.key >= first) | !moves_end;
        self.candidates.start = self.candidates.start.max(select(moves_start, window_end, 0));
        self.low = select(moves_start, last, self.low);
        self.probe_count = self.probe_count.saturating_add(1);
        debug_assert!(self.size() < size_before);

        observer.record_read(|| {
            // Once the ends have crossed, they enclose the window that is left to search.
            let searchable = self.searchable();
            let left = searchable.start.min(searchable.end)..searchable.start.max(searchable.end);
            // Of the two keys that were read, the one that borders on what is left is shown.
            let slot = if left.start >= window_end { last_slot } else { first_slot };
            let seen = self.table.slot(page, slot);
            let position = section.position(page_number, slot);
            KeyRead { step, page: page_number, accesses: 2, seen, position, left }
        });
        Ok(())
    }

    /// The positions that are still in question, and may be probed.
    #[inline]
    fn searchable(&self) -> Range<u64> {
        let start = self.candidates.start.max(self.allowed.start);
        let end = self.candidates.end.min(self.allowed.end + 1);
        start..end
    }

    /// The page and the first slot of the window that holds the open position nearest to where
    /// `step` points.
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
        // The position after the allowed ones is read as a fence, from the page before its own.
        let highest = searchable.end.min(self.allowed.end) - 1;
        let position = to_integer(round(target)).max(searchable.start).min(highest);
        debug_assert!(position < section.count);

        let (page, slot) = section.locate(position);
        // A window starts on a cache line, or else `LEAD` slots before the one that is aimed at.
        let aligned = slot / S::ALIGN * S::ALIGN;
        let slots_with_fence = section.per_page as usize + 1;
        let first_slot = aligned.saturating_sub(S::LEAD).min(slots_with_fence - S::WINDOW);
        let window_end = first_slot + S::WINDOW;
        debug_assert!((first_slot..window_end).contains(&slot));
        debug_assert!(
            slot + 2 < slots_with_fence || window_end == slots_with_fence,
            "the window of a page's last key must include the fence, which may be the only candidate"
        );
        (page, first_slot)
    }
}
