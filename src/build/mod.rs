//! Making files, by an external sort in bounded memory. A key passes through these in turn:
//!
//! | Step | Modules |
//! |---|---|
//! | It is given, or read from a file | `builder`, `draft`, `merge`, `merge_keys`, `merge_ranges` |
//! | It becomes a record of bytes | `item`, `block` |
//! | Records are sorted into runs | `sorter`, `sort_buffer`, `sort`, `run`, `spill` |
//! | The runs are merged | `run_merger`, `union` |
//! | Duplicates and overlaps are settled | `rules`, `resolve`, `resolve_ranges`, `open_ranges` |
//! | Pages are written | `writer`, `guides`, `hashes`, `pages` |
//! | The file replaces the old one | `publish`, `target` |

mod block;
mod builder;
mod draft;
mod guides;
mod hashes;
mod interval;
mod item;
mod merge;
mod merge_keys;
mod merge_ranges;
mod open_ranges;
mod options;
mod pages;
mod publish;
mod resolve;
mod resolve_ranges;
mod rules;
mod run;
mod run_merger;
mod sort;
mod sort_buffer;
mod sorter;
mod spill;
mod target;
mod union;
mod writer;

pub use builder::Builder;
pub use draft::{Draft, merge};
pub use options::BuildOptions;
pub use rules::{Duplicates, Operation};
