//! Filtering one input: its chunks are answered, on all threads if it is long, and go out in order.

use std::io::{IsTerminal, stdin};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use anyhow::{Error, Result, anyhow, ensure};
use rustix::fs::{SeekFrom, seek, tell};
use sortedfind::engine::pipeline::{lock, ordered};
use sortedfind::engine::sniff::{Reader, SniffedInput};
use sortedfind::engine::suggest::Goal;
use sortedfind::engine::text::{ReadMonitor, TextOptions};
use sortedfind::{Index, Schema};

use super::inputs::{Inputs, ListedInput};
use super::leaks::LeakWatch;
use super::lists::{List, Lists};
use super::outlet::{Outlet, Turns};
use super::report::Ending;
use super::request::{Request, Tally};
use super::sink::Sink;
use super::verdict::Verdict;
use super::worker::{Answered, Worker};
use crate::commands::message::Message;
use crate::output::note;

/// An input gets helpers only after so much text. For less, starting them would not pay.
const MIN_SHARED_BYTES: u64 = 512 << 10;
/// Where nothing is found, other readings are tried on so many inputs. Each takes milliseconds.
const MAX_ADVISED_INPUTS: usize = 16;

pub struct Stream<'s, 'a> {
    pub request: &'a Request<'a>,
    pub inputs: &'a Inputs,
    /// Which of them it is.
    pub number: usize,
    pub turns: &'s Turns<'a>,
    /// They are for the input that has the turn.
    pub helpers: &'s Mutex<Vec<Job<'a>>>,
}

/// One chunk on its way from the reader to the sink.
pub struct Job<'a> {
    pub worker: Worker<'a>,
    layouts: Arc<SniffedInput>,
    outcome: Option<Result<JobResult>>,
}

struct JobResult {
    answered: Answered,
    /// The line on which an archive begins, and its format.
    archive: Option<(u64, &'static str)>,
    leak: Option<Range<u32>>,
}

impl<'a> Job<'a> {
    pub fn new(request: &'a Request<'a>) -> Self {
        Self {
            worker: Worker::new(request),
            layouts: Arc::new(SniffedInput {
                name: String::new(),
                layouts: Vec::new(),
                excerpt: Default::default(),
            }),
            outcome: None,
        }
    }

    fn answer(&mut self, input: &ListedInput, limit: u64, leaks: &LeakWatch) -> Result<JobResult> {
        let Self { worker, layouts, .. } = self;
        let answered = worker.read_and_answer(layouts, input, limit)?;
        let leak = leaks.first_leak(worker.lists(), &worker.chunk, &worker.picks)?;
        Ok(JobResult { answered, archive: worker.chunk.find_compressed_data(), leak })
    }

    /// Returns whether more chunks are wanted.
    fn hand_in(&mut self, sink: &mut Sink<'_, 'a>, leaks: &LeakWatch) -> Result<bool> {
        let JobResult { answered, archive, leak } =
            self.outcome.take().expect("it has been answered")?;
        sink.set_layouts(&self.layouts, self.worker.lists())?;
        if let Some((line, format)) = archive {
            sink.note_archive(line, format);
        }
        if let Some(record) = leak
            && leaks.turn_off()
        {
            sink.note_leak(&self.worker.chunk, &record);
        }
        sink.take(&self.worker, answered)
    }
}

impl<'a> Stream<'_, 'a> {
    fn input(&self) -> &'a ListedInput {
        &self.inputs.all[self.number]
    }

    /// An error is one that has stopped the whole query.
    pub fn filter(&self, job: &mut Job<'a>) -> Result<()> {
        let mut outlet = Outlet::new(self.number, self.input());
        let ending = self.read(job, &mut outlet).unwrap_or_else(|error| {
            let lists = self.request.lists.current();
            let goal = Goal::Stream(&lists[0].index);
            Ending::Failed(Message::from_refusal(error, &self.request.options, goal))
        });
        self.turns.end(outlet, ending)
    }

    fn read(&self, job: &mut Job<'a>, outlet: &mut Outlet<'a>) -> Result<Ending> {
        let Self { request, turns, number, .. } = *self;
        let input = self.input();
        // Reading one of these could block or take something from another, so it is not done early.
        if input.is_live() || input.is_stdin() {
            turns.wait_for(number);
        }
        if request.limit == 0 || turns.is_stopped() {
            return Ok(Ending::Read(Tally::default()));
        }
        self.check_streams()?;
        // As with grep, the next reader of a file on standard input goes on after the last line selected.
        let hands_on = input.is_stdin() && request.limit < u64::MAX && !request.is_quiet;
        let start_offset = if hands_on { tell(stdin()).ok() } else { None };

        let monitor = ReadMonitor::reporting_stalls(|text| note!("{text}"));
        let lists = request.lists.current();
        let Some(mut reader) = self.open(&lists, &monitor)? else { return Ok(Ending::NotText) };
        let leaks = LeakWatch::new(request, &lists);
        let mut sink = Sink::new(request, input.name(), turns, outlet, lists);
        sink.set_layouts(reader.sniffed(), &request.lists.current())?;
        let mut flow = Flow { stream: self, reader: &mut reader, sink: &mut sink, leaks, monitor };
        // A chunk's share of a limit depends on all the chunks before it.
        let may_take_helpers = request.limit == u64::MAX;
        if flow.run(&mut [&mut *job], may_take_helpers)? == Pause::ForHelpers {
            let mut helpers = lock(self.helpers);
            flow.run(&mut Vec::from_iter([job].into_iter().chain(&mut *helpers)), false)?;
        }
        if let (Some(start), Some(offset)) = (start_offset, sink.stopped_at)
            && !reader.input.was_compressed
        {
            seek(stdin(), SeekFrom::Start(start + offset))?;
        }

        sink.set_layouts(reader.sniffed(), &request.lists.current())?;
        let verdict = Verdict { name: &reader.input.name, request, evidence: &sink.evidence };
        if let Some(error) = verdict.error() {
            return Err(error.into());
        }
        let warnings = verdict.warnings(number < MAX_ADVISED_INPUTS);
        sink.finish(warnings).map(Ending::Read)
    }

    fn check_streams(&self) -> Result<()> {
        let input = self.input();
        ensure!(
            !(self.request.prints && self.request.limit > 1 && self.inputs.is_output(input)),
            "{}: the input is also the output; write to another file",
            input.name()
        );
        if input.is_stdin() && stdin().is_terminal() {
            note!("reading keys from the terminal, one a line; Ctrl-D ends");
        }
        Ok(())
    }

    /// Adds a word to the error of an input that may have been meant as a list or a key.
    fn explain(&self, error: Error, lists: &Lists) -> Error {
        let path = &self.input().path;
        let is_key = |list: &Arc<List>| {
            let schema = list.index.schema();
            let is_telling = schema.key_type().is_typed() && !schema.key_type().is_host_name();
            is_telling && schema.accepts(path.as_os_str().as_bytes())
        };
        if !self.input().is_live() && Index::open(path).is_ok() {
            anyhow!(
                "{}: is a sorted file; to look in several, give each with -f",
                self.input().name()
            )
        } else if lists.iter().any(is_key) && !path.exists() {
            anyhow!("{error:#}; with these flags an argument is an input, so pipe a key in")
        } else {
            error
        }
    }

    fn open(&self, lists: &Lists, monitor: &Arc<ReadMonitor>) -> Result<Option<Reader>> {
        let request = self.request;
        let schemas: Vec<Schema> = lists.iter().map(|list| list.index.schema()).collect();
        // The text is decoded unless every list wants its exact bytes.
        let key_type = schemas
            .iter()
            .map(|schema| schema.key_type())
            .min_by_key(|key_type| key_type.is_exact());
        let text_options =
            TextOptions { keeps_original: true, ..request.options.text_options(key_type) };
        let opened = self.input().open(text_options, monitor);
        let Some(input) = opened.map_err(|error| self.explain(error, lists))? else {
            return Ok(None);
        };
        let reader = Reader::for_stream(input, &request.options, &schemas)?;
        ensure!(
            !(request.escapes_formulas
                && request.prints_lines()
                && reader.sniffed().layout().dialect.is_json()),
            "{}: --escape-formulas is for tables, and in JSON it would only change the values",
            reader.input.name
        );
        Ok(Some(reader))
    }
}

/// The chunks of an input that is open.
struct Flow<'f, 's, 'a> {
    stream: &'f Stream<'f, 'a>,
    reader: &'f mut Reader,
    sink: &'f mut Sink<'s, 'a>,
    leaks: LeakWatch,
    monitor: Arc<ReadMonitor>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pause {
    /// The input has ended, or no more of it is wanted.
    ForGood,
    ForHelpers,
}

impl<'a> Flow<'_, '_, 'a> {
    /// Answers chunks on a thread for each job.
    fn run(&mut self, jobs: &mut [&mut Job<'a>], may_take_helpers: bool) -> Result<Pause> {
        let Self { stream, reader, sink, leaks, monitor } = self;
        let Stream { request, turns, number, .. } = **stream;
        let input = stream.input();
        let lines_left = AtomicU64::new(request.limit);
        let mut bytes_read = 0;
        let mut pause = Pause::ForGood;
        ordered(
            jobs,
            |job| {
                if may_take_helpers && bytes_read >= MIN_SHARED_BYTES && turns.is_turn_of(number) {
                    pause = Pause::ForHelpers;
                    return Ok(false);
                }
                if turns.is_stopped() || !reader.next(&mut job.worker.chunk)? {
                    return Ok(false);
                }
                bytes_read += job.worker.chunk.text().len() as u64;
                job.layouts = Arc::clone(reader.sniffed());
                job.worker.set_lists(request.lists.latest(input.is_live()));
                Ok(true)
            },
            |job| job.outcome = Some(job.answer(input, lines_left.load(Relaxed), leaks)),
            |job| {
                let wants_more = job.hand_in(sink, leaks);
                lines_left.store(request.limit - sink.evidence.tally.selected, Relaxed);
                if !matches!(wants_more, Ok(true)) {
                    // Another thread may be waiting on a quiet pipe.
                    monitor.cancel();
                }
                wants_more
            },
        )?;
        Ok(pause)
    }
}
