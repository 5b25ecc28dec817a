//! Decides whether a line, or the end of a line, is a comment.
//!
//! A line that begins with `#`, `;`, `//` or `!` has a comment *marker*. Such a line may still be
//! data, such as a password, a hashtag or an order number. Each input therefore has a
//! [`CommentRule`] that says when a line with a marker is a comment.

use memchr::memchr2_iter;

use crate::engine::text::cell::{is_spreadsheet_error, trim_start};
use crate::engine::text::{Delimiter, Splitter};

/// The prefixes of the comment in which Zeek and W3C logs name their columns.
pub const FIELDS_MARKERS: [&[u8]; 2] = [b"#fields\t", b"#Fields: "];

/// Returns the column names that follow one of the [`FIELDS_MARKERS`], if the line has one.
pub fn after_fields_marker(line: &[u8]) -> Option<&[u8]> {
    FIELDS_MARKERS.iter().find_map(|marker| line.strip_prefix(*marker))
}

/// The condition under which a line that begins with a marker is a comment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CommentRule {
    #[default]
    Never,
    /// It is a comment if it has too few fields to contain the columns that are read.
    IfTooFewFields,
    /// It is a comment if it has no valid key.
    IfKeyless,
    /// It is a comment unless it has a valid key and its first cell could be a hashtag, as in
    /// `#rust,17`.
    UnlessHashtagRow,
    Always,
}

/// How comments are handled in one input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Comments {
    /// The rule for lines that begin with `#`.
    pub hash: CommentRule,
    /// The rule for lines that begin with `;`, `//` or `!`.
    pub other_markers: CommentRule,
    /// A `#` line with exactly this many fields is a row regardless of the rule, unless a space or
    /// a tab follows the `#`.
    pub row_width: Option<usize>,
    /// A comment with exactly this many fields and a valid key could be a row whose first cell is
    /// free text. In a stream it is a row. In a list it is dropped and reported.
    pub keyed_row_width: Option<usize>,
    /// Whether trailing comments are removed. One starts at a `#` or `;` that follows a space or a
    /// tab.
    pub strips_trailing: bool,
    /// Whether to report rows that look like a comment or end in one, so that the user can be
    /// warned.
    pub warns_about_kept: bool,
}

/// The result of parsing a possible comment as a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowOutcome {
    /// The line has a valid key.
    Key,
    /// The line has no valid key.
    NoKey,
    /// The line has too few fields.
    NoColumn,
}

impl Comments {
    /// Whether `line` is a comment. `as_row` parses the line as a row, and is called only if the
    /// rule depends on the result.
    #[inline]
    pub fn is_comment(
        self,
        splitter: Splitter,
        line: &[u8],
        as_row: impl FnOnce() -> RowOutcome,
    ) -> bool {
        let Some(Marker { first_byte, .. }) = leading_marker(line) else { return false };
        if splitter.delimiter == Delimiter::Byte(first_byte) {
            // The marker is also the delimiter, so this is a row whose first cell is empty.
            return false;
        }
        let is_hash = first_byte == b'#';
        if is_hash
            && !has_space_after_hash(line)
            && self.row_width.is_some_and(|width| splitter.fields(line).count() == width)
        {
            return false;
        }
        let rule = if is_hash { self.hash } else { self.other_markers };
        match rule {
            CommentRule::Never => false,
            CommentRule::IfTooFewFields => as_row() == RowOutcome::NoColumn,
            CommentRule::IfKeyless => as_row() != RowOutcome::Key,
            CommentRule::UnlessHashtagRow => {
                !is_hashtag_row(splitter, line) || as_row() != RowOutcome::Key
            }
            CommentRule::Always => true,
        }
    }
}

/// The comment marker at the start of a line.
struct Marker<'a> {
    first_byte: u8,
    /// The text after the marker.
    rest: &'a [u8],
}

/// Returns the marker that a line begins with, ignoring indentation. A spreadsheet error such as
/// `#N/A` is not a marker.
#[inline]
fn leading_marker(line: &[u8]) -> Option<Marker<'_>> {
    match trim_start(line) {
        [b'#', ..] if is_spreadsheet_error(line) => None,
        &[first_byte @ (b'#' | b';' | b'!'), ref rest @ ..]
        | &[first_byte @ b'/', b'/', ref rest @ ..] => Some(Marker { first_byte, rest }),
        _ => None,
    }
}

pub fn has_comment_marker(line: &[u8]) -> bool {
    leading_marker(line).is_some()
}

pub fn has_hash_marker(line: &[u8]) -> bool {
    leading_marker(line).is_some_and(|marker| marker.first_byte == b'#')
}

/// Whether a line begins with a `#` that is followed by a space, a tab or nothing.
pub fn has_space_after_hash(line: &[u8]) -> bool {
    matches!(trim_start(line), [b'#'] | [b'#', b' ' | b'\t', ..])
}

/// Whether a word directly follows the `#` that a line begins with, as in a hashtag or a colour.
pub fn starts_with_hashtag(line: &[u8]) -> bool {
    trim_start(line).get(1).is_some_and(|byte| !b" \t#".contains(byte))
}

/// Whether a line that has a marker could also be a table row whose first cell is a hashtag.
pub fn is_hashtag_row(splitter: Splitter, line: &[u8]) -> bool {
    matches!(splitter.delimiter, Delimiter::Byte(_))
        && starts_with_hashtag(line)
        && splitter.fields(line).nth(1).is_some()
}

/// Whether a line looks like a comment rather than a hashtag, a path or a password. It does if its
/// marker stands alone, is doubled, or has a space or a tab somewhere after it.
pub fn looks_like_comment(line: &[u8]) -> bool {
    let Some(Marker { first_byte, rest }) = leading_marker(line) else { return false };
    let is_doubled = rest.first() == Some(&first_byte) && first_byte != b'!';
    rest.is_empty() || is_doubled || rest.iter().any(|byte| b" \t".contains(byte))
}

/// Returns the offset of the marker that starts a line's trailing comment, if it has one.
#[inline]
pub fn trailing_comment_start(line: &[u8]) -> Option<usize> {
    let indent = line.len() - line.trim_ascii_start().len();
    memchr2_iter(b'#', b';', line)
        .find(|&offset| offset > indent && b" \t".contains(&line[offset - 1]))
}

/// Removes a line's trailing comment, if it has one, and the whitespace before that comment.
#[inline]
pub fn without_trailing_comment(line: &[u8]) -> &[u8] {
    match trailing_comment_start(line) {
        Some(offset) => line[..offset].trim_ascii_end(),
        None => line,
    }
}
