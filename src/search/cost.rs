//! Watching a search. The searches report to an [`Observer`]; with [`Unobserved`] the reports
//! compile to nothing, so the search that is counted is the one that always runs.

/// Why a probe went where it did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// A sample key in the header or a guide page.
    Guide,
    /// The file's first or last key, with which a plain search starts.
    End,
    Interpolation,
    Halving,
    /// A key inside the cache line that holds the answer.
    Finish,
}

/// One read of a key, or of the two keys at the ends of a cache line.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub step: Step,
    pub page: u64,
    /// The positions of the keys read, which are equal if it was one key.
    pub first: u64,
    pub last: u64,
    /// The positions still in question afterwards are `bot..top`.
    pub bot: u64,
    pub top: u64,
}

/// Lookups run side by side, so each report names the lane of the lookup that it is about.
pub trait Observer {
    /// Whether probes are worth describing to it.
    const WATCHES: bool = true;

    fn probe(&mut self, _lane: usize, _probe: Probe) {}
    /// A round of the search loop began.
    fn round(&mut self) {}
    fn finish(&mut self, _lane: usize, _found: bool) {}
    /// Whether plain interpolation, which can take linear time, is to give up this lookup. Its
    /// answer then means nothing.
    fn give_up(&mut self, _rounds: u64) -> bool {
        false
    }
}

pub struct Unobserved;

impl Observer for Unobserved {
    const WATCHES: bool = false;
}

/// What some lookups cost, summed. The counts depend only on the file and the keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// Keys searched for.
    pub lookups: u64,
    /// Keys that were present.
    pub found: u64,
    /// Keys read from the file, guide samples included.
    pub accesses: u64,
    /// Rounds of the search loop.
    pub iterations: u64,
    /// The distinct 4096-byte pages that each lookup needs on its own, the header included.
    pub pages_touched: u64,
    /// The most pages that one lookup needed.
    pub pages_max: u64,
    /// Distinct pages over all the lookups.
    pub pages_distinct: u64,
}

/// The observer that adds up a [`Cost`].
#[derive(Debug, Default)]
pub struct Meter {
    cost: Cost,
    /// The pages of each lookup under way.
    lanes: Vec<Vec<u64>>,
    /// One bit for each page that any lookup touched.
    seen: Vec<u64>,
}

impl Meter {
    pub fn cost(&self) -> Cost {
        let pages_distinct = self.seen.iter().map(|word| u64::from(word.count_ones())).sum();
        Cost { pages_distinct, ..self.cost }
    }

    /// Adds the lookups of another meter.
    pub fn absorb(&mut self, other: &Self) {
        self.cost.lookups += other.cost.lookups;
        self.cost.found += other.cost.found;
        self.cost.accesses += other.cost.accesses;
        self.cost.iterations += other.cost.iterations;
        self.cost.pages_touched += other.cost.pages_touched;
        self.cost.pages_max = self.cost.pages_max.max(other.cost.pages_max);
        for (at, word) in other.seen.iter().enumerate() {
            *entry(&mut self.seen, at) |= word;
        }
    }
}

fn entry<T: Default>(list: &mut Vec<T>, at: usize) -> &mut T {
    if list.len() <= at {
        list.resize_with(at + 1, T::default);
    }
    &mut list[at]
}

impl Observer for Meter {
    #[inline]
    fn probe(&mut self, lane: usize, probe: Probe) {
        self.cost.accesses += if probe.first == probe.last { 1 } else { 2 };
        let pages = entry(&mut self.lanes, lane);
        if pages.last() != Some(&probe.page) {
            pages.push(probe.page);
        }
    }

    fn round(&mut self) {
        self.cost.iterations += 1;
    }

    fn finish(&mut self, lane: usize, found: bool) {
        let pages = entry(&mut self.lanes, lane);
        pages.push(0); // No lookup can do without the header.
        pages.sort_unstable();
        pages.dedup();
        self.cost.lookups += 1;
        self.cost.found += u64::from(found);
        self.cost.pages_touched += pages.len() as u64;
        self.cost.pages_max = self.cost.pages_max.max(pages.len() as u64);
        for page in pages.drain(..) {
            *entry(&mut self.seen, (page / 64) as usize) |= 1 << (page % 64);
        }
    }
}
