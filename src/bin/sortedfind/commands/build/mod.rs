//! `sortedfind build`: text lists in, a sorted file out.

mod lists;
mod load;
mod report;

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use sortedfind::{BuildOptions, Draft, Error, KeyType};

use self::lists::{Lists, Wish};
use crate::args::{self, DuplicatesArg, TextArgs, Threads};
use crate::files;
use crate::output::{Unit, progress};
use crate::survey::{Field, Reading};

const EXAMPLES: &str = "\
Examples:
  sortedfind build ids.txt ids.bin
  sortedfind build -k user_id january.csv.gz february.jsonl users.bin
  sortedfind build --type domain --subdomains blocked.txt blocked.bin
  sortedfind build -t ipv4 -k 1 --end 2 --value 3 geoip.csv countries.bin
  sortedfind build --anywhere -t ipv4 report.txt seen-in-report.bin
  sha256sum *.jpg | sortedfind build -k 1 - seen.bin";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "sortedfind build [OPTIONS] <INPUT>... <OUTPUT>")]
pub struct Args {
    /// The inputs: lists, tables or JSON, plain, gzip or zstd; `-` is standard input. Then the
    /// output, which is replaced atomically
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Replace OUTPUT even if it is not a sortedfind file
    #[arg(long)]
    force: bool,
    /// Show no progress, summary or notes; warnings still show
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    text: TextArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Keys, ranges and values")]
struct KeyArgs {
    /// The keys' type [default: detected, but never bytes or domain]
    #[arg(short = 't', long = "type", value_name = "TYPE", ignore_case = true)]
    #[arg(value_parser = args::one_of(KeyType::ALL, KeyType::name))]
    key_type: Option<KeyType>,
    /// Gather every key that stands anywhere in the text, or in the column that -k names
    #[arg(long, conflicts_with = "end")]
    anywhere: bool,
    /// Store text in one letter case, so that every lookup ignores case
    #[arg(short, long)]
    ignore_case: bool,
    /// Make every domain cover the names under it
    #[arg(long)]
    subdomains: bool,
    /// Each row is a range of addresses or integers, whose last key is in this column
    #[arg(long, value_name = "N|NAME")]
    end: Option<Field>,
    /// Store this column beside each key or range. It may be given again
    #[arg(long, value_name = "N|NAME")]
    value: Vec<Field>,
    #[command(flatten)]
    rule: DuplicatesArg,
    /// Leave out lines that are not keys, and count them
    #[arg(long)]
    skip_invalid: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Resources")]
struct ResourceArgs {
    /// Memory to sort in; what does not fit goes to a temporary file [default: 1G, or less under a
    /// container's limit or ulimit]
    #[arg(long, value_name = "SIZE", value_parser = args::memory)]
    memory: Option<usize>,
    /// Where the temporary file goes [default: the output's folder]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    fn options(&self) -> BuildOptions {
        let ResourceArgs { memory, temp_dir, threads } = &self.resources;
        let options = BuildOptions::default().threads(threads.count()).force(self.force);
        let options = memory.iter().fold(options, |options, &bytes| options.memory(bytes));
        temp_dir.iter().fold(options, BuildOptions::temp_dir)
    }

    fn wish(&self, memory: usize) -> Result<Wish> {
        let KeyArgs {
            key_type,
            anywhere,
            ignore_case,
            subdomains,
            ref end,
            ref value,
            ref rule,
            ..
        } = self.keys;
        ensure!(
            !subdomains || key_type == Some(KeyType::Domain),
            "--subdomains is for host names, so it needs --type domain"
        );
        ensure!(
            !ignore_case || key_type != Some(KeyType::Bytes),
            "bytes keys are exact; to ignore case, use --type text"
        );
        ensure!(
            rule.duplicates.is_none() || !value.is_empty(),
            "--duplicates chooses among values, so it needs --value; \
             repeated keys are always dropped"
        );
        ensure!(
            !anywhere || value.is_empty() || self.text.has_field(),
            "--value takes a column, so with --anywhere say by --field which column has the keys"
        );
        Ok(Wish {
            reading: Reading {
                is_anywhere: anywhere,
                ..self.text.reading(end.clone(), value.clone())?
            },
            key_type,
            ignore_case,
            subdomains,
            memory,
        })
    }
}

pub fn run(args: &Args) -> Result<()> {
    let ((inputs, output), options) = (files::split_output(&args.paths)?, args.options());
    let (wish, draft) = (args.wish(options.memory_bytes())?, Draft::new(output, &options)?);
    let mut lists = Lists::open(inputs, wish)?;
    let draft = draft
        .values(lists.value_names.clone())
        .duplicates(args.keys.rule.duplicates.unwrap_or_default());
    let builder = draft.build(lists.schema)?;
    let tally = load::load(
        &mut lists,
        &builder,
        options.thread_count(),
        args.keys.skip_invalid,
        args.quiet,
    )?;
    report::refuse_if_misread(&lists, &tally)?;

    let bar = progress("writing", Some(tally.keys), Unit::Items("keys"), args.quiet);
    let info = builder.finish_with(|keys| bar.set_position(keys)).map_err(|error| match error {
        Error::InvalidKey { .. } => anyhow!("{error}; pass --type text to keep them all"),
        error => error.into(),
    })?;
    drop(bar);
    report::warn(output, &lists, &tally, &info);
    if !args.quiet {
        report::summarise(output, &lists, &tally, &info);
    }
    Ok(())
}
