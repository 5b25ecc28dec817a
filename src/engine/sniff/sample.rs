//! The sample: the first rows of an input, on which all format detection is based.
//!
//! Where the sample ends depends only on the bytes of the input, not on the sizes of the reads. Its
//! size is counted in rows that may contain keys, so comments and blank lines do not count.

use std::time::Instant;

use memchr::memmem;
use regex::bytes::Regex;

use super::options::InputOptions;
use crate::engine::rows::Matcher;
use crate::engine::rows::comments::{
    CommentRule, Comments, FIELDS_MARKERS, RowOutcome, has_hash_marker, looks_like_comment,
};
use crate::engine::text::cell::{is_footer, is_horizontal_rule};
use crate::engine::text::{Input, LineEnds, ReadAhead, Splitter};

/// The number of rows in a full sample.
pub const SAMPLE_ROWS: usize = 1000;
/// The maximum number of title and header rows above the data.
pub const MAX_PREAMBLE_ROWS: usize = 20;
/// The sample ends once its rows total this many bytes, even if it has too few rows.
const MAX_ROW_BYTES: usize = 4 << 20;
/// The same limit for tag-like lines such as `#rust`. They do not count as rows, but a list may
/// consist entirely of them.
const MAX_TAG_BYTES: usize = 16 << 20;
/// The limit on the total size, whatever the lines contain. The sample is kept in memory.
pub const MAX_SAMPLE_BYTES: usize = 256 << 20;
/// The maximum size of an [`Excerpt`].
const MAX_EXCERPT_BYTES: usize = 1 << 20;
/// Roughly how much of a truncated excerpt may be comments above the first row.
const MAX_EXCERPT_COMMENT_BYTES: usize = 64 << 10;

/// The first rows of an input, with the rules that say which lines detection ignores.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub text: &'a [u8],
    /// The rules for line endings and quoting. The delimiter is not set yet.
    pub splitter: Splitter,
    /// Whether the header is a `#fields` comment, as in Zeek and W3C logs. If so, every line that
    /// starts with `#` is a comment.
    pub has_fields_marker: bool,
    pub drops_comments: bool,
    /// The `--extract` pattern, if it applies to whole lines. Lines that do not match are not rows.
    line_pattern: Option<&'a Regex>,
}

impl<'a> Sample<'a> {
    pub fn new(text: &'a [u8], line_ends: LineEnds, options: &'a InputOptions) -> Self {
        let starts_a_line = |marker: &&[u8]| {
            memmem::find_iter(text, marker)
                .any(|offset| offset == 0 || b"\r\n".contains(&text[offset - 1]))
        };
        let line_pattern = match &options.matcher {
            Matcher::Extract(pattern) if !options.has_field() => Some(pattern),
            _ => None,
        };
        Self {
            text,
            splitter: Splitter { has_quoting: !options.no_quotes, ..Splitter::lines(line_ends) },
            has_fields_marker: options.has_field() && FIELDS_MARKERS.iter().any(starts_a_line),
            drops_comments: options.drops_comments || line_pattern.is_some(),
            line_pattern,
        }
    }

    /// Returns whether detection should ignore `record`: a comment, a table border or footer, or a
    /// line that does not match the pattern.
    ///
    /// Doubtful lines are kept. Until the key type is known, `!bang` may be a key, and so may `---`
    /// unless it is near the top.
    pub fn is_ignored(&self, splitter: Splitter, record: &[u8], is_near_top: bool) -> bool {
        let hash = if self.drops_comments || self.has_fields_marker {
            CommentRule::Always
        } else {
            CommentRule::UnlessHashtagRow
        };
        let comments = Comments { hash, other_markers: CommentRule::Always, ..Comments::default() };
        let is_comment = comments.is_comment(splitter, record, || RowOutcome::Key)
            && (self.drops_comments || has_hash_marker(record) || looks_like_comment(record));
        let is_decoration = is_footer(record)
            || is_horizontal_rule(record) && (is_near_top || record.starts_with(b"+-"));
        if is_comment || is_decoration {
            return true;
        }
        self.line_pattern.is_some_and(|pattern| !pattern.is_match(record))
    }

    /// Returns the offset of the first line that is neither blank nor ignored, or the length of the
    /// sample if there is none.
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

/// The text on which alternative input options are tried before they are suggested. It is the whole
/// sample or, if that is very large, the lines around its first row.
#[derive(Clone, Debug, Default)]
pub struct Excerpt {
    pub text: Vec<u8>,
    /// Whether the excerpt contains the entire input.
    pub is_whole: bool,
}

impl Excerpt {
    /// Copies an excerpt from `sample`. `is_whole` says whether the sample is the entire input.
    pub fn of(sample: &[u8], line_ends: LineEnds, is_whole: bool) -> Self {
        if sample.len() <= MAX_EXCERPT_BYTES {
            return Self { text: sample.to_vec(), is_whole };
        }
        let last_line_start = |text: &[u8]| memchr::memrchr2(b'\n', b'\r', text).map(|end| end + 1);
        let first_row = Sample::new(sample, line_ends, &InputOptions::default()).first_row_start();
        let skipped = &sample[..first_row.saturating_sub(MAX_EXCERPT_COMMENT_BYTES)];
        let text = &sample[last_line_start(skipped).unwrap_or(0)..];
        let text = &text[..text.len().min(MAX_EXCERPT_BYTES)];
        Self { text: text[..last_line_start(text).unwrap_or(text.len())].to_vec(), is_whole: false }
    }
}

/// Finds the end of the sample incrementally, as text arrives.
#[derive(Debug, Default)]
pub struct SampleMeter {
    /// The length of the sample so far, in bytes.
    pub length: usize,
    pub rows: usize,
    row_bytes: usize,
    tag_bytes: usize,
}

impl SampleMeter {
    pub fn is_full(&self) -> bool {
        self.rows >= SAMPLE_ROWS
            || self.row_bytes >= MAX_ROW_BYTES
            || self.tag_bytes >= MAX_TAG_BYTES
            || self.length >= MAX_SAMPLE_BYTES
    }

    /// Extends the sample until it is full or `lines` runs out. `lines` must contain all the
    /// complete lines that have been read since the start of the input.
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

    /// Reads ahead until the sample is full or the input ends, and returns true. Returns false if
    /// the input is a pipe that has no data available after `deadline`.
    pub fn fill(
        &mut self,
        input: &mut Input,
        options: &InputOptions,
        deadline: Option<Instant>,
    ) -> bool {
        let mut outcome = ReadAhead::More;
        loop {
            self.measure(input.buffered_lines(), input.line_ends(), options);
            if self.is_full() || outcome != ReadAhead::More {
                return self.is_full() || outcome == ReadAhead::Exhausted;
            }
            outcome = input.read_ahead(deadline);
        }
    }
}
