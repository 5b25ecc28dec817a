//! A buffer of any length in a fixed amount of memory.
//!
//! It is written to its end, and then read back, mostly in order. Only a *window* of it is in
//! memory: the newest bytes while it is written, and those around the last read after that. The
//! rest is in a temporary file, which a buffer that fits the window never makes.

use std::path::Path;

use super::spill_file::SpillFile;
use crate::error::Result;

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
