//! The public options that select a search algorithm, and the constants that tune the algorithms.

/// A rule for choosing which key a search reads next.
///
/// Every algorithm keeps a range of positions that may still contain the target key. It repeatedly
/// *probes* the range, by reading a key inside it, and discards the side that cannot contain the
/// target. There are two ways to choose a probe:
///
/// - *Bisection* reads the middle of the range, as binary search does.
/// - *Interpolation* reads the position where the target would be if the keys in the range were
///   evenly spaced.
///
/// All algorithms return the same answers and differ only in [`Cost`](crate::Cost). The
/// alternatives to the default exist for comparison. To use one, wrap it in a [`Strategy`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// Adaptive Search, the default. Each round interpolates, and then also bisects if more than
    /// half of the range remains.
    ///
    /// It needs few more probes than interpolation search on evenly distributed keys, and O(log n)
    /// probes in the worst case. See Bonasera et al., ["Adaptive Search over Sorted
    /// Sets"](https://arxiv.org/abs/1502.03845).
    #[default]
    Adaptive,
    /// Binary search. Each round bisects, so a lookup takes about log2(n) probes whatever the keys
    /// are.
    Binary,
    /// Interpolation search. Each round interpolates.
    ///
    /// It needs very few probes on evenly distributed keys, but can take linear time on skewed
    /// ones. [`Searcher::round_limit`](crate::Searcher::round_limit) bounds that time for
    /// [`Strategy::Plain`].
    Interpolation,
    /// Interpolation-Binary Search (IBS). Each round interpolates and then always bisects.
    Ibs,
}

impl Algorithm {
    /// All the algorithms, for iterating over them.
    pub const ALL: &'static [Self] =
        &[Self::Binary, Self::Interpolation, Self::Ibs, Self::Adaptive];

    /// Returns the algorithm's lowercase name, as accepted by the `--algorithm` flag of the
    /// `sortedfind` command.
    pub fn name(self) -> &'static str {
        match self {
            Self::Adaptive => "adaptive",
            Self::Binary => "binary",
            Self::Interpolation => "interpolation",
            Self::Ibs => "ibs",
        }
    }
}

/// How a lookup searches an index: which [`Algorithm`] it uses, and whether it uses the index's
/// guide.
///
/// The *guide* is a small tree of keys stored in the index. It narrows a search to a few pages
/// before the algorithm starts.
///
/// Every strategy returns the same answers. The default, `Guided(Algorithm::Adaptive)`, is the
/// fastest and is what [`Index::contains`](crate::Index::contains) uses. To measure another one,
/// pass it to [`Searcher::strategy`](crate::Searcher::strategy).
///
/// # Example
///
/// ```
/// use sortedfind::{Algorithm, Batch, Index, Strategy};
///
/// let index = Index::open("fixtures/v1/u64.bin")?;
/// let mut batch = Batch::new(index.schema());
/// batch.push(49)?;
///
/// for &algorithm in Algorithm::ALL {
///     let mut searcher = index.searcher().strategy(Strategy::Plain(algorithm)).counted(true);
///     assert!(searcher.find(&batch)?.found().eq([true]));
///     println!("{} read {} keys", algorithm.name(), searcher.cost().accesses);
/// }
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// Follows the guide first, and runs the algorithm only on the pages that the guide selects.
    /// Each probe reads the keys at both ends of a cache line.
    Guided(Algorithm),
    /// Runs the algorithm as it was published. It ignores the guide, starts from the full range of
    /// keys, and reads one key per probe.
    Plain(Algorithm),
}

impl Default for Strategy {
    fn default() -> Self {
        Self::Guided(Algorithm::Adaptive)
    }
}

/// Interpolation-Binary Search skips interpolation once the remaining range is this small.
pub const IBS_THETA: u64 = 2;

/// The number of interpolations that guided Adaptive Search makes before it considers bisecting.
///
/// On evenly distributed keys, interpolation tends to approach the target from one side. The range
/// then shrinks by less than half even though the search is converging, and bisecting it would read
/// an extra page for nothing.
pub const FREE_INTERPOLATIONS: u32 = 4;
