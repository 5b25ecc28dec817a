//! The pages of an open file: each checked before its first use, and read in the way that suits
//! the work seen so far.
//!
//! - One lookup faults in its own pages and no more.
//! - A batch asks the kernel for many pages at once, so that the reads overlap.
//! - Once batches have fetched a good part of a file that fits in memory, the rest is read and
//!   checked in one pass, the [`Sweep`], unless that is disabled.

use std::fs::{File, Metadata};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::format::{FIRST_DATA_PAGE, Header, PAGE, Page};
use crate::search::Pages;
use crate::sys::{self, Map};

/// The pages that a thread takes at a time in a sweep. Scans and `verify` read ahead and release
/// in such blocks too. It is the size of a huge page.
pub const BLOCK: u64 = 512;
/// A sweep starts when batches have fetched one page in this many. Waiting longer would cost a good
/// part of the sweep's time again.
const SWEEP_SHARE: u64 = 8;
/// Fewer pages than this never start a sweep, however small the file.
const SWEEP_LEAST: u64 = 256;

#[derive(Debug)]
pub struct Pager {
    pub path: PathBuf,
    pub header: Header,
    file: File,
    map: Map,
    /// The header page's checksum when the file was opened.
    opened_checksum: [u8; 4],
    checked: CheckedPages,
    /// The file's time of modification for which those checks hold, in nanoseconds.
    checked_version: AtomicI64,
    /// How many pages batches have fetched.
    fetched: AtomicU64,
    /// How many pages memory can be expected to hold. Finding out takes system calls, so it waits
    /// until it matters.
    memory_pages: OnceLock<u64>,
    has_outgrown_memory: AtomicBool,
    sweep: Sweep,
}

impl Pager {
    /// Maps a file and checks its header.
    pub fn new(file: File, path: &Path) -> Result<Self> {
        let metadata = file.metadata().map_err(Error::io(path, "read"))?;
        if !metadata.is_file() {
            let cause = std::io::Error::other("not a regular file");
            return Err(Error::io(path, "map")(cause));
        }
        let map = Map::new(&file).map_err(Error::io(path, "map"))?;
        let header = Header::read(map.bytes(), path)?;
        // So every page number that follows from the header is within the mapping.
        debug_assert_eq!(header.pages() as usize * PAGE, map.bytes().len());
        Ok(Self {
            path: path.to_owned(),
            file,
            opened_checksum: header_checksum(&map),
            map,
            checked: CheckedPages::new(header.pages()),
            checked_version: AtomicI64::new(modification_time(&metadata)),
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

    /// How many pages have passed their checks.
    pub fn checked_count(&self) -> u64 {
        self.checked.count()
    }

    /// Whether all have, so that there is none left to fetch.
    pub fn is_all_checked(&self) -> bool {
        self.checked_count() == self.all().len() as u64
    }

    /// Whether batches have fetched more pages than memory holds.
    pub fn has_outgrown_memory(&self) -> bool {
        self.has_outgrown_memory.load(Relaxed)
    }

    pub fn header_page(&self) -> &Page {
        &self.all()[0]
    }

    pub fn damaged(&self, page: u64, reason: &str) -> Error {
        Error::damaged(&self.path, page, reason)
    }

    pub fn metadata(&self) -> Result<Metadata> {
        self.file.metadata().map_err(Error::io(&self.path, "read"))
    }

    /// Fails if the file was truncated or modified in place since it was opened.
    ///
    /// Lookups cannot detect such a change: they trust a page that has passed its check, and a page
    /// that was truncated partway reads as zeros without raising a signal. This method compares the
    /// file's length and the header's stored checksum with those seen at opening. If the
    /// modification time has changed, it also checks again every data, value, guide and hash page
    /// that is marked as checked. Any other page is checked before its next use.
    pub fn ensure_unchanged(&self) -> Result<()> {
        let metadata = self.metadata()?;
        let is_same_length = metadata.len() == self.map.bytes().len() as u64;
        // The length comes first, since reading the header of an emptied file raises `SIGBUS`.
        if !is_same_length || header_checksum(&self.map) != self.opened_checksum {
            return Err(self.damaged(0, "the file was cut short or rewritten while in use"));
        }
        // A new time may be a write to any page, or only a `touch`. The checksums tell which.
        let version = modification_time(&metadata);
        if version != self.checked_version.load(Relaxed) {
            let pages = FIRST_DATA_PAGE..self.header.pages();
            for page in pages.filter(|&page| self.is_checked(page)) {
                self.check_page(page)?;
            }
            self.checked_version.store(version, Relaxed);
        }
        Ok(())
    }

    /// Checks a page other than the header, even if it has passed before.
    pub fn check_page(&self, number: u64) -> Result<()> {
        debug_assert!((FIRST_DATA_PAGE..self.header.pages()).contains(&number));
        let page = &self.all()[number as usize];
        if !self.header.seal(number).holds(page) {
            return Err(self.damaged(number, "the checksum does not match"));
        }
        if !self.header.has_fence(number, page) {
            return Err(self.damaged(number, "the fence is not above the keys"));
        }
        self.checked.insert(number);
        Ok(())
    }

    /// Checks that a data page follows on from the one before it. That one ends with a *fence*,
    /// which must be a copy of this page's first key.
    pub fn check_continuity(&self, page: u64) -> Result<()> {
        debug_assert!(page > FIRST_DATA_PAGE);
        if self.header.is_sectioned {
            // Each checksum of such a file shows that its page is from this build.
            return Ok(());
        }
        debug_assert_eq!(self.header.sections.len(), 1);
        let section = &self.header.sections[0];
        let fence_slot = section.per_page as usize;
        let fence = section.keys(self.checked(page - 1)?, fence_slot..fence_slot + 1);
        let first_key = section.keys(self.checked(page)?, 0..1);
        if fence != first_key {
            return Err(self.misfit(page - 1));
        }
        Ok(())
    }

    /// Starts reading these pages, as far as the file has them.
    pub fn will_need(&self, pages: Range<u64>) {
        self.map.will_need(self.bytes_of(pages));
    }

    /// Says that a scan is done with these pages, so that its resident set stays small.
    pub fn release(&self, pages: Range<u64>) {
        self.map.release(self.bytes_of(pages));
    }

    fn bytes_of(&self, pages: Range<u64>) -> Range<usize> {
        let offset = |page: u64| page.min(self.header.pages()) as usize * PAGE;
        offset(pages.start)..offset(pages.end)
    }

    #[cfg(test)]
    pub fn assume_memory(&self, pages: u64) {
        self.memory_pages.set(pages).unwrap();
    }

    fn memory_pages(&self) -> u64 {
        *self.memory_pages.get_or_init(|| {
            let bytes = sys::available_memory() / 4 * 3;
            (bytes / PAGE as u64).max(BLOCK)
        })
    }

    /// Counts pages about to be fetched for a batch, and changes course if they add up.
    fn count_fetched(&self, pages: u64) {
        let fetched = self.fetched.fetch_add(pages, Relaxed) + pages;
        if fetched < SWEEP_LEAST {
            return;
        }
        let file_pages = self.header.pages();
        let fits_in_memory = file_pages <= self.memory_pages();
        if fits_in_memory {
            if fetched >= file_pages / SWEEP_SHARE {
                // A damaged page stays unchecked, and fails the lookups that need it.
                let check = |page| _ = self.checked(page);
                self.sweep.run(&self.map, file_pages, check);
            }
        } else if fetched >= self.memory_pages() {
            // The kernel has been dropping pages. Forgetting them all makes batches ask for them
            // together again, where they would otherwise fault one by one.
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
    *map.bytes()[..PAGE].last_chunk().expect("a page is longer than its checksum")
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
        self.count_fetched(distinct as u64);
        // That may have swept the file, and so checked these pages.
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
    fn misfit(&self, page: u64) -> Error {
        self.damaged(page, "its fence does not begin the next page, as if two builds were mixed")
    }
}

/// The header is page 0. It is checked when the file is opened, so its bit is always set.
const HEADER_BIT: u64 = 1;

/// Which pages of an open file have passed their check: one bit a page, shared by all threads.
///
/// The bits guard no other memory, since the file never changes. At worst two threads check the
/// same page. So they need no lock, and no ordering stronger than `Relaxed`.
#[derive(Debug)]
struct CheckedPages {
    /// The allocator gives zeroed memory untouched, so a large file takes no longer to open.
    words: Box<[AtomicU64]>,
    /// How many bits are set.
    count: AtomicU64,
}

impl CheckedPages {
    /// Only the header, of a file with so many pages.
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

    /// How many pages it holds. It may be a few off if another thread was adding one during a
    /// [`clear`](Self::clear), so no answer may depend on it.
    #[inline]
    fn count(&self) -> u64 {
        self.count.load(Relaxed)
    }

    /// Forgets every page but the header. Another thread may be using one that it has just seen
    /// here, which is safe: that page did pass.
    fn clear(&self) {
        self.count.store(1, Relaxed);
        self.words[0].store(HEADER_BIT, Relaxed);
        for word in &self.words[1..] {
            word.store(0, Relaxed);
        }
    }
}

/// The *sweep*: one pass that reads and checks a whole file, in order.
///
/// Reading in order is many times as fast as fetching pages here and there. So once batches have
/// fetched a good part of a file, it pays to read the rest. The threads that come to need a page
/// meanwhile join in, and each takes the next block of pages that no other has taken.
///
/// The batch that starts a sweep waits for all of it, so a server may prefer to have none.
#[derive(Debug, Default)]
struct Sweep {
    is_disabled: AtomicBool,
    has_started: AtomicBool,
    /// The first page that no thread has taken.
    next_page: AtomicU64,
}

impl Sweep {
    /// From now on no thread starts the sweep, or joins it. Those that are in it finish it.
    fn disable(&self) {
        self.is_disabled.store(true, Relaxed);
    }

    /// Starts the sweep of a mapping of so many pages, or joins it, and returns once every block is
    /// taken. `check` is given each page.
    fn run(&self, map: &Map, pages: u64, check: impl Fn(u64)) {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Builder, KeyType};

    /// A file of 2,937 data pages, in a memory that holds so many pages.
    fn pager(memory_pages: u64) -> Pager {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut builder = Builder::new(file.path(), KeyType::U64).unwrap();
        (0..2937 * 1022).for_each(|key| builder.insert(key).unwrap());
        builder.finish().unwrap();
        let pager = Pager::new(File::open(file.path()).unwrap(), file.path()).unwrap();
        pager.assume_memory(memory_pages);
        pager
    }

    /// The pages that count as checked after a batch has asked for some.
    fn after(pager: &Pager, pages: Range<u64>) -> usize {
        pager.check(&mut pages.collect::<Vec<u64>>()).unwrap();
        (1..pager.header.pages()).filter(|&page| pager.is_checked(page)).count()
    }

    #[test]
    fn batches_sweep_the_file_once_they_have_touched_an_eighth() {
        let pager = pager(u64::MAX);
        assert_eq!([after(&pager, 1..301), after(&pager, 301..401)], [300, 2937]);
    }

    #[test]
    fn with_the_sweep_disabled_only_the_pages_asked_for_are_checked() {
        let pager = pager(u64::MAX);
        pager.disable_sweep();
        assert_eq!([after(&pager, 1..401), after(&pager, 401..2901)], [400, 2900]);
        assert!(!pager.is_all_checked());
    }

    #[test]
    fn a_file_too_big_for_memory_is_never_swept() {
        let pager = pager(1000);
        assert_eq!([after(&pager, 1..901), after(&pager, 901..1101)], [900, 200]);
    }
}
