//! Answering one chunk of rows: look up, select, and render.

use anyhow::Result;
use sortedfind::Searcher;

use super::marks;
use super::question::{Show, Tally};
use super::render::Renderer;
use super::select::{Pick, select};
use crate::input::{Bad, Chunk, Fault, Rows};

/// One thread's buffers.
pub struct Desk<'a> {
    renderer: &'a Renderer<'a>,
    pub searcher: Searcher<'a>,
    pub chunk: Chunk,
    pub rows: Rows,
    pub out: Vec<u8>,
    /// The offset in the chunk at which the limit was reached, if it was.
    pub stop: Option<u32>,
    picks: Vec<Pick>,
}

impl<'a> Desk<'a> {
    pub fn new(renderer: &'a Renderer<'a>) -> Self {
        let (question, (chunk, rows, out, picks)) = (renderer.question, Default::default());
        let searcher =
            question.cost.searcher(question.index).with_values(!question.value_names.is_empty());
        Self { renderer, searcher, chunk, rows, out, stop: None, picks }
    }

    /// Answers `rows`, and renders them into `out` until `limit` have been selected.
    pub fn answer(&mut self, limit: u64) -> Result<Tally> {
        let Self { renderer, searcher, chunk, rows, out, stop, picks } = self;
        let (question, answers) = (renderer.question, searcher.find(&rows.keys)?);
        select(question, rows, answers, picks)?;
        let selected = picks.iter().filter(|pick| pick.is_selected()).count() as u64;
        *stop = (selected >= limit).then(|| {
            let counts = (1..).zip(&*picks).filter(|(_, pick)| pick.is_selected());
            picks.truncate(counts.take(limit as usize).last().map_or(0, |(count, _)| count));
            picks.last().map_or(0, |pick| pick.span.end)
        });
        let needs_marks = question.all || question.colours || question.show == Show::Keys;
        let marks = if needs_marks { marks::distinct(rows, answers) } else { Vec::new() };
        out.clear();
        if question.prints {
            renderer.rows(chunk, (rows, answers, &marks), picks, out)?;
        }
        question.index.ensure_unchanged()?;
        let found = answers.found().filter(|&found| found).count();
        let absent = match &marks[..] {
            [] => rows.keys.len() - found,
            marks => marks.iter().filter(|mark| mark.found.is_none()).count(),
        };
        let bad = self.bad().iter().filter(|bad| bad.fault != Fault::NoKey).count();
        Ok(Tally {
            found: found as u64,
            absent: absent as u64,
            selected: selected.min(limit),
            bad: bad as u64,
        })
    }

    /// The rows with no key, up to where the limit was reached.
    pub fn bad(&self) -> &[Bad] {
        let end = self.stop.unwrap_or(u32::MAX);
        &self.rows.bad[..self.rows.bad.partition_point(|bad| bad.span.start < end)]
    }
}
