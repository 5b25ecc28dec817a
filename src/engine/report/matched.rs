//! Remembers which entries have matched, with one bit for each.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::engine::filter::{Indexes, Matches, entry_starts};
use crate::index::EntryNumbers;
use crate::{Keys, sys};

const WORD_BITS: u64 = u64::BITS as u64;

pub struct MatchedEntries {
    indexes: Indexes,
    entry_starts: Vec<u64>,
    words: Box<[AtomicU64]>,
}

impl MatchedEntries {
    pub fn new(indexes: Indexes) -> Self {
        let entry_starts = entry_starts(&indexes);
        let words = sys::zeroed_words(entry_starts[indexes.len()].div_ceil(WORD_BITS) as usize);
        Self { indexes, entry_starts, words }
    }

    pub fn add(&self, matches: &Matches) {
        for matched in matches.as_slice() {
            // Reading is much cheaper than an atomic update, and most entries match repeatedly.
            if !self.contains(matched.entry) {
                let (word, bit) = self.locate(matched.entry);
                word.fetch_or(bit, Relaxed);
            }
        }
    }

    /// Returns a function that tests whether the last key of an iterator over index number `index`
    /// has not matched.
    pub fn unmatched_in(&self, index: usize) -> impl Fn(&Keys<'_>) -> bool {
        let numbers = EntryNumbers::new(&self.indexes[index].index.reader);
        move |keys| {
            let (section, position) = keys.last_position().expect("a key has been returned");
            !self.contains(self.entry_starts[index] + numbers.at_position(section, position))
        }
    }

    #[inline]
    fn contains(&self, entry: u64) -> bool {
        let (word, bit) = self.locate(entry);
        word.load(Relaxed) & bit != 0
    }

    #[inline]
    fn locate(&self, entry: u64) -> (&AtomicU64, u64) {
        (&self.words[(entry / WORD_BITS) as usize], 1 << (entry % WORD_BITS))
    }
}
