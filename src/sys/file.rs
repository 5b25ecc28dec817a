//! File calls that the standard library lacks.

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use memmap2::{Advice, Mmap};

/// Opens a file to read. Unlike `File::open`, it does not hang on a named pipe with no writer.
pub fn open_without_waiting(path: &Path) -> io::Result<File> {
    match OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK).open(path) {
        // A file server holds a lease on the file, and has now been asked to give it up.
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => File::open(path),
        opened => opened,
    }
}

/// Whether two names or handles lead to one file.
pub fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    one.dev() == other.dev() && one.ino() == other.ino()
}

/// Starts sending written bytes to the disk, so that the final sync has little left to do. That
/// sync reports any failure.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub fn start_writeback(file: &File, offset: u64, length: usize) {
    #[cfg(target_os = "linux")]
    if super::NATIVE {
        let descriptor = std::os::fd::AsRawFd::as_raw_fd(file);
        let flags = libc::SYNC_FILE_RANGE_WRITE;
        // SAFETY: takes no pointer.
        unsafe { libc::sync_file_range(descriptor, offset as _, length as _, flags) };
    }
}

/// A mapping in which touching a page reads that page alone.
#[derive(Debug)]
pub struct Map(Mmap);

impl Map {
    pub fn new(file: &File) -> io::Result<Self> {
        // SAFETY: sound as long as nobody changes the file in place, which `Index::open` states as
        // its contract. This crate only ever replaces a file by renaming another over it.
        let map = Self(unsafe { Mmap::map(file) }?);
        map.advise(Advice::Random, 0..map.bytes().len());
        Ok(map)
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Starts reading these bytes, and does not wait for them.
    pub fn will_need(&self, bytes: Range<usize>) {
        // Linux cuts each request down to the device's read-ahead size, which may be this small.
        const MAX_REQUEST_BYTES: usize = 128 << 10;
        for start in bytes.clone().step_by(MAX_REQUEST_BYTES) {
            self.advise(Advice::WillNeed, start..bytes.end.min(start + MAX_REQUEST_BYTES));
        }
    }

    /// Turns read-ahead on, for a pass over the whole file, or off again.
    pub fn read_ahead(&self, enabled: bool) {
        let all = 0..self.bytes().len();
        let access = if enabled { Advice::Sequential } else { Advice::Random };
        self.advise(access, all.clone());
        // What is read in huge pages costs fewer faults now, and fewer TLB misses ever after.
        #[cfg(target_os = "linux")]
        if super::NATIVE {
            let page_size = if enabled { Advice::HugePage } else { Advice::NoHugePage };
            self.advise(page_size, all);
        }
    }

    /// Takes these bytes out of the process's resident set. They stay in the page cache.
    pub fn release(&self, bytes: Range<usize>) {
        let advice = memmap2::UncheckedAdvice::DontNeed;
        assert!(bytes.start <= bytes.end && bytes.end <= self.bytes().len());
        // SAFETY: the range is inside the mapping, which is shared and read-only, so the next
        // touch finds the same bytes again.
        let _ = unsafe { self.0.unchecked_advise_range(advice, bytes.start, bytes.len()) };
    }

    /// Advice changes speed and never results, so a refusal is ignored.
    fn advise(&self, advice: Advice, bytes: Range<usize>) {
        let _ = self.0.advise_range(advice, bytes.start, bytes.len());
    }
}
