//! A stream to filter, which may be live.
//!
//! A file or a quick pipe is sniffed on its full sample. A pipe that pauses may send no more for
//! hours, so it is sniffed on the rows at hand and answered at once. That layout is *provisional*:
//! when the sample is full the stream is sniffed again, and it is an error if any line has been
//! read otherwise than it would have been in a file.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use sortedfind::{Key, Schema};

use super::json_form::{JsonForm, show_paths};
use super::layout::{Layout, Refusal, Structure};
use super::locate::{Located, json_paths, locate};
use super::reading::{Field, Reading};
use super::sample::{Excerpt, MOST_SAMPLE_BYTES, PREAMBLE_ROWS, Sample, SampleMeter};
use crate::key_types::TypeFacts;
use crate::rows::{Dialect, LineKind, Purpose, Rows, Source};
use crate::text::{Chunk, Delimiter, Input, LineEnds, Splitter};

/// How long a pipe is given to fill the sample, before its first rows are answered without that.
const PATIENCE: Duration = Duration::from_millis(50);

pub struct StreamReader<'a> {
    pub input: Input,
    reading: &'a Reading,
    layout: Arc<Layout>,
    /// While the layout is provisional, all the text that has been handed out.
    early_text: Option<Vec<u8>>,
    meter: SampleMeter,
}

impl<'a> StreamReader<'a> {
    pub fn new(mut input: Input, reading: &'a Reading, schema: Schema) -> Result<Self> {
        let mut meter = SampleMeter::default();
        // In running text there is nothing to guess, and so nothing to wait for.
        let mut is_complete = reading.is_running_text() && reading.header != Some(true);
        let deadline = Instant::now() + PATIENCE;
        let layout = loop {
            is_complete = is_complete || meter.fill(&mut input, &counted(reading), Some(deadline));
            let is_whole = input.has_ended() && !meter.is_full();
            let mut text = &input.lines_ahead()[..meter.length];
            if !is_complete {
                text = without_open_quote(text, reading);
            }
            let sniffed = sniff(text, is_whole, &input, reading, schema);
            let is_sure = sniffed.as_ref().is_ok_and(|layout| layout.is_sure);
            if is_complete || is_sure || meter.rows > PREAMBLE_ROWS + 1 {
                break sniffed?;
            }
            input.read_ahead(None);
        };
        let early_text = if is_complete { None } else { Some(Vec::new()) };
        Ok(Self {
            input,
            reading,
            layout: Arc::new(layout),
            early_text,
            meter: SampleMeter::default(),
        })
    }

    /// How the last chunk is to be read.
    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    /// Fills `chunk` with the next records. Returns false at the end.
    pub fn next(&mut self, chunk: &mut Chunk) -> Result<bool> {
        let has_more = self.input.next(self.layout.dialect.splitter, chunk)?;
        if let Some(text) = &mut self.early_text {
            text.extend_from_slice(chunk.text());
            self.meter.measure(text, self.input.line_ends(), &counted(self.reading));
            if self.meter.is_full() || !has_more {
                self.confirm_layout(!has_more)?;
            }
        }
        Ok(has_more)
    }

    fn confirm_layout(&mut self, has_ended: bool) -> Result<()> {
        let text = self.early_text.take().expect("the layout is provisional");
        let early = &self.layout.dialect;
        let layout =
            sniff(&text[..self.meter.length], has_ended, &self.input, self.reading, early.schema)?;
        let late = &layout.dialect;
        let text = Chunk::new(text);
        if early.splitter == late.splitter
            && early.source == late.source
            && outcome(early, &text) == outcome(late, &text)
        {
            self.layout = Arc::new(layout);
            return Ok(());
        }
        let (flag, remedy) = settling_flag(self.reading, early, late);
        Err(Refusal {
            name: self.input.name.clone(),
            sentence: format!(
                "its first lines were answered as they came, but the lines after them show another \
                 way to read it, which {flag} settles"
            ),
            excerpt: layout.excerpt,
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
    schema: Schema,
) -> Result<Layout> {
    let excerpt = Excerpt::of(text, input.line_ends(), is_whole);
    match layout_of(text, input.line_ends(), reading, schema) {
        Ok(layout) => Ok(Layout { excerpt, ..layout }),
        Err(sentence) => {
            // A sample that an error has cut short proves nothing, so that error comes first.
            input.ensure_readable()?;
            Err(Refusal { name: input.name.clone(), sentence, excerpt, remedy: None }.into())
        }
    }
}

fn layout_of(
    text: &[u8],
    line_ends: LineEnds,
    reading: &Reading,
    schema: Schema,
) -> Result<Layout, String> {
    let sample = Sample::new(text, line_ends, reading);
    if reading.has_field()
        && text.len() >= MOST_SAMPLE_BYTES
        && sample.first_row_start() == text.len()
    {
        return Err("no row comes in its first 256 MiB to find the columns by".into());
    }
    let paths = if reading.has_field() { json_paths(reading, text) } else { None };
    let may_be_json = reading.delimiter.is_none() && !reading.is_running_text();
    let json_form = if may_be_json { JsonForm::of(sample, paths.is_some()) } else { None };
    // Lines of JSON may be keys of text, so there it is an error only if none is found.
    let may_be_text = !reading.has_field() && !schema.key_type().is_typed();
    let located = match (json_form, paths) {
        (Some(JsonForm::Document), _) if !may_be_text => return Err(JsonForm::NOT_BY_LINES.into()),
        (Some(JsonForm::Lines), Some(paths)) => Located::whole(sample, Source::Json(paths)),
        (Some(JsonForm::Lines), None) if reading.has_field() => {
            return Err(JsonForm::Lines.ask_for_member(sample));
        }
        _ => locate(sample, reading, Some(schema))?,
    };
    let mut layout = Layout::new(sample, reading, schema, Purpose::Stream, located);
    if may_be_text && let Some(form) = json_form {
        layout.overlooked =
            Some(Structure::Json { form, members: show_paths(&form.paths(sample)) });
    }
    debug_assert!(
        layout.dialect.source != Source::Line
            || layout.dialect.splitter.delimiter == Delimiter::None
    );
    Ok(layout)
}
