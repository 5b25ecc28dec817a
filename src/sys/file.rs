//! File calls that the standard library lacks.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

#[cfg(not(all(target_os = "linux", not(sortedfind_portable))))]
pub use fallback::*;
#[cfg(all(target_os = "linux", not(sortedfind_portable)))]
pub use linux::*;

/// Opens a file to read. Unlike `File::open`, it does not hang on a named pipe with no writer.
pub fn open_without_waiting(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK).open(path)
}

/// Waits until a read would not block, or the time is up. Returns whether it was the former.
pub fn wait_readable(file: &File, milliseconds: i32) -> bool {
    let mut watch = libc::pollfd { fd: file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one live `pollfd`, and the count is 1.
    unsafe { libc::poll(&mut watch, 1, milliseconds) != 0 }
}

#[cfg(all(target_os = "linux", not(sortedfind_portable)))]
mod linux {
    use std::ffi::CString;
    use std::os::unix::ffi::OsStrExt;

    use super::*;

    fn proc_path(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// A file in `folder` that vanishes unless [`link_unnamed`] names it, if the system has such.
    pub fn unnamed_file(folder: &Path) -> Option<File> {
        let mut options = OpenOptions::new();
        let file =
            options.read(true).write(true).custom_flags(libc::O_TMPFILE).open(folder).ok()?;
        Path::new(&proc_path(&file)).exists().then_some(file)
    }

    /// Gives an unnamed file its name. Fails if the name is taken.
    pub fn link_unnamed(file: &File, name: &Path) -> io::Result<()> {
        let (from, to) =
            (CString::new(proc_path(file))?, CString::new(name.as_os_str().as_bytes())?);
        let (here, follow) = (libc::AT_FDCWD, libc::AT_SYMLINK_FOLLOW);
        // SAFETY: both pointers are to NUL-terminated strings that outlive the call.
        match unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), follow) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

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

    pub fn unnamed_file(_folder: &Path) -> Option<File> {
        None
    }

    pub fn link_unnamed(_file: &File, _name: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn start_writeback(_file: &File, _offset: u64, _length: usize) {}

    pub fn evict(_file: &File) {}

    pub fn widen_pipe(_file: &File) {}
}
