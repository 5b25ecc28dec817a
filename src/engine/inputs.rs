//! Lists and opens the inputs of a command: the paths that were given, and optionally the files in
//! any directories among them.
//!
//! All inputs are listed before the first is read. Logs that are rotated in the meantime exchange
//! names, so one could be read twice and another never. [`InputFile::ensure_unchanged`] detects that.

use std::collections::HashSet;
use std::fs::{self, File, Metadata};
use std::io::{stdin, stdout};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::{Mode, OFlags};
use walkdir::{DirEntry, WalkDir};

use super::display::display_path;
use super::text::{Input, NotTextError, ReadMonitor, TextOptions};

/// The inputs of a command, in the order in which they are to be read.
pub struct Inputs {
    pub files: Vec<InputFile>,
    /// The symbolic links, pipes, sockets and devices that were found in directories and skipped.
    pub special_files: Vec<PathBuf>,
    /// The regular file that standard output is redirected to, if any.
    output: Option<FileId>,
}

pub struct InputFile {
    /// `-` stands for standard input.
    pub path: PathBuf,
    kind: Kind,
    /// Whether it was found by walking a directory. Such a file is skipped unless it is text.
    is_from_directory: bool,
}

/// A file or directory that may be left out of the inputs.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub path: &'a Path,
    pub is_directory: bool,
    /// Whether it was found by walking a directory, as opposed to named by the user.
    pub is_from_directory: bool,
}

/// Returns false for a file or directory that is to be left out.
pub type PathFilter<'a> = &'a dyn Fn(Candidate<'_>) -> bool;

/// What was at an input's path when it was listed.
enum Kind {
    Regular {
        id: FileId,
        length: u64,
    },
    Directory,
    /// A pipe, a terminal or a device, or nothing at all.
    Other,
    /// The directory walk failed here, for this reason.
    Unreadable(String),
}

/// Identifies a file regardless of its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId {
    device: u64,
    inode: u64,
    /// A new file may reuse the inode of one that was just removed.
    created: Option<SystemTime>,
}

impl FileId {
    pub fn of(metadata: &Metadata) -> Self {
        Self { device: metadata.dev(), inode: metadata.ino(), created: metadata.created().ok() }
    }
}

impl Kind {
    fn of(metadata: Option<Metadata>) -> Self {
        match metadata {
            Some(file) if file.is_file() => {
                Self::Regular { id: FileId::of(&file), length: file.len() }
            }
            Some(file) if file.is_dir() => Self::Directory,
            _ => Self::Other,
        }
    }

    fn file_id(&self) -> Option<FileId> {
        match self {
            Self::Regular { id, .. } => Some(*id),
            _ => None,
        }
    }
}

impl Inputs {
    /// Lists `paths`. If there are none, the input is standard input, or the working directory if
    /// `is_recursive` is set.
    pub fn list(paths: &[PathBuf], is_recursive: bool) -> Self {
        Self::list_filtered(paths, is_recursive, &|_| true)
    }

    /// Like [`list`](Self::list), but silently leaves out whatever `filter` rejects. The filter
    /// does not apply to standard input, to a missing file, or to the implicit working directory.
    pub fn list_filtered(paths: &[PathBuf], is_recursive: bool, filter: PathFilter<'_>) -> Self {
        let output = Kind::of(metadata_of(stdout())).file_id();
        let mut inputs = Self { files: Vec::new(), special_files: Vec::new(), output };
        match paths {
            [] if is_recursive => inputs.add_directory(Path::new("."), true, filter),
            [] => inputs.add(Path::new("-"), false, filter),
            _ => paths.iter().for_each(|path| inputs.add(path, is_recursive, filter)),
        }
        inputs
    }

    fn add(&mut self, path: &Path, is_recursive: bool, filter: PathFilter<'_>) {
        let metadata = if is_stdin(path) { metadata_of(stdin()) } else { fs::metadata(path).ok() };
        if let Some(metadata) = metadata.as_ref().filter(|_| !is_stdin(path))
            && !filter(Candidate {
                path,
                is_directory: metadata.is_dir(),
                is_from_directory: false,
            })
        {
            return;
        }
        match Kind::of(metadata) {
            Kind::Directory if is_recursive && !is_stdin(path) => {
                self.add_directory(path, false, filter)
            }
            kind => {
                self.files.push(InputFile { path: path.to_owned(), kind, is_from_directory: false })
            }
        }
    }

    /// Adds the files under `directory` in name order. If the user did not name the directory, it
    /// is left out of their paths.
    fn add_directory(&mut self, directory: &Path, is_implicit: bool, filter: PathFilter<'_>) {
        let shorten = |path: &Path| match path.strip_prefix(directory) {
            Ok(rest) if is_implicit && rest != "" && !is_stdin(rest) => rest.to_owned(),
            _ => path.to_owned(),
        };
        let is_wanted = |entry: &DirEntry| {
            // A link to a directory is not followed, but is excluded as a directory.
            let is_directory =
                entry.file_type().is_dir() || entry.path_is_symlink() && entry.path().is_dir();
            let candidate = Candidate { path: entry.path(), is_directory, is_from_directory: true };
            entry.depth() == 0 || filter(candidate)
        };
        let entries = WalkDir::new(directory).sort_by_file_name().into_iter();
        for entry in entries.filter_entry(is_wanted) {
            let (path, kind) = match entry {
                Ok(entry) if entry.depth() == 0 || entry.file_type().is_dir() => continue,
                Ok(entry) if !entry.file_type().is_file() => {
                    self.special_files.push(shorten(entry.path()));
                    continue;
                }
                Ok(entry) => (shorten(entry.path()), Kind::of(entry.metadata().ok())),
                Err(error) => {
                    let reason = error.io_error().map_or(error.to_string(), ToString::to_string);
                    (shorten(error.path().unwrap_or(directory)), Kind::Unreadable(reason))
                }
            };
            let file = InputFile { path, kind, is_from_directory: true };
            if !self.is_output(&file) {
                self.files.push(file);
            }
        }
    }

    /// Leaves out these files if they were found in a directory.
    pub fn exclude(&mut self, paths: &[PathBuf]) {
        let id_of = |path| Kind::of(fs::metadata(path).ok()).file_id();
        let ids: HashSet<FileId> = paths.iter().filter_map(id_of).collect();
        let is_excluded =
            |file: &InputFile| file.kind.file_id().is_some_and(|id| ids.contains(&id));
        self.files.retain(|file| !(file.is_from_directory && is_excluded(file)));
    }

    /// Whether standard output is redirected to this input, in which case reading might never end.
    pub fn is_output(&self, file: &InputFile) -> bool {
        self.output.is_some() && file.kind.file_id() == self.output
    }

    /// Returns the total size of the inputs, if they are all regular files.
    pub fn total_bytes(&self) -> Option<u64> {
        let length_of = |file: &InputFile| match file.kind {
            Kind::Regular { length, .. } => Some(length),
            _ => None,
        };
        self.files.iter().map(length_of).sum()
    }

    /// Fails if an input is missing or standard input is given twice. A command that needs all its
    /// inputs checks this before it spends hours on the first.
    pub fn ensure_all_available(&self) -> Result<()> {
        for file in self.files.iter().filter(|file| file.is_live() && !file.is_stdin()) {
            fs::metadata(&file.path).with_context(|| format!("{}: cannot open", file.name()))?;
        }
        ensure!(
            self.files.iter().filter(|file| file.is_stdin()).count() <= 1,
            "standard input can be read only once, so `-` can be given only once"
        );
        Ok(())
    }
}

impl InputFile {
    pub fn is_stdin(&self) -> bool {
        is_stdin(&self.path)
    }

    pub fn is_directory(&self) -> bool {
        matches!(self.kind, Kind::Directory)
    }

    /// Whether a read may block until another program writes, as it can on a pipe.
    pub fn is_live(&self) -> bool {
        self.kind.file_id().is_none()
    }

    /// Returns the input's name for messages.
    pub fn name(&self) -> String {
        if self.is_stdin() { "standard input".to_owned() } else { display_path(&self.path) }
    }

    /// Returns the name that is printed before the input's lines.
    pub fn label(&self) -> &[u8] {
        if self.is_stdin() { b"(standard input)" } else { self.path.as_os_str().as_bytes() }
    }

    /// Opens the file without reading from it.
    pub fn open_raw(&self) -> Result<File> {
        let name = self.name();
        match &self.kind {
            Kind::Directory => bail!("{name}: is a directory"),
            Kind::Unreadable(reason) => bail!("{name}: cannot read: {reason}"),
            Kind::Regular { .. } | Kind::Other => {}
        }
        let file = self.open_file().with_context(|| format!("{name}: cannot open"))?;
        if self.is_from_directory {
            ensure!(file.metadata()?.is_file(), "{name}: is no longer a regular file");
        }
        Ok(file)
    }

    /// Opens the input. Returns `None` for a file that was found in a directory and is not text.
    pub fn open(&self, options: TextOptions, monitor: &Arc<ReadMonitor>) -> Result<Option<Input>> {
        let opened = Input::from_file(&self.name(), self.open_raw()?, options, monitor);
        let mut input = self.skip_unsupported(opened)?;
        input.take_if(|input| self.is_from_directory && input.is_binary());
        Ok(input)
    }

    /// Returns `None` instead of the error for a format that cannot be read, if the file was found
    /// in a directory.
    pub fn skip_unsupported(&self, opened: Result<Input>) -> Result<Option<Input>> {
        match opened {
            Err(error) if self.is_from_directory && NotTextError::is_cause_of(&error) => Ok(None),
            opened => opened.map(Some),
        }
    }

    fn open_file(&self) -> std::io::Result<File> {
        if self.is_stdin() {
            return stdin().as_fd().try_clone_to_owned().map(File::from);
        }
        if !self.is_from_directory {
            return File::open(&self.path);
        }
        // A link or a pipe may have replaced the file since it was listed.
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Ok(rustix::fs::open(&self.path, flags, Mode::empty())?.into())
    }

    /// Whether `error`, which ended this input, means that the file is missing or cannot be read,
    /// as opposed to a fault in its content.
    pub fn is_unreadable(&self, error: &anyhow::Error) -> bool {
        let os_error = error.downcast_ref().and_then(std::io::Error::raw_os_error);
        os_error.is_some() || matches!(self.kind, Kind::Directory | Kind::Unreadable(_))
    }

    /// Fails if the file was truncated, replaced or removed after it was listed. The only input of
    /// a command cannot be confused with another, so it may be renamed.
    pub fn ensure_unchanged(&self, is_only_input: bool) -> Result<()> {
        let Kind::Regular { id: old_id, length: old_length } = self.kind else { return Ok(()) };
        if self.is_stdin() {
            return Ok(());
        }
        let change = match Kind::of(fs::metadata(&self.path).ok()) {
            Kind::Regular { id, length } if id == old_id && length < old_length => "truncated",
            Kind::Regular { id, .. } if id == old_id => return Ok(()),
            _ if is_only_input => return Ok(()),
            Kind::Regular { .. } => "rotated or replaced",
            _ => "rotated or removed",
        };
        bail!("{}: was {change} during the search, so lines may have been missed", self.name())
    }
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn metadata_of(stream: impl AsFd) -> Option<Metadata> {
    File::from(stream.as_fd().try_clone_to_owned().ok()?).metadata().ok()
}
