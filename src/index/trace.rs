//! The record of one lookup, probe by probe, from which `sortedfind explain` draws it.
//!
//! The ordinary lookup is run, with an observer that copies each read into a [`Probe`].

use std::collections::VecDeque;
use std::ops::Range;

use super::reader::Reader;
use super::section::SectionReader;
use crate::error::Result;
use crate::key::{Key, Raw};
use crate::search::{KeyRead, Observer, Place, Step, Strategy};

/// A lookup as it happened. [`Searcher::trace`](crate::Searcher::trace) has an example.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// The stored key that is the wanted one, or the range or covering domain that holds it.
    pub holder: Option<Key>,
    /// Its searches. There is one for each domain that could cover the key, until one is found;
    /// and none if the file has no key of that length or kind.
    pub searches: Vec<Search>,
}

/// A search of one sorted array. A file may have several, for keys of different lengths.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Search {
    /// The key searched for.
    pub key: Key,
    /// Whether it is there.
    pub found: bool,
    /// Where it is, or would be.
    pub position: u64,
    /// How many keys it was sought among.
    pub among: u64,
    /// The probes, in order.
    pub probes: Vec<Probe>,
}

/// One read of a key, or of the two keys at the ends of a cache line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Probe {
    /// Counted from 1.
    pub number: u64,
    /// Why it went where it did.
    pub step: Step,
    /// The page read. The header is page 0.
    pub page: u64,
    /// How many keys it read.
    pub accesses: u64,
    /// The position of the key that narrowed the search.
    pub position: u64,
    /// That key, or as much of it as a guide holds, unless the position is past the last one or
    /// the step is [`Step::Hash`].
    pub key: Option<Key>,
    /// The positions still in question afterwards.
    pub left: Range<u64>,
}

/// Runs the searches of one lookup, and records them.
pub struct Tracer<'a> {
    reader: &'a Reader,
    strategy: Strategy,
    /// How many probes to keep at each end of a search.
    shown: usize,
    searches: Vec<Search>,
}

impl<'a> Tracer<'a> {
    pub fn new(reader: &'a Reader, strategy: Strategy, shown: usize) -> Self {
        Self { reader, strategy, shown, searches: Vec::new() }
    }

    pub fn finish(self, place: Place) -> Result<Trace> {
        let holder = self.reader.holder(place)?.map(|holder| self.reader.key(holder.key));
        Ok(Trace { holder, searches: self.searches })
    }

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
            // The first `shown` stay, and the oldest of the others makes way.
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
        // Where an absent key would be is no part of a lookup by its hash, and is not counted.
        let ranked = if place.is_on_page() { place } else { section.find_in_order(key)? };
        self.searches.push(Search {
            key: self.reader.key(key),
            found: place.found,
            position: ranked.rank(layout),
            among: layout.count,
            probes: probes.into(),
        });
        Ok(place)
    }
}
