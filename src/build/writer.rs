//! Sorted keys to pages: the data pages as they come, then the guide, and the header last.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::spill::Spill;
use crate::error::{Error, Result};
use crate::format::guide::{self, Stretch, Survey};
use crate::format::{self, FIRST_DATA_PAGE, Header, PAGE, Page};
use crate::key::{Encoding, Records};
use crate::search::roughness;
use crate::sys;

/// The pages in one write. Aligned writes of 2 MiB let the kernel cache the file in huge pages.
const WRITE_PAGES: usize = 512;
/// A stretch is rough if the first estimate misses by more than this many pages on average.
const MOST_MEAN_ERROR: f64 = 0.6;

pub struct Writer<'a> {
    file: &'a File,
    path: &'a Path,
    header: Header,
    /// Keys that wait for their page to fill, or for its fence.
    pending: Vec<u8>,
    /// Pages not yet written, and the number of the first of them.
    pages: Vec<Page>,
    written: u64,
    first_keys: FirstKeys,
}

impl<'a> Writer<'a> {
    pub fn new(file: &'a File, path: &'a Path, encoding: Encoding, temp_dir: &Path) -> Self {
        let mut pages = Vec::with_capacity(WRITE_PAGES);
        pages.resize(FIRST_DATA_PAGE as usize, [0; PAGE]);
        // Until the count is known, no page may be taken for the last.
        let header = Header { encoding, count: u64::MAX, guide_pages: 0, digest: 0 };
        let first_keys = FirstKeys { spill: Spill::new(temp_dir), window: Vec::new(), start: 0 };
        Self { file, path, header, pending: Vec::new(), pages, written: 0, first_keys }
    }

    fn next_page(&self) -> u64 {
        self.written + self.pages.len() as u64
    }

    fn count(&self) -> u64 {
        let paged = (self.next_page() - FIRST_DATA_PAGE) * self.header.keys_per_page();
        paged + (self.pending.len() / self.header.encoding.width) as u64
    }

    /// Takes the next keys, in the file's encoding. Returns how many it has had in all.
    pub fn push(&mut self, block: &Records) -> Result<u64> {
        let width = self.header.encoding.width;
        let full = self.header.keys_per_page() as usize * width;
        let (mut pending, mut rest) = (std::mem::take(&mut self.pending), &block.bytes[..]);
        while pending.len() + rest.len() > full {
            let keys;
            (keys, rest) = rest.split_at(full - pending.len());
            if pending.is_empty() {
                self.data_page(keys, &rest[..width])?;
            } else {
                pending.extend_from_slice(keys);
                self.data_page(&pending, &rest[..width])?;
                pending.clear();
            }
        }
        pending.extend_from_slice(rest);
        self.pending = pending;
        Ok(self.count())
    }

    fn data_page(&mut self, keys: &[u8], fence: &[u8]) -> Result<()> {
        let mut page = [0; PAGE];
        format::fill_data_page(&mut page, keys, fence);
        self.header.seal(self.next_page()).apply(&mut page);
        self.header.digest = format::extend_digest(self.header.digest, &page);
        self.first_keys.push(&keys[..fence.len()])?;
        self.emit(self.next_page(), &page)
    }

    fn flush(&mut self) -> Result<()> {
        let (bytes, offset) = (self.pages.as_flattened(), self.written * PAGE as u64);
        self.file.write_all_at(bytes, offset).map_err(Error::io(self.path, "write"))?;
        sys::start_writeback(self.file, offset, bytes.len());
        self.written = self.next_page();
        self.pages.clear();
        Ok(())
    }

    /// Completes the file. It is not synced.
    pub fn finish(mut self) -> Result<Header> {
        self.header.count = self.count();
        let (last, width) = (std::mem::take(&mut self.pending), self.header.encoding.width);
        let max = &last[last.len().saturating_sub(width)..];
        let mut min = max.to_vec();
        if !last.is_empty() {
            self.data_page(&last, max)?;
            self.first_keys.push(max)?;
            self.first_keys.rewind()?;
            self.first_key(0, &mut min)?;
        }
        let root;
        (root, self.header.guide_pages) = guide::lay_out(&self.header.clone(), &mut self)?;
        self.flush()?;
        let page = self.header.write(&min, max, &root);
        self.file.write_all_at(&page, 0).map_err(Error::io(self.path, "write"))?;
        Ok(self.header)
    }
}

impl Survey for Writer<'_> {
    fn first_key(&mut self, page: u64, key: &mut [u8]) -> Result<()> {
        self.first_keys.get(page, key)
    }

    fn is_rough(&mut self, stretch: &Stretch) -> Result<bool> {
        let error = roughness::mean_error(&self.header.section(), stretch.pages.clone(), self)?;
        Ok(error.is_none_or(|pages| pages > MOST_MEAN_ERROR))
    }

    fn emit(&mut self, _number: u64, page: &Page) -> Result<()> {
        self.pages.push(*page);
        if self.pages.len() == WRITE_PAGES { self.flush() } else { Ok(()) }
    }
}

/// The first key of each data page, from which the guide is made. For a large file they are
/// spilled, and read back through a window.
struct FirstKeys {
    spill: Spill,
    window: Vec<u8>,
    /// The window's offset among all the keys' bytes.
    start: u64,
}

impl FirstKeys {
    const WINDOW: usize = 64 << 10;

    fn push(&mut self, key: &[u8]) -> Result<()> {
        self.window.extend_from_slice(key);
        if self.window.len() > Self::WINDOW { self.spill_window() } else { Ok(()) }
    }

    fn spill_window(&mut self) -> Result<()> {
        self.spill.append(&self.window)?;
        self.window.clear();
        Ok(())
    }

    /// Ends the pushing and begins the reading.
    fn rewind(&mut self) -> Result<()> {
        if self.spill.length() > 0 { self.spill_window() } else { Ok(()) }
    }

    fn get(&mut self, index: u64, key: &mut [u8]) -> Result<()> {
        let offset = index * key.len() as u64;
        if offset < self.start || offset + key.len() as u64 > self.start + self.window.len() as u64
        {
            self.start = offset.saturating_sub(Self::WINDOW as u64 / 4);
            self.window
                .resize((self.spill.length() - self.start).min(Self::WINDOW as u64) as usize, 0);
            self.spill.read(self.start, &mut self.window)?;
        }
        key.copy_from_slice(&self.window[(offset - self.start) as usize..][..key.len()]);
        Ok(())
    }
}
