//! Stores a large set of keys in a sorted file, the *index*, and looks keys up in a few page reads.
//!
//! A [`Builder`] takes keys in any order and writes an index, using a bounded amount of memory. An
//! [`Index`] maps that file into memory and answers queries: whether it contains a key, at which
//! position, and which keys lie in a range. [`merge`] combines several indexes into one.
//!
//! ```
//! use sortedfind::{Builder, Index, KeyType};
//!
//! # let directory = tempfile::tempdir()?;
//! # let path = directory.path().join("ids.bin");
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
//! # Building
//!
//! A [`KeyType`] says how keys are parsed and ordered. A [`Schema`] adds options to it, such as
//! ignoring case.
//!
//! - To store **ranges** of addresses or integers, build with [`Schema::with_ranges`].
//! - To store **values** with the keys, start from a [`Draft`], name the columns with
//!   [`Draft::values`], and call [`Draft::build`] to get the builder.
//! - To make the index **smaller**, [pack](Draft::packed) integers and IPv4 addresses, or store
//!   [fingerprints](Schema::with_fingerprints) of other keys.
//! - To **add** keys to an index and learn which of them are new, use an [`Adder`].
//! - To build on several threads, parse keys into a [`Batch`] on each and [add](Builder::add) the
//!   batches to one builder.
//!
//! [`merge`] is safe when another process replaces one of its inputs at the same time: it reopens
//! that input and tries again. [`Draft::merge`] takes indexes that are already open, and does not
//! notice if one of them was replaced before the call. Use `merge` to update an index in place.
//!
//! # Searching
//!
//! [`Index::contains`] looks up one key without allocating, so it suits a server that checks a key
//! for each request. For bulk work, parse keys into a [`Batch`], or [scan](Batch::scan) a log for
//! them, and pass the batch to a [`Searcher`]. A server that looks up batches should consider
//! [`Index::disable_sweep`].
//!
//! An `Index` is cheap to clone, and threads can share one. A `Searcher` or a [`Keys`] iterator
//! borrows it. To store one in a struct or move it to another thread, call [`Searcher::into_owned`]
//! or [`Keys::into_owned`].
//!
//! An index must not be modified in place while it is open. See [`Index::open`].
//!
//! # Features
//!
//! The default `cli` feature builds the `sortedfind` command. If you only need the library, turn it
//! off with `default-features = false`.

mod build;
#[cfg(feature = "engine")]
#[doc(hidden)]
pub mod engine;
mod error;
mod format;
mod index;
mod key;
mod key_type;
mod pipeline;
mod search;
mod sys;

pub use build::{Adder, BuildOptions, Builder, Draft, Duplicates, Operation, merge};
pub use error::{Error, Result};
pub use index::{Answers, Index, Info, Keys, Searcher};
pub use key::{AsKey, Batch, Key, Schema, Values};
pub use key_type::KeyType;
#[doc(hidden)]
pub use research::{Algorithm, Cost, Probe, Search, Step, Strategy, Trace};

/// Types for studying the search itself: choosing an algorithm, counting its cost, and tracing its
/// probes. Ordinary lookups need none of them. They are also available at the crate root.
pub mod research {
    pub use crate::index::{Probe, Search, Trace};
    pub use crate::search::{Algorithm, Cost, Step, Strategy};
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;
