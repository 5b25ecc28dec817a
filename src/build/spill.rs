//! A temporary file for bytes that do not fit in memory, which many threads may append to at once.
//!
//! Each append reserves its own part of the file, so any number of sorted runs takes one
//! descriptor. The file has no name, so nothing outlives the process.
//!
//! A buffer of any length in a fixed amount of memory.
//!
//! It is written to its end, and then read back, mostly in order. Only a *window* of it is in
//! memory: the newest bytes while it is written, and those around the last read after that. The
//! rest is in a temporary file, which a buffer that fits the window never makes.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};

#[derive(Debug)]
pub struct SpillFile {
    folder: PathBuf,
    file: OnceLock<File>,
    length: AtomicU64,
}

impl SpillFile {
    /// The file is made when it is first needed.
    pub fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), file: OnceLock::new(), length: AtomicU64::new(0) }
    }

    /// The file, which this makes if there is none yet.
    pub fn file(&self) -> Result<&File> {
        if let Some(file) = self.file.get() {
            return Ok(file);
        }
        let made = tempfile::tempfile_in(&self.folder);
        let file = made.map_err(Error::io(&self.folder, "make a temporary file"))?;
        Ok(self.file.get_or_init(|| file))
    }

    pub fn length(&self) -> u64 {
        self.length.load(Relaxed)
    }

    /// Returns the offset that the bytes were given.
    pub fn append(&self, bytes: &[u8]) -> Result<u64> {
        let offset = self.length.fetch_add(bytes.len() as u64, Relaxed);
        let written = self.file()?.write_all_at(bytes, offset);
        written.map_err(Error::io(&self.folder, "write a temporary file"))?;
        Ok(offset)
    }

    pub fn read(&self, offset: u64, into: &mut [u8]) -> Result<()> {
        debug_assert!(offset + into.len() as u64 <= self.length());
        let read = self.file()?.read_exact_at(into, offset);
        read.map_err(Error::io(&self.folder, "read a temporary file"))
    }
}

const WINDOW_BYTES: usize = 128 << 10;
/// A window for reading starts this far before the read, since the next may step back a little.
const LOOK_BEHIND: u64 = WINDOW_BYTES as u64 / 8;

#[derive(Debug)]
pub struct SpillBuffer {
    file: SpillFile,
    window: Vec<u8>,
    /// The window's offset among all the bytes.
    window_start: u64,
    length: u64,
}

impl SpillBuffer {
    pub fn new(temp_dir: &Path) -> Self {
        Self { file: SpillFile::new(temp_dir), window: Vec::new(), window_start: 0, length: 0 }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// Appends some bytes. It must not be called after [`read`](Self::read).
    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        debug_assert_eq!(self.window_start, self.file.length(), "no read has moved the window");
        self.window.extend_from_slice(bytes);
        self.length += bytes.len() as u64;
        if self.window.len() > WINDOW_BYTES {
            self.spill_window()?;
        }
        Ok(())
    }

    /// Appends zeros up to the next multiple of `unit`.
    pub fn pad(&mut self, unit: usize) -> Result<()> {
        let missing = self.length.next_multiple_of(unit as u64) - self.length;
        self.push(&vec![0; missing as usize])
    }

    /// Fills `into`, which must be much shorter than the window, with the bytes at `offset`.
    pub fn read(&mut self, offset: u64, into: &mut [u8]) -> Result<()> {
        let end = offset + into.len() as u64;
        debug_assert!(end <= self.length);
        let window_end = self.window_start + self.window.len() as u64;
        if offset < self.window_start || end > window_end {
            self.move_window(offset.saturating_sub(LOOK_BEHIND))?;
        }
        let start = (offset - self.window_start) as usize;
        into.copy_from_slice(&self.window[start..][..into.len()]);
        Ok(())
    }

    fn spill_window(&mut self) -> Result<()> {
        self.file.append(&self.window)?;
        self.window.clear();
        self.window_start = self.length;
        Ok(())
    }

    fn move_window(&mut self, start: u64) -> Result<()> {
        let has_unspilled_bytes = self.file.length() < self.length;
        if has_unspilled_bytes {
            self.spill_window()?;
        }
        let length = (self.length - start).min(WINDOW_BYTES as u64);
        self.window_start = start;
        self.window.resize(length as usize, 0);
        self.file.read(start, &mut self.window)
    }
}
