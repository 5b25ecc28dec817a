//! Sorted files of keys, searched in a few page reads.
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
//! A [`Schema`] adds ranges, case folding or covering domains to a key type, and
//! [`Draft::values`] stores values beside the keys.
//!
//! For bulk work, parse keys into a [`Batch`], or [scan](Batch::scan) a log for them. Any number of
//! threads can [add](Builder::add) batches to one builder, and a [`Searcher`] looks them up with no
//! allocation.
//!
//! [`Index::contains`] needs no allocation either, so it suits a server that looks up a key for
//! each request. One that looks up batches should see [`Index::disable_sweep`].
//!
//! An [`Index`] is cheap to clone, and threads can share one. A [`Searcher`] or [`Keys`] borrows
//! it. To keep one in a struct or move it to a thread, call [`Searcher::into_owned`] or
//! [`Keys::into_owned`].
//!
//! A file must not be changed in place while it is open: see [`Index::open`].
//!
//! The default `cli` feature builds the `sortedfind` command. A library user can turn it off with
//! `default-features = false`.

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

pub use build::{BuildOptions, Builder, Draft, Duplicates, Operation, merge};
pub use error::{Error, Result};
pub use index::{Answers, Index, Info, Keys, Probe, Search, Searcher, Trace};
pub use key::{AsKey, Batch, Key, Schema, Values};
pub use key_type::KeyType;
pub use search::{Algorithm, Cost, Step, Strategy};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;
