//! Searches one chunk: parses its rows, looks their keys up, selects lines and formats them.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use anyhow::{Error, Result};
use sortedfind::engine::diagnostics::{ChunkFindings, MissedKeyFinder};
use sortedfind::engine::filter::{ChunkRows, Indexes, Searchers, Selection};
use sortedfind::engine::inputs::InputFile;
use sortedfind::engine::rows::{Dialect, LongRecord, Rows};
use sortedfind::engine::sniff::SniffedInput;
use sortedfind::engine::text::Chunk;
use sortedfind::engine::text::cell::trim_span;
use sortedfind::{Cost, Key};

use super::printer::{Output, PrintContext, Printer};
use super::request::{OutputMode, Request};

/// One thread's buffers. After a search they contain the results for `chunk`.
pub struct Worker<'a> {
    request: &'a Request<'a>,
    searchers: Searchers,
    /// The cost of the lookups in indexes that have been reloaded since.
    earlier_cost: Cost,
    pub chunk: Chunk,
    pub rows: ChunkRows,
    pub selection: Selection,
    pub output: Output,
}

/// The results for a chunk that are not in the worker's buffers.
pub struct Searched {
    pub findings: ChunkFindings,
    /// An error that occurred while formatting. The output ends before the line that caused it.
    pub print_error: Option<Error>,
}

impl<'a> Worker<'a> {
    pub fn new(request: &'a Request<'a>) -> Self {
        Self {
            request,
            searchers: request.searchers(request.indexes.current()),
            earlier_cost: Cost::default(),
            chunk: Chunk::default(),
            rows: ChunkRows::default(),
            selection: Selection::default(),
            output: Output::default(),
        }
    }

    pub fn indexes(&self) -> &Indexes {
        self.searchers.indexes()
    }

    /// Switches to `indexes` if they have been reloaded.
    pub fn use_indexes(&mut self, indexes: Indexes) {
        if !Arc::ptr_eq(&indexes, self.indexes()) {
            self.earlier_cost = self.earlier_cost.plus(self.searchers.cost());
            self.searchers = self.request.searchers(indexes);
        }
    }

    /// Searches `self.chunk`, and stops after `limit` selected lines.
    pub fn search(
        &mut self,
        file: &InputFile,
        input: &SniffedInput,
        missed_key_finder: &MissedKeyFinder,
        limit: u64,
    ) -> Result<Searched> {
        let request = self.request;
        let dialects = current_dialects(input, self.indexes());
        let header_width = input.layout().header_width;
        let context = PrintContext { dialect: &dialects[0], header_width, file: Some(file) };
        self.output.clear();

        let mut needs_printing = request.prints;
        if LongRecord::applies_to(&dialects[0], &self.chunk) && !request.needs_every_key() {
            self.read_long_record(&dialects, context, limit)?;
            needs_printing &= !request.prints_keys_in_parts();
        } else {
            self.rows.read(&dialects, &self.chunk);
        }
        let fatal_row =
            self.rows.combined().bad.iter().find(|bad| request.is_fatal(bad.error)).cloned();
        if let Some(bad) = &fatal_row {
            self.rows.truncate_at(bad.span.start);
        }

        let print_error = self.answer_rows(&dialects, needs_printing.then_some(context), limit)?;
        let findings = ChunkFindings {
            compressed_data: self.chunk.find_compressed_data(),
            missed_key: missed_key_finder.find(
                self.indexes(),
                &self.chunk,
                &self.selection.lines,
            )?,
            formula: self.output.formula.take(),
            fatal_row,
        };
        Ok(Searched { findings, print_error })
    }

    /// Looks up keys that were given on the command line, as if each argument were a line of input.
    /// Returns any error that occurred while formatting.
    pub fn search_arguments(&mut self, keys: &[(&OsStr, Key)]) -> Result<Option<Error>> {
        let schema = self.indexes()[0].index.schema();
        let mut text = Vec::new();
        let mut rows = Rows::new(schema);
        for (argument, key) in keys {
            let start = text.len();
            text.extend(argument.as_bytes().iter().filter(|byte| !b"\r\n".contains(byte)));
            let span = trim_span(&text, start..text.len());
            text.push(b'\n');
            rows.keys.push(key)?;
            rows.spans.push(span.start as u32..span.end as u32);
            rows.records.push(start as u32..text.len() as u32);
        }
        self.chunk = Chunk::new(text);
        self.rows.replace(vec![rows]);
        let dialects = [Cow::Owned(Dialect::lines(schema))];
        let context = PrintContext { dialect: &dialects[0], header_width: None, file: None };
        self.answer_rows(&dialects, self.request.prints.then_some(context), self.request.limit)
    }

    /// Looks up and selects the rows that have been parsed, and prints them if there is a context.
    /// Returns any error that occurred while formatting.
    fn answer_rows(
        &mut self,
        dialects: &[Cow<'_, Dialect>],
        context: Option<PrintContext<'_>>,
        limit: u64,
    ) -> Result<Option<Error>> {
        let lookups = self.searchers.look_up(&self.rows, dialects)?;
        self.selection.select(&self.request.selection_rules(), &lookups, limit)?;
        let mut print_error = None;
        if let Some(context) = context {
            let mut printer = Printer::new(self.request, context, &self.chunk);
            print_error = printer.print(&self.selection, &lookups, &mut self.output).err();
        }
        self.searchers.ensure_unchanged()?;
        Ok(print_error)
    }

    /// Parses a record that may have millions of keys. Each part is looked up as it comes, and only
    /// the keys that affect the result are kept in `self.rows`.
    fn read_long_record(
        &mut self,
        dialects: &[Cow<'_, Dialect>],
        context: PrintContext<'_>,
        limit: u64,
    ) -> Result<()> {
        let request = self.request;
        let keeps_all_found = request.prints
            && match request.mode {
                OutputMode::Lines => {
                    request.colors_keys() || request.has_values() && context.dialect.is_json()
                }
                _ => !request.prints_keys_in_parts(),
            };
        let mut printer = Printer::new(request, context, &self.chunk);
        let mut part = Rows::default();
        let mut kept_by_index = Vec::new();
        for (number, dialect) in dialects.iter().enumerate() {
            let mut kept = Rows::default();
            let mut record = LongRecord::new(dialect, &self.chunk, &mut kept);
            while record.next_part(&mut part) {
                let lookups = self.searchers.look_up_in(number, &part, dialect)?;
                if request.prints_keys_in_parts() && limit > 0 {
                    let keys = lookups.distinct_keys();
                    printer.print_keys(&part.records[0], &keys, &lookups, &mut self.output.text)?;
                }
                lookups.copy_deciding_keys(keeps_all_found, &mut kept)?;
            }
            record.finish(&mut kept);
            kept_by_index.push(kept);
        }
        self.rows.replace(kept_by_index);
        Ok(())
    }

    /// Returns the cost of all the workers' lookups.
    pub fn total_cost(workers: Vec<Self>) -> Cost {
        let earlier =
            workers.iter().map(|worker| worker.earlier_cost).fold(Cost::default(), Cost::plus);
        earlier.plus(Searchers::total_cost(workers.into_iter().map(|worker| worker.searchers)))
    }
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
