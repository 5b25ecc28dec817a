//! Converts overlapping ranges into disjoint ranges under
//! [`Duplicates::Join`](super::Duplicates::Join).
//!
//! Like a [`RangeSweep`](super::resolve_ranges::RangeSweep), this moves upward through the keys
//! with a priority queue of the open ranges. But here a key has several *winners*: all the ranges
//! of the lowest rank that contain it. Their values are joined in input order.
//!
//! ```text
//! input      |------ a ------|
//!                    |------ b ------|
//! output     |-- a -||- a|b -||- b --|
//! ```
//!
//! Any number of the winners may have the same value, and visiting them all at every boundary would
//! take quadratic time. So a range whose value an earlier range already provides is *deferred*: it
//! leaves the queue until that range has ended, or for good if it ends first.

use std::collections::HashMap;

use super::interval::{Interval, KeyFamily};
use super::item::SortItem;
use super::open_ranges::{OpenRange, OpenRanges, Priority};
use super::resolve_ranges::RangeJoiner;
use super::rules::{Origin, joined_too_long_error, shown_key};
use super::value_list::{TooLong, ValueList};
use super::writer::Writer;
use crate::error::Result;
use crate::key::Encoding;

pub struct JoiningSweep<'a> {
    encoding: Encoding,
    origin: Origin,
    /// The open ranges, by rank and then in input order, except for the winners and the deferred
    /// ranges. A range that has ended is removed lazily, when it reaches the front.
    open: OpenRanges<'a>,
    /// The deferred ranges. In this queue, the rank of a range is the key at which it reopens.
    deferred: OpenRanges<'a>,
    /// The current winners, or `None` if they have to be chosen again.
    winners: Option<Winners>,
    /// Between calls to `push`, this is the first key that has not been assigned a value.
    position: u128,
    joiner: RangeJoiner,
}

struct Winners {
    /// The earliest range with each distinct value, in input order. There is at least one.
    ranges: Vec<OpenRange>,
    /// The last key that all the ranges contain.
    last: u128,
    joined_value: Vec<u8>,
}

impl<'a> JoiningSweep<'a> {
    /// Creates a sweep whose two queues share the memory budget of `queue`.
    pub fn new(encoding: Encoding, origin: Origin, queue: OpenRanges<'a>) -> Self {
        let [open, deferred] = queue.into_halves();
        let joiner = RangeJoiner::new(encoding);
        Self { encoding, origin, open, deferred, winners: None, position: 0, joiner }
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
        let priority = Priority { rank: self.origin.rank(first, last), order: item.order };
        self.open_range(OpenRange { priority, first, last, value: item.value.to_vec() })
    }

    pub fn finish(mut self, writer: &mut Writer<'_>) -> Result<()> {
        self.sweep_through(u128::MAX, writer)?;
        self.joiner.flush(writer)
    }

    fn open_range(&mut self, range: OpenRange) -> Result<()> {
        let may_win = |winners: &Winners| range.priority.rank <= winners.ranges[0].priority.rank;
        if self.winners.as_ref().is_some_and(may_win) {
            self.release_winners()?;
        }
        self.open.push(range)
    }

    /// Returns the winners to the queue of open ranges.
    fn release_winners(&mut self) -> Result<()> {
        let Some(winners) = self.winners.take() else { return Ok(()) };
        winners.ranges.into_iter().try_for_each(|range| self.open.push(range))
    }

    /// Assigns each key up to and including `limit` the joined value of its winners.
    fn sweep_through(&mut self, limit: u128, writer: &mut Writer<'_>) -> Result<()> {
        loop {
            self.reopen_deferred()?;
            if self.winners.as_ref().is_none_or(|winners| winners.last < self.position) {
                self.release_winners()?;
                self.winners = self.choose_winners()?;
            }
            let Some(winners) = &self.winners else {
                debug_assert!(self.deferred.peek().is_none(), "an open range precedes each one");
                return Ok(());
            };
            let before_reopening =
                self.deferred.peek().map_or(u128::MAX, |range| range.priority.rank - 1);
            let last = winners.last.min(before_reopening).min(limit);
            let assigned = Interval { first: self.position, last };
            self.joiner.push(assigned, &winners.joined_value, writer)?;
            if last == limit {
                return Ok(());
            }
            self.position = last + 1;
        }
    }

    /// Opens the deferred ranges that the sweep has reached.
    fn reopen_deferred(&mut self) -> Result<()> {
        while self.deferred.peek().is_some_and(|range| range.priority.rank <= self.position) {
            let mut range = self.deferred.pop()?.expect("`peek` just returned a range");
            range.priority.rank = self.origin.rank(range.first, range.last);
            self.open_range(range)?;
        }
        Ok(())
    }

    /// Takes the winners at the current position out of the queue. Returns `None` if no range
    /// contains that key.
    fn choose_winners(&mut self) -> Result<Option<Winners>> {
        let Some(earliest) = self.pop_open(u128::MAX)? else { return Ok(None) };
        let rank = earliest.priority.rank;
        let mut list = ValueList::new(self.origin);
        list.restart(&earliest.value);
        // For each value, the last key to which the ranges so far provide it.
        let mut provided_through = HashMap::new();
        let mut ranges = vec![earliest];
        while let Some(mut range) = self.pop_open(rank)? {
            // Most keys have only one winner, so the map is filled only when there is a second.
            if provided_through.is_empty() {
                provided_through.insert(ranges[0].value.clone(), ranges[0].last);
            }
            match provided_through.get_mut(&range.value) {
                Some(through) if range.last <= *through => {}
                Some(through) => {
                    range.priority.rank = *through + 1;
                    *through = range.last;
                    self.deferred.push(range)?;
                }
                None => {
                    list.add(&range.value).map_err(|TooLong| {
                        let mut key_buffer = [0; 16];
                        let key = KeyFamily::of(self.encoding).key(self.position, &mut key_buffer);
                        joined_too_long_error(&shown_key(self.encoding, key))
                    })?;
                    provided_through.insert(range.value.clone(), range.last);
                    ranges.push(range);
                }
            }
        }
        let last = ranges.iter().map(|range| range.last).min().expect("there is a winner");
        Ok(Some(Winners { ranges, last, joined_value: list.to_row().into_owned() }))
    }

    /// Removes and returns the first open range that has not ended, if its rank is at most
    /// `max_rank`.
    fn pop_open(&mut self, max_rank: u128) -> Result<Option<OpenRange>> {
        while self.open.peek().is_some_and(|range| range.priority.rank <= max_rank) {
            let range = self.open.pop()?.expect("`peek` just returned a range");
            if range.last >= self.position {
                return Ok(Some(range));
            }
        }
        Ok(None)
    }
}
