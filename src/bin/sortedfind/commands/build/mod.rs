//! `sortedfind build`: text lists in, a sorted file out.

mod lists;
mod load;
mod report;
mod summary;

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail, ensure};
use sortedfind::engine::display::pluralize;
use sortedfind::engine::sniff::{Field, InputOptions};
use sortedfind::engine::suggest::Goal;
use sortedfind::{BuildOptions, Draft, Error, KeyType};

use self::lists::Lists;
use self::report::Report;
use super::message::Message;
use crate::args::{self, DuplicatesArg, TextArgs, Threads};
use crate::files;
use crate::output::{Unit, progress};

const EXAMPLES: &str = "\
Examples:
  sortedfind build ids.txt ids.bin
  sortedfind build -k user_id january.csv.gz february.jsonl users.bin
  sortedfind build --type domain --subdomains blocked.txt blocked.bin
  sortedfind build -t ipv4 -k 1 --end 2 --value 3 geoip.csv countries.bin
  sortedfind build --anywhere -t ipv4 report.txt seen-in-report.bin
  sortedfind build --strict --extract '^deny (.+);' blocked.conf blocked.bin
  sha256sum *.jpg | sortedfind build -k 1 - seen.bin";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "sortedfind build [OPTIONS] <INPUT>... <OUTPUT>")]
pub struct Args {
    /// The inputs: lists, tables or JSON, plain or compressed; `-` is standard input. Then the
    /// output, which is replaced atomically
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Replace OUTPUT even if it is not a sortedfind file
    #[arg(long)]
    force: bool,
    /// Show no progress, summary or notes; warnings still show
    #[arg(short, long)]
    quiet: bool,
    /// Make every warning an error, so that OUTPUT stays as it was
    #[arg(long)]
    strict: bool,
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
    #[arg(long, conflicts_with_all = ["end", "extract"])]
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
    fn build_options(&self) -> BuildOptions {
        let ResourceArgs { memory, temp_dir, threads } = &self.resources;
        let mut build_options = BuildOptions::default().threads(threads.count()).force(self.force);
        if let Some(bytes) = *memory {
            build_options = build_options.memory(bytes);
        }
        if let Some(folder) = temp_dir {
            build_options = build_options.temp_dir(folder);
        }
        build_options
    }

    fn options(&self) -> Result<InputOptions> {
        let keys = &self.keys;
        let mut options = InputOptions {
            key_type: keys.key_type,
            ignores_case: keys.ignore_case,
            has_subdomains: keys.subdomains,
            skips_invalid: keys.skip_invalid,
            ..self.text.options(keys.anywhere)
        };
        ensure!(
            keys.rule.duplicates.is_none() || !keys.value.is_empty(),
            "--duplicates chooses among values, so it needs --value; repeated keys are always dropped"
        );
        ensure!(
            !options.is_free_text() || keys.value.is_empty(),
            "--value takes a column, so with --anywhere or --extract say by --field which column \
             has the keys"
        );
        options.fields.end = keys.end.clone();
        options.fields.values = keys.value.clone();
        if !options.has_field() && options.fields.all().next().is_some() {
            options.fields.key.push(Field::at_index(0));
        }
        options.check_for_list()?;
        Ok(options)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let options = args.options()?;
    build(args, &options).map_err(|error| Message::from_refusal(error, &options, Goal::List))
}

fn build(args: &Args, options: &InputOptions) -> Result<()> {
    let (inputs, output) = files::split_output(&args.paths)?;
    let build_options = args.build_options();
    let draft = Draft::new(output, &build_options)?;
    let mut lists = Lists::open(inputs, options, build_options.memory_bytes())?;
    let value_names =
        lists.kept.iter().take(1).flat_map(|first| first.sniffed.layout().value_names.clone());
    let duplicates = args.keys.rule.duplicates.unwrap_or_default();
    let builder = draft.values(value_names).duplicates(duplicates).build(lists.schema)?;
    let findings =
        load::load(&mut lists, options, &builder, build_options.thread_count(), args.quiet)?;

    let report = Report { options, lists: &lists, findings: &findings, output };
    report.refuse_if_misread()?;
    let own_warnings = report.warnings();
    let warnings: Vec<&Message> = own_warnings.iter().chain(&lists.warnings).collect();
    warnings.iter().for_each(|warning| warning.tell());
    if args.strict && !warnings.is_empty() {
        let count = pluralize(warnings.len() as u64, "warning");
        bail!(
            "{}: not written, since --strict makes an error of the {count} above",
            output.display()
        );
    }

    let bar = progress("writing", Some(findings.keys), Unit::Items("keys"), args.quiet);
    let info = builder.finish_with(|keys| bar.set_position(keys)).map_err(|error| match error {
        Error::InvalidKey { .. } => anyhow!("{error}; pass --type text to keep them all"),
        error => error.into(),
    })?;
    drop(bar);
    if !args.quiet {
        lists.notes.iter().chain(&report.notes()).for_each(Message::tell);
        summary::tell(&report, &info);
    }
    Ok(())
}
