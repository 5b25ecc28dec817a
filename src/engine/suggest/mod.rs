//! Suggests better input options when an input is misread. The command prints them as `try:` lines.
//! Every suggestion has been tested on an excerpt of the input.
//!
//! [`Suggester::suggest`] takes the same four steps for every [`Problem`]:
//!
//! 1. It generates alternative [`InputOptions`], in groups ordered from the most likely to the
//!    least (`candidates`).
//! 2. It parses the excerpt with each of them, using the real reader (`trial`).
//! 3. It rejects those that would lose or invent keys (`judge`).
//! 4. It returns the first three that do better than the user's options.
//!
//! No suggestion is better than a wrong one, so the result may be empty. The trials have a fixed
//! `Budget`, and the candidates that do not fit in it are not suggested.
//!
//! The [`describe`] module writes the message that says what was wrong.

mod candidates;
pub mod describe;
mod judge;
mod pattern;
mod template;
mod tokens;
mod trial;

use std::cell::OnceCell;
use std::cmp::Reverse;

use self::candidates::Candidates;
use self::judge::{Flaw, Judge};
use self::trial::Budget;
pub use self::trial::{Confidence, Goal, Trial};
use crate::KeyType;
use crate::engine::rows::{Matcher, RowError};
use crate::engine::sniff::{Excerpt, InputOptions};
use crate::engine::text::Delimiter;

const MAX_SUGGESTIONS: usize = 3;
/// The number of bytes that the trials of the candidates may parse in total. The trials that
/// confirm the best ones have a budget of the same size. It is enough to try the columns of one
/// table, or the fields of JSON, on an excerpt of the maximum size.
const BUDGET_BYTES: usize = 48 << 20;

/// The reason for seeking a suggestion. A `record` is an example of the problem, and may come from
/// anywhere in the input.
pub enum Problem<'a> {
    /// The input was rejected, or none of its rows has a key.
    NoKeys,
    /// A row could not be parsed.
    BadRow { record: &'a [u8], error: RowError },
    /// A list was detected as text, but each line is a key of another type surrounded by the same
    /// text.
    EmbeddedKeys,
    /// A list was detected as text, but another type or a single column may be a better choice.
    ReadAsText,
    /// The addresses in a list may be the starts of ranges whose ends are in another field.
    MissingEnd,
    /// The decimal numbers in a table of ranges may be IPv4 addresses.
    MaybeIpv4,
    /// `--anywhere` read the two ends of a range as separate keys.
    DashedRange { record: &'a [u8] },
    /// None of the keys in a query's input is in the index.
    NothingFound,
    /// A whole line is not in the index, but it contains a key that is.
    KeyInsideLine { record: &'a [u8] },
    /// The input can be read in several ways. Each of `variants` would resolve the ambiguity, and
    /// is suggested if it works.
    Ambiguous { record: &'a [u8], variants: Vec<InputOptions> },
}

/// Finds input options that read one input better than the user's options do.
pub struct Suggester<'a> {
    /// The options that the user specified.
    pub options: &'a InputOptions,
    pub goal: Goal<'a>,
    pub excerpt: &'a Excerpt,
    /// Excerpts of the command's other inputs. The same flags apply to them, so a suggestion must
    /// work for them too.
    pub other_inputs: Vec<&'a Excerpt>,
}

/// A group of input options to try.
enum CandidateGroup {
    /// The candidates are suggested in the given order.
    Ordered(Vec<InputOptions>),
    /// The candidates are ranked by their trial results, and at most the given number is suggested.
    Ranked(Vec<InputOptions>, usize),
    /// The candidates are suggested only if the earlier groups produced no suggestion.
    LastResort(Vec<InputOptions>),
}

impl<'a> Suggester<'a> {
    pub fn new(options: &'a InputOptions, goal: Goal<'a>, excerpt: &'a Excerpt) -> Self {
        Self { options, goal, excerpt, other_inputs: Vec::new() }
    }

    /// Returns the trials of options that do better than the user's, with the most likely first.
    pub fn suggest(&self, problem: &Problem<'_>) -> Vec<Trial> {
        let (screening, confirming) = (Budget::new(BUDGET_BYTES), Budget::new(BUDGET_BYTES));
        self.suggest_within(problem, &screening, &confirming)
    }

    /// Returns the type of the keys in a list whose lines look like configuration rules. It is
    /// known even if no suggestion can tell which of those keys are meant.
    pub fn embedded_key_type(&self) -> Option<KeyType> {
        let candidates = Candidates::new(self.options, self.goal, self.excerpt, None);
        let is_extracted = matches!(self.options.matcher, Matcher::Extract(_));
        let template = candidates.template().filter(|_| !is_extracted)?;
        template.is_configuration.then_some(template.key_type)
    }

    fn suggest_within(
        &self,
        problem: &Problem<'_>,
        screening: &Budget,
        confirming: &Budget,
    ) -> Vec<Trial> {
        let excerpt = self.excerpt_for(problem);
        let baseline = screening.run(self.options, self.goal, &excerpt);
        // A row may be bad only because other inputs determined the key type. This input then
        // parses cleanly on its own, so no trial could demonstrate a fix.
        let parses_cleanly_alone =
            baseline.as_ref().is_some_and(|baseline| baseline.bad + baseline.unmatched == 0);
        if parses_cleanly_alone
            && matches!((problem, self.goal), (Problem::BadRow { .. }, Goal::Build))
        {
            return Vec::new();
        }
        let candidates = Candidates::new(self.options, self.goal, &excerpt, baseline.as_ref());
        let other_baselines = OnceCell::new();
        let mut suggestions: Vec<Trial> = Vec::new();
        for group in candidate_groups(problem, &candidates) {
            let (variants, group_limit) = match &group {
                CandidateGroup::LastResort(_) if !suggestions.is_empty() => continue,
                CandidateGroup::Ordered(variants) | CandidateGroup::LastResort(variants) => {
                    (variants, MAX_SUGGESTIONS)
                }
                CandidateGroup::Ranked(variants, group_limit) => (variants, *group_limit),
            };
            let others = variants.iter().filter(|&options| options != self.options);
            let mut better: Vec<Trial> = others
                .filter_map(|options| {
                    self.screen(options, problem, &candidates, &excerpt, screening)
                })
                .collect();
            if matches!(group, CandidateGroup::Ranked(..)) {
                better.sort_by_key(|trial| Reverse(trial.rank()));
                if better.first().is_some_and(Trial::is_clean) {
                    // Drop the trials with bad rows or warnings, except for JSON, where a field may
                    // legitimately be missing from some rows.
                    better.retain(|trial| trial.is_clean() || trial.dialect.is_json());
                }
            }
            let limit = MAX_SUGGESTIONS.min(suggestions.len() + group_limit);
            for trial in better {
                let is_redundant =
                    suggestions.iter().any(|earlier| self.is_redundant(problem, earlier, &trial));
                if suggestions.len() >= limit || is_redundant {
                    continue;
                }
                let baselines = other_baselines.get_or_init(|| self.other_baselines(confirming));
                if self.suits_other_inputs(problem, &trial, baselines, confirming) {
                    suggestions.push(trial);
                }
            }
        }
        suggestions.into_iter().map(|trial| self.finalize(trial, &excerpt, confirming)).collect()
    }

    /// Returns the trial of a candidate if it solves the problem and has no flaw. If another flag
    /// removes its flaw, that flag is added.
    fn screen(
        &self,
        options: &InputOptions,
        problem: &Problem<'_>,
        input: &Candidates<'_>,
        excerpt: &Excerpt,
        budget: &Budget,
    ) -> Option<Trial> {
        let trial = budget.run(options, self.goal, excerpt)?;
        if !self.has_plausible_end(&trial)
            || !does_better(problem, &trial, input.baseline, self.goal)
        {
            return None;
        }
        match find_flaw(problem, input, &trial) {
            Some(flaw) => self.screen(&flaw.remedy(options)?, problem, input, excerpt, budget),
            None => Some(trial),
        }
    }

    /// Returns the excerpt, with the problem's record added if it comes from later in the input.
    fn excerpt_for(&self, problem: &Problem<'_>) -> Excerpt {
        let record = match problem {
            Problem::BadRow { record, .. }
            | Problem::DashedRange { record }
            | Problem::KeyInsideLine { record }
            | Problem::Ambiguous { record, .. } => *record,
            _ => b"",
        };
        let text = &self.excerpt.text;
        let mut lines = text.split(|byte| b"\r\n".contains(byte));
        if record.is_empty() || self.excerpt.is_whole || lines.any(|line| line == record) {
            return self.excerpt.clone();
        }
        let baseline = Trial::run(self.options, self.goal, self.excerpt);
        let is_json_list = baseline
            .as_ref()
            .is_some_and(|baseline| baseline.dialect.is_json() && baseline.dialect.is_list());
        let text = match baseline {
            Some(baseline) if is_json_list && baseline.bad > 0 => return self.excerpt.clone(),
            // The excerpt may be a truncated JSON document, so the record has to go before it.
            _ if is_json_list => [b"[", record, b"]\n", text].concat(),
            _ => [text, record, b"\n"].concat(),
        };
        Excerpt { text, is_whole: false }
    }

    /// Returns false if the trial adds `--end` to an input that does not look like a table of
    /// address ranges.
    fn has_plausible_end(&self, trial: &Trial) -> bool {
        let adds_end = self.options.fields.end.is_none() && trial.options.fields.end.is_some();
        !adds_end || (trial.has_disjoint_ranges() && trial.has_plausible_addresses())
    }

    /// Returns the trial of the user's options on each of the other inputs.
    fn other_baselines(&self, budget: &Budget) -> Vec<Option<Trial>> {
        let run = |excerpt: &&Excerpt| budget.run(self.options, self.goal, excerpt);
        self.other_inputs.iter().map(run).collect()
    }

    /// Returns whether the trial's options read every other input at least as well as the user's
    /// do, and produce keys that can be stored in the same index.
    fn suits_other_inputs(
        &self,
        problem: &Problem<'_>,
        trial: &Trial,
        baselines: &[Option<Trial>],
        budget: &Budget,
    ) -> bool {
        self.other_inputs.iter().zip(baselines).all(|(excerpt, baseline)| {
            let Some(other) = budget.run(&trial.options, self.goal, excerpt) else { return false };
            let baseline_bad = baseline.as_ref().map_or(0, |baseline| baseline.bad);
            let can_share_index = trial.dialect.schema.merges_with(other.dialect.schema);
            let is_empty = other.rows + other.unmatched == 0;
            let input = Candidates::new(self.options, self.goal, excerpt, baseline.as_ref());
            other.bad <= baseline_bad
                && (is_empty || other.rows > 0 && can_share_index)
                && find_flaw(problem, &input, &other).is_none()
        })
    }

    /// Returns whether suggesting `second` after `first` would tell the user nothing new.
    fn is_redundant(&self, problem: &Problem<'_>, first: &Trial, second: &Trial) -> bool {
        if matches!(problem, Problem::Ambiguous { .. }) {
            return first.options == second.options;
        }
        // The second trial may have only one end of each range, or only one address family.
        let have_addresses =
            [first, second].iter().all(|trial| trial.dialect.key_type().is_address());
        let adds_end = first.options.fields.end.is_some() && second.options.fields.end.is_none();
        let reads_same_text = first.options.fields == second.options.fields
            && first.options.matcher == second.options.matcher;
        if have_addresses && (adds_end || reads_same_text && second.bad > first.bad) {
            return true;
        }
        // If the whole lines of a list are valid keys, parts of them are no alternative.
        let has_typed_lines =
            first.options.reads_whole_lines() && first.confidence() == Confidence::Typed;
        let reads_parts = !second.options.reads_whole_lines();
        if first.dialect.is_list() && has_typed_lines && first.bad == 0 && reads_parts {
            return true;
        }
        // In a query, `--anywhere` may find keys on later lines that a column would miss, so
        // different matchers are never equivalent.
        let is_stream = matches!(self.goal, Goal::Query(..));
        (!is_stream || first.options.matcher == second.options.matcher)
            && first.has_same_keys(second)
    }

    /// Removes the flags that a suggestion is better without, and adds `--skip-invalid` if the
    /// build would fail without it.
    fn finalize(&self, mut trial: Trial, excerpt: &Excerpt, budget: &Budget) -> Trial {
        let mut simpler = Vec::new();
        if trial.options.delimiter != self.options.delimiter
            && trial.options.fields != self.options.fields
        {
            simpler
                .push(InputOptions { delimiter: self.options.delimiter, ..trial.options.clone() });
        }
        // Prefer detection to `--type ipv4`. A detected type widens if IPv6 addresses follow later
        // in the list, as they often do.
        let is_new_ipv4 =
            trial.options.key_type == Some(KeyType::Ipv4) && self.options.key_type.is_none();
        if is_new_ipv4 && !excerpt.is_whole {
            simpler.push(InputOptions { key_type: None, ..trial.options.clone() });
        }
        for options in simpler {
            if let Some(other) = budget.run(&options, self.goal, excerpt)
                && other.has_same_keys(&trial)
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

fn find_flaw(problem: &Problem<'_>, input: &Candidates<'_>, trial: &Trial) -> Option<Flaw> {
    let judge = Judge { input, trial };
    match problem {
        Problem::Ambiguous { record, .. } => judge.flaw_as_alternative(record),
        _ => judge.flaw(),
    }
}

/// Returns the candidates to try for a problem, with the most likely group first.
fn candidate_groups(problem: &Problem<'_>, candidates: &Candidates<'_>) -> Vec<CandidateGroup> {
    match problem {
        Problem::NoKeys | Problem::NothingFound => other_locations(candidates),
        // JSON is either parsed as JSON or rejected, so no other options can fix invalid JSON.
        Problem::BadRow { error: RowError::InvalidJson | RowError::JsonTooDeep, .. } => Vec::new(),
        Problem::BadRow { record, error } => {
            let mut groups = Vec::new();
            // Look for keys elsewhere only if most rows are bad. Otherwise the user selected the
            // right field, and a small change should be enough.
            let is_mostly_bad = candidates.baseline.is_none_or(|trial| trial.bad > trial.rows);
            if is_mostly_bad && !error.is_fatal() {
                groups = other_locations(candidates);
            }
            groups.push(CandidateGroup::Ordered(candidates.minor_fixes(record)));
            groups.push(CandidateGroup::LastResort(candidates.types_for(record, *error)));
            groups.push(CandidateGroup::Ordered(vec![candidates.with_header()]));
            groups
        }
        Problem::EmbeddedKeys => vec![CandidateGroup::Ordered(candidates.rule_keys())],
        Problem::ReadAsText => {
            vec![CandidateGroup::Ordered(
                [candidates.strict_types(), candidates.email_columns()].concat(),
            )]
        }
        Problem::MissingEnd => vec![CandidateGroup::Ordered(candidates.ends())],
        Problem::MaybeIpv4 => {
            vec![CandidateGroup::Ordered(vec![candidates.with_type(KeyType::Ipv4)])]
        }
        Problem::DashedRange { .. } => vec![CandidateGroup::Ordered(candidates.ranges())],
        Problem::KeyInsideLine { .. } => vec![CandidateGroup::Ordered(vec![candidates.anywhere()])],
        Problem::Ambiguous { variants, .. } => vec![CandidateGroup::Ordered(variants.clone())],
    }
}

/// Returns the candidates that look for keys in a different part of each record.
fn other_locations(candidates: &Candidates<'_>) -> Vec<CandidateGroup> {
    let fields = [candidates.json_fields(), candidates.columns(&Delimiter::STRONG)].concat();
    let words = candidates.columns(&Delimiter::WEAK);
    let anywhere = candidates.anywhere();
    if matches!(candidates.goal, Goal::Query(..)) {
        // Weak delimiters come last, because the words of a log rarely stay in fixed columns.
        let whole_lines = vec![candidates.whole_lines(), anywhere.clone(), candidates.free_text()];
        return vec![
            CandidateGroup::Ranked(fields, 2),
            CandidateGroup::Ordered(whole_lines),
            CandidateGroup::Ranked(words, 1),
        ];
    }
    // Among equals, a pattern comes first, because it also excludes exceptions after the sample.
    let mut variants = candidates.strict_types();
    variants.extend(candidates.pattern());
    variants.extend(fields);
    variants.extend(words);
    variants.extend(candidates.whole_identifiers());
    vec![
        CandidateGroup::Ranked(candidates.column_pairs(), 1),
        CandidateGroup::Ranked(variants, MAX_SUGGESTIONS),
        CandidateGroup::LastResort([candidates.rule_keys(), vec![anywhere]].concat()),
    ]
}

/// Returns whether `trial` solves the problem better than `baseline`, the trial of the user's
/// options. `baseline` is `None` if those options were rejected.
fn does_better(
    problem: &Problem<'_>,
    trial: &Trial,
    baseline: Option<&Trial>,
    goal: Goal<'_>,
) -> bool {
    let is_ambiguous = matches!(problem, Problem::Ambiguous { .. });
    if trial.rows == 0 || trial.has_fatal_row {
        return false;
    }
    if !is_ambiguous && !trial.is_plausible() {
        return false;
    }
    let baseline_rows = baseline.map_or(0, |baseline| baseline.rows);
    let baseline_bad = baseline.map_or(0, |baseline| baseline.bad);
    // The template accounts for the lines that its pattern does not match.
    let is_new_pattern = matches!(trial.options.matcher, Matcher::Extract(_))
        && baseline.is_none_or(|baseline| baseline.options.matcher != trial.options.matcher);
    let failed_rows = trial.bad + if is_new_pattern { 0 } else { trial.unmatched };
    let reads_most = trial.rows > failed_rows;
    match (problem, goal) {
        (Problem::NothingFound | Problem::KeyInsideLine { .. }, _) => {
            trial.found() > baseline.map_or(0, Trial::found)
        }
        (Problem::NoKeys, Goal::Query(..)) => trial.is_promising(),
        // A JSON field may legitimately be present in only some rows.
        (Problem::NoKeys, Goal::Build) => trial.rows >= failed_rows || trial.dialect.is_json(),
        (Problem::BadRow { .. }, Goal::Query(..)) => {
            let reads_more = trial.rows > baseline_rows && trial.is_promising();
            let drops_most_bad_rows =
                trial.rows == baseline_rows && 2 * trial.bad < baseline_bad && trial.unmatched == 0;
            reads_more || drops_most_bad_rows
        }
        (Problem::BadRow { .. }, Goal::Build) if baseline_rows >= baseline_bad => {
            trial.bad == 0 && trial.unmatched == 0
        }
        (Problem::BadRow { .. }, Goal::Build) => {
            trial.rows > baseline_rows && (reads_most || trial.dialect.is_json())
        }
        (Problem::EmbeddedKeys, _) => reads_most,
        (Problem::ReadAsText, _) => reads_most && trial.confidence() >= Confidence::Names,
        (Problem::MissingEnd, _) => trial.bad <= baseline_bad,
        (Problem::MaybeIpv4 | Problem::DashedRange { .. }, _) => {
            let is_different = baseline.is_some_and(|baseline| !baseline.has_same_keys(trial));
            let loses_no_row =
                trial.rows >= baseline_rows || trial.options.matcher == Matcher::Whole;
            trial.bad <= baseline_bad && loses_no_row && is_different
        }
        (Problem::Ambiguous { .. }, _) => trial.bad <= baseline_bad || baseline.is_none(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the key fields that are suggested for a table within a budget of `trials`.
    fn suggested_fields(table: &str, trials: usize) -> Vec<String> {
        let options = InputOptions::default();
        let excerpt = Excerpt { text: table.into(), is_whole: true };
        let budget = Budget::new(trials * table.len());
        let suggester = Suggester::new(&options, Goal::Build, &excerpt);
        let suggestions = suggester.suggest_within(&Problem::NoKeys, &budget, &Budget::new(0));
        suggestions.iter().map(|trial| trial.options.fields.key[0].to_string()).collect()
    }

    #[test]
    fn trials_stop_when_the_budget_is_spent() {
        let table = "a,1,192.0.2.1\nb,2,192.0.2.2\n";
        // The user's options and four key types are tried before the columns.
        assert_eq!(suggested_fields(table, 5), [""; 0]);
        assert_eq!(suggested_fields(table, 7), ["2", "1"]);
        assert_eq!(suggested_fields(table, 8), ["3", "2", "1"]);
    }

    #[test]
    fn column_names_are_not_compared_in_pairs() {
        // A quadratic comparison would take 10^11 steps.
        let names: Vec<String> = (0..300_000).map(|number| format!("c_{number}")).collect();
        let table = format!("{}\n{}1\n", names.join(","), "1,".repeat(names.len() - 1));
        assert_eq!(suggested_fields(&table, 0), [""; 0]);
    }
}
