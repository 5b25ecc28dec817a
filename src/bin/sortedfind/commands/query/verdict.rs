//! What a stream as a whole shows about how it was read, once it has ended.

use std::path::Path;

use sortedfind::Index;

use super::sink::{Evidence, KeylessRow};
use crate::advice::describe::describe;
use crate::advice::{Advisor, Concern, Goal};
use crate::commands::message::{Message, Severity};
use crate::output::{counted, quoted};
use crate::rows::Matcher;
use crate::sniff::{JsonForm, Reading, Structure};

pub struct Verdict<'a> {
    /// What messages call the stream, and the sorted file.
    pub name: &'a str,
    pub file: &'a Path,
    pub index: &'a Index,
    pub reading: &'a Reading,
    pub evidence: &'a Evidence,
}

impl Verdict<'_> {
    fn advisor(&self) -> Advisor<'_> {
        Advisor::new(self.reading, Goal::Stream(self.index), &self.evidence.layout.excerpt)
    }

    fn describe(&self, row: &KeylessRow) -> String {
        format!(
            "line {}: {}",
            row.line,
            describe(&self.evidence.layout.dialect, &row.record, row.fault)
        )
    }

    /// The error, if "absent" has come of asking the wrong thing.
    pub fn error(&self) -> Option<Message> {
        let sentence = self.lack_of_keys().or_else(|| self.unread_structure())?;
        Some(
            Message::new(Severity::Error, self.name, sentence)
                .advised(&self.advisor(), &Concern::NoKeys),
        )
    }

    fn lack_of_keys(&self) -> Option<String> {
        let evidence = self.evidence;
        if evidence.has_key {
            return None;
        }
        let example = if self.reading.is_running_text() {
            // A log may well have no key. But matches that are all no keys show a wrong pattern.
            self.describe(evidence.first_bad.as_ref()?)
        } else if let Some(row) =
            evidence.first_bad.iter().chain(&evidence.first_unmatched).min_by_key(|row| row.line)
        {
            self.describe(row)
        } else if let Some((line, text)) = evidence.layout.presumed.first() {
            format!("line {line}: {} is not one", quoted(text))
        } else {
            format!("no name has a dot, as in {}", quoted(evidence.first_row.as_ref()?))
        };
        Some(format!(
            "no line has a key of type {}, as {} needs, so check --field and --delimiter; {example}",
            self.index.schema(),
            self.file.display()
        ))
    }

    /// Any line is a key of text, so there only a lack of hits can show that a column was meant.
    fn unread_structure(&self) -> Option<String> {
        let tally = self.evidence.tally;
        match self.evidence.structure.as_ref()? {
            _ if tally.found > 0 => None,
            // One line with a comma in it is no table.
            Structure::Table { .. } if tally.absent <= 1 => None,
            Structure::Table { columns, .. } => Some(format!(
                "no whole line was found, and there are several columns ({columns}); choose one with --field"
            )),
            Structure::Json { form: JsonForm::Lines, members } => Some(format!(
                "no whole line was found, and it is JSON, so --field must name a member ({members})"
            )),
            Structure::Json { form: JsonForm::Document, .. } => {
                Some(format!("no line was found, and {}", JsonForm::NOT_BY_LINES))
            }
        }
    }

    pub fn warnings(&self) -> Vec<Message> {
        let nothing_found = self.nothing_found();
        let bad_rows = self.bad_rows(nothing_found.is_none());
        [nothing_found, self.nothing_matched(), bad_rows].into_iter().flatten().collect()
    }

    fn nothing_found(&self) -> Option<Message> {
        let Evidence { tally, has_leak, .. } = self.evidence;
        if tally.found > 0 || *has_leak || self.reading.is_running_text() || self.index.is_empty() {
            return None;
        }
        let trials = self.advisor().advise(&Concern::NothingFound);
        let (key, _) = trials.first()?.example()?;
        let sentence = format!(
            "nothing was found, but read in another way it has the stored key {}",
            quoted(&key)
        );
        Some(Message::new(Severity::Warning, self.name, sentence).offering(self.reading, &trials))
    }

    fn nothing_matched(&self) -> Option<Message> {
        let Matcher::Extract(pattern) = &self.reading.matcher else { return None };
        let Evidence { first_row, first_unmatched, .. } = self.evidence;
        let sentence = format!("--extract {} matches no line", quoted(pattern.as_str().as_bytes()));
        (first_row.is_none() && first_unmatched.is_some())
            .then(|| Message::new(Severity::Warning, self.name, sentence))
    }

    fn bad_rows(&self, wants_advice: bool) -> Option<Message> {
        let first = self.evidence.first_bad.as_ref()?;
        let lines = counted(self.evidence.tally.bad, "line");
        let sentence =
            format!("{lines} with no key counted as absent; the first is {}", self.describe(first));
        let warning = Message::new(Severity::Warning, self.name, sentence);
        let concern = Concern::BadRow { record: &first.record, fault: first.fault };
        Some(if wants_advice { warning.advised(&self.advisor(), &concern) } else { warning })
    }
}
