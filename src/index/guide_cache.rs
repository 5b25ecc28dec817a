//! When to make a section's [`FineGuide`], and when to make it again.
//!
//! It covers the pages that had passed their checks when it was made. Any other lookup takes the
//! slow way, by the file's own guide. Once those lookups have taken as long as making a guide would,
//! a new one is made. So a short stream makes none, and a long one spends at most half its time so.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::pager::Pager;
use crate::pipeline::lock;
use crate::search::{FineGuide, Pages};

/// So many slow lookups take as long as adding one page to a guide,
const LOOKUPS_PER_PAGE: u64 = 2;
/// and one takes as long as passing over so many pages that are left out.
const SKIPPED_PAGES_PER_LOOKUP: u64 = 128;
/// Fewer slow lookups than this make no guide, however small the file.
const LEAST_LOOKUPS: u64 = 8192;

#[derive(Debug, Default)]
pub struct WarmGuide {
    /// It is locked only to be cloned or replaced.
    guide: Mutex<Option<Arc<FineGuide>>>,
    slow_lookups: AtomicU64,
    /// How many of the file's pages had passed when the guide was made. The thread that is making
    /// one holds this lock.
    pages_when_made: Mutex<u64>,
}

impl WarmGuide {
    /// There is none once the kernel may have dropped its pages, which would then be read singly.
    pub fn get(&self, pager: &Pager) -> Option<Arc<FineGuide>> {
        if pager.has_outgrown_memory() {
            *lock(&self.guide) = None;
        }
        lock(&self.guide).clone()
    }

    /// Counts lookups that have had no fine guide to their page, and returns whether a new one is
    /// due.
    pub fn count_slow(&self, lookups: usize, pager: &Pager) -> bool {
        let so_far = self.slow_lookups.fetch_add(lookups as u64, Relaxed) + lookups as u64;
        let cost = LOOKUPS_PER_PAGE * pager.checked_count()
            + pager.all().len() as u64 / SKIPPED_PAGES_PER_LOOKUP;
        so_far >= cost.max(LEAST_LOOKUPS) && !pager.has_outgrown_memory()
    }

    /// Makes the guide anew. Other threads do not wait for it, but go the slow way meanwhile.
    pub fn renew(&self, pager: &Pager, make: impl FnOnce() -> Option<FineGuide>) {
        let Ok(mut pages_when_made) = self.pages_when_made.try_lock() else {
            return;
        };
        if *pages_when_made != pager.checked_count() {
            *pages_when_made = pager.checked_count();
            // The old one goes first, so that there is room for the new.
            *lock(&self.guide) = None;
            let guide = make().map(Arc::new);
            *lock(&self.guide) = guide;
        }
        self.slow_lookups.store(0, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use crate::{Builder, Index, KeyType};

    const KEYS: u64 = 2000 * 510;

    /// A file of 2,000 data pages, in a memory that holds so many pages.
    fn index(memory_pages: u64) -> Index {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut builder = Builder::new(file.path(), KeyType::U64).unwrap();
        (0..KEYS).for_each(|key| builder.insert(key << 33).unwrap());
        builder.finish().unwrap();
        let index = Index::open(file.path()).unwrap();
        index.reader.pager.assume_memory(memory_pages);
        index
    }

    /// The size of the guide, if there is one, after so many lookups all over the file.
    fn guide_bytes_after(index: &Index, lookups: usize) -> Option<usize> {
        let mut rng = fastrand::Rng::with_seed(1);
        let keys: Vec<u64> = (0..lookups).map(|_| rng.u64(..KEYS) << 33).collect();
        assert!(!index.contains_batch(&keys).unwrap().contains(&false));
        let section = index.reader.section(0).unwrap();
        section.plan.warm.get(section.pager).map(|guide| guide.heap_bytes())
    }

    #[test]
    fn only_a_long_stream_makes_a_guide_of_a_sixteenth_at_most() {
        let index = index(u64::MAX);
        assert_eq!(guide_bytes_after(&index, 8000), None);
        let bytes = guide_bytes_after(&index, 8000).unwrap();
        assert!(bytes as u64 <= index.info().bytes / 16, "{bytes}");
    }

    #[test]
    fn a_file_too_big_for_memory_gets_none() {
        assert_eq!(guide_bytes_after(&index(600), 100_000), None);
    }
}
