//! The lists and queries that every contender gets.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::Result;
use fastrand::Rng;

use crate::harness::shell;

/// In the data folder: `keys.txt`, shuffled; `keys.bin`; `queries.txt`; and `hits.txt`, which is
/// what a filter must print.
pub struct Data {
    pub kind: &'static str,
    /// Sorted, and read without sortedfind's help.
    pub keys: Vec<u64>,
    /// A fifth as many as the keys. Half are present; the others lie in the gap after a random
    /// key, so that they are spread as the keys are and no contender's cache is flattered.
    pub queries: Vec<u64>,
    pub answers: Vec<bool>,
}

impl Data {
    pub fn prepare(kind: &'static str, count: usize) -> Result<Self> {
        let list = shell(&format!("sortedfind generate {kind} -n {count}"))?;
        let mut keys = list.lines().map(str::parse).collect::<Result<Vec<u64>, _>>()?;
        drop(list);
        let mut rng = Rng::with_seed(2);
        rng.shuffle(&mut keys);
        write_lines("keys.txt", &keys)?;
        keys.sort_unstable();
        keys.dedup();

        let answers: Vec<bool> = (0..count / 5).map(|_| rng.bool()).collect();
        let draw = |&hit: &bool| loop {
            let at = rng.usize(..keys.len() - 1);
            if hit {
                break keys[at];
            } else if keys[at] + 1 < keys[at + 1] {
                break rng.u64(keys[at] + 1..keys[at + 1]);
            }
        };
        let queries: Vec<u64> = answers.iter().map(draw).collect();
        write_lines("queries.txt", &queries)?;
        write_lines(
            "hits.txt",
            queries.iter().zip(&answers).filter_map(|(key, hit)| hit.then_some(key)),
        )?;
        shell("sortedfind build -q keys.txt keys.bin; sync")?;
        Ok(Self { kind, keys, queries, answers })
    }

    /// How many of the first `count` queries are present.
    pub fn hits(&self, count: usize) -> usize {
        self.answers[..count].iter().filter(|&&hit| hit).count()
    }
}

pub fn write_lines(path: &str, lines: impl IntoIterator<Item = impl Display>) -> Result<()> {
    let mut file = BufWriter::with_capacity(1 << 20, File::create(path)?);
    lines.into_iter().try_for_each(|line| writeln!(file, "{line}"))?;
    Ok(file.flush()?)
}
