//! What is printed of each input once its turn has come, and how the query as a whole has gone.

use std::path::PathBuf;

use anyhow::{Error, Result};
use sortedfind::engine::display::{display_path, pluralize};

use super::inputs::ListedInput;
use super::outlet::Piece;
use super::request::{Request, Summary, Tally};
use crate::commands::message::Message;
use crate::output::{self, ClosedPipe, WriteFailure, note};

/// The note on skipped files names so many of each kind.
const MAX_NAMED: usize = 10;
/// Only so many inputs get commands to try, since one missing flag may be at fault in them all.
const MAX_ADVISED: usize = 3;

/// How one input has ended.
pub enum Ending {
    Read(Tally),
    NotText,
    Failed(Error),
}

pub struct Report<'a> {
    request: &'a Request<'a>,
    pub tally: Tally,
    /// Some input could not be read, and that has been said.
    pub has_failed: bool,
    last_header: Vec<u8>,
    not_text: Vec<PathBuf>,
    advised: Vec<PathBuf>,
}

impl<'a> Report<'a> {
    pub fn new(request: &'a Request<'a>) -> Self {
        let tally = Tally::default();
        Self {
            request,
            tally,
            has_failed: false,
            last_header: Vec::new(),
            not_text: Vec::new(),
            advised: Vec::new(),
        }
    }

    /// `has_selected` is said of the input so far.
    pub fn print(
        &mut self,
        input: &ListedInput,
        piece: Piece<'_>,
        has_selected: bool,
    ) -> Result<()> {
        match piece {
            Piece::Message(message) => self.about(input, message).tell(),
            Piece::Lines(lines) => self.write(&lines, has_selected)?,
            Piece::Header(line) if line.trim_ascii_end() == self.last_header => {}
            Piece::Header(line) => {
                self.last_header = line.trim_ascii_end().to_vec();
                self.write(&line, has_selected)?;
            }
        }
        Ok(())
    }

    /// A closed pipe ends the command only if its status no longer depends on the selection.
    fn write(&self, bytes: &[u8], has_selected: bool) -> Result<()> {
        let has_selected = has_selected || self.tally.selected > 0;
        if has_selected && !self.request.needs_all {
            output::print(bytes)
        } else {
            output::print_if_read(bytes)
        }
    }

    /// Makes a message's commands read only the input that they were tried on.
    fn about(&mut self, input: &ListedInput, message: Message) -> Message {
        if !self.request.has_listed_inputs || !message.has_advice() {
            return message;
        }
        if !self.advised.contains(&input.path) {
            if self.advised.len() == MAX_ADVISED {
                return message.without_advice();
            }
            self.advised.push(input.path.clone());
        }
        message.only_for(&input.path)
    }

    /// Returns whether more inputs are wanted. An error is one that no other input would escape.
    pub fn end(&mut self, input: &ListedInput, ending: Ending) -> Result<bool> {
        let outcome = match ending {
            Ending::NotText => {
                self.not_text.push(input.path.clone());
                Ok(())
            }
            Ending::Read(tally) => {
                self.tally.add(tally);
                self.write(&summary(self.request, input.label(), &tally), false)?;
                input.ensure_unchanged(!self.request.has_several_inputs)
            }
            Ending::Failed(error) => Err(error),
        };
        if let Err(error) = outcome {
            if error.is::<sortedfind::Error>()
                || error.is::<ClosedPipe>()
                || error.is::<WriteFailure>()
            {
                return Err(error);
            }
            self.has_failed = true;
            match error.downcast::<Message>() {
                Ok(message) => self.about(input, message).tell(),
                Err(error) => note!("{error:#}"),
            }
        }
        Ok(!(self.request.is_quiet && self.request.is_answered(&self.tally)))
    }

    /// One note for all that was not read in the folders.
    pub fn tell_of_skipped(&self, passed_over: &[PathBuf]) {
        let kinds = [
            (&self.not_text[..], "archives of files, or not text"),
            (passed_over, "links, pipes or devices"),
        ];
        let mut clauses = Vec::new();
        for (paths, kind) in kinds {
            if paths.is_empty() {
                continue;
            }
            let count = pluralize(paths.len() as u64, "file");
            let named: Vec<String> =
                paths.iter().take(MAX_NAMED).map(|path| display_path(path)).collect();
            let more = if paths.len() > MAX_NAMED { ", ..." } else { "" };
            clauses.push(format!("{count} as {kind} ({}{more})", named.join(", ")));
        }
        if !clauses.is_empty() {
            note!("skipped {}; name one to have it read", clauses.join(", and "));
        }
    }
}

/// The line, if any, that stands in place of an input's own.
pub fn summary(request: &Request<'_>, label: &[u8], tally: &Tally) -> Vec<u8> {
    let mut line = Vec::new();
    match request.summary {
        Some(Summary::Count) => {
            if request.shows_paths {
                request.palette.push_path(label, &mut line);
                request.palette.separator.paint(b":", &mut line);
            }
            line.extend(format!("{}\n", tally.selected).bytes());
        }
        Some(Summary::PathIf { has_selected }) if has_selected == (tally.selected > 0) => {
            request.palette.push_path(label, &mut line);
            line.push(b'\n');
        }
        Some(Summary::PathIf { .. }) | None => {}
    }
    line
}
