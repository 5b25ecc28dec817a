//! Filtering a stream: chunks are answered on all threads, and written in the input's order.

use std::io::{IsTerminal, stdin};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail};
use rustix::fs::{FileType, SeekFrom, fstat, seek, stat};
use sortedfind::Cost;

use super::answer::Desk;
use super::question::{Question, Tally};
use super::render::Renderer;
use super::sink::Sink;
use crate::input::{Input, Watch};
use crate::output::note;
use crate::pipeline::ordered;
use crate::survey::{Layout, Reading};

pub struct Stream<'a> {
    pub path: &'a Path,
    /// The sorted file, for messages.
    pub file: &'a Path,
    pub reading: Reading,
    pub threads: usize,
}

impl Stream<'_> {
    pub fn filter(&self, question: &Question<'_>) -> Result<(Tally, Cost)> {
        if question.limit == 0 {
            return Ok(Default::default());
        }
        let (is_stdin, is_limited) = (self.path.as_os_str() == "-", question.limit < u64::MAX);
        if question.prints && question.limit > 1 && is_standard_output(self.path) {
            let name = if is_stdin { Path::new("standard input") } else { self.path };
            bail!("{}: the input is also the output; write to another file", name.display());
        }
        if is_stdin && stdin().is_terminal() {
            note!("reading keys from the terminal, one a line; Ctrl-D ends");
        }
        // Where the next reader of a file on standard input is to go on is counted from here.
        let start = (is_stdin && is_limited && !question.quiet).then(|| rustix::fs::tell(stdin()));
        let watch: Arc<Watch> = Arc::default();
        let mut input = Input::open(
            self.path,
            self.reading.opening(Some(question.index.key_type()), false)?,
            &watch,
        )?;
        let layout = Layout::of_stream(&mut input, &self.reading, question.index.schema())?;
        let renderer = Renderer::new(question, &layout.format, input.charset);
        let mut sink = Sink::new(&renderer, &input, &layout)?;

        // A chunk's share of the limit depends on all the chunks before it.
        let (threads, limit) =
            (if is_limited { 1 } else { self.threads }, AtomicU64::new(question.limit));
        let new_job = |_| (Desk::new(&renderer), Ok(Tally::default()));
        let mut jobs: Vec<_> = (0..threads).map(new_job).collect();
        ordered(
            &mut jobs,
            |(desk, _)| input.next(layout.format.splitter, &mut desk.chunk),
            |(desk, outcome)| {
                layout.format.parse(desk.chunk.text(), &mut desk.rows);
                *outcome = desk.answer(limit.load(Relaxed));
            },
            |(desk, outcome)| {
                let tally = std::mem::replace(outcome, Ok(Tally::default()));
                let more = tally.and_then(|tally| sink.take(desk, tally));
                limit.store(question.limit - sink.tally.selected, Relaxed);
                if !matches!(more, Ok(true)) {
                    watch.cancel();
                }
                more
            },
        )?;
        if let (Some(Ok(start)), Some(offset), false) = (start, sink.stopped_at, input.is_packed) {
            seek(stdin(), SeekFrom::Start(start + offset))?;
        }
        let mut all = question.cost.searcher(question.index);
        jobs.iter().for_each(|(desk, _)| all.absorb(&desk.searcher));
        Ok((sink.finish(self.file)?, all.cost()))
    }
}

/// Whether `path` is the regular file that output goes to, so that it would never end.
fn is_standard_output(path: &Path) -> bool {
    let input = if path.as_os_str() == "-" { fstat(stdin()) } else { stat(path) };
    let (Ok(input), Ok(output)) = (input, fstat(rustix::stdio::stdout())) else { return false };
    (input.st_dev, input.st_ino) == (output.st_dev, output.st_ino)
        && FileType::from_raw_mode(input.st_mode).is_file()
}
