//! The pages of an open file: each checked before its first use, and read in the way that suits
//! the work seen so far.
//!
//! One lookup faults in its own pages and no more. A batch asks for all the pages of a pass at
//! once. Once batches have touched a good part of the file, the rest is read in one sweep.

use std::fs::{File, Metadata};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::format::{Header, PAGE, Page};
use crate::search::Pages;
use crate::sys::{self, Map};

/// A sweep starts when one page in this many has been fetched on its own. Waiting longer would
/// cost a good part of the sweep's time again.
const SWEEP_SHARE: u64 = 8;
/// So few pages never start a sweep, however small the file.
const SWEEP_LEAST: u64 = 256;
/// The pages that a thread takes at a time in a sweep, or that a scan asks for ahead of itself.
pub const BLOCK: u64 = 512;

#[derive(Debug)]
pub struct Pager {
    pub path: PathBuf,
    pub header: Header,
    file: File,
    map: Map,
    /// The header page's checksum when the file was opened.
    identity: [u8; 4],
    /// One bit a page. The allocator gives zeroed memory untouched, so its size costs no time.
    checked: Box<[AtomicU64]>,
    fetched: AtomicU64,
    /// The pages that memory can be expected to hold.
    room: OnceLock<u64>,
    sweeping: AtomicBool,
    swept: AtomicU64,
    /// The pages that the sweep has found sound.
    sound: AtomicU64,
}

impl Pager {
    pub fn new(file: File, path: &Path) -> Result<Self> {
        let metadata = file.metadata().map_err(Error::io(path, "read"))?;
        if !metadata.is_file() {
            let cause = std::io::Error::other("not a regular file");
            return Err(Error::io(path, "map")(cause));
        }
        let map = Map::new(&file).map_err(Error::io(path, "map"))?;
        let header = Header::read(map.bytes(), path)?;
        let pager = Self {
            path: path.to_owned(),
            file,
            identity: identity(&map),
            map,
            checked: sys::zeroed_words(header.pages().div_ceil(64) as usize),
            fetched: AtomicU64::new(0),
            room: OnceLock::new(),
            sweeping: AtomicBool::new(false),
            swept: AtomicU64::new(0),
            sound: AtomicU64::new(0),
            header,
        };
        pager.checked[0].store(1, Relaxed);
        Ok(pager)
    }

    pub fn damaged(&self, page: u64, reason: &str) -> Error {
        Error::damaged(&self.path, page, reason)
    }

    pub fn metadata(&self) -> Result<Metadata> {
        self.file.metadata().map_err(Error::io(&self.path, "read"))
    }

    /// Fails if the file was cut or rewritten in place since it was opened. A page that passed
    /// its check is not checked again, and a cut inside a page reads as zeros with no signal.
    pub fn ensure_unchanged(&self) -> Result<()> {
        let length = self.metadata()?.len();
        if length != self.map.bytes().len() as u64 || identity(&self.map) != self.identity {
            return Err(self.damaged(0, "the file was cut short or rewritten while in use"));
        }
        Ok(())
    }

    /// Checks a page, even if it has passed before.
    pub fn check_page(&self, page: u64) -> Result<()> {
        if !self.header.seal(page).holds(&self.all()[page as usize]) {
            return Err(self.damaged(page, "the checksum does not match"));
        }
        if !self.header.has_fence(page, &self.all()[page as usize]) {
            return Err(self.damaged(page, "the fence is not above the keys"));
        }
        self.checked[(page / 64) as usize].fetch_or(1 << (page % 64), Relaxed);
        Ok(())
    }

    /// Checks that a data page other than the first begins with the fence of the one before.
    /// With sections, the seals have shown that.
    pub fn check_seam(&self, page: u64) -> Result<()> {
        let ([section], false) = (&self.header.sections[..], self.header.is_sectioned) else {
            return Ok(());
        };
        let fence = section.per_page as usize;
        if section.keys(self.checked(page - 1)?, fence..fence + 1)
            == section.keys(self.checked(page)?, 0..1)
        {
            Ok(())
        } else {
            Err(self.misfit(page - 1))
        }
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

    fn room(&self) -> u64 {
        *self.room.get_or_init(|| (sys::available_memory() / 4 * 3 / PAGE as u64).max(BLOCK))
    }

    /// Counts pages about to be fetched for a batch, and changes course if they add up.
    fn account(&self, pages: u64) {
        let fetched = self.fetched.fetch_add(pages, Relaxed) + pages;
        if fetched < SWEEP_LEAST {
            return;
        }
        if self.header.pages() <= self.room() {
            if fetched >= self.header.pages() / SWEEP_SHARE {
                self.sweep();
            }
        } else if fetched >= self.room() {
            // The kernel has been dropping pages. Forgetting them all makes batches ask for them
            // together again, where they would otherwise fault one by one.
            self.fetched.store(0, Relaxed);
            for (at, word) in self.checked.iter().enumerate() {
                word.store(u64::from(at == 0), Relaxed);
            }
        }
    }

    /// Reads and checks the whole file in order. Threads that arrive meanwhile share the work.
    fn sweep(&self) {
        if !self.sweeping.swap(true, Relaxed) {
            self.map.read_ahead(true);
        }
        let pages = self.header.pages();
        loop {
            let start = self.swept.fetch_add(BLOCK, Relaxed);
            if start >= pages {
                return;
            }
            // A damaged page stays unchecked, and fails the lookups that need it.
            let is_sound = |&page: &u64| self.is_checked(page) || self.check_page(page).is_ok();
            self.sound.fetch_add(
                (start..pages.min(start + BLOCK)).filter(is_sound).count() as u64,
                Relaxed,
            );
            if start + BLOCK >= pages {
                self.map.read_ahead(false);
            }
        }
    }
}

fn identity(map: &Map) -> [u8; 4] {
    *map.bytes()[..PAGE].last_chunk().expect("a page is longer than its checksum")
}

impl Pages for Pager {
    #[inline]
    fn all(&self) -> &[Page] {
        self.map.bytes().as_chunks().0
    }

    #[inline]
    fn is_checked(&self, page: u64) -> bool {
        self.checked[(page / 64) as usize].load(Relaxed) >> (page % 64) & 1 == 1
    }

    #[inline]
    fn is_all_checked(&self) -> bool {
        self.sound.load(Relaxed) == self.all().len() as u64
    }

    #[inline(never)]
    fn check(&self, pages: &mut [u64]) -> Result<()> {
        if let [page] = *pages {
            return self.check_page(page);
        }
        pages.sort_unstable();
        self.account(pages.chunk_by(u64::eq).count() as u64);
        for run in pages.chunk_by(|a, b| b - a <= 1).filter(|run| !self.is_checked(run[0])) {
            self.will_need(run[0]..run[run.len() - 1] + 1);
        }
        pages
            .iter()
            .filter(|&&page| !self.is_checked(page))
            .try_for_each(|&page| self.check_page(page))
    }

    #[cold]
    fn misfit(&self, page: u64) -> Error {
        self.damaged(page, "its fence does not begin the next page, as if two builds were mixed")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Builder, KeyType};

    /// A file of 2,937 data pages, in a memory that holds `room` pages.
    fn pager(room: u64) -> Pager {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut builder = Builder::new(file.path(), KeyType::U64).unwrap();
        (0..2937 * 1022).for_each(|key| builder.insert(key).unwrap());
        builder.finish().unwrap();
        let pager = Pager::new(File::open(file.path()).unwrap(), file.path()).unwrap();
        pager.room.set(room).unwrap();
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
    fn a_file_too_big_for_memory_is_never_swept() {
        let pager = pager(1000);
        assert_eq!([after(&pager, 1..901), after(&pager, 901..1101)], [900, 200]);
    }
}
