//! The search algorithms, and the code that counts their cost. This module does no I/O itself: it
//! reads an index through the [`Pages`] trait.
//!
//! A search runs on one *section* of an index, which is a sorted array of fixed-width keys split
//! into data pages. A *slot* is the space for one key in a page. Each data page ends with a
//! *fence*, a copy of the next page's first key, so one page is always enough to prove that a key
//! is present or absent. Each section also has a *guide*, a small tree that leads from the header
//! to the pages where a key should be.
//!
//! Start reading at [`guided`], the default lookup for a single key. [`plain`] implements the
//! algorithms as they were published, [`hashed`] finds strings by their hashes, [`packed`] searches
//! pages that have no fixed-width slots, and [`lanes`] looks up many keys at once.

mod bisect;
mod bracket;
mod cost;
mod estimate;
mod fine_guide;
pub mod guided;
pub mod hashed;
pub mod lanes;
pub mod packed;
pub mod plain;
mod samples;
mod separators;
pub mod shape;
mod strategy;
mod table;
#[cfg(test)]
mod tests;
pub mod unevenness;
mod window;

pub use cost::{Cost, KeyRead, Meter, Observer, Step};
pub use fine_guide::{FineGuide, FineGuideBuilder, FineGuideMiss, PAGE_COST};
pub use guided::Guide;
pub use strategy::{Algorithm, Strategy};
pub use table::{Pages, Place, Table};
