//! The *sweep*: one pass that reads and checks a whole file, in order.
//!
//! Reading in order is many times as fast as fetching pages here and there. So once batches have
//! fetched a good part of a file, it pays to read the rest. The threads that come to need a page
//! meanwhile join in, and each takes the next block of pages that no other has taken.
//!
//! The batch that starts a sweep waits for all of it, so a server may prefer to have none.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::sys::Map;

/// The pages that a thread takes at a time in a sweep. Scans and `verify` read ahead and release
/// in such blocks too. It is the size of a huge page.
pub const BLOCK: u64 = 512;

#[derive(Debug, Default)]
pub struct Sweep {
    is_disabled: AtomicBool,
    has_started: AtomicBool,
    /// The first page that no thread has taken.
    next_page: AtomicU64,
}

impl Sweep {
    /// From now on no thread starts the sweep, or joins it. Those that are in it finish it.
    pub fn disable(&self) {
        self.is_disabled.store(true, Relaxed);
    }

    /// Starts the sweep of a mapping of so many pages, or joins it, and returns once every block is
    /// taken. `check` is given each page.
    pub fn run(&self, map: &Map, pages: u64, check: impl Fn(u64)) {
        if self.is_disabled.load(Relaxed) {
            return;
        }
        let is_first_thread = !self.has_started.swap(true, Relaxed);
        if is_first_thread {
            map.read_ahead(true);
        }
        loop {
            let start = self.next_page.fetch_add(BLOCK, Relaxed);
            if start >= pages {
                return;
            }
            let end = pages.min(start + BLOCK);
            (start..end).for_each(&check);
            if end == pages {
                map.read_ahead(false);
            }
        }
    }
}
