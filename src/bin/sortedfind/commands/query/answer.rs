//! Answering one chunk of rows: look up, select, and render.

use anyhow::Result;
use sortedfind::Searcher;

use super::question::Tally;
use super::render::Renderer;
use super::select::{Pick, select};
use crate::input::{Chunk, Rows};

/// One thread's buffers.
pub struct Desk<'a> {
    renderer: &'a Renderer<'a>,
    pub searcher: Searcher<'a>,
    pub chunk: Chunk,
    pub rows: Rows,
    pub out: Vec<u8>,
    picks: Vec<Pick>,
}

impl<'a> Desk<'a> {
    pub fn new(renderer: &'a Renderer<'a>) -> Self {
        let (question, (chunk, rows, out, picks)) = (renderer.question, Default::default());
        let searcher =
            question.cost.searcher(question.index).with_values(!question.value_names.is_empty());
        Self { renderer, searcher, chunk, rows, out, picks }
    }

    /// Answers `rows`, and renders them into `out` until `limit` have been selected.
    pub fn answer(&mut self, limit: u64) -> Result<Tally> {
        let Self { renderer, searcher, chunk, rows, out, picks } = self;
        let (question, answers) = (renderer.question, searcher.find(&rows.keys)?);
        select(question, rows, answers, picks)?;
        let (mut selected, mut end) =
            (picks.iter().filter(|pick| pick.is_selected()).count() as u64, u32::MAX);
        if selected >= limit {
            let mut counts =
                (1..).zip(&*picks).filter(|(_, pick)| pick.is_selected()).take(limit as usize);
            picks.truncate(counts.by_ref().last().map_or(0, |(count, _)| count));
            (selected, end) = (limit, picks.last().map_or(0, |pick| pick.span.end));
        }
        out.clear();
        if question.prints {
            renderer.rows(chunk, (&rows.keys, answers), picks, out)?;
        }
        question.index.ensure_unchanged()?;
        Ok(Tally {
            keys: rows.keys.len() as u64,
            found: answers.found().filter(|&found| found).count() as u64,
            selected,
            bad: rows.bad.partition_point(|bad| bad.span.start < end) as u64,
        })
    }

    /// Where the last selected row ends in the chunk, once the limit is reached.
    pub fn selected_end(&self) -> Option<u32> {
        self.picks.last().map(|pick| pick.span.end)
    }
}
