//! Looks the keys of a chunk up in the indexes of a query.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::chunk_rows::{ChunkRows, KeyOrigin};
use crate::engine::display::display_path;
use crate::engine::rows::{Dialect, Rows};
use crate::engine::sniff::IndexTraits;
use crate::engine::suggest::Goal;
use crate::{Answers, Cost, Index, Result, Searcher};

/// An open index, and the path by which the user named it.
pub struct NamedIndex {
    pub path: PathBuf,
    pub index: Index,
    pub traits: IndexTraits,
    has_phrases: OnceLock<bool>,
}

impl NamedIndex {
    pub fn new(path: &Path, index: Index, traits: IndexTraits) -> Arc<Self> {
        Arc::new(Self { path: path.to_owned(), index, traits, has_phrases: OnceLock::new() })
    }

    /// Returns the goal of suggestions for an input that is searched with this index.
    pub fn goal(&self) -> Goal<'_> {
        Goal::Query(&self.index, self.traits)
    }

    /// Whether any key consists of several words. If that cannot be read the index is damaged,
    /// which its lookups will report.
    pub fn has_phrases(&self) -> bool {
        *self.has_phrases.get_or_init(|| self.index.holds_phrases().unwrap_or(true))
    }
}

/// The indexes of a query, in the order given. A reload creates a new set, and each chunk is
/// answered by a single set.
pub type Indexes = Arc<[Arc<NamedIndex>]>;

/// Lists the distinct key types of some indexes for a message, each with the first index that has it.
pub fn describe_key_types(indexes: &Indexes) -> String {
    let mut seen = HashSet::new();
    let mut descriptions = Vec::new();
    for named in indexes.iter() {
        let key_type = named.index.schema().to_string();
        if seen.insert(key_type.clone()) {
            let path = display_path(&named.path);
            descriptions.push(format!("{key_type} (the key type of {path})"));
        }
    }
    descriptions.join(" or ")
}

/// One thread's searchers, one for each index.
pub struct Searchers {
    indexes: Indexes,
    searchers: Vec<Searcher<'static>>,
    found: Vec<bool>,
}

impl Searchers {
    pub fn new(indexes: Indexes, create: impl Fn(&Index) -> Searcher<'static>) -> Self {
        let searchers = indexes.iter().map(|named| create(&named.index)).collect();
        Self { indexes, searchers, found: Vec::new() }
    }

    pub fn indexes(&self) -> &Indexes {
        &self.indexes
    }

    /// Looks up all the keys of a chunk, which was parsed with these dialects.
    pub fn look_up<'a>(
        &'a mut self,
        rows: &'a ChunkRows,
        dialects: &'a [Cow<'a, Dialect>],
    ) -> Result<Lookups<'a>> {
        let mut by_index = Vec::new();
        for (number, searcher) in self.searchers.iter_mut().enumerate() {
            let rows = rows.of_index(number);
            let answers = searcher.find(&rows.keys)?;
            let dialect = &dialects[number];
            by_index.push(IndexAnswers { named: &self.indexes[number], dialect, rows, answers });
        }
        Ok(Lookups::new(rows.combined(), rows.origins(), by_index, &mut self.found))
    }

    /// Looks up some keys in one index only. In the result, that index has the number 0.
    pub fn look_up_in<'a>(
        &'a mut self,
        number: usize,
        rows: &'a Rows,
        dialect: &'a Dialect,
    ) -> Result<Lookups<'a>> {
        let answers = self.searchers[number].find(&rows.keys)?;
        let by_index = vec![IndexAnswers { named: &self.indexes[number], dialect, rows, answers }];
        Ok(Lookups::new(rows, None, by_index, &mut self.found))
    }

    /// Fails if an index was changed in place, in which case its answers cannot be trusted.
    pub fn ensure_unchanged(&self) -> Result<()> {
        self.indexes.iter().try_for_each(|named| named.index.ensure_unchanged())
    }

    /// Returns the cost of all the lookups so far.
    pub fn cost(&self) -> Cost {
        self.searchers.iter().map(Searcher::cost).fold(Cost::default(), Cost::plus)
    }

    /// Returns the cost of several threads' lookups. A page that several of them have used counts
    /// as one distinct page.
    pub fn total_cost(all: impl IntoIterator<Item = Self>) -> Cost {
        let mut groups: Vec<Self> = Vec::new();
        for next in all {
            let has_same_indexes = |group: &&mut Self| Arc::ptr_eq(&group.indexes, &next.indexes);
            let Some(group) = groups.iter_mut().find(has_same_indexes) else {
                groups.push(next);
                continue;
            };
            for (sum, searcher) in group.searchers.iter_mut().zip(&next.searchers) {
                sum.absorb(searcher);
            }
        }
        groups.iter().map(Self::cost).fold(Cost::default(), Cost::plus)
    }
}

/// One index's keys in a chunk, and its answers for them.
pub struct IndexAnswers<'a> {
    pub named: &'a NamedIndex,
    pub dialect: &'a Dialect,
    pub rows: &'a Rows,
    pub answers: Answers<'a>,
}

/// The answers for a chunk. Keys are numbered in the order of `rows.spans`.
pub struct Lookups<'a> {
    /// The [combined](ChunkRows::combined) rows of all the indexes.
    pub rows: &'a Rows,
    /// For each key, whether its index contains it.
    pub found: &'a [bool],
    pub by_index: Vec<IndexAnswers<'a>>,
    origins: Option<&'a [KeyOrigin]>,
}

impl<'a> Lookups<'a> {
    fn new(
        rows: &'a Rows,
        origins: Option<&'a [KeyOrigin]>,
        by_index: Vec<IndexAnswers<'a>>,
        found: &'a mut Vec<bool>,
    ) -> Self {
        found.clear();
        if let Some(origins) = origins {
            let found_by_index: Vec<Vec<bool>> =
                by_index.iter().map(|index| index.answers.found().collect()).collect();
            found.extend(origins.iter().map(|origin| found_by_index[origin.index][origin.key]));
        } else {
            found.extend(by_index[0].answers.found());
        }
        Self { rows, found, by_index, origins }
    }

    /// Whether the keys come from several indexes or from several fields.
    pub fn is_merged(&self) -> bool {
        self.origins.is_some()
    }

    #[inline]
    pub fn origin(&self, key: usize) -> KeyOrigin {
        self.origins.map_or(KeyOrigin { index: 0, key }, |origins| origins[key])
    }

    /// Returns the keys that were found, from number `first` up to the chunk offset `end`.
    #[inline]
    pub fn found_before(&self, first: usize, end: u32) -> impl Iterator<Item = usize> + Clone {
        let spans = &self.rows.spans[..];
        let found = self.found;
        (first..found.len())
            .take_while(move |&key| spans[key].start < end)
            .filter(move |&key| found[key])
    }

    /// Returns the keys with overlaps removed. Keys that overlap, such as a word and its components,
    /// are interpretations of the same text. That text is absent only if all of them are absent.
    /// Otherwise the leftmost and longest of those that were found represent it.
    pub fn distinct_keys(&self) -> Vec<usize> {
        let spans = &self.rows.spans[..];
        let mut distinct: Vec<usize> = Vec::new();
        let mut furthest_end = 0;
        for (key, (span, &is_found)) in spans.iter().zip(self.found).enumerate() {
            // A key made of several fields has an empty span, which is the same for every index.
            let is_for_later_index = key > 0 && self.origin(key).index > self.origin(key - 1).index;
            let repeats_span = is_for_later_index && *span == spans[key - 1];
            if span.start >= furthest_end && !repeats_span {
                distinct.push(key);
            } else if is_found {
                distinct.pop_if(|last| !self.found[*last]);
                if distinct.last().is_none_or(|&last| spans[last].end <= span.start) {
                    distinct.push(key);
                }
            }
            furthest_end = furthest_end.max(span.end);
        }
        distinct
    }

    /// Returns those of the sorted `keys` that begin within `span`.
    pub fn keys_within<'k>(&self, keys: &'k [usize], span: &Range<u32>) -> &'k [usize] {
        let count_before =
            |offset: u32| keys.partition_point(|&key| self.rows.spans[key].start < offset);
        &keys[count_before(span.start)..count_before(span.end)]
    }

    /// Copies the keys that decide the outcome for a long record into `kept`. They are the first
    /// key that was found, the first text that is absent, and optionally all other found keys.
    pub fn copy_deciding_keys(&self, keeps_all_found: bool, kept: &mut Rows) -> Result<()> {
        debug_assert!(!self.is_merged());
        let first_found = self.found.iter().position(|&is_found| is_found);
        let first_absent = self.distinct_keys().into_iter().find(|&key| !self.found[key]);
        for (key, &is_found) in self.found.iter().enumerate() {
            let is_first = [first_found, first_absent].contains(&Some(key));
            if is_first || is_found && keeps_all_found {
                kept.keys.push(self.rows.keys.get(key).expect("each answer has a key"))?;
                kept.spans.push(self.rows.spans[key].clone());
            }
        }
        Ok(())
    }
}
