//! Temporary storage for data that does not fit in memory.
//!
//! A [`SpillFile`] is a temporary file that threads can share. A [`SpillBuffer`] is a byte buffer
//! that overflows into such a file.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};

/// A temporary file that many threads can append to concurrently.
///
/// Each append reserves its own region of the file, so any number of sorted runs needs only one
/// file descriptor. The file has no name, so it disappears when the process exits.
#[derive(Debug)]
pub struct SpillFile {
    directory: PathBuf,
    file: OnceLock<File>,
    length: AtomicU64,
}

impl SpillFile {
    /// Prepares a spill file in `directory`. The file is only created when it is first needed.
    pub fn new(directory: &Path) -> Self {
        Self { directory: directory.to_owned(), file: OnceLock::new(), length: AtomicU64::new(0) }
    }

    /// Returns the file, and creates it on the first call.
    pub fn file(&self) -> Result<&File> {
        if let Some(file) = self.file.get() {
            return Ok(file);
        }
        let created = tempfile::tempfile_in(&self.directory);
        let file = created.map_err(Error::io(&self.directory, "create a temporary file"))?;
        Ok(self.file.get_or_init(|| file))
    }

    pub fn length(&self) -> u64 {
        self.length.load(Relaxed)
    }

    /// Appends `bytes` and returns the offset at which they were written.
    pub fn append(&self, bytes: &[u8]) -> Result<u64> {
        let offset = self.length.fetch_add(bytes.len() as u64, Relaxed);
        let written = self.file()?.write_all_at(bytes, offset);
        written.map_err(Error::io(&self.directory, "write a temporary file"))?;
        Ok(offset)
    }

    pub fn read(&self, offset: u64, into: &mut [u8]) -> Result<()> {
        debug_assert!(offset + into.len() as u64 <= self.length());
        let read = self.file()?.read_exact_at(into, offset);
        read.map_err(Error::io(&self.directory, "read a temporary file"))
    }
}

const WINDOW_BYTES: usize = 128 << 10;
/// A read window starts this many bytes before the requested offset, because the next read may step
/// back slightly.
const LOOK_BEHIND: u64 = WINDOW_BYTES as u64 / 8;

/// A byte buffer of any length that uses a fixed amount of memory.
///
/// The buffer is first written from start to end, and then read back, mostly in order. Only a
/// *window* of it is in memory: the newest bytes during writing, and the bytes around the last read
/// afterward. The rest is in a temporary file, which is never created if everything fits in the
/// window.
#[derive(Debug)]
pub struct SpillBuffer {
    file: SpillFile,
    window: Vec<u8>,
    /// The offset of the window within the whole buffer.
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

    /// Appends `bytes`. This must not be called after [`read`](Self::read).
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

    /// Fills `into` with the bytes at `offset`. `into` must be much shorter than the window.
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
