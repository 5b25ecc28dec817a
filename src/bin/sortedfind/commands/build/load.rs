//! Parsing a build's inputs on all threads, into the builder.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use anyhow::{Result, bail};
use sortedfind::Builder;

use super::lists::{Lists, Origin};
use crate::input::{Bad, Chunk, Fault, Format, Rows, Sign, Source};
use crate::output::{Unit, progress};
use crate::pipeline::{lock, unordered};
use crate::survey::advice::{better_type, blames_type, describe, explain_sign, key_within};

/// What the inputs held.
#[derive(Default)]
pub struct Tally {
    pub keys: u64,
    pub comments: u64,
    pub skipped: Lines,
    pub error_cells: Lines,
    /// Lines in which keys were sought anywhere, and that have none.
    pub keyless: Lines,
    signs: [Lines; Sign::ALL.len()],
}

impl Tally {
    pub fn seen(&self, sign: Sign) -> &Lines {
        &self.signs[sign as usize]
    }
}

/// Lines of one kind, and what is said of the first, with the number of its chunk.
#[derive(Default)]
pub struct Lines {
    pub count: u64,
    first: Option<(u64, String)>,
}

impl Lines {
    pub fn first(&self) -> Option<&str> {
        self.first.as_ref().map(|(_, text)| text.as_str())
    }

    fn add(&mut self, count: u64, chunk: u64, describe: impl FnOnce() -> Option<String>) {
        self.count += count;
        if count > 0 && self.first.as_ref().is_none_or(|&(first, _)| chunk < first) {
            self.first = describe().map(|text| (chunk, text));
        }
    }
}

#[derive(Default)]
struct Worker {
    chunk: Chunk,
    origin: Option<Arc<Origin>>,
    rows: Rows,
}

pub fn load(
    lists: &mut Lists<'_>,
    builder: &Builder,
    threads: usize,
    skip_invalid: bool,
    quiet: bool,
) -> Result<Tally> {
    let bar = progress("reading", lists.total_bytes, Unit::Bytes, quiet);
    let (watch, tally) = (Arc::clone(&lists.watch), Mutex::default());
    let mut workers: Vec<Worker> = (0..threads).map(|_| Worker::default()).collect();
    unordered(
        &mut workers,
        |worker| {
            worker.origin = lists.next(&mut worker.chunk)?;
            bar.set_position(lists.watch.bytes());
            Ok(worker.origin.is_some())
        },
        |worker, number| {
            let parsed = worker.parse(number, skip_invalid, &tally);
            let added = parsed.and_then(|()| Ok(builder.add_numbered(number, &worker.rows.keys)?));
            added.map(|()| true).inspect_err(|_| watch.cancel())
        },
    )?;
    Ok(std::mem::take(&mut *lock(&tally)))
}

impl Worker {
    fn parse(&mut self, number: u64, skip_invalid: bool, tally: &Mutex<Tally>) -> Result<()> {
        let Self { chunk, origin: Some(origin), rows } = self else { return Ok(()) };
        let format = &*origin.format.parse(chunk.text(), rows);
        let record = |span: &Range<u32>| Rows::line(chunk.text(), span);
        let at = |span: &Range<u32>, what: String| {
            format!("{}: line {}: {what}", origin.name, chunk.line_at(span.start))
        };
        let fault = |bad: &Bad| at(&bad.span, describe(format, record(&bad.span), bad.fault));
        // The rows after it would be misread, so it cannot be skipped.
        if let Some(header) = rows.bad.iter().find(|bad| bad.fault == Fault::NewColumns) {
            bail!(fault(header));
        }
        let mut invalid: Vec<&Bad> = rows.bad.iter().collect();
        let mut those =
            |faults: &[Fault]| invalid.extract_if(.., |bad| faults.contains(&bad.fault)).collect();
        let error_cells: Vec<&Bad> = those(&[Fault::ErrorCell]);
        let keyless =
            those(if format.is_anywhere { &[Fault::NoKey, Fault::NoMember] } else { &[] });
        if let Some(bad) = invalid
            .iter()
            .find(|bad| !skip_invalid || blames_type(format, record(&bad.span), bad.fault))
        {
            bail!("{}{}{}", fault(bad), origin.hint, ways_out(format, chunk, bad));
        }
        let tally = &mut *lock(tally);
        tally.keys += rows.keys.len() as u64;
        tally.comments += rows.comments.len() as u64;
        for (lines, bad) in [
            (&mut tally.skipped, invalid),
            (&mut tally.error_cells, error_cells),
            (&mut tally.keyless, keyless),
        ] {
            lines.add(bad.len() as u64, number, || bad.first().map(|bad| fault(bad)));
        }
        for (lines, sign) in tally.signs.iter_mut().zip(Sign::ALL) {
            let seen = rows.seen(sign);
            lines.add(seen.count, number, || {
                seen.first.as_ref().map(|span| at(span, explain_sign(format, record(span), sign)))
            });
        }
        Ok(())
    }
}

fn ways_out(format: &Format, chunk: &Chunk, bad: &Bad) -> String {
    let (mut ways, record) = (vec!["fix the line".to_owned()], Rows::line(chunk.text(), &bad.span));
    if chunk.line == 1 && bad.span.start == 0 && !matches!(format.source, Source::Json(_)) {
        ways.push("pass --header if it is one".to_owned());
    }
    if let Some(key_type) = better_type(format, record, bad.fault) {
        ways.push(format!("pass --type {key_type} if it is a key"));
    }
    if let Some(key) = key_within(format, record)
        .filter(|_| bad.fault == Fault::NotAKey && !format.guessed && record.contains(&b' '))
    {
        ways.push(format!("pass --anywhere to gather keys such as {key} from within the lines"));
    }
    if !blames_type(format, record, bad.fault) {
        ways.push("leave such lines out with --skip-invalid".to_owned());
    }
    format!(". To go on, {}", ways.join(", or "))
}
