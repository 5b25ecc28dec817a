//! Ranges that may overlap, in the order of their first keys, to ranges that do not.
//!
//! A [`RangeJoiner`] makes one range of those that overlap or touch and have the same value. Where
//! values may differ, a [`RangeSweep`] goes first, and gives each key the value of the range that
//! wins there:
//!
//! ```text
//! given      |------------ a ------------|
//!                 |--- b ---|
//! written    | a ||--- b ---||---- a ----|
//! ```
//!
//! Keys are *ordinals* here: their ranks among all the keys of their type.

use super::interval::{Interval, KeyFamily};
use super::item::SortItem;
use super::open_ranges::{OpenRange, OpenRanges, Priority};
use super::rules::{Duplicates, Overlaps, ValueRules, duplicate_error};
use super::writer::Writer;
use crate::error::Result;
use crate::key::Encoding;

/// Holds each range back until one comes that cannot be joined to it.
pub struct RangeJoiner {
    family: KeyFamily,
    held: Option<Interval>,
    /// The value of the range that is held.
    value: Vec<u8>,
}

impl RangeJoiner {
    pub fn new(encoding: Encoding) -> Self {
        Self { family: KeyFamily::of(encoding), held: None, value: Vec::new() }
    }

    /// Takes a range that starts no lower than any before it, and overlaps none of another value.
    pub fn push(&mut self, range: Interval, value: &[u8], writer: &mut Writer<'_>) -> Result<()> {
        if let Some(held) = &mut self.held {
            let leaves_no_gap = range.first.saturating_sub(1) <= held.last;
            if leaves_no_gap && self.value == value {
                held.last = held.last.max(range.last);
                return Ok(());
            }
        }
        self.flush(writer)?;
        self.held = Some(range);
        value.clone_into(&mut self.value);
        Ok(())
    }

    /// Writes the range that is held, if any.
    pub fn flush(&mut self, writer: &mut Writer<'_>) -> Result<()> {
        let Some(range) = self.held.take() else { return Ok(()) };
        let mut room_for_key = [0; 16];
        writer.push(self.family.span(range, &mut room_for_key), &self.value)
    }
}

/// A sweep line that moves up through the keys, with a priority queue of the ranges it has entered.
pub struct RangeSweep<'a> {
    encoding: Encoding,
    rules: &'a ValueRules,
    /// In the order of their priorities, and then of their first keys. The front one wins until it
    /// ends. One that ends while another wins is only removed when it comes to the front.
    open: OpenRanges<'a>,
    /// Between two calls of `push`, the first key that has not been given a value yet.
    position: u128,
    joiner: RangeJoiner,
}

impl<'a> RangeSweep<'a> {
    pub fn new(encoding: Encoding, rules: &'a ValueRules, open: OpenRanges<'a>) -> Self {
        Self { encoding, rules, open, position: 0, joiner: RangeJoiner::new(encoding) }
    }

    /// Takes a range that starts no lower than any before it.
    pub fn push(&mut self, item: SortItem<'_>, writer: &mut Writer<'_>) -> Result<()> {
        let Interval { first, last } = Interval::of(item.key);
        debug_assert!(self.position <= first && first <= last);
        if first > self.position {
            // No range that is still to come holds a key below this one.
            self.sweep_through(first - 1, writer)?;
            self.position = first;
        }
        let size = match self.rules.overlaps {
            Overlaps::NarrowestWins => last - first,
            Overlaps::AreDuplicates => 0,
        };
        let order = match self.rules.duplicates {
            // No range beats another of its size, so `pop_winner` gets to compare them.
            Duplicates::Refuse => 0,
            Duplicates::First => item.order,
            Duplicates::Last => u128::MAX - item.order,
        };
        let priority = Priority { size, order };
        self.open.push(OpenRange { priority, first, last, value: item.value.to_vec() })
    }

    pub fn finish(mut self, writer: &mut Writer<'_>) -> Result<()> {
        self.sweep_through(u128::MAX, writer)?;
        // Ranges that are hidden up to the very last key may still contradict each other.
        while self.pop_winner()?.is_some() {}
        self.joiner.flush(writer)
    }

    /// Gives each key up to `limit` the value of the open range that wins there.
    fn sweep_through(&mut self, limit: u128, writer: &mut Writer<'_>) -> Result<()> {
        while let Some(winner) = self.pop_winner()? {
            let has_ended = winner.last < self.position;
            if has_ended {
                continue;
            }
            let won = Interval { first: self.position, last: winner.last.min(limit) };
            self.joiner.push(won, &winner.value, writer)?;
            if winner.last > won.last {
                self.open.push(winner)?;
            }
            if won.last == limit {
                break;
            }
            self.position = won.last + 1;
        }
        Ok(())
    }

    /// Takes the front range, which may have ended, joined with any others of its priority.
    ///
    /// Ranges share a priority only if duplicates are refused, and this is where that happens. They
    /// come out in the order of their first keys, and two that overlap must have one value.
    fn pop_winner(&mut self) -> Result<Option<OpenRange>> {
        let Some(mut range) = self.open.pop()? else { return Ok(None) };
        while self.open.peek().is_some_and(|later| later.priority == range.priority) {
            let later = self.open.pop()?.expect("it has just been seen");
            if later.first > range.last {
                debug_assert!(range.last < self.position, "the sweep has reached every open range");
                range = later;
            } else if later.value == range.value {
                range.last = range.last.max(later.last);
            } else {
                let mut room = [0; 16];
                let key = KeyFamily::of(self.encoding).key(later.first, &mut room);
                return Err(duplicate_error(self.encoding, key, &range.value, &later.value));
            }
        }
        Ok(Some(range))
    }
}
