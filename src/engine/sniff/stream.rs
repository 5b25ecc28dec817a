//! A stream to filter, which may be live.
//!
//! A file or a quick pipe is sniffed on its full sample. A pipe that pauses may send no more for
//! hours, so it is sniffed on the rows at hand and answered at once. That layout is *provisional*:
//! when the sample is full the stream is sniffed again, and it is an error if any line has been
//! read otherwise than it would have been in a file.
//!
//! A program that waits for the answer to each line cannot be kept waiting even for a row with a
//! key. Until one has come, its stream is sniffed again for each line.

use std::time::{Duration, Instant};

use crate::{Key, Schema};
use anyhow::Result;

use super::layout::{Layout, Refusal};
use super::reading::{Field, Reading};
use super::sample::{Excerpt, PREAMBLE_ROWS, SampleMeter};
use super::stream_layouts::{Layouts, layouts_of, stand_ins};
use crate::engine::rows::{Dialect, LineKind, Rows};
use crate::engine::text::{Chunk, Delimiter, Input, Splitter};

/// How long a pipe is given to fill the sample, before its first rows are answered without that.
const PATIENCE: Duration = Duration::from_millis(50);

pub struct StreamReader<'a> {
    pub input: Input,
    reading: &'a Reading,
    schemas: Vec<Schema>,
    layouts: Layouts,
    /// While the layout is provisional, all the text that has been handed out.
    early_text: Option<Vec<u8>>,
    meter: SampleMeter,
}

impl<'a> StreamReader<'a> {
    /// `schemas` are those of the lists that it is filtered by.
    pub fn new(mut input: Input, reading: &'a Reading, schemas: &[Schema]) -> Result<Self> {
        let mut meter = SampleMeter::default();
        // In running text there is nothing to guess, and so nothing to wait for.
        let mut is_complete = reading.is_running_text() && reading.header != Some(true);
        let deadline = Instant::now() + PATIENCE;
        let layouts = loop {
            is_complete = is_complete || meter.fill(&mut input, &counted(reading), Some(deadline));
            let is_whole = input.has_ended() && !meter.is_full();
            let mut text = &input.lines_ahead()[..meter.length];
            if !is_complete {
                text = without_open_quote(text, reading);
            }
            let sniffed = sniff(text, is_whole, &input, reading, schemas);
            let is_sure = sniffed.as_ref().is_ok_and(are_sure);
            if is_complete || is_sure || meter.rows > PREAMBLE_ROWS + 1 {
                break sniffed?;
            }
            if reading.answers_each_line && meter.length > 0 {
                break sniffed.or_else(|error| {
                    stand_ins(input.line_ends(), reading, schemas).ok_or(error)
                })?;
            }
            input.read_ahead(None);
        };
        let early_text = if is_complete { None } else { Some(Vec::new()) };
        Ok(Self {
            input,
            reading,
            schemas: schemas.to_vec(),
            layouts,
            early_text,
            meter: SampleMeter::default(),
        })
    }

    /// How the last chunk is to be read.
    pub fn layouts(&self) -> &Layouts {
        &self.layouts
    }

    /// Fills `chunk` with the next records. Returns false at the end.
    pub fn next(&mut self, chunk: &mut Chunk) -> Result<bool> {
        let has_more = self.input.next(self.layouts[0].dialect.splitter, chunk)?;
        if let Some(text) = &mut self.early_text {
            text.extend_from_slice(chunk.text());
            self.meter.measure(text, self.input.line_ends(), &counted(self.reading));
            if self.reading.answers_each_line && has_more && !are_sure(&self.layouts) {
                let sample = &text[..self.meter.length];
                if let Ok(layouts) = sniff(sample, false, &self.input, self.reading, &self.schemas)
                {
                    self.layouts = layouts;
                }
            }
            if self.meter.is_full() || !has_more {
                self.confirm_layout(!has_more)?;
            }
        }
        Ok(has_more)
    }

    fn confirm_layout(&mut self, has_ended: bool) -> Result<()> {
        let text = self.early_text.take().expect("the layout is provisional");
        let sample = &text[..self.meter.length];
        let layouts = sniff(sample, has_ended, &self.input, self.reading, &self.schemas)?;
        let text = Chunk::new(text);
        let differ = |&(early, late): &(&Dialect, &Dialect)| {
            early.splitter != late.splitter
                || early.source != late.source
                || outcome(early, &text) != outcome(late, &text)
        };
        let pairs = self.layouts.iter().zip(layouts.iter());
        let Some((early, late)) =
            pairs.map(|(early, late)| (&early.dialect, &late.dialect)).find(differ)
        else {
            self.layouts = layouts;
            return Ok(());
        };
        let (flag, remedy) = settling_flag(self.reading, early, late);
        Err(Refusal {
            name: self.input.name.clone(),
            sentence: format!(
                "its first lines were answered as they came, but the lines after them show another \
                 way to read it, which {flag} settles"
            ),
            excerpt: layouts[0].excerpt.clone(),
            remedy: Some(Box::new(remedy)),
        }
        .into())
    }
}

/// Some lines without a last record that may be unfinished, whose first lines would pass for rows.
fn without_open_quote<'t>(lines: &'t [u8], reading: &Reading) -> &'t [u8] {
    if !reading.has_field() || reading.delimiter.is_some() || reading.no_quotes {
        return lines;
    }
    let lengths = Delimiter::STRONG.map(|delimiter| Splitter::from(delimiter).whole_records(lines));
    &lines[..lengths.into_iter().min().unwrap_or(0)]
}

/// The reading by which a stream's rows are counted. A line need not match a pattern to be a row.
fn counted(reading: &Reading) -> Reading {
    Reading { drops_comments: reading.drops_comments, ..Reading::default() }
}

/// What a dialect makes of some text.
fn outcome(dialect: &Dialect, text: &Chunk) -> (Vec<(u32, LineKind)>, Vec<Key>) {
    let mut rows = Rows::default();
    dialect.read(text, &mut rows);
    let kinds = rows.kinds().into_iter().map(|(span, kind)| (span.start, kind)).collect();
    (kinds, (0..).map_while(|at| rows.keys.get(at)).collect())
}

/// The flag that makes the `late` dialect the first guess, and the reading with that flag.
fn settling_flag(reading: &Reading, early: &Dialect, late: &Dialect) -> (&'static str, Reading) {
    let mut settled = reading.clone();
    if late.is_json() && !early.is_json() {
        // No table has a column whose name is this with a dot before it.
        for field in &mut settled.fields.key {
            *field = Field::Name(format!(".{field}"));
        }
        return ("a dot before the name in --field", settled);
    }
    if early.splitter != late.splitter || early.source != late.source {
        settled.delimiter = Some(late.splitter.delimiter);
        return ("-d (--delimiter)", settled);
    }
    if early.preamble != late.preamble || early.decoration != late.decoration {
        let has_header = late.preamble.iter().any(|&(_, kind)| kind == LineKind::Header);
        settled.header = Some(has_header);
        return (if has_header { "--header" } else { "--no-header" }, settled);
    }
    settled.drops_comments = true;
    ("--comments", settled)
}

fn sniff(
    text: &[u8],
    is_whole: bool,
    input: &Input,
    reading: &Reading,
    schemas: &[Schema],
) -> Result<Layouts> {
    let excerpt = Excerpt::of(text, input.line_ends(), is_whole);
    match layouts_of(text, input.line_ends(), reading, schemas) {
        Ok(layouts) => {
            let with_excerpt = |layout| Layout { excerpt: excerpt.clone(), ..layout };
            Ok(layouts.into_iter().map(with_excerpt).collect())
        }
        Err(sentence) => {
            // A sample that an error has cut short proves nothing, so that error comes first.
            input.ensure_readable()?;
            Err(Refusal { name: input.name.clone(), sentence, excerpt, remedy: None }.into())
        }
    }
}

fn are_sure(layouts: &Layouts) -> bool {
    layouts.iter().any(|layout| layout.is_sure)
}
