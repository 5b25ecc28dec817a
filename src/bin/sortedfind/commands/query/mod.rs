//! `sortedfind query`: which of these keys are in the file?

#[path = "answer.rs"]
mod batch;
#[path = "../../survey/misread.rs"]
mod misread;
mod stream;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use sortedfind::internal::{Chunk, Format, MAX_WIDTH, Meter, Reader, Side};

use self::batch::{Batch, Question, Show, Tally};
use crate::args::{TextArgs, Threads};
use crate::cost::CostArgs;
use crate::{files, output};

const EXAMPLES: &str = "\
Examples:
  sortedfind query ids.bin 12345 67890
  sortedfind query -v seen.bin < candidates.txt
  tail -f access.log | sortedfind query -k 1 blocked.bin
  sortedfind query --cold --stats ids.bin 12345";

#[derive(clap::Args, Debug, Default)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("ordered").conflicts_with("invert_match"))]
pub struct Args {
    /// A file made by `build` or `merge`
    file: PathBuf,
    /// Keys to look up; put `--` before one such as `-inf`. With none, the lines of standard input are filtered
    #[arg(value_name = "KEY", allow_negative_numbers = true)]
    #[arg(conflicts_with_all = ["input", "field", "delimiter", "header", "encoding"])]
    keys: Vec<OsString>,
    /// Select the lines whose key is absent
    #[arg(short = 'v', long)]
    invert_match: bool,
    /// Print only how many lines are selected
    #[arg(short, long)]
    count: bool,
    /// Print nothing, and stop once the exit status is known
    #[arg(short, long, alias = "silent")]
    quiet: bool,
    /// Put its line number before each line
    #[arg(short = 'n', long)]
    line_number: bool,
    /// Stop after N selected lines; -1 is no limit
    #[arg(short, long, value_name = "N", conflicts_with = "all", allow_negative_numbers = true)]
    max_count: Option<i128>,
    /// Accepted as in grep. Output is always flushed before waiting for input
    #[arg(long)]
    line_buffered: bool,
    /// Exit with 0 only if every key is present
    #[arg(long)]
    all: bool,
    /// Filter this file in place of standard input
    #[arg(long, value_name = "PATH")]
    input: Option<PathBuf>,
    /// Make a line that is not a key an error, where it is otherwise absent
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    threads: Threads,
    /// Print each key found, a tab, and its position from 0
    #[arg(long, group = "ordered")]
    rank: bool,
    /// Print each key, a tab, and the largest stored key not above it
    #[arg(long, group = "ordered")]
    floor: bool,
    /// Print each key, a tab, and the smallest stored key not below it
    #[arg(long, group = "ordered")]
    ceil: bool,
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

    fn question<'a>(&self, reader: &'a Reader, format: Format) -> Question<'a> {
        let show = match (self.rank, self.floor, self.ceil) {
            (true, ..) => Show::Rank,
            (_, true, _) => Show::Nearest(Side::Floor),
            (.., true) => Show::Nearest(Side::Ceil),
            _ => Show::Line,
        };
        Question {
            reader,
            format,
            strategy: self.cost.strategy(),
            is_counted: self.cost.is_counted(),
            show,
            prints: !self.quiet && !self.count,
            invert: self.invert_match,
            numbered: self.line_number,
            strict: self.strict,
            charset: Default::default(),
        }
    }

    /// The most lines to select.
    fn limit(&self) -> u64 {
        let limit = self.max_count.and_then(|most| most.try_into().ok()).unwrap_or(u64::MAX);
        if self.quiet && !self.all { limit.min(1) } else { limit }
    }

    /// Prints results. A closed pipe ends the command only if it is sure to exit with 0.
    fn print(&self, bytes: &[u8], so_far: &Tally) -> Result<()> {
        if self.all || so_far.selected == 0 {
            output::print_if_read(bytes)
        } else {
            output::print(bytes)
        }
    }
}

pub fn run(args: &Args) -> Result<bool> {
    let (reader, before) = args.cost.open(&args.file)?;
    let (tally, meter) = if args.keys.is_empty() {
        stream::filter(args, &reader, args.input.as_deref().unwrap_or(Path::new("-")))?
    } else {
        answer_arguments(args, &reader)?
    };
    let usage = before.elapsed();
    if args.count && !args.quiet {
        output::print_if_read(format!("{}\n", tally.selected))?;
    }
    args.cost.report(meter.cost(), usage);
    Ok(if args.all { tally.all_present() } else { tally.selected > 0 })
}

/// The arguments are answered as the lines of a stream are, once all are known to be keys.
fn answer_arguments(args: &Args, reader: &Reader) -> Result<(Tally, Meter)> {
    let (mut batch, mut text) = (Batch::default(), Vec::new());
    for key in &args.keys {
        let mut scratch = [0; MAX_WIDTH];
        batch.rows.keys.push(
            files::key(reader, key, &mut scratch).inspect_err(|_| misread::note_if_file(key))?,
        );
        let start = text.len() as u32;
        text.extend(key.as_bytes().iter().filter(|byte| !b"\r\n".contains(byte)).chain(b"\n"));
        batch.rows.spans.push(start..text.len() as u32);
    }
    batch.chunk = Chunk::new(text);
    let tally =
        batch.answer(&args.question(reader, Format::lines(reader.schema())), args.limit())?;
    if tally.found == 0 && reader.schema().key_type == sortedfind::KeyType::Text && !args.quiet {
        misread::note_if_file(&args.keys[0]);
    }
    output::print_if_read(&batch.out)?;
    Ok((tally, batch.meter))
}
