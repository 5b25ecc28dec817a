//! Answering one chunk of rows: look up, select, and render.

use std::ops::Range;

use anyhow::Result;
use sortedfind::{Answers, Key, Searcher};

use super::question::{Question, Show, Tally};
use crate::input::{Charset, Chunk, Format, Rows};

/// A selected row: its place in the chunk, and among the keys if it has one.
#[derive(Clone, Default)]
struct Pick {
    span: Range<u32>,
    key: u32,
}

/// One thread's buffers.
pub struct Desk<'a> {
    question: &'a Question<'a>,
    format: &'a Format,
    charset: Charset,
    pub searcher: Searcher<'a>,
    pub chunk: Chunk,
    pub rows: Rows,
    pub out: Vec<u8>,
    picks: Vec<Pick>,
}

impl<'a> Desk<'a> {
    pub fn new(question: &'a Question<'a>, format: &'a Format, charset: Charset) -> Self {
        let (chunk, rows, out, picks) = Default::default();
        Self {
            question,
            format,
            charset,
            searcher: question.cost.searcher(question.index),
            chunk,
            rows,
            out,
            picks,
        }
    }

    /// Answers `rows`, and renders at most `limit` of them into `out`.
    pub fn answer(&mut self, limit: u64) -> Result<Tally> {
        let Self { question, format, charset, searcher, chunk, rows, out, picks } = self;
        let answers = searcher.find(&rows.keys)?;
        select(question, rows, answers, picks)?;
        let mut end = u32::MAX;
        if picks.len() as u64 >= limit {
            picks.truncate(limit as usize);
            end = picks.last().map_or(0, |pick| pick.span.end);
        }
        out.clear();
        if question.prints {
            render(question, (format, *charset), chunk, (answers, picks), out)?;
        }
        question.index.ensure_unchanged()?;
        Ok(Tally {
            keys: rows.keys.len() as u64,
            found: answers.found().filter(|&found| found).count() as u64,
            selected: picks.len() as u64,
            bad: rows.bad.partition_point(|bad| bad.span.start < end) as u64,
        })
    }

    /// Where the last selected row ends in the chunk.
    pub fn selected_end(&self) -> Option<u32> {
        self.picks.last().map(|pick| pick.span.end)
    }
}

fn nearest(show: Show, answers: Answers<'_>, at: usize) -> Result<Option<Key>> {
    Ok(if show == Show::Floor { answers.floor(at)? } else { answers.ceil(at)? })
}

fn select(
    question: &Question<'_>,
    rows: &Rows,
    answers: Answers<'_>,
    picks: &mut Vec<Pick>,
) -> Result<()> {
    let usable =
        rows.bad.first().filter(|_| question.strict).map_or(rows.spans.len(), |bad| bad.after);
    // Every row is written and only some are kept: a branch here would be a coin toss.
    picks.resize(usable, Pick::default());
    let mut kept = 0;
    for (key, (span, found)) in rows.spans[..usable].iter().zip(answers.found()).enumerate() {
        picks[kept] = Pick { span: span.clone(), key: key as u32 };
        kept += usize::from(match question.show {
            Show::Line | Show::Rank => found != question.invert,
            show => found || nearest(show, answers, key)?.is_some(),
        });
    }
    picks.truncate(kept);
    if question.invert && !question.strict && !rows.bad.is_empty() {
        picks.extend(rows.bad.iter().map(|bad| Pick { span: bad.span.clone(), key: u32::MAX }));
        picks.sort_by_key(|pick| pick.span.start);
    }
    Ok(())
}

fn render(
    question: &Question<'_>,
    (format, charset): (&Format, Charset),
    chunk: &Chunk,
    (answers, picks): (Answers<'_>, &[Pick]),
    out: &mut Vec<u8>,
) -> Result<()> {
    let (mut line, mut counted_to, mut original) = (chunk.line, 0, chunk.originals());
    for Pick { span, key } in picks {
        if question.numbered {
            line += chunk.lines_between(counted_to, span.start);
            counted_to = span.start;
            out.extend_from_slice(itoa::Buffer::new().format(line).as_bytes());
            out.push(b':');
        }
        if question.show == Show::Line {
            out.extend_from_slice(original(span));
            continue;
        }
        let record = Rows::line(chunk.text(), span);
        out.extend_from_slice(&format.schema.trim(format.cell(record).unwrap_or(record)));
        out.push(b'\t');
        if question.show == Show::Rank {
            out.extend_from_slice(
                itoa::Buffer::new().format(answers.rank(*key as usize)?).as_bytes(),
            );
        } else if let Some(nearest) = nearest(question.show, answers, *key as usize)? {
            nearest.print(out);
        }
        out.push(b'\n');
    }
    if question.show != Show::Line && chunk.original.is_some() {
        *out = charset.encode(out).into_owned();
    }
    end_line(out);
    Ok(())
}

/// Gives a last line the line end that it lacks, as grep does.
pub fn end_line(out: &mut Vec<u8>) {
    if out.last().is_some_and(|byte| !b"\r\n".contains(byte)) {
        out.push(b'\n');
    }
}
