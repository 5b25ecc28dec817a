//! Reads the lists of a build into a [`Builder`], on several threads. Each list has its own
//! encoding, columns and header, and all of them share one key type.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::Path;
use std::slice;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};

use super::diagnostics::{BuildCheck, ChunkSource, Diagnostics, Message, input_messages};
use super::inputs::{InputFile, Inputs};
use super::rows::{self, BadRow, CaseRule, Dialect, RowError, Rows, without_line_end};
use super::sniff::{InputOptions, List, Reader, SniffedInput, TypeDetector};
use super::suggest::describe::can_skip;
use super::text::{Chunk, Input, ReadMonitor};
use crate::key::Raw;
use crate::pipeline::{lock, unordered};
use crate::{Batch, BuildOptions, Builder, Index, Schema};

/// Suggestions are tried on the excerpts of this many lists, which are kept in memory for that.
const MAX_SAMPLED_LISTS: usize = 8;

/// The lists of a build, as one sequence of chunks.
pub struct Lists<'a> {
    pub schema: Schema,
    /// Whether the type was given, or there were rows to detect it from.
    pub has_type: bool,
    /// The options that the user gave.
    given_options: &'a InputOptions,
    /// The options that the lists are read with, which type detection may have adjusted.
    options: InputOptions,
    memory_limit: usize,
    monitor: Arc<ReadMonitor>,
    current: Option<Reader>,
    /// The lists that were opened to detect the type. They come before the unopened ones.
    opened: VecDeque<List>,
    unopened: slice::Iter<'a, InputFile>,
    /// The first few lists.
    sampled: Vec<Arc<SniffedInput>>,
    /// The notes and warnings about each list's layout.
    messages: Vec<Message>,
    diagnostics: Arc<Mutex<Diagnostics>>,
}

/// One thread's buffers.
#[derive(Default)]
struct Worker {
    input: Option<Arc<SniffedInput>>,
    chunk: Chunk,
    rows: Rows,
}

impl<'a> Lists<'a> {
    /// Decides the schema and the layout of the first list. `memory_limit` is the build's.
    pub fn open(
        inputs: &'a Inputs,
        options: &'a InputOptions,
        memory_limit: usize,
        monitor: Arc<ReadMonitor>,
    ) -> Result<Self> {
        inputs.ensure_all_available()?;
        Self::new(None, &inputs.files, options, memory_limit, monitor)
    }

    /// Like [`open`](Self::open), for a single list that has been opened with `monitor`.
    pub fn of_one(
        input: Input,
        options: &'a InputOptions,
        memory_limit: usize,
        monitor: Arc<ReadMonitor>,
    ) -> Result<Self> {
        Self::new(Some(List::new(input, options)?), &[], options, memory_limit, monitor)
    }

    fn new(
        first: Option<List>,
        files: &'a [InputFile],
        options: &'a InputOptions,
        memory_limit: usize,
        monitor: Arc<ReadMonitor>,
    ) -> Result<Self> {
        let mut unopened = files.iter();
        let mut opened = VecDeque::from_iter(first);
        let mut detector = TypeDetector::new(options);
        if let Some(list) = opened.front().filter(|_| detector.needs_more_rows()) {
            detector.add(list)?;
        }
        while detector.needs_more_rows()
            && let Some(file) = unopened.next()
        {
            let list = open_list(file, options, &monitor)?;
            detector.add(&list)?;
            opened.push_back(list);
        }
        let drops_comments = options.drops_comments || detector.has_only_comments();
        let mut lists = Self {
            schema: detector.schema(),
            has_type: !detector.has_no_evidence(),
            given_options: options,
            options: InputOptions { drops_comments, ..options.clone() },
            memory_limit,
            monitor,
            current: None,
            opened,
            unopened,
            sampled: Vec::new(),
            messages: Vec::new(),
            diagnostics: Arc::default(),
        };
        lists.start_next_list()?;
        if lists.has_type {
            options.ensure_storable(lists.schema).with_context(|| lists.sampled[0].name.clone())?;
        }
        Ok(lists)
    }

    /// Returns the names of the value columns, which come from the first list.
    pub fn value_names(&self) -> Vec<String> {
        self.sampled[0].layout().value_names.clone()
    }

    /// Builds an index in an unnamed temporary file, and opens it under `name`. The returned check
    /// has no error.
    pub fn into_temporary_index(
        self,
        name: &Path,
        options: &BuildOptions,
    ) -> Result<(Index, BuildCheck<'a>)> {
        let builder = Builder::temporary(self.schema, options)?;
        let check = self.load(&builder, options.thread_count(), |_| {})?;
        match check.error() {
            Some(error) => Err(error.into()),
            None => Ok((builder.into_index(name)?, check)),
        }
    }

    /// Adds every key to `builder`, or stops at the first row that is an error. The returned check
    /// reports that error. `on_progress` is called with the number of bytes read so far.
    pub fn load(
        mut self,
        builder: &Builder,
        threads: usize,
        on_progress: impl Fn(u64) + Sync,
    ) -> Result<BuildCheck<'a>> {
        let monitor = Arc::clone(&self.monitor);
        let diagnostics = Arc::clone(&self.diagnostics);
        let options = self.given_options;
        let mut workers: Vec<Worker> = (0..threads).map(|_| Worker::default()).collect();
        unordered(
            &mut workers,
            |worker| {
                worker.input = self.next_chunk(&mut worker.chunk)?;
                on_progress(monitor.bytes_read());
                Ok(worker.input.is_some())
            },
            |worker, number| {
                let outcome = worker.add_chunk(number, options, builder, &diagnostics);
                if !matches!(outcome, Ok(true)) {
                    // Another thread may be waiting on a pipe that has gone quiet.
                    monitor.cancel();
                }
                outcome
            },
        )?;
        Ok(BuildCheck {
            options: self.given_options,
            schema: self.schema,
            sampled: self.sampled,
            input_messages: self.messages,
            diagnostics: std::mem::take(&mut lock(&diagnostics)),
        })
    }

    /// Fills `chunk` and returns the list that it came from, or `None` after the last list.
    fn next_chunk(&mut self, chunk: &mut Chunk) -> Result<Option<Arc<SniffedInput>>> {
        while let Some(reader) = &mut self.current {
            if reader.next(chunk)? {
                return Ok(Some(Arc::clone(reader.sniffed())));
            }
            self.start_next_list()?;
        }
        Ok(None)
    }

    fn start_next_list(&mut self) -> Result<()> {
        self.current = None;
        let list = match self.opened.pop_front() {
            Some(list) => list,
            None => match self.unopened.next() {
                Some(file) => open_list(file, &self.options, &self.monitor)?,
                None => return Ok(()),
            },
        };
        let reader = Reader::for_list(list, &self.options, self.schema)?;
        self.messages.extend(input_messages(
            &reader,
            &self.options,
            &self.sampled,
            self.memory_limit,
        ));
        lock(&self.diagnostics).add_guessed_headers(reader.sniffed());
        if self.sampled.len() < MAX_SAMPLED_LISTS {
            self.sampled.push(Arc::clone(reader.sniffed()));
        }
        self.current = Some(reader);
        Ok(())
    }
}

fn open_list(file: &InputFile, options: &InputOptions, monitor: &Arc<ReadMonitor>) -> Result<List> {
    let text_options = options.text_options(options.known_type()).for_list();
    let mut input = file.open(text_options, monitor)?.expect("a named file is never skipped");
    // Otherwise, binary data may be in a part of the input that is not read as keys.
    let is_all_keys = !options.has_field() && !options.is_free_text() && !options.skips_invalid;
    input.ensure_list(is_all_keys)?;
    List::new(input, options)
}

impl Worker {
    /// Parses the chunk and adds its keys. Returns false if it has a row that stops the build.
    fn add_chunk(
        &mut self,
        number: u64,
        options: &InputOptions,
        builder: &Builder,
        diagnostics: &Mutex<Diagnostics>,
    ) -> Result<bool> {
        let input = self.input.as_ref().expect("a chunk has been read");
        let chunk = &self.chunk;
        let skips_invalid = options.skips_invalid;
        let dialect = rows::read(&input.layout().dialect, chunk, &mut self.rows);
        let is_widened = dialect.schema != input.layout().dialect.schema;
        let fatal_row = if !is_widened || options.ensure_storable(dialect.schema).is_ok() {
            let mut bad_rows = self.rows.bad.iter();
            bad_rows.find(|bad| stops_build(&dialect, chunk, bad, skips_invalid)).cloned()
        } else {
            find_widening_row(&input.layout().dialect, chunk, &self.rows)
        };
        let unreadable_data = chunk.find_unreadable_data();

        let source = ChunkSource { input, chunk, number, rows: &self.rows };
        let mut diagnostics = lock(diagnostics);
        diagnostics.add_unreadable_data(source, unreadable_data);
        if let Some(bad) = &fatal_row {
            diagnostics.add_fatal_row(source, bad);
            return Ok(false);
        }
        diagnostics.add_lines(source, u32::MAX);
        diagnostics.add_anomalies(source);
        drop(diagnostics);

        if options.ignores_case && dialect.key_type().is_exact() {
            builder.add_numbered(number, &fold_exact_keys(&self.rows.keys))?;
        } else {
            builder.add_numbered(number, &self.rows.keys)?;
        }
        Ok(true)
    }
}

/// Folds the case of `bytes` keys as grep does. An index cannot record this, so it is only done for
/// the temporary index of a query.
fn fold_exact_keys(keys: &Batch) -> Batch {
    let mut folded = Batch::new(keys.schema());
    let mut buffer = Vec::new();
    for number in 0..keys.len() {
        let Raw::Bytes(key) = keys.raw(number) else { unreachable!("the keys are strings") };
        folded.push_span(Raw::Bytes(CaseRule::SameUppercase.fold(key, &mut buffer)).into());
    }
    folded
}

/// Returns the first row that `narrow` cannot parse, given the `rows` of a wider dialect.
fn find_widening_row(narrow: &Dialect, chunk: &Chunk, rows: &Rows) -> Option<BadRow> {
    let is_rejected = |span: &&Range<u32>| {
        rows::row_error(narrow, without_line_end(chunk.text(), span)).is_some()
    };
    let span = rows.records.iter().find(is_rejected)?.clone();
    Some(BadRow { span, error: RowError::NeedsWiderType })
}

fn stops_build(dialect: &Dialect, chunk: &Chunk, bad: &BadRow, skips_invalid: bool) -> bool {
    match bad.error {
        RowError::NoMatch | RowError::OtherType | RowError::SpreadsheetError => false,
        error => {
            !skips_invalid || !can_skip(dialect, without_line_end(chunk.text(), &bad.span), error)
        }
    }
}
