//! Where the keys that were looked up stand in their lines.

use std::ops::Range;

use sortedfind::Answers;

const COLOUR_ON: &[u8] = b"\x1b[1;31m";
const COLOUR_OFF: &[u8] = b"\x1b[m";

pub struct Mark {
    pub span: Range<u32>,
    /// The key's number in its batch.
    pub key: usize,
    pub is_found: bool,
}

/// The keys at some spans, without overlaps. Keys that overlap, as a word and its parts do, are
/// readings of one thing: it is absent only if they all are, and else the leftmost and longest of
/// those that are found count. The spans must be in order of their starts, the longest first.
pub fn distinct(spans: &[Range<u32>], answers: Answers<'_>) -> Vec<Mark> {
    let mut marks: Vec<Mark> = Vec::new();
    let mut furthest_end = 0;
    for (key, (span, is_found)) in spans.iter().zip(answers.found()).enumerate() {
        let overlaps = span.start < furthest_end;
        if overlaps && is_found {
            marks.pop_if(|last| !last.is_found);
        }
        let is_clear = marks.last().is_none_or(|last| last.span.end <= span.start);
        if !overlaps || is_found && is_clear {
            marks.push(Mark { span: span.clone(), key, is_found });
        }
        furthest_end = furthest_end.max(span.end);
    }
    marks
}

/// Widens the marks of whole JSON strings, which are coloured with their quotes as a table's cells are.
pub fn take_in_quotes(text: &[u8], marks: &mut [Mark]) {
    for Mark { span, .. } in marks.iter_mut().filter(|mark| !mark.span.is_empty()) {
        if text[..span.start as usize].ends_with(b"\"")
            && text[span.end as usize..].starts_with(b"\"")
        {
            *span = span.start - 1..span.end + 1;
        }
    }
}

/// Those of them that begin within a span.
pub fn within<'a>(marks: &'a [Mark], span: &Range<u32>) -> &'a [Mark] {
    let before = |offset: u32| marks.partition_point(|mark| mark.span.start < offset);
    &marks[before(span.start)..before(span.end)]
}

/// Appends a span of `text`, with those of `marks` in colour that are within it and were found.
pub fn paint(text: &[u8], span: Range<u32>, marks: &[Mark], out: &mut Vec<u8>) {
    let mut done = span.start as usize;
    for mark in within(marks, &span).iter().filter(|mark| mark.is_found && !mark.span.is_empty()) {
        debug_assert!(mark.span.end <= span.end);
        out.extend_from_slice(&text[done..mark.span.start as usize]);
        out.extend_from_slice(COLOUR_ON);
        out.extend_from_slice(&text[mark.span.start as usize..mark.span.end as usize]);
        out.extend_from_slice(COLOUR_OFF);
        done = mark.span.end as usize;
    }
    out.extend_from_slice(&text[done..span.end as usize]);
}
