//! One input of a build, from its sample to its layout.

use crate::Schema;
use anyhow::Result;

use super::json_form::JsonForm;
use super::layout::{Layout, Refusal, Structure};
use super::locate::{Located, json_paths, locate};
use super::reading::Reading;
use super::sample::{Excerpt, MOST_SAMPLE_BYTES, Sample, SampleMeter};
use crate::engine::json::{self, Path, Records};
use crate::engine::rows::{Fields, Purpose, Source};
use crate::engine::text::Input;

/// An input whose sample has been read ahead. If it is JSON, it is being cut into records.
pub struct List {
    pub input: Input,
    sample_length: usize,
    json_paths: Option<Fields<Path>>,
    excerpt: Excerpt,
}

impl List {
    pub fn new(mut input: Input, reading: &Reading) -> Result<Self> {
        let mut meter = SampleMeter::default();
        // Running text of a known type needs no guess, and its lines with no key may be endless.
        let counted = if reading.is_running_text() && reading.key_type.is_some() {
            &Reading::default()
        } else {
            reading
        };
        meter.fill(&mut input, counted, None);
        // A line that is too long to be a row may still be the start of JSON.
        let text =
            if meter.is_full() { &input.lines_ahead()[..meter.length] } else { input.text_ahead() };
        let sample = Sample::new(text, input.line_ends(), reading);
        let excerpt = Excerpt::of(text, input.line_ends(), !meter.is_full() && input.has_ended());
        let paths = member_paths(sample, reading);
        let mut list = Self { input, sample_length: meter.length, json_paths: None, excerpt };

        let needs_rows = reading.has_field() || reading.known_type().is_none();
        if meter.rows == 0 && meter.length >= MOST_SAMPLE_BYTES && needs_rows {
            return Err(list.refusal(
                "no row comes in its first 256 MiB to detect a type or columns by".into(),
            ));
        }
        match paths {
            Ok(None) => Ok(list),
            Ok(Some(paths)) => {
                let has_alternatives = reading.has_alternatives(reading.known_type());
                let mut key_paths: Vec<Path> = paths.all().cloned().collect();
                let other_paths =
                    key_paths.split_off(if has_alternatives { paths.key.len() } else { 1 });
                let cut =
                    |start, rest| Box::new(Records::new(start, rest, key_paths, other_paths)) as _;
                list.input = list.input.into_json_records(cut);
                let mut meter = SampleMeter::default();
                meter.fill(&mut list.input, reading, None);
                Ok(Self { sample_length: meter.length, json_paths: Some(paths), ..list })
            }
            Err(sentence) => Err(list.refusal(sentence)),
        }
    }

    pub(super) fn sample<'a>(&'a self, reading: &'a Reading) -> Sample<'a> {
        Sample::new(
            &self.input.lines_ahead()[..self.sample_length],
            self.input.line_ends(),
            reading,
        )
    }

    /// `schema` is the keys', if it is settled.
    pub(super) fn locate<'a>(
        &'a self,
        reading: &'a Reading,
        schema: Option<Schema>,
    ) -> Result<Located<'a>> {
        let sample = self.sample(reading);
        match &self.json_paths {
            Some(paths) => Ok(Located::whole(sample, Source::Json(paths.clone()))),
            None => locate(sample, reading, schema).map_err(|sentence| self.refusal(sentence)),
        }
    }

    pub fn layout(&self, reading: &Reading, schema: Schema) -> Result<Layout> {
        let is_type_detected = reading.known_type().is_none();
        // Where the type was detected, the delimiter is chosen as it was for the detection.
        let located = self.locate(reading, if is_type_detected { None } else { Some(schema) })?;
        let layout = Layout::new(
            self.sample(reading),
            reading,
            schema,
            Purpose::List { is_type_detected },
            located,
        );
        if is_type_detected && let Some(Structure::Table { columns, .. }) = &layout.overlooked {
            return Err(self.refusal(format!(
                "there are several columns ({columns}); choose one with --field, or pass --type text \
                 to take each whole line as a key"
            )));
        }
        Ok(Layout { excerpt: self.excerpt.clone(), ..layout })
    }

    /// A sample that an error has cut short proves nothing, so that error comes first.
    fn refusal(&self, sentence: String) -> anyhow::Error {
        let name = self.input.name.clone();
        let refusal = Refusal { name, sentence, excerpt: self.excerpt.clone(), remedy: None };
        self.input.ensure_readable().err().unwrap_or(refusal.into())
    }
}

/// The members to read, if the sample is JSON. JSON is read as JSON or refused, unless the flags ask
/// for columns or for lines of text.
fn member_paths(sample: Sample<'_>, reading: &Reading) -> Result<Option<Fields<Path>>, String> {
    let paths = json_paths(reading, sample.text);
    let are_members_named = reading.has_field() && paths.is_some();
    let asks_for_text =
        reading.key_type.is_some_and(|key_type| !key_type.is_typed()) && !are_members_named;
    if reading.delimiter.is_some() || reading.is_running_text() || asks_for_text {
        return Ok(None);
    }
    let Some(form) = JsonForm::of(sample, are_members_named) else { return Ok(None) };
    let needs_member =
        !reading.has_field() && form.values(sample).into_iter().any(json::holds_objects);
    if needs_member || paths.is_none() {
        return Err(form.ask_for_member(sample));
    }
    Ok(paths)
}
