//! The sample: the first rows of an input, on which all format detection is based.
//!
//! Where the sample ends depends only on the bytes of the input, not on the sizes of the reads. Its
//! size is counted in rows that may contain keys, so comments and blank lines do not count. There may
//! be millions of those, and detection passes over the sample many times, so it jumps over the
//! middle of each long run of them. Such a stretch is called a *gap*.

use std::collections::VecDeque;
use std::ops::Range;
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
/// Gaps begin after this many comments and blank lines. Tag-like lines are counted separately.
const LINES_BEFORE_GAPS: usize = 1000;
/// A long line counts once more for each this many bytes, which leaves room for rows in an excerpt.
const BYTES_PER_LINE: usize = 256;

/// The first rows of an input, with the rules that say which lines detection ignores.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub text: &'a [u8],
    /// The spans of `text` that detection jumps over, in ascending order.
    gaps: &'a [Range<usize>],
    /// The rules for line endings and quoting. The delimiter is not set yet.
    pub splitter: Splitter,
    /// Whether the header is a `#fields` comment, as in Zeek and W3C logs. If so, every line that
    /// starts with `#` is a comment.
    pub has_fields_marker: bool,
    pub drops_comments: bool,
    no_comments: bool,
    /// The `--extract` pattern, if it applies to whole lines. Lines that do not match are not rows.
    line_pattern: Option<&'a Regex>,
}

impl<'a> Sample<'a> {
    /// Creates a sample that has no gaps.
    pub fn new(text: &'a [u8], line_ends: LineEnds, options: &'a InputOptions) -> Self {
        Self::with_gaps(text, &[], line_ends, options)
    }

    /// Creates a sample with the `gaps` that a [`SampleMeter`] found in `text`.
    pub fn with_gaps(
        text: &'a [u8],
        gaps: &'a [Range<usize>],
        line_ends: LineEnds,
        options: &'a InputOptions,
    ) -> Self {
        let starts_a_line = |marker: &&[u8]| {
            between_gaps(text, gaps).any(|part| {
                memmem::find_iter(part, marker)
                    .any(|offset| offset == 0 || b"\r\n".contains(&part[offset - 1]))
            })
        };
        let line_pattern = match &options.matcher {
            Matcher::Extract(pattern) if !options.has_field() => Some(pattern),
            _ => None,
        };
        Self {
            text,
            gaps,
            splitter: Splitter { has_quoting: !options.no_quotes, ..Splitter::lines(line_ends) },
            has_fields_marker: options.has_field() && FIELDS_MARKERS.iter().any(starts_a_line),
            drops_comments: options.drops_comments
                || line_pattern.is_some() && !options.no_comments,
            no_comments: options.no_comments,
            line_pattern,
        }
    }

    /// Returns the records from the offset `start` on, except those in gaps. Each is given by its
    /// span, which includes the line ending, and its text, which does not.
    pub fn records(
        &self,
        splitter: Splitter,
        mut start: usize,
    ) -> impl Iterator<Item = (Range<usize>, &'a [u8])> + use<'a> {
        let text = self.text;
        let mut gaps = self.gaps.iter().peekable();
        std::iter::from_fn(move || {
            while let Some(gap) = gaps.next_if(|gap| gap.start <= start) {
                start = start.max(gap.end);
            }
            if start >= text.len() {
                return None;
            }
            let record = splitter.record(text, start);
            let span = start..record.next;
            start = record.next;
            Some((span.clone(), &text[span.start..record.end]))
        })
    }

    /// Returns whether `needle` occurs outside the gaps.
    pub fn contains(&self, needle: &[u8]) -> bool {
        between_gaps(self.text, self.gaps).any(|part| memmem::find(part, needle).is_some())
    }

    /// Returns whether detection should ignore `record`: a comment, a table border or footer, or a
    /// line that does not match the pattern.
    ///
    /// Doubtful lines are kept. Until the key type is known, `!bang` may be a key, and so may `---`
    /// unless it is near the top.
    pub fn is_ignored(&self, splitter: Splitter, record: &[u8], is_near_top: bool) -> bool {
        self.is_comment_or_decoration(splitter, record, is_near_top) || self.is_unmatched(record)
    }

    fn is_unmatched(&self, record: &[u8]) -> bool {
        self.line_pattern.is_some_and(|pattern| !pattern.is_match(record))
    }

    fn is_comment_or_decoration(
        &self,
        splitter: Splitter,
        record: &[u8],
        is_near_top: bool,
    ) -> bool {
        let hash = if self.drops_comments || self.has_fields_marker {
            CommentRule::Always
        } else {
            CommentRule::UnlessHashtagRow
        };
        let comments = Comments { hash, other_markers: CommentRule::Always, ..Comments::default() };
        let is_comment = !self.no_comments
            && comments.is_comment(splitter, record, || RowOutcome::Key)
            && (self.drops_comments || has_hash_marker(record) || looks_like_comment(record));
        let is_decoration = is_footer(record)
            || is_horizontal_rule(record) && (is_near_top || record.starts_with(b"+-"));
        is_comment || is_decoration
    }

    /// Returns the offset of the first line that is neither blank nor ignored, or the length of the
    /// sample if there is none.
    pub fn first_row_start(&self) -> usize {
        let is_row = |line: &[u8]| {
            !self.splitter.is_blank(line) && !self.is_ignored(self.splitter, line, false)
        };
        let first_row = self.records(self.splitter, 0).find(|(_, line)| is_row(line));
        first_row.map_or(self.text.len(), |(span, _)| span.start)
    }
}

/// Returns the parts of `text` that are not in `gaps`. Gaps may extend past the end of the text.
fn between_gaps<'a>(text: &'a [u8], gaps: &'a [Range<usize>]) -> impl Iterator<Item = &'a [u8]> {
    let starts = [0].into_iter().chain(gaps.iter().map(|gap| gap.end));
    let ends = gaps.iter().map(|gap| gap.start).chain([text.len()]);
    starts.zip(ends).filter_map(|(start, end)| text.get(start..end.min(text.len())))
}

/// The text on which alternative input options are tried before they are suggested. It is the start
/// of the sample, without its gaps.
#[derive(Clone, Debug, Default)]
pub struct Excerpt {
    pub text: Vec<u8>,
    /// Whether the excerpt contains the entire input.
    pub is_whole: bool,
}

impl Excerpt {
    /// Copies an excerpt from `sample`. `is_whole` says whether the sample is the entire input.
    pub fn of(sample: Sample<'_>, is_whole: bool) -> Self {
        let mut text = Vec::new();
        for part in between_gaps(sample.text, sample.gaps) {
            let room = MAX_EXCERPT_BYTES - text.len();
            if part.len() > room {
                text.extend_from_slice(&part[..room]);
                let last_line_end = memchr::memrchr2(b'\n', b'\r', &text);
                text.truncate(last_line_end.map_or(text.len(), |end| end + 1));
                break;
            }
            text.extend_from_slice(part);
        }
        let is_whole = is_whole && text.len() == sample.text.len();
        Self { text, is_whole }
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
    /// The gaps of the sample so far.
    pub gaps: Vec<Range<usize>>,
    /// The number of tag-like lines, and of other comments and blank lines.
    tag_lines: usize,
    other_ignored_lines: usize,
    /// The spans of the latest ignored lines in a row. They join a gap once they are too far above
    /// the next row to be its header.
    recent_ignored: VecDeque<Range<usize>>,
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
            let span = self.length..record.next;
            self.length = record.next;
            if line.is_empty()
                || rules.splitter.is_blank(line)
                || rules.is_comment_or_decoration(rules.splitter, line, false)
            {
                let is_tag =
                    has_hash_marker(line) && !looks_like_comment(line) && !rules.drops_comments;
                self.add_ignored_line(span, is_tag);
                continue;
            }
            self.recent_ignored.clear();
            if !rules.is_unmatched(line) {
                self.rows += 1;
                self.row_bytes += span.len();
            }
        }
    }

    fn add_ignored_line(&mut self, span: Range<usize>, is_tag: bool) {
        if is_tag {
            self.tag_bytes += span.len();
        }
        let count = if is_tag { &mut self.tag_lines } else { &mut self.other_ignored_lines };
        *count += 1 + span.len() / BYTES_PER_LINE;
        if *count <= LINES_BEFORE_GAPS {
            return;
        }
        self.recent_ignored.push_back(span);
        if self.recent_ignored.len() > MAX_PREAMBLE_ROWS
            && let Some(oldest) = self.recent_ignored.pop_front()
        {
            match self.gaps.last_mut() {
                Some(gap) if gap.end == oldest.start => gap.end = oldest.end,
                _ => self.gaps.push(oldest),
            }
        }
    }

    /// Returns the sample that has been measured. `lines` is the text that was passed to
    /// [`measure`](Self::measure), or a prefix of it.
    pub fn sample<'a>(
        &'a self,
        lines: &'a [u8],
        line_ends: LineEnds,
        options: &'a InputOptions,
    ) -> Sample<'a> {
        Sample::with_gaps(&lines[..self.length.min(lines.len())], &self.gaps, line_ends, options)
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
