//! The `bench` subcommand, which compares four published search algorithms and the default lookup
//! on the same queries.

mod chart;
mod dataset;
mod measure;
mod report;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use self::dataset::Dataset;
use self::measure::{Experiment, Workload};
use crate::output::{self, Unit, progress};
use crate::synthetic::Distribution;
use crate::{args, files};

/// The distributions from the Adaptive Search paper, plus `random`, which resembles the paper's
/// "uniform" results, and `outlier`, the worst case for interpolation.
const DISTRIBUTIONS: [Distribution; 6] = [
    Distribution::FixedGap,
    Distribution::Random,
    Distribution::Increasing,
    Distribution::Stepwise,
    Distribution::Paretian,
    Distribution::Outlier,
];
const SIZES: [u64; 2] = [100_000, 1_000_000];
const INSTANCES: u64 = 10;

const EXAMPLES: &str = "\
Examples:
  sortedfind bench ids.bin --cold
  sortedfind bench ids.bin --slices 9 --json
  sortedfind bench --svg paper.svg";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The index to search. If it is omitted, the experiment from the Adaptive Search paper is run
    #[arg(value_name = "INDEX")]
    file: Option<PathBuf>,
    /// The number of queries to run [default: 10000, or one per 1000 keys if no INDEX is given]
    #[arg(short = 'n', long, value_name = "N", value_parser = args::parse_positive_count)]
    queries: Option<u64>,
    /// The proportion of queries whose key is in the index, as a percentage or a fraction of 1
    #[arg(long, value_name = "SHARE", default_value = "80%", value_parser = parse_hit_rate)]
    hits: f64,
    /// The random seed. The same seed always produces the same queries and counts
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Split INDEX into N consecutive slices, and benchmark each one
    #[arg(long, value_name = "N", requires = "file", value_parser = args::parse_positive_count)]
    slices: Option<u64>,
    /// Evict the index from the page cache before timing each algorithm, and report page faults and
    /// bytes read
    #[arg(long)]
    cold: bool,
    /// Print one JSON object instead of the table
    #[arg(long)]
    json: bool,
    /// Also write an SVG chart of the accesses and pages to PATH
    #[arg(long, value_name = "PATH")]
    svg: Option<PathBuf>,
}

fn parse_hit_rate(text: &str) -> Result<f64, &'static str> {
    const EXPECTED: &str = "expected a percentage or fraction such as 80% or 0.8";
    let number: f64 = text.trim_end_matches('%').parse().map_err(|_| EXPECTED)?;
    let is_percentage = text.ends_with('%') || number > 1.0;
    let share = if is_percentage { number / 100.0 } else { number };
    if (0.0..=1.0).contains(&share) { Ok(share) } else { Err(EXPECTED) }
}

pub fn run(args: &Args) -> Result<()> {
    if let Some(path) = &args.svg {
        check_chart_path(path)?;
    }
    let workload = |queries: u64, instance: u64| Workload {
        queries: args.queries.unwrap_or(queries),
        hit_rate: args.hits,
        seed: args.seed.wrapping_add(instance),
        is_cold: args.cold,
    };
    let experiments = match &args.file {
        Some(path) => bench_index(path, args.slices, &workload(10_000, 0))?,
        None => reproduce_paper(workload)?,
    };
    if let Some(path) = &args.svg {
        let written = fs::write(path, chart::draw(&experiments));
        written.with_context(|| format!("{}: cannot write", path.display()))?;
    }
    output::print(if args.json {
        report::json(&experiments, args.cold)
    } else {
        report::table(&experiments, args.cold)
    })
}

/// Rejects a path that names a non-empty file without the `.svg` extension, so that a mistake in
/// the arguments cannot overwrite a list or an index with a chart.
fn check_chart_path(path: &Path) -> Result<()> {
    let is_svg = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    if !is_svg && fs::metadata(path).is_ok_and(|old| old.is_file() && old.len() > 0) {
        bail!(
            "{}: refusing to overwrite a file that is not named *.svg with a chart",
            path.display()
        );
    }
    Ok(())
}

/// Benchmarks the index at `path`, either whole or as consecutive slices.
fn bench_index(path: &Path, slices: Option<u64>, workload: &Workload) -> Result<Vec<Experiment>> {
    let info = files::open(path)?.info();
    ensure!(
        info.schema.fingerprint_bits().is_none(),
        "{}: the index stores fingerprints instead of keys, so no queries can be drawn from it; to \
         measure lookups of your own keys, run `sortedfind query --stats`",
        path.display()
    );
    let count = info.keys;
    let parts = slices.unwrap_or(1);
    ensure!(
        count >= parts,
        "{}: the index has too few keys to benchmark ({count})",
        path.display()
    );
    let name = output::escape_for_terminal(&path.file_name().unwrap_or_default().to_string_lossy());
    let runs = parts * measure::SEARCHES.len() as u64;
    let bar = progress("searching", Some(runs), Unit::Items("runs"), false);
    let whole = Dataset::open(path)?;
    if slices.is_none() {
        let mut experiment = Experiment::new(name.to_string());
        experiment.run(&whole, workload, &bar)?;
        return Ok(vec![experiment]);
    }
    let first_position =
        |part: u64| (u128::from(count) * u128::from(part) / u128::from(parts)) as u64;
    let mut experiments = Vec::new();
    for part in 0..parts {
        let slice = whole.slice(first_position(part)..first_position(part + 1))?;
        let mut experiment = Experiment::new(format!("{name}, slice {}", part + 1));
        experiment.run(&slice, workload, &bar)?;
        experiments.push(experiment);
    }
    Ok(experiments)
}

/// Runs the Adaptive Search paper's experiment. `workload` is called with the default number of
/// queries and the instance number.
fn reproduce_paper(workload: impl Fn(u64, u64) -> Workload) -> Result<Vec<Experiment>> {
    let runs = (DISTRIBUTIONS.len() * SIZES.len() * measure::SEARCHES.len()) as u64 * INSTANCES;
    let bar = progress("searching", Some(runs), Unit::Items("runs"), false);
    let mut experiments = Vec::new();
    for distribution in DISTRIBUTIONS {
        for size in SIZES {
            let mut experiment = Experiment::new(distribution.name());
            for instance in 0..INSTANCES {
                let workload = workload(size / 1000, instance);
                experiment.run(
                    &Dataset::synthetic(distribution, size, workload.seed)?,
                    &workload,
                    &bar,
                )?;
            }
            experiments.push(experiment);
        }
    }
    Ok(experiments)
}
