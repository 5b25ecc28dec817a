//! The options of a build or a merge: memory, threads, the temporary directory, cancellation, and
//! which files may be replaced.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Error, Result};
use crate::{pipeline, sys};

/// The smallest memory budget. A smaller request is raised to this.
const MIN_MEMORY: usize = 1 << 20;
const MAX_DEFAULT_MEMORY: u64 = 1 << 30;
/// The thread count is reduced until each thread has at least this much memory.
const MIN_MEMORY_PER_THREAD: usize = 2 << 20;
const MAX_THREADS: usize = 256;

/// Options that control the resources of a [`Builder`](crate::Builder) or a
/// [`merge`](crate::merge). No option changes the bytes of the resulting index.
///
/// ```
/// let options = sortedfind::BuildOptions::default().memory(64 << 20).threads(2);
/// assert_eq!(options.thread_count(), 2);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct BuildOptions {
    memory: Option<usize>,
    threads: usize,
    pub(super) temp_dir: Option<PathBuf>,
    pub(super) force: bool,
    pub(super) max_change: Option<f64>,
    pub(super) cancel: CancelFlag,
}

impl BuildOptions {
    /// Sets the memory budget for sorting, in bytes. The minimum is 1 MiB.
    ///
    /// Keys that do not fit are spilled to a temporary file. The default is 1 GiB, or less if a
    /// container or `ulimit` restricts the memory of the process.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Sets the number of threads. The default, 0, means one thread per core, up to 16.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Sets the directory for temporary files. The default is the directory of the output.
    pub fn temp_dir(self, directory: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(directory.into()), ..self }
    }

    /// Sets whether to replace an existing output file that is neither empty nor an index. By
    /// default, such a file causes [`Error::WouldOverwrite`].
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Keeps the index at the output path if its size would change by more than `percent` percent.
    /// The build or merge then fails with [`Error::ChangeRejected`]. By default, there is no limit.
    ///
    /// The size is the number of keys. If either index has ranges, it is the number of keys that
    /// are covered, and IPv4 and IPv6 are compared separately. Growth from zero exceeds any finite
    /// limit. The old index is also kept if it is damaged, or if the new keys have an incompatible
    /// type. A negative or NaN limit makes the build or merge fail before it starts.
    ///
    /// ```
    /// use sortedfind::{BuildOptions, Builder, Error, KeyType};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("ids.bin");
    /// let options = BuildOptions::default().max_change(20.0);
    /// let build = |count: u64| {
    ///     let mut builder = Builder::with_options(&path, KeyType::U64, &options)?;
    ///     (0..count).try_for_each(|id| builder.insert(id))?;
    ///     builder.finish()
    /// };
    /// assert_eq!(build(100)?, 100);
    /// assert!(matches!(build(79), Err(Error::ChangeRejected { .. })));
    /// assert_eq!(build(80)?, 80);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn max_change(self, percent: f64) -> Self {
        Self { max_change: Some(percent), ..self }
    }

    /// Sets a flag that any thread can use to cancel the work.
    ///
    /// Soon after the flag becomes true, the build or merge fails with [`Error::Cancelled`] and
    /// leaves the old file in place.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use std::sync::atomic::{AtomicBool, Ordering};
    ///
    /// use sortedfind::{BuildOptions, Builder, Error, KeyType};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("ids.bin");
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

    /// Returns the memory budget in bytes, after applying the default and the minimum.
    #[doc(hidden)]
    pub fn memory_bytes(&self) -> usize {
        let default = || sys::build_memory_budget().min(MAX_DEFAULT_MEMORY) as usize;
        self.memory.unwrap_or_else(default).max(MIN_MEMORY)
    }

    /// Returns the number of threads that a build will use. This is also the number of threads that
    /// can call [`Builder::add`](crate::Builder::add) concurrently without exceeding the memory
    /// budget.
    pub fn thread_count(&self) -> usize {
        let requested = if self.threads == 0 { pipeline::default_threads() } else { self.threads };
        let affordable = self.memory_bytes() / MIN_MEMORY_PER_THREAD;
        requested.min(affordable).clamp(1, MAX_THREADS)
    }
}

/// The flag that another thread sets to cancel a build or a merge. The default value has no flag
/// and never cancels.
///
/// Every long-running step checks the flag once per few megabytes. The last check happens just
/// before the new index replaces the old file.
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
