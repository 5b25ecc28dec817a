//! Records a lookup probe by probe. `sortedfind explain` prints this record.
//!
//! A trace runs the ordinary lookup, with an observer that copies each read into a [`Probe`].

use std::collections::VecDeque;
use std::ops::Range;

use super::reader::Reader;
use super::section::SectionReader;
use crate::error::Result;
use crate::key::{Key, Raw, Span};
use crate::search::{KeyRead, Observer, Place, Step, Strategy};

/// The record of one lookup. See [`Searcher::trace`](crate::Searcher::trace) for an example.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// The stored entry that matched: the key itself, a range that contains it, or a domain that
    /// covers it. This is `None` if the key is absent.
    pub holder: Option<Key>,
    /// The searches that the lookup ran, in order. Usually there is one. In an index with covering
    /// domains, there is one for each candidate name until a match is found. No search is run for a
    /// key of a length or kind that the index cannot contain.
    pub searches: Vec<Search>,
}

/// A search of one sorted array of keys. An index may have several arrays, for keys of different
/// lengths.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Search {
    /// The key that was searched for. In an index of fingerprints, this is the key's fingerprint.
    pub key: Key,
    /// Whether the array contains exactly that key.
    pub found: bool,
    /// The key's zero-based position in the array, or the position at which it would be inserted.
    pub position: u64,
    /// The number of keys in the array.
    pub among: u64,
    /// The probes, in order. Those in the middle of a long search may be omitted.
    pub probes: Vec<Probe>,
}

/// One step of a [`Search`]: a read of one key, or of the first and the last key of a cache line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Probe {
    /// The number of this probe within its search, starting at 1.
    pub number: u64,
    /// The rule that chose where to read.
    pub step: Step,
    /// The number of the page that was read. The header is page 0.
    pub page: u64,
    /// The number of keys that were read.
    pub accesses: u64,
    /// The position of the key that narrowed the search.
    pub position: u64,
    /// The key at `position`, or only a prefix of it if it was read from a guide (the index's
    /// search tree). This is `None` if the position is past the end, or if the step is
    /// [`Step::Hash`].
    pub key: Option<Key>,
    /// The range of positions that remains to be searched after this probe.
    pub left: Range<u64>,
}

/// Runs the searches of one lookup, and records them.
pub struct Tracer<'a> {
    reader: &'a Reader,
    strategy: Strategy,
    /// The number of probes to keep at the start and at the end of each search.
    shown: usize,
    searches: Vec<Search>,
}

impl<'a> Tracer<'a> {
    pub fn new(reader: &'a Reader, strategy: Strategy, shown: usize) -> Self {
        Self { reader, strategy, shown, searches: Vec::new() }
    }

    /// Returns the trace, given the key and the result of its lookup.
    pub fn finish(self, key: Span<'_>, place: Place) -> Result<Trace> {
        let holder = self.reader.entry(key, place)?;
        Ok(Trace { holder, searches: self.searches })
    }

    /// Searches one section for `key`, and records the probes.
    pub fn search(
        &mut self,
        section: SectionReader<'_>,
        key: Raw<'_>,
        observer: &mut Observer<'_>,
    ) -> Result<Place> {
        let layout = section.layout;
        let mut probes = VecDeque::new();
        let mut number = 0;
        let mut record = |read: KeyRead<'_>| {
            let KeyRead { step, page, accesses, seen, position, left } = read;
            let has_key = position < layout.count && step != Step::Hash;
            let key = has_key.then(|| self.reader.key(layout.encoding.load(seen)));
            number += 1;
            probes.push_back(Probe { number, step, page, accesses, position, key, left });
            // Keep the first `shown` probes, and drop the oldest of the rest.
            if probes.len() > self.shown.saturating_mul(2) {
                probes.remove(self.shown);
            }
        };
        let mut recording_observer = Observer {
            meter: observer.meter.as_deref_mut(),
            trace: Some(&mut record),
            round_limit: observer.round_limit,
        };
        let place = section.search(self.strategy, key, &mut recording_observer)?;
        // A hash lookup does not find the position of an absent key. An extra ordered search finds
        // it for the trace, and its cost is not counted.
        let ranked = if place.is_on_page() { place } else { section.find_in_order(key)? };
        self.searches.push(Search {
            key: self.reader.key(key),
            found: place.found,
            position: section.position(ranked),
            among: layout.count,
            probes: probes.into(),
        });
        Ok(place)
    }
}
