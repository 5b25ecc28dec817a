//! Writes the pages of a new index sequentially, in large blocks.
//!
//! Every page ends with a *seal*, a checksum that also covers the page's position in the file. In
//! the simple layout, a page is sealed when it is added. In the sectioned layout, the seal depends
//! on the digest of the whole file. There, each page first gets a checksum of its body only, and a
//! second pass over the file completes the seals. The header page is written last.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::options::CancelFlag;
use super::publish::Output;
use super::spill::SpillBuffer;
use crate::error::{Error, Result};
use crate::format::{self, BODY_BYTES, FIRST_DATA_PAGE, Header, PAGE_BYTES, Page, Seal};
use crate::sys;

/// Aligned writes of 2 MiB let the kernel cache the file in huge pages.
const PAGES_PER_WRITE: usize = 512;

pub struct PageFile<'a> {
    file: &'a File,
    path: &'a Path,
    cancel: &'a CancelFlag,
    is_sectioned: bool,
    is_temporary: bool,
    /// The pages that have not been written yet, and the page number of the first one.
    pending: Vec<Page>,
    first_pending: u64,
    digest: u32,
}

impl<'a> PageFile<'a> {
    /// Starts writing at the beginning of `output`, and discards anything written to it before.
    pub fn new(output: &'a Output, is_sectioned: bool) -> Result<Self> {
        let (file, path) = output.file_and_name();
        if file.metadata().is_ok_and(|metadata| metadata.len() > 0) {
            file.set_len(0).map_err(Error::io(path, "write"))?;
        }
        // Reserve the header page with zeros, so that the writes are aligned.
        let mut pending = Vec::with_capacity(PAGES_PER_WRITE);
        pending.resize(FIRST_DATA_PAGE as usize, [0; PAGE_BYTES]);
        let cancel = &output.cancel;
        Ok(Self {
            file,
            path,
            cancel,
            is_sectioned,
            is_temporary: output.is_temporary,
            pending,
            first_pending: 0,
            digest: 0,
        })
    }

    /// Returns the page number that the next page will get.
    pub fn next_page(&self) -> u64 {
        self.first_pending + self.pending.len() as u64
    }

    /// Returns the digest of the pages added so far.
    pub fn digest(&self) -> u32 {
        self.digest
    }

    /// Adds a page. `fill` receives a zeroed page and writes its body. `simple_seal` is only used
    /// in the simple layout.
    pub fn push(
        &mut self,
        simple_seal: Seal,
        fill: impl FnOnce(&mut Page) -> Result<()>,
    ) -> Result<()> {
        if self.pending.len() == PAGES_PER_WRITE {
            self.flush()?;
        }
        let page = self.pending.push_mut([0; PAGE_BYTES]);
        fill(page)?;
        if self.is_sectioned {
            format::mark(page);
        } else {
            simple_seal.apply(page);
        }
        self.digest = format::extend_digest(self.digest, page);
        Ok(())
    }

    /// Adds the contents of `buffer` as the bodies of consecutive pages, and returns the number of
    /// pages.
    pub fn push_buffer(&mut self, buffer: &mut SpillBuffer) -> Result<u64> {
        // These pages only exist in the sectioned layout, which ignores the seal passed below.
        debug_assert!(self.is_sectioned || buffer.length() == 0);
        buffer.pad(BODY_BYTES)?;
        for offset in (0..buffer.length()).step_by(BODY_BYTES) {
            self.push(Seal::HEADER, |page| buffer.read(offset, &mut page[..BODY_BYTES]))?;
        }
        Ok(buffer.length() / BODY_BYTES as u64)
    }

    /// Writes the remaining pages and the header. `roots` contains each section's part of the
    /// header page. This does not sync the file.
    pub fn finish(mut self, header: &mut Header, roots: &[Vec<u8>]) -> Result<()> {
        self.flush()?;
        if self.is_sectioned {
            header.digest = Header::complete_digest(self.digest, header.write(roots));
            self.complete_seals(header)?;
        }
        self.write_at(0, &header.write(roots))
    }

    fn flush(&mut self) -> Result<()> {
        let bytes = self.pending.as_flattened();
        let offset = self.first_pending * PAGE_BYTES as u64;
        self.write_at(offset, bytes)?;
        // In the sectioned layout, the second pass rewrites these pages, so flushing them to disk
        // now would be wasted work.
        if !self.is_sectioned && !self.is_temporary {
            sys::start_writeback(self.file, offset, bytes.len());
        }
        self.first_pending = self.next_page();
        self.pending.clear();
        Ok(())
    }

    /// Performs the second pass, which reads every page back, completes its seal and writes it
    /// again.
    fn complete_seals(&mut self, header: &Header) -> Result<()> {
        debug_assert!(self.pending.is_empty());
        let page_count = self.next_page();
        self.pending = Vec::new();
        // Some processors read several times more slowly into a buffer that is not aligned.
        let mut buffer = vec![0; (PAGES_PER_WRITE.min(page_count as usize) + 1) * PAGE_BYTES];
        let padding = buffer.as_ptr().align_offset(PAGE_BYTES);
        let (buffer, _) = buffer[padding..].as_chunks_mut::<PAGE_BYTES>();
        for first in (0..page_count).step_by(PAGES_PER_WRITE) {
            let offset = first * PAGE_BYTES as u64;
            let count = (page_count - first).min(PAGES_PER_WRITE as u64);
            let pages = &mut buffer[..count as usize];
            let read = self.file.read_exact_at(pages.as_flattened_mut(), offset);
            read.map_err(Error::io(self.path, "read back"))?;
            for (number, page) in (first..).zip(&mut *pages) {
                header.seal(number).complete(page);
            }
            let bytes = pages.as_flattened();
            self.write_at(offset, bytes)?;
            if !self.is_temporary {
                sys::start_writeback(self.file, offset, bytes.len());
            }
        }
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.cancel.ensure_not_cancelled()?;
        self.file.write_all_at(bytes, offset).map_err(Error::io(self.path, "write"))
    }
}
