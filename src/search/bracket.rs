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

use std::ops::Range;

use super::cost::{KeyRead, Observer, Step};
use super::estimate::{estimate, reach, round, to_float, to_integer};
use super::shape::Shape;
use super::table::{Pages, Table};
use super::window::Window;
use crate::error::Result;
use crate::format::Page;
use crate::sys;

const CACHE_LINE: usize = 64;
/// The cache lines on either side of a probe that are fetched for the next one.
const NEAR_LINES: usize = 4;

pub struct Bracket<'a, 't, S: Shape, P> {
    table: &'t Table<'a, S, P>,
    key: S::Key<'a>,
    /// The positions that are not yet ruled out. No key there is below `low` or above `high`.
    between: Range<u64>,
    low: S::Key<'a>,
    high: S::Key<'a>,
    /// The positions of the pages that may be probed. The key just after them may be read too,
    /// since it is the last page's fence.
    allowed: Range<u64>,
}

impl<'a, 't, S: Shape, P: Pages> Bracket<'a, 't, S, P> {
    /// A bracket over some data pages, counted from the section's first. `low` and `high` are the
    /// keys at their two ends.
    pub fn new(
        table: &'t Table<'a, S, P>,
        pages: Range<u64>,
        [low, high]: [S::Key<'a>; 2],
        key: S::Key<'a>,
    ) -> Self {
        let section = table.section;
        debug_assert!(pages.start < pages.end && pages.end <= section.page_count());
        let allowed = pages.start * section.per_page..pages.end * section.per_page;
        let between = allowed.start..section.count.min(allowed.end + 1);
        Self { table, key, between, low, high, allowed }
    }

    /// Holds the probes to the page of the first estimate and the two beside it. The builder has
    /// measured that the key is there.
    pub fn keep_within_reach(&mut self) {
        let [start, _, end] = reach::<S>(
            [self.low, self.key, self.high],
            to_float(self.between.start),
            to_float(self.between.end),
            to_float(self.table.section.per_page),
        );
        self.allowed.start = self.allowed.start.max(start as u64);
        self.allowed.end = self.allowed.end.min(end as u64);
    }

    /// How many positions are still open.
    pub fn size(&self) -> u64 {
        let open = self.open();
        open.end.saturating_sub(open.start)
    }

    /// Reads the ends of a window, and keeps the side that holds the key. If the window itself
    /// does, nothing is left. The caller probes until the size is 0, and searches the last window.
    pub fn probe(&mut self, step: Step, observer: &mut Observer<'_>) -> Result<Window> {
        let Table { shape, section, pages } = *self.table;
        let size_before = self.size();
        debug_assert!(size_before > 0);

        let (number, first_slot) = self.aim(step);
        let last_slot = first_slot + S::WINDOW - 1;
        let page = pages.checked(number)?;
        prefetch_around(page, first_slot * shape.width());
        let first = shape.load(page, first_slot);
        let last = shape.load(page, last_slot);

        let window_start = section.position(number, first_slot);
        let window_end = window_start + S::WINDOW as u64;
        if self.key <= last {
            self.between.end = self.between.end.min(window_start);
            self.high = first;
        }
        // In a forged page `first` may be above `last`, and one side must move all the same.
        if self.key >= first.min(last) {
            self.between.start = self.between.start.max(window_end);
            self.low = last;
        }
        debug_assert!(self.size() < size_before);

        observer.read(|| {
            // Once the ends have crossed, they enclose the window that is left to search.
            let open = self.open();
            let left = open.start.min(open.end)..open.start.max(open.end);
            // Of the two keys that were read, the one that borders on what is left is shown.
            let slot = if left.start >= window_end { last_slot } else { first_slot };
            let seen = self.table.slot(page, slot);
            let position = section.position(number, slot);
            KeyRead { step, page: number, accesses: 2, seen, position, left }
        });
        Ok(Window::cache_line(number, first_slot..last_slot + 1))
    }

    /// The positions that are still in question, and may be probed.
    fn open(&self) -> Range<u64> {
        let start = self.between.start.max(self.allowed.start);
        let end = self.between.end.min(self.allowed.end + 1);
        start..end
    }

    /// The page and the first slot of the window that holds the open position nearest to where
    /// `step` points.
    fn aim(&self, step: Step) -> (u64, usize) {
        let section = self.table.section;
        let open = self.open();
        let target = if step == Step::Halving {
            to_float(open.start + open.end) / 2.0
        } else {
            let keys = [self.low, self.key, self.high];
            estimate::<S>(keys, to_float(self.between.start), to_float(self.between.end))
        };
        // The position after the allowed ones is read as a fence, from the page before its own.
        let highest = open.end.min(self.allowed.end) - 1;
        let position = to_integer(round(target)).max(open.start).min(highest);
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
            "the window of a page's last key takes in the fence, which may be all that is open"
        );
        (page, first_slot)
    }
}

/// Starts to load the cache lines around an offset. One outside the page does no harm, since a
/// prefetch never faults.
#[inline]
fn prefetch_around(page: &Page, offset: usize) {
    for line in 0..=2 * NEAR_LINES {
        sys::prefetch(page, (offset + CACHE_LINE * line).wrapping_sub(CACHE_LINE * NEAR_LINES));
    }
}
