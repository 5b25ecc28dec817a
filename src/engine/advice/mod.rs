//! Advice on how to read an input. All of it is a [`Reading`] that was tried.
//!
//! For any [`Concern`], [`Advisor::advise`] does the same three things:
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

use crate::{Index, KeyType};

use self::candidates::Candidates;
pub use self::trial::{Likeness, Trial};
use crate::engine::rows::{Fault, Matcher};
use crate::engine::sniff::{Excerpt, Reading};
use crate::engine::text::Delimiter;

const MOST_OFFERED: usize = 3;

/// What the input is read for.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    List,
    /// A stream, to be filtered by this file.
    Stream(&'a Index),
}

/// Why advice is sought. A record is one that shows the trouble, from anywhere in the input.
pub enum Concern<'a> {
    /// The input was refused, or none of its rows has a key.
    NoKeys,
    BadRow {
        record: &'a [u8],
        fault: Fault,
    },
    /// A list was detected as text, but its lines are all the same text around some other key.
    BuriedKeys,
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
    Doubt {
        record: &'a [u8],
        readings: Vec<Reading>,
    },
}

pub struct Advisor<'a> {
    pub reading: &'a Reading,
    pub goal: Goal<'a>,
    pub excerpt: &'a Excerpt,
    /// The same flags apply to a command's other inputs, so advice must suit these too.
    pub other_inputs: Vec<&'a Excerpt>,
}

/// Some readings to try.
enum CandidateGroup {
    /// They are in the order in which to offer them.
    Ordered(Vec<Reading>),
    /// What they give decides their order, and so many of them are offered at most.
    Ranked(Vec<Reading>, usize),
    /// They are offered only if nothing else is.
    LastResort(Vec<Reading>),
}

impl<'a> Advisor<'a> {
    pub fn new(reading: &'a Reading, goal: Goal<'a>, excerpt: &'a Excerpt) -> Self {
        Self { reading, goal, excerpt, other_inputs: Vec::new() }
    }

    /// The readings that do better, the likeliest first.
    pub fn advise(&self, concern: &Concern<'_>) -> Vec<Trial> {
        let excerpt = self.excerpt_for(concern);
        let own = Trial::run(self.reading, self.goal, &excerpt);
        // A row may be bad only for the type that other inputs have set. No trial could show a cure.
        let is_read_well_alone = own.as_ref().is_some_and(|own| own.bad + own.unmatched == 0);
        if is_read_well_alone
            && matches!((concern, self.goal), (Concern::BadRow { .. }, Goal::List))
        {
            return Vec::new();
        }
        let candidates = Candidates::new(self.reading, self.goal, &excerpt, own.as_ref());
        let mut offered: Vec<Trial> = Vec::new();
        for group in groups(concern, &candidates) {
            let (readings, most) = match &group {
                CandidateGroup::LastResort(_) if !offered.is_empty() => continue,
                CandidateGroup::Ordered(readings) | CandidateGroup::LastResort(readings) => {
                    (readings, MOST_OFFERED)
                }
                CandidateGroup::Ranked(readings, most) => (readings, *most),
            };
            let others = readings.iter().filter(|&reading| reading != self.reading);
            let trials = others.filter_map(|reading| Trial::run(reading, self.goal, &excerpt));
            let mut better: Vec<Trial> = trials
                .filter(|trial| self.has_no_false_end(trial))
                .filter(|trial| does_better(concern, trial, own.as_ref(), self.goal))
                .filter(|trial| self.suits_other_inputs(trial))
                .collect();
            if matches!(group, CandidateGroup::Ranked(..)) {
                better.sort_by_key(|trial| Reverse(trial.rank()));
                if better.first().is_some_and(Trial::is_clean) {
                    // Only a member of JSON has a good reason to be in some rows alone.
                    better.retain(|trial| trial.is_clean() || trial.dialect.is_json());
                }
            }
            let limit = MOST_OFFERED.min(offered.len() + most);
            for trial in better {
                let is_repeat =
                    offered.iter().any(|earlier| self.are_alike(concern, earlier, &trial));
                if offered.len() < limit && !is_repeat {
                    offered.push(trial);
                }
            }
        }
        offered.into_iter().map(|trial| self.polish(trial, &excerpt)).collect()
    }

    /// The excerpt, with the record in question if that comes later in the input.
    fn excerpt_for(&self, concern: &Concern<'_>) -> Excerpt {
        let record = match concern {
            Concern::BadRow { record, .. }
            | Concern::DashedRange { record }
            | Concern::KeyWithin { record }
            | Concern::Doubt { record, .. } => *record,
            _ => b"",
        };
        let text = &self.excerpt.text;
        let mut lines = text.split(|byte| b"\r\n".contains(byte));
        if record.is_empty() || self.excerpt.is_whole || lines.any(|line| line == record) {
            return self.excerpt.clone();
        }
        let own = Trial::run(self.reading, self.goal, self.excerpt);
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
        let adds_end = self.reading.fields.end.is_none() && trial.reading.fields.end.is_some();
        !adds_end || trial.are_ranges_apart() && trial.are_addresses_usable()
    }

    /// Whether each other input is read no worse than it was, and to keys that can share a file.
    fn suits_other_inputs(&self, trial: &Trial) -> bool {
        self.other_inputs.iter().all(|excerpt| {
            let Some(other) = Trial::run(&trial.reading, self.goal, excerpt) else { return false };
            let own_bad = Trial::run(self.reading, self.goal, excerpt).map_or(0, |own| own.bad);
            let can_share_index = trial.dialect.schema.merges_with(other.dialect.schema);
            other.bad <= own_bad && (other.rows == 0 || can_share_index)
        })
    }

    /// Whether offering the second would tell the user nothing new.
    fn are_alike(&self, concern: &Concern<'_>, first: &Trial, second: &Trial) -> bool {
        if matches!(concern, Concern::Doubt { .. }) {
            return first.reading == second.reading;
        }
        // In a stream, `--anywhere` may find on later lines what a column does not.
        let is_stream = matches!(self.goal, Goal::Stream(_));
        (!is_stream || first.reading.matcher == second.reading.matcher)
            && first.gives_same_keys(second)
    }

    /// Adds the flag that a reading needs to go through, and drops those that it is better without.
    fn polish(&self, mut trial: Trial, excerpt: &Excerpt) -> Trial {
        let mut plainer = Vec::new();
        if trial.reading.delimiter != self.reading.delimiter
            && trial.reading.fields != self.reading.fields
        {
            plainer.push(Reading { delimiter: self.reading.delimiter, ..trial.reading.clone() });
        }
        // A detected `ipv4` gives way if the list goes on with IPv6, as many do.
        let is_new_ipv4 =
            trial.reading.key_type == Some(KeyType::Ipv4) && self.reading.key_type.is_none();
        if is_new_ipv4 && !excerpt.is_whole {
            plainer.push(Reading { key_type: None, ..trial.reading.clone() });
        }
        for reading in plainer {
            if let Some(other) = Trial::run(&reading, self.goal, excerpt)
                && other.gives_same_keys(&trial)
                && other.dialect.key_type() == trial.dialect.key_type()
                && !other.has_caution
            {
                trial = other;
            }
        }
        trial.reading.skips_invalid |= trial.dialect.is_list() && trial.bad > 0;
        trial
    }
}

fn groups(concern: &Concern<'_>, candidates: &Candidates<'_>) -> Vec<CandidateGroup> {
    match concern {
        Concern::NoKeys | Concern::NothingFound => other_places(candidates),
        // JSON is read as JSON or refused, so no other reading mends it.
        Concern::BadRow { fault: Fault::BrokenJson, .. } => Vec::new(),
        Concern::BadRow { record, fault } => {
            let mut groups = Vec::new();
            // If most rows are good, the keys are where the user says, and need a small change.
            if !fault.is_fatal() && candidates.own.is_none_or(|own| own.bad > own.rows) {
                groups = other_places(candidates);
            }
            groups.push(CandidateGroup::Ordered(candidates.small_changes(record)));
            groups.push(CandidateGroup::LastResort(candidates.types_for(record, *fault)));
            groups.push(CandidateGroup::Ordered(vec![candidates.with_header()]));
            groups
        }
        Concern::BuriedKeys => vec![CandidateGroup::Ordered(candidates.patterns())],
        Concern::ReadAsText => {
            vec![CandidateGroup::Ordered(
                [candidates.strict_types(), candidates.mail_columns()].concat(),
            )]
        }
        Concern::MissingEnd => vec![CandidateGroup::Ordered(candidates.ends())],
        Concern::WrongFamily => {
            vec![CandidateGroup::Ordered(vec![candidates.with_type(KeyType::Ipv4)])]
        }
        Concern::DashedRange { .. } => vec![CandidateGroup::Ordered(candidates.ranges())],
        Concern::KeyWithin { .. } => vec![CandidateGroup::Ordered(vec![candidates.anywhere()])],
        Concern::Doubt { readings, .. } => vec![CandidateGroup::Ordered(readings.clone())],
    }
}

/// The readings that look for keys in another part of each record.
fn other_places(candidates: &Candidates<'_>) -> Vec<CandidateGroup> {
    let fields = [candidates.members(), candidates.columns(&Delimiter::STRONG)].concat();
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
    let readings = [candidates.strict_types(), fields, candidates.patterns(), words].concat();
    vec![
        CandidateGroup::Ranked(candidates.column_pairs(), 1),
        CandidateGroup::Ranked(readings, MOST_OFFERED),
        CandidateGroup::LastResort(vec![anywhere]),
    ]
}

fn does_better(concern: &Concern<'_>, trial: &Trial, own: Option<&Trial>, goal: Goal<'_>) -> bool {
    let is_doubt = matches!(concern, Concern::Doubt { .. });
    if trial.rows == 0 || trial.has_fatal_row || !is_doubt && !trial.is_believable() {
        return false;
    }
    let own_rows = own.map_or(0, |own| own.rows);
    let own_bad = own.map_or(0, |own| own.bad);
    let reads_most = trial.rows > trial.bad + trial.unmatched;
    match (concern, goal) {
        (Concern::NothingFound | Concern::KeyWithin { .. }, _) => {
            trial.found() > own.map_or(0, Trial::found)
        }
        (Concern::NoKeys, Goal::Stream(_)) => trial.is_promising(),
        // A member may well be in only some of a document's rows.
        (Concern::NoKeys, Goal::List) => {
            trial.rows >= trial.bad + trial.unmatched || trial.dialect.is_json()
        }
        (Concern::BadRow { .. }, Goal::Stream(_)) => {
            let reads_more = trial.rows > own_rows && trial.is_promising();
            let drops_most_bad_rows =
                trial.rows == own_rows && 2 * trial.bad < own_bad && trial.unmatched == 0;
            reads_more || drops_most_bad_rows
        }
        (Concern::BadRow { .. }, Goal::List) if own_rows >= own_bad => {
            trial.bad == 0 && trial.unmatched == 0
        }
        (Concern::BadRow { .. }, Goal::List) => {
            trial.rows > own_rows && (reads_most || trial.dialect.is_json())
        }
        (Concern::BuriedKeys, _) => reads_most,
        (Concern::ReadAsText, _) => reads_most && trial.likeness() >= Likeness::Names,
        (Concern::MissingEnd, _) => trial.bad <= own_bad,
        (Concern::WrongFamily | Concern::DashedRange { .. }, _) => {
            let is_different = own.is_some_and(|own| !own.gives_same_keys(trial));
            let loses_no_row = trial.rows >= own_rows || trial.reading.matcher == Matcher::Whole;
            trial.bad <= own_bad && loses_no_row && is_different
        }
        (Concern::Doubt { .. }, _) => trial.bad <= own_bad || own.is_none(),
    }
}
