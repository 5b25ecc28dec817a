//! The pages of a new file, written in order and in large blocks.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::publish::Output;
use super::spill_buffer::SpillBuffer;
use crate::error::{Error, Result};
use crate::format::{self, BODY, FIRST_DATA_PAGE, Header, PAGE, Page, Seal};
use crate::sys;

/// The pages in one write. Aligned writes of 2 MiB let the kernel cache the file in huge pages.
const BLOCK: usize = 512;

pub struct PageFile<'a> {
    file: &'a File,
    path: &'a Path,
    /// A page's seal in a file with sections needs the digest of them all, so there each is marked
    /// as it is written, and sealed in a second pass.
    seals_later: bool,
    /// Pages not yet written, and the number of the first of them.
    pages: Vec<Page>,
    written: u64,
    pub digest: u32,
}

impl<'a> PageFile<'a> {
    pub fn new(output: &'a Output, seals_later: bool) -> Result<Self> {
        let ((file, path), mut pages) = (output.output(), Vec::with_capacity(BLOCK));
        if file.metadata().is_ok_and(|metadata| metadata.len() > 0) {
            file.set_len(0).map_err(Error::io(path, "write"))?;
        }
        pages.resize(FIRST_DATA_PAGE as usize, [0; PAGE]);
        Ok(Self { file, path, seals_later, pages, written: 0, digest: 0 })
    }

    pub fn next_page(&self) -> u64 {
        self.written + self.pages.len() as u64
    }

    /// Adds a page, whose body `fill` writes over zeros. `simple` is its seal in the simple layout.
    pub fn push(&mut self, simple: Seal, fill: impl FnOnce(&mut Page) -> Result<()>) -> Result<()> {
        if self.pages.len() == BLOCK {
            self.flush(!self.seals_later)?;
        }
        let page = self.pages.push_mut([0; PAGE]);
        fill(page)?;
        if self.seals_later {
            format::mark(page)
        } else {
            simple.apply(page)
        }
        self.digest = format::extend_digest(self.digest, page);
        Ok(())
    }

    /// Adds pages whose bodies are the bytes of a tape, and returns how many.
    pub fn push_buffer(&mut self, tape: &mut SpillBuffer) -> Result<u64> {
        tape.pad(BODY)?;
        for offset in (0..tape.length()).step_by(BODY) {
            self.push(Seal::HEADER, |page| tape.read(offset, &mut page[..BODY]))?;
        }
        Ok(tape.length() / BODY as u64)
    }

    fn flush(&mut self, is_final: bool) -> Result<()> {
        let (bytes, offset) = (self.pages.as_flattened(), self.written * PAGE as u64);
        self.file.write_all_at(bytes, offset).map_err(Error::io(self.path, "write"))?;
        if is_final {
            sys::start_writeback(self.file, offset, bytes.len());
        }
        self.written = self.next_page();
        self.pages.clear();
        Ok(())
    }

    /// Completes the file, given each section's part of the header page. It is not synced.
    pub fn finish(mut self, header: &mut Header, roots: &[Vec<u8>]) -> Result<()> {
        self.flush(!self.seals_later)?;
        if self.seals_later {
            header.digest = Header::complete_digest(self.digest, header.write(roots));
            let end = std::mem::take(&mut self.written);
            while self.written < end {
                self.pages.resize((end - self.written).min(BLOCK as u64) as usize, [0; PAGE]);
                let read = self
                    .file
                    .read_exact_at(self.pages.as_flattened_mut(), self.written * PAGE as u64);
                read.map_err(Error::io(self.path, "read back"))?;
                (self.written..)
                    .zip(&mut self.pages)
                    .for_each(|(number, page)| header.seal(number).complete(page));
                self.flush(true)?;
            }
        }
        self.file.write_all_at(&header.write(roots), 0).map_err(Error::io(self.path, "write"))
    }
}
