//! The choice of search: by which rule it probes, and whether it starts from the file's guide.
//!
//! Every choice gives the same answers. All but the default are there to be measured against it. A
//! search's *bracket* is the positions at which its key may still be.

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
pub const IBS_THETA: u64 = 2;

/// Interpolations that guided Adaptive Search makes before its halving rule applies. On even data
/// they close in from one side, so the rule would fire although all is well, and cost a page.
pub const FREE_INTERPOLATIONS: u32 = 4;
