//! Decides which records of a chunk are selected, and which others are printed with them.

use std::ops::Range;

use super::context::{self, ContextSize};
use super::lookup::Lookups;
use crate::engine::rows::{LineKind, RowError};
use crate::{Key, Result};

/// What a query selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// Each row in which any key is present.
    Row,
    /// Each key that is present.
    Key,
    /// Each key for which the index has an equal or smaller one.
    Floor,
    /// Each key for which the index has an equal or larger one.
    Ceil,
}

impl Unit {
    /// Returns the floor or ceiling of a key. The query must have exactly one index.
    pub fn nearest(self, lookups: &Lookups<'_>, key: usize) -> Result<Option<Key>> {
        let (answers, key) = lookups.only_answers(key);
        if self == Self::Floor { answers.floor(key) } else { answers.ceil(key) }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct SelectionRules {
    pub unit: Unit,
    /// Select the rows whose keys are absent.
    pub is_inverted: bool,
    /// These say which records are printed although they are not selected.
    pub prints_unselected_rows: bool,
    pub prints_header: bool,
    pub prints_comments: bool,
    pub prints_titles: bool,
    pub prints_blanks: bool,
    /// If this is set, any record may be printed as context, and `prints_unselected_rows` must be
    /// set too. The selection then has only the unselected rows that could be context.
    pub context: Option<ContextSize>,
    /// Whether the exit status depends on the number of absent keys.
    pub counts_absent_keys: bool,
    /// Whether the printer needs [`Selection::distinct_keys`].
    pub needs_distinct_keys: bool,
}

/// A record to print.
#[derive(Clone)]
pub struct OutputLine {
    /// The record's span in the chunk, with its line terminator.
    pub record: Range<u32>,
    /// The number of the record's first key that was found, or else of its first key.
    key: u32,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Selected,
    /// A row that is printed although it is not selected.
    Unselected,
    Header,
    /// A comment, a title or a blank line.
    NotARow,
    /// A header, comment, title or blank line that is printed only if it is context.
    NonRowContext,
}

impl Role {
    /// Whether, in a query with context, the record is printed only if it is near a selected one.
    #[inline]
    pub fn is_context(self) -> bool {
        matches!(self, Self::Unselected | Self::NonRowContext)
    }
}

const NO_KEY: u32 = u32::MAX;

impl OutputLine {
    #[inline]
    pub fn first_key(&self) -> Option<usize> {
        (self.key != NO_KEY).then_some(self.key as usize)
    }

    fn without_key(record: &Range<u32>, role: Role) -> Self {
        Self { record: record.clone(), key: NO_KEY, role }
    }
}

/// The counts on which a query's exit status and summaries depend.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub found_keys: u64,
    pub absent_keys: u64,
    /// The hits that allow-lists have removed.
    pub allowed_keys: u64,
    pub selected_lines: u64,
    /// Rows that should have had a key and do not, up to where the limit was reached.
    pub bad_rows: u64,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.found_keys += other.found_keys;
        self.absent_keys += other.absent_keys;
        self.allowed_keys += other.allowed_keys;
        self.selected_lines += other.selected_lines;
        self.bad_rows += other.bad_rows;
    }

    /// Whether any key is in an index, which shows that the input is read correctly. Such a key may
    /// still count as absent because of an allow-list.
    pub fn has_stored_key(&self) -> bool {
        self.found_keys > 0 || self.allowed_keys > 0
    }

    pub fn are_all_present(&self) -> bool {
        self.absent_keys == 0 && self.bad_rows == 0
    }
}

/// The outcome for one chunk. Its buffers are reused for the next.
#[derive(Default)]
pub struct Selection {
    /// The records to print, in order.
    pub lines: Vec<OutputLine>,
    /// The [distinct keys](Lookups::distinct_keys), if the rules ask for them.
    pub distinct_keys: Vec<usize>,
    pub tally: Tally,
    /// The offset in the chunk at which the limit was reached, if it was.
    pub limit_offset: Option<u32>,
}

impl Selection {
    /// Replaces the selection with that of another chunk, up to `limit` selected lines.
    pub fn select(
        &mut self,
        rules: &SelectionRules,
        lookups: &Lookups<'_>,
        limit: u64,
    ) -> Result<()> {
        self.lines.clear();
        match rules.unit {
            Unit::Floor | Unit::Ceil => self.add_keys_with_neighbours(rules.unit, lookups)?,
            Unit::Row if lookups.rows.has_multiple_keys => self.add_rows(rules, lookups),
            Unit::Row | Unit::Key => self.add_keys(rules, lookups),
        }
        self.add_keyless_records(rules, lookups);
        let selected_lines = if let Some(size) = rules.context {
            debug_assert!(rules.prints_unselected_rows);
            context::remove_duplicates(&mut self.lines);
            let selected_lines = self.apply_limit(limit, Some(size));
            size.remove_distant_lines(&mut self.lines);
            selected_lines
        } else {
            self.apply_limit(limit, None)
        };
        self.count(rules, lookups, selected_lines);
        Ok(())
    }

    /// Appends the text of each record to `out`.
    pub fn copy_records(&self, text: &[u8], out: &mut Vec<u8>) {
        /// A record of up to this length is copied with the bytes that follow it, which are then
        /// dropped. A copy of a fixed size is much faster than a call to `memcpy`.
        const WINDOW_BYTES: usize = 32;
        for OutputLine { record, .. } in &self.lines {
            let rest = &text[record.start as usize..];
            let length = record.len();
            match rest.first_chunk::<WINDOW_BYTES>() {
                Some(window) if length <= WINDOW_BYTES => {
                    let end = out.len() + length;
                    out.extend_from_slice(window);
                    out.truncate(end);
                }
                _ => out.extend_from_slice(&rest[..length]),
            }
        }
    }

    /// Handles the usual case, in which each key stands for one row.
    fn add_keys(&mut self, rules: &SelectionRules, lookups: &Lookups<'_>) {
        let SelectionRules { is_inverted, prints_unselected_rows, .. } = *rules;
        let records = &lookups.rows.records;
        // The answers are turned into bit masks, 64 at a time. This avoids a branch on each answer,
        // which the processor could not predict.
        for (first_key, found) in (0..).step_by(64).zip(lookups.found.chunks(64)) {
            let all = u64::MAX >> (64 - found.len());
            let present = found.iter().rfold(0, |mask, &is_found| mask << 1 | u64::from(is_found));
            let selected = if is_inverted { all & !present } else { present };
            let mut printed = if prints_unselected_rows { all } else { selected };
            self.lines.extend((0..printed.count_ones()).map(move |_| {
                let bit = printed.trailing_zeros();
                printed &= printed - 1;
                let is_selected = selected >> bit & 1 == 1;
                let role = if is_selected { Role::Selected } else { Role::Unselected };
                let key = first_key + bit;
                OutputLine { record: records[key as usize].clone(), key, role }
            }));
        }
    }

    /// Handles rows with several keys. Such a row is present if any of its keys is.
    fn add_rows(&mut self, rules: &SelectionRules, lookups: &Lookups<'_>) {
        let mut first_key = 0;
        for group in lookups.rows.records.chunk_by(|one, other| one.start == other.start) {
            let found = &lookups.found[first_key..][..group.len()];
            let first_found = found.iter().position(|&is_found| is_found);
            let record = group[0].clone();
            let key = (first_key + first_found.unwrap_or(0)) as u32;
            if first_found.is_some() != rules.is_inverted {
                self.lines.push(OutputLine { record, key, role: Role::Selected });
            } else if rules.prints_unselected_rows {
                self.lines.push(OutputLine { record, key, role: Role::Unselected });
            }
            first_key += group.len();
        }
    }

    fn add_keys_with_neighbours(&mut self, unit: Unit, lookups: &Lookups<'_>) -> Result<()> {
        for (key, record) in lookups.rows.records.iter().enumerate() {
            if lookups.found[key] || unit.nearest(lookups, key)?.is_some() {
                let record = record.clone();
                self.lines.push(OutputLine { record, key: key as u32, role: Role::Selected });
            }
        }
        Ok(())
    }

    fn add_keyless_records(&mut self, rules: &SelectionRules, lookups: &Lookups<'_>) {
        let lines_with_keys = self.lines.len();
        // A row without a key counts as absent.
        if rules.is_inverted || rules.prints_unselected_rows {
            let role = if rules.is_inverted { Role::Selected } else { Role::Unselected };
            let bad_rows = lookups.rows.bad.iter();
            self.lines.extend(bad_rows.map(|bad| OutputLine::without_key(&bad.span, role)));
        }
        for (record, kind) in &lookups.rows.non_rows {
            let (is_printed, role) = match kind {
                LineKind::Header => (rules.prints_header, Role::Header),
                LineKind::Comment => (rules.prints_comments, Role::NotARow),
                LineKind::Title => (rules.prints_titles, Role::NotARow),
                _ => (rules.prints_blanks, Role::NotARow),
            };
            if is_printed {
                self.lines.push(OutputLine::without_key(record, role));
            } else if rules.context.is_some() {
                self.lines.push(OutputLine::without_key(record, Role::NonRowContext));
            }
        }
        if self.lines.len() > lines_with_keys {
            self.lines.sort_by_key(|line| line.record.start);
        }
    }

    /// Drops everything after the first `limit` selected lines, except for trailing context.
    /// Returns how many are selected.
    fn apply_limit(&mut self, limit: u64, context: Option<ContextSize>) -> u64 {
        let is_selected = |line: &OutputLine| line.role == Role::Selected;
        let selected = self.lines.iter().filter(|line| is_selected(line)).count() as u64;
        if selected < limit {
            self.limit_offset = None;
            return selected;
        }
        let mut remaining = limit;
        let mut length = 0;
        while remaining > 0 {
            remaining -= u64::from(is_selected(&self.lines[length]));
            length += 1;
        }
        self.limit_offset = Some(self.lines[..length].last().map_or(0, |line| line.record.end));
        match context {
            Some(size) => size.end_with_context(&mut self.lines, length),
            None => self.lines.truncate(length),
        }
        limit
    }

    fn count(&mut self, rules: &SelectionRules, lookups: &Lookups<'_>, selected_lines: u64) {
        // The same text may be several keys: a word and its components, or one cell for each group.
        let counts_distinct = if lookups.dialects[0].matcher.is_search() {
            rules.counts_absent_keys
        } else {
            lookups.groups.len() > 1
        };
        self.distinct_keys.clear();
        if counts_distinct || rules.needs_distinct_keys {
            self.distinct_keys = lookups.distinct_keys();
        }
        let found_keys = lookups.found.iter().filter(|&&is_found| is_found).count();
        let absent_keys = if counts_distinct {
            self.distinct_keys.iter().filter(|&&key| !lookups.found[key]).count()
        } else {
            lookups.found.len() - found_keys
        };
        let end = self.limit_offset.unwrap_or(u32::MAX);
        let keyless_rows = lookups.rows.bad.iter();
        let bad_rows =
            keyless_rows.filter(|bad| bad.error != RowError::NoMatch && bad.span.start < end);
        self.tally = Tally {
            found_keys: found_keys as u64,
            absent_keys: absent_keys as u64,
            allowed_keys: lookups.allowed_keys,
            selected_lines,
            bad_rows: bad_rows.count() as u64,
        };
    }
}

#[test]
fn copied_records_have_no_extra_bytes() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let mut text = Vec::new();
        let mut selection = Selection::default();
        let mut expected = b"earlier".to_vec();
        let mut out = expected.clone();
        for _ in 0..rng.usize(..20) {
            let start = text.len();
            text.extend((0..rng.usize(1..100)).map(|_| rng.u8(..)));
            if rng.bool() {
                let record = start as u32..text.len() as u32;
                selection.lines.push(OutputLine::without_key(&record, Role::Selected));
                expected.extend_from_slice(&text[start..]);
            }
        }
        selection.copy_records(&text, &mut out);
        assert_eq!(out, expected);
    }
}
