//! The path that a new file is to take: where it leads, and whether it may be replaced.
//!
//! Who may use a file. A new file takes the old one's rules, or stricter ones where it cannot.

use std::ffi::OsStr;
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::has_magic;
use crate::sys;

#[derive(Debug)]
pub struct Target {
    /// The path as the caller gave it, for messages.
    pub name: PathBuf,
    /// Where its symbolic links lead. It is absolute, since the program may change directory.
    pub path: PathBuf,
    force: bool,
}

impl Target {
    pub fn new(name: &Path, force: bool) -> Result<Self> {
        let refuse = |reason: &str| Error::io(name, "create")(io::Error::other(reason));
        let path = follow_links(name).map_err(Error::io(name, "create"))?;
        let last = path.as_os_str().as_bytes().rsplit(|&byte| byte == b'/').next();
        if matches!(last, Some(b"" | b"." | b"..")) {
            return Err(refuse("it names a folder, and the output must be a file"));
        }
        let path = std::path::absolute(path).map_err(Error::io(name, "create"))?;
        // The links under /proc lead to open files, whatever their text says.
        if let Ok(old) = fs::metadata(name)
            && is_nameless(&old, name, &path)
        {
            return Err(refuse("it leads to a pipe or a deleted file; name a file in a folder"));
        }
        let target = Self { name: name.to_owned(), path, force };
        target.ensure_replaceable().map(|()| target)
    }

    pub fn directory(&self) -> &Path {
        parent_directory(&self.path)
    }

    pub fn file_name(&self) -> &OsStr {
        self.path.file_name().expect("a path that names a folder is refused")
    }

    /// Whether `path` is a name for this target.
    pub fn is_at(&self, path: &Path) -> bool {
        let (Ok(one), Ok(other)) = (path.canonicalize(), self.path.canonicalize()) else {
            return false;
        };
        // A folder that is mounted twice has two canonical paths.
        let is_same_folder = fs::metadata(parent_directory(&one))
            .is_ok_and(|folder| leads_to(parent_directory(&other), &folder));
        is_same_folder && one.file_name() == other.file_name()
    }

    /// Whether some file other than `old` is here.
    pub fn has_file_other_than(&self, old: &Metadata) -> bool {
        fs::metadata(&self.path).is_ok_and(|now| !sys::is_same_file(old, &now))
    }

    pub fn ensure_replaceable(&self) -> Result<()> {
        let refuse = |reason: &str| Error::io(&self.name, "replace")(io::Error::other(reason));
        // A stranger may have put a link here since the path was resolved.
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

    /// Waits for other writers of the file here, and makes later ones wait while the result is
    /// open. The lock is on the old file itself, so none is left behind. There is nothing to lock
    /// if there is no file, or none that can be read.
    ///
    /// A turn only saves work: where locks fail, publishing still keeps every writer's keys.
    pub fn lock(&self) -> Option<File> {
        loop {
            let file = sys::open_without_waiting(&self.path).ok()?;
            let is_locked = sys::lock_alone(&file).is_ok();
            // The writer that was waited for may have put another file here.
            if !is_locked || !self.has_file_other_than(&file.metadata().ok()?) {
                return Some(file);
            }
        }
    }
}

fn leads_to(path: &Path, file: &Metadata) -> bool {
    fs::metadata(path).is_ok_and(|found| sys::is_same_file(file, &found))
}

/// Whether `name`, which leads to `file`, is a link whose text `path` does not. A file that was
/// replaced between two looks is not the same the second time either.
fn is_nameless(file: &Metadata, name: &Path, path: &Path) -> bool {
    !leads_to(path, file) && leads_to(name, file) && (file.nlink() == 0 || !path.exists())
}

fn parent_directory(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Unlike `canonicalize`, it also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        let link = match fs::symlink_metadata(&path) {
            Ok(found) if found.is_symlink() => found,
            _ => return Ok(path),
        };
        // Checked before it is read: in a shared folder, no stranger can swap a link that passes.
        ensure_trusted(&path, &link)?;
        path = parent_directory(&path).join(fs::read_link(&path)?);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// Refuses a link that a stranger may have planted, to aim the output at a file of their choice.
///
/// This is Linux's `protected_symlinks` rule, which the kernel cannot apply to a link that is only
/// read. It holds here on any system and whatever that setting is.
fn ensure_trusted(path: &Path, link: &Metadata) -> io::Result<()> {
    const STICKY_AND_WORLD_WRITABLE: u32 = 0o1002;
    let folder = fs::metadata(parent_directory(path))?;
    let is_shared = folder.mode() & STICKY_AND_WORLD_WRITABLE == STICKY_AND_WORLD_WRITABLE;
    let user = rustix::process::geteuid().as_raw();
    if !is_shared || link.uid() == user || link.uid() == folder.uid() {
        return Ok(());
    }
    let reason = format!(
        "{} is another user's symbolic link in a shared folder, so it is not followed",
        path.display()
    );
    Err(io::Error::new(ErrorKind::PermissionDenied, reason))
}

#[derive(Debug, PartialEq, Eq)]
pub struct FilePermissions {
    owner: u32,
    group: u32,
    /// With an access control list, the group's bits here are the list's mask.
    mode: u32,
    acl: Option<Vec<u8>>,
}

impl FilePermissions {
    /// `None` if there is no file.
    pub fn of(path: &Path) -> Option<Self> {
        let old = fs::metadata(path).ok()?;
        // A list that cannot be read may deny what the mode seems to allow.
        let (acl, bits) = sys::read_acl(path).map_or((None, 0o700), |acl| (acl, 0o777));
        Some(Self { owner: old.uid(), group: old.gid(), mode: old.mode() & bits, acl })
    }

    pub fn apply_to(&self, file: &File) -> io::Result<()> {
        // Some file systems refuse every change of mode. What counts is the mode at the end.
        let set_mode = |mode: u32| file.set_permissions(Permissions::from_mode(mode));
        let _ = set_mode(self.mode & 0o700);
        // Only root may give a file away, and only a group's members may give it the group.
        let _ = fchown(file, Some(self.owner), Some(self.group))
            .or_else(|_| fchown(file, None, Some(self.group)));
        let has_group = file.metadata()?.gid() == self.group;
        // This also drops a list that the folder handed down.
        let acl = self.acl.as_deref().filter(|_| has_group);
        let has_acl = sys::write_acl(file, acl).is_ok() && acl == self.acl.as_deref();
        let mode = allowed(self.mode, has_group, has_acl);
        match set_mode(mode) {
            Err(_) if file.metadata()?.mode() & 0o077 & !mode == 0 => Ok(()),
            outcome => outcome,
        }
    }
}

/// The most of `mode` that lets nobody new in, given what else of the old file could be kept.
fn allowed(mode: u32, has_group: bool, has_acl: bool) -> u32 {
    match (has_group, has_acl) {
        (true, true) => mode,
        // Members of either group may have changed class, so both get what both had.
        (false, true) => (mode & 0o700) | ((mode & (mode >> 3) & 0o7) * 0o11),
        (_, false) => mode & 0o700,
    }
}

#[test]
fn what_cannot_be_kept_narrows_the_mode() {
    assert_eq!([0o640, 0o664, 0o604].map(|mode| allowed(mode, false, true)), [0o600, 0o644, 0o600]);
    assert_eq!([allowed(0o644, true, false), allowed(0o640, true, true)], [0o600, 0o640]);
}
