//! Keeps the indexes of a query open, and reloads them when their files are replaced.

use std::fs::{self, File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use anyhow::{Error, Result, bail, ensure};
use rustix::fs::{Mode, OFlags};
use sortedfind::Index;
use sortedfind::engine::filter::{Indexes, NamedIndex, Origin, TextAllowList};
use sortedfind::engine::inputs::FileId;
use sortedfind::engine::pipeline::lock;
use sortedfind::engine::sniff::{IndexTraits, InputOptions};

use super::except;
use super::lists::{KeySource, ListOptions};
use crate::output::{error_chain, note};

/// The coarsest resolution of file timestamps. A file that changed more recently than this can
/// change again without getting a new timestamp.
const TIMESTAMP_RESOLUTION_SECONDS: u64 = 2;

/// The flags of a query that need the keys of an index, and so do not work with fingerprints.
#[derive(Clone, Copy, Default)]
pub struct KeyNeeds {
    /// A flag that needs the keys of every index.
    pub flag: Option<&'static str>,
    /// Whether `-w` applies, which needs only `text` and `bytes` keys.
    pub matches_words: bool,
}

impl KeyNeeds {
    fn check(self, index: &Index, path: &Path) -> Result<()> {
        if index.schema().fingerprint_bits().is_none() {
            return Ok(());
        }
        let problem = format!("{}: the index stores fingerprints instead of keys", path.display());
        if let Some(flag) = self.flag {
            bail!("{problem}, but {flag} needs the keys; build it without --fingerprint");
        }
        let key_type = index.key_type();
        let alternatives = if key_type.is_exact() { "-x, -k" } else { "--anywhere, -x, -k" };
        ensure!(
            !self.matches_words || key_type.is_typed(),
            "{problem}, but -w needs the keys of a {key_type} index; use {alternatives} or \
             --extract instead, or build it without --fingerprint"
        );
        Ok(())
    }
}

/// Owns the open indexes, and detects when a different file appears at an index's path.
pub struct IndexWatcher {
    state: Mutex<State>,
    /// Whether `--reload` was given.
    reloads: bool,
    options: InputOptions,
    needs: KeyNeeds,
}

struct State {
    /// The indexes to search, with their allow-lists attached.
    current: Indexes,
    /// The same indexes, followed by the allow-lists that are indexes.
    watched: Vec<Arc<NamedIndex>>,
    text_allow_lists: Vec<TextAllowList>,
    /// The last file seen at each watched path, whether it was loaded or rejected.
    last_seen: Vec<Option<SeenFile>>,
    has_suggested_reload: bool,
}

/// A file that was seen at an index's path. It is kept open so that the system cannot reuse its
/// inode number for another file.
struct SeenFile {
    _file: Option<File>,
    identity: FileId,
    length: u64,
    /// The time of the last change to the file's contents or permissions. It is `None` if that was
    /// too recent to be distinguished from the next change.
    change_time: Option<(i64, i64)>,
    rejection: Option<Rejection>,
}

/// Why a file was not loaded.
#[derive(PartialEq)]
enum Rejection {
    /// An I/O error, which may go away without any change to the file.
    Unreadable,
    /// The file is damaged, or it is still being written.
    Damaged,
    /// Any other error, with its message.
    Unsuitable(String),
}

impl Rejection {
    fn of(error: &Error) -> Self {
        match error.downcast_ref() {
            Some(sortedfind::Error::Io { .. }) => Self::Unreadable,
            Some(sortedfind::Error::Damaged { .. }) => Self::Damaged,
            _ => Self::Unsuitable(error.to_string()),
        }
    }
}

impl SeenFile {
    /// This must be called before the index is opened. If the file is replaced between the two
    /// steps, the next check then detects a change.
    fn open(path: &Path) -> Option<Self> {
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let file = rustix::fs::open(path, flags, Mode::empty()).ok().map(File::from);
        // An unreadable file is recorded too, so that it causes only one warning.
        let metadata = file.as_ref().map_or_else(|| fs::metadata(path), File::metadata).ok()?;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as i64;
        let is_settled = now.abs_diff(metadata.ctime()) > TIMESTAMP_RESOLUTION_SECONDS;
        Some(Self {
            _file: file,
            identity: FileId::of(&metadata),
            length: metadata.len(),
            change_time: is_settled.then(|| change_time(&metadata)),
            rejection: None,
        })
    }

    /// Whether the file that `metadata` describes is worth loading. A rejected file is tried again
    /// whenever it may have changed, because a download can fill it in without changing its length.
    fn is_outdated_by(&self, metadata: &Metadata) -> bool {
        let needs_retry = match self.rejection {
            None => false,
            Some(Rejection::Unreadable) => true,
            Some(_) => self.change_time != Some(change_time(metadata)),
        };
        needs_retry || self.identity != FileId::of(metadata) || self.length != metadata.len()
    }
}

fn change_time(metadata: &Metadata) -> (i64, i64) {
    (metadata.ctime(), metadata.ctime_nsec())
}

/// Opens an index or a text list, and records which file it came from.
fn open_source(
    source: &KeySource<'_>,
    list_options: &ListOptions,
    reloads: bool,
) -> Result<(Index, Origin, Option<SeenFile>)> {
    let path = source.name();
    let is_file = source.is_file();
    let seen = if is_file { SeenFile::open(path) } else { None };
    let (index, origin) = source.open(list_options)?;
    ensure!(
        !(reloads && is_file) || origin == Origin::Index,
        "{}: --reload needs an index, because a text list may be read while it is only \
         partly written; create one with `sortedfind build`",
        path.display()
    );
    Ok((index, origin, seen))
}

impl IndexWatcher {
    pub fn open(
        sources: &[KeySource<'_>],
        list_options: &ListOptions,
        reloads: bool,
        options: &InputOptions,
        needs: KeyNeeds,
    ) -> Result<Self> {
        let mut last_seen = Vec::new();
        let mut indexes = Vec::new();
        for source in sources {
            let path = source.name();
            let (index, origin, seen) = open_source(source, list_options, reloads)?;
            last_seen.push(seen);
            needs.check(&index, path)?;
            let traits = IndexTraits::of(&index, options)?;
            indexes.push(NamedIndex::with_origin(path, index, traits, origin));
        }
        let current = indexes.clone().into();
        Ok(Self {
            state: Mutex::new(State {
                current,
                watched: indexes,
                text_allow_lists: Vec::new(),
                last_seen,
                has_suggested_reload: false,
            }),
            reloads,
            options: options.clone(),
            needs,
        })
    }

    /// Returns a watcher that always has this index, whatever happens to its file.
    pub fn fixed(index: Arc<NamedIndex>) -> Self {
        let state = State {
            current: [index].into(),
            watched: Vec::new(),
            text_allow_lists: Vec::new(),
            last_seen: Vec::new(),
            has_suggested_reload: false,
        };
        Self {
            state: Mutex::new(state),
            reloads: false,
            options: InputOptions::default(),
            needs: KeyNeeds::default(),
        }
    }

    /// Opens the allow-lists for the indexes. Those that are indexes are watched too.
    pub fn open_allow_lists(&self, paths: &[PathBuf], list_options: &ListOptions) -> Result<()> {
        let mut state = lock(&self.state);
        let list_options = except::list_options(list_options, &state.current);
        for path in paths {
            let source = KeySource::IndexOrList(path);
            let (index, origin, seen) = open_source(&source, &list_options, self.reloads)?;
            if origin == Origin::Index {
                except::check_type(&index, path, &state.current)?;
                let traits = index.schema().into();
                state.watched.push(NamedIndex::new(path, index, traits));
                state.last_seen.push(seen);
            } else {
                let list = except::convert_lines(&index, path, &state.current, &list_options)?;
                state.text_allow_lists.push(list);
            }
            state.update_current();
        }
        Ok(())
    }

    /// Returns an upper bound for the number of open indexes and allow-lists.
    pub fn file_count(&self) -> usize {
        let state = lock(&self.state);
        state.watched.len() + state.text_allow_lists.len() * state.current.len()
    }

    /// Returns the open indexes, without checking for replacements.
    pub fn current(&self) -> Indexes {
        Arc::clone(&lock(&self.state).current)
    }

    /// Checks for replaced files, and returns the indexes to use for lines that have just been
    /// read. Without `--reload`, it only prints one note about a replacement, and only if the input
    /// is a live stream.
    pub fn latest(&self, is_live: bool) -> Indexes {
        let mut state = lock(&self.state);
        for number in 0..state.watched.len() {
            let is_watched = self.reloads || is_live && !state.has_suggested_reload;
            let is_index = state.watched[number].origin == Origin::Index;
            if !is_watched || !is_index || !state.is_replaced(number) {
                continue;
            }
            if self.reloads {
                // The flags only concern the indexes that the input is parsed for.
                let is_allow_list = number >= state.current.len();
                if is_allow_list {
                    state.reload(number, &InputOptions::default(), KeyNeeds::default());
                } else {
                    state.reload(number, &self.options, self.needs);
                }
            } else {
                state.has_suggested_reload = true;
                note!(
                    "{}: the index has been replaced, but this query still uses the old one; pass \
                     --reload to switch to new versions automatically",
                    state.watched[number].path.display()
                );
            }
        }
        Arc::clone(&state.current)
    }
}

impl State {
    fn update_current(&mut self) {
        let (indexes, allow_lists) = self.watched.split_at(self.current.len());
        self.current = except::attach(indexes, allow_lists, &self.text_allow_lists);
    }

    /// Whether the file at an index's path has changed. If the path does not exist, a replacement
    /// is assumed to be in progress, and it does not count as a change yet.
    fn is_replaced(&self, number: usize) -> bool {
        let Ok(metadata) = fs::metadata(&self.watched[number].path) else { return false };
        self.last_seen[number].as_ref().is_none_or(|seen| seen.is_outdated_by(&metadata))
    }

    /// Switches to the new file, or warns and keeps the old index if the new one cannot be used. A
    /// file that is rejected again for the same reason causes no further warning.
    fn reload(&mut self, number: usize, options: &InputOptions, needs: KeyNeeds) {
        let old = &self.watched[number];
        let Some(mut seen) = SeenFile::open(&old.path) else { return };
        let same_file = self.last_seen[number].take().filter(|last| last.identity == seen.identity);
        let earlier_rejection = same_file.and_then(|last| last.rejection);
        match open_replacement(old, options, needs) {
            Ok(new) => {
                if earlier_rejection.is_some() {
                    note!("{}: the new index is now valid, and is in use", old.path.display());
                }
                self.watched[number] = new;
                self.update_current();
            }
            Err(error) => {
                seen.rejection = Some(Rejection::of(&error));
                if seen.rejection != earlier_rejection {
                    note!("warning: keeping the old index; {}", error_chain(&error));
                }
            }
        }
        self.last_seen[number] = Some(seen);
    }
}

/// Opens the file that is at `old`'s path. Fails if it is damaged, if its key type or value columns
/// are incompatible with `old`, or if it has only fingerprints and the query needs keys.
fn open_replacement(
    old: &NamedIndex,
    options: &InputOptions,
    needs: KeyNeeds,
) -> Result<Arc<NamedIndex>> {
    let index = Index::open(&old.path)?;
    let name = old.path.display();
    let old_schema = old.index.schema();
    let new_schema = index.schema();
    ensure!(
        new_schema.can_replace(old_schema),
        "{name}: the new index has {new_schema} keys, but the old one has {old_schema} \
         keys; use `build --type` to keep the type the same"
    );
    ensure!(
        index.value_names()? == old.index.value_names()?,
        "{name}: the new index has different value columns"
    );
    needs.check(&index, &old.path)?;
    index.verify()?;
    let separates_fields = old.traits.separates_fields;
    ensure!(
        index.is_empty() || IndexTraits::of(&index, options)?.separates_fields == separates_fields,
        "{name}: only one of the old and the new index has keys made of several fields"
    );
    Ok(NamedIndex::new(&old.path, index, IndexTraits { schema: new_schema, separates_fields }))
}
