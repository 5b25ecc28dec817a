//! Converts ranges that are sorted by their first keys, and may overlap, into disjoint ranges.
//!
//! A [`RangeJoiner`] combines overlapping or adjacent ranges that have the same value. If the
//! values can differ, a [`RangeSweep`] runs first and gives each key the value of the
//! highest-priority range that contains it:
//!
//! ```text
//! input      |------------ a ------------|
//!                 |--- b ---|
//! output     | a ||--- b ---||---- a ----|
//! ```
//!
//! This module handles keys as *ordinals*: integers that have the same order as the keys, in which
//! consecutive keys differ by one.

use super::interval::{Interval, KeyFamily};
use super::item::SortItem;
use super::open_ranges::{OpenRange, OpenRanges, Priority};
use super::rules::{Duplicates, ValueRules, duplicate_error, shown_key};
use super::writer::Writer;
use crate::error::Result;
use crate::key::Encoding;

/// Joins consecutive ranges. A range stays pending until one arrives that cannot be joined to it.
pub struct RangeJoiner {
    family: KeyFamily,
    pending: Option<Interval>,
    /// The value of the pending range.
    value: Vec<u8>,
}

impl RangeJoiner {
    pub fn new(encoding: Encoding) -> Self {
        Self { family: KeyFamily::of(encoding), pending: None, value: Vec::new() }
    }

    /// Adds a range. It must not start below any earlier range, and must not overlap a range that
    /// has a different value.
    pub fn push(&mut self, range: Interval, value: &[u8], writer: &mut Writer<'_>) -> Result<()> {
        if let Some(pending) = &mut self.pending {
            let leaves_no_gap = range.first.saturating_sub(1) <= pending.last;
            if leaves_no_gap && self.value == value {
                pending.last = pending.last.max(range.last);
                return Ok(());
            }
        }
        self.flush(writer)?;
        self.pending = Some(range);
        value.clone_into(&mut self.value);
        Ok(())
    }

    /// Writes the pending range, if there is one.
    pub fn flush(&mut self, writer: &mut Writer<'_>) -> Result<()> {
        let Some(range) = self.pending.take() else { return Ok(()) };
        let mut key_buffer = [0; 16];
        writer.push(self.family.span(range, &mut key_buffer), &self.value)
    }
}

/// A sweep-line algorithm that moves upward through the keys. It keeps a priority queue of the
/// *open* ranges, which are those whose first key it has reached.
pub struct RangeSweep<'a> {
    encoding: Encoding,
    rules: &'a ValueRules,
    /// The open ranges, ordered by priority and then by first key. The front range provides the
    /// value until it ends. A range that ends while it is behind another is removed lazily, when it
    /// reaches the front.
    open: OpenRanges<'a>,
    /// Between calls to `push`, this is the first key that has not been assigned a value.
    position: u128,
    joiner: RangeJoiner,
}

impl<'a> RangeSweep<'a> {
    pub fn new(encoding: Encoding, rules: &'a ValueRules, open: OpenRanges<'a>) -> Self {
        Self { encoding, rules, open, position: 0, joiner: RangeJoiner::new(encoding) }
    }

    /// Adds a range, which must not start below any earlier range.
    pub fn push(&mut self, item: SortItem<'_>, writer: &mut Writer<'_>) -> Result<()> {
        let Interval { first, last } = Interval::of(item.key);
        debug_assert!(self.position <= first && first <= last);
        if first > self.position {
            // No later range can contain a key below `first`, so those keys are final.
            self.sweep_through(first - 1, writer)?;
            self.position = first;
        }
        let order = match self.rules.duplicates {
            // Ranges of equal rank get equal priority, so that `pop_winner` compares their values.
            Duplicates::Refuse => 0,
            Duplicates::First => item.order,
            Duplicates::Last => u128::MAX - item.order,
            Duplicates::Join => unreachable!("a `JoiningSweep` handles this rule"),
        };
        let priority = Priority { rank: self.rules.origin.rank(first, last), order };
        self.open.push(OpenRange { priority, first, last, value: item.value.to_vec() })
    }

    pub fn finish(mut self, writer: &mut Writer<'_>) -> Result<()> {
        self.sweep_through(u128::MAX, writer)?;
        // Ranges that are covered by another up to the maximum key are still in the queue, and must
        // be checked for conflicting values.
        while self.pop_winner()?.is_some() {}
        self.joiner.flush(writer)
    }

    /// Assigns each key up to and including `limit` the value of the highest-priority open range
    /// that contains it.
    fn sweep_through(&mut self, limit: u128, writer: &mut Writer<'_>) -> Result<()> {
        while let Some(winner) = self.pop_winner()? {
            let has_ended = winner.last < self.position;
            if has_ended {
                continue;
            }
            let assigned = Interval { first: self.position, last: winner.last.min(limit) };
            self.joiner.push(assigned, &winner.value, writer)?;
            if winner.last > assigned.last {
                self.open.push(winner)?;
            }
            if assigned.last == limit {
                break;
            }
            self.position = assigned.last + 1;
        }
        Ok(())
    }

    /// Removes the front range from the queue, and joins it with any other ranges of the same
    /// priority. The returned range may already have ended.
    ///
    /// Ranges only share a priority under `Duplicates::Refuse`, and this function enforces that
    /// rule. Such ranges leave the queue in order of their first keys, and any two that overlap
    /// must have the same value.
    fn pop_winner(&mut self) -> Result<Option<OpenRange>> {
        let Some(mut range) = self.open.pop()? else { return Ok(None) };
        while self.open.peek().is_some_and(|later| later.priority == range.priority) {
            let later = self.open.pop()?.expect("`peek` just returned a range");
            if later.first > range.last {
                debug_assert!(range.last < self.position, "the sweep has reached every open range");
                range = later;
            } else if later.value == range.value {
                range.last = range.last.max(later.last);
            } else {
                let mut key_buffer = [0; 16];
                let key = KeyFamily::of(self.encoding).key(later.first, &mut key_buffer);
                let key = shown_key(self.encoding, key);
                return Err(duplicate_error(key, &range.value, &later.value));
            }
        }
        Ok(Some(range))
    }
}
