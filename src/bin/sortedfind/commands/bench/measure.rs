//! Running every search on the same queries, and adding up what each costs.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use fastrand::Rng;
use indicatif::ProgressBar;
use sortedfind::{Algorithm, Answers, Batch, Key, Strategy};

use super::subject::{Subject, draw_query};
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
const MOST_ROUNDS: u64 = 10_000;
const LEAST_ROUNDS: u64 = 100;

pub struct Plan {
    pub queries: u64,
    pub hits: f64,
    pub seed: u64,
    pub cold: bool,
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
    pub fn each(&self, total: u64) -> f64 {
        total as f64 / self.queries as f64
    }

    pub fn run(&mut self, subject: &Subject, plan: &Plan, bar: &ProgressBar) -> Result<()> {
        let keys = self.draw_queries(subject, plan)?;
        self.round_limit = (ROUND_BUDGET / plan.queries).clamp(LEAST_ROUNDS, MOST_ROUNDS);
        let mut expected: Option<Vec<(bool, Option<Key>)>> = None;
        for ((name, strategy), totals) in SEARCHES.into_iter().zip(&mut self.totals) {
            let mut index = subject.index()?;
            let mut counted =
                index.searcher().strategy(strategy).round_limit(self.round_limit).counted(true);
            let (places, cost) = (places(counted.find(&keys)?)?, counted.cost());
            let expected = expected.get_or_insert_with(|| places.clone());
            if let Some(key) =
                (0..places.len()).find(|&at| places[at] != expected[at]).and_then(|at| keys.get(at))
            {
                bail!(
                    "{name} and binary search disagree on {key}; \
                     run `sortedfind verify` on the file"
                );
            }

            // Time is taken on a second pass, with no counting.
            if plan.cold {
                drop(index);
                subject.evict()?;
                index = subject.index()?;
            }
            let mut timed = index.searcher().strategy(strategy).round_limit(self.round_limit);
            let (before, start) = (Usage::now(), Instant::now());
            timed.find(&keys)?;
            totals.time += start.elapsed();

            let usage = before.elapsed();
            totals.major_faults += usage.major_faults;
            totals.bytes_read += usage.bytes_read;
            totals.accesses += cost.accesses;
            totals.iterations += cost.iterations;
            totals.pages += cost.pages_touched;
            totals.pages_max = totals.pages_max.max(cost.pages_max);
            totals.bounded += cost.cut_short;
            bar.inc(1);
        }
        self.instances += 1;
        self.queries += plan.queries;
        self.found += expected.iter().flatten().filter(|(found, _)| *found).count() as u64;
        Ok(())
    }

    fn draw_queries(&mut self, subject: &Subject, plan: &Plan) -> Result<Batch> {
        // Not the seed itself, which also made the synthetic keys.
        let (index, mut rng) = (subject.index()?, Rng::with_seed(!plan.seed));
        self.keys = self.keys.max(index.len());
        let (mut keys, mut hits_left) =
            (Batch::new(index.schema()), (plan.hits * plan.queries as f64).round() as u64);
        for left in (1..=plan.queries).rev() {
            let hit = rng.u64(..left) < hits_left;
            hits_left -= u64::from(hit);
            draw_query(&index, !hit, &mut rng, &mut keys)?;
        }
        Ok(keys)
    }
}

/// Whether each key was found, and its neighbour below.
fn places(answers: Answers<'_>) -> Result<Vec<(bool, Option<Key>)>> {
    answers.found().enumerate().map(|(at, found)| Ok((found, answers.floor(at)?))).collect()
}
