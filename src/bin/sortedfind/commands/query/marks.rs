//! Where the keys that were looked up stand in their lines.

use std::ops::Range;

use super::lookups::Lookups;
use super::palette::Style;

pub struct Mark {
    pub span: Range<u32>,
    /// The key's number among the lookups.
    pub key: usize,
    pub is_found: bool,
}

/// The keys, without overlaps. Keys that overlap, as a word and its parts do, are
/// readings of one thing: it is absent only if they all are, and else the leftmost and longest of
/// those that are found count.
pub fn distinct(lookups: &Lookups<'_>) -> Vec<Mark> {
    let spans = lookups.rows.spans;
    let mut marks: Vec<Mark> = Vec::new();
    let mut furthest_end = 0;
    for (key, (span, &is_found)) in spans.iter().zip(lookups.found).enumerate() {
        // A key of several fields has an empty span, which is the same for every list.
        let is_for_later_list = key > 0 && lookups.origin(key).list > lookups.origin(key - 1).list;
        let overlaps = span.start < furthest_end || is_for_later_list && *span == spans[key - 1];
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

/// How to colour a line.
#[derive(Clone, Copy)]
pub struct Brush<'a> {
    /// Those that were found get the key's style.
    pub marks: &'a [Mark],
    pub key: &'a Style,
    pub rest: &'a Style,
}

impl Brush<'_> {
    /// Appends a span of `text`.
    pub fn paint(&self, text: &[u8], span: Range<u32>, out: &mut Vec<u8>) {
        let mut done = span.start as usize;
        let marks = within(self.marks, &span).iter();
        for mark in marks.filter(|mark| mark.is_found && !mark.span.is_empty()) {
            debug_assert!(mark.span.end <= span.end);
            self.rest.paint(&text[done..mark.span.start as usize], out);
            self.key.paint(&text[mark.span.start as usize..mark.span.end as usize], out);
            done = mark.span.end as usize;
        }
        self.rest.paint(&text[done..span.end as usize], out);
    }
}
