//! The first rows of an input, on which every guess is made.
//!
//! Where the sample ends depends on the bytes alone, and not on how they were read. It is counted in
//! rows that may hold keys, so comments and blank lines do not use it up.

use std::time::Instant;

use memchr::memmem;
use regex::bytes::Regex;

use super::options::InputOptions;
use crate::engine::rows::Matcher;
use crate::engine::rows::comments::{
    AsRow, CommentRule, Comments, FIELDS_MARKERS, has_hash_marker, looks_like_comment,
};
use crate::engine::text::cell::{is_footer, is_horizontal_rule};
use crate::engine::text::{Input, LineEnds, ReadAhead, Splitter};

pub const SAMPLE_ROWS: usize = 1000;
/// The most rows of titles and headers above the keys.
pub const PREAMBLE_ROWS: usize = 20;
/// A sample ends when its rows have so many bytes, even if it is short of rows.
const ROW_BYTES: usize = 4 << 20;
/// The same for lines such as `#rust`. They are not counted as rows, but a list may be all of them.
const TAG_BYTES: usize = 16 << 20;
/// The sample is held in memory, so it has an end whatever its lines are.
pub const MAX_SAMPLE_BYTES: usize = 256 << 20;
/// How much of a sample advice is tried on, and how much of that may be comments above the rows.
const TRIAL_BYTES: usize = 1 << 20;
const TRIAL_COMMENT_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub text: &'a [u8],
    /// It has no delimiter yet.
    pub splitter: Splitter,
    /// Its header is a marked comment, so every line like that one is a comment too.
    pub has_fields_marker: bool,
    pub drops_comments: bool,
    /// A pattern that a line of a list must match to be a row.
    line_pattern: Option<&'a Regex>,
}

impl<'a> Sample<'a> {
    pub fn new(text: &'a [u8], line_ends: LineEnds, options: &'a InputOptions) -> Self {
        let begins_a_line = |mark: &&[u8]| {
            memmem::find_iter(text, mark).any(|at| at == 0 || b"\r\n".contains(&text[at - 1]))
        };
        let line_pattern = match &options.matcher {
            Matcher::Extract(pattern) if !options.has_field() => Some(pattern),
            _ => None,
        };
        Self {
            text,
            splitter: Splitter { has_quoting: !options.no_quotes, ..Splitter::lines(line_ends) },
            has_fields_marker: options.has_field() && FIELDS_MARKERS.iter().any(begins_a_line),
            drops_comments: options.drops_comments || line_pattern.is_some(),
            line_pattern,
        }
    }

    /// Whether a record is to have no say in any guess. Until the type is known, `!bang` may be a
    /// key, and so may `---` once the rows have begun.
    pub fn is_ignored(&self, splitter: Splitter, record: &[u8], is_near_top: bool) -> bool {
        let hash = if self.drops_comments || self.has_fields_marker {
            CommentRule::Always
        } else {
            CommentRule::UnlessTagged
        };
        let comments = Comments { hash, other_marks: CommentRule::Always, ..Comments::default() };
        let is_comment = comments.is_comment(splitter, record, || AsRow::Key)
            && (self.drops_comments || has_hash_marker(record) || looks_like_comment(record));
        let is_drawn = is_footer(record)
            || is_horizontal_rule(record) && (is_near_top || record.starts_with(b"+-"));
        is_comment || is_drawn || self.line_pattern.is_some_and(|pattern| !pattern.is_match(record))
    }

    /// The offset of the first line that has a say, or else the sample's end.
    pub fn first_row_start(&self) -> usize {
        let mut start = 0;
        while start < self.text.len() {
            let record = self.splitter.record(self.text, start);
            let line = &self.text[start..record.end];
            if !self.splitter.is_blank(line) && !self.is_ignored(self.splitter, line, false) {
                break;
            }
            start = record.next;
        }
        start
    }
}

/// The text on which other readings are tried: the sample, or of a very large one the lines about
/// its first row.
#[derive(Clone, Debug, Default)]
pub struct Excerpt {
    pub text: Vec<u8>,
    /// Whether the input has no more than this.
    pub is_whole: bool,
}

impl Excerpt {
    pub fn of(sample: &[u8], line_ends: LineEnds, is_whole: bool) -> Self {
        if sample.len() <= TRIAL_BYTES {
            return Self { text: sample.to_vec(), is_whole };
        }
        let last_line_start = |text: &[u8]| memchr::memrchr2(b'\n', b'\r', text).map(|end| end + 1);
        let first_row = Sample::new(sample, line_ends, &InputOptions::default()).first_row_start();
        let above = &sample[..first_row.saturating_sub(TRIAL_COMMENT_BYTES)];
        let text = &sample[last_line_start(above).unwrap_or(0)..];
        let text = &text[..text.len().min(TRIAL_BYTES)];
        Self { text: text[..last_line_start(text).unwrap_or(text.len())].to_vec(), is_whole: false }
    }
}

/// Finds where the sample ends, as the text comes.
#[derive(Debug, Default)]
pub struct SampleMeter {
    /// The bytes of the sample so far.
    pub length: usize,
    pub rows: usize,
    row_bytes: usize,
    tag_bytes: usize,
}

impl SampleMeter {
    pub fn is_full(&self) -> bool {
        self.rows >= SAMPLE_ROWS
            || self.row_bytes >= ROW_BYTES
            || self.tag_bytes >= TAG_BYTES
            || self.length >= MAX_SAMPLE_BYTES
    }

    /// Takes in lines until the sample is full. `lines` must be all the whole lines read so far.
    pub fn measure(&mut self, lines: &[u8], line_ends: LineEnds, options: &InputOptions) {
        let rules = Sample::new(b"", line_ends, options);
        while self.length < lines.len() && !self.is_full() {
            let record = rules.splitter.record(lines, self.length);
            let line = &lines[self.length..record.end];
            let bytes = record.next - self.length;
            self.length = record.next;
            if rules.splitter.is_blank(line) {
                continue;
            }
            if !rules.is_ignored(rules.splitter, line, false) {
                self.rows += 1;
                self.row_bytes += bytes;
            } else if has_hash_marker(line) && !looks_like_comment(line) && !rules.drops_comments {
                self.tag_bytes += bytes;
            }
        }
    }

    /// Reads ahead until the sample is complete, and returns true. Returns false if a pipe is found
    /// empty after `deadline`.
    pub fn fill(
        &mut self,
        input: &mut Input,
        options: &InputOptions,
        deadline: Option<Instant>,
    ) -> bool {
        let mut outcome = ReadAhead::More;
        loop {
            self.measure(input.lines_ahead(), input.line_ends(), options);
            if self.is_full() || outcome != ReadAhead::More {
                return self.is_full() || outcome == ReadAhead::Exhausted;
            }
            outcome = input.read_ahead(deadline);
        }
    }
}
