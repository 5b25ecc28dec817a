//! Runs every search algorithm on the same queries, and totals the cost of each.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use fastrand::Rng;
use indicatif::ProgressBar;
use sortedfind::{Algorithm, Answers, Batch, Cost, Key, Strategy};

use super::dataset::{Dataset, draw_hit, draw_miss};
use crate::system::Usage;

/// The searches to compare. Binary search is first, because the others are checked against it.
pub const SEARCHES: [(&str, Strategy); 5] = [
    ("binary", Strategy::Plain(Algorithm::Binary)),
    ("interpolation", Strategy::Plain(Algorithm::Interpolation)),
    ("ibs", Strategy::Plain(Algorithm::Ibs)),
    ("adaptive", Strategy::Plain(Algorithm::Adaptive)),
    ("default", Strategy::Guided(Algorithm::Adaptive)),
];

/// The total number of rounds that plain interpolation search may take for one index's queries.
/// Each query gets an equal share, clamped between `MIN_ROUNDS` and `MAX_ROUNDS`.
const ROUND_BUDGET: u64 = 100_000_000;
const MAX_ROUNDS: u64 = 10_000;
const MIN_ROUNDS: u64 = 100;

/// Describes the queries to run against one index.
pub struct Workload {
    pub queries: u64,
    /// The fraction of the queries whose key is in the index, from 0 to 1.
    pub hit_rate: f64,
    pub seed: u64,
    /// Whether the index is evicted from the page cache before each search is timed.
    pub is_cold: bool,
}

/// One search's costs, summed over all queries.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub accesses: u64,
    pub iterations: u64,
    pub pages: u64,
    pub pages_max: u64,
    pub time: Duration,
    pub major_faults: u64,
    pub bytes_read: u64,
    /// The number of lookups that were abandoned at the round limit. If it is not zero, the other
    /// totals are lower bounds.
    pub bounded: u64,
}

impl Totals {
    fn add_cost(&mut self, cost: Cost) {
        self.accesses += cost.accesses;
        self.iterations += cost.iterations;
        self.pages += cost.pages_touched;
        self.pages_max = self.pages_max.max(cost.pages_max);
        self.bounded += cost.cut_short;
    }
}

/// The results of all searches on one data set, summed over one or more instances of it.
#[derive(Default)]
pub struct Experiment {
    pub name: String,
    pub keys: u64,
    pub instances: u64,
    pub queries: u64,
    pub found: u64,
    pub round_limit: u64,
    pub totals: [Totals; SEARCHES.len()],
}

impl Experiment {
    pub fn new(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    /// Converts a total to a mean per query.
    pub fn mean(&self, total: u64) -> f64 {
        total as f64 / self.queries as f64
    }

    /// Runs every search on one more instance of the data, and checks that they agree.
    pub fn run(&mut self, dataset: &Dataset, workload: &Workload, bar: &ProgressBar) -> Result<()> {
        let queries = self.draw_queries(dataset, workload)?;
        self.round_limit = (ROUND_BUDGET / workload.queries).clamp(MIN_ROUNDS, MAX_ROUNDS);
        let mut expected: Option<Vec<Answer>> = None;
        for ((name, strategy), totals) in SEARCHES.into_iter().zip(&mut self.totals) {
            let mut index = dataset.index()?;
            let mut counted =
                index.searcher().strategy(strategy).round_limit(self.round_limit).counted(true);
            let answers = collect_answers(counted.find(&queries)?)?;
            totals.add_cost(counted.cost());
            let expected = expected.get_or_insert_with(|| answers.clone());
            let first_difference =
                answers.iter().zip(&*expected).position(|(actual, binary)| actual != binary);
            if let Some(key) = first_difference.and_then(|position| queries.get(position)) {
                bail!(
                    "{name} and binary search disagree on {key}; run `sortedfind verify` on the \
                     index"
                );
            }

            // The time is measured in a second pass, with counting disabled.
            if workload.is_cold {
                drop(index);
                dataset.evict()?;
                index = dataset.index()?;
            }
            let mut timed = index.searcher().strategy(strategy).round_limit(self.round_limit);
            let usage_before = Usage::now();
            let start = Instant::now();
            timed.find(&queries)?;
            totals.time += start.elapsed();
            let usage = usage_before.elapsed();
            totals.major_faults += usage.major_faults;
            totals.bytes_read += usage.bytes_read;
            bar.inc(1);
        }
        self.instances += 1;
        self.queries += workload.queries;
        self.found += expected.iter().flatten().filter(|answer| answer.is_found).count() as u64;
        Ok(())
    }

    fn draw_queries(&mut self, dataset: &Dataset, workload: &Workload) -> Result<Batch> {
        let index = dataset.index()?;
        self.keys = self.keys.max(index.len());
        // The seed is inverted so that the queries are independent of the synthetic keys, which
        // were generated from the same seed.
        let mut rng = Rng::with_seed(!workload.seed);
        let mut queries = Batch::new(index.schema());
        let mut hits_left = (workload.hit_rate * workload.queries as f64).round() as u64;
        for queries_left in (1..=workload.queries).rev() {
            // Selection sampling places the hits at random while keeping their number exact.
            if rng.u64(..queries_left) < hits_left {
                hits_left -= 1;
                draw_hit(&index, &mut rng, &mut queries)?;
            } else {
                draw_miss(&index, &mut rng, &mut queries)?;
            }
        }
        Ok(queries)
    }
}

/// The result of one query, on which all the searches must agree.
#[derive(Clone, PartialEq)]
struct Answer {
    is_found: bool,
    floor: Option<Key>,
}

fn collect_answers(answers: Answers<'_>) -> Result<Vec<Answer>> {
    let answer = |(position, is_found)| Ok(Answer { is_found, floor: answers.floor(position)? });
    answers.found().enumerate().map(answer).collect()
}
