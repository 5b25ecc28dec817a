//! The memory, threads and temporary folder that a build or a merge may use, and their defaults.
//!
//! The flag by which another thread stops a build or a merge.
//!
//! Each step that can be long looks at it once for every few megabytes, and the last look comes just
//! before the new file takes the old one's place.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::{pipeline, sys};

/// The least memory that a build plans with.
const MIN_MEMORY: usize = 1 << 20;
const MAX_DEFAULT_MEMORY: u64 = 1 << 30;
/// With less than this for each, fewer threads are used.
const MIN_MEMORY_PER_THREAD: usize = 2 << 20;
const MAX_THREADS: usize = 256;

/// The resources that a [`Builder`](crate::Builder) or a [`merge`](crate::merge) may use. None of
/// them changes the bytes of the file.
///
/// ```
/// let options = sortedfind::BuildOptions::default().memory(64 << 20).threads(2);
/// assert_eq!((options.memory_bytes(), options.thread_count()), (64 << 20, 2));
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct BuildOptions {
    memory: Option<usize>,
    threads: usize,
    pub(super) temp_dir: Option<PathBuf>,
    pub(super) force: bool,
    pub(super) cancel: CancelFlag,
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

    /// A flag that any thread may set to stop the work. The build or merge then soon fails
    /// with [`Error::Cancelled`](crate::Error::Cancelled), and the old file stays.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use std::sync::atomic::{AtomicBool, Ordering};
    ///
    /// use sortedfind::{BuildOptions, Builder, Error, KeyType};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("ids.bin");
    /// let flag = Arc::new(AtomicBool::new(false));
    /// let options = BuildOptions::default().cancel_flag(Arc::clone(&flag));
    /// let builder = Builder::with_options(&path, KeyType::U64, &options)?;
    /// flag.store(true, Ordering::Relaxed);
    /// assert!(matches!(builder.finish(), Err(Error::Cancelled)) && !path.exists());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn cancel_flag(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: CancelFlag(Some(flag)), ..self }
    }

    /// The memory that a build will plan with.
    pub fn memory_bytes(&self) -> usize {
        let default = || sys::memory_to_plan_with().min(MAX_DEFAULT_MEMORY) as usize;
        self.memory.unwrap_or_else(default).max(MIN_MEMORY)
    }

    /// The threads that a build will use, and that may [add](crate::Builder::add) to it at once
    /// within its memory.
    pub fn thread_count(&self) -> usize {
        let asked = if self.threads == 0 { pipeline::default_threads() } else { self.threads };
        let affordable = self.memory_bytes() / MIN_MEMORY_PER_THREAD;
        asked.min(affordable).clamp(1, MAX_THREADS)
    }
}

/// The default is never set.
#[derive(Clone, Debug, Default)]
pub struct CancelFlag(pub Option<Arc<AtomicBool>>);

impl CancelFlag {
    #[inline]
    pub fn ensure_not_cancelled(&self) -> Result<()> {
        match &self.0 {
            Some(flag) if flag.load(Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}
