//! What a query asks, with the flags resolved, and how it has gone so far.

use sortedfind::engine::sniff::InputOptions;

use super::columns::ValueColumns;
use super::lists::ListWatch;
use super::palette::Palette;
use crate::cost::CostArgs;

/// What is printed for a selected row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Show {
    Line,
    /// Each key that was found in it.
    Keys,
    /// An object of JSON.
    Hits,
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

/// What is printed for an input, in place of its rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Summary {
    Count,
    PathIf { has_selected: bool },
}

pub struct Request<'a> {
    pub lists: ListWatch,
    pub options: InputOptions,
    pub cost: &'a CostArgs,
    pub show: Show,
    /// False if only a summary or the exit status is wanted.
    pub prints: bool,
    pub summary: Option<Summary>,
    pub palette: Palette,
    pub is_inverted: bool,
    /// Every line is printed, selected or not.
    pub passes_all: bool,
    pub has_line_numbers: bool,
    pub shows_paths: bool,
    /// There are several, or there may be since folders are read.
    pub has_several_inputs: bool,
    /// The inputs are named otherwise than by one `--input`.
    pub has_listed_inputs: bool,
    /// A line with no key is an error.
    pub is_strict: bool,
    /// The exit status is to say whether every key is present.
    pub needs_all: bool,
    pub is_quiet: bool,
    /// The most lines to select in each input.
    pub limit: u64,
    /// There are none unless they were asked for.
    pub columns: ValueColumns,
    /// With this, lines that are not selected are printed too.
    pub default: Option<&'a str>,
    pub escapes_formulas: bool,
}

impl Request<'_> {
    pub fn has_values(&self) -> bool {
        !self.columns.is_empty()
    }

    /// Whether the input's own lines are printed, so that its header is too.
    pub fn prints_lines(&self) -> bool {
        self.prints && self.show == Show::Line
    }

    pub fn prints_unselected(&self) -> bool {
        self.default.is_some() || self.passes_all
    }

    pub fn colours_keys(&self) -> bool {
        !self.palette.key.is_plain()
    }

    /// Whether the tables of several inputs come out as one.
    pub fn joins_tables(&self) -> bool {
        self.has_several_inputs && !self.shows_paths
    }

    /// Whether more input could change nothing.
    pub fn is_answered(&self, tally: &Tally) -> bool {
        let has_failed_quietly = self.is_quiet && self.needs_all && !tally.are_all_present();
        tally.selected >= self.limit || has_failed_quietly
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
