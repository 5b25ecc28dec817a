//! `sortedfind query`: which of these keys are in the lists?
//!
//! | Modules | Job |
//! |---|---|
//! | [`flags`], [`help`], [`request`], [`columns`], [`palette`] | what is asked |
//! | [`lists`], [`inputs`], [`identity`] | the files, and noticing when they change |
//! | [`stream`], [`sink`], [`verdict`], [`leaks`] | one input, and whether it was read rightly |
//! | [`worker`], [`joint_rows`], [`lookups`], [`marks`], [`select`] | one chunk's answers |
//! | [`render`], [`hits`] | those answers as text or as JSON |
//! | [`outlet`], [`report`] | the output of all the inputs, in their order |

mod columns;
mod flags;
mod help;
mod hits;
mod identity;
mod inputs;
mod joint_rows;
mod leaks;
mod lists;
mod lookups;
mod marks;
mod outlet;
mod palette;
mod render;
mod report;
mod request;
mod select;
mod sink;
mod stream;
mod verdict;
mod worker;

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, Result};
use rustix::process::{Resource, getrlimit};
use sortedfind::Cost;
use sortedfind::engine::pipeline::{lock, unordered};
use sortedfind::engine::rows::Matcher;

pub use self::flags::Args;
use self::flags::Subject;
use self::inputs::Inputs;
use self::outlet::Turns;
use self::report::Report;
use self::request::{Request, Tally};
use self::stream::{Job, Stream};
use self::worker::{Worker, total_cost};
use crate::output::{ClosedPipe, note};
use crate::{files, output};

/// An error that has been printed already, and only sets the exit status.
#[derive(Debug, thiserror::Error)]
#[error("an input could not be read")]
pub struct AlreadyTold;

struct Outcome {
    tally: Tally,
    cost: Cost,
    has_failed_input: bool,
}

pub fn run(args: &Args) -> Result<bool> {
    let subject = args.subject()?;
    files::guard(args.list_paths());
    let usage_before = args.cost.prepare(args.list_paths())?;
    let request = args.request(&subject)?;
    let Outcome { tally, cost, has_failed_input } = match subject {
        Subject::Keys(keys) => answer_arguments(keys, &request)?,
        Subject::Inputs(paths) => filter_inputs(args, &paths, &request)?,
    };
    if !has_failed_input || request.has_several_inputs {
        args.cost.report(cost, usage_before.elapsed());
    }
    if has_failed_input {
        return Err(AlreadyTold.into());
    }
    Ok(if args.all { tally.are_all_present() } else { tally.selected > 0 })
}

/// Each thread takes a whole input at a time. The input that has the turn may take helpers too.
fn filter_inputs(args: &Args, paths: &[PathBuf], request: &Request<'_>) -> Result<Outcome> {
    check_reading(request)?;
    let inputs = Inputs::list(paths, args.recursive);
    let turns = Turns::new(Report::new(request));
    let new_jobs = |count| Vec::from_iter((0..count).map(|_| Job::new(request)));
    let threads = args.threads.count();
    let helpers = Mutex::new(new_jobs(threads - 1));
    let mut jobs = new_jobs(threads.min(inputs.all.len()).min(spare_descriptors(request)).max(1));

    let mut numbers = 0..inputs.all.len();
    let outcome = unordered(
        &mut jobs,
        |_| Ok(numbers.next().is_some() && !turns.is_stopped()),
        |job, number| {
            let number = number as usize;
            let stream =
                Stream { request, inputs: &inputs, number, turns: &turns, helpers: &helpers };
            stream.filter(job).map(|()| true)
        },
    );
    let report = turns.into_report();
    match outcome {
        Err(error) if error.is::<ClosedPipe>() && report.has_failed => {
            return Err(AlreadyTold.into());
        }
        outcome => outcome?,
    }
    report.tell_of_skipped(&inputs.passed_over);
    jobs.append(&mut lock(&helpers));
    let cost = total_cost(jobs.into_iter().map(|job| job.worker));
    Ok(Outcome { tally: report.tally, cost, has_failed_input: report.has_failed })
}

/// How many inputs may be open at once.
fn spare_descriptors(request: &Request<'_>) -> usize {
    // The standard streams and a few inherited ones, and for each list an old and a new file, twice.
    let taken = 8 + 4 * request.lists.current().len();
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    usize::try_from(limit).unwrap_or(usize::MAX).saturating_sub(taken)
}

fn check_reading(request: &Request<'_>) -> Result<()> {
    for list in request.lists.current().iter() {
        let name = list.path.display();
        request.options.check(Some(list.index.key_type())).with_context(|| name.to_string())?;
        if request.options.matcher == Matcher::Anywhere && list.index.holds_phrases()? {
            note!(
                "{name}: warning: some keys hold a blank or one of |,;\"'()[]{{}}<>=, which part \
                 words, so --anywhere cannot find those; -k or --extract finds them whole"
            );
        }
    }
    Ok(())
}

/// The arguments are answered as the lines of a stream are, once all are known to be keys.
fn answer_arguments(arguments: &[OsString], request: &Request<'_>) -> Result<Outcome> {
    let list = &request.lists.current()[0];
    let mut keys = Vec::new();
    for argument in arguments {
        let key = files::key(&list.index, &list.path, argument);
        keys.push((argument.as_os_str(), key.inspect_err(|_| note_if_file(argument))?));
    }
    let mut worker = Worker::new(request);
    let answered = worker.answer_keys(&keys)?;
    let could_be_a_path = list.index.key_type().is_string();
    if answered.tally.found == 0 && could_be_a_path && !request.is_quiet {
        note_if_file(&arguments[0]);
    }
    output::print_if_read(&worker.out)?;
    if let Some(failure) = answered.failure {
        return Err(failure);
    }
    output::print_if_read(report::summary(request, b"", &answered.tally))?;
    Ok(Outcome { tally: answered.tally, cost: total_cost([worker]), has_failed_input: false })
}

fn note_if_file(key: &OsStr) {
    if key == "-" || Path::new(key).is_file() {
        note!("{0} is taken as a key; to filter that file, pass --input {0}", key.display());
    }
}
