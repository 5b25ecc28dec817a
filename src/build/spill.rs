//! Bytes that do not fit in memory. All go to one file that has no name, so any number of runs
//! takes one descriptor, and nothing outlives the process.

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
        written.map_err(Error::io(&self.folder, "write a temporary file")).map(|()| offset)
    }

    pub fn read(&self, offset: u64, into: &mut [u8]) -> Result<()> {
        let read = self.file()?.read_exact_at(into, offset);
        read.map_err(Error::io(&self.folder, "read a temporary file"))
    }
}

/// Bytes that are written once and then read back, mostly in order. Beyond a small window they are
/// spilled.
#[derive(Debug)]
pub struct SpillBuffer {
    spill: SpillFile,
    window: Vec<u8>,
    /// The window's offset among all the bytes.
    start: u64,
    length: u64,
}

impl SpillBuffer {
    const WINDOW: usize = 128 << 10;

    pub fn new(folder: &Path) -> Self {
        Self { spill: SpillFile::new(folder), window: Vec::new(), start: 0, length: 0 }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.window.extend_from_slice(bytes);
        self.length += bytes.len() as u64;
        if self.window.len() > Self::WINDOW { self.spill_window() } else { Ok(()) }
    }

    /// Adds zeros up to the next multiple of `unit`.
    pub fn pad(&mut self, unit: usize) -> Result<()> {
        self.push(&vec![0; (self.length.next_multiple_of(unit as u64) - self.length) as usize])
    }

    fn spill_window(&mut self) -> Result<()> {
        self.spill.append(&self.window)?;
        self.window.clear();
        self.start = self.length;
        Ok(())
    }

    /// Nothing may be pushed after this.
    pub fn read(&mut self, offset: u64, into: &mut [u8]) -> Result<()> {
        if offset < self.start || offset + into.len() as u64 > self.start + self.window.len() as u64
        {
            if self.spill.length() < self.length {
                self.spill_window()?;
            }
            self.start = offset.saturating_sub(Self::WINDOW as u64 / 8);
            self.window.resize((self.length - self.start).min(Self::WINDOW as u64) as usize, 0);
            self.spill.read(self.start, &mut self.window)?;
        }
        into.copy_from_slice(&self.window[(offset - self.start) as usize..][..into.len()]);
        Ok(())
    }
}
