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
    pub fn is_ordered(self) -> bool {
        !matches!(self, Self::Line | Self::Keys)
    }
}

pub struct Question<'a> {
    pub index: &'a Index,
    pub cost: &'a CostArgs,
    pub show: Show,
    pub prints: bool,
    pub colours: bool,
    pub invert: bool,
    pub numbered: bool,
    pub strict: bool,
    /// The exit status is to say whether every key is present.
    pub all: bool,
    pub quiet: bool,
    /// The most lines to select.
    pub limit: u64,
    pub keeps_comments: bool,
    /// The names of the values to append. There are none unless they were asked for.
    pub value_names: Vec<String>,
    /// With this, lines that are not selected are printed too.
    pub default: Option<&'a str>,
}

impl Question<'_> {
    /// Whether more input could change nothing.
    pub fn is_answered(&self, tally: &Tally) -> bool {
        tally.selected >= self.limit || self.quiet && self.all && !tally.all_present()
    }

    /// Prints results. A closed pipe ends the command only if it is sure to exit with 0.
    pub fn print(&self, bytes: &[u8], so_far: &Tally) -> Result<()> {
        if self.all || so_far.selected == 0 {
            output::print_if_read(bytes)
        } else {
            output::print(bytes)
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub found: u64,
    pub absent: u64,
    pub selected: u64,
    /// Rows that should have had a key and have none, up to where the limit was reached.
    pub bad: u64,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.absent += other.absent;
        self.found += other.found;
        self.selected += other.selected;
        self.bad += other.bad;
    }

    pub fn all_present(&self) -> bool {
        self.absent == 0 && self.bad == 0
    }
}
