//! Sniffs a list, which is one text input of a build.
//!
//! This takes two steps, because all the lists of a build share one schema. [`List::new`] reads the
//! sample, which is used to detect the key type. Once the schema is chosen, [`List::sniff`]
//! determines the layout.

use anyhow::Result;

use super::json_form::JsonForm;
use super::layout::{Layout, LayoutError, SniffedInput, Structure};
use super::locate::{Located, json_paths, locate};
use super::options::InputOptions;
use super::sample::{Excerpt, MAX_SAMPLE_BYTES, Sample, SampleMeter};
use crate::Schema;
use crate::engine::json::{self, Path, RecordReader};
use crate::engine::rows::{Fields, KeyLocation, Purpose};
use crate::engine::text::Input;

/// An input whose sample has been read ahead. JSON input is converted to one record per row as it
/// is read.
pub struct List {
    input: Input,
    meter: SampleMeter,
    json_paths: Option<Fields<Path>>,
    excerpt: Excerpt,
}

impl List {
    /// Reads the sample of `input`, and detects whether it is JSON.
    pub fn new(mut input: Input, options: &InputOptions) -> Result<Self> {
        let mut meter = SampleMeter::default();
        // Free text with a known key type needs no detection, and it may have any number of lines
        // without a key. So every line counts towards the sample, whether or not it matches.
        let counting_options = if options.is_free_text() && options.key_type.is_some() {
            &InputOptions { no_comments: options.no_comments, ..InputOptions::default() }
        } else {
            options
        };
        meter.fill(&mut input, counting_options, None);
        // Include an incomplete last line: it may be too long for a row, but still be the start of
        // a JSON document.
        let text = if meter.is_full() {
            &input.buffered_lines()[..meter.length]
        } else {
            input.buffered_text()
        };
        let sample = Sample::with_gaps(text, &meter.gaps, input.line_ends(), options);
        let excerpt = Excerpt::of(sample, !meter.is_full() && input.has_ended());
        let paths = detect_json_paths(sample, options);
        let has_no_rows = meter.rows == 0 && meter.length >= MAX_SAMPLE_BYTES;
        let mut list = Self { input, meter, json_paths: None, excerpt };

        let needs_rows = options.has_field() || options.known_type().is_none();
        if has_no_rows && needs_rows {
            return Err(list.layout_error(
                "cannot detect the key type or columns: the first 256 MiB contain no rows".into(),
            ));
        }
        match paths {
            Ok(None) => Ok(list),
            Ok(Some(paths)) => {
                let has_alternative_fields = options.has_alternative_fields(options.known_type());
                let mut key_paths: Vec<Path> = paths.all().cloned().collect();
                let other_paths =
                    key_paths.split_off(if has_alternative_fields { paths.key.len() } else { 1 });
                let split_records = |start, rest| {
                    Box::new(RecordReader::new(start, rest, key_paths, other_paths)) as _
                };
                list.input = list.input.into_json_records(split_records);
                let mut meter = SampleMeter::default();
                meter.fill(&mut list.input, options, None);
                Ok(Self { meter, json_paths: Some(paths), ..list })
            }
            Err(reason) => Err(list.layout_error(reason)),
        }
    }

    pub(super) fn sample<'a>(&'a self, options: &'a InputOptions) -> Sample<'a> {
        self.meter.sample(self.input.buffered_lines(), self.input.line_ends(), options)
    }

    /// Locates the selected fields. `schema` is the schema of the keys, if it is already known.
    pub(super) fn locate<'a>(
        &'a self,
        options: &'a InputOptions,
        schema: Option<Schema>,
    ) -> Result<Located<'a>> {
        let sample = self.sample(options);
        match &self.json_paths {
            Some(paths) => Ok(Located::whole(sample, KeyLocation::Json(paths.clone()))),
            None => locate(sample, options, schema).map_err(|reason| self.layout_error(reason)),
        }
    }

    /// Determines the layout, given the schema of the whole build.
    pub(super) fn sniff(
        self,
        options: &InputOptions,
        schema: Schema,
    ) -> Result<(Input, SniffedInput)> {
        let is_type_detected = options.known_type().is_none();
        // If the type was detected, choose the delimiter without it, exactly as detection did.
        let located = self.locate(options, if is_type_detected { None } else { Some(schema) })?;
        let layout = Layout::new(
            self.sample(options),
            options,
            schema,
            Purpose::List { is_type_detected },
            located,
        );
        if is_type_detected
            && let Some(Structure::Table { columns, .. }) = &layout.ignored_structure
        {
            return Err(self.layout_error(format!(
                "there are several columns ({columns}); choose one with --field, or pass \
                 --type text to use each whole line as a key"
            )));
        }
        let name = self.input.name.clone();
        Ok((self.input, SniffedInput { name, layouts: vec![layout], excerpt: self.excerpt }))
    }

    /// Returns a [`LayoutError`], unless a read error truncated the sample. In that case the read
    /// error is returned, because the sample proves nothing.
    fn layout_error(&self, reason: String) -> anyhow::Error {
        let name = self.input.name.clone();
        let error =
            LayoutError { name, reason, excerpt: self.excerpt.clone(), suggested_options: None };
        self.input.ensure_readable().err().unwrap_or(error.into())
    }
}

/// Returns the paths of the fields to read if the sample is JSON. JSON is either parsed as JSON or
/// rejected, unless the options explicitly ask for columns or for lines of text.
fn detect_json_paths(
    sample: Sample<'_>,
    options: &InputOptions,
) -> Result<Option<Fields<Path>>, String> {
    let paths = json_paths(options, sample.text);
    let has_named_fields = options.has_field() && paths.is_some();
    let asks_for_text =
        options.key_type.is_some_and(|key_type| !key_type.is_typed()) && !has_named_fields;
    if options.delimiter.is_some() || options.is_free_text() || asks_for_text {
        return Ok(None);
    }
    let Some(form) = JsonForm::detect(sample, has_named_fields) else { return Ok(None) };
    let needs_field =
        !options.has_field() && form.values(sample).into_iter().any(json::contains_objects);
    if needs_field || paths.is_none() {
        return Err(form.field_required_message(sample));
    }
    Ok(paths)
}
