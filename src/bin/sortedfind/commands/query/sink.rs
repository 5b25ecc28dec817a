//! The answers to a stream, in order.
//!
//! A wrong column must never read as "all absent", and `-v` must not pass a misread stream on. So
//! the output is held back while the stream is *in doubt*: while it would be an error if the stream
//! ended there. [`verdict`](super::verdict) has those errors.

use std::mem;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use sortedfind::engine::display::quoted;
use sortedfind::engine::json;
use sortedfind::engine::rows::{
    Anomaly, BadRow, KeyLocation, KeyedFields, RowError, Rows, without_line_end,
};
use sortedfind::engine::sniff::{InputOptions, Layout, SniffedInput, Structure};
use sortedfind::engine::suggest::describe::describe_for_all;
use sortedfind::engine::suggest::{Goal, Problem, Suggester};
use sortedfind::engine::text::cell::is_convincing;
use sortedfind::engine::text::{Chunk, Splitter};
use sortedfind::{Index, Key};

use super::lists::Lists;
use super::outlet::{Outlet, Piece, Pieces, Turns};
use super::render::Unprintable;
use super::request::{Request, Tally};
use super::worker::{Answered, Worker};
use crate::commands::message::{Message, Severity};

/// The most output that is held back. If there is more, it is all printed.
const MAX_HELD_BYTES: usize = 8 << 20;
/// The keys of a file by which it is judged whether they have a table's delimiter.
const PROBED_KEYS: u64 = 16;

/// A row that has no key.
pub struct KeylessRow {
    pub line: u64,
    pub record: Vec<u8>,
    pub error: RowError,
}

/// What a stream has shown so far.
pub struct Evidence {
    /// The lists that answered its last chunk, and how each reads it.
    pub lists: Lists,
    pub layouts: Arc<SniffedInput>,
    pub tally: Tally,
    /// Some row has had a key that no other column would be likely to.
    pub has_key: bool,
    /// The first row that had any key.
    pub first_row: Option<Vec<u8>>,
    /// The first row that lacks a key, and the first in which one was only sought.
    pub first_bad: Option<KeylessRow>,
    pub first_unmatched: Option<KeylessRow>,
    /// For each list, what the lines seem to be, if they are looked up whole and its keys are not
    /// like that.
    structures: Vec<Option<Structure>>,
    /// Some list for which they seem to be nothing else has had a key.
    has_plain_key: bool,
    pub keyed_fields: KeyedFields,
    pub has_leak: bool,
}

impl Evidence {
    /// The first list's. The others have the same columns and header.
    pub fn layout(&self) -> &Layout {
        &self.layouts.layouts[0]
    }

    /// What the lines seem to be, if that puts every list's answers in doubt.
    pub fn structure(&self) -> Option<&Structure> {
        self.structures.iter().flatten().next().filter(|_| !self.has_plain_key)
    }

    pub fn suggester<'a>(&'a self, options: &'a InputOptions, list: usize) -> Suggester<'a> {
        Suggester::new(options, Goal::Stream(&self.lists[list].index), &self.layouts.excerpt)
    }

    pub fn describe(&self, row: &KeylessRow) -> String {
        let dialects = self.layouts.layouts.iter().map(|layout| &layout.dialect);
        format!("line {}: {}", row.line, describe_for_all(dialects, &row.record, row.error))
    }
}

pub struct Sink<'s, 'a> {
    request: &'a Request<'a>,
    name: String,
    turns: &'s Turns<'a>,
    outlet: &'s mut Outlet<'a>,
    pub evidence: Evidence,
    /// The input's offset after the last selected line, once the limit is reached.
    pub stopped_at: Option<u64>,
    /// `None` once the output flows.
    held: Option<Pieces>,
    /// Messages wait with the output, since an error would make them beside the point.
    waiting: Vec<Message>,
    has_told: Told,
}

/// The warnings that are given once at most.
#[derive(Default)]
struct Told {
    archive: bool,
    joined_rows: bool,
    formula: bool,
}

impl<'s, 'a> Sink<'s, 'a> {
    /// It must be given its layouts before anything else.
    pub fn new(
        request: &'a Request<'a>,
        name: String,
        turns: &'s Turns<'a>,
        outlet: &'s mut Outlet<'a>,
        lists: Lists,
    ) -> Self {
        let evidence = Evidence {
            lists,
            layouts: Arc::new(SniffedInput {
                name: String::new(),
                layouts: Vec::new(),
                excerpt: Default::default(),
            }),
            tally: Tally::default(),
            has_key: false,
            first_row: None,
            first_bad: None,
            first_unmatched: None,
            structures: Vec::new(),
            has_plain_key: false,
            keyed_fields: KeyedFields::default(),
            has_leak: false,
        };
        Self {
            request,
            name,
            turns,
            outlet,
            evidence,
            stopped_at: None,
            // A program that waits for each reply is told of a bad line in that reply.
            held: (!request.options.answers_each_line).then(Pieces::default),
            waiting: Vec::new(),
            has_told: Told::default(),
        }
    }

    /// A live stream's layouts are replaced once its sample is full, and its lists at any time.
    pub fn set_layouts(&mut self, layouts: &Arc<SniffedInput>, lists: &Lists) -> Result<()> {
        let evidence = &mut self.evidence;
        evidence.lists = Arc::clone(lists);
        if !Arc::ptr_eq(layouts, &evidence.layouts) {
            let pairs = lists.iter().zip(layouts.layouts.iter());
            let structures = pairs.map(|(list, layout)| foreign_structure(&list.index, layout));
            evidence.structures = structures.collect::<Result<_>>()?;
            evidence.layouts = Arc::clone(layouts);
            // A provisional layout may not have shown what the lines are.
            evidence.has_plain_key &= evidence.structures.contains(&None);
        }
        Ok(())
    }

    fn suggester(&self) -> Suggester<'_> {
        self.evidence.suggester(&self.request.options, 0)
    }

    /// Writes a chunk's answers. Returns whether more are wanted.
    pub fn take(&mut self, worker: &Worker<'_>, answered: Answered) -> Result<bool> {
        let Worker { chunk, out, .. } = worker;
        self.evidence.tally.add(answered.tally);
        if let (Some(offset), None) = (answered.limit_offset, self.stopped_at) {
            self.stopped_at = Some(chunk.byte_offset_of(offset));
        }
        self.outlet.has_selected = self.evidence.tally.selected > 0;
        self.note_rows(worker, answered.limit_offset.unwrap_or(u32::MAX));
        self.note_joined_rows(chunk, worker.rows.of_list(0));
        if let Some(formula) = answered.formula {
            self.note_formula(&formula);
        }
        let header = answered.header.unwrap_or_default();
        if !header.is_empty() {
            self.write(Piece::Lines(out[..header.start].into()))?;
            self.write(Piece::Header(out[header.clone()].into()))?;
        }
        self.write(Piece::Lines(out[header.end..].into()))?;

        if let Some(failure) = answered.failure {
            return Err(if failure.is::<Unprintable>() {
                anyhow!("{}: {failure}", self.name)
            } else {
                failure
            });
        }
        let wants_more = !self.request.is_answered(&self.evidence.tally) || self.is_in_doubt();
        let is_limit_reached = answered.limit_offset.is_some() && !wants_more;
        match answered.fatal_row {
            Some(bad) if !is_limit_reached => Err(self.fatal_error(chunk, &bad).into()),
            _ => Ok(wants_more),
        }
    }

    fn is_in_doubt(&self) -> bool {
        let evidence = &self.evidence;
        // Running text has no column that could be the wrong one.
        let lacks_key = !evidence.has_key && !evidence.layout().dialect.is_free_text();
        lacks_key || evidence.structure().is_some() && evidence.tally.found == 0
    }

    fn write(&mut self, piece: Piece<'_>) -> Result<()> {
        let is_in_doubt = self.is_in_doubt();
        if let Some(held) = &mut self.held
            && is_in_doubt
            && held.bytes <= MAX_HELD_BYTES
        {
            held.push(piece);
            return Ok(());
        }
        self.release()?;
        self.turns.send(self.outlet, piece)
    }

    /// Sends on all that is held back.
    fn release(&mut self) -> Result<()> {
        self.waiting.drain(..).for_each(|message| self.outlet.tell(message));
        let mut held = self.held.take().unwrap_or_default().take().into_iter();
        held.try_for_each(|piece| self.turns.send(self.outlet, piece))
    }

    /// The stream has ended, and was read rightly but for these.
    pub fn finish(mut self, warnings: Vec<Message>) -> Result<Tally> {
        warnings.into_iter().for_each(|warning| self.outlet.tell(warning));
        self.release()?;
        Ok(self.evidence.tally)
    }

    /// Keeps the first row of each kind, of those that begin before `end`.
    fn note_rows(&mut self, worker: &Worker<'_>, end: u32) {
        let chunk = &worker.chunk;
        let rows = worker.rows.all();
        let evidence = &mut self.evidence;
        if let (Some(record), None) = (rows.records.first(), &evidence.first_row) {
            evidence.first_row = Some(without_line_end(chunk.text(), record).to_vec());
        }
        for (first, is_unmatched) in
            [(&mut evidence.first_bad, false), (&mut evidence.first_unmatched, true)]
        {
            let is_its_kind = |bad: &&BadRow| {
                (bad.error == RowError::NoMatch) == is_unmatched && bad.span.start < end
            };
            if first.is_none() {
                *first = rows.bad.iter().find(is_its_kind).map(|bad| keyless_row(chunk, bad));
            }
        }
        let mut has_key = evidence.tally.found > 0;
        for (list, structure) in evidence.structures.iter().enumerate() {
            let own_rows = worker.rows.of_list(list);
            evidence.keyed_fields.add(own_rows);
            if !evidence.has_plain_key && has_convincing_key(own_rows) {
                has_key = true;
                evidence.has_plain_key = structure.is_none();
            }
        }
        if has_key && !evidence.has_key {
            evidence.has_key = true;
            let guesses = self.guesses();
            self.waiting.extend(guesses);
        }
    }

    /// What there is to say of the layout, now that it has given a key.
    fn guesses(&self) -> Vec<Message> {
        let layout = self.evidence.layout();
        let mut messages = Vec::new();
        let severity =
            if layout.guessed_headers.len() > 1 { Severity::Warning } else { Severity::Note };
        for (line, text) in &layout.guessed_headers {
            let reason = format!(
                "line {line}: {} is taken for a title or header, and not looked up (--header or \
                 --no-header settles it)",
                quoted(text)
            );
            messages.push(Message::new(severity, &self.name, reason));
        }
        if let Some(warning) = &layout.warning {
            messages.push(Message::of_caution(
                &self.name,
                &layout.dialect,
                warning,
                &self.suggester(),
            ));
        }
        if layout.dialect.is_json() && self.request.has_values() {
            let mut json_fields = json::paths(self.evidence.first_row.as_deref().into_iter());
            for name in self.request.columns.member_names(&self.request.options) {
                if !json_fields.contains(&name) {
                    json_fields.push(name);
                    continue;
                }
                let reason = format!(
                    "the lines have a member {} already, and will have two; build the file with \
                     another name for that column",
                    quoted(name.as_bytes())
                );
                messages.push(Message::new(Severity::Warning, &self.name, reason));
            }
        }
        messages
    }

    pub fn note_archive(&mut self, line: u64, format: &str) {
        if !mem::replace(&mut self.has_told.archive, true) {
            self.outlet.tell(Message::archive_within(&self.name, line, format));
        }
    }

    /// `-v` has passed this record, which holds a stored key.
    pub fn note_leak(&mut self, chunk: &Chunk, span: &Range<u32>) {
        let record = without_line_end(chunk.text(), span);
        let line = chunk.line_at(span.start);
        let reason =
            format!("line {line}: {} passes as absent, but it holds a stored key", quoted(record));
        let warning = Message::new(Severity::Warning, &self.name, reason);
        let lists = &self.evidence.lists;
        let list =
            lists.iter().position(|list| list.index.key_type().is_scanned_by_word()).unwrap_or(0);
        let suggester = self.evidence.suggester(&self.request.options, list);
        let warning = warning.advised(&suggester, &Problem::KeyWithin { record });
        self.waiting.push(warning);
        self.evidence.has_leak = true;
    }

    fn note_joined_rows(&mut self, chunk: &Chunk, rows: &Rows) {
        let Some(seen) = rows.anomaly_count(Anomaly::JoinedRows) else { return };
        if !mem::replace(&mut self.has_told.joined_rows, true) {
            let reason = Message::joined_rows(chunk.line_at(seen.record.start));
            let variants = vec![InputOptions { no_quotes: true, ..self.request.options.clone() }];
            let problem = Problem::Ambiguous { record: &seen.example, variants };
            let warning = Message::new(Severity::Warning, &self.name, reason);
            let warning = warning.advised(&self.suggester(), &problem);
            self.outlet.tell(warning);
        }
    }

    fn note_formula(&mut self, value: &str) {
        let is_table = matches!(self.evidence.layout().dialect.location, KeyLocation::Columns(_))
            && self.request.prints_lines();
        if is_table && !mem::replace(&mut self.has_told.formula, true) {
            let reason = format!(
                "a spreadsheet would run the value {} as a formula",
                quoted(value.as_bytes())
            );
            self.waiting.push(
                Message::new(Severity::Warning, &self.name, reason)
                    .offering_flag("escape-formulas"),
            );
        }
    }

    fn fatal_error(&self, chunk: &Chunk, bad: &BadRow) -> Message {
        let row = keyless_row(chunk, bad);
        let mut reason = self.evidence.describe(&row);
        let KeylessRow { record, error, .. } = row;
        if self.request.is_strict && !error.is_fatal() {
            reason += "; without --strict such a line counts as absent";
        }
        let problem = Problem::BadRow { record: &record, error };
        Message::new(Severity::Error, &self.name, reason).advised(&self.suggester(), &problem)
    }
}

fn keyless_row(chunk: &Chunk, bad: &BadRow) -> KeylessRow {
    let record = without_line_end(chunk.text(), &bad.span).to_vec();
    KeylessRow { line: chunk.line_at(bad.span.start), record, error: bad.error }
}

fn has_convincing_key(rows: &Rows) -> bool {
    let key_type = rows.keys.schema().key_type();
    let mut keys = (0..).map_while(|at| rows.keys.get(at));
    keys.any(|key| is_convincing(key_type, key.as_bytes().unwrap_or_default()))
}

/// The table or JSON that a stream's lines seem to be, unless the file's keys are such lines too.
fn foreign_structure(index: &Index, layout: &Layout) -> Result<Option<Structure>> {
    let is_like_lines: &dyn Fn(&[u8]) -> bool = match layout.unread_structure {
        None => return Ok(None),
        // Blanks and colons are in too many keys to be a sure sign of columns.
        Some(Structure::Table { delimiter, .. }) if delimiter.is_weak() => return Ok(None),
        Some(Structure::Table { delimiter, .. }) => {
            &move |key| Splitter::from(delimiter).fields(key).nth(1).is_some()
        }
        Some(Structure::Json { .. }) => &json::is_json_line,
    };
    if index.is_empty() {
        return Ok(None);
    }
    for probe in 0..PROBED_KEYS {
        let key = index.get(index.len() * probe / PROBED_KEYS)?;
        if key.as_ref().and_then(Key::as_bytes).is_some_and(is_like_lines) {
            return Ok(None);
        }
    }
    Ok(layout.unread_structure.clone())
}
