//! Runs the threads of a query. Each repeats the same steps: it takes an input from the scheduler,
//! reads a chunk, searches it, and hands the result to the input's sink.

use std::collections::BTreeMap;
use std::io::{IsTerminal, stdin};
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, Mutex};
use std::{panic, thread};

use anyhow::{Error, Result, anyhow, ensure};
use rustix::process::{Resource, getrlimit};
use sortedfind::engine::diagnostics::{Message, MissedKeyFinder, QueryCheck};
use sortedfind::engine::filter::{Indexes, NamedIndex, Tally};
use sortedfind::engine::inputs::{InputFile, Inputs};
use sortedfind::engine::pipeline::{Turns, lock};
use sortedfind::engine::sniff::{IndexTraits, InputOptions, Reader};
use sortedfind::engine::text::{Input, NotTextError, ReadMonitor, TextOptions};
use sortedfind::{Cost, Index};

use super::child::DESCRIPTORS_PER_CHILD;
use super::entry_report::EntryReport;
use super::printer::Output;
use super::report::Ending;
use super::request::Request;
use super::scheduler::{Scheduler, Task};
use super::sink::Sink;
use super::worker::Worker;
use super::writer::OrderedWriter;
use crate::output::note;

/// A single input is searched by one thread until it has produced this much text. For less, more
/// threads would cost more to start than they save.
const MIN_PARALLEL_BYTES: usize = 512 << 10;
/// The number of lookups is estimated from the size of the inputs, with lines of this length.
const TYPICAL_LINE_BYTES: u64 = 64;

pub struct Search<'a> {
    request: &'a Request<'a>,
    inputs: &'a Inputs,
    opened: &'a OpenedInputs,
    writer: &'a OrderedWriter<'a>,
    entry_report: Option<&'a EntryReport>,
    scheduler: Scheduler<'a, OpenInput<'a>>,
    threads: usize,
}

/// The inputs that were opened before the search, by their number. None of their text has been
/// consumed.
#[derive(Default)]
pub struct OpenedInputs(Mutex<BTreeMap<usize, (Input, Arc<ReadMonitor>)>>);

impl OpenedInputs {
    pub fn insert(&self, number: usize, input: Input, monitor: Arc<ReadMonitor>) {
        lock(&self.0).insert(number, (input, monitor));
    }
}

/// Opens an input for [`OpenedInputs`], in the way that a search for the keys of `options` would.
pub fn open_input(file: &InputFile, options: &InputOptions) -> Result<(Input, Arc<ReadMonitor>)> {
    note_if_terminal(file);
    let text_options =
        TextOptions { keeps_original: true, ..options.text_options(options.key_type) };
    let monitor = ReadMonitor::with_stall_handler(|text| note!("{text}"));
    let input = file.open(text_options, &monitor)?.expect("a named file is never skipped");
    Ok((input, monitor))
}

fn note_if_terminal(file: &InputFile) {
    if file.is_stdin() && stdin().is_terminal() {
        note!("reading keys from the terminal, one per line; press Ctrl-D to finish");
    }
}

/// The part of an open input that only the thread which is reading from it may use.
struct OpenInput<'a> {
    reader: Reader,
    chunks_read: u64,
    shared: Arc<SharedInput<'a>>,
}

/// The part of an open input that is used by all the threads that have one of its chunks.
struct SharedInput<'a> {
    monitor: Arc<ReadMonitor>,
    missed_key_finder: MissedKeyFinder,
    /// Admits the chunks to the sink in their order.
    turns: Turns,
    sink: Mutex<Sink<'a>>,
}

impl<'a> Search<'a> {
    pub fn new(
        request: &'a Request<'a>,
        inputs: &'a Inputs,
        opened: &'a OpenedInputs,
        writer: &'a OrderedWriter<'a>,
        threads: usize,
    ) -> Self {
        // Which keys are new depends on all earlier inputs.
        let max_open = if request.adder.is_some() {
            1
        } else {
            threads.min(spare_descriptors(request)).max(1)
        };
        let scheduler = Scheduler::new(&inputs.files, writer, max_open);
        Self { request, inputs, opened, writer, entry_report: None, scheduler, threads }
    }

    /// Adds the matches of all the selected lines to `entry_report`.
    pub fn reporting_to(self, entry_report: Option<&'a EntryReport>) -> Self {
        Self { entry_report, ..self }
    }

    /// Searches all the inputs, and returns the cost of the lookups.
    pub fn run(self) -> Cost {
        let mut worker = Worker::new(self.request);
        let known_bytes = self.inputs.total_bytes().unwrap_or(0);
        for named in self.request.indexes.current().iter() {
            named.index.expect_lookups(known_bytes / TYPICAL_LINE_BYTES);
        }
        // With `-q` or `-m`, the first chunk of even a large input may be the last.
        let is_long = known_bytes >= MIN_PARALLEL_BYTES as u64
            && self.request.limit == u64::MAX
            && !self.request.is_quiet;
        let mut bytes_read = 0;
        while self.inputs.files.len() == 1
            && !is_long
            && bytes_read < MIN_PARALLEL_BYTES
            && let Some(task) = self.scheduler.next_task(None)
        {
            self.run_task(task, &mut worker);
            bytes_read += worker.chunk.text().len();
        }
        let helper_count = if self.writer.is_done() { 0 } else { self.threads - 1 };
        let workers = thread::scope(|scope| {
            let help = || self.run_tasks(Worker::new(self.request));
            // If the system has no more threads to give, fewer do the work.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, help).ok();
            let helpers: Vec<_> = (0..helper_count).filter_map(spawn).collect();
            let mut workers = vec![self.run_tasks(worker)];
            for helper in helpers {
                workers.push(helper.join().unwrap_or_else(|payload| panic::resume_unwind(payload)));
            }
            workers
        });
        Worker::total_cost(workers)
    }

    fn run_tasks(&self, mut worker: Worker<'a>) -> Worker<'a> {
        let _guard = AbortOnPanic(&self.scheduler);
        let mut previous = None;
        while let Some(task) = self.scheduler.next_task(previous) {
            previous = Some(task.number);
            self.run_task(task, &mut worker);
        }
        // If the query has stopped early, other threads may be waiting for later inputs.
        if let Some(preprocessor) = &self.request.preprocessor {
            preprocessor.cancel();
        }
        worker
    }

    fn run_task(&self, task: Task<OpenInput<'a>>, worker: &mut Worker<'a>) {
        let Task { number: input_number, input } = task;
        match input.map_or_else(|| self.open(input_number), Ok) {
            Ok(input) => self.search_next_chunk(input_number, input, worker),
            Err(ending) => self.finish(input_number, ending),
        }
    }

    fn search_next_chunk(
        &self,
        input_number: usize,
        mut input: OpenInput<'a>,
        worker: &mut Worker<'a>,
    ) {
        let request = self.request;
        let file = &self.inputs.files[input_number];
        let shared = Arc::clone(&input.shared);
        let chunk_number = input.chunks_read;
        input.chunks_read += 1;
        let turn = shared.turns.ticket(chunk_number);

        let has_chunk = input.reader.next(&mut worker.chunk);
        let sniffed = Arc::clone(input.reader.sniffed());
        let mut limit = request.limit;
        let mut kept_input = None;
        if matches!(has_chunk, Ok(true)) {
            worker.use_indexes(request.indexes.latest(file.is_live()));
            if request.has_limit() {
                // How many lines this chunk may select depends on all earlier chunks, so with a
                // limit no chunk is read ahead.
                limit = lock(&shared.sink).remaining_limit();
                kept_input = Some(input);
            } else {
                self.scheduler.put_back(input_number, input);
            }
        }
        let flush = |output: &mut Output| {
            let is_wanted = turn.wait() && self.writer.wait_for_capacity(input_number);
            // This error only ends the formatting. Nobody is left to report it.
            ensure!(is_wanted, "the output is no longer needed");
            lock(&shared.sink).write(output);
            Ok(())
        };
        let searched = match has_chunk {
            Ok(true) => worker
                .search(file, &sniffed, &shared.missed_key_finder, limit, &turn, &flush)
                .map(Some),
            Ok(false) => Ok(None),
            Err(error) => Err(error),
        };

        if !turn.wait() {
            // An earlier chunk has ended the input.
            return;
        }
        if let Ok(Some(_)) = searched
            && let Some(report) = self.entry_report
            && let Some(matches) = &worker.filter.searchers.matches
        {
            report.add(input_number, &worker.chunk, matches);
        }
        let mut sink = lock(&shared.sink);
        let needs_more = searched.and_then(|searched| match searched {
            Some(searched) => sink.add_chunk(&sniffed, chunk_number, worker, searched),
            None => Ok(false),
        });
        if matches!(needs_more, Ok(true)) {
            drop(sink);
            turn.pass_on();
            if let Some(input) = kept_input {
                self.scheduler.put_back(input_number, input);
            }
            return;
        }
        // This input is finished. Cancel any read that another thread is blocked in, such as on an
        // idle pipe.
        shared.monitor.cancel();
        let outcome = needs_more.and_then(|_| sink.finish(&sniffed, &request.indexes.current()));
        self.finish(input_number, outcome.unwrap_or_else(Ending::Failed));
    }

    fn finish(&self, input_number: usize, ending: Ending) {
        let ending = match ending {
            Ending::Failed(error) => {
                let indexes = self.request.indexes.current();
                let goal = indexes[0].goal();
                Ending::Failed(Message::explain_layout_error(error, &self.request.options, goal))
            }
            ending => ending,
        };
        self.writer.finish(input_number, ending);
        self.scheduler.close(input_number);
    }

    /// Opens and sniffs an input. Returns `Err` with the input's ending if it cannot or need not be
    /// searched.
    fn open(&self, input_number: usize) -> Result<OpenInput<'a>, Ending> {
        if self.request.limit == 0 {
            return Err(Ending::Searched(Tally::default(), Box::default()));
        }
        self.try_open(input_number).map_err(Ending::Failed)?.ok_or(Ending::NotText)
    }

    fn try_open(&self, input_number: usize) -> Result<Option<OpenInput<'a>>> {
        let request = self.request;
        let file = &self.inputs.files[input_number];
        ensure!(
            !(request.prints && request.limit > 1 && self.inputs.is_output(file)),
            "{}: the input is also the output; redirect the output to a different file",
            file.name()
        );
        let already_open = lock(&self.opened.0).remove(&input_number);
        if already_open.is_none() {
            note_if_terminal(file);
        }
        let repositions_stdin = file.is_stdin() && request.has_limit() && !request.is_quiet;
        let stdin_start = if repositions_stdin { rustix::fs::tell(stdin()).ok() } else { None };

        let indexes = request.indexes.current();
        let traits: Vec<IndexTraits> = indexes.iter().map(|named| named.traits).collect();
        // The text is decoded unless every index needs its exact bytes. `false` sorts first, so
        // this picks an inexact key type if there is one.
        let key_type = traits
            .iter()
            .map(|index| index.schema.key_type())
            .min_by_key(|key_type| key_type.is_exact());
        let text_options = TextOptions {
            keeps_original: true,
            accepts_binary: request.accepts_binary,
            ..request.options.text_options(key_type)
        };
        let mut monitor = ReadMonitor::with_stall_handler(|text| note!("{text}"));
        let preprocessor = request.preprocessor.as_ref().filter(|pre| pre.applies_to(file));
        let opened = match (already_open, preprocessor) {
            (Some((input, its_monitor)), _) => {
                monitor = its_monitor;
                Ok(Some(input))
            }
            (None, Some(preprocessor)) => preprocessor.open(file, text_options, &monitor),
            (None, None) => file.open(text_options, &monitor),
        };
        let explain = |error| {
            let is_hidden = request.hides_unreadable && file.is_unreadable(&error);
            // The hints name flags that only `query` has.
            if is_hidden || request.adder.is_some() {
                error
            } else {
                explain_open_error(error, file, &indexes)
            }
        };
        let Some(mut input) = opened.map_err(explain)? else {
            return Ok(None);
        };
        let stdin_start = stdin_start.filter(|_| !input.was_compressed);
        let is_binary = !file.is_live() && preprocessor.is_none() && input.is_binary();

        let reader = Reader::for_stream(input, &request.options, &traits)?;
        let is_json = reader.sniffed().layout().dialect.is_json();
        ensure!(
            !(request.escapes_formulas && request.prints_lines() && is_json),
            "{}: --escape-formulas only applies to tables, and cannot be used with JSON \
             input",
            file.name()
        );
        let check = QueryCheck::new(
            &request.options,
            &request.added_fields,
            reader.sniffed(),
            &indexes,
            is_binary,
            request.adder.is_some(),
        )?;
        let shared = Arc::new(SharedInput {
            monitor,
            missed_key_finder: MissedKeyFinder::new(
                &request.options,
                request.is_inverted && request.adder.is_none(),
            ),
            turns: Turns::default(),
            sink: Mutex::new(Sink::new(request, self.writer, input_number, check, stdin_start)),
        });
        Ok(Some(OpenInput { reader, chunks_read: 0, shared }))
    }
}

/// Adds a hint if the input may have been meant as a directory to walk, an index or a key.
fn explain_open_error(error: Error, file: &InputFile, indexes: &Indexes) -> Error {
    let is_key = |named: &Arc<NamedIndex>| {
        let schema = named.index.schema();
        // Skip string key types, because almost any file name would pass as one.
        !schema.key_type().is_string() && schema.accepts(file.path.as_os_str().as_bytes())
    };
    if file.is_directory() && !file.is_stdin() {
        anyhow!("{error:#}; pass -r to search the files in it")
    } else if !file.is_live() && Index::open(&file.path).is_ok() {
        anyhow!(
            "{}: is an index, not a text input; to search several indexes, pass each with \
             -f",
            file.name()
        )
    } else if NotTextError::is_cause_of(&error) && !file.is_stdin() {
        anyhow!("{error:#}; --pre COMMAND can do that for each input")
    } else if indexes.iter().any(is_key) && !file.path.exists() {
        anyhow!(
            "{error:#}; with these flags, arguments are input files, so pass keys on \
             standard input"
        )
    } else {
        error
    }
}

/// Returns how many inputs may be open at once.
fn spare_descriptors(request: &Request<'_>) -> usize {
    // Reserve the standard streams and a few inherited descriptors. During a reload, an index needs
    // four descriptors: two for the old file and two for the new one.
    let reserved = 8 + 4 * request.indexes.file_count();
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let per_input = if request.preprocessor.is_some() { DESCRIPTORS_PER_CHILD } else { 1 };
    usize::try_from(limit).unwrap_or(usize::MAX).saturating_sub(reserved) / per_input
}

/// Keeps the other threads from waiting forever for an input whose thread has panicked.
struct AbortOnPanic<'s, 'a>(&'s Scheduler<'a, OpenInput<'a>>);

impl Drop for AbortOnPanic<'_, '_> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.0.abort();
        }
    }
}
