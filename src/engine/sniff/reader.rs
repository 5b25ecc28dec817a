//! Reads the chunks of one input, together with the layout that was detected for them. `build` and
//! `query` both read their inputs through a [`Reader`].
//!
//! A file or a fast pipe is sniffed on its full sample. A pipe that pauses may send nothing more
//! for hours, so a query sniffs the rows that have arrived and answers them at once. That layout is
//! *provisional*. When the sample is full the input is sniffed again, and it is an error if any
//! line was parsed differently than it would have been in a file.
//!
//! A program that waits for the answer to each line cannot be kept waiting even for the first row
//! with a key. Until that row arrives, its input is sniffed again after each line.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::detect::TypeDetector;
use super::layout::{LayoutError, SniffedInput};
use super::list::List;
use super::options::{Field, IndexTraits, InputOptions};
use super::sample::{Excerpt, MAX_PREAMBLE_ROWS, Sample, SampleMeter};
use super::stream_layouts::{detect_layouts, placeholder_layouts};
use crate::engine::rows::{self, Dialect, LineKind, Rows};
use crate::engine::text::{Chunk, Delimiter, Input, Splitter};
use crate::{Key, Schema};

/// How long a pipe has to fill the sample before its first rows are answered provisionally.
pub(super) const SAMPLE_TIMEOUT: Duration = Duration::from_millis(50);

pub struct Reader {
    pub input: Input,
    sniffed: Arc<SniffedInput>,
    provisional: Option<Provisional>,
}

/// What is needed to sniff an input again once its sample is full.
struct Provisional {
    options: InputOptions,
    indexes: Vec<IndexTraits>,
    /// All the text that has been returned so far.
    text: Vec<u8>,
    meter: SampleMeter,
}

impl Reader {
    /// Reads one of the lists of a build whose keys have this schema.
    pub fn for_list(list: List, options: &InputOptions, schema: Schema) -> Result<Self> {
        let (input, sniffed) = list.sniff(options, schema)?;
        Ok(Self { input, sniffed: Arc::new(sniffed), provisional: None })
    }

    /// Reads a list as if it were the only input of a build, so that it alone decides the schema.
    pub fn for_single_list(input: Input, options: &InputOptions) -> Result<Self> {
        let list = List::new(input, options)?;
        let mut detector = TypeDetector::new(options);
        if detector.needs_more_rows() {
            detector.add(&list)?;
        }
        Self::for_list(list, options, detector.schema())
    }

    /// Reads an input of a query that has these indexes. The input may be live.
    pub fn for_stream(
        mut input: Input,
        options: &InputOptions,
        indexes: &[IndexTraits],
    ) -> Result<Self> {
        let mut meter = SampleMeter::default();
        // In free text there is nothing to detect, and so nothing to wait for.
        let mut is_complete = options.is_free_text() && options.header != Some(true);
        let deadline = Instant::now() + SAMPLE_TIMEOUT;
        let sniffed = loop {
            is_complete =
                is_complete || meter.fill(&mut input, &counting_options(options), Some(deadline));
            let is_whole = input.has_ended() && !meter.is_full();
            let mut text = &input.buffered_lines()[..meter.length];
            if !is_complete {
                text = without_open_quote(text, options);
            }
            let sample = meter.sample(text, input.line_ends(), options);
            let outcome = sniff(sample, is_whole, &input, options, indexes);
            let is_confirmed = outcome.as_ref().is_ok_and(is_confirmed);
            if is_complete || is_confirmed || meter.rows > MAX_PREAMBLE_ROWS + 1 {
                break outcome?;
            }
            if options.is_interactive && meter.length > 0 {
                break outcome.or_else(|error| {
                    let layouts =
                        placeholder_layouts(input.line_ends(), options, indexes).ok_or(error)?;
                    let name = input.name.clone();
                    anyhow::Ok(SniffedInput { name, layouts, excerpt: Excerpt::default() })
                })?;
            }
            input.read_ahead(None);
        };
        let provisional = (!is_complete).then(|| Provisional {
            options: options.clone(),
            indexes: indexes.to_vec(),
            text: Vec::new(),
            meter: SampleMeter::default(),
        });
        Ok(Self { input, sniffed: Arc::new(sniffed), provisional })
    }

    /// Returns the layouts that apply to the most recent chunk.
    pub fn sniffed(&self) -> &Arc<SniffedInput> {
        &self.sniffed
    }

    /// Fills `chunk` with the next records. Returns false at the end of the input.
    pub fn next(&mut self, chunk: &mut Chunk) -> Result<bool> {
        let has_more = self.input.next(self.sniffed.layout().dialect.splitter, chunk)?;
        let Some(Provisional { options, indexes, text, meter }) = &mut self.provisional else {
            return Ok(has_more);
        };
        text.extend_from_slice(chunk.text());
        meter.measure(text, self.input.line_ends(), &counting_options(options));
        if options.is_interactive && has_more && !is_confirmed(&self.sniffed) {
            let sample = meter.sample(text, self.input.line_ends(), options);
            if let Ok(sniffed) = sniff(sample, false, &self.input, options, indexes) {
                self.sniffed = Arc::new(sniffed);
            }
        }
        if meter.is_full() || !has_more {
            self.confirm_layout(!has_more)?;
        }
        Ok(has_more)
    }

    /// Sniffs the full sample, and fails if the provisional layout parsed it differently.
    fn confirm_layout(&mut self, has_ended: bool) -> Result<()> {
        let Provisional { options, indexes, text, meter } =
            self.provisional.take().expect("the layout is provisional");
        let sample = meter.sample(&text, self.input.line_ends(), &options);
        let sniffed = sniff(sample, has_ended, &self.input, &options, &indexes)?;
        let text = Chunk::new(text);
        let differ = |&(early, late): &(&Dialect, &Dialect)| {
            early.splitter != late.splitter
                || early.location != late.location
                || parse_all(early, &text) != parse_all(late, &text)
        };
        let layout_pairs = self.sniffed.layouts.iter().zip(&sniffed.layouts);
        let mut dialect_pairs = layout_pairs.map(|(early, late)| (&early.dialect, &late.dialect));
        let Some((early, late)) = dialect_pairs.find(differ) else {
            self.sniffed = Arc::new(sniffed);
            return Ok(());
        };
        let (flag, suggested_options) = disambiguating_flag(&options, early, late);
        let reason = format!(
            "the first lines were answered as they arrived, but later lines indicate a different \
             format; use {flag} to specify the format"
        );
        let SniffedInput { name, excerpt, .. } = sniffed;
        Err(LayoutError {
            name,
            reason,
            excerpt,
            suggested_options: Some(Box::new(suggested_options)),
        }
        .into())
    }
}

/// Removes the last record from `lines` if it may have an unclosed quote. Otherwise the first lines
/// of a multi-line record would be mistaken for rows.
fn without_open_quote<'t>(lines: &'t [u8], options: &InputOptions) -> &'t [u8] {
    if !options.has_field() || options.delimiter.is_some() || options.no_quotes {
        return lines;
    }
    let lengths =
        Delimiter::STRONG.map(|delimiter| Splitter::from(delimiter).complete_records_length(lines));
    &lines[..lengths.into_iter().min().unwrap_or(0)]
}

/// Returns the options used to count the rows of a stream's sample. In a stream, a line counts as a
/// row even if it does not match the `--extract` pattern.
fn counting_options(options: &InputOptions) -> InputOptions {
    let InputOptions { drops_comments, no_comments, .. } = *options;
    InputOptions { drops_comments, no_comments, ..InputOptions::default() }
}

/// Parses `text`, and returns the offset and kind of each record along with all the keys.
fn parse_all(dialect: &Dialect, text: &Chunk) -> (Vec<(u32, LineKind)>, Vec<Key>) {
    let mut rows = Rows::default();
    rows::read(dialect, text, &mut rows);
    let kinds = rows.kinds().into_iter().map(|(span, kind)| (span.start, kind)).collect();
    (kinds, (0..).map_while(|position| rows.keys.get(position)).collect())
}

/// Returns the flag that would have selected the `late` dialect from the start, and the input
/// options with that flag added.
fn disambiguating_flag(
    options: &InputOptions,
    early: &Dialect,
    late: &Dialect,
) -> (&'static str, InputOptions) {
    let mut fixed = options.clone();
    if late.is_json() && !early.is_json() {
        // A leading dot makes the name a JSON path, which no table's header would contain.
        for field in &mut fixed.fields.key {
            *field = Field::Name(format!(".{field}"));
        }
        return ("a dot before the name in --field", fixed);
    }
    if early.splitter != late.splitter || early.location != late.location {
        fixed.delimiter = Some(late.splitter.delimiter);
        return ("-d (--delimiter)", fixed);
    }
    if early.preamble != late.preamble || early.decoration != late.decoration {
        let has_header = late.preamble.iter().any(|&(_, kind)| kind == LineKind::Header);
        fixed.header = Some(has_header);
        return (if has_header { "--header" } else { "--no-header" }, fixed);
    }
    fixed.drops_comments = true;
    ("--comments", fixed)
}

/// Detects the layouts of a stream from its sample. `is_whole` says whether that is the entire input.
fn sniff(
    sample: Sample<'_>,
    is_whole: bool,
    input: &Input,
    options: &InputOptions,
    indexes: &[IndexTraits],
) -> Result<SniffedInput> {
    let name = input.name.clone();
    let excerpt = Excerpt::of(sample, is_whole);
    match detect_layouts(sample, options, indexes) {
        Ok(layouts) => Ok(SniffedInput { name, layouts, excerpt }),
        Err(reason) => {
            // A sample that was truncated by a read error proves nothing, so report that error
            // first.
            input.ensure_readable()?;
            Err(LayoutError { name, reason, excerpt, suggested_options: None }.into())
        }
    }
}

fn is_confirmed(sniffed: &SniffedInput) -> bool {
    sniffed.layouts.iter().any(|layout| layout.is_confirmed)
}
