//! The sorted files that a query looks in, and going over to new ones while it runs.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};
use rustix::fs::{Mode, OFlags};
use sortedfind::Index;
use sortedfind::engine::filter::{Indexes, NamedIndex};
use sortedfind::engine::inputs::FileId;
use sortedfind::engine::pipeline::lock;

use crate::output::note;

/// Notices when another file takes a list's path.
pub struct IndexWatcher {
    state: Mutex<State>,
    reloads: bool,
}

struct State {
    current: Indexes,
    /// For each list, the last file seen at its path, whether or not it was taken.
    last_seen: Vec<Option<HeldFile>>,
    has_told_of_flag: bool,
}

/// While it is open, no other file can have its identity.
struct HeldFile {
    _file: Option<File>,
    identity: FileId,
    /// A file that was refused may only have been half written.
    length: u64,
}

impl HeldFile {
    /// It must be taken before the index is opened. If the path is replaced in between, the next
    /// look then finds a change.
    fn at(path: &Path) -> Option<Self> {
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let file = rustix::fs::open(path, flags, Mode::empty()).ok().map(File::from);
        // One that may not be read is still to be warned of only once.
        let metadata = file.as_ref().map_or_else(|| fs::metadata(path), File::metadata).ok()?;
        Some(Self { identity: FileId::of(&metadata), length: metadata.len(), _file: file })
    }
}

impl IndexWatcher {
    pub fn open(
        paths: &[PathBuf],
        reloads: bool,
        open: impl Fn(&Path) -> Result<Index>,
    ) -> Result<Self> {
        let last_seen = paths.iter().map(|path| HeldFile::at(path)).collect();
        let lists = paths.iter().map(|path| Ok(NamedIndex::new(path, open(path)?)));
        let current = lists.collect::<Result<_>>()?;
        Ok(Self {
            state: Mutex::new(State { current, last_seen, has_told_of_flag: false }),
            reloads,
        })
    }

    pub fn current(&self) -> Indexes {
        Arc::clone(&lock(&self.state).current)
    }

    /// The lists for lines that have just been read.
    pub fn latest(&self, is_live: bool) -> Indexes {
        let mut state = lock(&self.state);
        for number in 0..state.current.len() {
            let is_watched = self.reloads || is_live && !state.has_told_of_flag;
            if !is_watched || !state.is_replaced(number) {
                continue;
            }
            if self.reloads {
                state.reload(number);
            } else {
                state.has_told_of_flag = true;
                note!(
                    "{}: has been replaced, and the old file still answers; --reload goes over to \
                     each new one",
                    state.current[number].path.display()
                );
            }
        }
        Arc::clone(&state.current)
    }
}

impl State {
    /// A path with no file is taken to be between two.
    fn is_replaced(&self, number: usize) -> bool {
        let Ok(now) = fs::metadata(&self.current[number].path) else { return false };
        let Some(seen) = &self.last_seen[number] else { return false };
        seen.identity != FileId::of(&now) || seen.length != now.len()
    }

    fn reload(&mut self, number: usize) {
        let old = &self.current[number];
        let seen = HeldFile::at(&old.path);
        match successor(old) {
            Ok(new) => {
                let mut lists = self.current.to_vec();
                lists[number] = new;
                self.current = lists.into();
            }
            Err(error) => {
                note!("warning: the old list is kept; {}", crate::output::error_chain(&error))
            }
        }
        if seen.is_some() {
            self.last_seen[number] = seen;
        }
    }
}

/// The file that is now at a list's path, if it is sound and can take that list's place.
fn successor(old: &NamedIndex) -> Result<Arc<NamedIndex>> {
    let index = Index::open(&old.path)?;
    let name = old.path.display();
    let [was, is] = [&old.index, &index].map(Index::schema);
    ensure!(
        is.can_replace(was),
        "{name}: now has {is} keys, and had {was} keys; `build --type` fixes a list's type"
    );
    ensure!(index.value_names()? == old.index.value_names()?, "{name}: now has other columns");
    index.verify()?;
    Ok(NamedIndex::new(&old.path, index))
}
