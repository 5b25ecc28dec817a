//! Finds `text` and `bytes` keys as whole words or whole lines, for `-w` and `-x`.
//!
//! Any substring between two word boundaries could be a key, which is far too many candidates to
//! store. So unlike the other matchers, this one consults the indexes, and adds only the keys that
//! they contain. A cell without a hit gets one [placeholder](ABSENT_KEY), so it is still a row.
//!
//! ```text
//! for each start that does not follow a word character:
//!     for each later end that does not precede a word character:
//!         if the filter allows it and an index contains text[start..end], it is a hit
//!         if the filter rules out any longer key, go to the next start
//! ```
//!
//! Nearly every start is rejected at its first end, and none is followed further than the longest
//! key, so the time for a line is linear in its length.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::prefix_filter::PrefixFilter;
use super::result::FoundKeys;
use super::search::Haystack;
use super::words::{CaseRule, Prefixes, ascii_word_length, first_character};
use crate::Index;
use crate::engine::text::MAX_RECORD_BYTES;
use crate::key::Raw;

/// A key that was never stored, because keys cannot contain NUL. Its fingerprint may still equal
/// that of a stored key, so a lookup in an index of fingerprints must discard such a hit.
pub const ABSENT_KEY: &[u8] = b"\0\n";
/// Building the filter takes about as long as one lookup for this many keys.
const KEYS_PER_UNFILTERED_LOOKUP: u64 = 8;

/// What must be on each side of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boundary {
    /// Anything but a letter, a digit or an underscore.
    Word,
    /// The end of the line.
    Line,
}

/// Which hits are added where several overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overlaps {
    All,
    /// The leftmost one, and of those the longest.
    LeftmostLongest,
    /// The same, but the next hit may begin where the last one ended, even after a word character.
    /// This is how `grep -Fwo` finds both `a` and `-b` in `a-b`.
    LeftmostLongestOrAdjacent,
}

#[derive(Clone, Debug)]
pub struct LiteralMatcher {
    pub boundary: Boundary,
    /// It is `None` while an input is being sniffed, and then nothing is found.
    keys: Option<Arc<KeySet>>,
}

/// The keys of some indexes that have the same schema and case rule.
#[derive(Debug)]
struct KeySet {
    indexes: Vec<Index>,
    case: CaseRule,
    overlaps: Overlaps,
    max_key_bytes: usize,
    /// Building it reads every key, so it is put off until the lookups without it have taken as
    /// long. It is `None` if an index is damaged.
    filter: OnceLock<Option<PrefixFilter>>,
    unfiltered_lookups: AtomicU64,
    max_unfiltered_lookups: u64,
}

/// The progress of the search of one cell.
#[derive(Default)]
pub(super) struct Cursor {
    offset: usize,
    follows_word_character: bool,
    has_hit: bool,
}

impl PartialEq for LiteralMatcher {
    fn eq(&self, other: &Self) -> bool {
        let address = |matcher: &Self| matcher.keys.as_ref().map(Arc::as_ptr);
        self.boundary == other.boundary && address(self) == address(other)
    }
}

impl LiteralMatcher {
    /// Returns a matcher that has no keys yet.
    pub fn new(boundary: Boundary) -> Self {
        Self { boundary, keys: None }
    }

    /// Returns a matcher for the keys of `indexes`, which were stored according to `case`.
    pub fn with_keys(&self, indexes: Vec<Index>, case: CaseRule, overlaps: Overlaps) -> Self {
        let key_count: u64 = indexes.iter().map(Index::len).sum();
        let keys = KeySet {
            case,
            overlaps,
            max_key_bytes: indexes.iter().map(max_key_bytes).max().unwrap_or(0),
            filter: OnceLock::new(),
            unfiltered_lookups: AtomicU64::new(0),
            max_unfiltered_lookups: key_count / KEYS_PER_UNFILTERED_LOOKUP,
            indexes,
        };
        Self { boundary: self.boundary, keys: Some(Arc::new(keys)) }
    }

    /// Adds the next keys of a cell, ordered by their start and then longest first. Returns true if
    /// it stopped early because `found` has `max_keys` keys.
    pub(super) fn add_keys(
        &self,
        haystack: &Haystack<'_>,
        cursor: &mut Cursor,
        max_keys: usize,
        found: &mut FoundKeys<'_>,
    ) -> bool {
        let whole = 0..haystack.text.len();
        match (self.boundary, &self.keys) {
            (Boundary::Line, Some(keys)) => {
                let mut buffer = Vec::new();
                let key = keys.key_for(&haystack.text, &mut buffer);
                push_key(key.unwrap_or(ABSENT_KEY), haystack.in_record(whole), found);
                return false;
            }
            (Boundary::Word, Some(keys)) => {
                keys.add_words(haystack, cursor, max_keys, found);
                if cursor.offset < whole.end {
                    return true;
                }
            }
            (_, None) => {}
        }
        if !cursor.has_hit {
            push_key(ABSENT_KEY, haystack.in_record(0..0), found);
        }
        false
    }
}

/// Returns an upper bound for the length of the keys of an index.
fn max_key_bytes(index: &Index) -> usize {
    let has_fingerprints = index.schema().fingerprint_bits().is_some();
    if has_fingerprints { MAX_RECORD_BYTES } else { index.info().key_bytes }
}

/// Adds a key exactly as it is, without the trimming that parsing would apply.
fn push_key(key: &[u8], span: Range<usize>, found: &mut FoundKeys<'_>) {
    found.rows.keys.push_span(Raw::Bytes(key).into());
    found.push_span(span);
}

impl KeySet {
    fn add_words(
        &self,
        haystack: &Haystack<'_>,
        cursor: &mut Cursor,
        max_keys: usize,
        found: &mut FoundKeys<'_>,
    ) {
        let text = &*haystack.text;
        let mut lengths = Vec::new();
        let mut buffer = Vec::new();
        while cursor.offset < text.len() {
            let start = cursor.offset;
            let rest = &text[start..];
            let is_start = !cursor.follows_word_character;
            cursor.advance(text);
            if !is_start {
                continue;
            }
            self.add_candidate_lengths(rest, &mut lengths);
            while let Some(length) = lengths.pop() {
                let key = self.key_for(&rest[..length], &mut buffer);
                let Some(key) = key.filter(|key| self.contains(key)) else { continue };
                let end = start + length;
                push_key(key, haystack.in_record(start..end), found);
                cursor.has_hit = true;
                if self.overlaps != Overlaps::All {
                    lengths.clear();
                    while cursor.offset < end {
                        cursor.advance(text);
                    }
                    cursor.follows_word_character &= self.overlaps == Overlaps::LeftmostLongest;
                }
            }
            if cursor.has_hit && found.len() >= max_keys {
                return;
            }
        }
    }

    /// Appends the length of each prefix of `text` that may be a key, in ascending order.
    #[inline]
    fn add_candidate_lengths(&self, text: &[u8], lengths: &mut Vec<usize>) {
        debug_assert!(lengths.is_empty());
        let prefixes = Prefixes::new(text, self.case, self.max_key_bytes);
        let Some(filter) = self.filter() else {
            lengths.extend(prefixes.map(|prefix| prefix.length));
            self.unfiltered_lookups.fetch_add(lengths.len() as u64, Relaxed);
            return;
        };
        if !filter.may_start_with(text[0]) {
            return;
        }
        for prefix in prefixes {
            if filter.may_be_key(prefix.hash) {
                lengths.push(prefix.length);
            }
            if !filter.may_continue(prefix.hash) {
                break;
            }
        }
    }

    #[inline]
    fn filter(&self) -> Option<&PrefixFilter> {
        if let Some(filter) = self.filter.get() {
            return filter.as_ref();
        }
        if self.unfiltered_lookups.load(Relaxed) < self.max_unfiltered_lookups {
            return None;
        }
        self.filter.get_or_init(|| PrefixFilter::new(&self.indexes, self.case).ok()).as_ref()
    }

    /// Returns the form in which `text` would be stored, or `None` if it cannot be a stored key.
    fn key_for<'a>(&self, text: &'a [u8], buffer: &'a mut Vec<u8>) -> Option<&'a [u8]> {
        // Folding shrinks a character to no less than a third of its length.
        if text.len() > 3 * self.max_key_bytes {
            return None;
        }
        let key = self.case.fold(text, buffer);
        self.indexes[0].schema().is_valid_bytes(key).then_some(key)
    }

    /// A key on a damaged page counts as present, so that the query's own lookup of it reports the
    /// error.
    fn contains(&self, key: &[u8]) -> bool {
        let find = |index: &Index| index.reader.find(Raw::Bytes(key).into());
        self.indexes.iter().any(|index| find(index).map_or(true, |place| place.found))
    }
}

impl Cursor {
    /// Moves past one character, or past a whole run of ASCII word characters.
    #[inline]
    fn advance(&mut self, text: &[u8]) {
        let rest = &text[self.offset..];
        let character = first_character(rest);
        self.follows_word_character = character.is_word;
        self.offset += character.length;
        if character.is_word {
            self.offset += ascii_word_length(&rest[character.length..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::rows::{Dialect, Matcher, Rows, read};
    use crate::engine::text::Chunk;
    use crate::{BuildOptions, Builder, KeyType};

    /// Returns the matcher's keys, and the spans of the hits in `line`.
    fn search(keys: &[String], line: &str, has_filter: bool) -> (Arc<KeySet>, Vec<Range<u32>>) {
        let mut builder =
            Builder::temporary(KeyType::Bytes.into(), &BuildOptions::default()).unwrap();
        keys.iter().for_each(|key| builder.insert(key.as_str()).unwrap());
        let index = builder.into_index("keys".as_ref()).unwrap();
        let matcher = LiteralMatcher::new(Boundary::Word);
        let matcher = matcher.with_keys(vec![index], CaseRule::Exact, Overlaps::All);
        let set = Arc::clone(matcher.keys.as_ref().unwrap());
        if !has_filter {
            set.filter.set(None).unwrap();
        }
        let lines = Dialect::lines(set.indexes[0].schema());
        let dialect = Dialect { matcher: Matcher::Literal(matcher), ..lines };
        let mut rows = Rows::default();
        read(&dialect, &Chunk::new(line.into()), &mut rows);
        rows.spans.retain(|span| !span.is_empty());
        (set, rows.spans)
    }

    #[test]
    fn every_occurrence_between_boundaries_is_found_with_or_without_the_filter() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut text = |max_length| -> String {
            let length = rng.usize(1..max_length);
            (0..length).map(|_| rng.choice(['a', 'é', '_', ' ', '-', '€']).unwrap()).collect()
        };
        let is_word = |character: char| character.is_alphabetic() || character == '_';
        for _ in 0..20 {
            let keys: Vec<String> = (0..40).map(|_| text(6)).collect();
            let line = text(300);
            let mut expected = Vec::new();
            for start in 0..line.len() {
                for end in (start + 1..=line.len()).rev() {
                    if let Some(candidate) = line.get(start..end)
                        && keys.iter().any(|key| key == candidate)
                        && !line[..start].ends_with(is_word)
                        && !line[end..].starts_with(is_word)
                    {
                        expected.push(start as u32..end as u32);
                    }
                }
            }
            for has_filter in [false, true] {
                assert_eq!(search(&keys, &line, has_filter).1, expected, "{keys:?} {line:?}");
            }
        }
    }

    #[test]
    fn the_filter_is_built_only_for_a_long_input() {
        let keys: Vec<String> = (0..8000).map(|number| format!("key {number}")).collect();
        assert!(search(&keys, "a key 5", true).0.filter.get().is_none());
        let (set, spans) = search(&keys, &"a key 5 ".repeat(5000), true);
        assert_eq!(spans.len(), 5000);
        assert!(set.unfiltered_lookups.load(Relaxed) < 1010);
    }
}
