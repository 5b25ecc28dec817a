//! The answers to a stream, in order. They are printed once it is clear that it is read rightly.

use std::path::Path;

use anyhow::{Result, bail};

use super::answer::{Desk, end_line};
use super::question::{Question, Show, Tally};
use crate::input::{Charset, Input, Rows, offset_after};
use crate::output::{counted, note};
use crate::survey::advice::describe;
use crate::survey::{Layout, misread};

/// The most output that is held back until a key shows that the stream is being read rightly.
const MOST_HELD: usize = 8 << 20;

pub struct Sink<'a> {
    question: &'a Question<'a>,
    layout: &'a Layout,
    name: String,
    charset: Charset,
    /// The input's offset after the last selected line, once the limit is reached.
    pub stopped_at: Option<u64>,
    held: Vec<u8>,
    pub tally: Tally,
    /// The line number and description of the first row with no key.
    first_bad: Option<(u64, String)>,
    /// The columns, if lines that are looked up whole form a table.
    table: Option<&'a str>,
    first_rows: Vec<Vec<u8>>,
    has_warned: bool,
}

impl<'a> Sink<'a> {
    pub fn new(question: &'a Question<'a>, input: &Input, layout: &'a Layout) -> Result<Self> {
        Ok(Self {
            question,
            layout,
            name: input.name.clone(),
            charset: input.charset,
            stopped_at: None,
            held: header(question, layout),
            tally: Tally::default(),
            first_bad: None,
            table: misread::overlooked_table(question.index, layout)?,
            first_rows: Vec::new(),
            has_warned: false,
        })
    }

    /// Writes a chunk's answers. Returns whether more are wanted.
    pub fn take(&mut self, desk: &Desk<'_>, tally: Tally) -> Result<bool> {
        if self.tally.keys == 0 && tally.keys > 0 {
            self.note_presumed();
        }
        self.tally.add(tally);
        if let Some(end) =
            desk.selected_end().filter(|_| self.tally.selected == self.question.limit)
        {
            self.stopped_at = Some(offset_after(&desk.chunk, end, self.charset));
        }
        let wanted = desk.rows.spans.iter().take(misread::ROWS - self.first_rows.len());
        self.first_rows
            .extend(wanted.map(|span| misread::excerpt(Rows::line(desk.chunk.text(), span))));
        if let Some(start) = desk.rows.joined.filter(|_| !self.has_warned) {
            note!("{}: warning: line {}: {}", self.name, desk.chunk.line_at(start), Rows::JOINED);
            self.has_warned = true;
        }
        if let Some(bad) =
            desk.rows.bad.first().filter(|_| tally.bad > 0 && self.first_bad.is_none())
        {
            let line = desk.chunk.line_at(bad.span.start);
            self.first_bad = Some((line, describe(&self.layout.format, desk.chunk.text(), bad)));
        }
        if self.is_in_doubt() && self.held.len() < MOST_HELD {
            self.held.extend_from_slice(&desk.out);
        } else {
            self.release()?;
            self.write(&desk.out)?;
        }
        if let Some((line, problem)) = self.first_bad.as_ref().filter(|_| self.question.strict) {
            bail!(
                "{}: line {line}: {problem}; without --strict such a line counts as absent",
                self.name
            );
        }
        Ok(!self.question.is_answered(&self.tally) || self.is_in_doubt())
    }

    /// Whether it would be an error if the stream ended here.
    fn is_in_doubt(&self) -> bool {
        self.tally.keys == 0 || self.table.is_some() && self.tally.found == 0
    }

    fn write(&mut self, text: &[u8]) -> Result<()> {
        self.question.print(text, &self.tally)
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
    pub fn finish(mut self, file: &Path) -> Result<Tally> {
        let (name, schema) = (&self.name, self.layout.format.schema);
        let presumed =
            self.layout.presumed.first().map(|(line, text)| (*line, format!("{text} is not one")));
        if let Some((line, problem)) =
            self.first_bad.clone().or(presumed).filter(|_| self.tally.keys == 0)
        {
            bail!(
                "{name}: no line has a key of type {schema}, as {} needs; check --field and --delimiter. \
                 At line {line}: {problem}",
                file.display()
            );
        }
        if let Some(columns) = self.table.filter(|_| self.tally.found == 0 && self.tally.keys > 1) {
            bail!(
                "{name}: no whole line was found, and there are several columns: {columns}; choose one with --field"
            );
        }
        if self.tally.found == 0
            && let Some(advice) = misread::better_column(self.question.index, &self.first_rows)?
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
