//! Determines the layout of a stream (the input of a query) for each index that filters it.
//!
//! The key type of an index helps to choose the delimiter and to distinguish titles from keys. But
//! a stream has only one set of columns and one header, so the layouts must agree:
//!
//! - The columns are chosen by the first index that finds keys of its type, other than plain text.
//! - The data starts at the first line that has a key for any index, so that no key is dropped as a
//!   title.

use super::json_form::{JsonForm, format_paths};
use super::layout::{Layout, Structure};
use super::locate::{Located, json_paths, locate};
use super::options::{IndexTraits, InputOptions};
use super::preamble::has_convincing_key;
use super::sample::{MAX_SAMPLE_BYTES, Sample};
use super::table::SampleTable;
use crate::Schema;
use crate::engine::json::Path;
use crate::engine::rows::{Fields, KeyLocation, Purpose};
use crate::engine::text::{Delimiter, LineEnds};

/// What can be detected about a stream without knowing the key type.
struct StreamSniffer<'a> {
    sample: Sample<'a>,
    options: &'a InputOptions,
    json_paths: Option<Fields<Path>>,
    json_form: Option<JsonForm>,
}

/// Returns one layout for each of `indexes`, given the stream's sample.
pub(super) fn detect_layouts(
    sample: Sample<'_>,
    options: &InputOptions,
    indexes: &[IndexTraits],
) -> Result<Vec<Layout>, String> {
    // There may be hundreds of indexes, but only a few kinds of them.
    let mut distinct = Vec::new();
    let mut positions = Vec::new();
    for index in indexes {
        positions.push(distinct.iter().position(|other| other == index).unwrap_or_else(|| {
            distinct.push(*index);
            distinct.len() - 1
        }));
    }
    let layouts = detect_distinct_layouts(sample, options, &distinct)?;
    Ok(positions.into_iter().map(|position| layouts[position].clone()).collect())
}

fn detect_distinct_layouts(
    sample: Sample<'_>,
    options: &InputOptions,
    indexes: &[IndexTraits],
) -> Result<Vec<Layout>, String> {
    let text = sample.text;
    if options.has_field()
        && text.len() >= MAX_SAMPLE_BYTES
        && sample.first_row_start() == text.len()
    {
        return Err("cannot detect the columns: the first 256 MiB contain no rows".into());
    }
    let json_paths = if options.has_field() { json_paths(options, text) } else { None };
    let may_be_json = options.delimiter.is_none() && !options.is_free_text();
    let json_form = if may_be_json { JsonForm::detect(sample, json_paths.is_some()) } else { None };
    let sniffer = StreamSniffer { sample, options, json_paths, json_form };
    if let [index] = *indexes {
        return Ok(vec![sniffer.layout(index, sniffer.locate(index.schema)?)]);
    }

    let located = sniffer.locate_for_all(indexes)?;
    let mut layouts: Vec<Layout> =
        indexes.iter().map(|&index| sniffer.layout(index, located.clone())).collect();
    let by_first_key = |layout: &&Layout| (!sniffer.has_key(layout), layout.dialect.preamble.len());
    let leader = layouts.iter().min_by_key(by_first_key).expect("there is at least one index");
    let preamble = leader.dialect.preamble.clone();
    let guessed_headers = leader.guessed_headers.clone();
    let doubtful_header = leader.doubtful_header.clone();
    let header_width = leader.header_width;
    for layout in &mut layouts {
        layout.dialect.preamble.clone_from(&preamble);
        layout.guessed_headers.clone_from(&guessed_headers);
        layout.doubtful_header.clone_from(&doubtful_header);
        layout.header_width = header_width;
    }
    Ok(layouts)
}

/// Returns placeholder layouts for lines that must be answered at once, although sniffing them
/// failed. Those lines are bad rows in the placeholder layouts too. Returns `None` if a column is
/// selected by number.
pub(super) fn placeholder_layouts(
    line_ends: LineEnds,
    options: &InputOptions,
    indexes: &[IndexTraits],
) -> Option<Vec<Layout>> {
    let sample = Sample::new(b"", line_ends, options);
    let location = if options.has_field() {
        KeyLocation::Json(json_paths(options, b"")?)
    } else {
        KeyLocation::Line
    };
    let located = Located::whole(sample, location);
    let layout_for = |&index| stream_layout(sample, options, index, located.clone());
    Some(indexes.iter().map(layout_for).collect())
}

fn stream_layout(
    sample: Sample<'_>,
    options: &InputOptions,
    index: IndexTraits,
    located: Located<'_>,
) -> Layout {
    let mut layout = Layout::new(sample, options, index.schema, Purpose::Stream, located);
    layout.dialect.separates_fields = index.separates_fields;
    layout
}

impl<'a> StreamSniffer<'a> {
    /// Returns whether whole lines are looked up as text. Even lines of JSON may be text keys, so
    /// JSON input is then an error only if no key is found.
    fn may_be_text(&self, schema: Schema) -> bool {
        !self.options.has_field() && !schema.key_type().is_typed()
    }

    fn locate(&self, schema: Schema) -> Result<Located<'a>, String> {
        let Self { sample, options, .. } = *self;
        match (self.json_form, &self.json_paths) {
            (Some(JsonForm::Document), _) if !self.may_be_text(schema) => {
                Err(JsonForm::NOT_LINE_BASED_MESSAGE.into())
            }
            (Some(JsonForm::Lines), Some(paths)) => {
                Ok(Located::whole(sample, KeyLocation::Json(paths.clone())))
            }
            (Some(JsonForm::Lines), None) if options.has_field() => {
                Err(JsonForm::Lines.field_required_message(sample))
            }
            _ => locate(sample, options, Some(schema)),
        }
    }

    /// Locates the fields using the first schema, other than plain text, for which the sample has a
    /// key. If there is none, locating must succeed for every schema.
    fn locate_for_all(&self, indexes: &[IndexTraits]) -> Result<Located<'a>, String> {
        let mut choices: Vec<_> = indexes.iter().map(|index| self.locate(index.schema)).collect();
        let finds_typed_key = |(&index, choice): (&IndexTraits, &Result<Located<'a>, String>)| {
            let Ok(located) = choice else { return false };
            index.schema.key_type().is_typed() && self.has_key(&self.layout(index, located.clone()))
        };
        let confirmed = indexes.iter().zip(&choices).position(finds_typed_key);
        let chosen = confirmed.or_else(|| choices.iter().position(Result::is_err));
        // Only fingerprints make `locate` allow for keys that span lines.
        let has_fingerprints = |index: &IndexTraits| index.schema.fingerprint_bits().is_some();
        let chosen = chosen.or_else(|| indexes.iter().position(has_fingerprints));
        choices.swap_remove(chosen.unwrap_or(0))
    }

    fn has_key(&self, layout: &Layout) -> bool {
        let table = SampleTable::new(self.sample, layout.dialect.splitter.delimiter);
        table.rows.iter().any(|row| has_convincing_key(&layout.dialect, row.text))
    }

    fn layout(&self, index: IndexTraits, located: Located<'a>) -> Layout {
        let mut layout = stream_layout(self.sample, self.options, index, located);
        if let Some(form) = self.json_form.filter(|_| self.may_be_text(index.schema)) {
            let json_fields = format_paths(&form.paths(self.sample));
            layout.ignored_structure = Some(Structure::Json { form, json_fields });
        }
        debug_assert!(
            layout.dialect.location != KeyLocation::Line
                || layout.dialect.splitter.delimiter == Delimiter::None
        );
        layout
    }
}
