//! The layout of an input: where its keys are, which lines precede the data, and which lines are
//! comments.
//!
//! An input is either a *list*, from which an index is built, or a *stream*, which a query filters.

use super::census::Census;
use super::columns::{RivalDelimiter, detect_table};
use super::header::names_in_comment;
use super::json_form::{JsonForm, format_paths};
use super::locate::Located;
use super::options::InputOptions;
use super::preamble::{Preamble, has_convincing_key};
use super::sample::{Excerpt, Sample};
use super::table::{SampleRow, SampleTable};
use crate::engine::rows::comments::{CommentRule, Comments, has_space_after_hash};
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

/// How to parse an input for one key schema, and what to tell the user about the guesses made.
#[derive(Clone, Debug)]
pub struct Layout {
    pub dialect: Dialect,
    /// The number of fields in the header, if it names the columns of a table.
    pub header_width: Option<usize>,
    /// The name of each value column, from the header or the JSON path. A name may be empty.
    pub value_names: Vec<String>,
    /// The line number and text of each line that was guessed to be a title or a header.
    pub guessed_headers: Vec<(u64, Vec<u8>)>,
    /// The line number and text of the first such line that could be data.
    pub doubtful_header: Option<(u64, Vec<u8>)>,
    /// The structure that the lines appear to have, if they are nevertheless read whole as text.
    pub ignored_structure: Option<Structure>,
    /// The indicators among the keys of a list that is read as text, if the user named no type.
    pub census: Census,
    pub warning: Option<LayoutWarning>,
    /// Whether at least one row confirms the layout. Until one does, a live stream waits for more
    /// input.
    pub(super) is_confirmed: bool,
}

/// The apparent structure of lines that are read whole.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Structure {
    /// A table. `columns` is its first row, formatted for a message.
    Table { delimiter: Delimiter, columns: String },
    /// JSON. `json_fields` lists its paths, formatted for a message.
    Json { form: JsonForm, json_fields: String },
}

/// A reason to suspect that keys or values are being read from the wrong place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LayoutWarning {
    AmbiguousDelimiter(RivalDelimiter),
    /// The key column should contain host names, but none of them has a dot.
    NoDots {
        example: Vec<u8>,
    },
    /// No row of the sample has a value at one of the JSON paths selected for values.
    NoValues {
        path: String,
        json_fields: String,
    },
}

/// The error for an input that cannot be read with the given options. It includes an excerpt, so
/// that the caller can look for options to suggest.
#[derive(Debug, thiserror::Error)]
#[error("{name}: {reason}")]
pub struct LayoutError {
    pub name: String,
    pub reason: String,
    pub excerpt: Excerpt,
    /// The input options that would fix the error, if they are known.
    pub suggested_options: Option<Box<InputOptions>>,
}

impl Layout {
    /// Detects the rest of the layout, once the fields have been located.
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
            matcher: options.matcher.for_key_type(schema.key_type()),
            end_is_size: options.end_is_size,
            skips_other_types: options.skips_other_types,
            ..Dialect::lines(schema)
        };
        dialect.comments = comment_rules(&dialect, sample, options);
        add_row_widths(&mut dialect, sample, options, located.header.as_ref());

        let is_named = located.header.is_some();
        let is_delimiter_known =
            !options.has_field() || options.delimiter.is_some() || is_named || dialect.is_json();
        let preamble = Preamble::find(sample, &dialect, options, located.header);
        dialect.preamble = preamble.kinds;
        dialect.decoration = preamble.decoration;

        let reads_lines_as_text = dialect.location == KeyLocation::Line
            && !dialect.matcher.is_search()
            && !schema.key_type().is_typed();
        let numbered = |row: &SampleRow<'_>| {
            (1 + LineEnds::Any.count(&sample.text[..row.span.start]), row.text.to_vec())
        };
        let ignored_structure = if reads_lines_as_text {
            detect_table(sample, options.delimiter)
                .map(|(delimiter, columns)| Structure::Table { delimiter, columns })
        } else {
            None
        };
        let warning = located
            .rival_delimiter
            .map(LayoutWarning::AmbiguousDelimiter)
            .or_else(|| no_dots_warning(&dialect, &preamble.rows))
            .or_else(|| no_values_warning(&dialect, &preamble.rows));
        let is_confirmed = preamble
            .rows
            .iter()
            .any(|row| is_delimiter_known || has_convincing_key(&dialect, row.text));
        let is_unconfirmed_text = dialect.is_list()
            && options.key_type.is_none()
            && dialect.key_type() == KeyType::Text
            && !dialect.matcher.is_search();
        let census = if is_unconfirmed_text {
            Census::of(&dialect, preamble.rows.iter().map(|row| row.text))
        } else {
            Census::default()
        };
        let header = preamble.header.as_ref();
        Self {
            header_width: header.and_then(|header| header_width(&dialect, header, is_named)),
            value_names: value_names(&dialect, options, header),
            guessed_headers: preamble.guessed_headers.iter().map(numbered).collect(),
            doubtful_header: preamble.doubtful_header.as_ref().map(numbered),
            ignored_structure,
            census,
            warning,
            is_confirmed,
            dialect,
        }
    }
}

/// Chooses the rules for recognizing comments. If any line could be a key, no line is dropped on a
/// guess.
fn comment_rules(dialect: &Dialect, sample: Sample<'_>, options: &InputOptions) -> Comments {
    use CommentRule::{Always, IfKeyless, IfTooFewFields, Never, UnlessHashtagRow};
    if options.no_comments {
        return Comments::default();
    }
    let is_list = dialect.is_list();
    let is_extracted_list = is_list && matches!(dialect.matcher, Matcher::Extract(_));
    let is_drop_requested = options.drops_comments;
    let (hash, other_markers) = if dialect.has_typed_cells() {
        (UnlessHashtagRow, if is_list || is_drop_requested { IfKeyless } else { Never })
    } else if is_drop_requested {
        (Always, Always)
    } else if is_extracted_list {
        (UnlessHashtagRow, Always)
    } else if options.keeps_comments {
        (Always, Never)
    } else if dialect.key_type().is_exact() || dialect.is_free_text() {
        (Never, Never)
    } else if dialect.is_json() {
        (IfKeyless, if is_list { IfKeyless } else { Never })
    } else {
        (IfTooFewFields, Never)
    };
    let is_detected_text = dialect.is_type_detected() && dialect.key_type() == KeyType::Text;
    let may_keep_comments = match dialect.matcher {
        Matcher::Whole => is_detected_text && !dialect.is_json(),
        Matcher::Anywhere => is_list && dialect.is_free_text(),
        Matcher::Extract(_) | Matcher::Literal(_) => false,
    };
    let drops_trailing = is_drop_requested || is_extracted_list || dialect.has_typed_cells();
    Comments {
        hash: if sample.has_fields_marker { Always } else { hash },
        other_markers,
        row_width: None,
        keyed_row_width: None,
        strips_trailing: drops_trailing && dialect.location == KeyLocation::Line,
        warns_about_kept: may_keep_comments && !is_drop_requested,
    }
}

/// Tells the comment rules how wide a row is, if the first column of a table may contain data that
/// starts with a comment marker.
fn add_row_widths(
    dialect: &mut Dialect,
    sample: Sample<'_>,
    options: &InputOptions,
    header: Option<&SampleRow<'_>>,
) {
    let KeyLocation::Columns(columns) = &dialect.location else { return };
    let has_explicit_comment_rule = options.drops_comments
        || options.keeps_comments
        || options.no_comments
        || sample.has_fields_marker;
    let key_columns = &columns.fields.key;
    if has_explicit_comment_rule || key_columns.iter().all(|&column| column == 0) {
        return;
    }
    let width = row_width(dialect, sample, header);
    if !dialect.is_list() && !key_columns.contains(&0) {
        dialect.comments.row_width = width;
    }
    // Spaces and colons occur in any comment, so on their own they do not make it look like a row.
    if header.is_some() || !dialect.splitter.delimiter.is_weak() {
        dialect.comments.keyed_row_width = width;
    }
}

/// Returns the number of fields in a data row.
fn row_width(
    dialect: &Dialect,
    sample: Sample<'_>,
    header: Option<&SampleRow<'_>>,
) -> Option<usize> {
    let start = header.map_or(0, |header| header.span.end);
    let rows = SampleTable::starting_at(sample, dialect.splitter.delimiter, start);
    // If every row starts with `#`, they were all ignored as comments, so measure those instead.
    let tagged_rows = || {
        SampleTable::filtered(sample, dialect.splitter, start, |row, _| {
            !has_space_after_hash(row.text)
        })
    };
    let common_width = |table: &SampleTable<'_>| table.most_common_width().map(|(width, _)| width);
    header
        .map(|header| header.width)
        .or_else(|| common_width(&rows))
        .or_else(|| common_width(&tagged_rows()))
}

/// Returns the width of the header if rows can be expected to match it. A guessed header may really
/// be a title, whose width means nothing.
fn header_width(dialect: &Dialect, header: &SampleRow<'_>, is_named: bool) -> Option<usize> {
    let KeyLocation::Columns(columns) = &dialect.location else { return None };
    let has_key_column =
        header.width > 1 && columns.fields.key.iter().all(|&column| column < header.width);
    // The last column of a whitespace-delimited table is often free text with any number of words.
    let is_delimited = matches!(dialect.splitter.delimiter, Delimiter::Byte(_));
    (is_delimited && (is_named || has_key_column)).then_some(header.width)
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

/// Returns a warning if no host name in the key column of a list contains a dot.
fn no_dots_warning(dialect: &Dialect, rows: &[SampleRow<'_>]) -> Option<LayoutWarning> {
    let is_column_of_hosts = dialect.is_list()
        && dialect.key_type().is_host_name()
        && !dialect.matcher.is_search()
        && matches!(dialect.location, KeyLocation::Columns(_));
    if !is_column_of_hosts || rows.iter().any(|row| has_convincing_key(dialect, row.text)) {
        return None;
    }
    let example = dialect.key_cell(rows.first()?.text)?;
    dialect.schema.accepts(example).then(|| LayoutWarning::NoDots { example: example.to_vec() })
}

/// Returns a warning if a JSON value path matches nothing in the sample. A row may omit a value, so
/// a misspelled path would otherwise go unnoticed.
fn no_values_warning(dialect: &Dialect, rows: &[SampleRow<'_>]) -> Option<LayoutWarning> {
    let KeyLocation::Json(fields) = &dialect.location else { return None };
    if fields.values.is_empty() {
        return None;
    }
    let mut has_entry = false;
    let mut is_seen = vec![false; fields.values.len()];
    let mut buffer = Entry::default();
    for row in rows {
        rows::visit_entries(dialect, row.text, &mut buffer, |entry| {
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
