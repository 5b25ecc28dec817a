//! Writes each input's lines, messages and summary when the [ordered writer](super::writer) gets to
//! them, and keeps the totals that decide the exit status.

use std::mem;
use std::path::PathBuf;

use anyhow::{Error, Result};
use sortedfind::engine::diagnostics::{Coverage, InputCoverage, Message};
use sortedfind::engine::filter::Tally;
use sortedfind::engine::inputs::InputFile;

use super::printer::{Output, summary_line};
use super::request::Request;
use crate::commands::try_line::print_message;
use crate::output::{self, ClosedPipe, WriteFailure, note};

/// Only this many inputs get suggestions, since the same flag is probably missing for all of them.
const MAX_INPUTS_WITH_SUGGESTIONS: usize = 3;

/// How an input ended.
pub enum Ending {
    Searched(Tally, Box<InputCoverage>),
    /// It was found in a directory, and was skipped because it is not text.
    NotText,
    Failed(Error),
}

/// The outcome of the inputs that have ended.
#[derive(Default)]
pub struct Totals {
    pub tally: Tally,
    pub coverage: Coverage,
}

pub struct Report<'a> {
    request: &'a Request<'a>,
    pub totals: Totals,
    last_header: Vec<u8>,
    /// Whether a group of lines has been printed, in a query with context.
    has_group: bool,
    inputs_with_suggestions: Vec<PathBuf>,
}

impl<'a> Report<'a> {
    pub fn new(request: &'a Request<'a>) -> Self {
        Self {
            request,
            totals: Totals::default(),
            last_header: Vec::new(),
            has_group: false,
            inputs_with_suggestions: Vec::new(),
        }
    }

    /// Prints a chunk's output. A header is left out if it repeats the previous one, and so is
    /// the separator before the query's first group of lines.
    pub fn print_output(&mut self, output: &Output) -> Result<()> {
        let Output { text, has_selected, .. } = output;
        let mut printed_to = 0;
        if let Some(span) = &output.header {
            let header = text[span.clone()].trim_ascii_end();
            if header == self.last_header {
                self.print(&text[..span.start], *has_selected)?;
                printed_to = span.end;
            }
            self.last_header = header.to_vec();
        }
        if let Some(span) = &output.first_separator
            && !mem::replace(&mut self.has_group, true)
        {
            self.print(&text[printed_to..span.start], *has_selected)?;
            printed_to = span.end;
        }
        self.print(&text[printed_to..], *has_selected)
    }

    /// A closed pipe ends the command only if the rest of the input cannot change the exit status.
    fn print(&self, bytes: &[u8], has_selected: bool) -> Result<()> {
        let has_selected = has_selected || self.totals.tally.selected_lines > 0;
        // `add` must not store the keys of lines that nobody has received.
        if has_selected && !self.request.needs_all || self.request.adder.is_some() {
            output::print(bytes)
        } else {
            output::print_ignoring_closed_pipe(bytes)
        }
    }

    /// Prints a message. Its suggested commands read only the input that they were tried on.
    pub fn print_message(&mut self, file: &InputFile, mut message: Message) {
        if self.request.has_listed_inputs && !message.suggestions.is_empty() {
            let inputs = &mut self.inputs_with_suggestions;
            if !inputs.contains(&file.path) && inputs.len() < MAX_INPUTS_WITH_SUGGESTIONS {
                inputs.push(file.path.clone());
            }
            if !inputs.contains(&file.path) {
                message.suggestions.clear();
            }
            message = message.only_for(&file.path);
        }
        print_message(&message);
    }

    /// Prints an input's summary or error, and returns whether more inputs are needed. An error is
    /// returned only if it would affect every other input too.
    pub fn end_input(&mut self, file: &InputFile, ending: Ending) -> Result<bool> {
        match ending {
            Ending::NotText => self.totals.coverage.add_skipped(file.path.clone()),
            Ending::Searched(tally, coverage) => {
                self.totals.coverage.add_searched(*coverage);
                self.totals.tally.add(tally);
                self.print(&summary_line(self.request, file.label(), &tally), false)?;
                if let Err(error) = file.ensure_unchanged(!self.request.has_several_inputs) {
                    self.fail(file, error)?;
                }
            }
            Ending::Failed(error) => self.fail(file, error)?,
        }
        let is_status_known = self.request.is_quiet && self.request.is_answered(&self.totals.tally);
        // The keys of a failed input may hide lines of later ones, although they were not printed.
        let has_failed_to_add =
            self.request.adder.is_some() && self.totals.coverage.has_failed_input();
        Ok(!is_status_known && !has_failed_to_add)
    }

    fn fail(&mut self, file: &InputFile, error: Error) -> Result<()> {
        if error.is::<sortedfind::Error>() || error.is::<ClosedPipe>() || error.is::<WriteFailure>()
        {
            return Err(error);
        }
        self.totals.coverage.add_failed();
        if self.request.hides_unreadable && file.is_unreadable(&error) {
            return Ok(());
        }
        match error.downcast::<Message>() {
            Ok(message) => self.print_message(file, message),
            Err(error) => note!("{error:#}"),
        }
        Ok(())
    }
}
