//! The public iterator over keys.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::FusedIterator;
use std::ops::{Bound, Range};

use super::reader::Reader;
use super::scan::Scan;
use crate::error::Result;
use crate::format::Stored;
use crate::key::{Key, Raw, Span, Values};

/// Keys of an [`Index`](crate::Index), in order. `nth` and `skip` do not read through what they
/// pass over. After an error it ends.
#[derive(Clone, Debug)]
pub struct Keys<'a> {
    reader: &'a Reader,
    /// One for each section.
    scans: Vec<Scan<'a>>,
    /// If there are several, the next key of each, which its scan has passed already.
    heads: BinaryHeap<Reverse<(Raw<'a>, usize)>>,
    stored: Vec<Option<Stored<'a>>>,
    /// Ranges are cut to lie between these, which say whether they are IPv6.
    clip: [(bool, u128); 2],
    value_slot: &'a [u8],
}

impl<'a> Keys<'a> {
    pub(super) fn all(reader: &'a Reader) -> Self {
        let (scans, clip) =
            (reader.sections().map(|part| part.scan(0)).collect(), [(false, 0), (true, u128::MAX)]);
        Self { reader, scans, heads: BinaryHeap::new(), stored: Vec::new(), clip, value_slot: &[] }
    }

    /// Those of them that lie between two bounds.
    pub(super) fn between(mut self, from: Bound<Raw<'_>>, to: Bound<Raw<'_>>) -> Result<Self> {
        let (mut spans, bounded) = (self.put_back(), self.reader.positions(from, to)?);
        for (span, bounded) in spans.iter_mut().zip(bounded) {
            span.end = span.end.min(bounded.end);
            span.start = span.start.max(bounded.start).min(span.end);
        }
        let point = |key: Raw<'_>, step: i128| {
            (matches!(key, Raw::Bytes(_)), key.ordinal().saturating_add_signed(step))
        };
        for ((end, bound), step) in self.clip.iter_mut().zip([from, to]).zip([1, -1]) {
            match bound {
                Bound::Included(key) => *end = point(key, 0),
                Bound::Excluded(key) => *end = point(key, step),
                Bound::Unbounded => {}
            }
        }
        if self.reader.schema().has_ranges && self.clip[0] > self.clip[1] {
            spans.fill(0..0);
        }
        self.resume(spans);
        Ok(self)
    }

    /// Those of these keys that are spelled with a prefix, as for
    /// [`Index::prefix`](crate::Index::prefix).
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/hex.bin")?;
    /// assert_eq!(index.iter().with_prefix(b"a")?.remaining(), index.prefix("A")?.remaining());
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn with_prefix(self, prefix: &[u8]) -> Result<Self> {
        let [low, high] = self.reader.schema().prefix_bounds(prefix)?;
        self.between(Bound::Included(Raw::Bytes(&low)), Bound::Included(Raw::Bytes(&high)))
    }

    /// How many keys are left. It reads nothing.
    pub fn remaining(&self) -> u64 {
        self.scans.iter().map(|scan| scan.left.end - scan.left.start).sum::<u64>()
            + self.heads.len() as u64
    }

    /// The values of the key that was returned last, in a file [with values](crate::Draft::values).
    pub fn values(&self) -> Result<Values<'a>> {
        self.reader.values(self.value_slot)
    }

    /// The positions left in each section, the heads included.
    fn put_back(&mut self) -> Vec<Range<u64>> {
        self.heads.drain().for_each(|Reverse((_, at))| self.scans[at].left.start -= 1);
        self.stored.clear();
        self.scans.iter().map(|scan| scan.left.clone()).collect()
    }

    fn resume(&mut self, spans: Vec<Range<u64>>) {
        self.scans.iter_mut().zip(spans).for_each(|(scan, span)| scan.left = span);
    }

    #[inline]
    fn step(&mut self) -> Result<Option<Stored<'a>>> {
        if let [only] = &mut self.scans[..] {
            return only.next();
        }
        for at in self.stored.len()..self.scans.len() {
            self.stored.push(self.scans[at].next()?);
            self.heads.extend(self.stored[at].map(|head| Reverse((head.key.first, at))));
        }
        let Some(mut least) = self.heads.peek_mut() else { return Ok(None) };
        let Reverse((_, at)) = *least;
        let next = self.scans[at].next()?;
        match next {
            Some(next) => *least = Reverse((next.key.first, at)),
            None => drop(std::collections::binary_heap::PeekMut::pop(least)),
        }
        Ok(std::mem::replace(&mut self.stored[at], next))
    }

    #[inline]
    fn key(&self, Span { first, last }: Span<'_>) -> Key {
        let Some(last) = last else { return self.reader.key(first) };
        let is_wide = matches!(first, Raw::Bytes(_));
        let [(_, start), (_, end)] =
            [(is_wide, first.ordinal()).max(self.clip[0]), (is_wide, last).min(self.clip[1])];
        self.reader.key(Span::new(first.sibling(start, &mut [0; 16]), end))
    }

    #[cold]
    fn fail<T>(&mut self, error: crate::Error) -> Option<Result<T>> {
        self.heads.clear();
        self.scans.iter_mut().for_each(|scan| scan.left = 0..0);
        Some(Err(error))
    }
}

impl Iterator for Keys<'_> {
    type Item = Result<Key>;

    #[inline]
    fn next(&mut self) -> Option<Result<Key>> {
        let stored = match self.step() {
            Ok(stored) => stored?,
            Err(error) => return self.fail(error),
        };
        self.value_slot = stored.value_slot;
        Some(Ok(self.key(stored.key)))
    }

    fn nth(&mut self, n: usize) -> Option<Result<Key>> {
        if n > 0 {
            let mut spans = self.put_back();
            match self.reader.skip(&mut spans, n as u64) {
                Ok(()) => self.resume(spans),
                Err(error) => return self.fail(error),
            }
        }
        self.next()
    }
}

impl FusedIterator for Keys<'_> {}
