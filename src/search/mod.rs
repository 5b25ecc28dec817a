//! The search algorithms and the counting of their cost. No I/O happens here.
//!
//! A search works on one *section* of a file: a sorted array of keys of one width, cut into data
//! pages. Each data page ends with a *fence*, a copy of the next page's first key, so that a single
//! page can prove any answer. A section's *guide* is a small tree that leads from the header to the
//! pages on which a key should be.
//!
//! Begin with [`guided`], the lookup that users get. [`plain`] has the algorithms as published,
//! [`hashed`] finds strings by their hashes, and [`lanes`] looks up many keys at once.

mod bisect;
mod bracket;
mod cost;
mod estimate;
mod fine_guide;
pub mod guided;
pub mod hashed;
pub mod lanes;
pub mod plain;
pub mod roughness;
mod samples;
mod separators;
pub mod shape;
mod strategy;
mod table;
#[cfg(test)]
mod tests;
mod window;

pub use cost::{Cost, KeyRead, Meter, Observer, Step};
pub use fine_guide::FineGuide;
pub use guided::Guide;
pub use samples::Samples;
pub use strategy::{Algorithm, Strategy};
pub use table::{Pages, Place, Table};
