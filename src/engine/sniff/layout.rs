//! How one input is laid out: where its keys are, what stands above them, and what is a comment.

use super::columns::{RivalDelimiter, overlooked_table};
use super::header::names_in_comment;
use super::json_form::{JsonForm, format_paths};
use super::locate::Located;
use super::options::InputOptions;
use super::preamble::{Preamble, has_convincing_key};
use super::sample::{Excerpt, Sample};
use super::table::{SampleRow, SampleTable};
use crate::engine::rows::comments::{CommentRule, Comments, has_blank_after_hash};
use crate::engine::rows::{Dialect, Entry, KeyLocation, Matcher, Purpose};
use crate::engine::text::cell::trim_key;
use crate::engine::text::{Delimiter, LineEnds};
use crate::engine::{json, rows};
use crate::{KeyType, Schema};

/// An input, and everything that was detected about it.
#[derive(Debug)]
pub struct SniffedInput {
    /// The input's name in messages.
    pub name: String,
    /// A list has one layout. A stream has one for each index that it is filtered by, and they all
    /// have the same splitter, key location and preamble.
    pub layouts: Vec<Layout>,
    /// The text on which other input options can be tried.
    pub excerpt: Excerpt,
}

impl SniffedInput {
    /// Returns the first layout, which represents them all as far as columns and headers go.
    pub fn layout(&self) -> &Layout {
        &self.layouts[0]
    }
}

#[derive(Debug)]
pub struct Layout {
    pub dialect: Dialect,
    /// The fields in a header that names the columns of a table.
    pub header_width: Option<usize>,
    /// What the header or the JSON calls each column of values. A name may be empty.
    pub value_names: Vec<String>,
    /// The number and text of each line that was taken for a title or header unasked.
    pub guessed_headers: Vec<(u64, Vec<u8>)>,
    /// What lines seem to be that are read whole.
    pub unread_structure: Option<Structure>,
    pub warning: Option<LayoutWarning>,
    /// Whether some row has shown the guesses to work. If not, a live stream waits for more.
    pub(super) is_confirmed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Structure {
    /// `columns` shows its first row, for a message.
    Table { delimiter: Delimiter, columns: String },
    /// `json_fields` shows its paths, for a message.
    Json { form: JsonForm, json_fields: String },
}

/// A reason to think that the keys or their values may have been cut wrongly.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LayoutWarning {
    AmbiguousDelimiter(RivalDelimiter),
    /// A column of host names has none with a dot.
    NoDots {
        example: Vec<u8>,
    },
    /// No row of the sample has anything at a path that values are to come from.
    NoValues {
        path: String,
        json_fields: String,
    },
}

/// An input that cannot be read as the flags say. Advice may be sought on its excerpt.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {reason}")]
pub struct LayoutError {
    pub name: String,
    pub reason: String,
    pub excerpt: Excerpt,
    /// The reading that would settle it, if that is known.
    pub remedy: Option<Box<InputOptions>>,
}

impl Layout {
    /// Sniffs all that is left once the fields have been located.
    pub(super) fn new(
        sample: Sample<'_>,
        options: &InputOptions,
        schema: Schema,
        purpose: Purpose,
        located: Located<'_>,
    ) -> Self {
        let mut dialect = Dialect {
            purpose,
            splitter: located.splitter,
            location: located.location,
            matcher: options.matcher.clone(),
            ..Dialect::lines(schema)
        };
        dialect.comments = comments(&dialect, sample, options);
        dialect.comments.row_width = row_width(&dialect, sample, options, located.header.as_ref());

        let is_named = located.header.is_some();
        let is_given =
            !options.has_field() || options.delimiter.is_some() || is_named || dialect.is_json();
        let preamble = Preamble::find(sample.text, &dialect, options, located.header);
        dialect.preamble = preamble.kinds;
        dialect.decoration = preamble.decoration;

        let reads_lines_as_text = dialect.location == KeyLocation::Line
            && !dialect.matcher.searches()
            && !schema.key_type().is_typed();
        let line_of = |row: &SampleRow<'_>| 1 + LineEnds::Any.count(&sample.text[..row.span.start]);
        Self {
            header_width: preamble
                .header
                .as_ref()
                .and_then(|header| header_width(&dialect, header, is_named)),
            value_names: value_names(&dialect, options, preamble.header.as_ref()),
            guessed_headers: preamble
                .guessed_headers
                .iter()
                .map(|row| (line_of(row), row.text.to_vec()))
                .collect(),
            unread_structure: if reads_lines_as_text {
                overlooked_table(sample, options.delimiter)
                    .map(|(delimiter, columns)| Structure::Table { delimiter, columns })
            } else {
                None
            },
            warning: located
                .rival_delimiter
                .map(LayoutWarning::AmbiguousDelimiter)
                .or_else(|| lack_of_dots(&dialect, &preamble.rows))
                .or_else(|| lack_of_values(&dialect, &preamble.rows)),
            is_confirmed: preamble
                .rows
                .iter()
                .any(|row| is_given || has_convincing_key(&dialect, row.text)),
            dialect,
        }
    }
}

/// Which lines are comments. Where any line could be a key, none is dropped on a guess.
fn comments(dialect: &Dialect, sample: Sample<'_>, options: &InputOptions) -> Comments {
    use CommentRule::{Always, IfKeyless, IfShort, Never, UnlessTagged};
    let is_list = dialect.is_list();
    let is_extracted_list = is_list && matches!(dialect.matcher, Matcher::Extract(_));
    let is_asked = options.drops_comments;
    let (hash, other_marks) = if dialect.has_typed_cells() {
        (UnlessTagged, if is_list || is_asked { IfKeyless } else { Never })
    } else if is_asked {
        (Always, Always)
    } else if is_extracted_list {
        (UnlessTagged, Always)
    } else if options.keeps_comments {
        (Always, Never)
    } else if dialect.key_type().is_exact() || dialect.is_free_text() {
        (Never, Never)
    } else if dialect.is_json() {
        (IfKeyless, if is_list { IfKeyless } else { Never })
    } else {
        (IfShort, Never)
    };
    let is_detected_text = dialect.is_type_detected() && dialect.key_type() == KeyType::Text;
    let may_keep_comments = match dialect.matcher {
        Matcher::Whole => is_detected_text && !dialect.is_json(),
        Matcher::Anywhere => is_list && dialect.is_free_text(),
        Matcher::Extract(_) => false,
    };
    let drops_trailing = is_asked || is_extracted_list || dialect.has_typed_cells();
    Comments {
        hash: if sample.has_fields_marker { Always } else { hash },
        other_marks,
        row_width: None,
        are_trailing_dropped: drops_trailing && dialect.location == KeyLocation::Line,
        are_watched: may_keep_comments && !is_asked,
    }
}

/// The rows' number of fields, in a stream whose first column may begin with `#` as data does.
fn row_width(
    dialect: &Dialect,
    sample: Sample<'_>,
    options: &InputOptions,
    header: Option<&SampleRow<'_>>,
) -> Option<usize> {
    let KeyLocation::Columns(columns) = &dialect.location else { return None };
    let is_key_later = columns.fields.key.iter().all(|&column| column > 0);
    let is_settled = options.drops_comments || options.keeps_comments || sample.has_fields_marker;
    if dialect.is_list() || !is_key_later || is_settled {
        return None;
    }
    let start = header.map_or(0, |header| header.span.end);
    let rows = SampleTable::below(sample, dialect.splitter.delimiter, start);
    // Every row may begin with `#`.
    let tagged_rows = || {
        SampleTable::keeping(dialect.splitter, sample.text, start, |row, _| {
            !has_blank_after_hash(row.text)
        })
    };
    let usual = |table: &SampleTable<'_>| table.usual_width().map(|(width, _)| width);
    header.map(|header| header.width).or_else(|| usual(&rows)).or_else(|| usual(&tagged_rows()))
}

/// A row that was only presumed to be the header may be a title, which has no width to keep to.
fn header_width(dialect: &Dialect, header: &SampleRow<'_>, is_named: bool) -> Option<usize> {
    let KeyLocation::Columns(columns) = &dialect.location else { return None };
    let has_key_s_column =
        header.width > 1 && columns.fields.key.iter().all(|&column| column < header.width);
    // The last column of a table in spaces is often free text, with any number of words.
    let is_delimited = matches!(dialect.splitter.delimiter, Delimiter::Byte(_));
    (is_delimited && (is_named || has_key_s_column)).then_some(header.width)
}

fn value_names(
    dialect: &Dialect,
    options: &InputOptions,
    header: Option<&SampleRow<'_>>,
) -> Vec<String> {
    let name_of_column = |&column: &usize| {
        let header = header?.text;
        let name =
            dialect.splitter.fields(names_in_comment(header, "").unwrap_or(header)).nth(column)?;
        Some(String::from_utf8_lossy(&trim_key(name, KeyType::Text)).into_owned())
    };
    match &dialect.location {
        KeyLocation::Json(paths) => paths.values.iter().map(ToString::to_string).collect(),
        KeyLocation::Columns(columns) => columns
            .fields
            .values
            .iter()
            .map(name_of_column)
            .map(Option::unwrap_or_default)
            .collect(),
        KeyLocation::Line => vec![String::new(); options.fields.values.len()],
    }
}

fn lack_of_dots(dialect: &Dialect, rows: &[SampleRow<'_>]) -> Option<LayoutWarning> {
    let is_column_of_hosts = dialect.is_list()
        && dialect.key_type().is_host_name()
        && !dialect.matcher.searches()
        && matches!(dialect.location, KeyLocation::Columns(_));
    if !is_column_of_hosts || rows.iter().any(|row| has_convincing_key(dialect, row.text)) {
        return None;
    }
    let example = dialect.key_cell(rows.first()?.text)?;
    dialect.schema.accepts(example).then(|| LayoutWarning::NoDots { example: example.to_vec() })
}

/// A row of JSON may lack a value, so a misspelt path makes no bad row.
fn lack_of_values(dialect: &Dialect, rows: &[SampleRow<'_>]) -> Option<LayoutWarning> {
    let KeyLocation::Json(fields) = &dialect.location else { return None };
    if fields.values.is_empty() {
        return None;
    }
    let mut has_entry = false;
    let mut is_seen = vec![false; fields.values.len()];
    let mut room = Entry::default();
    for row in rows {
        rows::visit_entries(dialect, row.text, &mut room, |entry| {
            let Ok(entry) = entry else { return };
            has_entry = true;
            for (is_seen, value) in is_seen.iter_mut().zip(&entry.values) {
                *is_seen |= !value.span.is_empty();
            }
        });
    }
    if !has_entry {
        return None;
    }
    let unseen = is_seen.iter().position(|&is_seen| !is_seen)?;
    let json_fields = format_paths(&json::paths(rows.iter().map(|row| row.text)));
    Some(LayoutWarning::NoValues { path: fields.values[unseen].to_string(), json_fields })
}
