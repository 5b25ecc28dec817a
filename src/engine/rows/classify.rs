//! The one function that says what a record is. `build` and `query` both go by it, and the fast
//! path takes only lines that it would call a row with one key.

use super::comments::{
    AsRow, after_fields_marker, has_comment_marker, is_tagged_row, looks_like_comment,
    trailing_comment,
};
use super::dialect::{Decoration, Dialect, KeyLocation, Matcher};
use super::error::RowError;
use super::keys::{Anomaly, FoundKeys};
use crate::engine::text::cell::{is_footer, is_horizontal_rule};
use crate::engine::text::{Delimiter, Record};

/// Every record is exactly one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineKind {
    /// It has one key or more.
    Row,
    Bad(RowError),
    Header,
    /// Words above the rows, or a rule or footer drawn around them.
    Title,
    Comment,
    Blank,
}

impl Dialect {
    /// Says what a record is, and adds its keys to `found`. `offset` is its place in the text.
    ///
    /// Only a row has keys, with one exception: a line of a list may hold several rows of JSON, and
    /// a bad one among them does not take the others' keys with it.
    #[inline]
    pub(super) fn classify(
        &self,
        line: &[u8],
        record: Record,
        offset: u64,
        found: &mut FoundKeys<'_>,
    ) -> LineKind {
        if let Some(kind) = self.kind_in_preamble(offset) {
            return kind;
        }
        if record.has_quoted_field && self.splitter.may_be_several_rows(line) {
            found.note(Anomaly::JoinedRows, line);
        }
        if self.is_comment(line) {
            return if self.moves_columns(line) {
                LineKind::Bad(RowError::NewColumns)
            } else {
                LineKind::Comment
            };
        }
        let is_drawn = || is_horizontal_rule(line) || is_footer(line);
        if self.decoration == Decoration::Always && is_drawn() {
            return LineKind::Title;
        }

        let keys_before = found.len();
        let error = if record.has_unclosed_quote {
            Some(RowError::UnclosedQuote)
        } else {
            self.take_keys(line, found)
        };
        let has_keys = found.len() > keys_before;
        match error {
            None if has_keys => {
                if self.comments.are_watched && self.has_keys_in_comment(line, found) {
                    found.note(Anomaly::KeptComment, line);
                }
                LineKind::Row
            }
            // An empty array has no rows, and a hosts file's stock lines are no part of its list.
            None if self.is_json() => LineKind::Blank,
            None => LineKind::Comment,
            Some(_) if self.is_blank(line) => LineKind::Blank,
            Some(_) if self.decoration == Decoration::IfKeyless && is_drawn() => LineKind::Title,
            Some(error) => LineKind::Bad(error),
        }
    }

    #[inline]
    fn kind_in_preamble(&self, offset: u64) -> Option<LineKind> {
        let &(last, _) = self.preamble.last()?;
        if offset > last {
            return None;
        }
        self.preamble.iter().find(|&&(start, _)| start == offset).map(|&(_, kind)| kind)
    }

    pub fn is_blank(&self, line: &[u8]) -> bool {
        if self.is_free_text() && !self.is_list() {
            // In a log it is a line like any other, which `-v` selects.
            return false;
        }
        if self.key_type().is_exact() {
            return line.is_empty();
        }
        self.splitter.is_blank(line)
    }

    #[inline]
    pub fn is_comment(&self, line: &[u8]) -> bool {
        self.comments.is_comment(self.splitter, line, || match self.row_error(line) {
            None | Some(RowError::NeedsWiderType) => AsRow::Key,
            Some(RowError::NoField(_)) => AsRow::NoColumn,
            Some(_) if self.wider_schema_for(line).is_some() => AsRow::Key,
            Some(_) => AsRow::NoKey,
        })
    }

    /// Whether a comment is a later header, under which the columns that are read have other names.
    fn moves_columns(&self, comment: &[u8]) -> bool {
        let KeyLocation::Columns(columns) = &self.location else { return false };
        let (Some(first), Some(later)) = (&columns.marked_header, after_fields_marker(comment))
        else {
            return false;
        };
        let name = |header, column| self.splitter.fields(header).nth(column);
        columns.fields.all().any(|&column| name(first, column) != name(later, column))
    }

    /// Whether `--comments` would have dropped some of the keys that a row has just given.
    fn has_keys_in_comment(&self, line: &[u8], found: &FoundKeys<'_>) -> bool {
        let trailing =
            if self.location == KeyLocation::Line { trailing_comment(line) } else { None };
        if self.matcher == Matcher::Anywhere {
            return has_comment_marker(line)
                || trailing.is_some_and(|mark| mark < found.last_start());
        }
        let has_empty_first_cell = self.splitter.delimiter == Delimiter::Byte(line[0]);
        let is_like_a_row = has_empty_first_cell || is_tagged_row(self.splitter, line);
        trailing.is_some() || looks_like_comment(line) && !is_like_a_row
    }
}
