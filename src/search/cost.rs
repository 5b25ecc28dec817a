//! Watching a search, and adding up what it costs.
//!
//! Every search tells an [`Observer`] of the keys and pages that it reads. Usually nobody listens,
//! and that costs a test for each read. A [`Meter`] adds the reads up into a [`Cost`], and a trace
//! hears of them one by one.

use std::ops::Range;

/// Why a probe went where it did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// A sample key in the header or a guide page.
    Guide,
    /// The file's first or last key, with which a plain search starts.
    End,
    /// Where the key would be if the keys were evenly spaced.
    Interpolation,
    /// The middle of what is left.
    Halving,
    /// A key inside the cache line that holds the answer.
    Finish,
    /// The cache line that a string's hash leads to. It has the string's position, and no key.
    Hash,
}

/// One read of a key, or of the two keys at the ends of a cache line.
#[derive(Clone, Debug)]
pub struct KeyRead<'a> {
    pub step: Step,
    pub page: u64,
    /// How many keys were read.
    pub accesses: u64,
    /// The key that narrowed the search, as it is stored, and its position.
    pub seen: &'a [u8],
    pub position: u64,
    /// The positions still in question afterwards.
    pub left: Range<u64>,
}

impl<'a> KeyRead<'a> {
    /// The read of a single key.
    pub fn one(step: Step, page: u64, seen: &'a [u8], position: u64, left: Range<u64>) -> Self {
        Self { step, page, accesses: 1, seen, position, left }
    }
}

/// Whoever wants to hear of a search. By default that is nobody.
#[derive(Default)]
pub struct Observer<'o> {
    pub meter: Option<&'o mut Meter>,
    pub trace: Option<&'o mut dyn FnMut(KeyRead<'_>)>,
    /// The rounds after which plain interpolation, which can take linear time, is cut short.
    pub round_limit: Option<u64>,
}

impl Observer<'_> {
    #[inline]
    pub fn is_active(&self) -> bool {
        self.meter.is_some() || self.trace.is_some()
    }

    /// The search has read a key. `describe` is called only if someone is watching.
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

    /// The lookup needs this page.
    pub fn touch(&mut self, page: u64) {
        if let Some(meter) = &mut self.meter
            && meter.pages.last() != Some(&page)
        {
            meter.pages.push(page);
        }
    }

    /// Changes the counts, if they are being kept.
    #[inline]
    pub fn update_cost(&mut self, update: impl FnOnce(&mut Cost)) {
        if let Some(meter) = &mut self.meter {
            update(&mut meter.cost);
        }
    }

    /// A round of the search loop began.
    #[inline]
    pub fn start_round(&mut self) {
        self.update_cost(|cost| cost.iterations += 1);
    }

    /// The lookup is over. What is read next belongs to another.
    pub fn finish(&mut self, found: bool) {
        if let Some(meter) = &mut self.meter {
            meter.finish(found);
        }
    }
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
    /// Lookups that reached a [round limit](crate::Searcher::round_limit). If there are any, the
    /// other counts are too low.
    pub cut_short: u64,
}

/// Adds up a [`Cost`].
#[derive(Debug, Default)]
pub struct Meter {
    cost: Cost,
    /// The pages of the lookup under way, with repeats.
    pages: Vec<u64>,
    /// One bit for each page that any lookup touched.
    touched: Vec<u64>,
}

impl Meter {
    pub fn cost(&self) -> Cost {
        let pages_distinct = self.touched.iter().map(|word| u64::from(word.count_ones())).sum();
        Cost { pages_distinct, ..self.cost }
    }

    fn finish(&mut self, found: bool) {
        self.pages.push(0); // No lookup can do without the header.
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

    /// Adds the lookups of another meter.
    pub fn absorb(&mut self, other: &Self) {
        self.cost.lookups += other.cost.lookups;
        self.cost.found += other.cost.found;
        self.cost.accesses += other.cost.accesses;
        self.cost.iterations += other.cost.iterations;
        self.cost.pages_touched += other.cost.pages_touched;
        self.cost.pages_max = self.cost.pages_max.max(other.cost.pages_max);
        self.cost.cut_short += other.cost.cut_short;
        for (word, &bits) in other.touched.iter().enumerate() {
            self.mark_touched(word, bits);
        }
    }
}
