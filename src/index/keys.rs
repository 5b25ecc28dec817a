//! The public iterator over a file's keys.
//!
//! A file has one sorted *section* for each width of key. If there are several, they are merged:
//! the next key of each waits in a heap, and the smallest is given.
//!
//! Apart from the reader itself, the iterator borrows nothing from the file. It holds positions and
//! copies of keys, so that it can own the reader as well as borrow it.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::iter::FusedIterator;
use std::ops::{Bound, Range};
use std::sync::Arc;

use super::positions;
use super::reader::{Reader, ReaderHandle};
use super::scan::PageCursor;
use crate::error::{Error, Result};
use crate::key::{Key, Raw, Span, Values};

/// Keys of an [`Index`](crate::Index), in order. `nth` and `skip` do not read through what they
/// pass over. After an error it ends.
#[derive(Clone, Debug)]
pub struct Keys<'a> {
    reader: ReaderHandle<'a>,
    sections: Vec<SectionKeys>,
    /// Either empty, or the next key of each section that has one. These have been read, and so are
    /// no longer among their sections' unread positions.
    waiting: BinaryHeap<Reverse<LocatedKey>>,
    clip: Clip,
    last_given: Option<KeyLocation>,
}

/// The keys that are still to be read from one section.
#[derive(Clone, Debug)]
struct SectionKeys {
    number: u8,
    unread: Range<u64>,
    cursor: PageCursor,
}

/// It orders as its key does.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct LocatedKey {
    key: Key,
    location: KeyLocation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct KeyLocation {
    section: u8,
    position: u64,
}

impl SectionKeys {
    #[inline]
    fn read(&mut self, reader: &Reader, clip: &Clip) -> Result<Option<LocatedKey>> {
        if self.unread.is_empty() {
            return Ok(None);
        }
        let layout = &reader.header().sections[usize::from(self.number)];
        let (page, slot) = self.cursor.seek(&reader.pager, layout, &self.unread)?;
        let location = KeyLocation { section: self.number, position: self.unread.start };
        self.unread.start += 1;
        let key = reader.key(clip.cut(layout.stored(page, slot).key, &mut [0; 16]));
        Ok(Some(LocatedKey { key, location }))
    }
}

impl<'a> Keys<'a> {
    pub(super) fn all(reader: &'a Arc<Reader>) -> Self {
        let mut sections = Vec::new();
        for (number, section) in (0..).zip(reader.sections()) {
            let cursor = PageCursor::new(&reader.pager);
            sections.push(SectionKeys { number, unread: 0..section.layout.count, cursor });
        }
        Self {
            reader: Cow::Borrowed(reader),
            sections,
            waiting: BinaryHeap::new(),
            clip: Clip::NONE,
            last_given: None,
        }
    }

    /// Those of these keys that lie between two bounds.
    pub(super) fn between(mut self, from: Bound<Raw<'_>>, to: Bound<Raw<'_>>) -> Result<Self> {
        self.unread_waiting();
        let bounded = positions::between(&self.reader, from, to)?;
        for (SectionKeys { unread, .. }, bounded) in self.sections.iter_mut().zip(bounded) {
            unread.end = unread.end.min(bounded.end);
            unread.start = unread.start.max(bounded.start).min(unread.end);
        }
        self.clip.set(from, to);
        // One stored range can reach past both bounds, although no key lies between them.
        if self.reader.schema().has_ranges && self.clip.is_empty() {
            self.end();
        }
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
        let unread = self.sections.iter().map(|section| section.unread.end - section.unread.start);
        unread.sum::<u64>() + self.waiting.len() as u64
    }

    /// The values of the key that was returned last, in a file [with values](crate::Draft::values).
    pub fn values(&self) -> Result<Values<'a>> {
        match &self.reader {
            Cow::Borrowed(reader) => values_at(reader, self.last_given),
            // The values may outlive this iterator, and with it the file.
            Cow::Owned(reader) => {
                let Values(joined) = values_at(reader, self.last_given)?;
                Ok(Values(Cow::Owned(joined.into_owned())))
            }
        }
    }

    /// The same keys, with a share in the open file in place of a borrow of the
    /// [`Index`](crate::Index). They can then be returned, kept in a struct, or moved to any
    /// thread. From then on, [`values`](Self::values) gives copies.
    ///
    /// ```
    /// use sortedfind::{Index, Keys, Result};
    ///
    /// fn small_ids(path: &str) -> Result<Keys<'static>> {
    ///     Ok(Index::open(path)?.range(10..=1000)?.into_owned())
    /// }
    /// assert_eq!(small_ids("fixtures/v1/u64.bin")?.count(), 28);
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn into_owned(self) -> Keys<'static> {
        Keys {
            reader: Cow::Owned(self.reader.into_owned()),
            sections: self.sections,
            waiting: self.waiting,
            clip: self.clip,
            last_given: self.last_given,
        }
    }

    #[inline]
    fn take_smallest(&mut self) -> Result<Option<LocatedKey>> {
        let Self { reader, sections, waiting, clip, .. } = self;
        if let [only] = sections.as_mut_slice() {
            return only.read(reader, clip);
        }
        if waiting.is_empty() {
            for section in sections.iter_mut() {
                waiting.extend(section.read(reader, clip)?.map(Reverse));
            }
        }
        let Some(mut smallest) = waiting.peek_mut() else {
            return Ok(None);
        };
        // The next key of the same section takes its place in the heap.
        let section = &mut sections[usize::from(smallest.0.location.section)];
        let Reverse(taken) = match section.read(reader, clip)? {
            Some(next) => std::mem::replace(&mut *smallest, Reverse(next)),
            None => PeekMut::pop(smallest),
        };
        Ok(Some(taken))
    }

    /// Gives the waiting keys back to their sections.
    fn unread_waiting(&mut self) {
        for Reverse(LocatedKey { location, .. }) in self.waiting.drain() {
            let unread = &mut self.sections[usize::from(location.section)].unread;
            debug_assert_eq!(location.position + 1, unread.start);
            unread.start = location.position;
        }
    }

    fn pass_over(&mut self, count: u64) -> Result<()> {
        self.unread_waiting();
        let mut ranges: Vec<Range<u64>> =
            self.sections.iter().map(|section| section.unread.clone()).collect();
        positions::skip(&self.reader, &mut ranges, count)?;
        for (section, unread) in self.sections.iter_mut().zip(ranges) {
            section.unread = unread;
        }
        Ok(())
    }

    /// Leaves no keys.
    fn end(&mut self) {
        self.waiting.clear();
        for section in &mut self.sections {
            section.unread = 0..0;
        }
    }

    #[cold]
    fn fail(&mut self, error: Error) -> Option<Result<Key>> {
        self.end();
        Some(Err(error))
    }
}

/// The values of a key. Where there is no key, they are those of a file without values.
fn values_at(reader: &Reader, location: Option<KeyLocation>) -> Result<Values<'_>> {
    if let Some(location) = location
        && let Some(section) = reader.section(location.section)
    {
        return reader.values(section.get(location.position)?.value_slot);
    }
    reader.values(&[])
}

impl Iterator for Keys<'_> {
    type Item = Result<Key>;

    #[inline]
    fn next(&mut self) -> Option<Result<Key>> {
        match self.take_smallest() {
            Ok(Some(LocatedKey { key, location })) => {
                self.last_given = Some(location);
                Some(Ok(key))
            }
            Ok(None) => None,
            Err(error) => self.fail(error),
        }
    }

    fn nth(&mut self, n: usize) -> Option<Result<Key>> {
        if n > 0
            && let Err(error) = self.pass_over(n as u64)
        {
            return self.fail(error);
        }
        self.next()
    }
}

impl FusedIterator for Keys<'_> {}

/// Cutting stored ranges to fit between two bounds.
///
/// Asked for the keys from 15 to 35, a file that holds `10-20` and `30-40` gives `15-20` and
/// `30-35`.
///
/// The lowest and the highest key that may be given. It means nothing but in a file of ranges.
#[derive(Clone, Copy, Debug)]
struct Clip {
    lowest: ClipPoint,
    highest: ClipPoint,
}

/// An integer or an address, in the order of a file of ranges: IPv6 comes after all of IPv4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct ClipPoint {
    is_ipv6: bool,
    ordinal: u128,
}

impl ClipPoint {
    /// The key that is `offset` places from another, as far as an ordinal goes.
    #[inline]
    fn beside(key: Raw<'_>, offset: i128) -> Self {
        let ordinal = key.ordinal().saturating_add_signed(offset);
        Self { is_ipv6: matches!(key, Raw::Bytes(_)), ordinal }
    }

    #[inline]
    fn at(key: Raw<'_>) -> Self {
        Self::beside(key, 0)
    }
}

impl Clip {
    /// The clip that cuts nothing.
    const NONE: Self = Self {
        lowest: ClipPoint { is_ipv6: false, ordinal: 0 },
        highest: ClipPoint { is_ipv6: true, ordinal: u128::MAX },
    };

    /// Moves each end for which a bound is given.
    fn set(&mut self, from: Bound<Raw<'_>>, to: Bound<Raw<'_>>) {
        match from {
            Bound::Included(key) => self.lowest = ClipPoint::at(key),
            Bound::Excluded(key) => self.lowest = ClipPoint::beside(key, 1),
            Bound::Unbounded => {}
        }
        match to {
            Bound::Included(key) => self.highest = ClipPoint::at(key),
            Bound::Excluded(key) => self.highest = ClipPoint::beside(key, -1),
            Bound::Unbounded => {}
        }
    }

    /// Whether no key lies between the bounds.
    fn is_empty(&self) -> bool {
        self.lowest > self.highest
    }

    /// The part of a stored range that lies between the bounds. A single key stays as it is.
    #[inline]
    fn cut<'a>(&self, range: Span<'a>, buffer: &'a mut [u8; 16]) -> Span<'a> {
        let Some(last) = range.last else {
            return range;
        };
        let first = ClipPoint::at(range.first);
        let last = ClipPoint { ordinal: last, ..first };
        let start = first.max(self.lowest).ordinal;
        let end = last.min(self.highest).ordinal;
        Span::new(range.first.sibling(start, buffer), end)
    }
}
