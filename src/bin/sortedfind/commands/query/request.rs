//! Defines [`Request`], the settings of a query after its flags have been validated and resolved.

use std::path::PathBuf;
use std::sync::Mutex;

use sortedfind::Adder;
use sortedfind::engine::filter::{
    Indexes, LiteralMatchers, Searchers, SelectionRules, Tally, Unit,
};
use sortedfind::engine::rows::RowError;
use sortedfind::engine::sniff::InputOptions;

use super::color::Palette;
use super::columns::ValueColumns;
use super::context::ContextRules;
use super::entry_report::ReportKind;
use super::preprocess::Preprocessor;
use super::reload::IndexWatcher;
use crate::cost::CostArgs;

/// What is printed for a selected row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputMode {
    /// The whole line.
    Lines,
    /// Each key that was found in the row (`-o`).
    Keys,
    /// A JSON object that describes the row (`--json`).
    Json,
    /// Each key and its position in the index (`--rank`).
    Rank,
    /// Each key and the nearest stored key at or below it (`--floor`).
    Floor,
    /// Each key and the nearest stored key at or above it (`--ceil`).
    Ceil,
}

impl OutputMode {
    /// Whether this mode selects individual keys instead of lines.
    pub fn selects_keys(self) -> bool {
        matches!(self, Self::Rank | Self::Floor | Self::Ceil)
    }
}

/// What is printed for a whole input instead of its rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Summary {
    /// The number of selected lines (`-c`).
    Count,
    /// The input's path, if it has a selected line (`-l`) or if it has none (`-L`).
    PathIf { has_selected: bool },
}

/// The settings of a query, shared by all its threads.
pub struct Request<'a> {
    /// For `add`, this receives every absent key in input order, and a repeated key counts as found.
    pub adder: Option<&'a Mutex<Adder>>,
    pub indexes: IndexWatcher,
    pub literal_matchers: LiteralMatchers,
    pub options: InputOptions,
    pub cost: &'a CostArgs,
    pub mode: OutputMode,
    /// Whether rows are printed. It is false if only a summary or the exit status is needed.
    pub prints: bool,
    pub summary: Option<Summary>,
    /// The report on the entries that is printed instead of the rows, if any.
    pub entry_report: Option<ReportKind>,
    /// It is set only if rows are printed.
    pub context: Option<ContextRules>,
    pub palette: Palette,
    pub is_inverted: bool,
    /// Whether every line is printed, selected or not (`--passthru`).
    pub is_passthru: bool,
    pub has_line_numbers: bool,
    pub shows_paths: bool,
    /// Whether a NUL byte replaces the character that normally follows a path (`-Z`).
    pub ends_paths_with_nul: bool,
    pub preprocessor: Option<Preprocessor<'a>>,
    /// Whether binary files and archives are searched as text (`-a`).
    pub accepts_binary: bool,
    /// Whether a missing or unreadable input gets no message (`-s`).
    pub hides_unreadable: bool,
    /// Whether there is more than one input, or there may be because of `-r`.
    pub has_several_inputs: bool,
    /// Whether the inputs are anything other than a single `--input` or the default of standard
    /// input. If so, a suggested command must name the input that it applies to.
    pub has_listed_inputs: bool,
    /// Whether a line without a valid key is an error, and so is a gap in the search (`--strict`).
    pub is_strict: bool,
    /// Whether the exit status reports that every key is present (`--all`).
    pub needs_all: bool,
    pub is_quiet: bool,
    /// The maximum number of lines to select in each input.
    pub limit: u64,
    /// The value columns to append. It is empty without `--value` or `--default`.
    pub columns: ValueColumns,
    /// The field names under which values are added to JSON lines.
    pub added_fields: Vec<String>,
    /// The text to print in place of a missing value. If it is set, unselected lines are printed
    /// too.
    pub default: Option<&'a str>,
    pub escapes_formulas: bool,
}

impl Request<'_> {
    /// Returns the indexes and lists, which `-r` does not search. The exception is a list that is
    /// read as in grep, because grep searches it.
    pub fn paths_to_skip(&self) -> Vec<PathBuf> {
        let indexes = self.indexes.current();
        let skipped = indexes.iter().filter(|named| !named.has_exact_lines());
        skipped.map(|named| named.path.clone()).collect()
    }

    pub fn has_values(&self) -> bool {
        !self.columns.is_empty()
    }

    /// Whether the input's own lines are printed, in which case its header is printed too.
    pub fn prints_lines(&self) -> bool {
        self.prints && self.mode == OutputMode::Lines
    }

    pub fn prints_unselected(&self) -> bool {
        self.default.is_some() || self.is_passthru
    }

    pub fn colors_keys(&self) -> bool {
        !self.palette.key.is_plain()
    }

    /// Whether the tables of several inputs are printed as one table, without repeated headers.
    pub fn concatenates_tables(&self) -> bool {
        self.has_several_inputs && !self.shows_paths
    }

    pub fn has_limit(&self) -> bool {
        self.limit < u64::MAX
    }

    /// Creates one thread's searchers for `indexes`.
    pub fn searchers(&self, indexes: Indexes) -> Searchers {
        let has_report = self.entry_report.is_some();
        let needs_values = !has_report && (self.has_values() || self.mode == OutputMode::Json);
        Searchers::new(indexes, needs_values, |index| {
            self.cost.searcher(index).with_values(needs_values).into_owned()
        })
        .collecting_matches(has_report)
    }

    pub fn selection_rules(&self) -> SelectionRules {
        let unit = match self.mode {
            OutputMode::Lines | OutputMode::Keys | OutputMode::Json => Unit::Row,
            OutputMode::Rank => Unit::Key,
            OutputMode::Floor => Unit::Floor,
            OutputMode::Ceil => Unit::Ceil,
        };
        // For `add`, a line that was only guessed to be a comment or a title may be new.
        let prints_guesses = self.is_passthru || self.adder.is_some() && self.prints;
        SelectionRules {
            unit,
            is_inverted: self.is_inverted,
            prints_unselected_rows: self.prints_unselected() || self.context.is_some(),
            prints_header: self.is_passthru || self.prints_lines(),
            prints_comments: self.is_passthru
                || prints_guesses && !self.options.drops_comments
                || self.prints_lines() && self.options.keeps_comments,
            prints_titles: prints_guesses,
            prints_blanks: self.is_passthru,
            context: self.context.as_ref().map(|context| context.size),
            counts_absent_keys: self.needs_all,
            needs_distinct_keys: self.colors_keys() || self.mode == OutputMode::Keys,
        }
    }

    /// Whether a bad row is an error, instead of counting as absent.
    pub fn is_fatal(&self, error: RowError) -> bool {
        // When values are appended, a row with too many fields would either be dropped or get its
        // values in the wrong columns.
        let is_join = self.has_values() && self.prints_lines();
        self.is_strict || error.is_fatal() || is_join && error == RowError::TooManyFields
    }

    /// Appends the character that follows a path at the start of a line.
    #[inline]
    pub fn end_path(&self, separator: u8, out: &mut Vec<u8>) {
        if self.ends_paths_with_nul {
            out.push(0);
        } else {
            self.palette.separator.paint(&[separator], out);
        }
    }

    /// Whether a selected line makes the exit status 0 even if an input failed, as with `grep -q`.
    /// `--all` and `--strict` make a claim about all the input, so they need all of it.
    pub fn match_overrides_errors(&self) -> bool {
        self.is_quiet && !self.needs_all && !self.is_strict
    }

    /// Whether the result is final, so that no more input needs to be read.
    pub fn is_answered(&self, tally: &Tally) -> bool {
        let has_failed_quietly = self.is_quiet && self.needs_all && !tally.are_all_present();
        tally.selected_lines >= self.limit || has_failed_quietly
    }
}
