//! A temporary file for bytes that do not fit in memory, which many threads may append to at once.
//!
//! Each append reserves its own part of the file, so any number of sorted runs takes one
//! descriptor. The file has no name, so nothing outlives the process.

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
