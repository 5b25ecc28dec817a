//! File calls that the standard library lacks.

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

#[cfg(not(all(target_os = "linux", not(sortedfind_portable))))]
pub use fallback::*;
#[cfg(all(target_os = "linux", not(sortedfind_portable)))]
pub use linux::*;

/// Opens a file to read. Unlike `File::open`, it does not hang on a named pipe with no writer.
pub fn open_without_waiting(path: &Path) -> io::Result<File> {
    match OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK).open(path) {
        // A file server holds a lease on the file, and has now been asked to give it up.
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => File::open(path),
        opened => opened,
    }
}

pub fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

/// Waits until a read would not block, or the time is up. Returns whether it was the former.
pub fn wait_readable(file: &File, milliseconds: i32) -> bool {
    let mut watch = libc::pollfd { fd: file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one live `pollfd`, and the count is 1.
    unsafe { libc::poll(&mut watch, 1, milliseconds) != 0 }
}

#[cfg(all(target_os = "linux", not(sortedfind_portable)))]
mod linux {
    use super::*;

    /// Starts sending written bytes to the disk, so that the final sync has little left to do.
    /// That sync reports any failure.
    pub fn start_writeback(file: &File, offset: u64, length: usize) {
        let flags = libc::SYNC_FILE_RANGE_WRITE;
        // SAFETY: takes no pointer.
        unsafe { libc::sync_file_range(file.as_raw_fd(), offset as _, length as _, flags) };
    }

    /// Asks the kernel to drop a file from the page cache. Pages mapped by a process stay.
    pub fn evict(file: &File) {
        // Dirty pages cannot be dropped.
        let _ = file.sync_data();
        // SAFETY: takes no pointer.
        unsafe { libc::posix_fadvise(file.as_raw_fd(), 0, 0, libc::POSIX_FADV_DONTNEED) };
    }

    /// If the file is a pipe, lets it hold more, so that each read brings a fuller batch.
    pub fn widen_pipe(file: &File) {
        // SAFETY: this command takes an integer, not a pointer.
        unsafe { libc::fcntl(file.as_raw_fd(), libc::F_SETPIPE_SZ, 1 << 20) };
    }
}

#[cfg(not(all(target_os = "linux", not(sortedfind_portable))))]
mod fallback {
    use super::*;

    pub fn start_writeback(_file: &File, _offset: u64, _length: usize) {}

    pub fn evict(_file: &File) {}

    pub fn widen_pipe(_file: &File) {}
}
