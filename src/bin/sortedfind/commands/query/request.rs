//! What a query asks, with the flags resolved, and how it has gone so far.

use sortedfind::engine::filter::{Indexes, Searchers, SelectionRules, Tally, Unit};
use sortedfind::engine::rows::RowError;
use sortedfind::engine::sniff::InputOptions;

use super::color::Palette;
use super::columns::ValueColumns;
use super::reload::IndexWatcher;
use crate::cost::CostArgs;

/// What is printed for a selected row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputMode {
    Lines,
    /// Each key that was found in it.
    Keys,
    /// An object of JSON.
    Json,
    Rank,
    Floor,
    Ceil,
}

impl OutputMode {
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
    pub indexes: IndexWatcher,
    pub options: InputOptions,
    pub cost: &'a CostArgs,
    pub mode: OutputMode,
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
    /// The names of the fields that the values are added as in JSON lines.
    pub added_fields: Vec<String>,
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
        self.prints && self.mode == OutputMode::Lines
    }

    pub fn prints_unselected(&self) -> bool {
        self.default.is_some() || self.passes_all
    }

    pub fn colors_keys(&self) -> bool {
        !self.palette.key.is_plain()
    }

    /// Whether the tables of several inputs come out as one.
    pub fn joins_tables(&self) -> bool {
        self.has_several_inputs && !self.shows_paths
    }

    pub fn has_limit(&self) -> bool {
        self.limit < u64::MAX
    }

    pub fn searchers(&self, indexes: Indexes) -> Searchers {
        let needs_values = self.has_values() || self.mode == OutputMode::Json;
        Searchers::new(indexes, |index| {
            self.cost.searcher(index).with_values(needs_values).into_owned()
        })
    }

    pub fn selection_rules(&self) -> SelectionRules {
        let unit = match self.mode {
            OutputMode::Lines | OutputMode::Keys | OutputMode::Json => Unit::Row,
            OutputMode::Rank => Unit::Key,
            OutputMode::Floor => Unit::Floor,
            OutputMode::Ceil => Unit::Ceil,
        };
        SelectionRules {
            unit,
            is_inverted: self.is_inverted,
            prints_unselected_rows: self.prints_unselected(),
            prints_header: self.passes_all || self.prints_lines(),
            prints_comments: self.passes_all || self.prints_lines() && self.options.keeps_comments,
            prints_titles_and_blanks: self.passes_all,
            counts_absent_keys: self.needs_all,
            needs_distinct_keys: self.colors_keys() || self.mode == OutputMode::Keys,
        }
    }

    /// Whether a bad row is an error, instead of counting as absent.
    pub fn is_fatal(&self, error: RowError) -> bool {
        // A join would lose such a row, or put its values under the wrong header.
        let is_join = self.has_values() && self.prints_lines();
        self.is_strict || error.is_fatal() || is_join && error == RowError::TooManyFields
    }

    /// Whether all the keys of a long record must be kept, even those that are absent. With several
    /// indexes, a key that one does not contain is absent only if the others do not contain it.
    pub fn needs_every_key(&self) -> bool {
        let prints_absent_keys = self.mode == OutputMode::Keys && self.default.is_some();
        let has_several_indexes = self.indexes.current().len() > 1;
        self.mode.selects_keys() || has_several_indexes && (self.needs_all || prints_absent_keys)
    }

    /// Whether the keys of a long record are printed part by part. With several indexes they must
    /// be put in order first.
    pub fn prints_keys_in_parts(&self) -> bool {
        self.prints && self.mode == OutputMode::Keys && self.indexes.current().len() == 1
    }

    /// Whether more input could change nothing.
    pub fn is_answered(&self, tally: &Tally) -> bool {
        let has_failed_quietly = self.is_quiet && self.needs_all && !tally.are_all_present();
        tally.selected_lines >= self.limit || has_failed_quietly
    }
}
