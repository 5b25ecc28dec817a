//! Parsing a build's inputs on all threads, into the sorter.

use std::sync::{Arc, Mutex};

use anyhow::{Result, bail};
use sortedfind::Builder;

use super::lists::{Lists, Origin};
use crate::input::{Bad, Chunk, Format, Rows};
use crate::output::{Unit, progress, quoted};
use crate::pipeline::{lock, unordered};
use crate::survey::advice::{better_type, blames_type, describe};

/// What the inputs held.
#[derive(Default)]
pub struct Tally {
    pub keys: u64,
    pub comments: u64,
    pub skipped: u64,
    pub first_skipped: Option<Remark>,
    pub first_padded: Option<Remark>,
    pub first_joined: Option<Remark>,
}

/// Something said of a line, with the input's order and the line's number.
pub struct Remark {
    place: (usize, u64),
    pub text: String,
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
        |worker, _| {
            worker.take_chunk(builder, skip_invalid, &tally).inspect_err(|_| watch.cancel())
        },
    )?;
    Ok(std::mem::take(&mut *lock(&tally)))
}

impl Worker {
    fn take_chunk(
        &mut self,
        builder: &Builder,
        skip_invalid: bool,
        tally: &Mutex<Tally>,
    ) -> Result<bool> {
        let Self { chunk, origin: Some(origin), rows } = self else { return Ok(false) };
        let (text, format) = (chunk.text(), origin.format.parse(chunk.text(), rows));
        let remark = |start: u32, what: String| {
            let line = chunk.line_at(start);
            Remark {
                place: (origin.order, line),
                text: format!("{}: line {line}: {what}", origin.name),
            }
        };
        if let Some(bad) =
            rows.bad.iter().find(|bad| !skip_invalid || blames_type(&format, text, bad))
        {
            bail!(
                "{}{}",
                remark(bad.span.start, describe(&format, text, bad)).text,
                ways_out(&format, chunk, bad)
            );
        }
        {
            let tally = &mut *lock(tally);
            tally.keys += rows.keys.len() as u64;
            tally.comments += rows.comments;
            tally.skipped += rows.bad.len() as u64;
            let is_earlier = |first: &Option<Remark>| {
                first.as_ref().is_none_or(|first| (origin.order, chunk.line) < first.place)
            };
            if let Some(bad) = rows.bad.first().filter(|_| is_earlier(&tally.first_skipped)) {
                tally.first_skipped = Some(remark(bad.span.start, describe(&format, text, bad)));
            }
            if let Some(start) = rows.joined.filter(|_| is_earlier(&tally.first_joined)) {
                tally.first_joined = Some(remark(start, Rows::JOINED.to_owned()));
            }
            if let Some(span) = rows.padded.as_ref().filter(|_| is_earlier(&tally.first_padded)) {
                let cell = format.cell(Rows::line(text, span)).unwrap_or_default();
                tally.first_padded = Some(remark(span.start, quoted(cell)));
            }
        }
        builder.add(&rows.keys)?;
        Ok(true)
    }
}

fn ways_out(format: &Format, chunk: &Chunk, bad: &Bad) -> String {
    let mut ways = vec!["fix the line".to_owned()];
    if chunk.line == 1 && bad.span.start == 0 {
        ways.push("pass --header if it is one".to_owned());
    }
    if let Some(key_type) = better_type(format, chunk.text(), bad) {
        ways.push(format!("pass --type {key_type} if it is a key"));
    }
    if !blames_type(format, chunk.text(), bad) {
        ways.push("leave such lines out with --skip-invalid".to_owned());
    }
    format!(". To go on, {}", ways.join(", or "))
}
