//! The answers to a stream, in order. They are printed once it is clear that it is read rightly.

use std::path::Path;

use anyhow::{Result, bail};
use sortedfind::KeyType;

use super::answer::Desk;
use super::question::{Question, Tally};
use super::render::Renderer;
use crate::input::{Bad, Charset, Fault, Input, Rows, Sign, Source, json, offset_after};
use crate::output::{counted, note, quoted};
use crate::survey::advice::{describe, explain_sign, key_within};
use crate::survey::{ARRAY_ADVICE, Layout, misread};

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
    /// Some row has had a key that no other column would be likely to.
    has_key: bool,
    /// The line number and description of the first row that lacks a key, and of the first in which
    /// one was only sought.
    first_bad: Option<(u64, String)>,
    first_keyless: Option<(u64, String)>,
    /// A key that stands within a row, if no row is one.
    key_within: Option<String>,
    /// The columns, if lines that are looked up whole form a table.
    table: Option<&'a str>,
    first_rows: Vec<Vec<u8>>,
    has_warned: bool,
}

impl<'a> Sink<'a> {
    pub fn new(renderer: &Renderer<'a>, input: &Input, layout: &'a Layout) -> Result<Self> {
        let (stopped_at, tally, first_bad, first_keyless, first_rows, has_warned) =
            Default::default();
        let key_within = key_within(&layout.format, layout.preamble.text());
        // A log has no column that could be the wrong one.
        let has_key = layout.format.is_anywhere && matches!(layout.format.source, Source::Line);
        Ok(Self {
            question: renderer.question,
            layout,
            name: input.name.clone(),
            charset: input.charset,
            held: renderer.preamble(&layout.preamble, layout.header.as_ref(), &layout.comments),
            table: misread::overlooked_table(renderer.question.index, layout)?,
            stopped_at,
            tally,
            has_key,
            first_bad,
            first_keyless,
            key_within,
            first_rows,
            has_warned,
        })
    }

    /// Writes a chunk's answers. Returns whether more are wanted.
    pub fn take(&mut self, desk: &Desk<'_>, tally: Tally) -> Result<bool> {
        let (Desk { chunk, rows, .. }, format) = (desk, &self.layout.format);
        self.tally.add(tally);
        if let Some(end) = desk.stop {
            self.stopped_at = Some(offset_after(chunk, end, self.charset));
        }
        let wanted = rows
            .spans
            .iter()
            .chain(rows.bad.iter().map(|bad| &bad.span))
            .take(misread::ROWS - self.first_rows.len());
        self.first_rows.extend(wanted.map(|span| misread::excerpt(Rows::line(chunk.text(), span))));
        if !self.has_key && (tally.found > 0 || shows_key(rows)) {
            self.has_key = true;
            self.tell_guesses();
        }
        if !self.has_key && self.key_within.is_none() {
            self.key_within = key_within(format, chunk.text());
        }
        if let Some(span) = rows.seen(Sign::Joined).first.as_ref().filter(|_| !self.has_warned) {
            let warning = explain_sign(format, Rows::line(chunk.text(), span), Sign::Joined);
            note!("{}: warning: line {}: {warning}", self.name, chunk.line_at(span.start));
            self.has_warned = true;
        }
        let fault = |bad: &Bad| {
            (
                chunk.line_at(bad.span.start),
                describe(format, Rows::line(chunk.text(), &bad.span), bad.fault),
            )
        };
        let bad = desk.bad();
        if let Some((line, problem)) = bad.iter().find(|bad| bad.fault.is_fatal()).map(fault) {
            bail!("{}: line {line}: {problem}", self.name);
        }
        for (first, is_keyless) in [(&mut self.first_bad, false), (&mut self.first_keyless, true)] {
            let is_its = |bad: &&Bad| (bad.fault == Fault::NoKey) == is_keyless;
            *first = first.take().or_else(|| bad.iter().find(is_its).map(fault));
        }
        if self.is_in_doubt() && self.held.len() < MOST_HELD {
            self.held.extend_from_slice(&desk.out);
        } else {
            self.release()?;
            self.question.print(&desk.out, &self.tally)?;
        }
        if let Some((line, problem)) = self.first_without_key().filter(|_| self.question.strict) {
            bail!(
                "{}: line {line}: {problem}{}; without --strict such a line counts as absent",
                self.name,
                self.layout.hint
            );
        }
        Ok(!self.question.is_answered(&self.tally) || self.is_in_doubt())
    }

    fn first_without_key(&self) -> Option<&(u64, String)> {
        self.first_bad.iter().chain(&self.first_keyless).min()
    }

    /// Whether it would be an error if the stream ended here.
    fn is_in_doubt(&self) -> bool {
        !self.has_key || (self.table.is_some() || self.layout.may_be_array) && self.tally.found == 0
    }

    fn release(&mut self) -> Result<()> {
        self.question.print(&std::mem::take(&mut self.held), &self.tally)
    }

    fn tell_guesses(&self) {
        let (name, Layout { presumed, doubt, hint, .. }) = (&self.name, self.layout);
        let warning = if presumed.len() > 1 { "warning: " } else { "" };
        for (line, text) in presumed {
            note!(
                "{name}: {warning}line {line}: {text} is taken for a title or header, and not \
                 looked up (--header or --no-header settles it)"
            );
        }
        doubt.iter().for_each(|doubt| note!("{name}: warning: {doubt}{hint}"));
        let is_json = matches!(self.layout.format.source, Source::Json(_));
        let rows = self.first_rows.iter().filter(|_| is_json);
        let own: Vec<String> = rows.take(1).flat_map(|row| json::members(row)).collect();
        for value in self.question.value_names.iter().filter(|value| own.contains(value)) {
            note!(
                "{name}: warning: the lines have a member {} already, and will have two; \
         build the file with another name for that column",
                quoted(value.as_bytes())
            );
        }
    }

    /// Fails if the stream as a whole shows that it was misread.
    pub fn finish(mut self, file: &Path) -> Result<Tally> {
        let (name, schema, hint) = (&self.name, self.layout.format.schema, &self.layout.hint);
        let presumed =
            self.layout.presumed.first().map(|(line, text)| (*line, format!("{text} is not one")));
        let example = self
            .first_without_key()
            .cloned()
            .or(presumed)
            .map(|(line, problem)| format!("At line {line}: {problem}"));
        let dotless =
            self.first_rows.first().map(|row| format!("No name has a dot, as in {}", quoted(row)));
        if let Some(example) = example.or(dotless).filter(|_| !self.has_key) {
            let anywhere = self.key_within.iter().map(|key| {
                format!("pass --anywhere to find keys such as {key} within the lines, or ")
            });
            let anywhere: String = anywhere.collect();
            bail!(
                "{name}: no line has a key of type {schema}, as {} needs; \
                 {anywhere}check --field and --delimiter{hint}. {example}",
                file.display()
            );
        }
        if self.tally.found == 0 && !self.layout.format.is_anywhere {
            let word = misread::held_word(self.question.index, &self.first_rows)?;
            if self.layout.may_be_array {
                bail!("{name}: no line was found, and {ARRAY_ADVICE}");
            }
            if let Some(columns) = self.table.filter(|_| self.tally.absent > 1) {
                let word = word.map(|word| format!("; or {word}")).unwrap_or_default();
                bail!(
                    "{name}: no whole line was found, and there are several columns: {columns}; \
                     choose one with --field{hint}{word}"
                );
            }
            let column = misread::better_column(self.question.index, &self.first_rows)?;
            let advice =
                column.into_iter().chain(word).reduce(|one, other| format!("{one}; or {other}"));
            match advice.filter(|_| hint.is_empty()) {
                Some(advice) => note!("{name}: warning: nothing was found, but {advice}"),
                None if !hint.is_empty() => note!("{name}: warning: nothing was found{hint}"),
                None => {}
            }
        }
        if let Some((line, problem)) = &self.first_bad {
            let lines = counted(self.tally.bad, "line");
            note!(
                "{name}: warning: {lines} with no key counted as absent; \
                 the first is line {line}: {problem}{hint}"
            );
        }
        self.release()?;
        Ok(self.tally)
    }
}

/// Any word is a host name, so only one with a dot counts.
fn shows_key(rows: &Rows) -> bool {
    let mut keys = (0..).map_while(|at| rows.keys.get(at));
    keys.any(|key| {
        rows.keys.schema().key_type() != KeyType::Domain
            || key.as_bytes().is_some_and(|name| name.contains(&b'.'))
    })
}
