//! Making files: sort, spill, merge, write, publish.

mod access;
mod builder;
mod combine;
mod draft;
mod options;
mod publish;
mod relay;
mod sort;
mod sorter;
mod spill;
mod target;
mod union;
mod writer;

pub use builder::Builder;
pub use combine::Operation;
pub use draft::{Draft, merge};
pub use options::BuildOptions;
