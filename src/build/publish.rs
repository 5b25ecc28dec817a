//! Putting a new file in an old one's place, so that a crash at any moment leaves one of the two
//! whole, and no writer undoes another's work unawares.
//!
//! Writers take turns by a lock, but locks can fail. What keeps keys safe needs none. On its way
//! in, a new file takes a *staging name*, which follows from the output's and so can be held by one
//! writer at a time. While it holds that name, a merge checks that the file which it read is still
//! in place. The rename that publishes the new file also frees the name for the next writer.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, Instant};

use tempfile::TempPath;

use super::options::{BuildOptions, CancelFlag};
use super::target::{FilePermissions, Target};
use crate::error::{Error, Result};
use crate::sys;

const HIDDEN_PREFIX: &str = ".sortedfind-";
/// A staging name is held for a few system calls. One held for this long is a killed writer's.
const ABANDONED_AFTER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PublishOutcome {
    Published,
    /// The file was made from an old one that has since been replaced, so it was thrown away.
    Outdated,
}

/// A file being written. Dropping it leaves no trace.
#[derive(Debug)]
pub struct Output {
    file: File,
    /// Only where the system has no unnamed files.
    temporary_name: Option<TempPath>,
    target: Target,
    /// What the file has been given of the old one's permissions.
    access: Option<FilePermissions>,
    /// The old file, once this writer has waited for its turn.
    turn: Option<File>,
    /// `None` if it is taken by a file that cannot be removed. Any free name must do then.
    staging_name: Option<String>,
    pub cancel: CancelFlag,
}

impl Output {
    /// Fails now, before any work is done, if `path` may not or cannot be replaced.
    pub fn new(path: &Path, options: &BuildOptions) -> Result<Self> {
        Self::create(Target::new(path, options.force)?, options.cancel.clone())
    }

    /// An empty file for the same path, in place of this one.
    pub fn restart(self) -> Result<Self> {
        // The turn must end before the new file can wait for one.
        drop(self.turn);
        Self::create(self.target, self.cancel)
    }

    fn create(target: Target, cancel: CancelFlag) -> Result<Self> {
        let (file, temporary_name) = match sys::unnamed_file(target.directory()) {
            Some(file) => (file, None),
            None => {
                let mode = if target.path.exists() { 0o600 } else { 0o666 };
                let mut options = OpenOptions::new();
                options.read(true).write(true).create_new(true).mode(mode);
                let named = hidden_name().make_in(target.directory(), |name| options.open(name));
                let (file, name) = named.map_err(Error::io(&target.name, "create"))?.into_parts();
                (file, Some(name))
            }
        };
        // A checksum, since the output's own name may be as long as a name can be.
        let checksum = crc32c::crc32c(target.file_name().as_bytes());
        let staging_name = Some(format!("{HIDDEN_PREFIX}{checksum:08x}"));
        let mut output =
            Self { file, temporary_name, target, access: None, turn: None, staging_name, cancel };
        output.inherit()?;
        Ok(output)
    }

    pub fn target(&self) -> &Target {
        &self.target
    }

    pub fn directory(&self) -> &Path {
        self.target.directory()
    }

    /// The file to write, and its name for messages.
    pub fn file_and_name(&self) -> (&File, &Path) {
        (&self.file, &self.target.name)
    }

    /// Whether `path` names the file that this draft is to replace.
    pub fn replaces(&self, path: &Path) -> bool {
        self.target.is_at(path)
    }

    /// Waits for any other writer of the old file, and makes the next one wait.
    pub fn lock_target(&mut self) {
        // A turn at a file that has since been replaced keeps nobody off.
        let locked = self.turn.as_ref().and_then(|file| file.metadata().ok());
        if locked.is_none_or(|locked| self.target.has_file_other_than(&locked)) {
            self.turn = None;
            self.turn = self.target.lock();
        }
    }

    /// Takes the old file's permissions, so that a private list stays private. Returns whether
    /// they differ from those that it took before.
    fn inherit(&mut self) -> Result<bool> {
        let now =
            FilePermissions::of(&self.target.path).filter(|now| self.access.as_ref() != Some(now));
        let Some(now) = now else { return Ok(false) };
        now.apply_to(&self.file).map_err(Error::io(&self.target.name, "set permissions"))?;
        self.access = Some(now);
        Ok(true)
    }

    /// Syncs the file, gives it its name whatever is there, and syncs the folder.
    pub fn publish(mut self) -> Result<()> {
        let outcome = self.publish_if_current(&[])?;
        debug_assert_eq!(outcome, PublishOutcome::Published);
        Ok(())
    }

    /// As [`publish`](Self::publish), for a file that was made from the old one. `sources` are the
    /// files that were read as that, and they must still be open, so that no other has their inode.
    pub fn publish_if_current(&mut self, sources: &[Metadata]) -> Result<PublishOutcome> {
        // During a long build, or the sync, the path may have been taken or its mode changed.
        loop {
            self.file.sync_all().map_err(Error::io(&self.target.name, "write"))?;
            self.lock_target();
            self.target.ensure_replaceable()?;
            if self.inherit()? {
                continue;
            }
            self.cancel.ensure_not_cancelled()?;
            match sys::without_signals(|| self.rename(sources)) {
                Ok(PublishOutcome::Published) => {
                    return self.sync_directory().map(|()| PublishOutcome::Published);
                }
                Ok(PublishOutcome::Outdated) => return Ok(PublishOutcome::Outdated),
                Err(error) if error.kind() == ErrorKind::AlreadyExists => self.free_staging_name(),
                Err(error) => return Err(Error::io(&self.target.name, "replace")(error)),
            }
        }
    }

    fn sync_directory(&self) -> Result<()> {
        match File::open(self.directory()).and_then(|folder| folder.sync_all()) {
            // A folder may be closed to reading, and some file systems cannot sync one.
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

    /// Fails with `AlreadyExists` if the staging name is taken, or if a file has appeared whose
    /// writers it has not waited for.
    fn rename(&mut self, sources: &[Metadata]) -> io::Result<PublishOutcome> {
        let is_vacant = fs::symlink_metadata(&self.target.path).is_err();
        if is_vacant && self.temporary_name.is_none() {
            sys::link_unnamed(&self.file, &self.target.path)?;
            return Ok(PublishOutcome::Published);
        }
        let staged = self.stage()?;
        if sources.iter().any(|source| self.target.has_file_other_than(source)) {
            return Ok(PublishOutcome::Outdated);
        }
        staged.persist(&self.target.path)?;
        Ok(PublishOutcome::Published)
    }

    /// Gives the file the staging name, unless that is taken.
    fn stage(&mut self) -> io::Result<TempPath> {
        let mut namer = hidden_name();
        if let Some(name) = &self.staging_name {
            namer.prefix(name).rand_bytes(0);
        }
        if self.temporary_name.is_none() {
            let link = |name: &Path| sys::link_unnamed(&self.file, name);
            return Ok(namer.make_in(self.directory(), link)?.into_temp_path());
        }
        // Not every file system has links, so an empty file claims the name for a rename.
        let staged = namer.tempfile_in(self.directory())?.into_temp_path();
        if let Some(name) = self.temporary_name.take() {
            name.persist(&staged)?;
        }
        Ok(staged)
    }

    /// Waits for the holder of the staging name, if it has one, and clears up after a dead one.
    fn free_staging_name(&mut self) {
        let Some(name) = &self.staging_name else { return };
        let path = self.directory().join(name);
        let Ok(holder) = fs::symlink_metadata(&path) else { return };
        let deadline = Instant::now() + ABANDONED_AFTER;
        while fs::symlink_metadata(&path).is_ok_and(|now| sys::is_same_file(&holder, &now)) {
            if Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(1));
                continue;
            }
            // Should the holder be alive after all, its rename fails, and it says so.
            if fs::remove_file(&path).is_err_and(|error| error.kind() != ErrorKind::NotFound) {
                self.staging_name = None;
            }
            return;
        }
    }
}

fn hidden_name<'a>() -> tempfile::Builder<'a, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(HIDDEN_PREFIX);
    builder
}
