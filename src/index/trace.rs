//! One lookup, probe by probe.

use std::collections::VecDeque;
use std::ops::Range;

use super::searcher::{Searcher, finish};
use crate::error::Result;
use crate::key::{AsKey, Key};
use crate::search::{KeyRead, Observer, Step};

/// A lookup as it happened. [`Searcher::trace`] has an example.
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
    /// That key, or as much of it as a guide holds, unless the position is past the last one.
    pub key: Option<Key>,
    /// The positions still in question afterwards.
    pub left: Range<u64>,
}

impl Searcher<'_> {
    /// Looks up one key, and tells how. Of a long search, the first and the last `shown` probes
    /// are kept.
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// let trace = index.searcher().trace(144, 50)?;
    /// assert!(trace.holder.is_some());
    /// assert!(trace.searches[0].probes.iter().any(|probe| probe.step == sortedfind::Step::Interpolation));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn trace(&mut self, key: impl AsKey, shown: usize) -> Result<Trace> {
        let (reader, strategy, mut scratch, mut searches) =
            (self.reader, self.strategy, Vec::new(), Vec::new());
        let mut observer =
            Observer { meter: self.meter.as_mut(), trace: None, round_limit: self.round_limit };
        let place = reader.lookup(
            key.encode(reader.schema(), &mut scratch)?,
            &mut observer,
            |part, key, observer| {
                let (section, mut probes, mut number) = (part.layout, VecDeque::new(), 0);
                let mut keep = |KeyRead { step, page, accesses, seen, position, left }: KeyRead<
                    '_,
                >| {
                    number += 1;
                    let key =
                        (position < section.count).then(|| reader.key(section.encoding.load(seen)));
                    probes.push_back(Probe { number, step, page, accesses, position, key, left });
                    if probes.len() > shown.saturating_mul(2) {
                        probes.remove(shown);
                    }
                };
                let (meter, round_limit) = (observer.meter.as_deref_mut(), observer.round_limit);
                let place = part.search(
                    strategy,
                    key,
                    &mut Observer { meter, trace: Some(&mut keep), round_limit },
                )?;
                let (key, position) = (reader.key(key), place.rank(section));
                searches.push(Search {
                    key,
                    found: place.found,
                    position,
                    among: section.count,
                    probes: probes.into(),
                });
                Ok(place)
            },
        )?;
        finish(reader, place, self.wants_values, &mut observer)?;
        Ok(Trace { holder: reader.holder(place)?.map(|holder| reader.key(holder.key)), searches })
    }
}
