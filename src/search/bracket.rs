//! The state of one guided lookup. A probe pays for a whole cache line, so it reads a *window* of
//! keys at both ends, and the search finishes inside the window that holds the key.

use std::ops::Range;

use super::cost::{KeyRead, Observer, Step};
use super::estimate::{estimate, reach, round, to_float, to_integer};
use super::halve::halve;
use super::shape::Shape;
use super::table::{Pages, Place, Table};
use crate::error::Result;
use crate::format::Section;
use crate::sys;

/// The cache lines on either side of a probe that are fetched for the next one.
const NEAR_LINES: usize = 4;

pub struct Bracket<'a, 't, S: Shape, P> {
    table: &'t Table<'a, S, P>,
    key: S::Key<'a>,
    /// These positions lie between the keys `low` and `high`.
    left: Range<u64>,
    low: S::Key<'a>,
    high: S::Key<'a>,
    /// Probes stay on the pages that own these positions. The key at its end is their last fence.
    owned: Range<u64>,
}

impl<'a, 't, S: Shape, P: Pages> Bracket<'a, 't, S, P> {
    pub fn new(
        table: &'t Table<'a, S, P>,
        pages: Range<u64>,
        [low, high]: [S::Key<'a>; 2],
        key: S::Key<'a>,
    ) -> Self {
        let owned = pages.start * table.section.per_page..pages.end * table.section.per_page;
        let left = owned.start..table.section.count.min(owned.end + 1);
        Self { table, key, left, low, high, owned }
    }

    /// Holds the probes to the page of the first estimate and the two beside it. The builder has
    /// measured that the key is there.
    pub fn keep_within_reach(&mut self) {
        let (keys, per_page) =
            ([self.low, self.key, self.high], to_float(self.table.section.per_page));
        let [floor, _, roof] =
            reach::<S>(keys, to_float(self.left.start), to_float(self.left.end), per_page);
        self.owned = self.owned.start.max(floor as u64)..self.owned.end.min(roof as u64);
    }

    /// The positions that are still in question, and may be probed.
    fn open(&self) -> Range<u64> {
        self.left.start.max(self.owned.start)..self.left.end.min(self.owned.end + 1)
    }

    pub fn size(&self) -> u64 {
        self.open().end.saturating_sub(self.open().start)
    }

    /// The window that holds the open position nearest to where `step` points.
    fn aim(&self, step: Step) -> Window {
        let (open, section) = (self.open(), self.table.section);
        let wish = match step {
            Step::Halving => to_float(open.start + open.end) / 2.0,
            _ => estimate::<S>(
                [self.low, self.key, self.high],
                to_float(self.left.start),
                to_float(self.left.end),
            ),
        };
        let (page, slot) = section
            .locate(to_integer(round(wish)).max(open.start).min(open.end.min(self.owned.end) - 1));
        let first = (slot / S::ALIGN * S::ALIGN)
            .saturating_sub(S::LEAD)
            .min(section.per_page as usize + 1 - S::WINDOW);
        Window { page, slots: first..first + S::WINDOW, step: Step::Finish }
    }

    /// Reads the ends of a window, and keeps the side that holds the key. If the window itself
    /// does, nothing is left.
    pub fn probe(&mut self, step: Step, observer: &mut Observer<'_>) -> Result<Window> {
        let (window, Table { shape, section, pages }) = (self.aim(step), self.table);
        let (page, slots) =
            (pages.checked(window.page)?, [window.slots.start, window.slots.end - 1]);
        for line in 0..=2 * NEAR_LINES {
            sys::prefetch(
                page,
                (slots[0] * shape.width() + 64 * line).wrapping_sub(64 * NEAR_LINES),
            );
        }
        let [first, last] = slots.map(|slot| shape.load(page, slot));
        let start = section.position(window.page, slots[0]);
        if self.key <= last {
            (self.left.end, self.high) = (self.left.end.min(start), first);
        }
        // In a forged page `first` may be above `last`, and one side must move all the same.
        if self.key >= first.min(last) {
            (self.left.start, self.low) = (self.left.start.max(start + S::WINDOW as u64), last);
        }
        observer.read(|| {
            let Range { start: bot, end: top } = self.open();
            let left = bot.min(top)..top.max(bot);
            let slot = slots[usize::from(left.start >= start + S::WINDOW as u64)];
            let (seen, position) =
                (self.table.slot(page, slot), section.position(window.page, slot));
            KeyRead { step, page: window.page, accesses: 2, seen, position, left }
        });
        Ok(window)
    }
}

/// Slots of one data page, among which a lookup ends.
pub struct Window {
    page: u64,
    slots: Range<usize>,
    step: Step,
}

impl Window {
    /// All of a section's page number `index`, with its fence.
    pub fn page(section: &Section, index: u64) -> Self {
        Self {
            page: section.first_page + index,
            slots: 0..section.per_page as usize + 1,
            step: Step::Halving,
        }
    }

    /// The key's place, and whether these slots prove it: they hold the key, or both its
    /// neighbours.
    pub fn search<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        observer: &mut Observer<'_>,
    ) -> Result<(Place, bool)> {
        let (shape, start) = (table.shape, self.slots.start);
        let slots = &table.pages.checked(self.page)?[start * shape.width()..];
        let position = |slot| table.section.position(self.page, start + slot);
        let is_line = self.step == Step::Finish;
        // The ends of a cache line have been read already.
        let searched = self.slots.len() - usize::from(is_line);
        let is_below = |slot: usize| shape.load(slots, slot) < key;
        let below = halve(
            (slots, shape.width()),
            searched,
            is_below,
            observer.is_watching().then_some(|slot, left: Range<usize>| {
                observer.count(|cost| cost.iterations += u64::from(!is_line));
                if !is_line || slot > 0 {
                    let most = if is_line { u64::MAX } else { table.section.count };
                    let [seen, bot, top] =
                        [slot, left.start, left.end].map(|slot| position(slot).min(most));
                    observer.read(|| {
                        KeyRead::one(self.step, self.page, table.slot(slots, slot), seen, bot..top)
                    });
                }
            }),
        );
        let slot = below.min(self.slots.len() - 1);
        let seen = shape.load(slots, slot);
        let place = Place::new(self.page, start + slot + usize::from(seen < key), seen == key);
        Ok((place, seen == key || slot > 0 && key < seen))
    }
}
