//! Caches a section's [`FineGuide`], and decides when to build or rebuild it. A fine guide is an
//! in-memory table that leads from a key directly to its cache line.
//!
//! A fine guide covers only the pages that had passed their check when it was built. A lookup in
//! any other page is *slow*: it uses the guide that is stored in the index. A new fine guide is
//! built once the slow lookups have taken as long as building it would. As a result, a short stream
//! of lookups never builds one, and a long stream spends at most half of its time building.
//!
//! A batch builds the whole guide at once. A single lookup only takes one short step of the build,
//! and the lookups after it continue.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use arc_swap::{ArcSwapOption, Guard};

use super::pager::Pager;
use crate::search::shape::Shape;
use crate::search::{FineGuide, FineGuideBuilder, PAGE_COST, Pages, Table};

/// Adding one page to a guide takes about as long as this many slow lookups.
const LOOKUPS_PER_PAGE: u64 = 2;
/// The minimum number of slow lookups before a guide is built, however small the index is.
const MIN_SLOW_LOOKUPS: u64 = 8192;
/// Single lookups build no guide for a smaller section, and so never allocate. Its pages stay in the
/// CPU's caches, which leaves little to gain.
const MIN_PAGES_FOR_SINGLE_LOOKUPS: u64 = 256;
/// The number of pages that a single lookup may add to a guide.
const PAGES_PER_STEP: u64 = 64;

#[derive(Debug, Default)]
pub struct FineGuideCache {
    /// The current guide. Threads can read it without contending for a lock.
    guide: ArcSwapOption<FineGuide>,
    slow_lookups: AtomicU64,
    /// Whether the section will never get a guide, so that slow lookups need not be counted.
    is_disabled: AtomicBool,
    /// A thread holds this lock while it works on a guide.
    build: Mutex<BuildState>,
}

#[derive(Debug, Default)]
struct BuildState {
    /// The number of checked pages when the latest build started.
    checked_pages: u64,
    unfinished: Option<FineGuideBuilder>,
}

impl FineGuideCache {
    /// Returns the current guide, if there is one.
    ///
    /// The guide is discarded once the kernel may have evicted its pages, because lookups through
    /// it would then fault those pages in one by one.
    #[inline]
    pub fn get(&self, pager: &Pager) -> Guard<Option<Arc<FineGuide>>> {
        if pager.has_outgrown_memory() && !self.is_disabled.load(Relaxed) {
            self.disable();
        }
        self.guide.load()
    }

    /// Discards the guide, and never builds another.
    #[cold]
    pub fn disable(&self) {
        self.is_disabled.store(true, Relaxed);
        self.guide.store(None);
    }

    /// Records the lookups of a batch whose pages the guide did not cover, and builds a new guide
    /// if it is time to.
    pub fn record_slow_batch<S: Shape>(&self, table: &Table<'_, S, Pager>, lookups: usize) {
        if self.is_build_due(table.pages, lookups as u64) {
            self.build(table, u64::MAX);
        }
    }

    /// Records a single lookup whose page the guide did not cover, and takes one step toward a new
    /// guide if it is time to.
    #[inline]
    pub fn record_slow_lookup<S: Shape>(&self, table: &Table<'_, S, Pager>) {
        let is_large = table.section.page_count() >= MIN_PAGES_FOR_SINGLE_LOOKUPS;
        if is_large && self.is_build_due(table.pages, 1) {
            self.build(table, PAGES_PER_STEP * PAGE_COST);
        }
    }

    /// Counts slow lookups, and returns true if they have taken as long as a build would.
    #[inline]
    fn is_build_due(&self, pager: &Pager, lookups: u64) -> bool {
        if self.is_disabled.load(Relaxed) {
            return false;
        }
        let total = self.slow_lookups.fetch_add(lookups, Relaxed) + lookups;
        let pages = pager.checked_count() + pager.all().len() as u64 / PAGE_COST;
        total >= MIN_SLOW_LOOKUPS.max(LOOKUPS_PER_PAGE * pages)
    }

    /// Continues the unfinished guide within `budget`, or starts one if more pages have been checked
    /// since the last. Other threads do not wait, and use the slow path in the meantime.
    #[cold]
    fn build<S: Shape>(&self, table: &Table<'_, S, Pager>, budget: u64) {
        let Ok(mut state) = self.build.try_lock() else {
            return;
        };
        let checked_pages = table.pages.checked_count();
        if state.unfinished.is_none() && state.checked_pages != checked_pages {
            state.checked_pages = checked_pages;
            // Drop the old guide first, to free its memory for the new one.
            self.guide.store(None);
            state.unfinished = FineGuideBuilder::new(table, checked_pages);
            if state.unfinished.is_none() || !table.pages.do_checked_pages_fit_in_memory() {
                state.unfinished = None;
                return self.disable();
            }
        }
        if let Some(builder) = state.unfinished.take_if(|builder| builder.advance(table, budget)) {
            self.guide.store(Some(Arc::new(builder.finish(table))));
        }
        if state.unfinished.is_none() {
            self.slow_lookups.store(0, Relaxed);
        }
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
        section.plan.fine_guide.get(section.pager).as_ref().map(|guide| guide.heap_bytes())
    }

    #[test]
    fn only_a_long_stream_builds_a_guide_and_it_takes_at_most_a_sixteenth_of_the_index() {
        let index = index(u64::MAX);
        assert_eq!(guide_bytes_after(&index, 8000), None);
        let bytes = guide_bytes_after(&index, 8000).unwrap();
        assert!(bytes as u64 <= index.info().bytes / 16, "{bytes}");
    }

    /// Looks up random keys one at a time. Returns the number of calls before there was a guide, and
    /// how many of those worked on it.
    fn single_lookups_until_guide(index: &Index, max_lookups: usize) -> Option<(usize, usize)> {
        let mut rng = fastrand::Rng::with_seed(1);
        let section = index.reader.section(0).unwrap();
        let cache = &section.plan.fine_guide;
        let mut steps = 0;
        for lookups in 1..=max_lookups {
            let key = rng.u64(..KEYS) << 33;
            assert!(index.contains(key).unwrap());
            steps += usize::from(cache.build.lock().unwrap().unfinished.is_some());
            if cache.get(section.pager).is_some() {
                return Some((lookups, steps));
            }
        }
        None
    }

    #[test]
    fn single_lookups_build_a_guide_in_short_steps_without_reading_other_pages() {
        let index = index(u64::MAX);
        let (lookups, steps) = single_lookups_until_guide(&index, 10_000).unwrap();
        assert!(lookups > 8192 && steps >= 2000 / 64 - 2, "{lookups} {steps}");
        assert!(!index.reader.pager.is_all_checked());
        for position in (0..KEYS).step_by(7) {
            assert_eq!(index.rank(position << 33).unwrap(), Some(position));
            let next = index.ceil((position << 33) + 1).unwrap().and_then(|key| key.as_u64());
            assert_eq!(next, (position + 1 < KEYS).then_some((position + 1) << 33));
        }
    }

    #[test]
    fn an_index_too_big_for_memory_gets_no_guide() {
        assert_eq!(guide_bytes_after(&index(600), 100_000), None);
        assert_eq!(single_lookups_until_guide(&index(600), 100_000), None);
    }
}
