//! The layout of a stream, for each of the lists that it is filtered by.
//!
//! A list's type helps to choose the delimiter and to tell titles from keys, but a stream has only
//! one set of columns and one header. So the list that is surest of its keys chooses the columns.
//! And the rows begin at the first line that any list has a key in, so that none is lost as a title.

use super::json_form::{JsonForm, format_paths};
use super::layout::{Layout, Structure};
use super::locate::{Located, json_paths, locate};
use super::options::InputOptions;
use super::preamble::has_convincing_key;
use super::sample::{MAX_SAMPLE_BYTES, Sample};
use super::table::SampleTable;
use crate::Schema;
use crate::engine::json::Path;
use crate::engine::rows::{Fields, KeyLocation, Purpose};
use crate::engine::text::{Delimiter, LineEnds};

/// All that can be told of a stream without a list.
struct Sniffed<'a> {
    sample: Sample<'a>,
    options: &'a InputOptions,
    json_paths: Option<Fields<Path>>,
    json_form: Option<JsonForm>,
}

pub(super) fn layouts_of(
    text: &[u8],
    line_ends: LineEnds,
    options: &InputOptions,
    schemas: &[Schema],
) -> Result<Vec<Layout>, String> {
    let sample = Sample::new(text, line_ends, options);
    if options.has_field()
        && text.len() >= MAX_SAMPLE_BYTES
        && sample.first_row_start() == text.len()
    {
        return Err("no row comes in its first 256 MiB to find the columns by".into());
    }
    let json_paths = if options.has_field() { json_paths(options, text) } else { None };
    let may_be_json = options.delimiter.is_none() && !options.is_free_text();
    let json_form = if may_be_json { JsonForm::of(sample, json_paths.is_some()) } else { None };
    let sniffed = Sniffed { sample, options, json_paths, json_form };
    if let [schema] = *schemas {
        return Ok(vec![sniffed.layout(schema, sniffed.locate(schema)?)]);
    }

    let located = sniffed.locate_for_all(schemas)?;
    let mut layouts: Vec<Layout> =
        schemas.iter().map(|&schema| sniffed.layout(schema, located.clone())).collect();
    let by_first_key = |layout: &&Layout| (!sniffed.has_key(layout), layout.dialect.preamble.len());
    let leader = layouts.iter().min_by_key(by_first_key).expect("there is a list");
    let preamble = leader.dialect.preamble.clone();
    let guessed_headers = leader.guessed_headers.clone();
    let header_width = leader.header_width;
    for layout in &mut layouts {
        layout.dialect.preamble.clone_from(&preamble);
        layout.guessed_headers.clone_from(&guessed_headers);
        layout.header_width = header_width;
    }
    Ok(layouts)
}

/// Layouts for lines that cannot wait, and that show no way to read them. Such a line is bad in
/// these too. There are none for columns that are given by number.
pub(super) fn stand_ins(
    line_ends: LineEnds,
    options: &InputOptions,
    schemas: &[Schema],
) -> Option<Vec<Layout>> {
    let sample = Sample::new(b"", line_ends, options);
    let location = if options.has_field() {
        KeyLocation::Json(json_paths(options, b"")?)
    } else {
        KeyLocation::Line
    };
    let located = Located::whole(sample, location);
    let layout_for =
        |&schema| Layout::new(sample, options, schema, Purpose::Stream, located.clone());
    Some(schemas.iter().map(layout_for).collect())
}

impl<'a> Sniffed<'a> {
    /// Lines of JSON may be keys of text, so there it is an error only if none is found.
    fn may_be_text(&self, schema: Schema) -> bool {
        !self.options.has_field() && !schema.key_type().is_typed()
    }

    fn locate(&self, schema: Schema) -> Result<Located<'a>, String> {
        let Self { sample, options, .. } = *self;
        match (self.json_form, &self.json_paths) {
            (Some(JsonForm::Document), _) if !self.may_be_text(schema) => {
                Err(JsonForm::NOT_LINE_BASED.into())
            }
            (Some(JsonForm::Lines), Some(paths)) => {
                Ok(Located::whole(sample, KeyLocation::Json(paths.clone())))
            }
            (Some(JsonForm::Lines), None) if options.has_field() => {
                Err(JsonForm::Lines.ask_for_member(sample))
            }
            _ => locate(sample, options, Some(schema)),
        }
    }

    /// Goes by the first list that finds keys of a type. If none does, every list must be content.
    fn locate_for_all(&self, schemas: &[Schema]) -> Result<Located<'a>, String> {
        let mut choices: Vec<_> = schemas.iter().map(|&schema| self.locate(schema)).collect();
        let is_proved = |(&schema, choice): (&Schema, &Result<Located<'a>, String>)| {
            let Ok(located) = choice else { return false };
            schema.key_type().is_typed() && self.has_key(&self.layout(schema, located.clone()))
        };
        let proved = schemas.iter().zip(&choices).position(is_proved);
        let chosen = proved.or_else(|| choices.iter().position(Result::is_err));
        choices.swap_remove(chosen.unwrap_or(0))
    }

    fn has_key(&self, layout: &Layout) -> bool {
        let table = SampleTable::new(self.sample, layout.dialect.splitter.delimiter);
        table.rows.iter().any(|row| has_convincing_key(&layout.dialect, row.text))
    }

    fn layout(&self, schema: Schema, located: Located<'a>) -> Layout {
        let mut layout = Layout::new(self.sample, self.options, schema, Purpose::Stream, located);
        if let Some(form) = self.json_form.filter(|_| self.may_be_text(schema)) {
            let json_fields = format_paths(&form.paths(self.sample));
            layout.unread_structure = Some(Structure::Json { form, json_fields });
        }
        debug_assert!(
            layout.dialect.location != KeyLocation::Line
                || layout.dialect.splitter.delimiter == Delimiter::None
        );
        layout
    }
}
