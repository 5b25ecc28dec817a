//! File calls that the standard library lacks.

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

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
