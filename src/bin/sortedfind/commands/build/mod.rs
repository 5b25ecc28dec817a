//! `sortedfind build`: text lists in, a sorted file out.

mod lists;
mod load;

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use sortedfind::{BuildOptions, Draft, Error, Info, KeyType};

use self::lists::Lists;
use self::load::Tally;
use crate::args::{self, TextArgs, Threads};
use crate::files;
use crate::output::{Unit, counted, note, progress};

const EXAMPLES: &str = "\
Examples:
  sortedfind build ids.txt ids.bin
  sortedfind build -k user_id january.csv.gz february.csv.gz users.bin
  sha256sum *.jpg | sortedfind build -k 1 - seen.bin";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "sortedfind build [OPTIONS] <INPUT>... <OUTPUT>")]
pub struct Args {
    /// The inputs: text lists, plain, gzip or zstd; `-` is standard input. Then the output, which
    /// is replaced atomically
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The keys' type [default: detected]
    #[arg(short = 't', long = "type", value_name = "TYPE", ignore_case = true)]
    #[arg(value_parser = args::one_of(KeyType::ALL, KeyType::name))]
    key_type: Option<KeyType>,
    /// Leave out lines that are not keys, and count them
    #[arg(long)]
    skip_invalid: bool,
    /// Memory to sort in; what does not fit goes to a temporary file [default: 1G, or less under a
    /// container's limit or ulimit]
    #[arg(long, value_name = "SIZE", value_parser = args::memory)]
    memory: Option<usize>,
    /// Where the temporary file goes [default: the output's folder]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    /// Replace OUTPUT even if it is not a sortedfind file
    #[arg(long)]
    force: bool,
    /// Show no progress, summary or notes; warnings still show
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    text: TextArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let (inputs, output) = files::split_output(&args.paths)?;
    let mut options = BuildOptions::default().threads(args.threads.count()).force(args.force);
    if let Some(bytes) = args.memory {
        options = options.memory(bytes);
    }
    if let Some(folder) = &args.temp_dir {
        options = options.temp_dir(folder);
    }
    let draft = Draft::new(output, &options)?;
    let mut lists =
        Lists::open(inputs, args.text.reading()?, args.key_type, options.memory_bytes())?;
    let builder = draft.build(lists.schema)?;
    let tally =
        load::load(&mut lists, &builder, options.thread_count(), args.skip_invalid, args.quiet)?;
    if tally.keys == 0 {
        refuse_if_misread(&lists, &tally)?;
    }

    let bar = progress("writing", Some(tally.keys), Unit::Items("keys"), args.quiet);
    let info = builder.finish_with(|keys| bar.set_position(keys)).map_err(|error| match error {
        Error::InvalidKey { .. } => anyhow!("{error}; pass --type text to keep them all"),
        error => error.into(),
    })?;
    drop(bar);
    summarise(args, output, &lists, &tally, &info);
    Ok(())
}

/// A list with no keys is empty only if it has no rows at all.
fn refuse_if_misread(lists: &Lists<'_>, tally: &Tally) -> Result<()> {
    let key_type = lists.schema.key_type();
    if let Some(first) = &tally.first_skipped {
        bail!("{}; no line is a key, so check --field and --type", first.text);
    }
    if let Some(presumed) = lists.presumed.first() {
        bail!(
            "{presumed} is no {key_type} key, and none follows it; check --field and --type, or pass --header if the list is empty"
        );
    }
    Ok(())
}

fn summarise(args: &Args, output: &Path, lists: &Lists<'_>, tally: &Tally, info: &Info) {
    let output = output.display();
    if let Some(first) = &tally.first_skipped {
        note!(
            "warning: {} skipped as invalid; the first is {}",
            counted(tally.skipped, "line"),
            first.text
        );
    }
    if let Some(joined) = &tally.first_joined {
        note!("warning: {}", joined.text);
    }
    if info.keys == 0 {
        note!("{output}: warning: the list is empty, so every key will be absent");
    }
    if args.quiet {
        return;
    }
    for presumed in &lists.presumed {
        note!("{presumed} was skipped as a title or header");
    }
    if let Some(padded) = tally.first_padded.as_ref().filter(|_| args.key_type.is_none()) {
        note!(
            "{} has leading zeros, so it equals the number without them; --type text would keep the two apart",
            padded.text
        );
    }
    let mut remarks = Vec::new();
    if args.key_type.is_none() && info.keys > 0 {
        remarks.push("type detected".to_owned());
    }
    if let Some(delimiter) = lists.detected_delimiter {
        remarks.push(format!("columns parted by {delimiter}"));
    }
    for (count, noun) in [(tally.keys - info.keys, "repeat"), (tally.comments, "comment")] {
        remarks.extend((count > 0).then(|| format!("{} dropped", counted(count, noun))));
    }
    let remarks =
        if remarks.is_empty() { String::new() } else { format!(" ({})", remarks.join("; ")) };
    note!("{output}: {}{remarks}", files::contents(info));
}
