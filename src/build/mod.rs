//! Making files: sort, spill, merge, write, publish.

mod access;
mod combine;
mod publish;
mod sort;
mod sorter;
mod spill;
mod target;
mod union;
mod writer;

use std::path::{Path, PathBuf};

pub use combine::{Operation, combine};
pub use publish::Draft;
pub use sorter::{Feed, Sorter};

use crate::error::Result;
use crate::index::Index;
use crate::key::{AsKey, KeyType, MAX_WIDTH, Raw, Schema};
use crate::{parallel, sys};

/// The least memory that a build plans with.
pub const MIN_MEMORY: usize = 1 << 20;
const MAX_THREADS: usize = 256;

/// The resources that a [`Builder`] or a [`merge`](crate::merge) may use. None of them changes
/// the bytes of the file.
///
/// ```
/// let options = sortedfind::BuildOptions::default().memory(64 << 20).threads(2);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct BuildOptions {
    memory: Option<usize>,
    threads: usize,
    temp_dir: Option<PathBuf>,
    force: bool,
}

impl BuildOptions {
    /// The bytes to sort in, and at least 1 MiB. More keys than fit are spilled to a temporary
    /// file. The default is 1 GiB, or less under a container's limit or `ulimit`.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// The threads to use. The default, 0, is one for each core, up to 16.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Where to spill. The default is the output's folder.
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(folder.into()), ..self }
    }

    /// Whether to replace an output that is neither empty nor a sortedfind file. By default that
    /// is [`Error::WouldOverwrite`](crate::Error::WouldOverwrite).
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    fn memory_bytes(&self) -> usize {
        self.memory
            .unwrap_or_else(|| sys::memory_to_plan_with().min(1 << 30) as usize)
            .max(MIN_MEMORY)
    }

    fn thread_count(&self) -> usize {
        if self.threads == 0 { parallel::default_threads() } else { self.threads.min(MAX_THREADS) }
    }
}

/// Makes a file from keys in any order, repeats and all, in bounded memory.
///
/// Nothing at the path changes until [`finish`](Self::finish) replaces it atomically. A builder
/// that is dropped leaves nothing behind.
///
/// ```
/// use sortedfind::{Builder, Index, KeyType};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("blocked.bin");
/// let mut builder = Builder::new(&path, KeyType::Ipv4)?;
/// builder.insert("192.0.2.1")?;
/// builder.insert(std::net::Ipv4Addr::new(192, 0, 2, 1))?;
/// assert!(builder.insert("192.0.2.0/24").is_err());
/// assert_eq!(builder.finish()?, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "nothing is written until `finish` is called"]
pub struct Builder {
    draft: Draft,
    sorter: Sorter,
    feed: Feed,
    schema: Schema,
}

impl Builder {
    /// Starts a file, with the default options.
    pub fn new(path: impl AsRef<Path>, key_type: KeyType) -> Result<Self> {
        Self::with_options(path, key_type, &BuildOptions::default())
    }

    /// Starts a file. It fails at once if the path may not or cannot be replaced.
    pub fn with_options(
        path: impl AsRef<Path>,
        key_type: KeyType,
        options: &BuildOptions,
    ) -> Result<Self> {
        let draft = Draft::new(path.as_ref(), options.force)?;
        let sorter = Sorter::new(options, draft.folder())?;
        Ok(Self { draft, sorter, feed: Feed::new(key_type), schema: key_type.into() })
    }

    /// Adds a key. The first `hex` key sets the length of them all.
    ///
    /// After an error that key is not in the builder, and every earlier one still is.
    pub fn insert(&mut self, key: impl AsKey) -> Result<()> {
        let mut scratch = [0; MAX_WIDTH];
        let key = key.encode(self.schema, &mut scratch)?;
        if let (KeyType::Hex, Raw::Bytes(digest)) = (self.schema.key_type, key) {
            self.schema.digest_bytes = Some(digest.len());
        }
        self.sorter.add(&mut self.feed, key)
    }

    /// Writes the file, syncs it and puts it in place. Returns the number of distinct keys.
    pub fn finish(mut self) -> Result<u64> {
        self.sorter.flush(&mut self.feed)?;
        drop(self.feed);
        let header = self.sorter.write(self.schema.key_type, self.draft.output(), &|_| {})?;
        self.draft.publish().map(|()| header.count)
    }
}

/// Writes the union, intersection or difference of some files, and returns its number of keys.
///
/// The result has the bytes that a [`Builder`] gives for the same keys. `output` is replaced
/// atomically and may be one of the inputs, which is how keys are added to a file or removed.
///
/// Such merges take turns, between threads and between processes. If another writer has replaced
/// that input since it was opened, the file that it left is read in its place, so that no key is
/// lost. (Not so if the old file is the only input, or the new one is an input too.)
///
/// ```
/// use sortedfind::{BuildOptions, Builder, Index, KeyType, Operation, merge};
///
/// # let folder = tempfile::tempdir()?;
/// # let [ids, gone] = ["ids.bin", "gone.bin"].map(|name| folder.path().join(name));
/// # for (path, keys) in [(&ids, 1..6), (&gone, 4..9)] {
/// #     let mut builder = Builder::new(path, KeyType::U64)?;
/// #     for key in keys { builder.insert(key)?; }
/// #     builder.finish()?;
/// # }
/// // `ids` holds 1 to 5, and `gone` holds 4 to 8.
/// let inputs = [Index::open(&ids)?, Index::open(&gone)?];
/// assert_eq!(merge(Operation::Subtract, &inputs, &ids, &BuildOptions::default())?, 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn merge<'a>(
    operation: Operation,
    inputs: impl IntoIterator<Item = &'a Index>,
    output: impl AsRef<Path>,
    options: &BuildOptions,
) -> Result<u64> {
    let mut readers: Vec<_> = inputs.into_iter().map(|index| &index.reader).collect();
    let mut draft = Draft::new(output.as_ref(), options.force)?;
    let own: Vec<usize> =
        (0..readers.len()).filter(|&at| draft.replaces(readers[at].origin())).collect();
    let current;
    if let ([at], 2..) = (&own[..], readers.len()) {
        current = draft.open(output.as_ref())?;
        readers[*at] = &current;
    }
    combine(operation, &readers, (draft, options), &|_| {}).map(|header| header.count)
}
