//! One input of a build, from its sample to its layout.

use anyhow::Result;

use super::json_form::JsonForm;
use super::layout::{Layout, LayoutError, SniffedInput, Structure};
use super::locate::{Located, json_paths, locate};
use super::options::InputOptions;
use super::sample::{Excerpt, MAX_SAMPLE_BYTES, Sample, SampleMeter};
use crate::Schema;
use crate::engine::json::{self, Path, Records};
use crate::engine::rows::{Fields, KeyLocation, Purpose};
use crate::engine::text::Input;

/// An input whose sample has been read ahead. If it is JSON, it is being cut into records.
pub struct List {
    input: Input,
    sample_length: usize,
    json_paths: Option<Fields<Path>>,
    excerpt: Excerpt,
}

impl List {
    pub fn new(mut input: Input, options: &InputOptions) -> Result<Self> {
        let mut meter = SampleMeter::default();
        // Running text of a known type needs no guess, and its lines with no key may be endless.
        let counted = if options.is_free_text() && options.key_type.is_some() {
            &InputOptions::default()
        } else {
            options
        };
        meter.fill(&mut input, counted, None);
        // A line that is too long to be a row may still be the start of JSON.
        let text =
            if meter.is_full() { &input.lines_ahead()[..meter.length] } else { input.text_ahead() };
        let sample = Sample::new(text, input.line_ends(), options);
        let excerpt = Excerpt::of(text, input.line_ends(), !meter.is_full() && input.has_ended());
        let paths = member_paths(sample, options);
        let mut list = Self { input, sample_length: meter.length, json_paths: None, excerpt };

        let needs_rows = options.has_field() || options.known_type().is_none();
        if meter.rows == 0 && meter.length >= MAX_SAMPLE_BYTES && needs_rows {
            return Err(list.refusal(
                "no row comes in its first 256 MiB to detect a type or columns by".into(),
            ));
        }
        match paths {
            Ok(None) => Ok(list),
            Ok(Some(paths)) => {
                let has_alternatives = options.has_alternatives(options.known_type());
                let mut key_paths: Vec<Path> = paths.all().cloned().collect();
                let other_paths =
                    key_paths.split_off(if has_alternatives { paths.key.len() } else { 1 });
                let cut =
                    |start, rest| Box::new(Records::new(start, rest, key_paths, other_paths)) as _;
                list.input = list.input.into_json_records(cut);
                let mut meter = SampleMeter::default();
                meter.fill(&mut list.input, options, None);
                Ok(Self { sample_length: meter.length, json_paths: Some(paths), ..list })
            }
            Err(reason) => Err(list.refusal(reason)),
        }
    }

    pub(super) fn sample<'a>(&'a self, options: &'a InputOptions) -> Sample<'a> {
        Sample::new(
            &self.input.lines_ahead()[..self.sample_length],
            self.input.line_ends(),
            options,
        )
    }

    /// `schema` is the keys', if it is settled.
    pub(super) fn locate<'a>(
        &'a self,
        options: &'a InputOptions,
        schema: Option<Schema>,
    ) -> Result<Located<'a>> {
        let sample = self.sample(options);
        match &self.json_paths {
            Some(paths) => Ok(Located::whole(sample, KeyLocation::Json(paths.clone()))),
            None => locate(sample, options, schema).map_err(|reason| self.refusal(reason)),
        }
    }

    /// Finishes sniffing, given the schema of the whole build.
    pub(super) fn sniff(
        self,
        options: &InputOptions,
        schema: Schema,
    ) -> Result<(Input, SniffedInput)> {
        let is_type_detected = options.known_type().is_none();
        // Where the type was detected, the delimiter is chosen as it was for the detection.
        let located = self.locate(options, if is_type_detected { None } else { Some(schema) })?;
        let layout = Layout::new(
            self.sample(options),
            options,
            schema,
            Purpose::List { is_type_detected },
            located,
        );
        if is_type_detected && let Some(Structure::Table { columns, .. }) = &layout.unread_structure
        {
            return Err(self.refusal(format!(
                "there are several columns ({columns}); choose one with --field, or pass --type text \
                 to take each whole line as a key"
            )));
        }
        let name = self.input.name.clone();
        Ok((self.input, SniffedInput { name, layouts: vec![layout], excerpt: self.excerpt }))
    }

    /// A sample that an error has cut short proves nothing, so that error comes first.
    fn refusal(&self, reason: String) -> anyhow::Error {
        let name = self.input.name.clone();
        let refusal = LayoutError { name, reason, excerpt: self.excerpt.clone(), remedy: None };
        self.input.ensure_readable().err().unwrap_or(refusal.into())
    }
}

/// The members to read, if the sample is JSON. JSON is read as JSON or refused, unless the flags ask
/// for columns or for lines of text.
fn member_paths(
    sample: Sample<'_>,
    options: &InputOptions,
) -> Result<Option<Fields<Path>>, String> {
    let paths = json_paths(options, sample.text);
    let are_members_named = options.has_field() && paths.is_some();
    let asks_for_text =
        options.key_type.is_some_and(|key_type| !key_type.is_typed()) && !are_members_named;
    if options.delimiter.is_some() || options.is_free_text() || asks_for_text {
        return Ok(None);
    }
    let Some(form) = JsonForm::of(sample, are_members_named) else { return Ok(None) };
    let needs_member =
        !options.has_field() && form.values(sample).into_iter().any(json::contains_objects);
    if needs_member || paths.is_none() {
        return Err(form.ask_for_member(sample));
    }
    Ok(paths)
}
