//! The path that a new file is to take: where it leads, and whether it may be replaced.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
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

    pub fn folder(&self) -> &Path {
        folder_of(&self.path)
    }

    /// Whether `path` is a name for this target.
    pub fn is_at(&self, path: &Path) -> bool {
        matches!((path.canonicalize(), self.path.canonicalize()), (Ok(one), Ok(other)) if one == other)
    }

    pub fn ensure_replaceable(&self) -> Result<()> {
        let refuse = |reason: &str| Error::io(&self.name, "replace")(io::Error::other(reason));
        let old = match fs::metadata(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            old => old.map_err(Error::io(&self.name, "create"))?,
        };
        if !old.is_file() {
            return Err(refuse("not a regular file"));
        }
        if let Some(reason) = sys::rename_obstacle(&self.path, &old, self.folder()) {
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

    /// Waits until no other writer is at work on the file here, and keeps them off while the
    /// result is open. The lock is on the old file itself, so none is left behind. There is
    /// nothing to lock if there is no file, or none that can be read.
    pub fn take_turn(&self) -> Option<File> {
        loop {
            let file = sys::open_without_waiting(&self.path).ok()?;
            sys::lock_alone(&file).ok()?;
            // The writer that was waited for has put another file here.
            if sys::is_same_file(&file.metadata().ok()?, &fs::metadata(&self.path).ok()?) {
                return Some(file);
            }
        }
    }
}

/// Whether `name`, which leads to `file`, is a link whose text `path` does not. A file that was
/// replaced between two looks is not the same the second time either.
fn is_nameless(file: &Metadata, name: &Path, path: &Path) -> bool {
    let leads_to_it = |path| fs::metadata(path).is_ok_and(|found| sys::is_same_file(file, &found));
    !leads_to_it(path) && leads_to_it(name) && (file.nlink() == 0 || !path.exists())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Unlike `canonicalize`, it also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}
