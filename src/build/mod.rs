//! Making files: sort, spill, merge, write, publish.

mod access;
mod builder;
mod classes;
mod combine;
mod draft;
mod entry;
mod guides;
mod open_ranges;
mod operation;
mod options;
mod overlap;
mod pages;
mod pool;
mod publish;
mod records;
mod resolve;
mod run;
mod sift;
mod sort;
mod sorter;
mod spill;
mod target;
mod union;
mod writer;

pub use builder::Builder;
pub use draft::{Draft, merge};
pub use operation::Operation;
pub use options::BuildOptions;
pub use resolve::Duplicates;
