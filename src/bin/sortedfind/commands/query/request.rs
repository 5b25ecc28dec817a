//! What a query asks, with the flags resolved, and how it has gone so far.

use anyhow::Result;
use sortedfind::Index;

use crate::cost::CostArgs;
use crate::output;

/// What is printed for a selected row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Show {
    Line,
    /// Each key that was found in it.
    Keys,
    Rank,
    Floor,
    Ceil,
}

impl Show {
    /// Whether keys are selected, and not lines.
    pub fn selects_keys(self) -> bool {
        matches!(self, Self::Rank | Self::Floor | Self::Ceil)
    }
}

pub struct Request<'a> {
    pub index: &'a Index,
    pub cost: &'a CostArgs,
    pub show: Show,
    /// False if only a count or the exit status is wanted.
    pub prints: bool,
    pub has_colour: bool,
    pub is_inverted: bool,
    pub has_line_numbers: bool,
    /// A line with no key is an error.
    pub is_strict: bool,
    /// The exit status is to say whether every key is present.
    pub needs_all: bool,
    pub is_quiet: bool,
    /// The most lines to select.
    pub limit: u64,
    pub keeps_comments: bool,
    /// The names of the values to append. There are none unless they were asked for.
    pub value_names: Vec<String>,
    /// With this, lines that are not selected are printed too.
    pub default: Option<&'a str>,
    pub escapes_formulas: bool,
}

impl Request<'_> {
    pub fn has_values(&self) -> bool {
        !self.value_names.is_empty()
    }

    /// Whether the input's own lines are printed, so that its header is too.
    pub fn prints_lines(&self) -> bool {
        self.prints && self.show == Show::Line
    }

    /// Whether more input could change nothing.
    pub fn is_answered(&self, tally: &Tally) -> bool {
        let has_failed_quietly = self.is_quiet && self.needs_all && !tally.are_all_present();
        tally.selected >= self.limit || has_failed_quietly
    }

    /// Prints results. A closed pipe ends the command only if it is sure to exit with 0.
    pub fn print(&self, bytes: &[u8], so_far: &Tally) -> Result<()> {
        if self.needs_all || so_far.selected == 0 {
            output::print_if_read(bytes)
        } else {
            output::print(bytes)
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// Keys.
    pub found: u64,
    pub absent: u64,
    /// Lines.
    pub selected: u64,
    /// Rows that should have had a key and have none, up to where the limit was reached.
    pub bad: u64,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.found += other.found;
        self.absent += other.absent;
        self.selected += other.selected;
        self.bad += other.bad;
    }

    pub fn are_all_present(&self) -> bool {
        self.absent == 0 && self.bad == 0
    }
}
