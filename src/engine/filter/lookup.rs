//! Looks the keys of a chunk up in the indexes of a query.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, MutexGuard, OnceLock};

use super::chunk_rows::{ChunkRows, Group, KeyOrigin};
use super::matches::Matches;
use crate::engine::allow_list::{AllowList, ParsedText};
use crate::engine::display::display_path;
use crate::engine::rows::{ABSENT_KEY, Dialect, Rows};
use crate::engine::sniff::IndexTraits;
use crate::engine::suggest::Goal;
use crate::key::Raw;
use crate::search::Place;
use crate::{Adder, Answers, Cost, Index, Key, Result, Searcher, Values};

/// An open index, and the path by which the user named it.
#[derive(Clone)]
pub struct NamedIndex {
    pub path: PathBuf,
    pub index: Index,
    pub traits: IndexTraits,
    pub origin: Origin,
    /// A key in any of these counts as absent from the index.
    pub allow_lists: Vec<AllowList>,
    has_phrases: OnceLock<bool>,
}

/// What the user gave for one of a query's indexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Index,
    /// A text list that was read as `build` reads it.
    List,
    /// A text list that was read as grep reads it. Each line is a `bytes` key.
    Lines {
        ignores_case: bool,
    },
}

impl NamedIndex {
    pub fn new(path: &Path, index: Index, traits: IndexTraits) -> Arc<Self> {
        Self::with_origin(path, index, traits, Origin::Index)
    }

    pub fn with_origin(
        path: &Path,
        index: Index,
        traits: IndexTraits,
        origin: Origin,
    ) -> Arc<Self> {
        let has_phrases = OnceLock::new();
        Arc::new(Self {
            path: path.to_owned(),
            index,
            traits,
            origin,
            allow_lists: Vec::new(),
            has_phrases,
        })
    }

    /// Whether this is a text list that was read as grep reads it.
    pub fn has_exact_lines(&self) -> bool {
        matches!(self.origin, Origin::Lines { .. })
    }

    /// Whether the keys are bytes whose case was folded as in `grep -i`. The schema does not say so.
    pub fn has_folded_bytes(&self) -> bool {
        self.origin == Origin::Lines { ignores_case: true }
    }

    /// Returns the same index with other allow-lists.
    pub fn with_allow_lists(&self, allow_lists: Vec<AllowList>) -> Arc<Self> {
        Arc::new(Self { allow_lists, ..self.clone() })
    }

    /// Looks up the keys of some rows, and leaves the answers in `searcher`. Returns the number of
    /// keys that are absent only because of an allow-list.
    fn look_up(&self, searcher: &mut Searcher<'_>, source: ParsedText<'_>) -> Result<u64> {
        let keys = &source.rows.keys;
        searcher.find(keys)?;
        let has_placeholders = source.dialect.matcher.boundary().is_some();
        if has_placeholders && self.index.schema().fingerprint_bits().is_some() {
            let placeholders =
                (0..keys.len()).filter(|&key| keys.raw(key) == Raw::Bytes(ABSENT_KEY));
            placeholders.for_each(|key| searcher.mark_absent(key));
        }
        let mut allowed_keys = 0;
        for list in &self.allow_lists {
            let places = searcher.places();
            let found: Vec<usize> = (0..places.len()).filter(|&key| places[key].found).collect();
            for key in list.select(source, &found)? {
                searcher.mark_absent(key);
                allowed_keys += 1;
            }
        }
        Ok(allowed_keys)
    }

    /// Returns the goal of suggestions for an input that is searched with this index.
    pub fn goal(&self) -> Goal<'_> {
        Goal::Query(&self.index, self.traits, &self.allow_lists)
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

/// Lists the distinct key types of some indexes for a message, each with the first index that has
/// it.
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

/// Fails if an index was changed in place, in which case its answers cannot be trusted.
pub fn ensure_unchanged(indexes: &Indexes) -> Result<()> {
    for named in indexes.iter() {
        named.index.ensure_unchanged()?;
        named.allow_lists.iter().try_for_each(AllowList::ensure_unchanged)?;
    }
    Ok(())
}

/// One thread's searchers, one for each index.
///
/// With several indexes, only the hits are kept, so that the memory for a chunk does not grow with
/// the number of indexes.
pub struct Searchers {
    indexes: Indexes,
    searchers: Vec<Searcher<'static>>,
    /// It never searches, and only owns the buffers that the others borrow in turn.
    buffer_owner: Searcher<'static>,
    keeps_hits: bool,
    by_group: Vec<GroupAnswers>,
    found: Vec<bool>,
    /// If it is set, every lookup adds to it until the caller clears it.
    pub matches: Option<Matches>,
}

/// A key that is in an index.
struct Hit {
    /// The key's number in its group's rows.
    key: u32,
    index: u32,
    place: Place,
}

/// The answers of all the indexes in a group.
#[derive(Default)]
struct GroupAnswers {
    /// For each key, whether any of the indexes contains it.
    found: Vec<bool>,
    /// Sorted by key, and then by index.
    hits: Vec<Hit>,
    /// For each key, the position of its first hit in `hits`. The length of `hits` comes last.
    hit_starts: Vec<usize>,
}

impl GroupAnswers {
    fn reset(&mut self, key_count: usize) {
        self.found.clear();
        self.found.resize(key_count, false);
        self.hits.clear();
    }

    fn add_found(&mut self, places: &[Place]) {
        for (is_found, place) in self.found.iter_mut().zip(places) {
            *is_found |= place.found;
        }
    }

    fn add_hits(&mut self, index: usize, places: &[Place]) {
        let found = (0..).zip(places).filter(|(_, place)| place.found);
        self.hits.extend(found.map(|(key, &place)| Hit { key, index: index as u32, place }));
    }

    fn sort_hits(&mut self) {
        self.hits.sort_by_key(|hit| hit.key);
        self.hit_starts.clear();
        for (position, hit) in self.hits.iter().enumerate() {
            self.hit_starts.resize(hit.key as usize + 1, position);
        }
        self.hit_starts.resize(self.found.len() + 1, self.hits.len());
    }

    #[inline]
    fn hits_of(&self, key: usize) -> &[Hit] {
        &self.hits[self.hit_starts[key]..self.hit_starts[key + 1]]
    }
}

impl Searchers {
    /// Unless `keeps_hits` is set, the lookups only report whether any index contains a key, and
    /// must not be asked for its indexes, entries or values.
    pub fn new(
        indexes: Indexes,
        keeps_hits: bool,
        create: impl Fn(&Index) -> Searcher<'static>,
    ) -> Self {
        Self {
            searchers: indexes.iter().map(|named| create(&named.index)).collect(),
            buffer_owner: indexes[0].index.searcher().into_owned(),
            indexes,
            keeps_hits,
            by_group: Vec::new(),
            found: Vec::new(),
            matches: None,
        }
    }

    /// Sets whether the lookups collect [`matches`](Self::matches).
    pub fn collecting_matches(self, collects: bool) -> Self {
        Self { matches: collects.then(|| Matches::new(&self.indexes)), ..self }
    }

    pub fn indexes(&self) -> &Indexes {
        &self.indexes
    }

    /// Looks up all the keys of a chunk, which was parsed from `text` with these dialects.
    pub fn look_up<'a>(
        &'a mut self,
        text: &[u8],
        rows: &'a ChunkRows,
        dialects: &'a [Cow<'a, Dialect>],
    ) -> Result<Lookups<'a>> {
        let groups = rows.groups();
        self.by_group.resize_with(groups.len(), GroupAnswers::default);
        let source_of = |group: &'a Group| ParsedText {
            text,
            dialect: &dialects[group.indexes[0]],
            rows: &group.rows,
        };
        let mut allowed_keys = 0;
        let results = if self.searchers.len() == 1 {
            allowed_keys =
                self.indexes[0].look_up(&mut self.searchers[0], source_of(&groups[0]))?;
            if let Some(matches) = &mut self.matches {
                matches.add(0, &mut self.searchers[0], &groups[0].rows)?;
            }
            let answers = self.searchers[0].answers(&groups[0].rows.keys);
            self.by_group[0].found.clear();
            self.by_group[0].found.extend(answers.found());
            Results::OneIndex(answers)
        } else {
            for (number, group) in groups.iter().enumerate() {
                allowed_keys += self.look_up_group(number, group, source_of(group))?;
            }
            Results::Several { searchers: &self.searchers, by_group: &self.by_group }
        };
        let origins = rows.origins();
        let found = match origins {
            None => &self.by_group[0].found,
            Some(origins) => {
                let is_found = |origin: &KeyOrigin| self.by_group[origin.group].found[origin.key];
                self.found.clear();
                self.found.extend(origins.iter().map(is_found));
                &self.found
            }
        };
        let indexes = &self.indexes;
        Ok(Lookups {
            rows: rows.combined(),
            found,
            allowed_keys,
            indexes,
            dialects,
            groups,
            origins,
            results,
        })
    }

    /// Like [`look_up`](Self::look_up), for the only index, which is that of an [`Adder`]. The absent
    /// keys are added to it, and those that are not new count as found.
    ///
    /// `take_adder` is called after the lookups. It must wait until all earlier chunks have been added.
    pub fn look_up_and_add<'a, 'm>(
        &'a mut self,
        rows: &'a ChunkRows,
        dialects: &'a [Cow<'a, Dialect>],
        take_adder: impl FnOnce() -> anyhow::Result<MutexGuard<'m, Adder>>,
    ) -> anyhow::Result<Lookups<'a>> {
        let ([searcher], groups @ [group]) = (&mut self.searchers[..], rows.groups()) else {
            unreachable!("an adder has one index");
        };
        let answers = searcher.find(&group.rows.keys)?;
        self.found.clear();
        self.found.extend(answers.found());
        take_adder()?.add_absent(&group.rows.keys, &mut self.found)?;
        Ok(Lookups {
            rows: &group.rows,
            found: &self.found,
            allowed_keys: 0,
            indexes: &self.indexes,
            dialects,
            groups,
            origins: None,
            results: Results::OneIndex(answers),
        })
    }

    /// Returns the number of hits that allow-lists have removed.
    fn look_up_group(
        &mut self,
        number: usize,
        group: &Group,
        source: ParsedText<'_>,
    ) -> Result<u64> {
        let mut allowed_keys = 0;
        let answers = &mut self.by_group[number];
        answers.reset(group.rows.keys.len());
        for &index in &group.indexes {
            let searcher = &mut self.searchers[index];
            searcher.swap_buffers(&mut self.buffer_owner);
            allowed_keys += self.indexes[index].look_up(searcher, source)?;
            if let Some(matches) = &mut self.matches {
                matches.add(index, searcher, &group.rows)?;
            }
            answers.add_found(searcher.places());
            if self.keeps_hits {
                answers.add_hits(index, searcher.places());
            }
            searcher.swap_buffers(&mut self.buffer_owner);
        }
        if self.keeps_hits {
            answers.sort_hits();
        }
        Ok(allowed_keys)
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

/// The answers for a chunk. Keys are numbered in the order of `rows.spans`.
pub struct Lookups<'a> {
    /// The [combined](ChunkRows::combined) rows of all the indexes.
    pub rows: &'a Rows,
    /// For each key, whether any index contains it.
    pub found: &'a [bool],
    /// The number of hits that allow-lists have removed.
    pub allowed_keys: u64,
    pub indexes: &'a Indexes,
    /// The dialect of each index.
    pub dialects: &'a [Cow<'a, Dialect>],
    pub(super) groups: &'a [Group],
    origins: Option<&'a [KeyOrigin]>,
    results: Results<'a>,
}

enum Results<'a> {
    OneIndex(Answers<'a>),
    Several { searchers: &'a [Searcher<'static>], by_group: &'a [GroupAnswers] },
}

impl<'a> Lookups<'a> {
    #[inline]
    pub(super) fn origin(&self, key: usize) -> KeyOrigin {
        self.origins.map_or(KeyOrigin { group: 0, key }, |origins| origins[key])
    }

    /// Returns the answers of the only index, unless there are several indexes or several fields.
    /// They number the keys in the same way.
    pub fn plain_answers(&self) -> Option<Answers<'a>> {
        match self.results {
            Results::OneIndex(answers) if self.origins.is_none() => Some(answers),
            _ => None,
        }
    }

    /// Returns the answers of the only index, and the position of a key among them.
    pub fn only_answers(&self, key: usize) -> (Answers<'a>, usize) {
        let Results::OneIndex(answers) = self.results else { panic!("there are several indexes") };
        (answers, self.origin(key).key)
    }

    /// Returns a key in its parsed form.
    pub fn key(&self, key: usize) -> Key {
        let KeyOrigin { group, key } = self.origin(key);
        self.groups[group].rows.keys.get(key).expect("each span has a key")
    }

    /// Returns the number of the alternative field that a key comes from.
    #[inline]
    pub fn field(&self, key: usize) -> Option<usize> {
        let KeyOrigin { group, key } = self.origin(key);
        self.groups[group].rows.fields.get(key).copied()
    }

    /// Returns the numbers of the indexes that contain a key, in ascending order.
    pub fn indexes_with(&self, key: usize) -> impl Iterator<Item = usize> {
        let origin = self.origin(key);
        let (only_index, hits) = match self.results {
            Results::OneIndex(_) => (self.found[key].then_some(0), &[][..]),
            Results::Several { by_group, .. } => (None, by_group[origin.group].hits_of(origin.key)),
        };
        only_index.into_iter().chain(hits.iter().map(|hit| hit.index as usize))
    }

    /// Returns a key's values in one index, or `None` if that index does not contain it.
    #[inline]
    pub fn values(&self, key: usize, index: usize) -> Result<Option<Values<'a>>> {
        match self.results {
            Results::OneIndex(answers) => answers.values(self.origin(key).key),
            Results::Several { searchers, by_group } => {
                let place = find_place(by_group, self.origin(key), index);
                place.map_or(Ok(None), |place| searchers[index].values_at(place))
            }
        }
    }

    /// Returns the entry that matched a key in one index, or `None` if there is none.
    pub fn entry(&self, key: usize, index: usize) -> Result<Option<Key>> {
        match self.results {
            Results::OneIndex(answers) => answers.entry(self.origin(key).key),
            Results::Several { searchers, by_group } => {
                let origin = self.origin(key);
                let key = self.groups[origin.group].rows.keys.span(origin.key);
                let place = find_place(by_group, origin, index);
                place.map_or(Ok(None), |place| searchers[index].entry_at(key, place))
            }
        }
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
        self.distinct_keys_from(0)
    }

    /// Like [`distinct_keys`](Self::distinct_keys), but ignores the keys that start before `offset`.
    pub(super) fn distinct_keys_from(&self, offset: u32) -> Vec<usize> {
        let spans = &self.rows.spans[..];
        let skipped = spans.iter().take_while(|span| span.start < offset).count();
        let mut distinct: Vec<usize> = Vec::new();
        let mut furthest_end = 0;
        for (key, (span, &is_found)) in spans.iter().zip(self.found).enumerate().skip(skipped) {
            // A key made of several fields has an empty span, which is the same for every group.
            let is_for_later_group = key > 0 && self.origin(key).group > self.origin(key - 1).group;
            let repeats_span = is_for_later_group && *span == spans[key - 1];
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
}

#[inline]
fn find_place(by_group: &[GroupAnswers], origin: KeyOrigin, index: usize) -> Option<&Place> {
    let hits = by_group[origin.group].hits_of(origin.key);
    let position = hits.binary_search_by_key(&index, |hit| hit.index as usize).ok()?;
    Some(&hits[position].place)
}
