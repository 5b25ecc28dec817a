//! Gives the [`LiteralMatcher`]s of a query the keys of its current indexes.
//!
//! Indexes whose keys are stored in the same form share a matcher, so a line is searched only once
//! for all of them.

use std::borrow::Cow;
use std::sync::{Arc, Mutex};

use super::lookup::{Indexes, NamedIndex, Origin};
use crate::engine::rows::{CaseRule, Dialect, LiteralMatcher, Matcher, Overlaps};
use crate::pipeline::lock;

/// The matchers of one query, shared by all its threads.
pub struct LiteralMatchers {
    needs_overlapping_hits: bool,
    /// The indexes that were last searched, and a matcher for each one that has string keys.
    current: Mutex<Option<(Indexes, Vec<Option<LiteralMatcher>>)>>,
}

impl LiteralMatchers {
    /// Unless `needs_overlapping_hits` is set, a hit may be left out if an earlier or longer one
    /// overlaps it. That changes neither which lines have a hit nor what `-o` prints.
    pub fn new(needs_overlapping_hits: bool) -> Self {
        Self { needs_overlapping_hits, current: Mutex::default() }
    }

    /// Adds the keys of each index to its dialect, if that has a literal matcher.
    pub fn attach(&self, dialects: &mut [Cow<'_, Dialect>], indexes: &Indexes) {
        let template = dialects.iter().find_map(|dialect| match &dialect.matcher {
            Matcher::Literal(matcher) => Some(matcher.clone()),
            _ => None,
        });
        let Some(template) = template else { return };
        let mut current = lock(&self.current);
        current.take_if(|(searched, _)| !Arc::ptr_eq(searched, indexes));
        let (_, matchers) =
            current.get_or_insert_with(|| (Arc::clone(indexes), self.create(&template, indexes)));
        for (dialect, matcher) in dialects.iter_mut().zip(matchers) {
            if let Some(matcher) = matcher {
                dialect.to_mut().matcher = Matcher::Literal(matcher.clone());
            }
        }
    }

    fn create(&self, template: &LiteralMatcher, indexes: &Indexes) -> Vec<Option<LiteralMatcher>> {
        let form = |named: &NamedIndex| (named.index.schema(), case_rule(named));
        let mut matchers = vec![None; indexes.len()];
        for (number, named) in indexes.iter().enumerate() {
            if named.index.key_type().is_typed() || matchers[number].is_some() {
                continue;
            }
            let group: Vec<usize> =
                (0..indexes.len()).filter(|&other| form(&indexes[other]) == form(named)).collect();
            // A hit of another matcher can displace the one that hid an overlapping hit.
            let overlaps = if self.needs_overlapping_hits || group.len() < indexes.len() {
                Overlaps::All
            } else if named.origin == (Origin::Lines { ignores_case: false }) {
                Overlaps::LeftmostLongestOrAdjacent
            } else {
                Overlaps::LeftmostLongest
            };
            let members = group.iter().map(|&member| indexes[member].index.clone()).collect();
            let matcher = template.with_keys(members, case_rule(named), overlaps);
            group.iter().for_each(|&member| matchers[member] = Some(matcher.clone()));
        }
        matchers
    }
}

fn case_rule(named: &NamedIndex) -> CaseRule {
    match named.origin {
        Origin::Lines { ignores_case: true } => CaseRule::SameUppercase,
        _ if named.index.schema().ignores_case() => CaseRule::SimpleFolding,
        _ => CaseRule::Exact,
    }
}
