//! `sortedfind query`: which of these keys are in the file?

mod answer;
mod marks;
mod question;
mod render;
mod select;
mod sink;
mod stream;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use clap::ColorChoice;
use sortedfind::{Cost, Index, KeyType};

use self::answer::Desk;
use self::question::{Question, Show, Tally};
use self::render::Renderer;
use self::stream::Stream;
use crate::args::{TextArgs, Threads};
use crate::cost::CostArgs;
use crate::input::cell::is_typed;
use crate::input::{Charset, Chunk, Format};
use crate::survey::{Reading, misread};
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
    #[arg(long, help_heading = SELECTING)]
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
    /// As --anywhere, and print only the keys found, each on a line
    #[arg(short, long, conflicts_with_all = ["invert_match", "ordered", "keep_comments"])]
    #[arg(help_heading = PRINTING)]
    only_matching: bool,
    /// Mark the keys found [default: auto with --anywhere, and else never]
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
        words.next().filter(|verb| verb == "query")?;
        let (file, keys): (OsString, Vec<OsString>) = (words.next()?, words.collect());
        let is_plain = |word: &OsString| word.as_bytes().first().is_some_and(|&byte| byte != b'-');
        (is_plain(&file) && keys.iter().all(is_plain)).then(|| Self {
            file: file.into(),
            keys,
            ..Self::default()
        })
    }

    fn is_anywhere(&self) -> bool {
        self.anywhere || self.only_matching
    }

    fn question<'a>(&'a self, index: &'a Index) -> Result<Question<'a>> {
        let (schema, file) = (index.schema(), self.file.display());
        ensure!(
            !self.rank || !schema.has_ranges(),
            "{file}: holds ranges, so a key has no rank in it"
        );
        ensure!(
            !self.ignore_case || is_typed(schema.key_type()) || schema.ignores_case(),
            "{file}: tells letter cases apart; to ignore case, make it again as text with \
             `sortedfind build -i`"
        );
        let wants_values = self.value || self.default.is_some();
        let show = match (self.rank, self.floor, self.ceil) {
            (true, ..) => Show::Rank,
            (_, true, _) => Show::Floor,
            (.., true) => Show::Ceil,
            _ if self.only_matching => Show::Keys,
            _ => Show::Line,
        };
        let colours = match self.color {
            Some(ColorChoice::Auto) => output::wants_colour(),
            None => self.is_anywhere() && output::wants_colour(),
            Some(choice) => choice == ColorChoice::Always,
        };
        let limit = self.max_count.and_then(|most| most.try_into().ok()).unwrap_or(u64::MAX);
        Ok(Question {
            keeps_comments: self.keep_comments,
            value_names: if wants_values { values::names(index, &self.file)? } else { Vec::new() },
            default: self.default.as_deref(),
            index,
            cost: &self.cost,
            show,
            prints: !self.quiet && !self.count,
            colours: colours && !self.invert_match,
            invert: self.invert_match,
            numbered: self.line_number,
            strict: self.strict,
            all: self.all,
            quiet: self.quiet,
            limit: if self.quiet && !self.all { limit.min(1) } else { limit },
        })
    }
}

pub fn run(args: &Args) -> Result<bool> {
    // `grep`'s habit is to name the file to filter.
    if let Some(key) = args.keys.first().filter(|_| args.is_anywhere() || args.text.has_field()) {
        bail!(
            "--anywhere, -o and --field read a stream, and cannot be used with a KEY; \
         to filter a file, pass --input {}",
            key.display()
        );
    }
    let (index, before) = args.cost.open(&args.file)?;
    let question = args.question(&index)?;
    let (tally, cost) = if args.keys.is_empty() {
        let path = args.input.as_deref().unwrap_or(Path::new("-"));
        let reading = Reading {
            keeps_comments: args.keep_comments,
            is_anywhere: args.is_anywhere(),
            ..args.text.reading(None, Vec::new())?
        };
        if reading.is_anywhere && index.holds_phrases()? {
            output::note!(
                "{}: warning: some keys hold a blank or one of |,;\"'()[]{{}}<>=, which part words, so \
                 --anywhere cannot find those; -k finds them as a whole field",
                args.file.display()
            );
        }
        let threads = args.threads.count();
        Stream { path, file: &args.file, reading, threads }.filter(&question)?
    } else {
        answer_arguments(args, &question)?
    };
    let usage = before.elapsed();
    if args.count && !args.quiet {
        output::print_if_read(format!("{}\n", tally.selected))?;
    }
    args.cost.report(cost, usage);
    Ok(if args.all { tally.all_present() } else { tally.selected > 0 })
}

/// The arguments are answered as the lines of a stream are, once all are known to be keys.
fn answer_arguments(args: &Args, question: &Question<'_>) -> Result<(Tally, Cost)> {
    let (index, format) = (question.index, Format::lines(question.index.schema()));
    let renderer = Renderer::new(question, &format, Charset::default());
    let (mut desk, mut text) = (Desk::new(&renderer), Vec::new());
    desk.rows.reset(index.schema());
    for key in &args.keys {
        let parsed = files::key(index, &args.file, key).inspect_err(|_| misread::note_if_file(key));
        desk.rows.keys.push(parsed?)?;
        let start = text.len() as u32;
        text.extend(key.as_bytes().iter().filter(|byte| !b"\r\n".contains(byte)).chain(b"\n"));
        desk.rows.spans.push(start..text.len() as u32);
    }
    desk.chunk = Chunk::new(text);
    let tally = desk.answer(question.limit)?;
    if tally.found == 0
        && matches!(index.key_type(), KeyType::Text | KeyType::Bytes | KeyType::Domain)
        && !args.quiet
    {
        misread::note_if_file(&args.keys[0]);
    }
    output::print_if_read(&desk.out)?;
    Ok((tally, desk.searcher.cost()))
}
