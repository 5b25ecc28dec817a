//! The `add` subcommand, which prints the lines whose keys are new and adds those keys to an index.
//!
//! The lines are read and printed as by `query -v`. An [`Adder`] decides which of the absent keys
//! are repeats, and writes the index once all the output has been written.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Result, bail, ensure};
use sortedfind::engine::diagnostics::Message;
use sortedfind::engine::display::display_path;
use sortedfind::engine::inputs::Inputs;
use sortedfind::engine::sniff::{InputOptions, detect_stream_schema};
use sortedfind::engine::suggest::Goal;
use sortedfind::{Adder, BuildOptions, Draft, Error, Index, KeyType, Schema};

use super::query::{NewLines, OpenedInputs, open_input};
use crate::args::{self, CompactArgs, ResourceArgs, TextArgs};
use crate::files;
use crate::output::{self, ClosedPipe, note};

const EXAMPLES: &str = "\
Examples:
  crawl | sortedfind add -t text seen.bin > new-urls.txt
  sortedfind add -k email subscribers.bin today.csv.gz
  sortedfind add -t text -k text --fingerprint seen.bin documents.jsonl
  sortedfind add -t bytes --dry-run none.bin lines.txt    # Only remove the repeats in one file.

Keys are compared by their type. As integers, 7 and 007 are equal. As text, the spaces and quotes
around a key are ignored. With --type bytes, only line endings are ignored. Empty lines are not
printed. A header is printed, but is not counted or added. So is a line that begins with #, unless
the type is text or bytes.

The index records the type of its keys, but not the input options, so pass those every time. A line
must have only one key: --field can be repeated only to join text columns, and --extract must match
at most once.

The exit status is 0 if a line was new, 1 if none was, and 2 if an error occurred. After an error,
a signal or a closed pipe, INDEX is unchanged. Concurrent runs lose no key, but may print the same
line.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The index of the keys that have been seen. It is created if it does not exist, and is
    /// replaced atomically after all the output has been written
    #[arg(value_name = "INDEX")]
    index: PathBuf,
    /// The files to read, with one key in each line. They may be lists, tables or JSON lines, and
    /// may be compressed [default: standard input, which is also `-`]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Print only the number of new lines
    #[arg(short, long)]
    count: bool,
    /// Print nothing. Warnings are still shown
    #[arg(short, long)]
    quiet: bool,
    /// Do not create or change INDEX
    #[arg(long)]
    dry_run: bool,
    /// Treat a line without a valid key as an error. By default, it is printed, with a warning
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
#[command(next_help_heading = "Keys of a new index (these must agree with an existing one)")]
struct KeyArgs {
    /// The key type [default: detected; bytes and domain are never detected]
    #[arg(short = 't', long = "type", value_name = "TYPE", ignore_case = true)]
    #[arg(value_parser = args::one_of(KeyType::ALL, KeyType::name))]
    key_type: Option<KeyType>,
    /// Treat text keys that differ only in letter case as the same key
    #[arg(short, long)]
    ignore_case: bool,
    #[command(flatten)]
    compact: CompactArgs,
}

/// The schema of the keys, and where it comes from.
#[derive(Clone, Copy)]
enum KeySchema {
    Existing(Schema),
    New(Schema),
    /// There is no index, no type was given, and the input has no rows.
    Unknown(Schema),
}

/// Returns whether any line was new.
pub fn run(args: &Args) -> Result<bool> {
    match print_and_add(args) {
        Err(error) if error.is::<ClosedPipe>() && !args.dry_run => bail!(
            "{}: no keys were added, because the output was closed before all of it was read",
            display_path(&args.index)
        ),
        result => result,
    }
}

fn print_and_add(args: &Args) -> Result<bool> {
    let options = InputOptions {
        key_type: args.keys.key_type,
        ignores_case: args.keys.ignore_case,
        ..args.keys.compact.apply_to(args.text.options(false))
    };
    ensure!(args.index != Path::new("-"), "the first path is the index, and must be a file");
    files::install_bus_error_handler(&[&args.index]);
    let existing = open_existing(&args.index)?;
    let build_options = args.resources.build_options();
    let draft = (!args.dry_run).then(|| Draft::new(&args.index, &build_options)).transpose()?;
    let inputs = Inputs::list(&args.inputs, false);
    inputs.ensure_all_available()?;

    let opened = OpenedInputs::default();
    let key_schema = match &existing {
        Some(index) if !is_retyped(index, &options) => {
            KeySchema::Existing(with_flags(index.schema(), &options))
        }
        _ => detect_schema(&inputs, &options, &opened)
            .map_err(|error| Message::explain_layout_error(error, &options, Goal::Build))?,
    };
    let adder = start_adder(args, draft, key_schema, &options, &build_options)?;
    ensure!(
        !options.has_alternative_fields(Some(adder.schema().key_type())),
        "add reads one key from each line, so --field can be repeated only to join text fields \
         into one key"
    );

    let adder = Mutex::new(adder);
    let new_lines = NewLines {
        adder: &adder,
        path: &args.index,
        options,
        prints: !args.quiet && !args.count,
        is_strict: args.strict,
    };
    let count = new_lines.run(&inputs, &opened, build_options.thread_count())?;
    if args.count && !args.quiet {
        output::print(format!("{count}\n"))?;
    }
    if args.dry_run || matches!(key_schema, KeySchema::Unknown(_)) {
        return Ok(count > 0);
    }
    if count > 0 && !args.quiet {
        output::ensure_delivered()?;
    }
    let info = adder.into_inner().expect("no thread has panicked").finish()?;
    if !args.quiet && existing.is_none() {
        let summary = files::summarize_output(&args.index, &info);
        let remark = if args.keys.key_type.is_none() { " (type detected)" } else { "" };
        note!("{}: created with {summary}{remark}", args.index.display());
    }
    if !args.quiet {
        files::note_if_imprecise(&args.index, &info);
    }
    Ok(count > 0)
}

/// Opens the index, or returns `None` if its file is missing or empty.
fn open_existing(path: &Path) -> Result<Option<Index>> {
    match Adder::open_existing(path) {
        Ok(index) => Ok(index),
        Err(Error::NotAnIndex { .. }) => {
            let new_path = if path.extension() == Some("bin".as_ref()) {
                path.with_extension("index")
            } else {
                path.with_extension("bin")
            };
            let [path, new_path] = [path, &new_path].map(display_path);
            bail!(
                "{path}: not a sortedfind index; if it is a list of the lines seen so far, convert \
                 it with `sortedfind build --type text {path} {new_path}`, and add to {new_path}"
            )
        }
        Err(error) => Err(error.into()),
    }
}

/// Returns true if the index was built from an empty list, so that its type is only a default, and a
/// flag asks for another.
fn is_retyped(index: &Index, options: &InputOptions) -> bool {
    Adder::can_retype(index) && (options.key_type.is_some() || options.is_packed)
}

/// Applies the flags to the schema of an existing index. The adder fails if that changes it.
fn with_flags(own: Schema, options: &InputOptions) -> Schema {
    let mut schema = Schema::from(options.key_type.unwrap_or(own.key_type()));
    if options.ignores_case || own.ignores_case() {
        schema = schema.ignoring_case();
    }
    match options.fingerprint_bits.or(own.fingerprint_bits()) {
        Some(bits) => schema.with_fingerprints(bits),
        None => schema,
    }
}

/// Detects the schema from the first input that has any rows. The inputs that this reads from are
/// left in `opened`.
fn detect_schema(
    inputs: &Inputs,
    options: &InputOptions,
    opened: &OpenedInputs,
) -> Result<KeySchema> {
    options.validate_for_build()?;
    let without_rows = with_flags(options.known_type().unwrap_or(KeyType::Text).into(), options);
    if options.known_type().is_some_and(|key_type| !key_type.is_digest()) {
        return Ok(KeySchema::New(without_rows));
    }
    for (number, file) in inputs.files.iter().enumerate() {
        let (mut input, monitor) = open_input(file, options)?;
        let schema = detect_stream_schema(&mut input, options)?;
        opened.insert(number, input, monitor);
        if let Some(schema) = schema {
            ensure!(
                !schema.has_ranges(),
                "{}: the lines are address blocks or ranges, which cannot be added; pass --type text \
                 to compare them as text",
                file.name()
            );
            options.ensure_storable(schema)?;
            return Ok(KeySchema::New(schema));
        }
    }
    Ok(KeySchema::Unknown(without_rows))
}

fn start_adder(
    args: &Args,
    draft: Option<Draft>,
    key_schema: KeySchema,
    options: &InputOptions,
    build_options: &BuildOptions,
) -> Result<Adder> {
    let (KeySchema::Existing(schema) | KeySchema::New(schema) | KeySchema::Unknown(schema)) =
        key_schema;
    let is_packed = options.is_packed && !matches!(key_schema, KeySchema::Unknown(_));
    Ok(match draft {
        Some(draft) if is_packed => draft.packed(true).add(schema)?,
        Some(draft) => draft.add(schema)?,
        None => Adder::dry_run(&args.index, schema, is_packed.then_some(true), build_options)?,
    })
}
