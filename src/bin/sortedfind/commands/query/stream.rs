//! Filtering a stream: chunks are answered on all threads, and written in the input's order.

use std::io::{IsTerminal, stdin};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail, ensure};
use rustix::fs::{FileType, SeekFrom, fstat, seek, stat, tell};
use sortedfind::Cost;

use super::leaks::LeakWatch;
use super::request::{Request, Tally};
use super::sink::Sink;
use super::verdict::Verdict;
use super::worker::{Answered, Worker};
use crate::commands::message::Message;
use crate::output::note;
use crate::pipeline::ordered;
use crate::sniff::{Layout, Reading, StreamReader};
use crate::text::{Input, ReadMonitor, TextOptions};

pub struct Stream<'a> {
    pub path: &'a Path,
    /// The sorted file, for messages.
    pub file: &'a Path,
    pub reading: &'a Reading,
    pub threads: usize,
}

/// One chunk on its way from the reader to the sink.
struct Job<'a> {
    worker: Worker<'a>,
    layout: Arc<Layout>,
    outcome: Option<Result<JobResult>>,
}

struct JobResult {
    answered: Answered,
    /// The line on which an archive begins, and its format.
    archive: Option<(u64, &'static str)>,
    leak: Option<Range<u32>>,
}

impl Job<'_> {
    fn answer(&mut self, limit: u64, leaks: &LeakWatch<'_>) -> Result<JobResult> {
        let Self { worker, layout, .. } = self;
        let answered = worker.read_and_answer(&layout.dialect, layout.header_width, limit)?;
        let leak = leaks.first_leak(&worker.chunk, &worker.picks)?;
        Ok(JobResult { answered, archive: worker.chunk.find_archive(), leak })
    }

    /// Returns whether more chunks are wanted.
    fn hand_in(&mut self, sink: &mut Sink<'_>, leaks: &LeakWatch<'_>) -> Result<bool> {
        let JobResult { answered, archive, leak } =
            self.outcome.take().expect("it has been answered")?;
        sink.set_layout(&self.layout)?;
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

impl Stream<'_> {
    pub fn filter(&self, request: &Request<'_>) -> Result<(Tally, Cost)> {
        if request.limit == 0 {
            return Ok(Default::default());
        }
        self.check_streams(request)?;
        let is_limited = request.limit < u64::MAX;
        // As with grep, the next reader of a file on standard input goes on after the last line selected.
        let hands_on = self.is_stdin() && is_limited && !request.is_quiet;
        let start_offset = if hands_on { tell(stdin()).ok() } else { None };

        let monitor: Arc<ReadMonitor> = Arc::default();
        let mut reader = self.open(request, &monitor)?;
        let mut sink = Sink::new(request, self.reading, &reader.input.name, reader.layout())?;
        let leaks = LeakWatch::new(request, self.reading);
        // A chunk's share of the limit depends on all the chunks before it.
        let threads = if is_limited { 1 } else { self.threads };
        let lines_left = AtomicU64::new(request.limit);
        let new_job = |_| Job {
            worker: Worker::new(request),
            layout: Arc::clone(reader.layout()),
            outcome: None,
        };
        let mut jobs: Vec<Job<'_>> = (0..threads).map(new_job).collect();
        ordered(
            &mut jobs,
            |job| {
                let has_more = reader.next(&mut job.worker.chunk)?;
                job.layout = Arc::clone(reader.layout());
                Ok(has_more)
            },
            |job| job.outcome = Some(job.answer(lines_left.load(Relaxed), &leaks)),
            |job| {
                let wants_more = job.hand_in(&mut sink, &leaks);
                lines_left.store(request.limit - sink.evidence.tally.selected, Relaxed);
                if !matches!(wants_more, Ok(true)) {
                    // Another thread may be waiting on a quiet pipe.
                    monitor.cancel();
                }
                wants_more
            },
        )?;
        if let (Some(start), Some(offset)) = (start_offset, sink.stopped_at)
            && !reader.input.was_packed
        {
            seek(stdin(), SeekFrom::Start(start + offset))?;
        }

        sink.set_layout(reader.layout())?;
        let name = &reader.input.name;
        let verdict = Verdict {
            name,
            file: self.file,
            index: request.index,
            reading: self.reading,
            evidence: &sink.evidence,
        };
        if let Some(error) = verdict.error() {
            return Err(error.into());
        }
        verdict.warnings().iter().for_each(Message::tell);
        sink.release()?;
        let mut all_threads = request.cost.searcher(request.index);
        jobs.iter().for_each(|job| all_threads.absorb(&job.worker.searcher));
        Ok((sink.evidence.tally, all_threads.cost()))
    }

    fn is_stdin(&self) -> bool {
        self.path.as_os_str() == "-"
    }

    fn check_streams(&self, request: &Request<'_>) -> Result<()> {
        if request.prints && request.limit > 1 && self.is_standard_output() {
            let name = if self.is_stdin() { Path::new("standard input") } else { self.path };
            bail!("{}: the input is also the output; write to another file", name.display());
        }
        if self.is_stdin() && stdin().is_terminal() {
            note!("reading keys from the terminal, one a line; Ctrl-D ends");
        }
        Ok(())
    }

    /// Whether the input is the regular file that output goes to, so that it would never end.
    fn is_standard_output(&self) -> bool {
        let input = if self.is_stdin() { fstat(stdin()) } else { stat(self.path) };
        let (Ok(input), Ok(output)) = (input, fstat(rustix::stdio::stdout())) else { return false };
        let is_same_file = input.st_dev == output.st_dev && input.st_ino == output.st_ino;
        is_same_file && FileType::from_raw_mode(input.st_mode).is_file()
    }

    fn open(&self, request: &Request<'_>, monitor: &Arc<ReadMonitor>) -> Result<StreamReader<'_>> {
        let schema = request.index.schema();
        self.reading.check(Some(schema.key_type()))?;
        let options = TextOptions {
            keeps_original: true,
            ..self.reading.text_options(Some(schema.key_type()))
        };
        let reader =
            StreamReader::new(Input::open(self.path, options, monitor)?, self.reading, schema)?;
        ensure!(
            !(request.escapes_formulas
                && request.prints_lines()
                && reader.layout().dialect.is_json()),
            "{}: --escape-formulas is for tables, and in JSON it would only change the values",
            reader.input.name
        );
        Ok(reader)
    }
}
