//! The system calls needed to replace a file safely: unnamed temporary files, locks, access control
//! lists (ACLs) and signal masks.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

#[cfg(not(all(target_os = "linux", not(sortedfind_portable))))]
pub use fallback::*;
#[cfg(all(target_os = "linux", not(sortedfind_portable)))]
pub use linux::*;

/// Returns the reason why renaming a file over `path` would fail, if that can be detected in
/// advance. `old` is the metadata of the existing file, and `directory` is its parent.
pub fn rename_obstacle(path: &Path, old: &Metadata, directory: &Path) -> Option<&'static str> {
    const STICKY: u32 = 0o1000;
    let (user, parent) = (rustix::process::geteuid().as_raw(), fs::metadata(directory).ok()?);
    if parent.mode() & STICKY != 0 && ![0, old.uid(), parent.uid()].contains(&user) {
        return Some("it is another user's file, and its directory has the sticky bit set");
    }
    attribute_obstacle(path)
}

#[cfg(all(target_os = "linux", not(sortedfind_portable)))]
mod linux {
    use std::fs::OpenOptions;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;
    use std::time::Duration;

    use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags, XattrFlags};
    use rustix::io::Errno;

    use super::*;

    const ACL_ATTRIBUTE: &str = "system.posix_acl_access";

    fn proc_path(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// Creates a file in `directory` that is deleted on close unless [`link_unnamed`] gives it a
    /// name. Returns `None` if the system does not support this.
    pub fn unnamed_file(directory: &Path) -> Option<File> {
        let mut options = OpenOptions::new();
        let file =
            options.read(true).write(true).custom_flags(libc::O_TMPFILE).open(directory).ok()?;
        Path::new(&proc_path(&file)).exists().then_some(file)
    }

    /// Gives a name to a file from [`unnamed_file`]. Fails if the name already exists.
    pub fn link_unnamed(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, proc_path(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    /// Returns the reason why the attributes of the file at `path` prevent replacing it, if they
    /// do.
    pub(super) fn attribute_obstacle(path: &Path) -> Option<&'static str> {
        let status = rustix::fs::statx(CWD, path, AtFlags::empty(), StatxFlags::empty()).ok()?;
        let has = |attributes| status.stx_attributes.intersects(attributes);
        if has(StatxAttributes::MOUNT_ROOT) {
            return Some("the file itself is a mount point; mount its directory instead");
        }
        has(StatxAttributes::IMMUTABLE | StatxAttributes::APPEND)
            .then_some("it is marked immutable or append-only")
    }

    /// Acquires the writers' lock on `file`, waiting until no other writer appears to hold it.
    ///
    /// Using `flock` would deadlock a script that runs `flock FILE sortedfind merge`, and an
    /// exclusive record lock requires write permission. Instead, each writer takes a shared lock on
    /// one particular byte, and proceeds only if it then finds no other lock on that byte.
    ///
    /// This never waits for another program's lock, because that program may be waiting for this
    /// one. Another program's write lock makes this function fail. Its read lock can hide other
    /// writers, because the kernel reports only one conflicting lock. Success therefore does not
    /// guarantee that the caller is the only writer.
    pub fn lock_for_writing(file: &File) -> io::Result<()> {
        let fcntl = |command: libc::c_int, kind: libc::c_int| {
            // SAFETY: the `flock` struct contains only integers, so all zeros is a valid value.
            let mut lock: libc::flock = unsafe { std::mem::zeroed() };
            (lock.l_type, lock.l_start, lock.l_len) = (kind as _, libc::off_t::MAX - 1, 1);
            // SAFETY: these commands take a pointer to a `flock`, and `lock` outlives the call.
            match unsafe { libc::fcntl(file.as_raw_fd(), command, &mut lock) } {
                -1 => Err(io::Error::last_os_error()),
                _ => Ok(lock),
            }
        };
        // A lock that covers more than that one byte belongs to some other program.
        let is_locked_by_other_writer = || {
            let other = fcntl(libc::F_OFD_GETLK, libc::F_WRLCK)?;
            io::Result::Ok(libc::c_int::from(other.l_type) != libc::F_UNLCK && other.l_len == 1)
        };
        loop {
            if !is_locked_by_other_writer()? {
                fcntl(libc::F_OFD_SETLK, libc::F_RDLCK)?;
                if !is_locked_by_other_writer()? {
                    return Ok(());
                }
                fcntl(libc::F_OFD_SETLK, libc::F_UNLCK)?;
            }
            // Sleep for a random time, so that two writers that collided do not collide again.
            let random = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ());
            std::thread::sleep(Duration::from_micros(1000 + random % 20_000));
        }
    }

    /// Reads a file's ACL. Returns `None` if the file has no permissions beyond its mode bits.
    pub fn read_acl(path: &Path) -> io::Result<Option<Vec<u8>>> {
        let mut acl = vec![0; 64 << 10];
        match rustix::fs::getxattr(path, ACL_ATTRIBUTE, &mut acl[..]) {
            Ok(length) => Ok(Some(acl[..length].to_vec())),
            Err(Errno::NODATA | Errno::OPNOTSUPP) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// Sets a file's ACL, or removes it if `acl` is `None`.
    pub fn write_acl(file: &File, acl: Option<&[u8]>) -> io::Result<()> {
        match acl {
            Some(acl) => Ok(rustix::fs::fsetxattr(file, ACL_ATTRIBUTE, acl, XattrFlags::empty())?),
            None => match rustix::fs::fremovexattr(file, ACL_ATTRIBUTE) {
                Err(Errno::NODATA | Errno::OPNOTSUPP) => Ok(()),
                removed => Ok(removed?),
            },
        }
    }
}

#[cfg(not(all(target_os = "linux", not(sortedfind_portable))))]
mod fallback {
    use std::fs::TryLockError;
    use std::time::{Duration, Instant};

    use super::*;

    pub fn unnamed_file(_directory: &Path) -> Option<File> {
        None
    }

    pub fn link_unnamed(_file: &File, _name: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(super) fn attribute_obstacle(_path: &Path) -> Option<&'static str> {
        None
    }

    /// Acquires the writers' lock on `file`, waiting for at most one second.
    ///
    /// This fallback uses `flock`, so the lock may be held by a script that runs
    /// `flock FILE sortedfind merge` and is itself waiting for this process.
    pub fn lock_for_writing(file: &File) -> io::Result<()> {
        let deadline = Instant::now() + Duration::from_secs(1);
        loop {
            match file.try_lock() {
                Err(TryLockError::WouldBlock) if Instant::now() < deadline => {
                    std::thread::sleep(Duration::from_millis(5));
                }
                outcome => return Ok(outcome?),
            }
        }
    }

    pub fn read_acl(_path: &Path) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub fn write_acl(_file: &File, _acl: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }
}

/// Runs `work` with all blockable signals blocked on the current thread.
pub fn with_signals_blocked<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: signal sets contain only integers, so all zeros is a valid value. Every pointer
    // refers to a live set.
    let previous = unsafe {
        let (mut all, mut previous): (libc::sigset_t, libc::sigset_t) = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut previous);
        previous
    };
    let result = work();
    // SAFETY: `previous` is a live signal set, and the last argument may be null.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &previous, std::ptr::null_mut()) };
    result
}
