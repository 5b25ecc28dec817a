//! The answers to a stream, in order.
//!
//! A wrong column must never read as "all absent", and `-v` must not pass a misread stream on. So
//! the output is held back while the stream is *in doubt*: while it would be an error if the stream
//! ended there. [`verdict`](super::verdict) has those errors.

use std::mem;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use sortedfind::{Index, Key};

use super::render::Unprintable;
use super::request::{Request, Tally};
use super::worker::{Answered, Worker};
use crate::advice::describe::describe;
use crate::advice::{Advisor, Concern, Goal};
use crate::commands::message::{Message, Severity};
use crate::json;
use crate::key_types::TypeFacts;
use crate::output::quoted;
use crate::rows::{BadRow, Fault, Rows, Sign, Source, without_line_end};
use crate::sniff::{Layout, Reading, Structure};
use crate::text::{Chunk, Splitter};

/// The most output that is held back. If there is more, it is all printed.
const MOST_HELD_BYTES: usize = 8 << 20;
/// The keys of a file by which it is judged whether they have a table's delimiter.
const PROBED_KEYS: u64 = 16;

/// A row that has no key.
pub struct KeylessRow {
    pub line: u64,
    pub record: Vec<u8>,
    pub fault: Fault,
}

/// What a stream has shown so far.
pub struct Evidence {
    pub layout: Arc<Layout>,
    pub tally: Tally,
    /// Some row has had a key that no other column would be likely to.
    pub has_key: bool,
    /// The first row that had any key.
    pub first_row: Option<Vec<u8>>,
    /// The first row that lacks a key, and the first in which one was only sought.
    pub first_bad: Option<KeylessRow>,
    pub first_unmatched: Option<KeylessRow>,
    /// What the lines seem to be, if they are looked up whole and the file's keys are not like that.
    pub structure: Option<Structure>,
    pub has_leak: bool,
}

pub struct Sink<'a> {
    request: &'a Request<'a>,
    reading: &'a Reading,
    name: String,
    pub evidence: Evidence,
    /// The input's offset after the last selected line, once the limit is reached.
    pub stopped_at: Option<u64>,
    /// `None` once the output flows.
    held: Option<Vec<u8>>,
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

impl<'a> Sink<'a> {
    pub fn new(
        request: &'a Request<'a>,
        reading: &'a Reading,
        name: &str,
        layout: &Arc<Layout>,
    ) -> Result<Self> {
        let evidence = Evidence {
            layout: Arc::clone(layout),
            tally: Tally::default(),
            has_key: false,
            first_row: None,
            first_bad: None,
            first_unmatched: None,
            structure: foreign_structure(request.index, layout)?,
            has_leak: false,
        };
        Ok(Self {
            request,
            reading,
            name: name.to_owned(),
            evidence,
            stopped_at: None,
            held: Some(Vec::new()),
            waiting: Vec::new(),
            has_told: Told::default(),
        })
    }

    /// A live stream's layout is replaced once its sample is full.
    pub fn set_layout(&mut self, layout: &Arc<Layout>) -> Result<()> {
        if !Arc::ptr_eq(layout, &self.evidence.layout) {
            self.evidence.structure = foreign_structure(self.request.index, layout)?;
            self.evidence.layout = Arc::clone(layout);
        }
        Ok(())
    }

    fn advisor(&self) -> Advisor<'_> {
        Advisor::new(self.reading, Goal::Stream(self.request.index), &self.evidence.layout.excerpt)
    }

    /// Writes a chunk's answers. Returns whether more are wanted.
    pub fn take(&mut self, worker: &Worker<'_>, answered: Answered) -> Result<bool> {
        let Worker { chunk, rows, out, .. } = worker;
        self.evidence.tally.add(answered.tally);
        if let (Some(offset), None) = (answered.limit_offset, self.stopped_at) {
            self.stopped_at = Some(chunk.byte_offset_of(offset));
        }
        self.note_rows(chunk, rows, answered.limit_offset.unwrap_or(u32::MAX));
        self.note_joined_rows(chunk, rows);
        if let Some(formula) = answered.formula {
            self.note_formula(&formula);
        }
        self.write(out)?;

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
        let Evidence { layout, has_key, structure, tally, .. } = &self.evidence;
        // Running text has no column that could be the wrong one.
        let lacks_key = !has_key && !layout.dialect.is_running_text();
        lacks_key || structure.is_some() && tally.found == 0
    }

    fn write(&mut self, out: &[u8]) -> Result<()> {
        let is_in_doubt = self.is_in_doubt();
        if let Some(held) = &mut self.held
            && is_in_doubt
            && held.len() + out.len() <= MOST_HELD_BYTES
        {
            held.extend_from_slice(out);
            return Ok(());
        }
        self.release()?;
        self.request.print(out, &self.evidence.tally)
    }

    /// Prints all that is held back.
    pub fn release(&mut self) -> Result<()> {
        self.waiting.drain(..).for_each(|message| message.tell());
        self.request.print(&self.held.take().unwrap_or_default(), &self.evidence.tally)
    }

    /// Keeps the first row of each kind, of those that begin before `end`.
    fn note_rows(&mut self, chunk: &Chunk, rows: &Rows, end: u32) {
        let evidence = &mut self.evidence;
        if let (Some(record), None) = (rows.records.first(), &evidence.first_row) {
            evidence.first_row = Some(without_line_end(chunk.text(), record).to_vec());
        }
        for (first, is_unmatched) in
            [(&mut evidence.first_bad, false), (&mut evidence.first_unmatched, true)]
        {
            let is_its_kind = |bad: &&BadRow| {
                (bad.fault == Fault::NoMatch) == is_unmatched && bad.span.start < end
            };
            if first.is_none() {
                *first = rows.bad.iter().find(is_its_kind).map(|bad| keyless_row(chunk, bad));
            }
        }
        if !evidence.has_key && (evidence.tally.found > 0 || has_telling_key(rows)) {
            evidence.has_key = true;
            let guesses = self.guesses();
            self.waiting.extend(guesses);
        }
    }

    /// What there is to say of the layout, now that it has given a key.
    fn guesses(&self) -> Vec<Message> {
        let Evidence { layout, first_row, .. } = &self.evidence;
        let mut messages = Vec::new();
        let severity = if layout.presumed.len() > 1 { Severity::Warning } else { Severity::Note };
        for (line, text) in &layout.presumed {
            let sentence = format!(
                "line {line}: {} is taken for a title or header, and not looked up (--header or \
                 --no-header settles it)",
                quoted(text)
            );
            messages.push(Message::new(severity, &self.name, sentence));
        }
        if let Some(caution) = &layout.caution {
            messages.push(Message::of_caution(
                &self.name,
                &layout.dialect,
                caution,
                &self.advisor(),
            ));
        }
        if layout.dialect.is_json() && self.request.has_values() {
            let members = json::paths(first_row.as_deref().into_iter());
            for name in self.request.value_names.iter().filter(|name| members.contains(name)) {
                let sentence = format!(
                    "the lines have a member {} already, and will have two; build the file with \
                     another name for that column",
                    quoted(name.as_bytes())
                );
                messages.push(Message::new(Severity::Warning, &self.name, sentence));
            }
        }
        messages
    }

    pub fn note_archive(&mut self, line: u64, format: &str) {
        if !mem::replace(&mut self.has_told.archive, true) {
            Message::archive_within(&self.name, line, format).tell();
        }
    }

    /// `-v` has passed this record, which holds a stored key.
    pub fn note_leak(&mut self, chunk: &Chunk, span: &Range<u32>) {
        let record = without_line_end(chunk.text(), span);
        let line = chunk.line_at(span.start);
        let sentence =
            format!("line {line}: {} passes as absent, but it holds a stored key", quoted(record));
        let warning = Message::new(Severity::Warning, &self.name, sentence);
        self.waiting.push(warning.advised(&self.advisor(), &Concern::KeyWithin { record }));
        self.evidence.has_leak = true;
    }

    fn note_joined_rows(&mut self, chunk: &Chunk, rows: &Rows) {
        let Some(seen) = rows.sighting(Sign::JoinedRows) else { return };
        if !mem::replace(&mut self.has_told.joined_rows, true) {
            let sentence = Message::joined_rows(chunk.line_at(seen.record.start));
            let readings = vec![Reading { no_quotes: true, ..self.reading.clone() }];
            let concern = Concern::Doubt { record: &seen.example, readings };
            Message::new(Severity::Warning, &self.name, sentence)
                .advised(&self.advisor(), &concern)
                .tell();
        }
    }

    fn note_formula(&mut self, value: &str) {
        let is_table = matches!(self.evidence.layout.dialect.source, Source::Columns(_))
            && self.request.prints_lines();
        if is_table && !mem::replace(&mut self.has_told.formula, true) {
            let sentence = format!(
                "a spreadsheet would run the value {} as a formula",
                quoted(value.as_bytes())
            );
            self.waiting.push(
                Message::new(Severity::Warning, &self.name, sentence)
                    .offering_flag("escape-formulas"),
            );
        }
    }

    fn fatal_error(&self, chunk: &Chunk, bad: &BadRow) -> Message {
        let KeylessRow { line, record, fault } = keyless_row(chunk, bad);
        let mut sentence =
            format!("line {line}: {}", describe(&self.evidence.layout.dialect, &record, fault));
        if self.request.is_strict && !fault.is_fatal() {
            sentence += "; without --strict such a line counts as absent";
        }
        let concern = Concern::BadRow { record: &record, fault };
        Message::new(Severity::Error, &self.name, sentence).advised(&self.advisor(), &concern)
    }
}

fn keyless_row(chunk: &Chunk, bad: &BadRow) -> KeylessRow {
    let record = without_line_end(chunk.text(), &bad.span).to_vec();
    KeylessRow { line: chunk.line_at(bad.span.start), record, fault: bad.fault }
}

/// Any word is a host name, so only one with a dot counts.
fn has_telling_key(rows: &Rows) -> bool {
    if !rows.keys.schema().key_type().is_host_name() {
        return !rows.keys.is_empty();
    }
    let mut names = (0..).map_while(|at| rows.keys.get(at));
    names.any(|name| name.as_bytes().is_some_and(|name| name.contains(&b'.')))
}

/// The table or JSON that a stream's lines seem to be, unless the file's keys are such lines too.
fn foreign_structure(index: &Index, layout: &Layout) -> Result<Option<Structure>> {
    let is_like_lines: &dyn Fn(&[u8]) -> bool = match layout.overlooked {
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
    Ok(layout.overlooked.clone())
}
