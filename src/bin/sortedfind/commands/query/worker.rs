//! Answering one chunk: read its rows, look their keys up, select, and render.

use std::ops::Range;

use anyhow::Result;
use sortedfind::{Batch, Searcher};

use super::marks;
use super::render::{Lookups, Renderer};
use super::request::{Request, Show, Tally};
use super::select::{Pick, apply_limit, select};
use crate::rows::{BadRow, Dialect, Fault, Rows};
use crate::text::{Chunk, MOST_CHUNK_BYTES};

/// One thread's buffers.
pub struct Worker<'a> {
    request: &'a Request<'a>,
    pub searcher: Searcher<'a>,
    pub chunk: Chunk,
    pub rows: Rows,
    pub picks: Vec<Pick>,
    /// What is to be printed for the chunk.
    pub out: Vec<u8>,
}

/// What came of a chunk, beside its output.
#[derive(Default)]
pub struct Answered {
    pub tally: Tally,
    /// The offset in the chunk at which the limit was reached, if it was.
    pub limit_offset: Option<u32>,
    /// A bad row that is an error. Nothing from it on was answered.
    pub fatal_row: Option<BadRow>,
    /// An error that is to follow the output.
    pub failure: Option<anyhow::Error>,
    /// The first stored value in the output that a spreadsheet would run.
    pub formula: Option<String>,
}

impl<'a> Worker<'a> {
    pub fn new(request: &'a Request<'a>) -> Self {
        Self {
            request,
            searcher: request.cost.searcher(request.index).with_values(request.has_values()),
            chunk: Chunk::default(),
            rows: Rows::default(),
            picks: Vec::new(),
            out: Vec::new(),
        }
    }

    /// Reads the chunk and answers it, until `limit` lines are selected.
    pub fn read_and_answer(
        &mut self,
        dialect: &Dialect,
        header_width: Option<usize>,
        limit: u64,
    ) -> Result<Answered> {
        self.out.clear();
        let is_one_long_record = self.chunk.text().len() > MOST_CHUNK_BYTES;
        if is_one_long_record && dialect.matcher.searches() && !self.request.show.selects_keys() {
            self.read_long_record(dialect, limit)?;
        } else {
            dialect.read(&self.chunk, &mut self.rows);
        }
        let fatal_row = self.rows.bad.iter().find(|bad| self.is_fatal(bad.fault)).cloned();
        if let Some(bad) = &fatal_row {
            self.rows.truncate_at(bad.span.start);
        }
        let answered = self.answer(dialect, header_width, limit)?;
        Ok(Answered { fatal_row, ..answered })
    }

    fn is_fatal(&self, fault: Fault) -> bool {
        // A join would lose the row, or put its values under the wrong header.
        let is_join = self.request.has_values() && self.request.prints_lines();
        self.request.is_strict || fault.is_fatal() || is_join && fault == Fault::TooManyFields
    }

    /// Answers the rows that have been read, and appends their output to `out`.
    pub fn answer(
        &mut self,
        dialect: &Dialect,
        header_width: Option<usize>,
        limit: u64,
    ) -> Result<Answered> {
        let Self { request, searcher, chunk, rows, picks, out } = self;
        let answers = searcher.find(&rows.keys)?;
        select(request, rows, answers, picks)?;
        let (selected, limit_offset) = apply_limit(picks, limit);
        let counts_words = request.needs_all && dialect.matcher.searches();
        let needs_marks = counts_words || request.has_colour || request.show == Show::Keys;
        let mut marks =
            if needs_marks { marks::distinct(&rows.marks, answers) } else { Vec::new() };

        let found = answers.found().filter(|&is_found| is_found).count();
        let absent = if counts_words {
            marks.iter().filter(|mark| !mark.is_found).count()
        } else {
            rows.keys.len() - found
        };
        let end = limit_offset.unwrap_or(u32::MAX);
        let bad = rows
            .bad
            .iter()
            .filter(|bad| bad.fault != Fault::NoMatch && bad.span.start < end)
            .count();
        let tally = Tally { found: found as u64, absent: absent as u64, selected, bad: bad as u64 };

        let mut answered = Answered { tally, limit_offset, ..Answered::default() };
        if request.prints {
            if request.show == Show::Keys {
                // The keys that were kept from a long record have been printed.
                marks.retain(|mark| mark.key >= rows.keys_after_thinning());
            }
            if dialect.is_json() && !dialect.matcher.searches() {
                marks::take_in_quotes(chunk.text(), &mut marks);
            }
            let mut renderer = Renderer::new(request, dialect, header_width, chunk);
            answered.failure =
                renderer.render(picks, rows, Lookups { answers, marks: &marks }, out).err();
            answered.formula = renderer.values.first_formula;
        }
        request.index.ensure_unchanged()?;
        Ok(answered)
    }

    /// Reads a record that may hold millions of keys. They are looked up as they pile up, and only
    /// those are kept that bear on the outcome. `-o` prints them on the way.
    fn read_long_record(&mut self, dialect: &Dialect, limit: u64) -> Result<()> {
        let Self { request, searcher, chunk, rows, out, .. } = self;
        let prints_keys = request.prints && request.show == Show::Keys && limit > 0;
        // Colour and the objects of a JSON line need each key that is found.
        let keeps_all_found = request.prints_lines()
            && (request.has_colour || dialect.is_json() && request.has_values());
        let record = 0..chunk.text().len() as u32;
        let mut renderer = Renderer::new(request, dialect, None, chunk);
        let mut kept_before = 0;
        let mut outcome = Ok(());
        let mut thin = |keys: &mut Batch, spans: &mut Vec<Range<u32>>| -> Result<()> {
            let answers = searcher.find(keys)?;
            let mut marks = marks::distinct(spans, answers);
            if prints_keys {
                let new = marks.partition_point(|mark| mark.key < kept_before);
                renderer.keys(&record, Lookups { answers, marks: &marks[new..] }, out)?;
            }
            let first_found = marks.iter().find(|mark| mark.is_found).map(|mark| mark.key);
            let first_absent = marks.iter().find(|mark| !mark.is_found).map(|mark| mark.key);
            marks.retain(|mark| {
                [first_found, first_absent].contains(&Some(mark.key))
                    || mark.is_found && keeps_all_found
            });
            let kept_keys: Vec<_> = marks.iter().filter_map(|mark| keys.get(mark.key)).collect();
            keys.clear();
            kept_keys.iter().try_for_each(|key| keys.push(key))?;
            *spans = marks.into_iter().map(|mark| mark.span).collect();
            kept_before = spans.len();
            Ok(())
        };
        dialect.read_thinning(chunk, rows, &mut |keys, spans| {
            if outcome.is_ok() {
                outcome = thin(keys, spans);
            }
        });
        outcome
    }
}
