//! Running every search on the same queries, and adding up what each costs.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use fastrand::Rng;
use indicatif::ProgressBar;
use sortedfind::{Algorithm, Answers, Batch, Cost, Key, Strategy};

use super::subject::{Subject, draw_hit, draw_miss};
use crate::system::Usage;

/// Binary search comes first, and the others are checked against it.
pub const SEARCHES: [(&str, Strategy); 5] = [
    ("binary", Strategy::Plain(Algorithm::Binary)),
    ("interpolation", Strategy::Plain(Algorithm::Interpolation)),
    ("ibs", Strategy::Plain(Algorithm::Ibs)),
    ("adaptive", Strategy::Plain(Algorithm::Adaptive)),
    ("default", Strategy::Guided(Algorithm::Adaptive)),
];

/// The rounds that plain interpolation may take over one file's queries, and for one of them.
const ROUND_BUDGET: u64 = 100_000_000;
const MAX_ROUNDS: u64 = 10_000;
const MIN_ROUNDS: u64 = 100;

/// The queries to put to one file.
pub struct Workload {
    pub queries: u64,
    /// The share of them that are present, from 0 to 1.
    pub hit_share: f64,
    pub seed: u64,
    /// The file is evicted before each search is timed.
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
    /// Lookups given up at the bound. If there are any, the other sums are too low.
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

/// The searches on one kind of data, over one or more instances of it.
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

    /// A sum as a mean for one query.
    pub fn mean(&self, total: u64) -> f64 {
        total as f64 / self.queries as f64
    }

    /// Runs every search on one more instance of the data, and checks that they agree.
    pub fn run(&mut self, subject: &Subject, workload: &Workload, bar: &ProgressBar) -> Result<()> {
        let queries = self.draw_queries(subject, workload)?;
        self.round_limit = (ROUND_BUDGET / workload.queries).clamp(MIN_ROUNDS, MAX_ROUNDS);
        let mut expected: Option<Vec<Answer>> = None;
        for ((name, strategy), totals) in SEARCHES.into_iter().zip(&mut self.totals) {
            let mut index = subject.index()?;
            let mut counted =
                index.searcher().strategy(strategy).round_limit(self.round_limit).counted(true);
            let answers = each_answer(counted.find(&queries)?)?;
            totals.add_cost(counted.cost());
            let expected = expected.get_or_insert_with(|| answers.clone());
            let first_difference =
                answers.iter().zip(&*expected).position(|(own, binary)| own != binary);
            if let Some(key) = first_difference.and_then(|at| queries.get(at)) {
                bail!(
                    "{name} and binary search disagree on {key}; run `sortedfind verify` on the file"
                );
            }

            // Time is taken on a second pass, with no counting.
            if workload.is_cold {
                drop(index);
                subject.evict()?;
                index = subject.index()?;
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

    fn draw_queries(&mut self, subject: &Subject, workload: &Workload) -> Result<Batch> {
        let index = subject.index()?;
        self.keys = self.keys.max(index.len());
        // Not the seed itself, which also made the synthetic keys.
        let mut rng = Rng::with_seed(!workload.seed);
        let mut queries = Batch::new(index.schema());
        let mut hits_left = (workload.hit_share * workload.queries as f64).round() as u64;
        for queries_left in (1..=workload.queries).rev() {
            // Drawn so, the hits fall at random and still come to just their share.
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

/// What the searches must agree on for one query.
#[derive(Clone, PartialEq)]
struct Answer {
    is_found: bool,
    floor: Option<Key>,
}

fn each_answer(answers: Answers<'_>) -> Result<Vec<Answer>> {
    let answer = |(at, is_found)| Ok(Answer { is_found, floor: answers.floor(at)? });
    answers.found().enumerate().map(answer).collect()
}
