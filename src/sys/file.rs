//! File operations that the standard library does not provide, including read-only memory maps.

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use memmap2::{Advice, Mmap};

/// Opens a file for reading. Unlike `File::open`, this does not block on a named pipe that has no
/// writer.
pub fn open_nonblocking(path: &Path) -> io::Result<File> {
    match OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK).open(path) {
        // Another process, such as a file server, has a lease on the file. The first attempt asked
        // it to release the lease, so wait for that.
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => File::open(path),
        opened => opened,
    }
}

/// Returns true if both metadata values describe the same file.
pub fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    one.dev() == other.dev() && one.ino() == other.ino()
}

/// Starts flushing a range of written bytes to disk, so that the final sync has little left to do.
/// Errors are ignored here because that sync reports them.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub fn start_writeback(file: &File, offset: u64, length: usize) {
    #[cfg(target_os = "linux")]
    if super::NATIVE {
        let descriptor = std::os::fd::AsRawFd::as_raw_fd(file);
        let flags = libc::SYNC_FILE_RANGE_WRITE;
        // SAFETY: `sync_file_range` takes no pointers.
        unsafe { libc::sync_file_range(descriptor, offset as _, length as _, flags) };
    }
}

/// A read-only memory map of a file. Read-ahead is initially off, so accessing a page reads only
/// that page from disk.
#[derive(Debug)]
pub struct Map(Mmap);

impl Map {
    pub fn new(file: &File) -> io::Result<Self> {
        // SAFETY: the mapping is safe as long as nobody modifies the file in place, which
        // `Index::open` documents as a requirement. This crate only ever replaces a file by
        // renaming another over it.
        let map = Self(unsafe { Mmap::map(file) }?);
        map.advise(Advice::Random, 0..map.bytes().len());
        Ok(map)
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Asks the kernel to start reading a range of bytes, without waiting for them.
    pub fn will_need(&self, bytes: Range<usize>) {
        // Linux truncates each request to the device's read-ahead size, which can be this small.
        const MAX_REQUEST_BYTES: usize = 128 << 10;
        for start in bytes.clone().step_by(MAX_REQUEST_BYTES) {
            self.advise(Advice::WillNeed, start..bytes.end.min(start + MAX_REQUEST_BYTES));
        }
    }

    /// Enables read-ahead for a sequential pass over the whole file, or disables it again.
    pub fn read_ahead(&self, enabled: bool) {
        let all = 0..self.bytes().len();
        let access = if enabled { Advice::Sequential } else { Advice::Random };
        self.advise(access, all.clone());
        // Reading into huge pages causes fewer page faults during the pass, and fewer TLB misses
        // afterwards.
        #[cfg(target_os = "linux")]
        if super::NATIVE {
            let page_size = if enabled { Advice::HugePage } else { Advice::NoHugePage };
            self.advise(page_size, all);
        }
    }

    /// Removes a range of bytes from the process's resident set. They remain in the page cache.
    pub fn release(&self, bytes: Range<usize>) {
        let advice = memmap2::UncheckedAdvice::DontNeed;
        assert!(bytes.start <= bytes.end && bytes.end <= self.bytes().len());
        // SAFETY: the range is inside the mapping. The mapping is shared and read-only, so the next
        // access sees the same bytes again.
        let _ = unsafe { self.0.unchecked_advise_range(advice, bytes.start, bytes.len()) };
    }

    /// Calls `madvise`. It only affects performance, so errors are ignored.
    fn advise(&self, advice: Advice, bytes: Range<usize>) {
        let _ = self.0.advise_range(advice, bytes.start, bytes.len());
    }
}
