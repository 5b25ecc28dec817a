//! What a stream as a whole shows about how it was read, once it has ended.

use sortedfind::engine::display::{pluralize, quoted};
use sortedfind::engine::rows::Matcher;
use sortedfind::engine::sniff::{JsonForm, Structure};
use sortedfind::engine::suggest::{Problem, Suggester};

use super::request::Request;
use super::sink::Evidence;
use crate::commands::message::{Message, Severity};

pub struct Verdict<'a> {
    /// What messages call the stream.
    pub name: &'a str,
    pub request: &'a Request<'a>,
    pub evidence: &'a Evidence,
}

impl Verdict<'_> {
    fn suggester(&self) -> Suggester<'_> {
        self.evidence.suggester(&self.request.options, 0)
    }

    /// The error, if "absent" has come of asking the wrong thing.
    pub fn error(&self) -> Option<Message> {
        let reason = self.lack_of_keys().or_else(|| self.unread_structure())?;
        Some(
            Message::new(Severity::Error, self.name, reason)
                .advised(&self.suggester(), &Problem::NoKeys),
        )
    }

    fn lack_of_keys(&self) -> Option<String> {
        let evidence = self.evidence;
        if evidence.has_key {
            return None;
        }
        let example = if self.request.options.is_free_text() {
            // A log may well have no key. But matches that are all no keys show a wrong pattern.
            self.evidence.describe(evidence.first_bad.as_ref()?)
        } else if let Some(row) =
            evidence.first_bad.iter().chain(&evidence.first_unmatched).min_by_key(|row| row.line)
        {
            self.evidence.describe(row)
        } else if let Some((line, text)) = evidence.layout().guessed_headers.first() {
            format!("line {line}: {} is not one", quoted(text))
        } else {
            format!("no name has a dot, as in {}", quoted(evidence.first_row.as_ref()?))
        };
        let mut needs = Vec::new();
        for list in evidence.lists.iter() {
            needs.push(format!("{}, as {} needs", list.index.schema(), list.path.display()));
        }
        Some(format!(
            "no line has a key of type {}, so check --field and --delimiter; {example}",
            needs.join(", or ")
        ))
    }

    /// Any line is a key of text, so there only a lack of hits can show that a column was meant.
    fn unread_structure(&self) -> Option<String> {
        let tally = self.evidence.tally;
        match self.evidence.structure()? {
            _ if tally.found > 0 => None,
            // One line with a comma in it is no table.
            Structure::Table { .. } if tally.absent <= 1 => None,
            Structure::Table { columns, .. } => Some(format!(
                "no whole line was found, and there are several columns ({columns}); choose one with --field"
            )),
            Structure::Json { form: JsonForm::Lines, json_fields } => Some(format!(
                "no whole line was found, and it is JSON, so --field must name a member ({json_fields})"
            )),
            Structure::Json { form: JsonForm::Document, .. } => {
                Some(format!("no line was found, and {}", JsonForm::NOT_LINE_BASED))
            }
        }
    }

    /// `tries_others` says whether to try other readings if nothing was found.
    pub fn warnings(&self, tries_others: bool) -> Vec<Message> {
        let mut lists = (0..self.evidence.lists.len()).filter(|_| tries_others);
        let nothing_found = lists.find_map(|list| self.nothing_found(list));
        let bad_rows = self.bad_rows(nothing_found.is_none());
        let warnings = [nothing_found, self.nothing_matched(), self.keyless_field(), bad_rows];
        warnings.into_iter().flatten().collect()
    }

    fn keyless_field(&self) -> Option<Message> {
        // Where a limit has cut the reading short, the rest might have had one.
        let was_read_whole = !self.request.is_answered(&self.evidence.tally);
        let field = self.evidence.keyed_fields.first_keyless(&self.request.options.fields.key)?;
        was_read_whole.then(|| Message::keyless_field(self.name, field))
    }

    fn nothing_found(&self, list: usize) -> Option<Message> {
        let options = &self.request.options;
        let Evidence { tally, has_leak, lists, .. } = self.evidence;
        if tally.found > 0 || *has_leak || options.is_free_text() || lists[list].index.is_empty() {
            return None;
        }
        let trials = self.evidence.suggester(options, list).suggest(&Problem::NothingFound);
        let (key, _) = trials.first()?.example()?;
        let reason = format!(
            "nothing was found, but read in another way it has the stored key {}",
            quoted(&key)
        );
        Some(Message::new(Severity::Warning, self.name, reason).offering(options, &trials))
    }

    fn nothing_matched(&self) -> Option<Message> {
        let Matcher::Extract(pattern) = &self.request.options.matcher else { return None };
        let Evidence { first_row, first_unmatched, .. } = self.evidence;
        let reason = format!("--extract {} matches no line", quoted(pattern.as_str().as_bytes()));
        (first_row.is_none() && first_unmatched.is_some())
            .then(|| Message::new(Severity::Warning, self.name, reason))
    }

    fn bad_rows(&self, wants_advice: bool) -> Option<Message> {
        let first = self.evidence.first_bad.as_ref()?;
        let lines = pluralize(self.evidence.tally.bad, "line");
        let reason = format!(
            "{lines} with no key counted as absent; the first is {}",
            self.evidence.describe(first)
        );
        let warning = Message::new(Severity::Warning, self.name, reason);
        let problem = Problem::BadRow { record: &first.record, error: first.error };
        Some(if wants_advice { warning.advised(&self.suggester(), &problem) } else { warning })
    }
}
