//! Publishes a new index by atomically replacing the file at the output path.
//!
//! A crash at any moment leaves either the complete old file or the complete new one, and a merge
//! never silently overwrites the work of another writer.
//!
//! Writers lock the old file so that they run one at a time, but locking can fail, so correctness
//! does not depend on it. Just before it is published, the new file is given a *staging name*. That
//! name is derived from the output's name, so only one writer can have it at a time. While a merge
//! has the staging name, it checks that the index that it read is still at the output path. The
//! rename that publishes the new file also releases the staging name for the next writer.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, Instant};

use tempfile::TempPath;

use super::change_limit::ChangeLimit;
use super::options::{BuildOptions, CancelFlag};
use super::target::{FilePermissions, Target};
use crate::error::{Error, Result};
use crate::index::{Index, Reader};
use crate::sys;

const HIDDEN_PREFIX: &str = ".sortedfind-";
/// A writer only keeps the staging name for a few system calls. A staging file that exists for this
/// long is assumed to belong to a writer that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PublishOutcome {
    Published,
    /// The new index was derived from an index that has since been replaced, so it was discarded.
    Outdated,
}

/// The file that a new index is written to. Dropping it before it is published leaves nothing
/// behind.
#[derive(Debug)]
pub struct Output {
    file: File,
    /// The file's temporary name. It only has one if the system does not support unnamed files.
    temporary_name: Option<TempPath>,
    target: Target,
    change_limit: Option<ChangeLimit>,
    /// The permissions that were last copied from the old file.
    permissions: Option<FilePermissions>,
    /// The old file, which is kept open to hold the lock on it.
    lock: Option<File>,
    /// The staging name, or `None` if a file that cannot be removed has that name. In that case, a
    /// random unused name is used instead.
    staging_name: Option<String>,
    pub cancel: CancelFlag,
    /// Whether the file is never published, so that it need not reach the disk.
    pub is_temporary: bool,
}

impl Output {
    /// Creates the file. This fails before any work is done if `path` cannot be written or must not
    /// be replaced.
    pub fn new(path: &Path, options: &BuildOptions) -> Result<Self> {
        let target = Target::new(path, options.force)?;
        let change_limit = options.max_change.map(|percent| ChangeLimit::new(percent, &target));
        Self::create(target, change_limit.transpose()?, options.cancel.clone())
    }

    /// Creates an unnamed file in `directory`, which must not be published.
    pub fn temporary(directory: &Path, options: &BuildOptions) -> Result<Self> {
        let file = tempfile::tempfile_in(directory);
        Ok(Self {
            file: file.map_err(Error::io(directory, "create a temporary index"))?,
            temporary_name: None,
            target: Target::temporary(directory),
            change_limit: None,
            permissions: None,
            lock: None,
            staging_name: None,
            cancel: options.cancel.clone(),
            is_temporary: true,
        })
    }

    /// Opens the index that was written to a temporary file. `name` is its name in messages.
    pub fn into_reader(self, name: &Path) -> Result<Reader> {
        debug_assert!(self.is_temporary);
        Reader::from_file(self.file, name)
    }

    /// Discards this file and returns a new, empty one for the same output path.
    pub fn restart(self) -> Result<Self> {
        // Release the lock first, so that the new `Output` can take it.
        drop(self.lock);
        Self::create(self.target, self.change_limit, self.cancel)
    }

    fn create(
        target: Target,
        change_limit: Option<ChangeLimit>,
        cancel: CancelFlag,
    ) -> Result<Self> {
        let (file, temporary_name) = match sys::unnamed_file(target.directory()) {
            Some(file) => (file, None),
            None => {
                let mode = if target.path.exists() { 0o600 } else { 0o666 };
                let mut options = OpenOptions::new();
                options.read(true).write(true).create_new(true).mode(mode);
                let named =
                    hidden_name_builder().make_in(target.directory(), |name| options.open(name));
                let (file, name) = named.map_err(Error::io(&target.name, "create"))?.into_parts();
                (file, Some(name))
            }
        };
        // Use a checksum of the output's name, because the name itself may already have the maximum
        // length.
        let checksum = crc32c::crc32c(target.file_name().as_bytes());
        let staging_name = Some(format!("{HIDDEN_PREFIX}{checksum:08x}"));
        let mut output = Self {
            file,
            temporary_name,
            target,
            change_limit,
            permissions: None,
            lock: None,
            staging_name,
            cancel,
            is_temporary: false,
        };
        output.inherit_permissions()?;
        Ok(output)
    }

    /// Returns the metadata of the new file.
    pub fn metadata(&self) -> Result<Metadata> {
        self.file.metadata().map_err(Error::io(&self.target.name, "read back"))
    }

    pub fn target(&self) -> &Target {
        &self.target
    }

    pub fn directory(&self) -> &Path {
        self.target.directory()
    }

    /// Returns the file to write to, and the path to show in error messages.
    pub fn file_and_name(&self) -> (&File, &Path) {
        (&self.file, &self.target.name)
    }

    /// Returns whether `path` names the file that this output will replace.
    pub fn replaces(&self, path: &Path) -> bool {
        self.target.is_at(path)
    }

    /// Locks the old file. This waits for any other writer to finish, and makes later writers wait.
    pub fn lock_target(&mut self) {
        // A lock on a file that has since been replaced excludes no one, so it must be taken again.
        let locked = self.lock.as_ref().and_then(|file| file.metadata().ok());
        if locked.is_none_or(|locked| self.target.has_file_other_than(&locked)) {
            self.lock = None;
            self.lock = self.target.lock();
        }
    }

    /// Copies the permissions of the old file, so that a private index stays private. Returns
    /// whether they have changed since they were last copied.
    fn inherit_permissions(&mut self) -> Result<bool> {
        let Some(current) = FilePermissions::of(&self.target.path) else { return Ok(false) };
        if self.permissions.as_ref() == Some(&current) {
            return Ok(false);
        }
        current.apply_to(&self.file).map_err(Error::io(&self.target.name, "set permissions"))?;
        self.permissions = Some(current);
        Ok(true)
    }

    /// Syncs the file, moves it to the output path even if another writer has replaced the old
    /// file, and syncs the directory.
    pub fn publish(mut self) -> Result<()> {
        let outcome = self.publish_if_current(&[])?;
        debug_assert_eq!(outcome, PublishOutcome::Published);
        Ok(())
    }

    /// Like [`publish`](Self::publish), but only if the file at the output path is still the one
    /// that the new index was derived from.
    ///
    /// `sources` describes the versions of the output that were read as inputs. They must still be
    /// open, so that their inode numbers cannot be reused.
    pub fn publish_if_current(&mut self, sources: &[Metadata]) -> Result<PublishOutcome> {
        // During a long build or the sync, another file may have appeared at the path, or the old
        // file's permissions may have changed. Check both again.
        loop {
            self.file.sync_all().map_err(Error::io(&self.target.name, "write"))?;
            self.lock_target();
            self.target.ensure_replaceable()?;
            if self.inherit_permissions()? {
                continue;
            }
            if let Err(error) = self.check_change_limit() {
                // An outdated result says nothing about the size that the next attempt will have.
                return if self.is_outdated(sources) {
                    Ok(PublishOutcome::Outdated)
                } else {
                    Err(error)
                };
            }
            self.cancel.ensure_not_cancelled()?;
            match sys::with_signals_blocked(|| self.rename(sources)) {
                Ok(PublishOutcome::Published) => {
                    return self.sync_directory().map(|()| PublishOutcome::Published);
                }
                Ok(PublishOutcome::Outdated) => return Ok(PublishOutcome::Outdated),
                Err(error) if error.kind() == ErrorKind::AlreadyExists => self.free_staging_name(),
                Err(error) => return Err(Error::io(&self.target.name, "replace")(error)),
            }
        }
    }

    fn check_change_limit(&self) -> Result<()> {
        let Some(limit) = self.change_limit else { return Ok(()) };
        let name = &self.target.name;
        let file = self.file.try_clone().map_err(Error::io(name, "read back"))?;
        let new = Index { reader: Reader::from_file(file, name)?.into() };
        limit.check(&self.target, &new)
    }

    /// Returns whether any of `sources` has been replaced at the output path.
    fn is_outdated(&self, sources: &[Metadata]) -> bool {
        sources.iter().any(|source| self.target.has_file_other_than(source))
    }

    fn sync_directory(&self) -> Result<()> {
        match File::open(self.directory()).and_then(|directory| directory.sync_all()) {
            // The directory may not be readable, and some file systems cannot sync a directory.
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::PermissionDenied | ErrorKind::InvalidInput
                ) =>
            {
                Ok(())
            }
            synced => synced.map_err(Error::io(self.directory(), "sync")),
        }
    }

    /// Moves the file to the output path. Fails with `AlreadyExists` if the staging name is in use,
    /// or if a file that this writer has not locked has just appeared at the path.
    fn rename(&mut self, sources: &[Metadata]) -> io::Result<PublishOutcome> {
        let is_path_unused = fs::symlink_metadata(&self.target.path).is_err();
        if is_path_unused && self.temporary_name.is_none() {
            sys::link_unnamed(&self.file, &self.target.path)?;
            return Ok(PublishOutcome::Published);
        }
        let staged = self.stage()?;
        if self.is_outdated(sources) {
            return Ok(PublishOutcome::Outdated);
        }
        staged.persist(&self.target.path)?;
        Ok(PublishOutcome::Published)
    }

    /// Gives the file the staging name, or fails if that name is in use.
    fn stage(&mut self) -> io::Result<TempPath> {
        let mut name_builder = hidden_name_builder();
        if let Some(name) = &self.staging_name {
            name_builder.prefix(name).rand_bytes(0);
        }
        if self.temporary_name.is_none() {
            let link = |name: &Path| sys::link_unnamed(&self.file, name);
            return Ok(name_builder.make_in(self.directory(), link)?.into_temp_path());
        }
        // Not every file system supports hard links, so claim the name by creating an empty file,
        // and then rename the real file over it.
        let staged = name_builder.tempfile_in(self.directory())?.into_temp_path();
        if let Some(name) = self.temporary_name.take() {
            name.persist(&staged)?;
        }
        Ok(staged)
    }

    /// Waits until the staging name is released, and removes the staging file if its writer appears
    /// to have died.
    fn free_staging_name(&mut self) {
        let Some(name) = &self.staging_name else { return };
        let path = self.directory().join(name);
        let Ok(staging_file) = fs::symlink_metadata(&path) else { return };
        let deadline = Instant::now() + ABANDONED_AFTER;
        while fs::symlink_metadata(&path)
            .is_ok_and(|current| sys::is_same_file(&staging_file, &current))
        {
            if Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(1));
                continue;
            }
            // If that writer is still alive after all, its rename fails and it reports the error.
            if fs::remove_file(&path).is_err_and(|error| error.kind() != ErrorKind::NotFound) {
                self.staging_name = None;
            }
            return;
        }
    }
}

fn hidden_name_builder<'a>() -> tempfile::Builder<'a, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(HIDDEN_PREFIX);
    builder
}
