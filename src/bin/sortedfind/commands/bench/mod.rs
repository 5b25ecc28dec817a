//! `sortedfind bench`: the four published algorithms and the default lookup, on the same queries.

mod chart;
mod measure;
mod report;
mod subject;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use self::measure::{Experiment, Plan};
use self::subject::Subject;
use crate::output::{self, Unit, progress};
use crate::synthetic::Kind;
use crate::{args, files};

/// The paper's distributions; `random`, which its "uniform" figures look like; and the worst case.
const KINDS: [Kind; 6] =
    [Kind::FixedGap, Kind::Random, Kind::Increasing, Kind::Stepwise, Kind::Paretian, Kind::Outlier];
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
    /// The file to search. With none, the Adaptive Search paper's experiment is run
    file: Option<PathBuf>,
    /// Queries to make [default: 10000; with no FILE, one for each 1000 keys]
    #[arg(short = 'n', long, value_name = "N", value_parser = args::positive_count)]
    queries: Option<u64>,
    /// The share of queries that are present, as a percentage or a fraction of 1
    #[arg(long, value_name = "SHARE", default_value = "80%", value_parser = share)]
    hits: f64,
    /// The same seed gives the same queries and counts
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Run on each of N consecutive parts of FILE
    #[arg(long, value_name = "N", requires = "file", value_parser = args::positive_count)]
    slices: Option<u64>,
    /// Evict the file before each search's turn, and show the kernel's faults and bytes
    #[arg(long)]
    cold: bool,
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
    /// Also draw the accesses and pages as a chart
    #[arg(long, value_name = "PATH")]
    svg: Option<PathBuf>,
}

fn share(text: &str) -> Result<f64, &'static str> {
    let number: Option<f64> = text.trim_end_matches('%').parse().ok();
    let share = number
        .map(|number| if text.ends_with('%') || number > 1.0 { number / 100.0 } else { number });
    share.filter(|share| (0.0..=1.0).contains(share)).ok_or("expected a share such as 80% or 0.8")
}

pub fn run(args: &Args) -> Result<()> {
    if let Some(path) = &args.svg {
        check_chart_path(path)?;
    }
    let plan = |queries: u64, instance: u64| Plan {
        queries: args.queries.unwrap_or(queries),
        hits: args.hits,
        seed: args.seed.wrapping_add(instance),
        cold: args.cold,
    };
    let experiments = match &args.file {
        Some(path) => on_file(path, args.slices, &plan(10_000, 0))?,
        None => on_paper(plan)?,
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

/// A slip of the arguments must not put a chart in the place of a list or a sorted file.
fn check_chart_path(path: &Path) -> Result<()> {
    let is_svg = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    if !is_svg && fs::metadata(path).is_ok_and(|old| old.is_file() && old.len() > 0) {
        bail!("{}: exists and is not named *.svg, so no chart is written over it", path.display());
    }
    Ok(())
}

fn on_file(path: &Path, slices: Option<u64>, plan: &Plan) -> Result<Vec<Experiment>> {
    let (count, parts) = (files::open(path)?.len(), slices.unwrap_or(1));
    let name = path.file_name().unwrap_or_default().display();
    ensure!(count >= parts, "{}: has {count} keys, which are too few to search", path.display());
    let bar = progress(
        "searching",
        Some(parts * measure::SEARCHES.len() as u64),
        Unit::Items("runs"),
        false,
    );
    let whole = Subject::open(path)?;
    let edge = |part: u64| (u128::from(count) * u128::from(part) / u128::from(parts)) as u64;
    let run_part = |part: u64| {
        let slice = slices.map(|_| whole.slice(edge(part)..edge(part + 1))).transpose()?;
        let label = slices.map_or(name.to_string(), |_| format!("{name}, slice {}", part + 1));
        let mut experiment = Experiment::new(label);
        experiment.run(slice.as_ref().unwrap_or(&whole), plan, &bar).map(|()| experiment)
    };
    (0..parts).map(run_part).collect()
}

fn on_paper(plan: impl Fn(u64, u64) -> Plan) -> Result<Vec<Experiment>> {
    let runs = (KINDS.len() * SIZES.len() * measure::SEARCHES.len()) as u64 * INSTANCES;
    let bar = progress("searching", Some(runs), Unit::Items("runs"), false);
    let mut experiments = Vec::new();
    for kind in KINDS {
        for size in SIZES {
            let mut experiment = Experiment::new(kind.name());
            for instance in 0..INSTANCES {
                let plan = plan(size / 1000, instance);
                experiment.run(&Subject::synthetic(kind, size, plan.seed)?, &plan, &bar)?;
            }
            experiments.push(experiment);
        }
    }
    Ok(experiments)
}
