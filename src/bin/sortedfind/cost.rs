//! The options that select a search algorithm and report the cost of its lookups.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use serde_json::json;
use sortedfind::engine::display::pluralize;
use sortedfind::{Algorithm, Cost, Index, Searcher, Strategy};

use crate::output::{note, print_stderr};
use crate::system::{self, Usage};
use crate::{args, files};

#[derive(Args, Debug, Default)]
#[command(next_help_heading = "Search algorithm and statistics")]
pub struct CostArgs {
    /// The search algorithm to use. Unless --plain is given, the index's guide (a small tree of
    /// keys) first narrows the search, often to one page, and the algorithm only chooses the
    /// remaining probes
    #[arg(long, value_name = "NAME", default_value = "adaptive")]
    #[arg(value_parser = args::one_of(Algorithm::ALL, Algorithm::name))]
    algorithm: Algorithm,
    /// Run the algorithm as published: search the whole index, read one key per probe, and do not
    /// use the guide
    #[arg(long)]
    plain: bool,
    /// Evict the index from the page cache before searching
    #[arg(long)]
    pub cold: bool,
    /// Print the number of key accesses, pages touched and page faults to standard error
    #[arg(long, value_name = "FORMAT", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "text")]
    stats: Option<StatsFormat>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum StatsFormat {
    Text,
    Json,
}

impl CostArgs {
    pub fn strategy(&self) -> Strategy {
        if self.plain { Strategy::Plain(self.algorithm) } else { Strategy::Guided(self.algorithm) }
    }

    pub fn searcher<'a>(&self, index: &'a Index) -> Searcher<'a> {
        index.searcher().strategy(self.strategy()).counted(self.stats.is_some())
    }

    /// Evicts the indexes from the page cache if `--cold` was given, and returns the resource usage
    /// so far. It must be called just before the indexes are opened.
    pub fn prepare(&self, paths: &[PathBuf]) -> Result<Usage> {
        // This note is printed before the search, so that the `--stats=json` report is the last
        // line.
        if !self.plain && self.algorithm != Algorithm::default() {
            note!(
                "--algorithm {0} only affects the last probes, after the index's guide has \
                 narrowed the search; add --plain to run {0} search over the whole index",
                self.algorithm.name()
            );
        }
        for path in paths.iter().filter(|_| self.cold) {
            // Opening the index first rejects any other kind of file without evicting it.
            drop(files::open(path)?);
            evict(&File::open(path).with_context(|| path.display().to_string())?, path)?;
        }
        Ok(Usage::now())
    }

    /// Prints the `--stats` report to standard error, if it was requested.
    pub fn report(&self, cost: Cost, usage: Usage) {
        let per_lookup = |total: u64| total as f64 / cost.lookups.max(1) as f64;
        match self.stats {
            None => {}
            Some(StatsFormat::Json) => print_stderr(json!({
                "lookups": cost.lookups,
                "found": cost.found,
                "accesses": cost.accesses,
                "iterations": cost.iterations,
                "pages_touched": cost.pages_touched,
                "pages_max": cost.pages_max,
                "pages_distinct": cost.pages_distinct,
                "major_faults": usage.major_faults,
                "minor_faults": usage.minor_faults,
                "bytes_read": usage.bytes_read,
            })),
            Some(StatsFormat::Text) => {
                print_stderr(format_args!(
                    "lookups        {} ({} found)",
                    cost.lookups, cost.found
                ));
                print_stderr(format_args!(
                    "accesses       {} ({:.2} a lookup)",
                    cost.accesses,
                    per_lookup(cost.accesses)
                ));
                print_stderr(format_args!(
                    "iterations     {} ({:.2} a lookup)",
                    cost.iterations,
                    per_lookup(cost.iterations)
                ));
                print_stderr(format_args!(
                    "pages touched  {} ({:.2} a lookup, at most {}; {} distinct)",
                    cost.pages_touched,
                    per_lookup(cost.pages_touched),
                    cost.pages_max,
                    cost.pages_distinct
                ));
                print_stderr(format_args!("kernel         {}", describe_usage(usage)));
            }
        }
    }
}

pub fn describe_usage(usage: Usage) -> String {
    let Usage { major_faults, minor_faults, bytes_read } = usage;
    format!("{bytes_read} bytes read, {major_faults} major and {minor_faults} minor faults")
}

/// Evicts a file from the page cache, and warns if some of its pages remain. This process must not
/// have the file mapped.
pub fn evict(file: &File, path: &Path) -> Result<()> {
    let pages = system::evict(file).with_context(|| path.display().to_string())? / 4096;
    if pages > 0 {
        note!(
            "{}: warning: {} could not be confirmed as evicted, so this may not be a cold run \
             (the file is in use, is on an in-memory file system, or belongs to another user)",
            path.display(),
            pluralize(pages, "page")
        );
    }
    Ok(())
}
