//! Reading a build's inputs on all threads, into the builder.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use anyhow::Result;
use sortedfind::Builder;

use super::lists::{Lists, Origin};
use crate::commands::message::{Message, Severity};
use crate::output::{Unit, progress};
use sortedfind::engine::advice::Concern;
use sortedfind::engine::advice::describe::{blames_type, describe};
use sortedfind::engine::pipeline::{lock, unordered};
use sortedfind::engine::rows::{
    BadRow, Dialect, Fault, KeyedFields, LineKind, Rows, Sign, without_line_end,
};
use sortedfind::engine::sniff::Reading;
use sortedfind::engine::text::Chunk;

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
    signs: [Occurrences; Sign::ALL.len()],
}

impl Findings {
    pub fn of_sign(&self, sign: Sign) -> &Occurrences {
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
    reading: &Reading,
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
            let outcome = loader.add_chunk(chunk_number, reading, builder, &findings);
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
        reading: &Reading,
        builder: &Builder,
        findings: &Mutex<Findings>,
    ) -> Result<()> {
        let origin = self.origin.as_ref().expect("a chunk has been loaded");
        let dialect = origin.layout.dialect.read(&self.chunk, &mut self.rows);
        let read =
            ReadChunk { origin, dialect: &dialect, chunk: &self.chunk, number, rows: &self.rows };
        let archive = self.chunk.find_archive();
        if let Some(bad) = self.rows.bad.iter().find(|bad| read.stops_build(bad, reading)) {
            if let Some((line, format)) = archive {
                Message::archive_within(&origin.name, line, format).tell();
            }
            return Err(read.error(bad, reading).into());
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
        !bad.fault.is_fatal() && !blames_type(self.dialect, self.record(&bad.span), bad.fault)
    }

    fn stops_build(&self, bad: &BadRow, reading: &Reading) -> bool {
        match bad.fault {
            Fault::NoMatch | Fault::ErrorCell => false,
            _ => !reading.skips_invalid || !self.can_skip(bad),
        }
    }

    fn error(&self, bad: &BadRow, reading: &Reading) -> Message {
        let record = self.record(&bad.span);
        let line = self.chunk.line_at(bad.span.start);
        let mut sentence = format!("line {line}: {}", describe(self.dialect, record, bad.fault));
        if self.can_skip(bad) {
            sentence += "; fix the line, or leave such lines out with --skip-invalid";
        }
        let concern = Concern::BadRow { record, fault: bad.fault };
        Message::new(Severity::Error, &self.origin.name, sentence)
            .advised(&self.origin.advisor(reading), &concern)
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
            let occurrences = match bad.fault {
                Fault::NoMatch => &mut findings.unmatched,
                Fault::ErrorCell => &mut findings.error_cells,
                _ => &mut findings.skipped,
            };
            let fault = || describe(self.dialect, self.record(&bad.span), bad.fault).into_bytes();
            occurrences.add(1, self.number, || self.occurrence(&bad.span, fault()));
        }
        for sign in Sign::ALL {
            let Some(seen) = self.rows.sighting(sign) else { continue };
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
