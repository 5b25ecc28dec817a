//! Counts the lines that match each entry, and remembers the first and the last of them.
//!
//! The counters are in a hash table with linear probing. It is not a `HashMap`, because nearly
//! every update is a cache miss if most lines match distinct entries, and only a table that can be
//! prefetched lets those misses overlap.

use std::cmp::Reverse;
use std::mem;

use crate::engine::filter::{FoundKeyNumbers, Indexes, Matches, entry_starts};
use crate::index::EntryNumbers;
use crate::{Key, Result, Values, sys};

const MIN_SLOTS: usize = 256;
/// How many updates ahead a slot is prefetched.
const PREFETCH_DISTANCE: usize = 16;
/// 2^64 divided by the golden ratio. Multiplying by it spreads consecutive numbers evenly.
const HASH_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// A line of one of the inputs.
#[derive(Clone, Copy)]
pub struct Location {
    /// The input's position among the inputs.
    pub input: usize,
    pub line: u64,
}

/// What is known about an entry that has matched.
pub struct SummaryRow<'a> {
    pub lines: u64,
    /// The index's position among the indexes.
    pub index: usize,
    pub entry: Key,
    /// It is only set if values were asked for.
    pub values: Option<Values<'a>>,
    pub first: Location,
    pub last: Location,
}

/// A slot of the table. It is free if `lines` is 0.
#[derive(Clone, Copy, Default)]
struct Counter {
    entry: u64,
    lines: u64,
    /// Locations with the input in the high bits and the line in the low bits, so that they compare
    /// in input order.
    first: u64,
    last: u64,
}

pub struct EntryCounts {
    /// Its length is a power of two, and at most three quarters of it are used.
    slots: Vec<Counter>,
    used: usize,
    /// The number of bits for the line in a location.
    line_bits: u32,
    found_keys: FoundKeyNumbers,
}

impl EntryCounts {
    pub fn new(input_count: usize) -> Self {
        let line_bits = (input_count.max(1) as u64).leading_zeros();
        Self {
            slots: vec![Counter::default(); MIN_SLOTS],
            used: 0,
            line_bits,
            found_keys: FoundKeyNumbers::default(),
        }
    }

    /// Adds the matches of the chunk that begins at `start`. They must be distinct, and their lines
    /// must have been counted.
    pub fn add(&mut self, start: Location, matches: &Matches) {
        debug_assert!(start.line >> self.line_bits == 0);
        let start = (start.input as u64) << self.line_bits | start.line;
        let renumbered = self.found_keys.absorb(&matches.found_keys);
        let matches = matches.as_slice();
        for (number, matched) in matches.iter().enumerate() {
            if let Some(later) = matches.get(number + PREFETCH_DISTANCE) {
                sys::prefetch(&self.slots, self.home_of(later.entry));
            }
            let location = start + u64::from(matched.earlier_lines);
            let entry = renumbered.get(&matched.entry).copied().unwrap_or(matched.entry);
            let counter = self.slot_for(entry);
            if counter.lines > 0 {
                counter.lines += 1;
                counter.first = counter.first.min(location);
                counter.last = counter.last.max(location);
                continue;
            }
            *counter = Counter { entry, lines: 1, first: location, last: location };
            self.used += 1;
            if 4 * self.used > 3 * self.slots.len() {
                self.grow();
            }
        }
    }

    /// Returns the slot at which the search for an entry starts.
    #[inline]
    fn home_of(&self, entry: u64) -> usize {
        let slot_bits = self.slots.len().trailing_zeros();
        (entry.wrapping_mul(HASH_MULTIPLIER) >> (u64::BITS - slot_bits)) as usize
    }

    /// Returns the entry's slot, or else the free slot where it belongs.
    #[inline]
    fn slot_for(&mut self, entry: u64) -> &mut Counter {
        let mut slot = self.home_of(entry);
        while self.slots[slot].lines > 0 && self.slots[slot].entry != entry {
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        &mut self.slots[slot]
    }

    /// Doubles the table. The high bits of the hash choose the slot, so this writes sequentially.
    #[cold]
    fn grow(&mut self) {
        let larger = vec![Counter::default(); 2 * self.slots.len()];
        for counter in mem::replace(&mut self.slots, larger) {
            if counter.lines > 0 {
                *self.slot_for(counter.entry) = counter;
            }
        }
    }

    /// Returns a row for each entry that has matched. The highest count comes first, and ties are
    /// in the order of the indexes and then of their keys.
    pub fn into_rows(
        self,
        indexes: &Indexes,
        with_values: bool,
    ) -> Result<impl Iterator<Item = Result<SummaryRow<'_>>>> {
        let Self { slots: mut counters, line_bits, found_keys, .. } = self;
        let mut found_keys = found_keys.into_keys();
        let starts = entry_starts(indexes);
        let numbers: Vec<_> =
            indexes.iter().map(|named| EntryNumbers::new(&named.index.reader)).collect();

        counters.retain(|counter| counter.lines > 0);
        counters.shrink_to_fit();
        counters.sort_unstable_by_key(|counter| counter.entry);
        for (index, numbers) in numbers.iter().enumerate() {
            let count_before = |entry| counters.partition_point(|counter| counter.entry < entry);
            let own = count_before(starts[index])..count_before(starts[index + 1]);
            if indexes[index].index.schema().fingerprint_bits().is_some() {
                counters[own].sort_by_cached_key(|counter| &found_keys[&counter.entry]);
            } else {
                sort_by_key_order(&mut counters[own], numbers, starts[index])?;
            }
        }
        counters.sort_by_key(|counter| Reverse(counter.lines));

        let unpack = move |location: u64| Location {
            input: (location >> line_bits) as usize,
            line: location & ((1 << line_bits) - 1),
        };
        Ok(counters.into_iter().map(move |Counter { entry, lines, first, last }| {
            let index = starts.partition_point(|&start| start <= entry) - 1;
            let reader = &indexes[index].index.reader;
            let (entry, stored) = match found_keys.remove(&entry) {
                Some(key) => {
                    let stored = reader.holder(reader.find(key.span())?)?;
                    (key, stored)
                }
                None => {
                    let stored = numbers[index].get(entry - starts[index])?;
                    (reader.key(stored.key), Some(stored))
                }
            };
            let value_slot = stored.filter(|_| with_values).map(|stored| stored.value_slot);
            let values = value_slot.map(|slot| reader.values(slot)).transpose()?;
            Ok(SummaryRow { lines, index, entry, values, first: unpack(first), last: unpack(last) })
        }))
    }
}

/// Sorts the counters of one index by their keys. They must be sorted by entry number, and `start`
/// is the number of the index's first entry.
fn sort_by_key_order(
    counters: &mut [Counter],
    numbers: &EntryNumbers<'_>,
    start: u64,
) -> Result<()> {
    if numbers.are_in_key_order() {
        return Ok(());
    }
    let mut keyed = Vec::with_capacity(counters.len());
    for &counter in &*counters {
        keyed.push((numbers.get(counter.entry - start)?.key.first, counter));
    }
    // Each section is a sorted run, so the stable sort only has to merge them.
    keyed.sort_by_key(|&(key, _)| key);
    for (counter, (_, sorted)) in counters.iter_mut().zip(keyed) {
        *counter = sorted;
    }
    Ok(())
}
