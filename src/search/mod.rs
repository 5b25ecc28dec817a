//! The search algorithms and the counting of their cost. No I/O happens here.
//!
//! Begin with [`guided`], the lookup that users get. [`plain`] has the algorithms as published, and
//! [`lanes`] runs the guided lookup for many keys at once.

mod bracket;
mod cost;
mod estimate;
mod guide;
pub mod guided;
mod halve;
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

pub use cost::{Cost, KeyRead, Meter, Observer, Step};
pub use guide::Guide;
pub use strategy::{Algorithm, Strategy};
pub use table::{Pages, Place, Table};
