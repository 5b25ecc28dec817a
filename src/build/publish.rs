//! Putting a new file in an old one's place, so that a crash at any moment leaves one of the two
//! whole.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use tempfile::TempPath;

use super::access::Access;
use super::target::Target;
use crate::error::{Error, Result};
use crate::sys;

/// A file being written. Dropping it leaves no trace.
#[derive(Debug)]
pub struct Output {
    file: File,
    /// Only where the system has no unnamed files.
    temporary_name: Option<TempPath>,
    target: Target,
    /// What the file has been given of the old one's permissions.
    access: Option<Access>,
    /// The old file, once this writer has its turn.
    turn: Option<File>,
}

impl Output {
    /// Fails now, before any work is done, if `path` may not or cannot be replaced.
    pub fn new(path: &Path, force: bool) -> Result<Self> {
        let target = Target::new(path, force)?;
        let (file, temporary_name) = match sys::unnamed_file(target.folder()) {
            Some(file) => (file, None),
            None => {
                let mode = if target.path.exists() { 0o600 } else { 0o666 };
                let mut options = OpenOptions::new();
                options.read(true).write(true).create_new(true).mode(mode);
                let named = hidden_name().make_in(target.folder(), |name| options.open(name));
                let (file, name) = named.map_err(Error::io(path, "create"))?.into_parts();
                (file, Some(name))
            }
        };
        let mut draft = Self { file, temporary_name, target, access: None, turn: None };
        draft.inherit()?;
        Ok(draft)
    }

    pub fn folder(&self) -> &Path {
        self.target.folder()
    }

    /// The file to write, and its name for messages.
    pub fn output(&self) -> (&File, &Path) {
        (&self.file, &self.target.name)
    }

    /// Whether `path` names the file that this draft is to replace.
    pub fn replaces(&self, path: &Path) -> bool {
        self.target.is_at(path)
    }

    /// Waits for any other writer of the old file, and makes the next one wait.
    pub fn take_turn(&mut self) {
        self.turn = self.turn.take().or_else(|| self.target.take_turn());
    }

    /// Takes the old file's permissions, so that a private list stays private. Returns whether
    /// they differ from those that it took before.
    fn inherit(&mut self) -> Result<bool> {
        let now = Access::of(&self.target.path).filter(|now| self.access.as_ref() != Some(now));
        let Some(now) = now else { return Ok(false) };
        now.give_to(&self.file).map_err(Error::io(&self.target.name, "set permissions"))?;
        self.access = Some(now);
        Ok(true)
    }

    /// Syncs the file, gives it its name, and syncs the folder.
    pub fn publish(mut self) -> Result<()> {
        // During a long build, or the sync, the path may have been taken or its mode changed.
        loop {
            self.file.sync_all().map_err(Error::io(&self.target.name, "write"))?;
            self.take_turn();
            self.target.ensure_replaceable()?;
            if !self.inherit()? {
                match sys::without_signals(|| self.rename()) {
                    Err(error)
                        if error.kind() == ErrorKind::AlreadyExists
                            && self.target.path.exists() => {}
                    renamed => break renamed.map_err(Error::io(&self.target.name, "replace"))?,
                }
            }
        }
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

    /// Fails with `AlreadyExists` if a file has appeared whose writers it has not waited for.
    fn rename(&mut self) -> io::Result<()> {
        let (path, is_new) = (&self.target.path, self.access.is_none() && self.turn.is_none());
        let name = match self.temporary_name.take() {
            Some(name) => name,
            None if is_new => return sys::link_unnamed(&self.file, path),
            None => {
                // A link cannot replace a file, so it takes a second name for a moment.
                let link = |name: &Path| sys::link_unnamed(&self.file, name);
                hidden_name().make_in(self.folder(), link)?.into_temp_path()
            }
        };
        name.persist(path).map_err(|failure| failure.error)
    }
}

fn hidden_name() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".sortedfind-");
    builder
}
