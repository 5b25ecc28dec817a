//! The first rows of an input, which every decision is taken on.

use anyhow::Result;
use memchr::memmem;

use super::reading::Reading;
use crate::input::cell::{is_comment, is_footer, is_rule};
use crate::input::comments::{Comments, FIELDS_MARKS, Holds, When, is_remark};
use crate::input::{Ends, Input, Splitter};

pub const SAMPLE_ROWS: usize = 1000;
/// The most rows of titles and headers above the keys.
pub const PREAMBLE_ROWS: usize = 20;
/// A sample ends here even if it is short of rows.
const SAMPLE_BYTES: usize = 4 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub text: &'a [u8],
    /// It has no delimiter yet.
    pub splitter: Splitter,
    pub is_array: bool,
    /// Its header is a marked comment, so the lines like it are comments too.
    pub has_fields_mark: bool,
    pub drops_comments: bool,
}

impl<'a> Sample<'a> {
    pub fn new(input: &'a Input, reading: &Reading) -> Self {
        let (text, splitter) =
            (input.sample(), Splitter { quotes: !reading.no_quotes, ..input.ends().splitter() });
        let begins_a_line = |mark: &&[u8]| {
            memmem::find_iter(text, mark).any(|at| at == 0 || b"\r\n".contains(&text[at - 1]))
        };
        let has_fields_mark =
            !reading.fields.key.is_empty() && FIELDS_MARKS.iter().any(begins_a_line);
        Self {
            text,
            splitter,
            is_array: input.ends() == Ends::Elements,
            has_fields_mark,
            drops_comments: reading.drops_comments,
        }
    }

    /// Whether a record is to have no say. Until the type is known, `!bang` may be a key.
    pub fn is_aside(&self, splitter: Splitter, record: &[u8], is_near_top: bool) -> bool {
        let hash =
            if self.drops_comments || self.has_fields_mark { When::Always } else { When::Untagged };
        let comments = Comments { hash, others: When::Always, ..Comments::default() };
        comments.is_line(splitter, record, || Holds::Key)
            && (self.drops_comments || is_comment(record) || is_remark(record))
            || is_footer(record)
            || is_rule(record) && (is_near_top || record.starts_with(b"+-"))
    }

    fn has_rows(&self, count: usize) -> bool {
        let lines =
            self.text.split(|&byte| byte == b'\n' || byte == b'\r' && self.splitter.returns);
        let mut rows = lines.filter(|line| {
            !self.splitter.is_blank(line) && !self.is_aside(self.splitter, line, false)
        });
        self.text.len() >= SAMPLE_BYTES || rows.nth(count - 1).is_some()
    }
}

pub fn has_sampled(input: &Input, rows: usize) -> bool {
    input.has_ended() || Sample::new(input, &Reading::default()).has_rows(rows)
}

/// Waits for a full sample, so that what is detected does not depend on a pipe's timing.
pub fn fill(input: &mut Input) -> Result<()> {
    while !has_sampled(input, SAMPLE_ROWS) {
        input.extend_sample()?;
    }
    Ok(())
}
