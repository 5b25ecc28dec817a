//! One lookup, probe by probe.

use std::collections::VecDeque;
use std::ops::Range;

use super::searcher::Searcher;
use crate::error::Result;
use crate::key::{AsKey, Key};
use crate::search::{Observer, Read, Step};

/// A search as it happened. [`Searcher::trace`] has an example.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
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
    /// That key, unless the position is past the last one.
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
    /// assert!(trace.found);
    /// assert!(trace.probes.iter().any(|probe| probe.step == sortedfind::Step::Interpolation));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn trace(&mut self, key: impl AsKey, shown: usize) -> Result<Trace> {
        let (reader, mut scratch) = (self.reader, Vec::new());
        let (key, encoding) =
            (key.encode(reader.schema(), &mut scratch)?, reader.header().encoding);
        let (mut probes, mut number) = (VecDeque::new(), 0);
        let mut keep = |Read { step, page, accesses, seen, position, left }: Read<'_>| {
            number += 1;
            let key = (position < reader.count())
                .then(|| Key::new(encoding.key_type, encoding.load(seen)));
            probes.push_back(Probe { number, step, page, accesses, position, key, left });
            if probes.len() > shown.saturating_mul(2) {
                probes.remove(shown);
            }
        };
        let mut observer = Observer {
            meter: self.meter.as_mut(),
            trace: Some(&mut keep),
            round_limit: self.round_limit,
        };
        let place = reader.search(self.strategy, key, &mut observer)?;
        Ok(Trace {
            key: Key::new(encoding.key_type, key),
            found: place.found,
            position: reader.rank(place),
            among: reader.count(),
            probes: probes.into(),
        })
    }
}
