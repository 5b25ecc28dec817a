//! Reading a build's inputs on all threads, into the builder.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use sortedfind::Builder;
use sortedfind::engine::pipeline::{lock, unordered};
use sortedfind::engine::rows;
use sortedfind::engine::rows::{
    Anomaly, BadRow, Dialect, KeyedFields, LineKind, RowError, Rows, without_line_end,
};
use sortedfind::engine::sniff::InputOptions;
use sortedfind::engine::suggest::Problem;
use sortedfind::engine::suggest::describe::{describe, is_type_too_narrow};
use sortedfind::engine::text::Chunk;

use super::lists::{Lists, Origin};
use crate::commands::message::{Message, Severity};
use crate::output::{Unit, progress};

/// What the inputs held, beside their keys.
#[derive(Default)]
pub struct Findings {
    pub keys: u64,
    pub comments: u64,
    /// Bad rows that `--skip-invalid` has left out.
    pub skipped: Occurrences,
    pub error_cells: Occurrences,
    /// Lines in which keys were sought, and that have none.
    pub unmatched: Occurrences,
    /// Lines on which an archive begins. The detail is its format.
    pub archives: Occurrences,
    pub keyed_fields: KeyedFields,
    signs: [Occurrences; Anomaly::ALL.len()],
}

impl Findings {
    pub fn of_sign(&self, sign: Anomaly) -> &Occurrences {
        &self.signs[sign as usize]
    }
}

/// Lines of one kind.
#[derive(Default)]
pub struct Occurrences {
    pub count: u64,
    pub first: Option<Occurrence>,
}

pub struct Occurrence {
    pub origin: Arc<Origin>,
    pub line: u64,
    pub record: Vec<u8>,
    /// What is wrong with a bad row, or the text that shows a sign.
    pub detail: Vec<u8>,
    chunk_number: u64,
}

impl Occurrences {
    /// Chunks come in any order, so `first` is asked for only if its chunk is the earliest so far.
    fn add(&mut self, count: usize, chunk_number: u64, first: impl FnOnce() -> Occurrence) {
        self.count += count as u64;
        if count > 0 && self.first.as_ref().is_none_or(|known| chunk_number < known.chunk_number) {
            self.first = Some(first());
        }
    }
}

/// One thread's buffers.
#[derive(Default)]
struct Loader {
    chunk: Chunk,
    origin: Option<Arc<Origin>>,
    rows: Rows,
}

pub fn load(
    lists: &mut Lists<'_>,
    options: &InputOptions,
    builder: &Builder,
    threads: usize,
    is_quiet: bool,
) -> Result<Findings> {
    let bar = progress("reading", lists.total_bytes, Unit::Bytes, is_quiet);
    let monitor = Arc::clone(&lists.monitor);
    let findings = Mutex::default();
    let mut loaders: Vec<Loader> = (0..threads).map(|_| Loader::default()).collect();
    unordered(
        &mut loaders,
        |loader| {
            loader.origin = lists.next(&mut loader.chunk)?;
            bar.set_position(monitor.bytes_read());
            Ok(loader.origin.is_some())
        },
        |loader, chunk_number| {
            let outcome = loader.add_chunk(chunk_number, options, builder, &findings);
            if outcome.is_err() {
                // Another thread may be waiting on a quiet pipe.
                monitor.cancel();
            }
            outcome.map(|()| true)
        },
    )?;
    Ok(std::mem::take(&mut *lock(&findings)))
}

impl Loader {
    fn add_chunk(
        &mut self,
        number: u64,
        options: &InputOptions,
        builder: &Builder,
        findings: &Mutex<Findings>,
    ) -> Result<()> {
        let origin = self.origin.as_ref().expect("a chunk has been loaded");
        let dialect = rows::read(&origin.sniffed.layout().dialect, &self.chunk, &mut self.rows);
        let read =
            ReadChunk { origin, dialect: &dialect, chunk: &self.chunk, number, rows: &self.rows };
        let archive = self.chunk.find_compressed_data();
        if let Some(bad) = self.rows.bad.iter().find(|bad| read.stops_build(bad, options)) {
            if let Some((line, format)) = archive {
                Message::archive_within(&origin.name, line, format).tell();
            }
            return Err(read.error(bad, options).into());
        }
        read.count(archive, &mut lock(findings));
        Ok(builder.add_numbered(number, &self.rows.keys)?)
    }
}

/// A chunk, and what it was found to hold.
struct ReadChunk<'a> {
    origin: &'a Arc<Origin>,
    dialect: &'a Dialect,
    chunk: &'a Chunk,
    number: u64,
    rows: &'a Rows,
}

impl ReadChunk<'_> {
    fn record(&self, span: &Range<u32>) -> &[u8] {
        without_line_end(self.chunk.text(), span)
    }

    fn can_skip(&self, bad: &BadRow) -> bool {
        !bad.error.is_fatal()
            && !is_type_too_narrow(self.dialect, self.record(&bad.span), bad.error)
    }

    fn stops_build(&self, bad: &BadRow, options: &InputOptions) -> bool {
        match bad.error {
            RowError::NoMatch | RowError::SpreadsheetError => false,
            _ => !options.skips_invalid || !self.can_skip(bad),
        }
    }

    fn error(&self, bad: &BadRow, options: &InputOptions) -> Message {
        let record = self.record(&bad.span);
        let line = self.chunk.line_at(bad.span.start);
        let mut reason = format!("line {line}: {}", describe(self.dialect, record, bad.error));
        if self.can_skip(bad) {
            reason += "; fix the line, or leave such lines out with --skip-invalid";
        }
        let problem = Problem::BadRow { record, error: bad.error };
        Message::new(Severity::Error, &self.origin.name, reason)
            .advised(&self.origin.suggester(options), &problem)
    }

    fn occurrence(&self, span: &Range<u32>, detail: Vec<u8>) -> Occurrence {
        Occurrence {
            origin: Arc::clone(self.origin),
            line: self.chunk.line_at(span.start),
            record: self.record(span).to_vec(),
            detail,
            chunk_number: self.number,
        }
    }

    fn count(&self, archive: Option<(u64, &str)>, findings: &mut Findings) {
        findings.keys += self.rows.keys.len() as u64;
        findings.keyed_fields.add(self.rows);
        findings.comments += self.rows.count(LineKind::Comment) as u64;
        for bad in &self.rows.bad {
            let occurrences = match bad.error {
                RowError::NoMatch => &mut findings.unmatched,
                RowError::SpreadsheetError => &mut findings.error_cells,
                _ => &mut findings.skipped,
            };
            let error = || describe(self.dialect, self.record(&bad.span), bad.error).into_bytes();
            occurrences.add(1, self.number, || self.occurrence(&bad.span, error()));
        }
        for sign in Anomaly::ALL {
            let Some(seen) = self.rows.anomaly_count(sign) else { continue };
            let first = || self.occurrence(&seen.record, seen.example.clone());
            findings.signs[sign as usize].add(seen.count as usize, self.number, first);
        }
        if let Some((line, format)) = archive {
            findings.archives.add(1, self.number, || Occurrence {
                line,
                ..self.occurrence(&(0..0), format.into())
            });
        }
    }
}
