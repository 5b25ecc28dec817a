//! The `build` subcommand, which builds an index from text lists.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};
use sortedfind::engine::diagnostics::{BuildCheck, Finding, Message};
use sortedfind::engine::display::{pluralize, quoted};
use sortedfind::engine::inputs::Inputs;
use sortedfind::engine::lists::Lists;
use sortedfind::engine::rows::{Anomaly, Matcher};
use sortedfind::engine::sniff::{Field, InputOptions};
use sortedfind::engine::suggest::Goal;
use sortedfind::engine::text::{Delimiter, ReadMonitor};
use sortedfind::{BuildOptions, Draft, Duplicates, Error, Info, KeyType};

use super::try_line::print_message;
use crate::args::{self, CompactArgs, DuplicatesArg, MaxChangeArg, ResourceArgs, TextArgs};
use crate::files;
use crate::output::{Unit, note, progress};

const EXAMPLES: &str = "\
Examples:
  sortedfind build ids.txt ids.bin
  sortedfind build -k user_id january.csv.gz february.jsonl users.bin
  sortedfind build --type domain --subdomains blocked.txt blocked.bin
  sortedfind build -t ipv4 -k 1 --end 2 --value 3 geoip.csv countries.bin
  sortedfind build --anywhere -t ipv4 report.txt seen-in-report.bin
  sortedfind build --strict --extract '^deny (.+);' blocked.conf blocked.bin
  sortedfind build --strict --max-change 20 feed.txt feed.bin
  sortedfind build --pack ids.txt ids.bin
  sortedfind build --fingerprint=48 urls.txt urls.bin
  sha256sum *.jpg | sortedfind build -k 1 - seen.bin";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "sortedfind build [OPTIONS] <INPUT>... <OUTPUT>")]
pub struct Args {
    /// One or more inputs, followed by the index to write. An input is a list, a table or JSON, and
    /// may be compressed. Use `-` for standard input. The output is replaced atomically
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Replace OUTPUT even if it is not a sortedfind index
    #[arg(long)]
    force: bool,
    /// Do not show progress, notes or the summary. Warnings are still shown
    #[arg(short, long)]
    quiet: bool,
    /// Treat warnings as errors, and leave OUTPUT unchanged if there are any
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    max_change: MaxChangeArg,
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
    /// The key type [default: detected; bytes and domain are never detected]
    #[arg(short = 't', long = "type", value_name = "TYPE", ignore_case = true)]
    #[arg(value_parser = args::one_of(KeyType::ALL, KeyType::name))]
    key_type: Option<KeyType>,
    /// Collect keys from anywhere in each line, or anywhere in the column given by -k
    #[arg(long, conflicts_with_all = ["end", "extract"])]
    anywhere: bool,
    /// Store text keys in a single letter case, so that all lookups are case-insensitive
    #[arg(short, long)]
    ignore_case: bool,
    /// Make each domain also match its subdomains
    #[arg(long)]
    subdomains: bool,
    /// Read each row as a range of addresses or integers, with the last key of the range in this
    /// column
    #[arg(long, value_name = "N|NAME")]
    end: Option<Field>,
    /// Like --end, but the column contains the number of addresses or integers in the range
    #[arg(long, value_name = "N|NAME", conflicts_with = "end")]
    size: Option<Field>,
    /// Store this column as a value with each key or range. This flag can be repeated
    #[arg(long, value_name = "N|NAME")]
    value: Vec<Field>,
    /// Give the value columns these names, one for each --value [default: their names in the input]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = parse_column_name)]
    value_names: Vec<String>,
    #[command(flatten)]
    on_duplicate: DuplicatesArg,
    /// Skip lines that are not valid keys, and report how many were skipped
    #[arg(long)]
    skip_invalid: bool,
    /// Skip keys that are clearly not of the kind that --type names: addresses, hashes, host names,
    /// URLs and email addresses. Use this to build one index for each type in a mixed feed
    #[arg(long)]
    skip_other_types: bool,
    #[command(flatten)]
    compact: CompactArgs,
}

impl KeyArgs {
    fn validate_value_names(&self) -> Result<()> {
        let names = &self.value_names;
        if names.is_empty() {
            return Ok(());
        }
        ensure!(
            !self.value.is_empty(),
            "--value-names names the value columns, so it needs --value"
        );
        ensure!(
            names.len() == self.value.len(),
            "--value-names needs one name for each --value, but it has {} for {}",
            pluralize(names.len() as u64, "name"),
            pluralize(self.value.len() as u64, "column")
        );
        let mut seen = HashSet::new();
        for name in names {
            ensure!(
                seen.insert(name),
                "--value-names has {} twice, but each column needs its own name",
                quoted(name.as_bytes())
            );
        }
        Ok(())
    }
}

fn parse_column_name(text: &str) -> Result<String, &'static str> {
    match text.trim() {
        "" => Err("a name cannot be empty"),
        name => Ok(name.to_owned()),
    }
}

impl Args {
    fn build_options(&self) -> BuildOptions {
        self.max_change.apply_to(self.resources.build_options().force(self.force))
    }

    fn input_options(&self) -> Result<InputOptions> {
        let keys = &self.keys;
        let mut options = InputOptions {
            key_type: keys.key_type,
            ignores_case: keys.ignore_case,
            has_subdomains: keys.subdomains,
            skips_invalid: keys.skip_invalid,
            skips_other_types: keys.skip_other_types,
            end_is_size: keys.size.is_some(),
            ..keys.compact.apply_to(self.text.options(keys.anywhere))
        };
        ensure!(
            keys.on_duplicate.duplicates.is_none() || !keys.value.is_empty(),
            "--duplicates chooses which value to keep, so it needs --value; duplicate keys are \
             always removed"
        );
        ensure!(
            !options.is_free_text() || keys.value.is_empty(),
            "to use --value with --anywhere or --extract, pass --field to name the column that \
             contains the keys"
        );
        keys.validate_value_names()?;
        options.fields.end = keys.end.clone().or(keys.size.clone());
        options.fields.values = keys.value.clone();
        if !options.has_field() && options.fields.all().next().is_some() {
            options.fields.key.push(Field::at_index(0));
        }
        options.validate_for_build()?;
        Ok(options)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let options = args.input_options()?;
    build(args, &options)
        .map_err(|error| Message::explain_layout_error(error, &options, Goal::Build))
}

fn build(args: &Args, options: &InputOptions) -> Result<()> {
    let (paths, output) = files::split_output(&args.paths)?;
    let build_options = args.build_options();
    let draft = Draft::new(output, &build_options)?;
    let inputs = Inputs::list(paths, false);
    let monitor = ReadMonitor::with_stall_handler(|text| note!("{text}"));
    let lists = Lists::open(&inputs, options, build_options.memory_bytes(), monitor)?;
    let duplicates = args.keys.on_duplicate.duplicates.unwrap_or_default();
    let given_names = &args.keys.value_names;
    let names = if given_names.is_empty() { lists.value_names() } else { given_names.clone() };
    let mut draft = draft.values(names).duplicates(duplicates);
    // Without any key, the type is unknown, and the index is stored as an empty index of any type.
    if options.is_packed && lists.has_type {
        draft = draft.packed(true);
    }
    let builder = draft.build(lists.schema)?;
    let bar = progress("reading", inputs.total_bytes(), Unit::Bytes, args.quiet);
    let check =
        lists.load(&builder, build_options.thread_count(), |bytes| bar.set_position(bytes))?;
    drop(bar);

    if let Some(error) = check.error() {
        check.cause_of_error().inspect(print_message);
        return Err(error.into());
    }
    let warnings = check.warnings(output);
    warnings.iter().for_each(print_message);
    if args.strict && !warnings.is_empty() {
        let count = pluralize(warnings.len() as u64, "warning");
        bail!(
            "{}: not written because of the {count} above (--strict treats warnings as errors)",
            output.display()
        );
    }

    let bar = progress("writing", Some(check.key_count()), Unit::Items("keys"), args.quiet);
    let info = builder.finish_with(|keys| bar.set_position(keys)).map_err(|error| match error {
        Error::InvalidKey { .. } => anyhow!("{error}; pass --type text to keep them all"),
        error => error.into(),
    })?;
    drop(bar);
    if !args.quiet {
        check.notes().iter().for_each(print_message);
        files::note_if_imprecise(output, &info);
        print_summary(&check, output, &info, duplicates);
    }
    Ok(())
}

/// Prints what the new index contains, and what happened to the other lines.
fn print_summary(check: &BuildCheck<'_>, output: &Path, info: &Info, duplicates: Duplicates) {
    let options = check.options;
    let key_count = check.key_count();
    let comments = check.diagnostics.count(Finding::Comment);
    let unmatched = check.diagnostics.count(Finding::Unmatched);
    let mut remarks = Vec::new();
    if options.known_type().is_none() && info.keys > 0 {
        remarks.push("type detected".to_owned());
    }
    let delimiter = check.first_input().layout().dialect.splitter.delimiter;
    if options.delimiter.is_none() && delimiter != Delimiter::None {
        remarks.push(format!("columns delimited by {delimiter}"));
    }
    match &info.covered {
        // A total would be uninformative, because one IPv6 block can be larger than all of IPv4.
        Some(_) if info.schema.key_type() == KeyType::Ipv6 => {
            remarks.push(format!("from {}", pluralize(key_count, "row")));
        }
        Some(covered) => {
            remarks.push(format!("from {}, covering {covered} keys", pluralize(key_count, "row")));
        }
        None if key_count > info.keys => {
            let action = if duplicates == Duplicates::Join { "joined" } else { "dropped" };
            // Different keys may have the same fingerprint.
            let has_fingerprints = info.schema.fingerprint_bits().is_some();
            let noun = if has_fingerprints { "duplicate fingerprint" } else { "duplicate" };
            remarks.push(format!("{} {action}", pluralize(key_count - info.keys, noun)))
        }
        None => {}
    }
    if comments > 0 {
        remarks.push(format!("{} dropped", pluralize(comments, "comment")));
    }
    let other_types = check.diagnostics.count(Finding::Anomaly(Anomaly::OtherType));
    if other_types > 0 {
        remarks.push(format!("{} of another type skipped", pluralize(other_types, "key")));
    }
    if matches!(options.matcher, Matcher::Extract(_)) && unmatched > 0 {
        remarks.push(format!("{} with no match", pluralize(unmatched, "line")));
    }
    let remarks =
        if remarks.is_empty() { String::new() } else { format!(" ({})", remarks.join("; ")) };
    note!("{}: {}{remarks}", output.display(), files::summarize_output(output, info));
}
