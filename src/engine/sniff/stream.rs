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

use super::layout::{Layout, LayoutError};
use super::options::{Field, InputOptions};
use super::sample::{Excerpt, PREAMBLE_ROWS, SampleMeter};
use super::stream_layouts::{Layouts, layouts_of, stand_ins};
use crate::engine::rows::{Dialect, LineKind, Rows};
use crate::engine::text::{Chunk, Delimiter, Input, Splitter};

/// How long a pipe is given to fill the sample, before its first rows are answered without that.
const PATIENCE: Duration = Duration::from_millis(50);

pub struct StreamReader<'a> {
    pub input: Input,
    options: &'a InputOptions,
    schemas: Vec<Schema>,
    layouts: Layouts,
    /// While the layout is provisional, all the text that has been handed out.
    early_text: Option<Vec<u8>>,
    meter: SampleMeter,
}

impl<'a> StreamReader<'a> {
    /// `schemas` are those of the lists that it is filtered by.
    pub fn new(mut input: Input, options: &'a InputOptions, schemas: &[Schema]) -> Result<Self> {
        let mut meter = SampleMeter::default();
        // In running text there is nothing to guess, and so nothing to wait for.
        let mut is_complete = options.is_free_text() && options.header != Some(true);
        let deadline = Instant::now() + PATIENCE;
        let layouts = loop {
            is_complete = is_complete || meter.fill(&mut input, &counted(options), Some(deadline));
            let is_whole = input.has_ended() && !meter.is_full();
            let mut text = &input.lines_ahead()[..meter.length];
            if !is_complete {
                text = without_open_quote(text, options);
            }
            let sniffed = sniff(text, is_whole, &input, options, schemas);
            let is_confirmed = sniffed.as_ref().is_ok_and(are_sure);
            if is_complete || is_confirmed || meter.rows > PREAMBLE_ROWS + 1 {
                break sniffed?;
            }
            if options.answers_each_line && meter.length > 0 {
                break sniffed.or_else(|error| {
                    stand_ins(input.line_ends(), options, schemas).ok_or(error)
                })?;
            }
            input.read_ahead(None);
        };
        let early_text = if is_complete { None } else { Some(Vec::new()) };
        Ok(Self {
            input,
            options,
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
            self.meter.measure(text, self.input.line_ends(), &counted(self.options));
            if self.options.answers_each_line && has_more && !are_sure(&self.layouts) {
                let sample = &text[..self.meter.length];
                if let Ok(layouts) = sniff(sample, false, &self.input, self.options, &self.schemas)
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
        let layouts = sniff(sample, has_ended, &self.input, self.options, &self.schemas)?;
        let text = Chunk::new(text);
        let differ = |&(early, late): &(&Dialect, &Dialect)| {
            early.splitter != late.splitter
                || early.location != late.location
                || outcome(early, &text) != outcome(late, &text)
        };
        let pairs = self.layouts.iter().zip(layouts.iter());
        let Some((early, late)) =
            pairs.map(|(early, late)| (&early.dialect, &late.dialect)).find(differ)
        else {
            self.layouts = layouts;
            return Ok(());
        };
        let (flag, remedy) = settling_flag(self.options, early, late);
        Err(LayoutError {
            name: self.input.name.clone(),
            reason: format!(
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
fn without_open_quote<'t>(lines: &'t [u8], options: &InputOptions) -> &'t [u8] {
    if !options.has_field() || options.delimiter.is_some() || options.no_quotes {
        return lines;
    }
    let lengths = Delimiter::STRONG.map(|delimiter| Splitter::from(delimiter).whole_records(lines));
    &lines[..lengths.into_iter().min().unwrap_or(0)]
}

/// The reading by which a stream's rows are counted. A line need not match a pattern to be a row.
fn counted(options: &InputOptions) -> InputOptions {
    InputOptions { drops_comments: options.drops_comments, ..InputOptions::default() }
}

/// What a dialect makes of some text.
fn outcome(dialect: &Dialect, text: &Chunk) -> (Vec<(u32, LineKind)>, Vec<Key>) {
    let mut rows = Rows::default();
    dialect.read(text, &mut rows);
    let kinds = rows.kinds().into_iter().map(|(span, kind)| (span.start, kind)).collect();
    (kinds, (0..).map_while(|at| rows.keys.get(at)).collect())
}

/// The flag that makes the `late` dialect the first guess, and the reading with that flag.
fn settling_flag(
    options: &InputOptions,
    early: &Dialect,
    late: &Dialect,
) -> (&'static str, InputOptions) {
    let mut settled = options.clone();
    if late.is_json() && !early.is_json() {
        // No table has a column whose name is this with a dot before it.
        for field in &mut settled.fields.key {
            *field = Field::Name(format!(".{field}"));
        }
        return ("a dot before the name in --field", settled);
    }
    if early.splitter != late.splitter || early.location != late.location {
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
    options: &InputOptions,
    schemas: &[Schema],
) -> Result<Layouts> {
    let excerpt = Excerpt::of(text, input.line_ends(), is_whole);
    match layouts_of(text, input.line_ends(), options, schemas) {
        Ok(layouts) => {
            let with_excerpt = |layout| Layout { excerpt: excerpt.clone(), ..layout };
            Ok(layouts.into_iter().map(with_excerpt).collect())
        }
        Err(reason) => {
            // A sample that an error has cut short proves nothing, so that error comes first.
            input.ensure_readable()?;
            Err(LayoutError { name: input.name.clone(), reason, excerpt, remedy: None }.into())
        }
    }
}

fn are_sure(layouts: &Layouts) -> bool {
    layouts.iter().any(|layout| layout.is_confirmed)
}
