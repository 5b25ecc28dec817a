//! Decides which context lines of an input are printed, and separates the groups of lines.
//!
//! A worker formats every line of its chunk that might be context, and marks where each
//! starts. [`ContextFilter`] receives that output in input order. It passes a context line on at
//! once if the line follows a selected one closely enough. Otherwise it keeps the line until a
//! selected one follows, or until the line is too far back.
//!
//! A *group* is a run of adjacent lines that are selected or are context.

mod flags;

use std::collections::VecDeque;
use std::mem;
use std::ops::Range;

use sortedfind::engine::filter::{ContextSize, Role};

pub use self::flags::ContextArgs;
use super::printer::Output;

/// How context is printed.
pub struct ContextRules {
    pub size: ContextSize,
    /// The line between two groups, with its line ending. It is empty if there is none.
    pub separator: Vec<u8>,
}

pub struct ContextFilter<'a> {
    rules: &'a ContextRules,
    /// How many more lines are after-context for the last selected line.
    remaining_after: usize,
    /// The offset in the input at which the latest group ends.
    group_end: Option<u64>,
    before: RecentLines,
    /// Where the text of the latest line goes. A long line may continue in the next output.
    destination: Destination,
    /// The buffer for the filtered text. It is swapped with that of each output.
    filtered: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Destination {
    Output,
    BeforeContext,
    Nowhere,
}

/// The lines that will be before-context if the next line is selected.
#[derive(Default)]
struct RecentLines {
    text: VecDeque<u8>,
    lines: VecDeque<RecentLine>,
}

struct RecentLine {
    /// The offset of the record in the input.
    offset: u64,
    /// The length of the formatted line.
    length: usize,
}

impl<'a> ContextFilter<'a> {
    pub fn new(rules: &'a ContextRules) -> Self {
        Self {
            rules,
            remaining_after: 0,
            group_end: None,
            before: RecentLines::default(),
            destination: Destination::Nowhere,
            filtered: Vec::new(),
        }
    }

    /// Whether the next line would be printed as after-context.
    pub fn needs_more_lines(&self) -> bool {
        self.remaining_after > 0
    }

    /// Replaces the text of the input's next output with what is to be printed.
    pub fn apply(&mut self, output: &mut Output) {
        self.filtered.clear();
        let header = output.header.take();
        let mut copied_to = 0;
        for mark in mem::take(&mut output.marks) {
            self.add_text(&output.text[copied_to..mark.start]);
            copied_to = mark.start;
            self.destination = match mark.role {
                Role::Selected => {
                    let separator = self.start_selected_line(&mark.record);
                    output.first_separator = output.first_separator.take().or(separator);
                    Destination::Output
                }
                Role::Unselected | Role::NonRowContext => self.start_context_line(&mark.record),
                Role::Header | Role::NotARow => self.start_copied_line(&mark.record),
            };
            if let Some(header) = header.as_ref().filter(|header| header.start == mark.start) {
                output.header = Some(self.filtered.len()..self.filtered.len() + header.len());
            }
        }
        self.add_text(&output.text[copied_to..]);
        mem::swap(&mut output.text, &mut self.filtered);
    }

    /// Appends the separator and the before-context. If this starts the input's first group,
    /// returns the span of the separator, which is only needed after a group of an earlier input.
    fn start_selected_line(&mut self, record: &Range<u64>) -> Option<Range<usize>> {
        let start = self.before.lines.front().map_or(record.start, |line| line.offset);
        let separator_start = self.filtered.len();
        if self.group_end != Some(start) {
            self.filtered.extend_from_slice(&self.rules.separator);
        }
        let separator = separator_start..self.filtered.len();
        self.filtered.extend(&self.before.text);
        self.before.clear();
        self.remaining_after = self.rules.size.after;
        let is_first_group = self.group_end.replace(record.end).is_none();
        is_first_group.then_some(separator)
    }

    fn start_context_line(&mut self, record: &Range<u64>) -> Destination {
        if self.remaining_after > 0 {
            debug_assert_eq!(self.group_end, Some(record.start));
            self.remaining_after -= 1;
            self.group_end = Some(record.end);
            return Destination::Output;
        }
        if self.rules.size.before == 0 {
            return Destination::Nowhere;
        }
        if self.before.lines.len() == self.rules.size.before {
            self.before.remove_oldest();
        }
        self.before.lines.push_back(RecentLine { offset: record.start, length: 0 });
        Destination::BeforeContext
    }

    /// Handles a header or a kept comment, which is printed wherever it is. Earlier lines can then
    /// no longer be printed in their order, so before-context does not reach past it.
    fn start_copied_line(&mut self, record: &Range<u64>) -> Destination {
        self.before.clear();
        self.remaining_after = self.remaining_after.saturating_sub(1);
        if self.group_end == Some(record.start) {
            self.group_end = Some(record.end);
        }
        Destination::Output
    }

    fn add_text(&mut self, text: &[u8]) {
        match self.destination {
            Destination::Output => self.filtered.extend_from_slice(text),
            Destination::BeforeContext => self.before.extend_newest(text),
            Destination::Nowhere => {}
        }
    }
}

impl RecentLines {
    fn extend_newest(&mut self, text: &[u8]) {
        self.lines.back_mut().expect("a line has been started").length += text.len();
        self.text.extend(text);
    }

    fn remove_oldest(&mut self) {
        let oldest = self.lines.pop_front().expect("there is a line");
        self.text.drain(..oldest.length);
    }

    fn clear(&mut self) {
        self.text.clear();
        self.lines.clear();
    }
}
