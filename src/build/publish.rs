//! Putting a new file in an old one's place, so that a crash at any moment leaves one of the two
//! whole.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};
use crate::format::has_magic;
use crate::sys;

/// A file being written. Dropping it leaves no trace.
#[derive(Debug)]
pub struct Draft {
    file: File,
    /// Only where the system has no unnamed files.
    temporary_name: Option<TempPath>,
    /// The path as the caller gave it, and where its symbolic links lead.
    path: PathBuf,
    target: PathBuf,
    force: bool,
}

impl Draft {
    /// Fails now, before any work is done, if `path` may not or cannot be replaced.
    pub fn new(path: &Path, force: bool) -> Result<Self> {
        let target = follow_links(path).map_err(Error::io(path, "create"))?;
        replaceable(path, force)?;
        let (file, temporary_name) = match sys::unnamed_file(folder_of(&target)) {
            Some(file) => (file, None),
            None => {
                let open = |name: &Path| File::create_new(name);
                let named = hidden_name().make_in(folder_of(&target), open);
                let (file, name) = named.map_err(Error::io(path, "create"))?.into_parts();
                (file, Some(name))
            }
        };
        let draft = Self { file, temporary_name, path: path.to_owned(), target, force };
        draft.inherit()?;
        Ok(draft)
    }

    pub fn folder(&self) -> &Path {
        folder_of(&self.target)
    }

    /// The file to write, and its name for messages.
    pub fn output(&self) -> (&File, &Path) {
        (&self.file, &self.path)
    }

    /// Takes the old file's permissions, so that a private list stays private.
    fn inherit(&self) -> Result<()> {
        let Ok(old) = fs::metadata(&self.target) else { return Ok(()) };
        // Only root may give a file away, and only a group's members may give it the group.
        let _ = fchown(&self.file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(&self.file, None, Some(old.gid())));
        let changed = self.file.set_permissions(Permissions::from_mode(old.mode() & 0o777));
        changed.map_err(Error::io(&self.path, "set permissions"))
    }

    /// Syncs the file, gives it its name, and syncs the folder.
    pub fn publish(mut self) -> Result<()> {
        self.file.sync_all().map_err(Error::io(&self.path, "write"))?;
        // Something else may have taken the path during a long build.
        replaceable(&self.path, self.force)?;
        sys::without_signals(|| self.rename()).map_err(Error::io(&self.path, "replace"))?;
        match File::open(self.folder()).and_then(|folder| folder.sync_all()) {
            // A folder may be closed to reading, and some file systems cannot sync one.
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::PermissionDenied | ErrorKind::InvalidInput
                ) =>
            {
                Ok(())
            }
            synced => synced.map_err(Error::io(self.folder(), "sync")),
        }
    }

    fn rename(&mut self) -> io::Result<()> {
        let name = match self.temporary_name.take() {
            Some(name) => name,
            None => match sys::link_unnamed(&self.file, &self.target) {
                // A link cannot replace a file, so it takes a second name for a moment.
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                    let link = |name: &Path| sys::link_unnamed(&self.file, name);
                    hidden_name().make_in(self.folder(), link)?.into_temp_path()
                }
                linked => return linked,
            },
        };
        name.persist(&self.target).map_err(|failure| failure.error)
    }
}

fn hidden_name() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".sortedfind-");
    builder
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

fn replaceable(path: &Path, force: bool) -> Result<()> {
    let old = match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        old => old.map_err(Error::io(path, "create"))?,
    };
    if !old.is_file() {
        return Err(Error::io(path, "replace")(io::Error::other("not a regular file")));
    }
    if force || old.len() == 0 {
        return Ok(());
    }
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(16).read_to_end(&mut start));
    read.map_err(Error::io(path, "read"))?;
    if has_magic(&start) { Ok(()) } else { Err(Error::WouldOverwrite { path: path.to_owned() }) }
}
