//! How one input is laid out: where its keys are, what stands above them, and what is a comment.

use std::ops::Range;

use anyhow::{Result, anyhow, bail};
use sortedfind::{KeyType, Schema};

use super::preamble::{preamble_length, shows_key};
use super::reading::Reading;
use super::sample::{self, PREAMBLE_ROWS, Sample};
use super::source::{self, Located};
use super::table::{Row, Table};
use super::{columns, names};
use crate::input::cell::{bare, is_comment, is_footer, is_rule, is_typed};
use crate::input::comments::{Comments, When, after_fields_mark};
use crate::input::{Chunk, Delimiter, Ends, Format, Input, Source, json};
use crate::output::quoted;

pub const ARRAY_ADVICE: &str =
    "it is one JSON array, which cannot be filtered by lines; make lines of it with `jq -c '.[]'`";

#[derive(Debug)]
pub struct Layout {
    pub format: Format,
    /// All that stands above the keys, and the places in it of the header row and of comments.
    pub preamble: Chunk,
    pub header: Option<Range<u32>>,
    pub comments: Vec<Range<u32>>,
    /// What the header or the JSON calls each column of values, or nothing.
    pub value_names: Vec<String>,
    /// The line number and shown text of each row that was taken for a title or header unasked.
    pub presumed: Vec<(u64, String)>,
    /// For lines that are read whole as text but look like a table, how it would be cut.
    pub overlooked: Option<(Delimiter, String)>,
    pub may_be_array: bool,
    /// A warning that the keys may have been cut wrongly.
    pub doubt: Option<String>,
    /// What to add to any error or warning.
    pub hint: String,
    /// Where the keys begin in the sample.
    body: usize,
    /// Whether the sample was enough to judge by.
    is_sure: bool,
}

impl Layout {
    /// Settles the layout of a list, and moves past any titles and header. `guessed` says that the
    /// type was detected, and was not asked for.
    pub fn of_list(
        input: &mut Input,
        reading: &Reading,
        schema: Schema,
        guessed: bool,
    ) -> Result<Self> {
        sample::fill(input)?;
        Self::settle(input, reading, &Format { is_list: true, guessed, ..Format::lines(schema) })
    }

    /// The same for a stream, from as few rows as will do, since a pipe may be slow to give more.
    pub fn of_stream(input: &mut Input, reading: &Reading, schema: Schema) -> Result<Self> {
        Self::settle(input, reading, &Format::lines(schema))
    }

    fn settle(input: &mut Input, reading: &Reading, base: &Format) -> Result<Self> {
        let base = &Format { is_anywhere: reading.is_anywhere, ..base.clone() };
        loop {
            let sample = Sample::new(input, reading);
            let may_be_array = !base.is_list
                && !reading.is_running_text()
                && reading.members().is_some()
                && json::is_array(sample.text, input.has_ended());
            if may_be_array
                && (is_typed(base.schema.key_type()) || !reading.fields.key.is_empty())
                && starts_json(sample.text)
            {
                bail!("{}: {ARRAY_ADVICE}", input.name);
            }
            let layout = Self::new(sample, reading, base);
            if layout.as_ref().is_ok_and(|layout| layout.is_sure)
                || sample::has_sampled(input, PREAMBLE_ROWS + 2)
            {
                let layout = layout.map_err(|problem| {
                    anyhow!("{}: {problem}{}", input.name, source::json_hint(sample))
                })?;
                let may_be_array = may_be_array && starts_json(sample.text);
                return Ok(Self { may_be_array, preamble: input.skip(layout.body), ..layout });
            }
            input.extend_sample()?;
        }
    }

    fn new(sample: Sample<'_>, reading: &Reading, base: &Format) -> Result<Self, String> {
        let is_empty = Table::new(Delimiter::None, sample, 0, false).rows.is_empty();
        let Located { source, splitter, header: named, doubt } = match is_empty && !sample.is_array
        {
            true => Located {
                source: Source::Line,
                splitter: sample.splitter,
                header: None,
                doubt: None,
            },
            // Where the type was guessed, the delimiter is chosen as it was for the guess.
            false => source::locate(
                sample,
                reading,
                Some(base.schema).filter(|_| !base.guessed && !base.is_anywhere),
            )?,
        };
        let (is_typed, is_json) = (has_typed_cells(base), matches!(source, Source::Json(_)));
        let is_log = reading.is_running_text();
        let is_declared = !is_json && (named.is_some() || reading.header == Some(true));
        let is_drawn = !is_json
            && !is_log
            && base.schema.key_type() != KeyType::Bytes
            && (is_typed || is_declared);
        let comments = comments(base, &source, sample, reading);
        let marked_header =
            named.as_ref().and_then(|header| after_fields_mark(header.text)).map(<[u8]>::to_vec);
        let mut format =
            Format { source, splitter, comments, is_drawn, marked_header, ..base.clone() };

        let is_named =
            |row: &[u8]| named.as_ref().is_some_and(|header| std::ptr::eq(header.text, row));
        let is_aside = |row: &[u8]| format.is_comment(row) && !is_named(row);
        let table = Table::keeping(splitter, sample.text, 0, |row, _| {
            !format.is_blank(row) && !is_aside(row)
        });
        let known = match &named {
            Some(header) => {
                table.rows.iter().take_while(|row| row.span.start <= header.span.start).count()
            }
            None if is_declared => table
                .rows
                .len()
                .min(1 + table.rows.iter().take_while(|row| is_drawn && is_rule(row.text)).count()),
            None => 0,
        };
        let above = match is_typed && !is_json && reading.header != Some(false) {
            true => preamble_length(&format, &table, known, named.is_some()),
            false => {
                known
                    + table.rows[known..]
                        .iter()
                        .take(1)
                        .filter(|row| is_drawn && known > 0 && is_rule(row.text))
                        .count()
            }
        };
        let (preamble, rows) = table.rows.split_at(above);
        format.is_drawn &= is_typed
            || preamble.iter().any(|row| is_rule(row.text))
            || splitter.delimiter == Delimiter::Byte(b'|')
            || rows.last().is_some_and(|row| is_footer(row.text));

        let header = named.as_ref().or(preamble.iter().rfind(|row| !is_rule(row.text)));
        let was_asked = |row: &Row<'_>| {
            (named.is_some() || reading.header.is_some())
                && header.is_some_and(|header| header.span == row.span)
        };
        let presumed = preamble
            .iter()
            .filter(|row| !was_asked(row) && !is_rule(row.text) && !is_comment(row.text));
        let line = |row: &Row<'_>| 1 + Ends::Any.count(&sample.text[..row.span.start]);
        let is_settled = reading.fields.key.is_empty()
            || reading.delimiter.is_some()
            || named.is_some()
            || is_json;
        let body = preamble.iter().chain(header).map(|row| row.span.end).max().unwrap_or(0);
        let narrow = |row: &Row<'_>| row.span.start as u32..row.span.end as u32;
        let is_passed = |row: &[u8], _| {
            (format.is_comment(row) || is_comment(row))
                && header.is_none_or(|header| !std::ptr::eq(header.text, row))
        };
        let comments = Table::keeping(splitter, &sample.text[..body], 0, is_passed)
            .rows
            .iter()
            .map(narrow)
            .collect();
        Ok(Self {
            preamble: Chunk::default(),
            header: header.map(narrow),
            comments,
            value_names: value_names(&format, header, reading),
            presumed: presumed.map(|row| (line(row), quoted(row.text))).collect(),
            overlooked: (!is_typed && !is_log && matches!(format.source, Source::Line))
                .then(|| columns::overlooked(sample, reading.delimiter))
                .flatten(),
            may_be_array: false,
            doubt: doubt.or_else(|| lacks_dots(&format, rows)),
            hint: if is_json || is_log { String::new() } else { source::json_hint(sample) },
            body,
            is_sure: rows.iter().any(|row| is_settled || shows_key(&format, row.text)),
            format,
        })
    }
}

/// Whether a cell that is not meant as a key can be told from one that is.
fn has_typed_cells(format: &Format) -> bool {
    is_typed(format.schema.key_type()) && !format.is_anywhere
}

/// Whether a text that may be a JSON array has gone far enough to be nothing else, as `[::1]` is.
fn starts_json(text: &[u8]) -> bool {
    matches!(text.trim_ascii_start()[1..].trim_ascii_start(), [] | [b'"' | b'{' | b']', ..])
        || json::is_array(text, true)
}

fn comments(base: &Format, source: &Source, sample: Sample<'_>, reading: &Reading) -> Comments {
    let (key_type, is_asked) = (base.schema.key_type(), reading.drops_comments);
    let (hash, others) = match has_typed_cells(base) {
        true => {
            (When::Untagged, if base.is_list || is_asked { When::Keyless } else { When::Never })
        }
        false if is_asked => (When::Always, When::Always),
        false if reading.keeps_comments => (When::Always, When::Never),
        false if key_type == KeyType::Bytes => (When::Never, When::Never),
        false if reading.is_running_text() => (When::Never, When::Never),
        false if matches!(source, Source::Json(_)) => {
            (When::Keyless, if base.is_list { When::Keyless } else { When::Never })
        }
        // `#` begins a text key like any other.
        false => (When::Short, When::Never),
    };
    Comments {
        hash: if sample.has_fields_mark { When::Always } else { hash },
        others,
        trailing: matches!(source, Source::Line) && (is_asked || has_typed_cells(base)),
        are_watched: base.guessed
            && key_type == KeyType::Text
            && !is_asked
            && !matches!(source, Source::Json(_)),
    }
}

fn value_names(format: &Format, header: Option<&Row<'_>>, reading: &Reading) -> Vec<String> {
    match &format.source {
        Source::Json(picked) => picked.values.clone(),
        Source::Columns(picked, _) => {
            let text =
                header.map(|header| names::uncommented(header.text, "").unwrap_or(header.text));
            let name = |&column: &usize| {
                Some(bare(format.splitter.fields(text?).nth(column)?, KeyType::Text))
            };
            picked
                .values
                .iter()
                .map(|column| {
                    String::from_utf8_lossy(&name(column).unwrap_or_default()).into_owned()
                })
                .collect()
        }
        Source::Line => vec![String::new(); reading.fields.values.len()],
    }
}

fn lacks_dots(format: &Format, rows: &[Row<'_>]) -> Option<String> {
    let is_column = format.is_list
        && !format.is_anywhere
        && format.schema.key_type() == KeyType::Domain
        && matches!(format.source, Source::Columns(..));
    let cell = format.cell(
        rows.first()
            .filter(|_| is_column && !rows.iter().any(|row| shows_key(format, row.text)))?
            .text,
    )?;
    format.schema.accepts(cell).then(|| {
        format!(
            "no name has a dot, as in {}, so this may be the wrong column; check --field",
            quoted(cell)
        )
    })
}
