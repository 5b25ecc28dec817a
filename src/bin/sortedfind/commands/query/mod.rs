//! `sortedfind query`: which of these keys are in the file?

mod leaks;
mod marks;
mod render;
mod request;
mod select;
mod sink;
mod stream;
mod verdict;
mod worker;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use clap::ColorChoice;
use sortedfind::{Cost, Index};

use self::request::{Request, Show, Tally};
use self::stream::Stream;
use self::worker::Worker;
use super::message::Message;
use crate::advice::Goal;
use crate::args::{TextArgs, Threads};
use crate::cost::CostArgs;
use crate::key_types::TypeFacts;
use crate::output::note;
use crate::rows::{Dialect, Matcher};
use crate::sniff::Reading;
use crate::text::Chunk;
use crate::text::cell::trimmed;
use crate::{files, output, values};

const EXAMPLES: &str = "\
Examples:
  sortedfind query ids.bin 12345 67890
  sortedfind query -v seen.bin < candidates.txt
  sortedfind query -k client --default unknown countries.bin < visits.csv
  tail -f auth.log | sortedfind query --anywhere blocked.bin
  sortedfind query --cold --stats ids.bin 12345";

const SELECTING: &str = "Selecting";
const PRINTING: &str = "Printing";

#[derive(clap::Args, Debug, Default)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("ordered").conflicts_with("invert_match"))]
pub struct Args {
    /// A file made by `build` or `merge`
    file: PathBuf,
    /// Keys to look up; put `--` before one such as `-inf`. With none, the lines of standard input
    /// are filtered
    #[arg(value_name = "KEY", allow_negative_numbers = true)]
    #[arg(conflicts_with_all = ["input", "header", "encoding", "comments", "keep_comments"])]
    #[arg(conflicts_with_all = ["delimiter", "no_quotes"])]
    keys: Vec<OsString>,
    /// Filter this file in place of standard input
    #[arg(long, value_name = "PATH")]
    input: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,

    /// Find keys anywhere in a line, or in the column that -k names, and select it if any is
    /// present
    #[arg(long, conflicts_with = "extract", help_heading = SELECTING)]
    anywhere: bool,
    /// Select the lines whose key is absent
    #[arg(short = 'v', long, help_heading = SELECTING)]
    invert_match: bool,
    /// Accepted where the file ignores case already, as after `build -i`
    #[arg(short, long, help_heading = SELECTING)]
    ignore_case: bool,
    /// Stop after N selected lines; -1 is no limit
    #[arg(short, long, value_name = "N", conflicts_with = "all", allow_negative_numbers = true)]
    #[arg(help_heading = SELECTING)]
    max_count: Option<i128>,
    /// Exit with 0 only if every key is present
    #[arg(long, help_heading = SELECTING)]
    all: bool,
    /// Make a line that is not a key an error, where it is otherwise absent
    #[arg(long, help_heading = SELECTING)]
    strict: bool,

    /// Print only how many lines are selected
    #[arg(short, long, help_heading = PRINTING)]
    count: bool,
    /// Print nothing, and stop once the exit status is known
    #[arg(short, long, alias = "silent", help_heading = PRINTING)]
    quiet: bool,
    /// Put its line number before each line
    #[arg(short = 'n', long, help_heading = PRINTING)]
    line_number: bool,
    /// Print only the keys found, each on a line. Without --extract, it implies --anywhere
    #[arg(short, long, conflicts_with_all = ["invert_match", "ordered", "keep_comments"])]
    #[arg(help_heading = PRINTING)]
    only_matching: bool,
    /// Mark the keys found [default: auto with --anywhere or --extract, and else never]
    #[arg(long, alias = "colour", value_name = "WHEN", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "auto", help_heading = PRINTING)]
    color: Option<ColorChoice>,
    /// Append the key's values to each selected line
    #[arg(long, conflicts_with = "invert_match", help_heading = PRINTING)]
    value: bool,
    /// As --value, and print the other lines too, with TEXT for each value
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = PRINTING)]
    #[arg(conflicts_with_all = ["invert_match", "ordered"])]
    default: Option<String>,
    /// Put ' before each value that a spreadsheet would run as a formula
    #[arg(long, help_heading = PRINTING)]
    escape_formulas: bool,
    /// Pass comment lines through, as a header is
    #[arg(long, conflicts_with = "ordered", help_heading = PRINTING)]
    keep_comments: bool,
    /// Print each key found, a tab, and its position from 0
    #[arg(long, group = "ordered", help_heading = PRINTING)]
    rank: bool,
    /// Print each key, a tab, and the largest key held that is not above it
    #[arg(long, group = "ordered", help_heading = PRINTING)]
    floor: bool,
    /// Print each key, a tab, and the smallest key held that is not below it
    #[arg(long, group = "ordered", help_heading = PRINTING)]
    ceil: bool,
    /// Accepted as in grep. Output is always flushed before waiting for input
    #[arg(long, help_heading = PRINTING)]
    line_buffered: bool,

    #[command(flatten)]
    text: TextArgs,
    #[command(flatten)]
    cost: CostArgs,
}

impl Args {
    /// `sortedfind query FILE KEY...` with no flag. Scripts start that in loops, and setting up
    /// the full parser would take longer than the lookup.
    pub fn without_flags(words: impl Iterator<Item = OsString>) -> Option<Self> {
        let mut words = words.skip(1);
        if words.next()? != "query" {
            return None;
        }
        let file = words.next()?;
        let keys: Vec<OsString> = words.collect();
        let is_no_flag =
            |word: &OsString| word.as_bytes().first().is_some_and(|&byte| byte != b'-');
        if !is_no_flag(&file) || !keys.iter().all(is_no_flag) {
            return None;
        }
        Some(Self { file: file.into(), keys, ..Self::default() })
    }

    fn reading(&self) -> Reading {
        Reading {
            keeps_comments: self.keep_comments,
            ..self.text.reading(self.anywhere || self.only_matching)
        }
    }

    fn show(&self) -> Show {
        if self.rank {
            Show::Rank
        } else if self.floor {
            Show::Floor
        } else if self.ceil {
            Show::Ceil
        } else if self.only_matching {
            Show::Keys
        } else {
            Show::Line
        }
    }

    fn request<'a>(&'a self, index: &'a Index, reading: &Reading) -> Result<Request<'a>> {
        let schema = index.schema();
        let file = self.file.display();
        ensure!(
            !self.rank || !schema.has_ranges(),
            "{file}: holds ranges, so a key has no rank in it"
        );
        ensure!(
            !self.ignore_case || schema.key_type().is_typed() || schema.ignores_case(),
            "{file}: tells letter cases apart; to ignore case, make it again as text with \
             `sortedfind build -i`"
        );
        let wants_values = self.value || self.default.is_some();
        ensure!(
            wants_values || !self.escape_formulas,
            "--escape-formulas is for values, so it needs --value or --default"
        );
        let wants_colour = match self.color {
            Some(ColorChoice::Always) => true,
            Some(ColorChoice::Never) => false,
            Some(ColorChoice::Auto) => output::wants_colour(),
            None => reading.matcher.searches() && output::wants_colour(),
        };
        // A negative count is no limit.
        let mut limit = self.max_count.and_then(|most| most.try_into().ok()).unwrap_or(u64::MAX);
        if self.quiet && !self.all {
            limit = limit.min(1);
        }
        Ok(Request {
            index,
            cost: &self.cost,
            show: self.show(),
            prints: !self.quiet && !self.count,
            has_colour: wants_colour && !self.invert_match,
            is_inverted: self.invert_match,
            has_line_numbers: self.line_number,
            is_strict: self.strict,
            needs_all: self.all,
            is_quiet: self.quiet,
            limit,
            keeps_comments: self.keep_comments,
            value_names: if wants_values { values::names(index, &self.file)? } else { Vec::new() },
            default: self.default.as_deref(),
            escapes_formulas: self.escape_formulas,
        })
    }
}

pub fn run(args: &Args) -> Result<bool> {
    let reading = args.reading();
    // `grep`'s habit is to name the file to filter.
    if let Some(key) = args.keys.first()
        && (reading.matcher.searches() || reading.has_field())
    {
        bail!(
            "--anywhere, -o, --extract and --field read a stream, and cannot be used with a KEY; \
             to filter a file, pass --input {}",
            key.display()
        );
    }
    let (index, usage_before) = args.cost.open(&args.file)?;
    let request = args.request(&index, &reading)?;
    let (tally, cost) = if args.keys.is_empty() {
        filter_stream(args, &request, &reading)?
    } else {
        answer_arguments(args, &request)?
    };
    let usage = usage_before.elapsed();
    if args.count && !args.quiet {
        output::print_if_read(format!("{}\n", tally.selected))?;
    }
    args.cost.report(cost, usage);
    Ok(if args.all { tally.are_all_present() } else { tally.selected > 0 })
}

fn filter_stream(args: &Args, request: &Request<'_>, reading: &Reading) -> Result<(Tally, Cost)> {
    if reading.matcher == Matcher::Anywhere && request.index.holds_phrases()? {
        note!(
            "{}: warning: some keys hold a blank or one of |,;\"'()[]{{}}<>=, which part words, so \
             --anywhere cannot find those; -k or --extract finds them whole",
            args.file.display()
        );
    }
    let path = args.input.as_deref().unwrap_or(Path::new("-"));
    let stream = Stream { path, file: &args.file, reading, threads: args.threads.count() };
    stream
        .filter(request)
        .map_err(|error| Message::from_refusal(error, reading, Goal::Stream(request.index)))
}

/// The arguments are answered as the lines of a stream are, once all are known to be keys.
fn answer_arguments(args: &Args, request: &Request<'_>) -> Result<(Tally, Cost)> {
    let index = request.index;
    let mut worker = Worker::new(request);
    worker.rows.reset(index.schema());
    let mut lines = Vec::new();
    for argument in &args.keys {
        let key =
            files::key(index, &args.file, argument).inspect_err(|_| note_if_file(argument))?;
        worker.rows.keys.push(key)?;
        let start = lines.len();
        lines.extend(argument.as_bytes().iter().filter(|byte| !b"\r\n".contains(byte)));
        let mark = trimmed(&lines, start..lines.len());
        lines.push(b'\n');
        worker.rows.marks.push(mark.start as u32..mark.end as u32);
        worker.rows.records.push(start as u32..lines.len() as u32);
    }
    worker.chunk = Chunk::new(lines);
    let answered = worker.answer(&Dialect::lines(index.schema()), None, request.limit)?;
    let could_be_a_path = index.key_type().is_string();
    if answered.tally.found == 0 && could_be_a_path && !args.quiet {
        note_if_file(&args.keys[0]);
    }
    output::print_if_read(&worker.out)?;
    match answered.failure {
        Some(failure) => Err(failure),
        None => Ok((answered.tally, worker.searcher.cost())),
    }
}

fn note_if_file(key: &OsStr) {
    if key == "-" || Path::new(key).is_file() {
        note!("{0} is taken as a key; to filter that file, pass --input {0}", key.display());
    }
}
