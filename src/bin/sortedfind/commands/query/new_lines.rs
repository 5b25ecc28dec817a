//! Runs a query for `add`. It selects the lines that `-v` would, except for those whose key was on an
//! earlier line.

use std::path::Path;
use std::sync::Mutex;

use anyhow::Result;
use sortedfind::Adder;
use sortedfind::engine::filter::{LiteralMatchers, NamedIndex};
use sortedfind::engine::inputs::Inputs;
use sortedfind::engine::pipeline::lock;
use sortedfind::engine::sniff::InputOptions;

use super::color::Palette;
use super::columns::ValueColumns;
use super::reload::IndexWatcher;
use super::request::{OutputMode, Request};
use super::search::OpenedInputs;
use super::{AlreadyReported, search_inputs};
use crate::cost::CostArgs;

pub struct NewLines<'a> {
    pub adder: &'a Mutex<Adder>,
    /// The path of the adder's index.
    pub path: &'a Path,
    pub options: InputOptions,
    pub prints: bool,
    pub is_strict: bool,
}

impl NewLines<'_> {
    /// Passes the key of every line to the adder, and returns the number of new lines. Fails unless
    /// all the inputs were read and all the new lines were printed.
    pub fn run(self, inputs: &Inputs, opened: &OpenedInputs, threads: usize) -> Result<u64> {
        let index = lock(self.adder).index().clone();
        let schema = index.schema();
        self.options.validate(Some(schema.key_type()))?;
        let named = NamedIndex::new(self.path, index, schema.into());
        let request = Request {
            adder: Some(self.adder),
            indexes: IndexWatcher::fixed(named),
            literal_matchers: LiteralMatchers::new(false),
            options: self.options,
            cost: &CostArgs::default(),
            mode: OutputMode::Lines,
            prints: self.prints,
            summary: None,
            entry_report: None,
            context: None,
            palette: Palette::default(),
            is_inverted: true,
            is_passthru: false,
            has_line_numbers: false,
            shows_paths: false,
            ends_paths_with_nul: false,
            preprocessor: None,
            accepts_binary: false,
            hides_unreadable: false,
            has_several_inputs: inputs.files.len() > 1,
            has_listed_inputs: false,
            is_strict: self.is_strict,
            needs_all: false,
            is_quiet: false,
            limit: u64::MAX,
            columns: ValueColumns::default(),
            added_fields: Vec::new(),
            default: None,
            escapes_formulas: false,
        };
        let outcome = search_inputs(inputs, opened, &request, threads)?;
        if outcome.is_failure(&request) {
            return Err(AlreadyReported.into());
        }
        Ok(outcome.tally.selected_lines)
    }
}
