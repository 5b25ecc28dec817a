//! Checks that one input of a query is being read correctly.
//!
//! Reading the wrong column must never look like "every key is absent", and `-v` must not pass such
//! an input through. An input is *in doubt* while ending it now would be an error. The caller holds
//! back its output until the doubt is resolved.

use std::mem;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;

use super::collector::{ChunkSource, Diagnostics, Finding, Occurrence};
use super::coverage::InputCoverage;
use super::joined_keys::{FieldSample, JoinedKey, probe_keys};
use super::message::{Message, Severity};
use crate::Index;
use crate::engine::display::{pluralize, quoted};
use crate::engine::filter::{ChunkRows, Group, Indexes, Selection, Tally, describe_key_types};
use crate::engine::json;
use crate::engine::rows::{Anomaly, BadRow, Matcher, Rows};
use crate::engine::sniff::{InputOptions, JsonForm, Layout, SniffedInput, Structure};
use crate::engine::suggest::{Problem, Suggester};
use crate::engine::text::cell::is_convincing;
use crate::engine::text::{Chunk, Splitter};

/// What a search found in a chunk, apart from its rows and its selection.
#[derive(Default)]
pub struct ChunkFindings {
    /// The line on which compressed data or UTF-16 begins, and its format.
    pub unreadable_data: Option<(u64, &'static str)>,
    /// The first record that `-v` selected although it contains a stored key.
    pub missed_key: Option<Range<u32>>,
    /// The first value that was added to a table and that a spreadsheet would run as a formula.
    pub formula: Option<String>,
    /// A bad row that is an error. Nothing from this row on was searched.
    pub fatal_row: Option<BadRow>,
}

pub struct QueryCheck<'a> {
    options: &'a InputOptions,
    /// The names of the fields that `--value` adds to JSON lines.
    added_fields: &'a [String],
    input: Arc<SniffedInput>,
    indexes: Indexes,
    /// For each index, the format (table or JSON) that the input seems to have although whole lines
    /// are looked up. It is `None` if the index's keys have that format too.
    ignored_structures: Vec<Option<Structure>>,
    /// For each index, whether a row has had a [convincing](is_convincing) key.
    has_convincing_key: Vec<bool>,
    is_binary: bool,
    /// Whether the absent keys are added to the index.
    adds_keys: bool,
    /// Whether the input has had anything but whitespace and NUL bytes.
    has_text: bool,
    /// It is only filled if text fields are looked up separately.
    field_sample: FieldSample,
    tally: Tally,
    diagnostics: Diagnostics,
    /// Messages that wait with the output, because an error would make them irrelevant.
    deferred: Vec<Message>,
}

impl<'a> QueryCheck<'a> {
    pub fn new(
        options: &'a InputOptions,
        added_fields: &'a [String],
        input: &Arc<SniffedInput>,
        indexes: &Indexes,
        is_binary: bool,
        adds_keys: bool,
    ) -> Result<Self> {
        Ok(Self {
            options,
            added_fields,
            input: Arc::clone(input),
            indexes: Arc::clone(indexes),
            ignored_structures: find_ignored_structures(input, indexes)?,
            has_convincing_key: vec![false; indexes.len()],
            is_binary,
            adds_keys,
            has_text: false,
            field_sample: FieldSample::default(),
            tally: Tally::default(),
            diagnostics: Diagnostics::default(),
            deferred: Vec::new(),
        })
    }

    /// Switches to the latest layout and indexes. A live input gets a new layout once its sample is
    /// full, and indexes may be reloaded at any time.
    pub fn update(&mut self, input: &Arc<SniffedInput>, indexes: &Indexes) -> Result<()> {
        self.indexes = Arc::clone(indexes);
        if !Arc::ptr_eq(input, &self.input) {
            self.ignored_structures = find_ignored_structures(input, indexes)?;
            self.input = Arc::clone(input);
        }
        Ok(())
    }

    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// Whether it would be an error if the input ended here.
    pub fn is_in_doubt(&self) -> bool {
        // Free text has no column that could be the wrong one.
        let needs_key = !self.has_plausible_key() && !self.input.layout().dialect.is_free_text();
        needs_key || self.structure_in_doubt().is_some() && !self.tally.has_stored_key()
    }

    fn has_plausible_key(&self) -> bool {
        self.tally.has_stored_key() || self.has_convincing_key.contains(&true)
    }

    /// Returns the ignored table or JSON format, unless some index has a convincing key and no such
    /// format.
    fn structure_in_doubt(&self) -> Option<&Structure> {
        // As in a build, naming the type confirms that each whole line is a key.
        if self.options.key_type.is_some() {
            return None;
        }
        let mut pairs = self.ignored_structures.iter().zip(&self.has_convincing_key);
        if pairs.any(|(structure, &has_key)| structure.is_none() && has_key) {
            return None;
        }
        self.ignored_structures.iter().flatten().next()
    }

    fn suggester(&self, index: usize) -> Suggester<'_> {
        Suggester::new(self.options, self.indexes[index].goal(), &self.input.excerpt)
    }

    /// Records the next chunk. Returns the warnings that must be shown even if the input turns out
    /// to be an error, because they may explain it.
    pub fn add_chunk(
        &mut self,
        chunk: &Chunk,
        number: u64,
        rows: &ChunkRows,
        selection: &Selection,
        findings: &ChunkFindings,
    ) -> Vec<Message> {
        let had_key = self.has_plausible_key();
        self.tally.add(selection.tally);
        let is_text = |byte: &u8| *byte != 0 && !byte.is_ascii_whitespace();
        self.has_text = self.has_text || chunk.text().iter().any(is_text);
        let separates_fields =
            |group: &&Group| self.indexes[group.indexes[0]].traits.separates_fields;
        if let Some(group) = rows.groups().iter().find(separates_fields) {
            self.field_sample.add(&group.rows, self.options.fields.key.len());
        }
        let source = ChunkSource { input: &self.input, chunk, number, rows: rows.combined() };
        let diagnostics = &mut self.diagnostics;
        diagnostics.add_lines(source, selection.limit_offset.unwrap_or(u32::MAX));
        for Group { indexes, rows } in rows.groups() {
            diagnostics.add_anomalies(ChunkSource { rows, ..source });
            let has_key = &mut self.has_convincing_key;
            if indexes.iter().any(|&index| !has_key[index]) && has_convincing_key(rows) {
                indexes.iter().for_each(|&index| has_key[index] = true);
            }
        }
        diagnostics.add_unreadable_data(source, findings.unreadable_data);
        if let Some(record) = &findings.missed_key {
            diagnostics.add(Finding::MissedKey, 1, number, || source.occurrence(record, b""));
        }
        if let Some(value) = &findings.formula {
            let first = || source.occurrence(&(0..0), value.as_bytes());
            diagnostics.add(Finding::Formula, 1, number, first);
        }
        if let Some(bad) = &findings.fatal_row {
            diagnostics.add_fatal_row(source, bad);
        }

        // Each warning is given once, for the chunk in which its cause first occurs.
        let is_new = |finding| {
            self.diagnostics.first(finding).is_some_and(|first| first.chunk_number == number)
        };
        let mut deferred = Vec::new();
        if is_new(Finding::MissedKey) {
            deferred.extend(self.missed_key_warning());
        }
        if self.has_plausible_key() && !had_key {
            deferred.extend(self.layout_messages());
        }
        if is_new(Finding::Formula) {
            deferred.extend(self.formula_warning());
        }
        let mut urgent = Vec::new();
        if is_new(Finding::UnreadableData) {
            urgent.extend(self.diagnostics.unreadable_data_warning());
        }
        if is_new(Finding::Anomaly(Anomaly::JoinedRows)) {
            urgent.extend(self.diagnostics.joined_rows_warning(|_| self.suggester(0)));
        }
        self.deferred.extend(deferred);
        urgent
    }

    /// Returns the messages that have been waiting for the output to be printed.
    pub fn take_deferred(&mut self) -> Vec<Message> {
        mem::take(&mut self.deferred)
    }

    /// Reports what was guessed about the layout. It is called when the first plausible key
    /// appears.
    fn layout_messages(&self) -> Vec<Message> {
        let name = &self.input.name;
        let layout = self.input.layout();
        let mut messages = Vec::new();
        let severity =
            if layout.guessed_headers.len() > 1 { Severity::Warning } else { Severity::Note };
        messages.extend(Message::for_doubtful_header(&self.input));
        let is_doubtful = |header| layout.doubtful_header.as_ref() == Some(header);
        for (line, header) in layout.guessed_headers.iter().filter(|&header| !is_doubtful(header)) {
            let text = format!(
                "line {line}: {} is treated as a title or header and is not looked up (specify \
                 this with --header or --no-header)",
                quoted(header)
            );
            messages.push(Message::new(severity, name, text));
        }
        messages.extend(Message::for_layout(&self.input, &self.suggester(0)));
        if layout.dialect.is_json() && !self.added_fields.is_empty() {
            let first_row = self.diagnostics.first(Finding::Key).map(|first| &first.record[..]);
            let mut fields = json::paths(first_row.into_iter());
            for added in self.added_fields {
                if fields.contains(added) {
                    let text = format!(
                        "the lines already have a field named {}, so it will appear twice; build \
                         the index with a different name for that column",
                        quoted(added.as_bytes())
                    );
                    messages.push(Message::warning(name, text));
                }
                fields.push(added.clone());
            }
        }
        messages
    }

    fn missed_key_warning(&self) -> Option<Message> {
        let first = self.diagnostics.first(Finding::MissedKey)?;
        let record = &first.record;
        let text = format!(
            "line {}: {} is treated as absent, but it contains a stored key",
            first.line,
            quoted(record)
        );
        let mut indexes = self.indexes.iter();
        let index = indexes.position(|named| named.index.key_type().is_scanned_by_word())?;
        let warning = Message::warning(&self.input.name, text);
        Some(warning.with_suggestions(&self.suggester(index), &Problem::KeyInsideLine { record }))
    }

    fn formula_warning(&self) -> Option<Message> {
        let value = &self.diagnostics.first(Finding::Formula)?.example;
        let text = format!("a spreadsheet would run the value {} as a formula", quoted(value));
        Some(Message::warning(&self.input.name, text).suggesting_flag("escape-formulas"))
    }

    /// Returns the error for a fatal row, if there was one.
    pub fn fatal_row_error(&self, is_strict: bool) -> Option<Message> {
        let row = self.diagnostics.first(Finding::FatalRow)?;
        let mut text = row.describe();
        if is_strict && !row.error?.is_fatal() {
            text += "; --strict stops at such a line, which otherwise counts as absent";
        }
        let error = Message::error(&self.input.name, text);
        Some(error.with_suggestions(&self.suggester(0), &row.as_bad_row()))
    }
}

/// The checks that are made when the input has ended.
impl QueryCheck<'_> {
    /// Returns an error if keys were absent only because the input was read the wrong way.
    pub fn final_error(&self) -> Option<Message> {
        let text = self.no_keys_error().or_else(|| {
            let text = self.ignored_structure_error()?;
            // It is normal for all the lines to be new.
            let key_type = self.indexes[0].index.key_type();
            let hint = format!(", or pass --type {key_type} to use each whole line as a key");
            Some(if self.adds_keys { text + &hint } else { text })
        })?;
        let error = Message::error(&self.input.name, text);
        Some(error.with_suggestions(&self.suggester(0), &Problem::NoKeys))
    }

    fn no_keys_error(&self) -> Option<String> {
        if self.has_plausible_key() {
            return None;
        }
        let first_invalid = self.diagnostics.first(Finding::InvalidRow);
        let keyless_rows =
            first_invalid.into_iter().chain(self.diagnostics.first(Finding::Unmatched));
        let example = if self.options.is_free_text() {
            // Free text may contain no keys. It is an error only if there were matches and all of
            // them were invalid.
            first_invalid?.describe()
        } else if let Some(row) = keyless_rows.min_by_key(|row| row.line) {
            row.describe()
        } else if let Some((line, header)) = self.input.layout().guessed_headers.first() {
            format!("line {line}: {} is not a valid key", quoted(header))
        } else {
            format!(
                "no host name contains a dot (for example, {})",
                quoted(&self.diagnostics.first(Finding::Key)?.record)
            )
        };
        let new_row = first_invalid.filter(|_| self.adds_keys);
        let hint = new_row.map_or("", Occurrence::fingerprint_hint);
        Some(format!(
            "no line has a key of type {}, so check --field and --delimiter; {example}{hint}",
            describe_key_types(&self.indexes)
        ))
    }

    /// Reports that the user probably forgot `--field`. Any line is a valid text key, so the only
    /// evidence is that nothing was found.
    fn ignored_structure_error(&self) -> Option<String> {
        match self.structure_in_doubt()? {
            _ if self.tally.has_stored_key() => None,
            // A single line with a comma in it is not a table.
            Structure::Table { .. } if self.tally.absent_keys <= 1 => None,
            Structure::Table { columns, .. } => Some(format!(
                "no whole line was found in the index, and the input has several columns \
                 ({columns}); choose one with --field"
            )),
            Structure::Json { form: JsonForm::Lines, json_fields } => Some(format!(
                "no whole line was found in the index, and the input is JSON, so --field must name \
                 a JSON field ({json_fields})"
            )),
            Structure::Json { form: JsonForm::Document, .. } => Some(format!(
                "no line was found in the index, and {}",
                JsonForm::NOT_LINE_BASED_MESSAGE
            )),
        }
    }

    /// Returns the warnings about the input as a whole. `was_read_whole` is false if a limit ended
    /// the reading early. `tries_other_options` allows trial runs if nothing was found.
    pub fn final_warnings(&self, was_read_whole: bool, tries_other_options: bool) -> Vec<Message> {
        let mut warnings = Vec::new();
        if tries_other_options {
            warnings
                .extend((0..self.indexes.len()).find_map(|index| self.no_key_found_warning(index)));
        }
        let has_suggestions = !warnings.is_empty();
        warnings.extend(self.extract_unmatched_warning());
        if was_read_whole {
            let fields = &self.options.fields.key;
            warnings.extend(self.diagnostics.keyless_field_warning(&self.input.name, fields));
        }
        warnings.extend(self.invalid_rows(!has_suggestions));
        warnings
    }

    /// Returns what this input contributes to the [`Coverage`](super::Coverage) of the query.
    pub fn coverage(&self, was_read_whole: bool) -> Result<InputCoverage> {
        let has_hit = self.tally.has_stored_key();
        // In the other modes, an input without a key gets an error or a warning of its own.
        let is_scanned = self.options.is_free_text() && self.options.matcher == Matcher::Anywhere;
        Ok(InputCoverage {
            name: self.input.name.clone(),
            is_binary_without_hit: self.is_binary && self.has_text && was_read_whole && !has_hit,
            has_scanned_text: is_scanned && self.has_text,
            has_key: self.diagnostics.count(Finding::Key) > 0,
            joined_key: if has_hit { None } else { self.find_joined_key()? },
        })
    }

    fn find_joined_key(&self) -> Result<Option<JoinedKey>> {
        for named in self.indexes.iter().filter(|named| named.traits.separates_fields) {
            if let Some(key) = self.field_sample.find_joined_key(named)? {
                return Ok(Some(key));
            }
        }
        Ok(None)
    }

    fn no_key_found_warning(&self, index: usize) -> Option<Message> {
        let is_explained =
            self.diagnostics.count(Finding::MissedKey) > 0 || self.indexes[index].index.is_empty();
        if self.tally.has_stored_key() || is_explained || self.options.is_free_text() {
            return None;
        }
        let trials = self.suggester(index).suggest(&Problem::NothingFound);
        let (key, _) = trials.first()?.example()?;
        let text = format!(
            "nothing was found, but with other options the input contains the stored key {}",
            quoted(&key)
        );
        Some(Message::warning(&self.input.name, text).suggesting(self.options, &trials))
    }

    fn extract_unmatched_warning(&self) -> Option<Message> {
        let Matcher::Extract(pattern) = &self.options.matcher else { return None };
        if self.diagnostics.count(Finding::Key) > 0
            || self.diagnostics.count(Finding::Unmatched) == 0
        {
            return None;
        }
        let text = format!("--extract {} matches no line", quoted(pattern.as_str().as_bytes()));
        Some(Message::warning(&self.input.name, text))
    }

    fn invalid_rows(&self, wants_suggestions: bool) -> Option<Message> {
        let first = self.diagnostics.first(Finding::InvalidRow)?;
        let lines = pluralize(self.tally.bad_rows, "line");
        let (outcome, hint) = if self.adds_keys {
            ("new, but not added to the index", first.fingerprint_hint())
        } else {
            ("absent", "")
        };
        let text = format!(
            "{lines} with no valid key counted as {outcome}; the first is {}{hint}",
            first.describe()
        );
        let warning = Message::warning(&self.input.name, text);
        if !wants_suggestions {
            return Some(warning);
        }
        Some(warning.with_suggestions(&self.suggester(0), &first.as_bad_row()))
    }
}

fn has_convincing_key(rows: &Rows) -> bool {
    let key_type = rows.keys.schema().key_type();
    let mut keys = (0..).map_while(|number| rows.keys.get(number));
    keys.any(|key| is_convincing(key_type, key.as_bytes().unwrap_or_default()))
}

fn find_ignored_structures(
    input: &SniffedInput,
    indexes: &Indexes,
) -> Result<Vec<Option<Structure>>> {
    let pairs = indexes.iter().zip(&input.layouts);
    pairs.map(|(named, layout)| ignored_structure(&named.index, layout)).collect()
}

/// Returns the input's apparent format (table or JSON), unless the index's keys look like rows of
/// that format.
fn ignored_structure(index: &Index, layout: &Layout) -> Result<Option<Structure>> {
    let looks_like_lines: &dyn Fn(&[u8]) -> bool = match layout.ignored_structure {
        None => return Ok(None),
        // Too many keys contain spaces and colons for those to be a reliable sign of columns.
        Some(Structure::Table { delimiter, .. }) if delimiter.is_weak() => return Ok(None),
        Some(Structure::Table { delimiter, .. }) => {
            &move |key| Splitter::from(delimiter).fields(key).nth(1).is_some()
        }
        Some(Structure::Json { .. }) => &json::is_json_line,
    };
    let may_store_lines = match index.reader.header().key_traits {
        // A row of a table or of JSON has several words. Only a `text` index records such keys.
        Some(traits) => traits.has_irregular || !index.key_type().is_scanned_by_word(),
        None => probe_keys(index)?.iter().any(|key| looks_like_lines(key)),
    };
    if index.is_empty() || may_store_lines {
        return Ok(None);
    }
    Ok(layout.ignored_structure.clone())
}
