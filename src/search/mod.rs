//! The search algorithms and the counting of their cost. No I/O happens here.

mod cost;
pub mod lanes;
mod padded;
pub mod plain;
mod proof;
pub mod roughness;
pub mod shape;

pub use cost::{Cost, Meter, Observer, Probe, Step, Unobserved};
pub use lanes::Guide;

use crate::error::{Error, Result};
use crate::format::Page;

/// A rule for choosing the next probe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// Adaptive Search: interpolate, then halve unless that already halved the bracket.
    #[default]
    Adaptive,
    /// Always halve.
    Binary,
    /// Always interpolate. On skewed keys this takes linear time.
    Interpolation,
    /// Interpolation-Binary Search: interpolate and halve by turns.
    Ibs,
}

impl Algorithm {
    /// Every algorithm.
    pub const ALL: &'static [Self] =
        &[Self::Binary, Self::Interpolation, Self::Ibs, Self::Adaptive];

    /// The name that the command's `--algorithm` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Adaptive => "adaptive",
            Self::Binary => "binary",
            Self::Interpolation => "interpolation",
            Self::Ibs => "ibs",
        }
    }
}

/// An algorithm and the way that it is run. The default is the lookup that
/// [`Index::contains`](crate::Index::contains) uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// From the bracket that the file's guide gives, a cache line a probe.
    Guided(Algorithm),
    /// As published: over the whole file, one key a probe.
    Plain(Algorithm),
}

impl Default for Strategy {
    fn default() -> Self {
        Self::Guided(Algorithm::Adaptive)
    }
}

/// Below this bracket size, Interpolation-Binary Search only halves.
const IBS_THETA: u64 = 2;

/// Where a key is, or would be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// The number of stored keys below it.
    pub rank: u64,
    pub found: bool,
}

/// The pages of a file, as a search sees them.
pub trait Pages {
    /// Every page. One may be read only when it is checked; the header always is.
    fn all(&self) -> &[Page];
    fn is_checked(&self, page: u64) -> bool;
    /// Fetches these pages, together if that is faster, and checks them.
    fn check(&self, pages: &mut [u64]) -> Result<()>;
    /// The error for a page that is sound by itself, and does not go with its neighbours.
    fn misfit(&self, page: u64) -> Error;

    #[inline]
    fn checked(&self, page: u64) -> Result<&Page> {
        if !self.is_checked(page) {
            self.check(&mut [page])?;
        }
        Ok(&self.all()[page as usize])
    }
}
