//! Builds and merges indexes, using an external sort that runs in bounded memory.
//!
//! A key passes through these steps in order:
//!
//! | Step | Modules |
//! |---|---|
//! | The caller adds the key | `builder`, `draft`, `options` |
//! | Or an adder finds that it is new | `adder`, `key_set` |
//! | Or a merge reads it from an index | `merge`, `merge_keys`, `merge_ranges` |
//! | The key is encoded as a record of bytes | `item`, `block` |
//! | Records are sorted into runs | `sorter`, `sort_buffer`, `sort`, `run`, `spill` |
//! | The runs are merged | `run_merger`, `union` |
//! | Duplicate keys are resolved | `rules`, `resolve`, `value_list` |
//! | Overlapping ranges are resolved | `resolve_ranges`, `join_ranges`, `open_ranges`, `interval` |
//! | The pages of the index are written | `layout`, `writer`, `guides`, `hashes`, `pages` |
//! | The new index replaces the old file | `publish`, `target`, `change_limit` |

mod adder;
mod block;
mod builder;
mod change_limit;
mod draft;
mod guides;
mod hashes;
mod interval;
mod item;
mod join_ranges;
mod key_set;
mod layout;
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
mod value_list;
mod writer;

pub use adder::Adder;
pub use builder::Builder;
pub use draft::{Draft, merge};
pub use options::BuildOptions;
pub use rules::{Duplicates, Operation};
