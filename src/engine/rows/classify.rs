//! The one function that says what a record is. `build` and `query` both go by it, and the fast
//! path takes only lines that it would call a row with one key.

use super::comments::{
    AsRow, after_fields_marker, has_comment_marker, is_tagged_row, looks_like_comment,
    trailing_comment,
};
use super::dialect::{Decoration, Dialect, KeyLocation, LineKind, Matcher, RowError};
use super::keys::{row_error, take_keys, try_as_row};
use super::result::{Anomaly, FoundKeys};
use crate::Schema;
use crate::engine::text::cell::{is_footer, is_horizontal_rule};
use crate::engine::text::{Delimiter, Record};

/// Says what a record is, and adds its keys to `found`. `offset` is its place in the text.
///
/// Only a row has keys, with one exception: a line of a list may hold several rows of JSON, and
/// a bad one among them does not take the others' keys with it.
#[inline]
pub(super) fn classify(
    dialect: &Dialect,
    line: &[u8],
    record: Record,
    offset: u64,
    found: &mut FoundKeys<'_>,
) -> LineKind {
    if let Some(kind) = kind_without_keys(dialect, line, record, offset, found) {
        return kind;
    }
    let keys_before = found.len();
    let error = take_keys(dialect, line, found);
    let has_keys = found.len() > keys_before;
    match error {
        Some(error) => kind_of_failed_row(dialect, line, error),
        None if has_keys => {
            if dialect.comments.are_watched && has_keys_in_comment(dialect, line, found) {
                found.note(Anomaly::KeptComment, line);
            }
            LineKind::Row
        }
        // An empty array has no rows, and a hosts file's stock lines are no part of its list.
        None if dialect.is_json() => LineKind::Blank,
        None => LineKind::Comment,
    }
}

/// Returns the kind of a record if it can be decided before any key is parsed.
#[inline]
pub(super) fn kind_without_keys(
    dialect: &Dialect,
    line: &[u8],
    record: Record,
    offset: u64,
    found: &mut FoundKeys<'_>,
) -> Option<LineKind> {
    if let Some(kind) = kind_in_preamble(dialect, offset) {
        return Some(kind);
    }
    if record.has_quoted_field && dialect.splitter.may_be_several_rows(line) {
        found.note(Anomaly::JoinedRows, line);
    }
    if is_comment(dialect, line) {
        if moves_columns(dialect, line) {
            return Some(LineKind::Bad(RowError::NewColumns));
        }
        return Some(LineKind::Comment);
    }
    if dialect.decoration == Decoration::Always && is_decoration(line) {
        return Some(LineKind::Title);
    }
    if record.has_unclosed_quote {
        return Some(kind_of_failed_row(dialect, line, RowError::UnclosedQuote));
    }
    None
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

#[inline]
fn kind_in_preamble(dialect: &Dialect, offset: u64) -> Option<LineKind> {
    let &(last, _) = dialect.preamble.last()?;
    if offset > last {
        return None;
    }
    dialect.preamble.iter().find(|&&(start, _)| start == offset).map(|&(_, kind)| kind)
}

#[inline]
pub fn is_comment(dialect: &Dialect, line: &[u8]) -> bool {
    dialect.comments.is_comment(dialect.splitter, line, || match row_error(dialect, line) {
        None | Some(RowError::NeedsWiderType) => AsRow::Key,
        Some(RowError::NoField(_)) => AsRow::NoColumn,
        Some(_) if wider_schema_for(dialect, line).is_some() => AsRow::Key,
        Some(_) => AsRow::NoKey,
    })
}

/// Whether a comment is a later header, under which the columns that are read have other names.
fn moves_columns(dialect: &Dialect, comment: &[u8]) -> bool {
    let KeyLocation::Columns(columns) = &dialect.location else { return false };
    let (Some(first), Some(later)) = (&columns.marked_header, after_fields_marker(comment)) else {
        return false;
    };
    let name = |header, column| dialect.splitter.fields(header).nth(column);
    columns.fields.all().any(|&column| name(first, column) != name(later, column))
}

/// Whether `--comments` would have dropped some of the keys that a row has just given.
fn has_keys_in_comment(dialect: &Dialect, line: &[u8], found: &FoundKeys<'_>) -> bool {
    let trailing =
        if dialect.location == KeyLocation::Line { trailing_comment(line) } else { None };
    if dialect.matcher == Matcher::Anywhere {
        return has_comment_marker(line) || trailing.is_some_and(|mark| mark < found.last_start());
    }
    let has_empty_first_cell = dialect.splitter.delimiter == Delimiter::Byte(line[0]);
    let is_like_a_row = has_empty_first_cell || is_tagged_row(dialect.splitter, line);
    trailing.is_some() || looks_like_comment(line) && !is_like_a_row
}

/// The narrowest schema that reads a record best, if that is better than the present one does.
pub(super) fn wider_schema_for(dialect: &Dialect, record: &[u8]) -> Option<Schema> {
    let merit = |dialect: &Dialect| {
        let (error, keys) = try_as_row(dialect, record);
        (error.is_none(), keys)
    };
    let mut best = None;
    let mut best_merit = merit(dialect);
    for schema in dialect.wider_schemas() {
        let wider_merit = merit(&dialect.with_schema(schema));
        if wider_merit > best_merit {
            best = Some(schema);
            best_merit = wider_merit;
        }
    }
    best
}

/// Whether a line is a horizontal rule or a row count, as database clients print around a table.
fn is_decoration(line: &[u8]) -> bool {
    is_horizontal_rule(line) || is_footer(line)
}
