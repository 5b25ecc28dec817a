//! Finds the records of a chunk that may be printed as context for a selected line.
//!
//! A chunk is searched without knowledge of its neighbours, so there could be a selected line just
//! before it or just after it. The records at its edges are therefore kept too, and whoever receives
//! the chunks in order makes the final choice.

use super::select::{OutputLine, Role};

/// How many records are printed before and after each selected one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ContextSize {
    pub before: usize,
    pub after: usize,
}

/// Leaves one line for each record. A line of several JSON values can be both a row and a bad row.
pub(super) fn remove_duplicates(lines: &mut Vec<OutputLine>) {
    lines.dedup_by(|later, earlier| {
        let is_duplicate = later.record == earlier.record;
        if is_duplicate && later.role == Role::Selected {
            earlier.role = Role::Selected;
        }
        is_duplicate
    });
}

impl ContextSize {
    /// Turns the lines from position `start` on, which are past the limit, into trailing context.
    pub(super) fn end_with_context(self, lines: &mut Vec<OutputLine>, start: usize) {
        lines.truncate(start.saturating_add(self.after));
        for line in &mut lines[start..] {
            line.role = match line.role {
                Role::Selected | Role::Unselected => Role::Unselected,
                Role::Header | Role::NotARow | Role::NonRowContext => Role::NonRowContext,
            };
        }
    }

    /// Removes the lines that cannot be context. `lines` must have one line for each record.
    pub(super) fn remove_distant_lines(self, lines: &mut Vec<OutputLine>) {
        let mut kept = 0;
        let mut start = 0;
        while start < lines.len() {
            // The lines in `start..end` lie between two selected lines or edges of the chunk.
            let unselected = lines[start..].iter().take_while(|line| line.role != Role::Selected);
            let end = start + unselected.count();
            for position in start..lines.len().min(end + 1) {
                let is_near = position - start < self.after || end - position <= self.before;
                if is_near || !lines[position].role.is_context() {
                    lines.swap(kept, position);
                    kept += 1;
                }
            }
            start = end + 1;
        }
        lines.truncate(kept);
    }
}
