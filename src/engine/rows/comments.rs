//! Which lines, and which ends of lines, are comments.
//!
//! A line that begins with `#`, `;`, `//` or `!` has a comment's *mark*. It may be data all the
//! same: a password, a hashtag, an order number. Each input has a [`CommentRule`] that says when.

use memchr::memchr2_iter;

use crate::engine::text::cell::{is_spreadsheet_error, trim_start};
use crate::engine::text::{Delimiter, Splitter};

/// How Zeek and W3C logs mark the comment that names their columns.
pub const FIELDS_MARKERS: [&[u8]; 2] = [b"#fields\t", b"#Fields: "];

/// The names in such a comment.
pub fn after_fields_marker(line: &[u8]) -> Option<&[u8]> {
    FIELDS_MARKERS.iter().find_map(|mark| line.strip_prefix(*mark))
}

/// When a line that begins with a mark is a comment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CommentRule {
    #[default]
    Never,
    /// If it lacks the key's column.
    IfShort,
    /// If it has no key.
    IfKeyless,
    /// Unless its first cell could be a tag, as in `#rust,17`, and it has a key.
    UnlessTagged,
    Always,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Comments {
    pub hash: CommentRule,
    /// For `;`, `//` and `!`.
    pub other_marks: CommentRule,
    /// A line with so many fields is a row whatever the rule, unless a blank follows its `#`.
    pub row_width: Option<usize>,
    /// A line ends at a blank that is followed by `#` or `;`.
    pub are_trailing_dropped: bool,
    /// A row that looks like a comment or ends in one is noted, so that the user can be warned.
    pub are_watched: bool,
}

/// What a line would give, if it were a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AsRow {
    Key,
    NoKey,
    NoColumn,
}

impl Comments {
    #[inline]
    pub fn is_comment(
        self,
        splitter: Splitter,
        line: &[u8],
        as_row: impl FnOnce() -> AsRow,
    ) -> bool {
        let Some(CommentMark { first_byte, .. }) = mark(line) else { return false };
        if splitter.delimiter == Delimiter::Byte(first_byte) {
            // It is a row whose first cell is empty.
            return false;
        }
        let is_hash = first_byte == b'#';
        if is_hash
            && !has_blank_after_hash(line)
            && self.row_width.is_some_and(|width| splitter.fields(line).count() == width)
        {
            return false;
        }
        match if is_hash { self.hash } else { self.other_marks } {
            CommentRule::Never => false,
            CommentRule::IfShort => as_row() == AsRow::NoColumn,
            CommentRule::IfKeyless => as_row() != AsRow::Key,
            CommentRule::UnlessTagged => !is_tagged_row(splitter, line) || as_row() != AsRow::Key,
            CommentRule::Always => true,
        }
    }
}

struct CommentMark<'a> {
    first_byte: u8,
    /// What follows the mark.
    rest: &'a [u8],
}

#[inline]
fn mark(line: &[u8]) -> Option<CommentMark<'_>> {
    match trim_start(line) {
        [b'#', ..] if is_spreadsheet_error(line) => None,
        &[first_byte @ (b'#' | b';' | b'!'), ref rest @ ..]
        | &[first_byte @ b'/', b'/', ref rest @ ..] => Some(CommentMark { first_byte, rest }),
        _ => None,
    }
}

pub fn has_comment_marker(line: &[u8]) -> bool {
    mark(line).is_some()
}

pub fn has_hash_marker(line: &[u8]) -> bool {
    mark(line).is_some_and(|mark| mark.first_byte == b'#')
}

pub fn has_blank_after_hash(line: &[u8]) -> bool {
    matches!(trim_start(line), [b'#'] | [b'#', b' ' | b'\t', ..])
}

/// Whether a word follows a line's `#` directly, as in a hashtag or a colour.
pub fn is_tag(line: &[u8]) -> bool {
    trim_start(line).get(1).is_some_and(|byte| !b" \t#".contains(byte))
}

/// Whether a line with a mark could as well be a row whose first cell is a tag.
pub fn is_tagged_row(splitter: Splitter, line: &[u8]) -> bool {
    matches!(splitter.delimiter, Delimiter::Byte(_))
        && is_tag(line)
        && splitter.fields(line).nth(1).is_some()
}

/// Whether a line reads as a remark, and not as a hashtag, a path or a password: its mark stands
/// alone, is doubled, or has a blank somewhere after it.
pub fn looks_like_comment(line: &[u8]) -> bool {
    let Some(CommentMark { first_byte, rest }) = mark(line) else { return false };
    let is_doubled = rest.first() == Some(&first_byte) && first_byte != b'!';
    rest.is_empty() || is_doubled || rest.iter().any(|byte| b" \t".contains(byte))
}

/// Where the mark of a line's trailing comment is, if it has one.
#[inline]
pub fn trailing_comment(line: &[u8]) -> Option<usize> {
    let indent = line.len() - line.trim_ascii_start().len();
    memchr2_iter(b'#', b';', line).find(|&at| at > indent && b" \t".contains(&line[at - 1]))
}

/// A line without any trailing comment and the blanks before that.
#[inline]
pub fn without_trailing_comment(line: &[u8]) -> &[u8] {
    match trailing_comment(line) {
        Some(at) => line[..at].trim_ascii_end(),
        None => line,
    }
}
