//! The last step of a guided lookup: a binary search of a *window*, a range of consecutive slots on
//! one data page.
//!
//! The window is normally the cache line that interpolation narrowed the search to. If the keys are
//! too uneven to interpolate, it is the whole page. The guide that led here may be wrong, so the
//! search also reports whether the window proves its answer.

use std::ops::Range;

use super::bisect::{Slots, bisect};
use super::cost::{KeyRead, Observer, Step};
use super::shape::Shape;
use super::table::{Pages, Place, Table};
use crate::error::Result;
use crate::format::Section;

pub struct Window {
    kind: WindowKind,
    page: u64,
    slots: Range<usize>,
}

#[derive(Clone, Copy)]
enum WindowKind {
    /// About one cache line. The probe that selected it has already read its first and last keys.
    CacheLine,
    WholePage,
}

impl Window {
    /// Creates a window over the slots whose first and last keys a probe has just read.
    #[inline]
    pub fn cache_line(page: u64, slots: Range<usize>) -> Self {
        Self { kind: WindowKind::CacheLine, page, slots }
    }

    /// Creates a window over a whole data page, including its fence (the copy of the next page's
    /// first key). `page_index` is counted from the start of the section.
    pub fn page(section: &Section, page_index: u64) -> Self {
        debug_assert!(page_index < section.page_count());
        Self {
            kind: WindowKind::WholePage,
            page: section.first_page + page_index,
            slots: 0..section.per_page as usize + 1,
        }
    }

    /// Returns the place of `key`, and whether this window proves it. The window proves the place
    /// if it contains either the key or both of its neighbours.
    #[inline(always)]
    pub fn search<'a, S: Shape>(
        &self,
        table: &Table<'a, S, impl Pages>,
        key: S::Key<'a>,
        observer: &mut Observer<'_>,
    ) -> Result<(Place, bool)> {
        debug_assert!(!self.slots.is_empty());
        debug_assert!(self.slots.end as u64 <= table.section.per_page + 1);
        let shape = table.shape;
        // From here on, slot numbers are relative to the start of the window.
        let bytes = &table.pages.checked(self.page)?[self.slots.start * shape.width()..];
        let last_slot = self.slots.len() - 1;
        let count = match self.kind {
            WindowKind::CacheLine => last_slot,
            WindowKind::WholePage => last_slot + 1,
        };

        let slots = Slots { bytes, width: shape.width(), count };
        let is_below = |slot| shape.load(bytes, slot) < key;
        let is_observed = observer.is_active();
        let report = |slot, remaining| {
            self.report(table.section, table.slot(bytes, slot), slot, remaining, observer);
        };
        let slot = bisect(slots, is_below, is_observed.then_some(report)).min(last_slot);

        let stored_key = shape.load(bytes, slot);
        let found = stored_key == key;
        let is_past_window = stored_key < key;
        let is_between_neighbours = slot > 0 && key < stored_key;
        let slot_in_page = self.slots.start + slot + usize::from(is_past_window);
        Ok((Place::new(self.page, slot_in_page, found), found || is_between_neighbours))
    }

    /// Reports to the observer that `stored_key` was read from `slot`, and that the slots in
    /// `remaining` are still candidates.
    fn report(
        &self,
        section: &Section,
        stored_key: &[u8],
        slot: usize,
        remaining: Range<usize>,
        observer: &mut Observer<'_>,
    ) {
        let (step, highest_position) = match self.kind {
            // The probe that selected this window has already counted this key.
            WindowKind::CacheLine if slot == 0 => return,
            WindowKind::CacheLine => (Step::Finish, u64::MAX),
            WindowKind::WholePage => {
                observer.start_round();
                (Step::Halving, section.count)
            }
        };
        let position =
            |slot| section.position(self.page, self.slots.start + slot).min(highest_position);
        let remaining = position(remaining.start)..position(remaining.end);
        observer
            .record_read(|| KeyRead::one(step, self.page, stored_key, position(slot), remaining));
    }
}
