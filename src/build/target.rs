//! The output path of a new index: where its symbolic links lead, whether the file there may be
//! replaced, and which permissions the new index inherits from that file.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::has_magic;
use crate::sys;

/// An output path that has been resolved and validated.
#[derive(Debug)]
pub struct Target {
    /// The path as the caller gave it, for use in error messages.
    pub name: PathBuf,
    /// The path after following symbolic links. It is absolute, because the working directory may
    /// change.
    pub path: PathBuf,
    force: bool,
}

impl Target {
    pub fn new(name: &Path, force: bool) -> Result<Self> {
        let refuse = |reason: &str| Error::io(name, "create")(io::Error::other(reason));
        let path = follow_links(name).map_err(Error::io(name, "create"))?;
        let last = path.as_os_str().as_bytes().rsplit(|&byte| byte == b'/').next();
        if matches!(last, Some(b"" | b"." | b"..")) {
            return Err(refuse("the path names a directory, but the output must be a file"));
        }
        let path = std::path::absolute(path).map_err(Error::io(name, "create"))?;
        // A link under /proc leads to an open file, which may not be the file that the link's text
        // names.
        if let Ok(old) = fs::metadata(name)
            && is_unnamed_file(&old, name, &path)
        {
            return Err(refuse(
                "the path leads to a pipe or a deleted file; use the path of a regular file",
            ));
        }
        let target = Self { name: name.to_owned(), path, force };
        target.ensure_replaceable().map(|()| target)
    }

    /// Returns a target in `directory` for an index that is never published.
    pub fn temporary(directory: &Path) -> Self {
        Self { name: directory.to_owned(), path: directory.join("index"), force: false }
    }

    pub fn directory(&self) -> &Path {
        parent_directory(&self.path)
    }

    pub fn file_name(&self) -> &OsStr {
        self.path.file_name().expect("a path that names a directory was rejected")
    }

    /// Returns whether `path` refers to the same directory entry as this target.
    pub fn is_at(&self, path: &Path) -> bool {
        let (Ok(one), Ok(other)) = (path.canonicalize(), self.path.canonicalize()) else {
            return false;
        };
        // Compare the directories by identity, because a directory that is mounted twice has two
        // canonical paths.
        let is_same_directory = fs::metadata(parent_directory(&one))
            .is_ok_and(|directory| leads_to(parent_directory(&other), &directory));
        is_same_directory && one.file_name() == other.file_name()
    }

    /// Returns whether a file exists at this path and is a different file from `old`.
    pub fn has_file_other_than(&self, old: &Metadata) -> bool {
        fs::metadata(&self.path).is_ok_and(|current| !sys::is_same_file(old, &current))
    }

    /// Fails if the file at this path cannot be replaced, or if it is neither empty nor an index
    /// and `force` is not set.
    pub fn ensure_replaceable(&self) -> Result<()> {
        let refuse = |reason: &str| Error::io(&self.name, "replace")(io::Error::other(reason));
        // Another user may have created a symbolic link here since the path was resolved.
        follow_links(&self.path).map_err(Error::io(&self.name, "replace"))?;
        let old = match fs::metadata(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            old => old.map_err(Error::io(&self.name, "create"))?,
        };
        if !old.is_file() {
            return Err(refuse("not a regular file"));
        }
        if let Some(reason) = sys::rename_obstacle(&self.path, &old, self.directory()) {
            return Err(refuse(reason));
        }
        if self.force || old.len() == 0 {
            return Ok(());
        }
        let mut start = Vec::new();
        let read = File::open(&self.path).and_then(|file| file.take(16).read_to_end(&mut start));
        read.map_err(Error::io(&self.name, "read"))?;
        if has_magic(&start) {
            Ok(())
        } else {
            Err(Error::WouldOverwrite { path: self.name.clone() })
        }
    }

    /// Locks the file at this path, after waiting for any other writer to finish. The lock lasts
    /// until the returned file is closed.
    ///
    /// The lock is on the old file itself, so no lock file is left behind. Returns `None` if there
    /// is no file or it cannot be read.
    ///
    /// The lock only avoids wasted work. If locking fails, the check during publishing still
    /// ensures that no writer's keys are lost.
    pub fn lock(&self) -> Option<File> {
        loop {
            let file = sys::open_nonblocking(&self.path).ok()?;
            let is_locked = sys::lock_for_writing(&file).is_ok();
            // The writer that had the lock may have replaced the file. If so, lock the new one.
            if !is_locked || !self.has_file_other_than(&file.metadata().ok()?) {
                return Some(file);
            }
        }
    }
}

fn leads_to(path: &Path, file: &Metadata) -> bool {
    fs::metadata(path).is_ok_and(|found| sys::is_same_file(file, &found))
}

/// Returns whether `file` can only be reached through the link `name`, and not through the link's
/// resolved text, `path`. This is the case for a link under /proc to a pipe or a deleted file.
///
/// `name` is checked a second time so that an ordinary file that was replaced between two checks is
/// not mistaken for such a file.
fn is_unnamed_file(file: &Metadata, name: &Path, path: &Path) -> bool {
    !leads_to(path, file) && leads_to(name, file) && (file.nlink() == 0 || !path.exists())
}

fn parent_directory(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Follows the symbolic links in the last component of `path`. Unlike `canonicalize`, this also
/// follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        let link = match fs::symlink_metadata(&path) {
            Ok(found) if found.is_symlink() => found,
            _ => return Ok(path),
        };
        // Check the link before reading it. In a shared directory, another user cannot swap a link
        // that passes this check.
        ensure_trusted(&path, &link)?;
        path = parent_directory(&path).join(fs::read_link(&path)?);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// Rejects a symbolic link that another user may have planted to redirect the output to a file of
/// their choice.
///
/// This is Linux's `protected_symlinks` rule. The kernel cannot enforce it for a link that a
/// program reads and resolves itself. This function applies the rule on every system, regardless of
/// that setting.
fn ensure_trusted(path: &Path, link: &Metadata) -> io::Result<()> {
    const STICKY_AND_WORLD_WRITABLE: u32 = 0o1002;
    let directory = fs::metadata(parent_directory(path))?;
    let is_shared = directory.mode() & STICKY_AND_WORLD_WRITABLE == STICKY_AND_WORLD_WRITABLE;
    let user = rustix::process::geteuid().as_raw();
    if !is_shared || link.uid() == user || link.uid() == directory.uid() {
        return Ok(());
    }
    let reason = format!(
        "{} is another user's symbolic link in a shared directory, so it is not followed",
        path.display()
    );
    Err(io::Error::new(ErrorKind::PermissionDenied, reason))
}

/// The owner, group, mode and access control list (ACL) of a file.
#[derive(Debug, PartialEq, Eq)]
pub struct FilePermissions {
    owner: u32,
    group: u32,
    /// The permission bits. If the file has an ACL, the group bits are the ACL's mask.
    mode: u32,
    acl: Option<Vec<u8>>,
}

impl FilePermissions {
    /// Reads the permissions of the file at `path`, or returns `None` if there is no such file.
    pub fn of(path: &Path) -> Option<Self> {
        let old = fs::metadata(path).ok()?;
        // An unreadable ACL may deny access that the mode appears to allow, so keep only the
        // owner's bits in that case.
        let (acl, bits) = sys::read_acl(path).map_or((None, 0o700), |acl| (acl, 0o777));
        Some(Self { owner: old.uid(), group: old.gid(), mode: old.mode() & bits, acl })
    }

    /// Applies these permissions to `file`. If some of them cannot be applied, the file gets
    /// stricter permissions, never looser ones.
    pub fn apply_to(&self, file: &File) -> io::Result<()> {
        // Some file systems reject every mode change, so only the final mode is checked.
        let set_mode = |mode: u32| file.set_permissions(Permissions::from_mode(mode));
        let _ = set_mode(self.mode & 0o700);
        // Only root can change the owner, and only a member of a group can assign that group.
        let _ = fchown(file, Some(self.owner), Some(self.group))
            .or_else(|_| fchown(file, None, Some(self.group)));
        let has_group = file.metadata()?.gid() == self.group;
        // Writing the ACL also removes any ACL that the file inherited from its directory.
        let acl = self.acl.as_deref().filter(|_| has_group);
        let has_acl = sys::write_acl(file, acl).is_ok() && acl == self.acl.as_deref();
        let mode = safe_mode(self.mode, has_group, has_acl);
        match set_mode(mode) {
            Err(_) if file.metadata()?.mode() & 0o077 & !mode == 0 => Ok(()),
            outcome => outcome,
        }
    }
}

/// Returns the bits of `mode` that can be kept without granting access to anyone new, given whether
/// the old file's group and ACL were preserved.
fn safe_mode(mode: u32, has_group: bool, has_acl: bool) -> u32 {
    match (has_group, has_acl) {
        (true, true) => mode,
        // Members of the old and new groups may have moved between the "group" and "other" classes,
        // so both classes get only the permissions that both had.
        (false, true) => (mode & 0o700) | ((mode & (mode >> 3) & 0o7) * 0o11),
        (_, false) => mode & 0o700,
    }
}

#[test]
fn mode_is_restricted_when_the_group_or_acl_is_lost() {
    assert_eq!(
        [0o640, 0o664, 0o604].map(|mode| safe_mode(mode, false, true)),
        [0o600, 0o644, 0o600]
    );
    assert_eq!([safe_mode(0o644, true, false), safe_mode(0o640, true, true)], [0o600, 0o640]);
}
