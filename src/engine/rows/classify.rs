//! Decides whether a record is a row, an invalid row, a header, a title, a comment or a blank line.
//!
//! `build` and `query` both rely on [`classify`] for this. The fast path in `plain_lines` bypasses
//! it only for lines that it would classify as a row with one key.

use super::comments::{
    RowOutcome, after_fields_marker, has_comment_marker, is_hashtag_row, looks_like_comment,
    trailing_comment_start,
};
use super::dialect::{Decoration, Dialect, KeyLocation, LineKind, Matcher, RowError};
use super::keys::{add_keys, row_error, try_parse_row};
use super::result::{Anomaly, FoundKeys};
use crate::Schema;
use crate::engine::text::cell::{is_convincing, is_footer, is_horizontal_rule};
use crate::engine::text::{Delimiter, Record};

/// Returns the kind of a record, and adds its keys to `found`. `offset` is the record's offset in
/// the input's text.
///
/// Only a valid row has keys, with one exception. If a line has several JSON entries and one is
/// invalid, the keys of the others are still added.
#[inline]
pub(super) fn classify(
    dialect: &Dialect,
    line: &[u8],
    record: Record,
    offset: u64,
    found: &mut FoundKeys<'_>,
) -> LineKind {
    if let Some(kind) = kind_before_parsing_keys(dialect, line, record, offset, found) {
        return kind;
    }
    let keys_before = found.len();
    let error = add_keys(dialect, line, found);
    let has_keys = found.len() > keys_before;
    match error {
        Some(error) => kind_of_failed_row(dialect, line, error),
        None if has_keys => {
            if dialect.comments.warns_about_kept && has_keys_in_comment(dialect, line, found) {
                found.report_anomaly(Anomaly::KeptComment, line);
            }
            LineKind::Row
        }
        // A record can be valid without having a key: an empty JSON array, or a line of a hosts
        // file with only default names such as `localhost`.
        None if dialect.is_json() => LineKind::Blank,
        None => LineKind::Comment,
    }
}

/// Returns the kind of a record if it can be decided before any key is parsed.
#[inline]
pub(super) fn kind_before_parsing_keys(
    dialect: &Dialect,
    line: &[u8],
    record: Record,
    offset: u64,
    found: &mut FoundKeys<'_>,
) -> Option<LineKind> {
    if let Some(kind) = kind_in_preamble(dialect, offset) {
        return Some(kind);
    }
    if line.is_empty() && dialect.is_blank(line) {
        return Some(LineKind::Blank);
    }
    if record.has_quoted_field
        && (dialect.splitter.may_be_several_rows(line) || may_have_rows_in_key(dialect, line))
    {
        found.report_anomaly(Anomaly::JoinedRows, line);
    }
    if is_comment(dialect, line) || is_in_preamble(dialect, offset) && has_comment_marker(line) {
        if changes_columns(dialect, line) {
            return Some(LineKind::Bad(RowError::ColumnsChanged));
        }
        if dialect.is_list() && could_be_row(dialect, line) {
            found.report_anomaly(Anomaly::DroppedRow, line);
        }
        return Some(LineKind::Comment);
    }
    let is_skipped_decoration = match dialect.decoration {
        Decoration::Never | Decoration::IfKeyless => false,
        Decoration::IfUndelimited => {
            is_decoration(line) && dialect.splitter.fields(line).nth(1).is_none()
        }
        Decoration::Always => is_decoration(line),
    };
    if is_skipped_decoration {
        return Some(LineKind::Title);
    }
    if record.has_unclosed_quote {
        return Some(kind_of_failed_row(dialect, line, RowError::UnclosedQuote));
    }
    None
}

/// Whether a key spans lines that look like separate rows, which stray quotes may have joined. Only
/// an index of fingerprints accepts such a key.
fn may_have_rows_in_key(dialect: &Dialect, record: &[u8]) -> bool {
    let (KeyLocation::Columns(columns), Delimiter::Byte(delimiter), Some(_)) =
        (&dialect.location, dialect.splitter.delimiter, dialect.schema.fingerprint_bits())
    else {
        return false;
    };
    let is_line_break = |byte: &u8| matches!(byte, b'\r' | b'\n');
    let cell = |&column: &usize| dialect.splitter.fields(record).nth(column);
    if !columns.fields.key.iter().filter_map(cell).flatten().any(is_line_break) {
        return false;
    }
    // A single column has no delimiters to compare, but its rows would be single words.
    if !record.contains(&delimiter) {
        return !record.contains(&b' ');
    }
    // In prose, a space follows each comma or semicolon.
    let count_delimiters = |line: &[u8]| {
        let later_fields = line.split(|&byte| byte == delimiter).skip(1);
        later_fields.filter(|field| !field.starts_with(b" ")).count()
    };
    let lines = record.split(is_line_break).filter(|line| !line.is_empty());
    let mut counts = lines.map(count_delimiters);
    let first = counts.next().unwrap_or(0);
    first > 0 && counts.all(|count| count == first)
}

/// Returns the kind of a record that could not be parsed as a row.
#[inline]
pub(super) fn kind_of_failed_row(dialect: &Dialect, line: &[u8], error: RowError) -> LineKind {
    if dialect.is_blank(line) {
        LineKind::Blank
    } else if dialect.decoration == Decoration::IfKeyless && is_decoration(line) {
        LineKind::Title
    } else {
        LineKind::Bad(error)
    }
}

/// Returns the kind of the record at `offset` if it is the header or a title above the first row.
#[inline]
fn kind_in_preamble(dialect: &Dialect, offset: u64) -> Option<LineKind> {
    if !is_in_preamble(dialect, offset) {
        return None;
    }
    dialect.preamble.iter().find(|&&(start, _)| start == offset).map(|&(_, kind)| kind)
}

#[inline]
fn is_in_preamble(dialect: &Dialect, offset: u64) -> bool {
    dialect.preamble.last().is_some_and(|&(last_start, _)| offset <= last_start)
}

/// Whether a line is a comment in this dialect. Some comment rules ask whether the line has a key.
/// A key that parses only with a wider schema counts as one.
#[inline]
pub fn is_comment(dialect: &Dialect, line: &[u8]) -> bool {
    dialect.comments.is_comment(dialect.splitter, line, || row_outcome(dialect, line))
        && (dialect.is_list() || !could_be_row(dialect, line))
}

fn row_outcome(dialect: &Dialect, line: &[u8]) -> RowOutcome {
    match row_error(dialect, line) {
        None | Some(RowError::NeedsWiderType) => RowOutcome::Key,
        Some(RowError::MissingColumn(_)) => RowOutcome::NoColumn,
        Some(_) if wider_schema_for(dialect, line).is_some() => RowOutcome::Key,
        Some(_) => RowOutcome::NoKey,
    }
}

/// Whether a line that looks like a comment also has the fields and the key of a table row.
fn could_be_row(dialect: &Dialect, line: &[u8]) -> bool {
    let has_width = |width| dialect.splitter.fields(line).count() == width;
    dialect.comments.keyed_row_width.is_some_and(has_width)
        && row_outcome(dialect, line) == RowOutcome::Key
        && is_convincing(dialect.key_type(), dialect.key_cell(line).unwrap_or(line))
}

/// Whether this comment is a new header that renames one of the columns being read.
fn changes_columns(dialect: &Dialect, comment: &[u8]) -> bool {
    let KeyLocation::Columns(columns) = &dialect.location else { return false };
    let (Some(first), Some(later)) = (&columns.comment_header, after_fields_marker(comment)) else {
        return false;
    };
    let name = |header, column| dialect.splitter.fields(header).nth(column);
    columns.fields.all().any(|&column| name(first, column) != name(later, column))
}

/// Whether `--comments` would have dropped some of the keys that were just added for this row.
fn has_keys_in_comment(dialect: &Dialect, line: &[u8], found: &FoundKeys<'_>) -> bool {
    let trailing =
        if dialect.location == KeyLocation::Line { trailing_comment_start(line) } else { None };
    if dialect.matcher == Matcher::Anywhere {
        return has_comment_marker(line)
            || trailing.is_some_and(|marker| marker < found.last_key_start());
    }
    let has_empty_first_cell = dialect.splitter.delimiter == Delimiter::Byte(line[0]);
    let looks_like_row = has_empty_first_cell || is_hashtag_row(dialect.splitter, line);
    trailing.is_some() || looks_like_comment(line) && !looks_like_row
}

/// Returns the wider schema that parses the record best, or `None` if none beats the current one. A
/// parse without errors wins, then more keys, then the narrower schema.
pub(super) fn wider_schema_for(dialect: &Dialect, record: &[u8]) -> Option<Schema> {
    let score = |dialect: &Dialect| {
        let (error, key_count) = try_parse_row(dialect, record);
        (error.is_none(), key_count)
    };
    let mut best = None;
    let mut best_score = score(dialect);
    for schema in dialect.wider_schemas() {
        let wider_score = score(&dialect.with_schema(schema));
        if wider_score > best_score {
            best = Some(schema);
            best_score = wider_score;
        }
    }
    best
}

/// Whether a line is a horizontal rule or a row count, as database clients print around a table.
fn is_decoration(line: &[u8]) -> bool {
    is_horizontal_rule(line) || is_footer(line)
}
