//! Advice on how to read an input. All of it is a [`InputOptions`] that was tried.
//!
//! For any [`Problem`], [`Suggester::suggest`] does the same three things:
//!
//! 1. It lists other readings, in groups from the likeliest down ([`candidates`]).
//! 2. It reads the input's excerpt by each, with the real reader ([`trial`]).
//! 3. It offers the first three that do better than the user's own.
//!
//! [`describe`] has the sentence that says what was wrong.

mod candidates;
pub mod describe;
mod pattern;
mod trial;

use std::cmp::Reverse;

use self::candidates::Candidates;
pub use self::trial::{Confidence, Goal, Trial};
use crate::KeyType;
use crate::engine::rows::{Matcher, RowError};
use crate::engine::sniff::{Excerpt, InputOptions};
use crate::engine::text::Delimiter;

const MAX_OFFERED: usize = 3;

/// Why advice is sought. A record is one that shows the trouble, from anywhere in the input.
pub enum Problem<'a> {
    /// The input was refused, or none of its rows has a key.
    NoKeys,
    BadRow {
        record: &'a [u8],
        error: RowError,
    },
    /// A list was detected as text, but its lines are all the same text around some other key.
    EmbeddedKeys,
    /// A list was detected as text, but another type or a column may serve better.
    ReadAsText,
    /// The addresses of a list may be only the first of each range.
    MissingEnd,
    /// A table of decimal ranges may hold IPv4 addresses.
    WrongFamily,
    /// `--anywhere` has taken the ends of a range for two keys.
    DashedRange {
        record: &'a [u8],
    },
    /// A stream has no key that the file holds.
    NothingFound,
    /// A line was absent as a whole, but holds a stored key.
    KeyWithin {
        record: &'a [u8],
    },
    /// These readings would settle a doubt, if they work.
    Ambiguous {
        record: &'a [u8],
        variants: Vec<InputOptions>,
    },
}

pub struct Suggester<'a> {
    pub options: &'a InputOptions,
    pub goal: Goal<'a>,
    pub excerpt: &'a Excerpt,
    /// The same flags apply to a command's other inputs, so advice must suit these too.
    pub other_inputs: Vec<&'a Excerpt>,
}

/// Some readings to try.
enum CandidateGroup {
    /// They are in the order in which to offer them.
    Ordered(Vec<InputOptions>),
    /// What they give decides their order, and so many of them are offered at most.
    Ranked(Vec<InputOptions>, usize),
    /// They are offered only if nothing else is.
    LastResort(Vec<InputOptions>),
}

impl<'a> Suggester<'a> {
    pub fn new(options: &'a InputOptions, goal: Goal<'a>, excerpt: &'a Excerpt) -> Self {
        Self { options, goal, excerpt, other_inputs: Vec::new() }
    }

    /// The readings that do better, the likeliest first.
    pub fn suggest(&self, problem: &Problem<'_>) -> Vec<Trial> {
        let excerpt = self.excerpt_for(problem);
        let own = Trial::run(self.options, self.goal, &excerpt);
        // A row may be bad only for the type that other inputs have set. No trial could show a cure.
        let is_read_well_alone = own.as_ref().is_some_and(|own| own.bad + own.unmatched == 0);
        if is_read_well_alone
            && matches!((problem, self.goal), (Problem::BadRow { .. }, Goal::List))
        {
            return Vec::new();
        }
        let candidates = Candidates::new(self.options, self.goal, &excerpt, own.as_ref());
        let mut offered: Vec<Trial> = Vec::new();
        for group in groups(problem, &candidates) {
            let (variants, most) = match &group {
                CandidateGroup::LastResort(_) if !offered.is_empty() => continue,
                CandidateGroup::Ordered(variants) | CandidateGroup::LastResort(variants) => {
                    (variants, MAX_OFFERED)
                }
                CandidateGroup::Ranked(variants, most) => (variants, *most),
            };
            let others = variants.iter().filter(|&options| options != self.options);
            let trials = others.filter_map(|options| Trial::run(options, self.goal, &excerpt));
            let mut better: Vec<Trial> = trials
                .filter(|trial| self.has_no_false_end(trial))
                .filter(|trial| does_better(problem, trial, own.as_ref(), self.goal))
                .filter(|trial| self.suits_other_inputs(trial))
                .collect();
            if matches!(group, CandidateGroup::Ranked(..)) {
                better.sort_by_key(|trial| Reverse(trial.rank()));
                if better.first().is_some_and(Trial::is_clean) {
                    // Only a member of JSON has a good reason to be in some rows alone.
                    better.retain(|trial| trial.is_clean() || trial.dialect.is_json());
                }
            }
            let limit = MAX_OFFERED.min(offered.len() + most);
            for trial in better {
                let is_repeat =
                    offered.iter().any(|earlier| self.are_alike(problem, earlier, &trial));
                if offered.len() < limit && !is_repeat {
                    offered.push(trial);
                }
            }
        }
        offered.into_iter().map(|trial| self.polish(trial, &excerpt)).collect()
    }

    /// The excerpt, with the record in question if that comes later in the input.
    fn excerpt_for(&self, problem: &Problem<'_>) -> Excerpt {
        let record = match problem {
            Problem::BadRow { record, .. }
            | Problem::DashedRange { record }
            | Problem::KeyWithin { record }
            | Problem::Ambiguous { record, .. } => *record,
            _ => b"",
        };
        let text = &self.excerpt.text;
        let mut lines = text.split(|byte| b"\r\n".contains(byte));
        if record.is_empty() || self.excerpt.is_whole || lines.any(|line| line == record) {
            return self.excerpt.clone();
        }
        let own = Trial::run(self.options, self.goal, self.excerpt);
        let is_json_list =
            own.as_ref().is_some_and(|own| own.dialect.is_json() && own.dialect.is_list());
        let text = match own {
            Some(own) if is_json_list && own.bad > 0 => return self.excerpt.clone(),
            // The excerpt may be a document that is cut off, so no record can follow it.
            _ if is_json_list => [b"[", record, b"]\n", text].concat(),
            _ => [text, record, b"\n"].concat(),
        };
        Excerpt { text, is_whole: false }
    }

    /// An `--end` that the user did not give is offered only for a table of address ranges.
    fn has_no_false_end(&self, trial: &Trial) -> bool {
        let adds_end = self.options.fields.end.is_none() && trial.options.fields.end.is_some();
        !adds_end || trial.are_ranges_apart() && trial.are_addresses_usable()
    }

    /// Whether each other input is read no worse than it was, and to keys that can share a file.
    fn suits_other_inputs(&self, trial: &Trial) -> bool {
        self.other_inputs.iter().all(|excerpt| {
            let Some(other) = Trial::run(&trial.options, self.goal, excerpt) else { return false };
            let own_bad = Trial::run(self.options, self.goal, excerpt).map_or(0, |own| own.bad);
            let can_share_index = trial.dialect.schema.merges_with(other.dialect.schema);
            other.bad <= own_bad && (other.rows == 0 || can_share_index)
        })
    }

    /// Whether offering the second would tell the user nothing new.
    fn are_alike(&self, problem: &Problem<'_>, first: &Trial, second: &Trial) -> bool {
        if matches!(problem, Problem::Ambiguous { .. }) {
            return first.options == second.options;
        }
        // In a stream, `--anywhere` may find on later lines what a column does not.
        let is_stream = matches!(self.goal, Goal::Stream(_));
        (!is_stream || first.options.matcher == second.options.matcher)
            && first.gives_same_keys(second)
    }

    /// Adds the flag that a reading needs to go through, and drops those that it is better without.
    fn polish(&self, mut trial: Trial, excerpt: &Excerpt) -> Trial {
        let mut plainer = Vec::new();
        if trial.options.delimiter != self.options.delimiter
            && trial.options.fields != self.options.fields
        {
            plainer
                .push(InputOptions { delimiter: self.options.delimiter, ..trial.options.clone() });
        }
        // A detected `ipv4` gives way if the list goes on with IPv6, as many do.
        let is_new_ipv4 =
            trial.options.key_type == Some(KeyType::Ipv4) && self.options.key_type.is_none();
        if is_new_ipv4 && !excerpt.is_whole {
            plainer.push(InputOptions { key_type: None, ..trial.options.clone() });
        }
        for options in plainer {
            if let Some(other) = Trial::run(&options, self.goal, excerpt)
                && other.gives_same_keys(&trial)
                && other.dialect.key_type() == trial.dialect.key_type()
                && !other.has_warning
            {
                trial = other;
            }
        }
        trial.options.skips_invalid |= trial.dialect.is_list() && trial.bad > 0;
        trial
    }
}

fn groups(problem: &Problem<'_>, candidates: &Candidates<'_>) -> Vec<CandidateGroup> {
    match problem {
        Problem::NoKeys | Problem::NothingFound => other_places(candidates),
        // JSON is read as JSON or refused, so no other reading mends it.
        Problem::BadRow { error: RowError::InvalidJson, .. } => Vec::new(),
        Problem::BadRow { record, error } => {
            let mut groups = Vec::new();
            // If most rows are good, the keys are where the user says, and need a small change.
            if !error.is_fatal() && candidates.own.is_none_or(|own| own.bad > own.rows) {
                groups = other_places(candidates);
            }
            groups.push(CandidateGroup::Ordered(candidates.small_changes(record)));
            groups.push(CandidateGroup::LastResort(candidates.types_for(record, *error)));
            groups.push(CandidateGroup::Ordered(vec![candidates.with_header()]));
            groups
        }
        Problem::EmbeddedKeys => vec![CandidateGroup::Ordered(candidates.patterns())],
        Problem::ReadAsText => {
            vec![CandidateGroup::Ordered(
                [candidates.strict_types(), candidates.mail_columns()].concat(),
            )]
        }
        Problem::MissingEnd => vec![CandidateGroup::Ordered(candidates.ends())],
        Problem::WrongFamily => {
            vec![CandidateGroup::Ordered(vec![candidates.with_type(KeyType::Ipv4)])]
        }
        Problem::DashedRange { .. } => vec![CandidateGroup::Ordered(candidates.ranges())],
        Problem::KeyWithin { .. } => vec![CandidateGroup::Ordered(vec![candidates.anywhere()])],
        Problem::Ambiguous { variants, .. } => vec![CandidateGroup::Ordered(variants.clone())],
    }
}

/// The readings that look for keys in another part of each record.
fn other_places(candidates: &Candidates<'_>) -> Vec<CandidateGroup> {
    let fields = [candidates.json_fields(), candidates.columns(&Delimiter::STRONG)].concat();
    let words = candidates.columns(&Delimiter::WEAK);
    let anywhere = candidates.anywhere();
    if matches!(candidates.goal, Goal::Stream(_)) {
        // The words of a log seldom keep to their columns.
        let whole_lines =
            vec![candidates.whole_lines(), anywhere.clone(), candidates.running_text()];
        return vec![
            CandidateGroup::Ranked(fields, 2),
            CandidateGroup::Ordered(whole_lines),
            CandidateGroup::Ranked(words, 1),
        ];
    }
    let variants = [candidates.strict_types(), fields, candidates.patterns(), words].concat();
    vec![
        CandidateGroup::Ranked(candidates.column_pairs(), 1),
        CandidateGroup::Ranked(variants, MAX_OFFERED),
        CandidateGroup::LastResort(vec![anywhere]),
    ]
}

fn does_better(problem: &Problem<'_>, trial: &Trial, own: Option<&Trial>, goal: Goal<'_>) -> bool {
    let is_doubt = matches!(problem, Problem::Ambiguous { .. });
    if trial.rows == 0 || trial.has_fatal_row || !is_doubt && !trial.is_believable() {
        return false;
    }
    let own_rows = own.map_or(0, |own| own.rows);
    let own_bad = own.map_or(0, |own| own.bad);
    let reads_most = trial.rows > trial.bad + trial.unmatched;
    match (problem, goal) {
        (Problem::NothingFound | Problem::KeyWithin { .. }, _) => {
            trial.found() > own.map_or(0, Trial::found)
        }
        (Problem::NoKeys, Goal::Stream(_)) => trial.is_promising(),
        // A member may well be in only some of a document's rows.
        (Problem::NoKeys, Goal::List) => {
            trial.rows >= trial.bad + trial.unmatched || trial.dialect.is_json()
        }
        (Problem::BadRow { .. }, Goal::Stream(_)) => {
            let reads_more = trial.rows > own_rows && trial.is_promising();
            let drops_most_bad_rows =
                trial.rows == own_rows && 2 * trial.bad < own_bad && trial.unmatched == 0;
            reads_more || drops_most_bad_rows
        }
        (Problem::BadRow { .. }, Goal::List) if own_rows >= own_bad => {
            trial.bad == 0 && trial.unmatched == 0
        }
        (Problem::BadRow { .. }, Goal::List) => {
            trial.rows > own_rows && (reads_most || trial.dialect.is_json())
        }
        (Problem::EmbeddedKeys, _) => reads_most,
        (Problem::ReadAsText, _) => reads_most && trial.confidence() >= Confidence::Names,
        (Problem::MissingEnd, _) => trial.bad <= own_bad,
        (Problem::WrongFamily | Problem::DashedRange { .. }, _) => {
            let is_different = own.is_some_and(|own| !own.gives_same_keys(trial));
            let loses_no_row = trial.rows >= own_rows || trial.options.matcher == Matcher::Whole;
            trial.bad <= own_bad && loses_no_row && is_different
        }
        (Problem::Ambiguous { .. }, _) => trial.bad <= own_bad || own.is_none(),
    }
}
