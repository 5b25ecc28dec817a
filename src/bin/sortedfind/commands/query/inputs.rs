//! The inputs of a query: the paths that were given, and the files in any folders among them.
//!
//! All are listed before the first is read. Logs that are rotated meanwhile trade names, so that one
//! may be read twice and another never. Each input is therefore compared with its listing at the end.

use std::fs::{self, File, Metadata};
use std::io::{stdin, stdout};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::{Mode, OFlags};
use sortedfind::engine::display::display_path;
use sortedfind::engine::text::{Input, NotText, ReadMonitor, TextOptions};
use walkdir::WalkDir;

use super::identity::{Identity, metadata_of};

pub struct ListedInput {
    pub path: PathBuf,
    /// It was found in a folder, and so is skipped unless it is text.
    is_from_folder: bool,
    /// There is one if it is a regular file.
    listing: Option<Listing>,
    /// Why it cannot be read, if that is known already.
    error: Option<String>,
}

#[derive(Clone, Copy)]
struct Listing {
    identity: Identity,
    length: u64,
}

pub struct Inputs {
    pub all: Vec<ListedInput>,
    /// The links, pipes, sockets and devices in folders.
    pub passed_over: Vec<PathBuf>,
    /// The regular file that the output goes to.
    output: Option<Identity>,
}

impl Inputs {
    /// No path stands for standard input, or for the working folder if folders are read.
    pub fn list(paths: &[PathBuf], reads_folders: bool) -> Self {
        let output = metadata_of(stdout()).and_then(listing).map(|listing| listing.identity);
        let mut inputs = Self { all: Vec::new(), passed_over: Vec::new(), output };
        match paths {
            [] if reads_folders => inputs.add_folder(Path::new("."), Path::new(".")),
            [] => inputs.add(Path::new("-"), false),
            _ => paths.iter().for_each(|path| inputs.add(path, reads_folders)),
        }
        inputs
    }

    fn add(&mut self, path: &Path, reads_folders: bool) {
        let metadata = if is_stdin(path) { metadata_of(stdin()) } else { fs::metadata(path).ok() };
        let is_folder = !is_stdin(path) && metadata.as_ref().is_some_and(Metadata::is_dir);
        if is_folder && reads_folders {
            return self.add_folder(path, Path::new(""));
        }
        self.all.push(ListedInput {
            path: path.to_owned(),
            is_from_folder: false,
            listing: metadata.and_then(listing),
            error: is_folder.then(|| "is a directory; -r reads the files in it".to_owned()),
        });
    }

    /// `unspoken` is left off the start of each path.
    fn add_folder(&mut self, folder: &Path, unspoken: &Path) {
        let shown = |path: &Path| match path.strip_prefix(unspoken) {
            Ok(rest) if unspoken != "" && rest != "" && !is_stdin(rest) => rest.to_owned(),
            _ => path.to_owned(),
        };
        for entry in WalkDir::new(folder).sort_by_file_name() {
            let (path, listing, error) = match entry {
                Ok(entry) if entry.depth() == 0 || entry.file_type().is_dir() => continue,
                Ok(entry) if !entry.file_type().is_file() => {
                    self.passed_over.push(shown(entry.path()));
                    continue;
                }
                Ok(entry) => (shown(entry.path()), entry.metadata().ok().and_then(listing), None),
                Err(error) => {
                    let cause = error.io_error().map_or(error.to_string(), ToString::to_string);
                    let path = shown(error.path().unwrap_or(folder));
                    (path, None, Some(format!("cannot read: {cause}")))
                }
            };
            let input = ListedInput { path, is_from_folder: true, listing, error };
            if !self.is_output(&input) {
                self.all.push(input);
            }
        }
    }

    /// Whether an input is the file that the output goes to, so that it might never end.
    pub fn is_output(&self, input: &ListedInput) -> bool {
        input.listing.is_some_and(|listing| Some(listing.identity) == self.output)
    }
}

fn listing(metadata: Metadata) -> Option<Listing> {
    metadata
        .is_file()
        .then(|| Listing { identity: Identity::of(&metadata), length: metadata.len() })
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

impl ListedInput {
    pub fn is_stdin(&self) -> bool {
        is_stdin(&self.path)
    }

    /// Whether it may wait for another program.
    pub fn is_live(&self) -> bool {
        self.listing.is_none()
    }

    /// What messages call it.
    pub fn name(&self) -> String {
        if self.is_stdin() { "standard input".to_owned() } else { display_path(&self.path) }
    }

    /// What stands before its lines.
    pub fn label(&self) -> &[u8] {
        if self.is_stdin() { b"(standard input)" } else { self.path.as_os_str().as_bytes() }
    }

    /// Returns `None` for a file in a folder that is not text.
    pub fn open(&self, options: TextOptions, monitor: &Arc<ReadMonitor>) -> Result<Option<Input>> {
        let name = self.name();
        if let Some(error) = &self.error {
            bail!("{name}: {error}");
        }
        if !self.is_from_folder {
            return Input::open(&self.path, options, monitor).map(Some);
        }
        // Since it was listed, a link or a pipe may have taken its place.
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let opened = rustix::fs::open(&self.path, flags, Mode::empty());
        let file = File::from(opened.with_context(|| format!("{name}: cannot open"))?);
        ensure!(file.metadata()?.is_file(), "{name}: is no longer a regular file");
        match Input::of_file(&name, file, options, monitor) {
            Ok(mut input) => Ok((!input.is_binary()).then_some(input)),
            Err(error) if NotText::is_cause_of(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Fails if its path no longer leads to all that was listed there. An input that is alone has no
    /// other to be mistaken for, and may be renamed.
    pub fn ensure_unchanged(&self, is_alone: bool) -> Result<()> {
        let Some(before) = self.listing.filter(|_| !self.is_stdin()) else { return Ok(()) };
        let change = match fs::metadata(&self.path).ok().and_then(listing) {
            Some(now) if now.identity == before.identity && now.length < before.length => {
                "cut short"
            }
            Some(now) if now.identity == before.identity => return Ok(()),
            _ if is_alone => return Ok(()),
            Some(_) => "rotated or replaced",
            None => "rotated or removed",
        };
        bail!("{}: was {change} during the search, so lines may have been missed", self.name())
    }
}
