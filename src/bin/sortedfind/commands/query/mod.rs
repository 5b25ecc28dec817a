//! `sortedfind query` prints the keys or lines that are in one or more indexes.
//!
//! A line of input passes through these steps:
//!
//! | Step | Where | On which threads |
//! |---|---|---|
//! | choose an input and read a chunk | [`scheduler`], [`search`] | one at a time for each input |
//! | parse rows, look keys up, select lines | [`worker`] | all |
//! | format the selected lines | [`printer`] | all |
//! | check that the input is read correctly | [`sink`] | in the order of the input's chunks |
//! | choose the context lines | [`context`] | in the order of the input's chunks |
//! | print | [`writer`], [`report`] | in the order of the inputs |
//!
//! [`flags`] turns the command line into a [`Request`], which all the steps consult. For the `add`
//! subcommand, [`new_lines`] creates the request instead.

mod child;
mod color;
mod columns;
mod context;
mod entry_report;
mod except;
mod flags;
mod globs;
mod grep_flags;
mod help;
mod list_flags;
mod lists;
mod new_lines;
mod preprocess;
mod printer;
mod reload;
mod report;
mod request;
mod scheduler;
mod search;
mod sink;
mod unsupported;
mod worker;
mod writer;

use std::ffi::{OsStr, OsString};
use std::path::Path;

use anyhow::{Context, Result};
use sortedfind::Cost;
use sortedfind::engine::diagnostics::unfindable_keys_warning;
use sortedfind::engine::display::{display_paths, pluralize};
use sortedfind::engine::filter::Tally;
use sortedfind::engine::inputs::Inputs;
use sortedfind::engine::rows::Matcher;

use self::entry_report::EntryReport;
pub use self::flags::Args;
use self::flags::Operands;
pub use self::help::SHORT_HELP;
pub use self::new_lines::NewLines;
use self::report::{Report, Totals};
use self::request::Request;
use self::search::Search;
pub use self::search::{OpenedInputs, open_input};
pub use self::unsupported::explain_grep_flag;
use self::worker::Worker;
use self::writer::OrderedWriter;
use crate::commands::print_message;
use crate::output::{ClosedPipe, note};
use crate::{files, output};

/// An error that has already been printed, and only sets the exit status.
#[derive(Debug, thiserror::Error)]
#[error("an input could not be read")]
pub struct AlreadyReported;

struct Outcome {
    tally: Tally,
    cost: Cost,
    has_failed_input: bool,
    /// Whether there was a warning that some input was not really searched.
    has_gap: bool,
    /// Whether `--unmatched` has reported any entries. If it is set, it decides the exit status.
    has_unmatched: Option<bool>,
}

impl Outcome {
    /// Whether some input was not searched, and that counts as an error.
    fn is_failure(&self, request: &Request<'_>) -> bool {
        self.has_failed_input || self.has_gap && request.is_strict
    }
}

/// Returns whether the exit status is 0.
pub fn run(args: &Args) -> Result<bool> {
    let operands = args.resolve_operands()?;
    let index_paths = [args.index_paths(), &args.allow_lists.except].concat();
    files::install_bus_error_handler(&index_paths);
    let usage_before = args.cost.prepare(args.index_paths())?;
    let request = args.request(&operands)?;
    let outcome = match operands {
        Operands::Keys(keys) => search_arguments(keys, &request)?,
        Operands::Inputs(paths) => {
            check_input_options(&request)?;
            let mut inputs =
                Inputs::list_filtered(&paths, args.recursive, &|path| args.globs.selects(path));
            inputs.exclude(&request.paths_to_skip());
            inputs.exclude(&args.allow_lists.except);
            search_inputs(&inputs, &OpenedInputs::default(), &request, args.threads.count())?
        }
    };
    let Outcome { tally, cost, has_failed_input, has_unmatched, .. } = outcome;
    if !has_failed_input || request.has_several_inputs {
        args.cost.report(cost, usage_before.elapsed());
    }
    if request.match_overrides_errors() && tally.selected_lines > 0 {
        return Ok(true);
    }
    if outcome.is_failure(&request) {
        return Err(AlreadyReported.into());
    }
    if let Some(has_unmatched) = has_unmatched {
        return Ok(has_unmatched);
    }
    Ok(if args.all { tally.are_all_present() } else { tally.selected_lines > 0 })
}

fn search_inputs(
    inputs: &Inputs,
    opened: &OpenedInputs,
    request: &Request<'_>,
    threads: usize,
) -> Result<Outcome> {
    let writer = OrderedWriter::new(&inputs.files, Report::new(request));
    let new_report = |kind| EntryReport::new(kind, request.indexes.current(), inputs.files.len());
    let entry_report = request.entry_report.map(new_report);
    let cost = Search::new(request, inputs, opened, &writer, threads)
        .reporting_to(entry_report.as_ref())
        .run();
    let (Totals { tally, coverage }, error) = writer.take_outcome();
    let has_failed_input = coverage.has_failed_input();
    match error {
        Some(error) if error.is::<ClosedPipe>() && has_failed_input => {
            return Err(AlreadyReported.into());
        }
        Some(error) => return Err(error),
        None => {}
    }
    if !inputs.special_files.is_empty() {
        note!(
            "skipped {} (link, pipe or device: {}); to search such a file, name it on the command \
             line",
            pluralize(inputs.special_files.len() as u64, "file"),
            display_paths(&inputs.special_files)
        );
    }
    let warnings = coverage.warnings(&tally, &request.indexes.current());
    warnings.iter().for_each(print_message);
    // Even a link that was not followed could make `--unmatched` print a key that does occur.
    let needs_every_file = matches!(entry_report, Some(EntryReport::Unmatched(..)));
    let has_gap = !warnings.is_empty() || needs_every_file && !inputs.special_files.is_empty();
    let mut outcome = Outcome { tally, cost, has_failed_input, has_gap, has_unmatched: None };
    if let Some(report) = entry_report {
        outcome.has_unmatched = report.print(request, &inputs.files, &outcome)?;
    }
    Ok(outcome)
}

/// Fails if the input options do not suit the key type of some index.
fn check_input_options(request: &Request<'_>) -> Result<()> {
    for named in request.indexes.current().iter() {
        let name = named.path.display();
        request.options.validate(Some(named.index.key_type())).with_context(|| name.to_string())?;
        if request.options.matcher == Matcher::Anywhere
            && let Some(warning) = unfindable_keys_warning(&named.index, &name)?
        {
            note!("{warning}");
        }
    }
    Ok(())
}

/// Looks up the keys given on the command line. Nothing is printed unless all of them are valid.
fn search_arguments(arguments: &[OsString], request: &Request<'_>) -> Result<Outcome> {
    let named = &request.indexes.current()[0];
    let mut keys = Vec::new();
    for argument in arguments {
        let key = files::parse_key(&named.index, &named.path, argument);
        keys.push((argument.as_os_str(), key.inspect_err(|_| note_if_file(argument))?));
    }
    let mut worker = Worker::new(request);
    let print_error =
        worker.search_arguments(&keys, &|part| output::print_ignoring_closed_pipe(&part.text))?;
    let tally = worker.filter.selection.tally;
    let could_be_a_path = named.index.key_type().is_string();
    if !tally.has_stored_key() && could_be_a_path && !request.is_quiet {
        note_if_file(&arguments[0]);
    }
    output::print_ignoring_closed_pipe(&worker.output.text)?;
    if let Some(error) = print_error {
        return Err(error);
    }
    output::print_ignoring_closed_pipe(printer::summary_line(request, b"", &tally))?;
    Ok(Outcome {
        tally,
        cost: Worker::total_cost(vec![worker]),
        has_failed_input: false,
        has_gap: false,
        has_unmatched: None,
    })
}

fn note_if_file(key: &OsStr) {
    if key == "-" || Path::new(key).is_file() {
        note!("{0} is treated as a key; to filter that file, pass --input {0}", key.display());
    }
}
