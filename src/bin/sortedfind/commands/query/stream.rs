//! Filtering a stream: chunks are answered on all threads, and written in the input's order.

use std::io::{IsTerminal, stdin};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, bail};
use rustix::fs::{FileType, SeekFrom, fstat, seek, stat};
use sortedfind::internal::{Input, Layout, Meter, Reader, Rows, Watch, offset_after, ordered};

use super::batch::{Batch, Question, Show, Tally, end_line};
use super::{Args, misread};
use crate::output::{counted, note};

/// The most output that is held back until a key shows that the stream is being read rightly.
const MOST_HELD: usize = 8 << 20;

pub fn filter(args: &Args, reader: &Reader, path: &Path) -> Result<(Tally, Meter)> {
    let (reading, watch) = (args.text.reading()?, Watch::new(|text| note!("{text}")));
    if args.limit() == 0 {
        return Ok(Default::default());
    }
    let is_stdin = path.as_os_str() == "-";
    if !args.quiet && !args.count && args.limit() > 1 && is_standard_output(path) {
        let name = if is_stdin { Path::new("standard input") } else { path };
        bail!("{}: the input is also the output; write to another file", name.display());
    }
    // Where the next reader of a file on standard input is to go on is counted from here.
    let rewinds = is_stdin && args.max_count.is_some() && !args.quiet;
    let start = rewinds.then(|| rustix::fs::tell(stdin()).ok()).flatten();
    if is_stdin && stdin().is_terminal() {
        note!("reading keys from the terminal, one a line; Ctrl-D ends");
    }
    let mut input = Input::open(path, &reading, &watch)?;
    let layout = input.settle(&reading, reader.schema(), false)?;
    let question = Question { charset: input.charset, ..args.question(reader, layout.format) };
    let mut sink = Sink {
        args,
        question: &question,
        layout: &layout,
        name: input.name.clone(),
        stopped_at: None,
        held: header(&question, &layout),
        tally: Tally::default(),
        first_bad: None,
        table: misread::overlooked_table(reader, &layout)?,
        first_rows: Vec::new(),
        has_warned: false,
    };
    // A chunk's share of the limit depends on all the chunks before it.
    let threads = if args.limit() == u64::MAX { args.threads.count() } else { 1 };
    let mut jobs: Vec<_> = (0..threads).map(|_| (Batch::default(), Ok(Tally::default()))).collect();
    let limit = AtomicU64::new(args.limit());
    ordered(
        &mut jobs,
        |(batch, _)| Ok(input.next(&layout.format, &mut batch.chunk)?),
        |(batch, outcome)| {
            layout.format.parse(batch.chunk.text(), &mut batch.rows);
            *outcome = batch.answer(&question, limit.load(Relaxed));
        },
        |(batch, outcome)| {
            let tally = std::mem::replace(outcome, Ok(Tally::default()));
            let more = tally.and_then(|tally| sink.take(batch, tally));
            limit.store(args.limit() - sink.tally.selected, Relaxed);
            if !matches!(more, Ok(true)) {
                watch.cancel();
            }
            more
        },
    )?;
    if let (Some(start), Some(offset), false) = (start, sink.stopped_at, input.is_packed) {
        seek(stdin(), SeekFrom::Start(start + offset))?;
    }
    let mut meter = Meter::default();
    jobs.iter().for_each(|(batch, _)| meter.absorb(&batch.meter));
    Ok((sink.finish()?, meter))
}

/// Whether `path` is the regular file that output goes to, so that it would never end.
fn is_standard_output(path: &Path) -> bool {
    let input = if path.as_os_str() == "-" { fstat(stdin()) } else { stat(path) };
    let (Ok(input), Ok(output)) = (input, fstat(rustix::stdio::stdout())) else { return false };
    (input.st_dev, input.st_ino) == (output.st_dev, output.st_ino)
        && FileType::from_raw_mode(input.st_mode).is_file()
}

/// The header row as it is passed through, if the output has the input's columns.
fn header(question: &Question<'_>, layout: &Layout) -> Vec<u8> {
    let shown = layout.header.as_ref().filter(|_| question.prints && question.show == Show::Line);
    let Some(span) = shown else { return Vec::new() };
    let (text, line) = (layout.preamble.originals()(span), layout.preamble.line_at(span.start));
    let mut out = if question.numbered { format!("{line}:").into_bytes() } else { Vec::new() };
    out.extend_from_slice(text);
    end_line(&mut out);
    out
}

struct Sink<'a> {
    args: &'a Args,
    question: &'a Question<'a>,
    layout: &'a Layout,
    name: String,
    /// The input's offset after the last selected line, once the limit is reached.
    stopped_at: Option<u64>,
    held: Vec<u8>,
    tally: Tally,
    /// The line number and description of the first row with no key.
    first_bad: Option<(u64, String)>,
    /// The columns, if lines that are looked up whole form a table.
    table: Option<&'a str>,
    first_rows: Vec<Vec<u8>>,
    has_warned: bool,
}

impl Sink<'_> {
    /// Writes a chunk's answers. Returns whether more are wanted.
    fn take(&mut self, batch: &Batch, tally: Tally) -> Result<bool> {
        if self.tally.keys == 0 && tally.keys > 0 {
            self.note_presumed();
        }
        self.tally.add(tally);
        if let Some(end) = batch.selected_end().filter(|_| self.tally.selected == self.args.limit())
        {
            self.stopped_at = Some(offset_after(&batch.chunk, end, self.question.charset));
        }
        let wanted = batch.rows.spans.iter().take(misread::ROWS - self.first_rows.len());
        self.first_rows
            .extend(wanted.map(|span| misread::excerpt(Rows::line(batch.chunk.text(), span))));
        if let Some(start) = batch.rows.joined.filter(|_| !self.has_warned) {
            note!("{}: warning: line {}: {}", self.name, batch.chunk.line_at(start), Rows::JOINED);
            self.has_warned = true;
        }
        if let Some(bad) =
            batch.rows.bad.first().filter(|_| tally.bad > 0 && self.first_bad.is_none())
        {
            let line = batch.chunk.line_at(bad.span.start);
            self.first_bad = Some((line, self.layout.format.describe(batch.chunk.text(), bad)));
        }
        if self.is_in_doubt() && self.held.len() < MOST_HELD {
            self.held.extend_from_slice(&batch.out);
        } else {
            self.release()?;
            self.write(&batch.out)?;
        }
        if let Some((line, problem)) = self.first_bad.as_ref().filter(|_| self.args.strict) {
            bail!(
                "{}: line {line}: {problem}; without --strict such a line counts as absent",
                self.name
            );
        }
        let is_known = self.tally.selected >= self.args.limit()
            || self.args.quiet && self.args.all && !self.tally.all_present();
        Ok(!is_known || self.is_in_doubt())
    }

    /// Whether it would be an error if the stream ended here.
    fn is_in_doubt(&self) -> bool {
        self.tally.keys == 0 || self.table.is_some() && self.tally.found == 0
    }

    fn write(&mut self, text: &[u8]) -> Result<()> {
        self.args.print(text, &self.tally)
    }

    fn release(&mut self) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        self.write(&held)
    }

    fn note_presumed(&self) {
        for (line, text) in &self.layout.presumed {
            note!(
                "{}: line {line}: {text} is taken for a title or header, and not looked up \
                 (--header or --no-header settles it)",
                self.name
            );
        }
    }

    /// Fails if the stream as a whole shows that it was misread.
    fn finish(mut self) -> Result<Tally> {
        let (name, schema) = (&self.name, self.layout.format.schema);
        let presumed =
            self.layout.presumed.first().map(|(line, text)| (*line, format!("{text} is not one")));
        if let Some((line, problem)) =
            self.first_bad.clone().or(presumed).filter(|_| self.tally.keys == 0)
        {
            bail!(
                "{name}: no line has a key of type {schema}, as {} needs; check --field and --delimiter. \
                 At line {line}: {problem}",
                self.args.file.display()
            );
        }
        if let Some(columns) = self.table.filter(|_| self.tally.found == 0 && self.tally.keys > 1) {
            bail!(
                "{name}: no whole line was found, and there are several columns: {columns}; choose one with --field"
            );
        }
        if self.tally.found == 0
            && let Some(advice) = misread::better_column(self.question.reader, &self.first_rows)?
        {
            note!("{name}: warning: nothing was found, but {advice}");
        }
        if let Some((line, problem)) = &self.first_bad {
            let lines = counted(self.tally.bad, "line");
            note!(
                "{name}: warning: {lines} with no key counted as absent; the first is line {line}: {problem}"
            );
        }
        self.release()?;
        Ok(self.tally)
    }
}
