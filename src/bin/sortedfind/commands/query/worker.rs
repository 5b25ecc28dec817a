//! Searches one chunk: parses its rows, looks their keys up, selects lines and formats them.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use anyhow::{Error, Result, bail, ensure};
use sortedfind::engine::diagnostics::{ChunkFindings, MissedKeyFinder};
use sortedfind::engine::filter::{
    ChunkRows, Indexes, LongLine, Lookups, Matches, Searchers, Selection, ensure_unchanged,
};
use sortedfind::engine::inputs::InputFile;
use sortedfind::engine::json;
use sortedfind::engine::pipeline::{Ticket, lock};
use sortedfind::engine::rows::{Dialect, LongRecord, Rows};
use sortedfind::engine::sniff::SniffedInput;
use sortedfind::engine::text::cell::trim_span;
use sortedfind::engine::text::{Chunk, LineCounter};
use sortedfind::{Cost, Key};

use super::printer::{Flush, Output, OutputBuffer, PrintContext, Printer};
use super::request::Request;

/// One thread's buffers. After a search they contain the results for `chunk`.
pub struct Worker<'a> {
    /// The cost of the lookups in indexes that have been reloaded since.
    earlier_cost: Cost,
    pub chunk: Chunk,
    pub filter: Filter<'a>,
    pub output: Output,
}

/// The part of a worker that decides which lines of the chunk are selected.
pub struct Filter<'a> {
    request: &'a Request<'a>,
    pub searchers: Searchers,
    pub rows: ChunkRows,
    pub selection: Selection,
}

/// The results for a chunk that are not in the worker's buffers.
pub struct Searched {
    pub findings: ChunkFindings,
    /// An error that occurred while formatting. The output ends before the line that caused it.
    pub print_error: Option<Error>,
}

impl<'a> Worker<'a> {
    pub fn new(request: &'a Request<'a>) -> Self {
        let filter = Filter {
            request,
            searchers: request.searchers(request.indexes.current()),
            rows: ChunkRows::default(),
            selection: Selection::default(),
        };
        Self {
            earlier_cost: Cost::default(),
            chunk: Chunk::default(),
            filter,
            output: Output::default(),
        }
    }

    pub fn indexes(&self) -> &Indexes {
        self.filter.searchers.indexes()
    }

    /// Switches to `indexes` if they have been reloaded.
    pub fn use_indexes(&mut self, indexes: Indexes) {
        if !Arc::ptr_eq(&indexes, self.indexes()) {
            self.earlier_cost = self.earlier_cost.plus(self.filter.searchers.cost());
            self.filter.searchers = self.filter.request.searchers(indexes);
        }
    }

    /// Searches `self.chunk`, and stops after `limit` selected lines. If the output grows too large
    /// to keep, all but the end of it is passed to `flush`. Keys are only added to an adder during `turn`.
    pub fn search(
        &mut self,
        file: &InputFile,
        input: &SniffedInput,
        missed_key_finder: &MissedKeyFinder,
        limit: u64,
        turn: &Ticket<'_>,
        flush: Flush<'_>,
    ) -> Result<Searched> {
        let Self { chunk, filter, output, .. } = self;
        let request = filter.request;
        let indexes = Arc::clone(filter.searchers.indexes());
        let mut dialects = current_dialects(input, &indexes);
        request.literal_matchers.attach(&mut dialects, &indexes);
        let header_width = input.layout().header_width;
        let context = PrintContext {
            dialect: &dialects[0],
            header_width,
            file: Some(file),
            is_past_limit: limit == 0,
        };
        let prints = request.prints && (limit > 0 || request.context.is_some());
        let mut printer = prints.then(|| Printer::new(request, context, chunk));
        let mut out = OutputBuffer::new(output, chunk, &indexes, flush);

        filter.searchers.matches.iter_mut().for_each(Matches::clear);
        let mut allowed_in_parts = 0;
        let is_long_line = dialects.iter().all(|dialect| LongRecord::applies_to(dialect, chunk));
        if is_long_line && !request.mode.selects_keys() && request.adder.is_none() {
            allowed_in_parts =
                filter.read_long_line(&dialects, chunk, printer.as_mut(), &mut out)?;
        } else {
            filter.rows.read(&dialects, chunk);
        }
        let fatal_row =
            filter.rows.combined().bad.iter().find(|bad| request.is_fatal(bad.error)).cloned();
        if let Some(bad) = &fatal_row {
            filter.rows.truncate_at(bad.span.start);
        }

        let print_error = match request.adder {
            Some(adder) => {
                ensure_one_key_per_row(filter.rows.combined(), chunk, input)?;
                let take_adder = || {
                    // This error only ends the search. Nobody is left to report it.
                    ensure!(turn.wait(), "the output is no longer needed");
                    Ok(lock(adder))
                };
                let lookups =
                    filter.searchers.look_up_and_add(&filter.rows, &dialects, take_adder)?;
                select_and_print(
                    request,
                    &mut filter.selection,
                    &lookups,
                    limit,
                    printer,
                    &mut out,
                )?
            }
            None => filter.answer_rows(chunk, &dialects, limit, printer, &mut out)?,
        };
        let tally = &mut filter.selection.tally;
        tally.allowed_keys = tally.allowed_keys.max(allowed_in_parts);
        if let (Some(kind), Some(matches)) = (request.entry_report, &mut filter.searchers.matches) {
            kind.prepare(matches, chunk, &filter.selection);
        }
        let findings = ChunkFindings {
            unreadable_data: chunk.find_unreadable_data(),
            missed_key: missed_key_finder.find(&indexes, chunk, &filter.selection.lines)?,
            formula: output.formula.take(),
            fatal_row,
        };
        Ok(Searched { findings, print_error })
    }

    /// Looks up keys that were given on the command line, as if each argument were a line of input.
    /// Returns any error that occurred while formatting.
    pub fn search_arguments(
        &mut self,
        keys: &[(&OsStr, Key)],
        flush: Flush<'_>,
    ) -> Result<Option<Error>> {
        let Self { filter, output, .. } = self;
        let request = filter.request;
        let indexes = Arc::clone(filter.searchers.indexes());
        let schema = indexes[0].index.schema();
        let mut text = Vec::new();
        let mut rows = Rows::new(schema);
        for (argument, key) in keys {
            let start = text.len();
            let is_line_break = |byte: &u8| b"\r\n".contains(byte);
            let is_multi_line_key = schema.fingerprint_bits().is_some()
                && !schema.key_type().is_typed()
                && key.as_bytes().is_some_and(|key| key.iter().any(is_line_break));
            let is_printed = |byte: &&u8| is_multi_line_key || !is_line_break(byte);
            text.extend(argument.as_bytes().iter().filter(is_printed));
            let span = trim_span(&text, start..text.len());
            text.push(b'\n');
            rows.keys.push(key)?;
            rows.spans.push(span.start as u32..span.end as u32);
            rows.records.push(start as u32..text.len() as u32);
        }
        let chunk = Chunk::new(text);
        filter.rows = ChunkRows::of_one_index(rows);
        let dialects = [Cow::Owned(Dialect::lines(schema))];
        let context = PrintContext {
            dialect: &dialects[0],
            header_width: None,
            file: None,
            is_past_limit: false,
        };
        let printer = request.prints.then(|| Printer::new(request, context, &chunk));
        let mut out = OutputBuffer::new(output, &chunk, &indexes, flush);
        filter.answer_rows(&chunk, &dialects, request.limit, printer, &mut out)
    }

    /// Returns the cost of all the workers' lookups.
    pub fn total_cost(workers: Vec<Self>) -> Cost {
        let earlier =
            workers.iter().map(|worker| worker.earlier_cost).fold(Cost::default(), Cost::plus);
        let searchers = workers.into_iter().map(|worker| worker.filter.searchers);
        earlier.plus(Searchers::total_cost(searchers))
    }
}

impl Filter<'_> {
    /// Looks up and selects the rows that have been parsed, and prints them if there is a printer.
    /// Returns any error that occurred while formatting.
    fn answer_rows(
        &mut self,
        chunk: &Chunk,
        dialects: &[Cow<'_, Dialect>],
        limit: u64,
        printer: Option<Printer<'_>>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<Option<Error>> {
        let lookups = self.searchers.look_up(chunk.text(), &self.rows, dialects)?;
        select_and_print(self.request, &mut self.selection, &lookups, limit, printer, out)
    }

    /// Parses a line that may have millions of keys. Each part is looked up and passed to the
    /// printer as it comes, and only the keys that affect the result are kept in `self.rows`.
    /// Returns the number of hits that allow-lists have removed.
    fn read_long_line(
        &mut self,
        dialects: &[Cow<'_, Dialect>],
        chunk: &Chunk,
        mut printer: Option<&mut Printer<'_>>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<u64> {
        let mut line = LongLine::new(dialects, chunk);
        let mut allowed_keys = 0;
        if self.request.prints_lines() && self.request.has_values() {
            // Values are added to each object of a JSON line, and once to any other line.
            let mut objects = Vec::new();
            if dialects[0].is_json() {
                json::objects(chunk.text(), &mut objects);
            }
            line.keep_first_hits(&objects);
        }
        while line.next_part(&mut self.rows) {
            let lookups = self.searchers.look_up(chunk.text(), &self.rows, dialects)?;
            let distinct_keys = line.distinct_keys(&lookups);
            if let Some(printer) = &mut printer {
                printer.print_part(&distinct_keys, &lookups, out)?;
            }
            line.keep_deciding_keys(&distinct_keys, &lookups);
            allowed_keys += lookups.allowed_keys;
        }
        self.rows = line.finish();
        Ok(allowed_keys)
    }
}

/// Selects the rows that have been looked up, and prints them if there is a printer. Returns any
/// error that occurred while formatting.
fn select_and_print(
    request: &Request<'_>,
    selection: &mut Selection,
    lookups: &Lookups<'_>,
    limit: u64,
    printer: Option<Printer<'_>>,
    out: &mut OutputBuffer<'_>,
) -> Result<Option<Error>> {
    selection.select(&request.selection_rules(), lookups, limit)?;
    let print_error = printer.and_then(|mut printer| printer.print(selection, lookups, out).err());
    ensure_unchanged(lookups.indexes)?;
    Ok(print_error)
}

/// Fails if a row has several keys, because such a row could be both new and known.
fn ensure_one_key_per_row(rows: &Rows, chunk: &Chunk, input: &SniffedInput) -> Result<()> {
    if rows.has_multiple_keys
        && let Some([record, _]) = rows.records.array_windows().find(|[one, next]| one == next)
    {
        let line = chunk.first_line + u64::from(LineCounter::new(chunk).lines_before(record.start));
        bail!("{}: line {line} has several keys, but add needs one key in each line", input.name);
    }
    Ok(())
}

/// Returns each index's dialect. A reloaded index may have another schema than the one that the
/// input was sniffed for; for example, it may have ranges now.
fn current_dialects<'i>(input: &'i SniffedInput, indexes: &Indexes) -> Vec<Cow<'i, Dialect>> {
    let mut dialects = Vec::new();
    for (layout, named) in input.layouts.iter().zip(indexes.iter()) {
        let schema = named.index.schema();
        dialects.push(if schema == layout.dialect.schema {
            Cow::Borrowed(&layout.dialect)
        } else {
            Cow::Owned(layout.dialect.with_schema(schema))
        });
    }
    dialects
}
