//! An in-memory set of keys that knows how much memory it takes.
//!
//! The keys are appended to a [`Batch`], which a builder can take as it is, and a hash table with
//! linear probing has their positions. It is not a `HashSet`, because nearly every insertion is a
//! cache miss, and only a table that can be prefetched lets those misses overlap.

use std::hash::{BuildHasher, RandomState};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::key::{Batch, Raw, Schema};
use crate::sys;

const MIN_SLOTS: usize = 1024;
/// With more keys, a slot would not have enough bits to find its place in a larger table.
const MAX_KEYS: usize = 1 << 31;
/// How many insertions ahead a slot is prefetched.
const PREFETCH_DISTANCE: usize = 16;

/// A slot of the table. It is free if `number` is 0.
#[derive(Clone, Copy, Debug, Default)]
struct Slot {
    /// The high bits of the key's hash. They also determine where the search for the key starts.
    tag: u32,
    /// The key's position in the batch, plus 1.
    number: u32,
}

#[derive(Debug)]
pub struct KeySet {
    keys: Batch,
    /// Its length is a power of two, and at most three quarters of it are used.
    slots: Vec<Slot>,
    /// The seed is random, so that no input can be crafted to make the table slow.
    seed: u64,
    /// A buffer for the tags of the keys that are being inserted.
    tags: Vec<u32>,
}

impl KeySet {
    pub fn new(schema: Schema) -> Self {
        Self {
            keys: Batch::new(schema),
            slots: vec![Slot::default(); MIN_SLOTS],
            seed: RandomState::new().hash_one(()),
            tags: Vec::new(),
        }
    }

    /// Returns the keys, in the order of their insertion.
    pub fn keys(&self) -> &Batch {
        &self.keys
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// Removes all the keys, but keeps their memory for the next ones.
    pub fn clear(&mut self) {
        self.keys.clear();
        self.slots.fill(Slot::default());
    }

    /// Returns true if inserting `count` more keys might take the set beyond `memory` bytes, apart
    /// from the size of those keys.
    pub fn would_exceed(&self, memory: usize, count: usize) -> bool {
        let key_bytes = self.keys.concatenated_keys().len() + size_of::<u64>() * self.keys.len();
        // While the table grows, both the old one and the new one exist.
        let tables = if self.needs_more_slots(count) { 3 } else { 1 };
        let table_bytes = tables * size_of_val(&self.slots[..]);
        key_bytes + table_bytes > memory || self.keys.len() + count > MAX_KEYS
    }

    fn needs_more_slots(&self, count: usize) -> bool {
        4 * (self.keys.len() + count) > 3 * self.slots.len()
    }

    /// Inserts the keys at `indexes` in `keys`, in that order. `on_new` receives the index of each
    /// key that was not in the set.
    pub fn insert_all(&mut self, keys: &Batch, indexes: &[usize], mut on_new: impl FnMut(usize)) {
        while self.needs_more_slots(indexes.len()) {
            self.grow();
        }
        let mut tags = std::mem::take(&mut self.tags);
        tags.clear();
        tags.extend(indexes.iter().map(|&index| self.tag_of(keys.raw(index))));
        for (position, (&index, &tag)) in indexes.iter().zip(&tags).enumerate() {
            if let Some(&later) = tags.get(position + PREFETCH_DISTANCE) {
                sys::prefetch_near(&self.slots, self.home_of(later));
            }
            if self.insert(keys.raw(index), tag) {
                on_new(index);
            }
        }
        self.tags = tags;
    }

    /// Returns true if the key was not in the set.
    #[inline]
    fn insert(&mut self, key: Raw<'_>, tag: u32) -> bool {
        let is_key = |slot: Slot| slot.tag == tag && self.keys.raw(slot.number as usize - 1) == key;
        let position = self.find_slot(tag, is_key);
        let is_new = self.slots[position].number == 0;
        if is_new {
            self.keys.push_span(key.into());
            self.slots[position] = Slot { tag, number: self.keys.len() as u32 };
        }
        is_new
    }

    /// Returns the position of the first slot for `tag` that is either free or wanted.
    #[inline]
    fn find_slot(&self, tag: u32, is_wanted: impl Fn(Slot) -> bool) -> usize {
        let mut position = self.home_of(tag);
        while self.slots[position].number != 0 && !is_wanted(self.slots[position]) {
            position = (position + 1) & (self.slots.len() - 1);
        }
        position
    }

    #[inline]
    fn tag_of(&self, key: Raw<'_>) -> u32 {
        let hash = match key {
            Raw::Number(number) => xxh3_64_with_seed(&number.to_le_bytes(), self.seed),
            Raw::Bytes(bytes) => xxh3_64_with_seed(bytes, self.seed),
        };
        (hash >> 32) as u32
    }

    #[inline]
    fn home_of(&self, tag: u32) -> usize {
        ((u64::from(tag) * self.slots.len() as u64) >> 32) as usize
    }

    /// Doubles the table. The high bits of a tag choose its slot, so this writes sequentially.
    #[cold]
    fn grow(&mut self) {
        let larger = vec![Slot::default(); 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, larger) {
            if slot.number != 0 {
                let position = self.find_slot(slot.tag, |_| false);
                self.slots[position] = slot;
            }
        }
    }
}
