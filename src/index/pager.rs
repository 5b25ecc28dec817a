//! Gives access to the pages of an open index. The pager checks each page before its first use, and
//! adapts its I/O to the workload:
//!
//! - A single lookup faults in only the pages that it needs.
//! - A batch asks the kernel for many pages at once, so that the reads overlap.
//! - Once batches have fetched a large part of an index that fits in memory, a [`Sweep`] reads and
//!   checks the rest in one sequential pass, unless sweeping is disabled.

use std::fs::{File, Metadata};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::format::{FIRST_DATA_PAGE, Header, PAGE_BYTES, Page, Section};
use crate::search::{Pages, packed};
use crate::sys::{self, Map};

/// The number of pages in a block, which has the size of a huge page. A thread claims one block at
/// a time during a sweep. Scans and verification also prefetch and release whole blocks.
pub const BLOCK_PAGES: u64 = 512;
/// A sweep starts once batches have fetched `1 / SWEEP_DIVISOR` of the index's pages. Waiting
/// longer would spend a large part of the sweep's duration on random reads.
const SWEEP_DIVISOR: u64 = 8;
/// The divisor if at least one lookup per page is known to follow. The sweep will then almost certainly
/// be needed, and every page that is read before it keeps a block from becoming a huge page.
const EARLY_SWEEP_DIVISOR: u64 = 64;
/// Batches must fetch at least this many pages to start a sweep, however small the index is.
const MIN_PAGES_FOR_SWEEP: u64 = 256;

#[derive(Debug)]
pub struct Pager {
    pub path: PathBuf,
    pub header: Header,
    file: File,
    map: Map,
    /// The checksum that was stored in the header page when the file was opened.
    opened_checksum: [u8; 4],
    checked: CheckedPages,
    /// The file's modification time, in nanoseconds, for which the checks in `checked` are valid.
    checked_mtime: AtomicI64,
    /// The number of pages that batches have fetched since `checked` was last cleared.
    fetched: AtomicU64,
    /// An estimate of how many pages fit in memory. It takes system calls to compute, so it is
    /// computed on first use.
    memory_pages: OnceLock<u64>,
    has_outgrown_memory: AtomicBool,
    sweep: Sweep,
}

impl Pager {
    /// Memory-maps a file and validates its header.
    pub fn new(file: File, path: &Path) -> Result<Self> {
        let metadata = file.metadata().map_err(Error::io(path, "read"))?;
        if !metadata.is_file() {
            let cause = std::io::Error::other("not a regular file");
            return Err(Error::io(path, "map")(cause));
        }
        let map = Map::new(&file).map_err(Error::io(path, "map"))?;
        let header = Header::read(map.bytes(), path)?;
        // This guarantees that every page number derived from the header is within the mapping.
        debug_assert_eq!(header.pages() as usize * PAGE_BYTES, map.bytes().len());
        Ok(Self {
            path: path.to_owned(),
            file,
            opened_checksum: header_checksum(&map),
            map,
            checked: CheckedPages::new(header.pages()),
            checked_mtime: AtomicI64::new(modification_time(&metadata)),
            fetched: AtomicU64::new(0),
            memory_pages: OnceLock::new(),
            has_outgrown_memory: AtomicBool::new(false),
            sweep: Sweep::default(),
            header,
        })
    }

    pub fn disable_sweep(&self) {
        self.sweep.disable();
    }

    /// Announces that batches are about to look up roughly this many keys.
    pub fn expect_lookups(&self, count: u64) {
        if count >= self.header.pages() {
            self.sweep.is_early.store(true, Relaxed);
        }
    }

    /// Returns the number of pages that have passed their check.
    pub fn checked_count(&self) -> u64 {
        self.checked.count()
    }

    /// Returns true if every page has passed its check, so that none is left to fetch.
    pub fn is_all_checked(&self) -> bool {
        self.checked_count() == self.all().len() as u64
    }

    /// Returns true if batches have fetched more pages than fit in memory.
    #[inline]
    pub fn has_outgrown_memory(&self) -> bool {
        self.has_outgrown_memory.load(Relaxed)
    }

    pub fn do_checked_pages_fit_in_memory(&self) -> bool {
        self.checked_count() <= self.memory_pages()
    }

    pub fn header_page(&self) -> &Page {
        &self.all()[0]
    }

    /// Returns an error that reports damage at `page`.
    pub fn damaged(&self, page: u64, reason: &str) -> Error {
        Error::damaged(&self.path, page, reason)
    }

    pub fn metadata(&self) -> Result<Metadata> {
        self.file.metadata().map_err(Error::io(&self.path, "read"))
    }

    /// Fails if the file was truncated or modified in place since it was opened.
    ///
    /// Lookups cannot detect such a change. They trust pages that have been checked, and if the
    /// file now ends inside a page, the rest of that page reads as zeros without raising `SIGBUS`.
    /// This method compares the file's length and the header's stored checksum with those seen at
    /// opening. If the modification time has changed, it also checks again every data, value, guide
    /// and hash page that is marked as checked. Any other page is checked before its next use.
    pub fn ensure_unchanged(&self) -> Result<()> {
        let metadata = self.metadata()?;
        let is_same_length = metadata.len() == self.map.bytes().len() as u64;
        // Test the length first, because reading the header of an emptied file raises `SIGBUS`.
        if !is_same_length || header_checksum(&self.map) != self.opened_checksum {
            return Err(self.damaged(0, "the file was truncated or rewritten while in use"));
        }
        // A new modification time can mean a write to any page, or just a `touch`. The checksums
        // distinguish the two.
        let mtime = modification_time(&metadata);
        if mtime != self.checked_mtime.load(Relaxed) {
            let pages = FIRST_DATA_PAGE..self.header.pages();
            for page in pages.filter(|&page| self.is_checked(page)) {
                self.check_page(page)?;
            }
            self.checked_mtime.store(mtime, Relaxed);
        }
        Ok(())
    }

    /// Checks a page other than the header, even if it has passed its check before.
    pub fn check_page(&self, number: u64) -> Result<()> {
        debug_assert!((FIRST_DATA_PAGE..self.header.pages()).contains(&number));
        let page = &self.all()[number as usize];
        if !self.header.seal(number).matches(page) {
            return Err(self.damaged(number, "the checksum does not match"));
        }
        if let Some(reason) = self.header.structure_error(number, page) {
            return Err(self.damaged(number, reason));
        }
        self.checked.insert(number);
        Ok(())
    }

    /// Returns the page and the slot of the key at `position`. In a packed section, this takes a
    /// search.
    #[inline]
    pub fn locate(&self, section: &Section, position: u64) -> Result<(u64, usize)> {
        if section.is_packed() {
            return packed::locate(self, section, position);
        }
        Ok(section.locate(position))
    }

    /// Checks that a data page continues the previous one. The previous page ends with a *fence*,
    /// which must be a copy of this page's first key.
    pub fn check_continuity(&self, page: u64) -> Result<()> {
        debug_assert!(page > FIRST_DATA_PAGE);
        if self.header.is_sectioned {
            // In the sectioned layout, a page's checksum identifies its build, so pages of two
            // builds cannot be mixed.
            return Ok(());
        }
        debug_assert_eq!(self.header.sections.len(), 1);
        let section = &self.header.sections[0];
        let fence_slot = section.per_page as usize;
        let fence = section.keys(self.checked(page - 1)?, fence_slot..fence_slot + 1);
        let first_key = section.keys(self.checked(page)?, 0..1);
        if fence != first_key {
            return Err(self.mismatch_error(page - 1));
        }
        Ok(())
    }

    /// Asks the kernel to start reading these pages. Pages past the end of the file are ignored.
    pub fn will_need(&self, pages: Range<u64>) {
        self.map.will_need(self.byte_range(pages));
    }

    /// Tells the kernel that a scan has finished with these pages, to keep the resident set small.
    pub fn release(&self, pages: Range<u64>) {
        self.map.release(self.byte_range(pages));
    }

    fn byte_range(&self, pages: Range<u64>) -> Range<usize> {
        let offset = |page: u64| page.min(self.header.pages()) as usize * PAGE_BYTES;
        offset(pages.start)..offset(pages.end)
    }

    /// Overrides the estimate of how many pages fit in memory.
    #[cfg(test)]
    pub fn assume_memory(&self, pages: u64) {
        self.memory_pages.set(pages).unwrap();
    }

    fn memory_pages(&self) -> u64 {
        *self.memory_pages.get_or_init(|| {
            let bytes = sys::available_memory() / 4 * 3;
            (bytes / PAGE_BYTES as u64).max(BLOCK_PAGES)
        })
    }

    /// Counts the pages that a batch is about to fetch. When the total is large enough, this either
    /// sweeps the index or records that it has outgrown memory.
    fn record_fetch(&self, pages: u64) {
        let fetched = self.fetched.fetch_add(pages, Relaxed) + pages;
        if fetched < MIN_PAGES_FOR_SWEEP {
            return;
        }
        let file_pages = self.header.pages();
        let fits_in_memory = file_pages <= self.memory_pages();
        if fits_in_memory {
            if fetched >= file_pages / self.sweep.divisor() {
                // A damaged page stays unchecked, and fails the lookups that need it.
                let check = |page| _ = self.checked(page);
                self.sweep.run(&self.map, file_pages, check);
            }
        } else if fetched >= self.memory_pages() {
            // The kernel must have been evicting pages. Marking all pages as unchecked makes
            // batches prefetch them together again, instead of faulting them in one by one.
            self.fetched.store(0, Relaxed);
            self.checked.clear();
            self.has_outgrown_memory.store(true, Relaxed);
        }
    }
}

fn modification_time(metadata: &Metadata) -> i64 {
    metadata.mtime().wrapping_mul(1_000_000_000).wrapping_add(metadata.mtime_nsec())
}

fn header_checksum(map: &Map) -> [u8; 4] {
    *map.bytes()[..PAGE_BYTES].last_chunk().expect("a page is longer than its checksum")
}

impl Pages for Pager {
    #[inline]
    fn all(&self) -> &[Page] {
        let (pages, _) = self.map.bytes().as_chunks();
        pages
    }

    #[inline]
    fn is_checked(&self, page: u64) -> bool {
        self.checked.contains(page)
    }

    #[inline(never)]
    fn check(&self, pages: &mut [u64]) -> Result<()> {
        if let [page] = *pages {
            return self.check_page(page);
        }
        pages.sort_unstable();
        let distinct = pages.chunk_by(u64::eq).count();
        self.record_fetch(distinct as u64);
        // Prefetch each run of consecutive pages, unless a sweep has just checked it.
        for neighbours in pages.chunk_by(|page, next| next - page <= 1) {
            let first = neighbours[0];
            let last = neighbours[neighbours.len() - 1];
            if !self.is_checked(first) {
                self.will_need(first..last + 1);
            }
        }
        for &page in pages.iter() {
            if !self.is_checked(page) {
                self.check_page(page)?;
            }
        }
        Ok(())
    }

    #[cold]
    fn mismatch_error(&self, page: u64) -> Error {
        self.damaged(
            page,
            "the next page does not continue from this one; the file may mix pages from two builds",
        )
    }
}

/// The bit for page 0, the header. It is always set, because the header is checked when the file is
/// opened.
const HEADER_BIT: u64 = 1;

/// The set of pages that have passed their check: one bit per page, shared by all threads.
///
/// The bits do not guard any other memory, because the file never changes. At worst, two threads
/// check the same page. So no lock is needed, and `Relaxed` ordering is enough.
#[derive(Debug)]
struct CheckedPages {
    /// The allocator returns zeroed memory without touching it, so the time to open an index does
    /// not grow with its size.
    words: Box<[AtomicU64]>,
    /// The number of bits that are set.
    count: AtomicU64,
}

impl CheckedPages {
    /// Creates a set for an index of `pages` pages. Initially it contains only the header.
    fn new(pages: u64) -> Self {
        debug_assert!(pages > 0);
        let words = sys::zeroed_words(pages.div_ceil(64) as usize);
        words[0].store(HEADER_BIT, Relaxed);
        Self { words, count: AtomicU64::new(1) }
    }

    #[inline]
    fn contains(&self, page: u64) -> bool {
        let word = self.words[(page / 64) as usize].load(Relaxed);
        (word >> (page % 64)) & 1 == 1
    }

    fn insert(&self, page: u64) {
        let bit = 1 << (page % 64);
        let word_before = self.words[(page / 64) as usize].fetch_or(bit, Relaxed);
        if word_before & bit == 0 {
            self.count.fetch_add(1, Relaxed);
        }
    }

    /// Returns the number of pages in the set. The count can be slightly wrong if another thread
    /// inserted a page during [`clear`](Self::clear), so the result of a lookup must not depend on
    /// it.
    #[inline]
    fn count(&self) -> u64 {
        self.count.load(Relaxed)
    }

    /// Removes every page except the header. Another thread may still be using a page that it has
    /// just found in the set. That is safe, because the page did pass its check.
    fn clear(&self) {
        self.count.store(1, Relaxed);
        self.words[0].store(HEADER_BIT, Relaxed);
        for word in &self.words[1..] {
            word.store(0, Relaxed);
        }
    }
}

/// The state of the *sweep*, a single sequential pass that reads and checks the whole index.
///
/// Sequential reads are many times faster than random reads, so once batches have fetched a large
/// part of an index, it pays to read the rest. Other threads whose batches need pages during the
/// sweep join it, and each claims the next unclaimed block.
///
/// The batch that starts a sweep waits for all of it, so a server may prefer to disable it.
#[derive(Debug, Default)]
struct Sweep {
    is_disabled: AtomicBool,
    is_early: AtomicBool,
    has_started: AtomicBool,
    /// The first page that no thread has claimed.
    next_page: AtomicU64,
}

impl Sweep {
    fn divisor(&self) -> u64 {
        if self.is_early.load(Relaxed) { EARLY_SWEEP_DIVISOR } else { SWEEP_DIVISOR }
    }

    /// Prevents threads from starting or joining the sweep. Threads that are already sweeping
    /// finish it.
    fn disable(&self) {
        self.is_disabled.store(true, Relaxed);
    }

    /// Starts or joins the sweep of a mapping of `pages` pages, and returns when every block has
    /// been claimed. It calls `check` for each page in the blocks that this thread claims.
    fn run(&self, map: &Map, pages: u64, check: impl Fn(u64)) {
        if self.is_disabled.load(Relaxed) {
            return;
        }
        let is_first_thread = !self.has_started.swap(true, Relaxed);
        if is_first_thread {
            map.read_ahead(true);
        }
        loop {
            let start = self.next_page.fetch_add(BLOCK_PAGES, Relaxed);
            if start >= pages {
                return;
            }
            let end = pages.min(start + BLOCK_PAGES);
            (start..end).for_each(&check);
            if end == pages {
                map.read_ahead(false);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Builder, KeyType};

    /// Opens an index of 2,937 data pages, and assumes that `memory_pages` pages fit in memory.
    fn pager(memory_pages: u64) -> Pager {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut builder = Builder::new(file.path(), KeyType::U64).unwrap();
        (0..2937 * 1022).for_each(|key| builder.insert(key).unwrap());
        builder.finish().unwrap();
        let pager = Pager::new(File::open(file.path()).unwrap(), file.path()).unwrap();
        pager.assume_memory(memory_pages);
        pager
    }

    /// Requests `pages` as a batch would, and returns the total number of checked data pages.
    fn checked_after(pager: &Pager, pages: Range<u64>) -> usize {
        pager.check(&mut pages.collect::<Vec<u64>>()).unwrap();
        (1..pager.header.pages()).filter(|&page| pager.is_checked(page)).count()
    }

    #[test]
    fn batches_sweep_the_file_once_they_have_touched_an_eighth() {
        let pager = pager(u64::MAX);
        assert_eq!([checked_after(&pager, 1..301), checked_after(&pager, 301..401)], [300, 2937]);
    }

    #[test]
    fn the_sweep_starts_earlier_if_a_lookup_per_page_is_expected() {
        for (lookups, checked) in [(2000, 300), (3000, 2937)] {
            let pager = pager(u64::MAX);
            pager.expect_lookups(lookups);
            assert_eq!(checked_after(&pager, 1..101), 100);
            assert_eq!(checked_after(&pager, 101..301), checked);
        }
    }

    #[test]
    fn with_the_sweep_disabled_only_the_pages_asked_for_are_checked() {
        let pager = pager(u64::MAX);
        pager.disable_sweep();
        assert_eq!([checked_after(&pager, 1..401), checked_after(&pager, 401..2901)], [400, 2900]);
        assert!(!pager.is_all_checked());
    }

    #[test]
    fn a_file_too_big_for_memory_is_never_swept() {
        let pager = pager(1000);
        assert_eq!([checked_after(&pager, 1..901), checked_after(&pager, 901..1101)], [900, 200]);
    }
}
