//! Caches a section's [`FineGuide`], and decides when to build or rebuild it. A fine guide is an
//! in-memory table that leads from a key directly to its cache line.
//!
//! A fine guide covers only the pages that had passed their check when it was built. A lookup in
//! any other page is *slow*: it uses the guide that is stored in the index. A new fine guide is
//! built once the slow lookups have taken as long as building it would. As a result, a short stream
//! of lookups never builds one, and a long stream spends at most half of its time building.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::pager::Pager;
use crate::pipeline::lock;
use crate::search::{FineGuide, Pages};

/// Adding one page to a guide takes about as long as this many slow lookups.
const LOOKUPS_PER_PAGE: u64 = 2;
/// Skipping this many unchecked pages during a build takes about as long as one slow lookup.
const SKIPPED_PAGES_PER_LOOKUP: u64 = 128;
/// The minimum number of slow lookups before a guide is built, however small the index is.
const MIN_SLOW_LOOKUPS: u64 = 8192;

#[derive(Debug, Default)]
pub struct FineGuideCache {
    /// The current guide. The lock is held only to clone or replace the `Arc`.
    guide: Mutex<Option<Arc<FineGuide>>>,
    slow_lookups: AtomicU64,
    /// The number of checked pages when the guide was last built. A thread holds this lock while it
    /// builds a guide.
    pages_at_last_build: Mutex<u64>,
}

impl FineGuideCache {
    /// Returns the current guide, if there is one.
    ///
    /// The guide is discarded once the kernel may have evicted its pages, because lookups through
    /// it would then fault those pages in one by one.
    pub fn get(&self, pager: &Pager) -> Option<Arc<FineGuide>> {
        if pager.has_outgrown_memory() {
            *lock(&self.guide) = None;
        }
        lock(&self.guide).clone()
    }

    /// Records lookups whose pages were not covered by a fine guide. Returns true if it is time to
    /// build a new guide.
    pub fn record_slow_lookups(&self, lookups: usize, pager: &Pager) -> bool {
        let total = self.slow_lookups.fetch_add(lookups as u64, Relaxed) + lookups as u64;
        let build_cost = LOOKUPS_PER_PAGE * pager.checked_count()
            + pager.all().len() as u64 / SKIPPED_PAGES_PER_LOOKUP;
        total >= build_cost.max(MIN_SLOW_LOOKUPS) && !pager.has_outgrown_memory()
    }

    /// Rebuilds the guide, unless the number of checked pages is unchanged. Other threads do not
    /// wait for the build, and use the slow path in the meantime.
    pub fn rebuild(&self, pager: &Pager, build: impl FnOnce() -> Option<FineGuide>) {
        let Ok(mut pages_at_last_build) = self.pages_at_last_build.try_lock() else {
            return;
        };
        if *pages_at_last_build != pager.checked_count() {
            *pages_at_last_build = pager.checked_count();
            // Drop the old guide first, to free its memory for the new one.
            *lock(&self.guide) = None;
            let guide = build().map(Arc::new);
            *lock(&self.guide) = guide;
        }
        self.slow_lookups.store(0, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use crate::{Builder, Index, KeyType};

    const KEYS: u64 = 2000 * 510;

    /// Opens an index of 2,000 data pages, and assumes that `memory_pages` pages fit in memory.
    fn index(memory_pages: u64) -> Index {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut builder = Builder::new(file.path(), KeyType::U64).unwrap();
        (0..KEYS).for_each(|key| builder.insert(key << 33).unwrap());
        builder.finish().unwrap();
        let index = Index::open(file.path()).unwrap();
        index.reader.pager.assume_memory(memory_pages);
        index
    }

    /// Looks up `lookups` random keys, and returns the size of the fine guide if there is one.
    fn guide_bytes_after(index: &Index, lookups: usize) -> Option<usize> {
        let mut rng = fastrand::Rng::with_seed(1);
        let keys: Vec<u64> = (0..lookups).map(|_| rng.u64(..KEYS) << 33).collect();
        assert!(!index.contains_batch(&keys).unwrap().contains(&false));
        let section = index.reader.section(0).unwrap();
        section.plan.fine_guide.get(section.pager).map(|guide| guide.heap_bytes())
    }

    #[test]
    fn only_a_long_stream_builds_a_guide_and_it_takes_at_most_a_sixteenth_of_the_index() {
        let index = index(u64::MAX);
        assert_eq!(guide_bytes_after(&index, 8000), None);
        let bytes = guide_bytes_after(&index, 8000).unwrap();
        assert!(bytes as u64 <= index.info().bytes / 16, "{bytes}");
    }

    #[test]
    fn an_index_too_big_for_memory_gets_no_guide() {
        assert_eq!(guide_bytes_after(&index(600), 100_000), None);
    }
}
