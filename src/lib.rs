//! Sorted files of fixed-width keys, searched in two or three page reads.
//!
//! A [`Builder`] turns keys in any order into a file. An [`Index`] maps that file and answers
//! from it: is this key there, at which position, and what lies between these two? [`merge`]
//! makes one file from several.
//!
//! ```
//! use sortedfind::{Builder, Index, KeyType};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("ids.bin");
//! let mut builder = Builder::new(&path, KeyType::U64)?;
//! for id in [70, 12345, 3, 70] {
//!     builder.insert(id)?;
//! }
//! builder.finish()?;
//!
//! let index = Index::open(&path)?;
//! assert!(index.contains(12345)?);
//! assert_eq!(index.contains_batch(&["3", "4"])?, [true, false]);
//! assert_eq!(index.rank(70)?, Some(1));
//! assert_eq!(index.floor(100)?.and_then(|key| key.as_u64()), Some(70));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A file must not be changed in place while it is open: see [`Index::open`].
//!
//! The default `cli` feature builds the `sortedfind` command. A library user can turn it off with
//! `default-features = false`.

mod build;
mod error;
mod format;
#[path = "index/file.rs"]
mod index;
#[cfg(feature = "cli")]
#[path = "bin/sortedfind/input/mod.rs"]
mod input;
mod key;
mod key_type;
#[path = "bin/sortedfind/pipeline.rs"]
mod parallel;
mod search;
mod sys;

pub use build::{BuildOptions, Builder, Operation, merge};
pub use error::{Error, Result};
pub use index::{Index, Keys};
pub use key::{AsKey, Key, KeyType};
pub use search::{Algorithm, Cost, Strategy};

/// What the `sortedfind` command needs beyond the API. It is no part of the API, and may change
/// in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::build::{Draft, Feed, MIN_MEMORY, Sorter, combine};
    pub use crate::error::quoted;
    pub use crate::format::{Header, PAGE, VERSION};
    pub use crate::index::{Reader, Side};
    #[cfg(feature = "cli")]
    pub use crate::input::{
        Bad, Charset, Chunk, Delimiter, Field, Format, Input, InputError, Layout, Reading, Rows,
        Survey, Watch, all_delimiters, offset_after,
    };
    pub use crate::key::parse::bare;
    pub use crate::key::{KeyList, MAX_WIDTH, Raw, Schema};
    pub use crate::parallel::{default_threads, lock, ordered, unordered};
    pub use crate::search::{Meter, Observer, Place, Probe, Step, Unobserved};
    pub use crate::sys::{
        ExitWhenFull, Map, Usage, evict, exit_on_bus_error, ignore_file_size_signal,
        open_without_waiting, scan_integers, wait_readable, widen_pipe,
    };
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;
