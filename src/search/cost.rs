//! Instrumentation for searches: tracing their reads and counting their cost.
//!
//! Every search reports the keys and pages that it reads to an [`Observer`]. The default observer
//! ignores them, at the price of one branch per read. An observer can also pass the reads to a
//! [`Meter`], which sums them into a [`Cost`], or to a trace callback, which sees each one.

use std::ops::Range;

use super::table::Pages;
use crate::format::Section;

/// The kind of a probe, which tells how a search chose the key to read.
///
/// [`Searcher::trace`](crate::Searcher::trace) records a lookup as a series of
/// [`Probe`](crate::Probe)s, and each probe has a `Step`. A typical lookup of a number takes
/// `Guide` steps to reach a page, `Interpolation` steps to reach a cache line, and `Finish` steps
/// to reach the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// The search read a key from the index's *guide*, the small tree that leads from the header
    /// page to the pages where the target should be.
    Guide,
    /// The search read the first or the last stored key. A [plain](crate::Strategy::Plain) search
    /// needs both before it can interpolate.
    End,
    /// The search read the position where the target would be if the remaining keys were evenly
    /// spaced.
    Interpolation,
    /// The search read the middle of the remaining range, as binary search does.
    Halving,
    /// The search had already narrowed the range to one cache line, or to one position by hash, and
    /// read a key there to get the answer.
    Finish,
    /// The search looked up a string's hash in the index's hash table. The table stores positions
    /// instead of keys, so this probe has no key.
    Hash,
}

/// Describes one probe: a read of a single key, or of the two keys at the ends of a cache line.
#[derive(Clone, Debug)]
pub struct KeyRead<'a> {
    pub step: Step,
    pub page: u64,
    /// The number of keys that were read.
    pub accesses: u64,
    /// The stored bytes of the key that narrowed the search.
    pub seen: &'a [u8],
    /// The position of that key in its section.
    pub position: u64,
    /// The positions that may still contain the target after this read.
    pub left: Range<u64>,
}

impl<'a> KeyRead<'a> {
    /// Describes a read of a single key.
    pub fn one(step: Step, page: u64, seen: &'a [u8], position: u64, left: Range<u64>) -> Self {
        Self { step, page, accesses: 1, seen, position, left }
    }
}

/// Receives the events of a search. The default observer ignores them all.
#[derive(Default)]
pub struct Observer<'o> {
    pub meter: Option<&'o mut Meter>,
    pub trace: Option<&'o mut dyn FnMut(KeyRead<'_>)>,
    /// The number of rounds after which plain interpolation search, which can take linear time,
    /// falls back to binary search.
    pub round_limit: Option<u64>,
}

impl Observer<'_> {
    /// Returns true if there is a meter or a trace to report to.
    #[inline]
    pub fn is_active(&self) -> bool {
        self.meter.is_some() || self.trace.is_some()
    }

    /// Records that the search read a key. `describe` is only called if the observer is active.
    #[inline]
    pub fn record_read<'a>(&mut self, describe: impl FnOnce() -> KeyRead<'a>) {
        if self.is_active() {
            self.report(describe());
        }
    }

    fn report(&mut self, read: KeyRead<'_>) {
        self.update_cost(|cost| cost.accesses += read.accesses);
        self.touch(read.page);
        if let Some(trace) = &mut self.trace {
            trace(read);
        }
    }

    /// Returns the position at which a page starts, to describe a read. `page` is numbered from the
    /// start of the section, and may be the page after the last.
    ///
    /// Only a packed page itself has this position, and only a trace shows it. So the page is read
    /// only for a trace, and does not count toward the cost.
    pub fn first_position(&self, pages: &impl Pages, section: &Section, page: u64) -> u64 {
        if !section.is_packed() {
            return section.count.min(page * section.per_page);
        }
        let number = section.first_page + page;
        if self.trace.is_none() || number >= section.end_page() {
            return section.count;
        }
        // A damaged page fails only the lookups that need it.
        pages.checked(number).map_or(0, |page| section.positions(number, page).start)
    }

    /// Records that the current lookup needs `page`.
    pub fn touch(&mut self, page: u64) {
        if let Some(meter) = &mut self.meter
            && meter.pages.last() != Some(&page)
        {
            meter.pages.push(page);
        }
    }

    /// Applies `update` to the counters, if there is a meter.
    #[inline]
    pub fn update_cost(&mut self, update: impl FnOnce(&mut Cost)) {
        if let Some(meter) = &mut self.meter {
            update(&mut meter.cost);
        }
    }

    /// Records the start of one iteration of the search loop.
    #[inline]
    pub fn start_round(&mut self) {
        self.update_cost(|cost| cost.iterations += 1);
    }

    /// Ends the current lookup. Later reads are counted as part of the next one.
    pub fn finish(&mut self, found: bool) {
        if let Some(meter) = &mut self.meter {
            meter.finish(found);
        }
    }
}

/// Counters for the work done by a series of lookups.
///
/// To collect them, enable [`Searcher::counted`](crate::Searcher::counted), look up some keys, and
/// call [`Searcher::cost`](crate::Searcher::cost). The counts are deterministic. They depend on the
/// index, the keys and the [`Strategy`](crate::Strategy), but not on the machine or on which pages
/// are cached.
///
/// # Example
///
/// ```
/// use sortedfind::{Batch, Index};
///
/// let index = Index::open("fixtures/v1/u64.bin")?;
/// let mut batch = Batch::new(index.schema());
/// batch.push(49)?;
/// batch.push(50)?;
///
/// let mut searcher = index.searcher().counted(true);
/// searcher.find(&batch)?;
///
/// let cost = searcher.cost();
/// assert_eq!((cost.lookups, cost.found), (2, 1));
/// // Each lookup needs the header and one data page, and both need the same two pages.
/// assert_eq!(cost.pages_touched, 4);
/// assert_eq!(cost.pages_distinct, 2);
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// The number of keys that were looked up.
    pub lookups: u64,
    /// The number of those keys that were found.
    pub found: u64,
    /// The total number of stored keys that the lookups read. This includes the keys of the index's
    /// guide, the small tree that leads to the data pages.
    pub accesses: u64,
    /// The total number of rounds of the search loop. See [`Algorithm`](crate::Algorithm) for what
    /// each algorithm does in one round.
    pub iterations: u64,
    /// The number of distinct 4096-byte pages that each lookup needed, including the header, summed
    /// over all lookups. A page that two lookups needed counts twice.
    pub pages_touched: u64,
    /// The largest number of pages that any one lookup needed.
    pub pages_max: u64,
    /// The number of distinct pages that all the lookups needed together. A page that two lookups
    /// needed counts once.
    pub pages_distinct: u64,
    /// The number of lookups that reached the [round limit](crate::Searcher::round_limit). Their
    /// work after the limit is not counted, so if this is nonzero, the other counts are too low.
    pub cut_short: u64,
}

impl Cost {
    /// Adds the cost of other lookups. Pages that both have touched are counted twice as distinct.
    #[doc(hidden)]
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        Self {
            lookups: self.lookups + other.lookups,
            found: self.found + other.found,
            accesses: self.accesses + other.accesses,
            iterations: self.iterations + other.iterations,
            pages_touched: self.pages_touched + other.pages_touched,
            pages_max: self.pages_max.max(other.pages_max),
            pages_distinct: self.pages_distinct + other.pages_distinct,
            cut_short: self.cut_short + other.cut_short,
        }
    }
}

/// Accumulates the [`Cost`] of a series of lookups.
#[derive(Debug, Default)]
pub struct Meter {
    cost: Cost,
    /// The pages that the current lookup has touched, possibly with duplicates.
    pages: Vec<u64>,
    /// A bitset of the pages that any lookup has touched.
    touched: Vec<u64>,
}

impl Meter {
    pub fn cost(&self) -> Cost {
        let pages_distinct = self.touched.iter().map(|word| u64::from(word.count_ones())).sum();
        Cost { pages_distinct, ..self.cost }
    }

    fn finish(&mut self, found: bool) {
        self.pages.push(0); // Every lookup needs the header.
        self.pages.sort_unstable();
        self.pages.dedup();
        self.cost.lookups += 1;
        self.cost.found += u64::from(found);
        self.cost.pages_touched += self.pages.len() as u64;
        self.cost.pages_max = self.cost.pages_max.max(self.pages.len() as u64);
        while let Some(page) = self.pages.pop() {
            self.mark_touched((page / 64) as usize, 1 << (page % 64));
        }
    }

    fn mark_touched(&mut self, word: usize, bits: u64) {
        if word >= self.touched.len() {
            self.touched.resize(word + 1, 0);
        }
        self.touched[word] |= bits;
    }

    /// Adds the counts of another meter to this one.
    pub fn absorb(&mut self, other: &Self) {
        self.cost = self.cost.plus(other.cost);
        for (word, &bits) in other.touched.iter().enumerate() {
            self.mark_touched(word, bits);
        }
    }
}
