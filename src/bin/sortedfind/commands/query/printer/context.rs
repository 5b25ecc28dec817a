//! Formats the lines of a query with context. Each line is marked, so that the
//! [`ContextFilter`](crate::commands::query::context::ContextFilter) can keep it or drop it.

use std::ops::Range;

use anyhow::Result;
use sortedfind::engine::filter::{Lookups, OutputLine, Role, Selection};

use super::{Mark, OutputBuffer, Printer, append_each};
use crate::commands::query::request::OutputMode;

impl Printer<'_> {
    pub(super) fn print_with_context(
        &mut self,
        selection: &Selection,
        lookups: &Lookups<'_>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<()> {
        if let Some(role) = self.long_line_role {
            if let Some(json) = &self.json {
                json.end_line(&lookups.rows.records[0], role.is_context(), lookups, out);
            }
            return Ok(());
        }
        let distinct_keys = &selection.distinct_keys[..];
        let highlights = self.take_highlights(distinct_keys, lookups);
        let mut originals = self.chunk.originals();
        append_each(&selection.lines, out, |line, out| {
            let record = &line.record;
            self.mark(record, line.role, out);
            match self.request.mode {
                OutputMode::Lines => {
                    self.print_line(line, || originals.get(record), &highlights, lookups, out)
                }
                OutputMode::Json => self.print_json(line, lookups, out),
                // As in grep, `-o` prints nothing for a context line, but the line joins groups.
                OutputMode::Keys if line.role.is_context() => Ok(()),
                OutputMode::Keys => self.print_keys(record, distinct_keys, lookups, out),
                OutputMode::Rank | OutputMode::Floor | OutputMode::Ceil => {
                    unreachable!("these modes are rejected with context")
                }
            }
        })
    }

    /// Marks a long line at its first hit, if its output starts there. One hit decides its role.
    pub(super) fn mark_long_line(&mut self, lookups: &Lookups<'_>, out: &mut OutputBuffer<'_>) {
        let prints_parts = self.request.mode != OutputMode::Lines;
        if prints_parts && self.long_line_role.is_none() && lookups.found.contains(&true) {
            let is_context = self.request.is_inverted || self.context.is_past_limit;
            let role = if is_context { Role::Unselected } else { Role::Selected };
            self.mark(&lookups.rows.records[0], role, out);
            self.long_line_role = Some(role);
        }
    }

    fn mark(&self, record: &Range<u32>, role: Role, out: &mut OutputBuffer<'_>) {
        let in_input = |offset: u32| self.chunk.text_offset + u64::from(offset);
        let record = in_input(record.start)..in_input(record.end);
        let start = out.len();
        out.output.marks.push(Mark { start, record, role });
    }

    /// Whether a line is formatted as context. It may turn out not to be printed.
    #[inline]
    pub(super) fn is_context(&self, line: &OutputLine) -> bool {
        self.request.context.is_some() && line.role.is_context()
    }

    pub(super) fn is_wider_than_header(&self, row: &[u8]) -> bool {
        let splitter = self.context.dialect.splitter;
        self.context.header_width.is_some_and(|width| splitter.fields(row).nth(width).is_some())
    }
}
