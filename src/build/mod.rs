//! Making files: sort, spill, merge, write, publish.

mod access;
mod block;
mod builder;
mod classes;
mod draft;
mod guides;
mod interval;
mod item;
mod merge;
mod merge_keys;
mod merge_ranges;
mod open_ranges;
mod operation;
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
mod spill_buffer;
mod spill_file;
mod target;
mod union;
mod value_pool;
mod writer;

pub use builder::Builder;
pub use draft::{Draft, merge};
pub use operation::Operation;
pub use options::BuildOptions;
pub use rules::Duplicates;
