//! Which lines, and which ends of lines, are comments.

use super::cell::{after_blanks, is_comment};
use super::delimiter::Delimiter;
use super::record::Splitter;

/// How Zeek and W3C logs mark the comment that names their columns.
pub const FIELDS_MARKS: [&[u8]; 2] = [b"#fields\t", b"#Fields: "];

/// The names in such a comment.
pub fn after_fields_mark(line: &[u8]) -> Option<&[u8]> {
    FIELDS_MARKS.iter().find_map(|mark| line.strip_prefix(*mark))
}

/// When a line that begins with a comment's mark is one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum When {
    #[default]
    Never,
    /// If it lacks the keys' column.
    Short,
    /// Unless it has a key, and its first cell could be a tag, as in `#rust,17`.
    Untagged,
    /// Unless it has a key.
    Keyless,
    Always,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Comments {
    pub hash: When,
    /// For `;`, `//` and `!`.
    pub others: When,
    /// A line ends at a blank that is followed by `#` or `;`.
    pub trailing: bool,
    /// Nothing is dropped, but what looks like a comment is counted.
    pub are_watched: bool,
}

/// What a line has of a key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holds {
    Key,
    NoKey,
    NoColumn,
}

impl Comments {
    #[inline]
    pub fn is_line(self, splitter: Splitter, line: &[u8], holds: impl FnOnce() -> Holds) -> bool {
        let Some((mark, _)) =
            mark(line).filter(|&(mark, _)| splitter.delimiter != Delimiter::Byte(mark))
        else {
            return false;
        };
        match if mark == b'#' { self.hash } else { self.others } {
            When::Never => false,
            When::Short => holds() == Holds::NoColumn,
            When::Untagged => !splitter.is_tagged_row(line) || holds() != Holds::Key,
            When::Keyless => holds() != Holds::Key,
            When::Always => true,
        }
    }
}

/// The first byte of the mark that a line begins with, and what follows the mark.
#[inline]
fn mark(line: &[u8]) -> Option<(u8, &[u8])> {
    match after_blanks(line) {
        [b'#', rest @ ..] => is_comment(line).then_some((b'#', rest)),
        [mark @ (b';' | b'!'), rest @ ..] | [mark @ b'/', b'/', rest @ ..] => Some((*mark, rest)),
        _ => None,
    }
}

/// Whether a line reads as a remark, and not as a hashtag, a path or a password.
pub fn is_remark(line: &[u8]) -> bool {
    mark(line).is_some_and(|(mark, rest)| {
        rest.first().is_none_or(|&next| next == mark && mark != b'!')
            || rest.iter().any(|byte| b" \t".contains(byte))
    })
}

/// A line up to any trailing comment, and that comment after its mark.
#[inline]
pub fn split_trailing(line: &[u8]) -> (&[u8], Option<&[u8]>) {
    let mut marks = memchr::memchr2_iter(b'#', b';', line);
    let at = marks.find(|&at| {
        at > 0 && b" \t".contains(&line[at - 1]) && !line[..at].trim_ascii().is_empty()
    });
    at.map_or((line, None), |at| (&line[..at], Some(&line[at + 1..])))
}
