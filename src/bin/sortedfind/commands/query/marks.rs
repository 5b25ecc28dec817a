//! Where the keys that were found stand in their lines.

use std::ops::Range;

use sortedfind::Answers;

use crate::input::Rows;

/// A key that was sought anywhere.
pub struct Mark {
    pub span: Range<u32>,
    /// Its place in the batch, if it was found.
    pub found: Option<usize>,
}

/// The keys of a chunk, without overlaps. Candidates that overlap, as a word and its parts do, are
/// readings of one thing: it is absent only if they all are, and else the leftmost and longest
/// count.
pub fn distinct(rows: &Rows, answers: Answers<'_>) -> Vec<Mark> {
    let mut marks: Vec<Mark> = Vec::new();
    let mut reach = 0;
    for (at, (span, is_found)) in rows.marks.iter().zip(answers.found()).enumerate() {
        if span.start < reach && is_found {
            marks.pop_if(|last| last.found.is_none());
        }
        let is_clear = marks.last().is_none_or(|last| last.span.end <= span.start);
        if span.start >= reach || is_found && is_clear {
            marks.push(Mark { span: span.clone(), found: is_found.then_some(at) });
        }
        reach = reach.max(span.end);
    }
    marks
}

/// Those of them that are in one row.
pub fn within<'a>(marks: &'a [Mark], row: &Range<u32>) -> &'a [Mark] {
    let before = |offset: u32| marks.partition_point(|mark| mark.span.start < offset);
    &marks[before(row.start)..before(row.end)]
}

/// Appends a span of `text`, with some parts of it in colour.
pub fn paint(
    text: &[u8],
    span: &Range<u32>,
    parts: impl Iterator<Item = Range<u32>>,
    out: &mut Vec<u8>,
) {
    let mut done = span.start as usize;
    for Range { start, end } in parts {
        let (before, part) = text[done..end as usize].split_at(start as usize - done);
        [before, b"\x1b[1;31m", part, b"\x1b[m"]
            .into_iter()
            .for_each(|bytes| out.extend_from_slice(bytes));
        done = end as usize;
    }
    out.extend_from_slice(&text[done..span.end as usize]);
}
