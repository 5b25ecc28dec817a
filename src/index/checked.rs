//! Which pages of an open file have passed their check: one bit a page, shared by all threads.
//!
//! The bits guard no other memory, since the file never changes. At worst two threads check the
//! same page. So they need no lock, and no ordering stronger than `Relaxed`.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::sys;

/// The header is page 0. It is checked when the file is opened, so its bit is always set.
const HEADER_BIT: u64 = 1;

#[derive(Debug)]
pub struct CheckedPages {
    /// The allocator gives zeroed memory untouched, so a large file takes no longer to open.
    words: Box<[AtomicU64]>,
    /// How many bits are set.
    count: AtomicU64,
}

impl CheckedPages {
    /// Only the header, of a file with so many pages.
    pub fn new(pages: u64) -> Self {
        debug_assert!(pages > 0);
        let words = sys::zeroed_words(pages.div_ceil(64) as usize);
        words[0].store(HEADER_BIT, Relaxed);
        Self { words, count: AtomicU64::new(1) }
    }

    #[inline]
    pub fn contains(&self, page: u64) -> bool {
        let word = self.words[(page / 64) as usize].load(Relaxed);
        (word >> (page % 64)) & 1 == 1
    }

    pub fn insert(&self, page: u64) {
        let bit = 1 << (page % 64);
        let word_before = self.words[(page / 64) as usize].fetch_or(bit, Relaxed);
        if word_before & bit == 0 {
            self.count.fetch_add(1, Relaxed);
        }
    }

    /// How many pages it holds. It may be a few off if another thread was adding one during a
    /// [`clear`](Self::clear), so no answer may depend on it.
    #[inline]
    pub fn count(&self) -> u64 {
        self.count.load(Relaxed)
    }

    /// Forgets every page but the header. Another thread may be using one that it has just seen
    /// here, which is safe: that page did pass.
    pub fn clear(&self) {
        self.count.store(1, Relaxed);
        self.words[0].store(HEADER_BIT, Relaxed);
        for word in &self.words[1..] {
            word.store(0, Relaxed);
        }
    }
}
