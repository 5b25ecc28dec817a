//! Receives the searched chunks of one input in order, checks them, and passes their output on to
//! the writer. Anything that depends on the input's earlier chunks belongs here.

use std::io::stdin;
use std::mem;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use rustix::fs::{SeekFrom, seek};
use sortedfind::engine::diagnostics::QueryCheck;
use sortedfind::engine::filter::Indexes;
use sortedfind::engine::sniff::SniffedInput;

use super::context::ContextFilter;
use super::printer::{Output, Unprintable};
use super::report::Ending;
use super::request::Request;
use super::worker::{Filter, Searched, Worker};
use super::writer::OrderedWriter;

/// The most output that is held back while an input is in doubt. If there is more, it is printed.
const MAX_HELD_BYTES: usize = 8 << 20;
/// If nothing is found, other input options are tried on this many inputs. Each takes milliseconds.
const MAX_INPUTS_WITH_TRIALS: usize = 16;
/// They are tried for each index, so no further input gets them after this many such trials.
const MAX_TRIALS: usize = 256;

pub struct Sink<'a> {
    request: &'a Request<'a>,
    writer: &'a OrderedWriter<'a>,
    /// The input's position among the inputs.
    number: usize,
    check: QueryCheck<'a>,
    context: Option<ContextFilter<'a>>,
    /// The output that is held back while the input is in doubt. It is `None` once released.
    held: Option<Vec<Output>>,
    held_bytes: usize,
    /// The offset at which standard input was opened, if it is to be repositioned at the end.
    stdin_start: Option<u64>,
    /// The offset in the input after the last selected line, once the limit has been reached.
    limit_offset: Option<u64>,
}

impl<'a> Sink<'a> {
    pub fn new(
        request: &'a Request<'a>,
        writer: &'a OrderedWriter<'a>,
        number: usize,
        check: QueryCheck<'a>,
        stdin_start: Option<u64>,
    ) -> Self {
        // A program that waits for each reply learns about a bad line from that reply.
        let held = (!request.options.is_interactive).then(Vec::new);
        Self {
            request,
            writer,
            number,
            check,
            context: request.context.as_ref().map(ContextFilter::new),
            held,
            held_bytes: 0,
            stdin_start,
            limit_offset: None,
        }
    }

    /// Returns how many more lines may be selected.
    pub fn remaining_limit(&self) -> u64 {
        self.request.limit - self.check.tally().selected_lines
    }

    /// Takes the chunk that `worker` has just searched. Returns whether more chunks are needed.
    pub fn add_chunk(
        &mut self,
        input: &Arc<SniffedInput>,
        chunk_number: u64,
        worker: &mut Worker<'_>,
        searched: Searched,
    ) -> Result<bool> {
        self.check.update(input, worker.indexes())?;
        let Worker { chunk, filter: Filter { rows, selection, .. }, output, .. } = worker;
        let warnings =
            self.check.add_chunk(chunk, chunk_number, rows, selection, &searched.findings);
        self.writer.write_messages(self.number, warnings);
        if let Some(offset) = selection.limit_offset {
            self.limit_offset.get_or_insert_with(|| chunk.byte_offset_of(offset));
        }
        self.write(output);

        match searched.print_error {
            Some(error) if error.is::<Unprintable>() => {
                return Err(anyhow!("{}: {error}", input.name));
            }
            Some(error) => return Err(error),
            None => {}
        }
        let needs_more = !self.request.is_answered(&self.check.tally())
            || self.check.is_in_doubt()
            || self.context.as_ref().is_some_and(ContextFilter::needs_more_lines);
        // A bad row after the last line that was asked for is not an error.
        let has_stopped_at_limit = selection.limit_offset.is_some() && !needs_more;
        if !has_stopped_at_limit
            && let Some(error) = self.check.fatal_row_error(self.request.is_strict)
        {
            return Err(error.into());
        }
        Ok(needs_more && !self.writer.is_done())
    }

    /// Passes on some output of the next chunk. The end of it comes with
    /// [`add_chunk`](Self::add_chunk).
    pub fn write(&mut self, output: &mut Output) {
        if let Some(context) = &mut self.context {
            context.apply(output);
        }
        output.has_selected = self.check.tally().selected_lines > 0;
        if let Some(held) = &mut self.held
            && self.check.is_in_doubt()
            && self.held_bytes <= MAX_HELD_BYTES
        {
            if !output.text.is_empty() {
                self.held_bytes += output.text.len();
                held.push(mem::take(output));
            }
            return;
        }
        self.release();
        self.writer.write(self.number, output);
    }

    /// Passes on the messages and the output that have been held back.
    fn release(&mut self) {
        self.writer.write_messages(self.number, self.check.take_deferred());
        for mut output in self.held.take().unwrap_or_default() {
            output.has_selected = self.check.tally().selected_lines > 0;
            self.writer.write(self.number, &mut output);
        }
    }

    /// Ends the input. If it was read the wrong way, that is an error and held output is dropped.
    pub fn finish(&mut self, input: &Arc<SniffedInput>, indexes: &Indexes) -> Result<Ending> {
        // As with grep, the next reader of standard input continues after the last selected line.
        if let (Some(start), Some(offset)) = (self.stdin_start, self.limit_offset) {
            seek(stdin(), SeekFrom::Start(start + offset))?;
        }
        self.check.update(input, indexes)?;
        if let Some(error) = self.check.final_error() {
            return Err(error.into());
        }
        let tally = self.check.tally();
        let was_read_whole = !self.request.is_answered(&tally);
        let has_trials =
            self.number < MAX_INPUTS_WITH_TRIALS && self.number * indexes.len() < MAX_TRIALS;
        let warnings = self.check.final_warnings(was_read_whole, has_trials);
        self.writer.write_messages(self.number, warnings);
        self.release();
        Ok(Ending::Searched(tally, Box::new(self.check.coverage(was_read_whole)?)))
    }
}
