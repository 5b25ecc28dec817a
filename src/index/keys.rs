//! [`Keys`], the public iterator over the keys of an index.
//!
//! An index has one sorted *section* for each key width. If there are several, the iterator merges
//! them: a min-heap contains the next key of each section.
//!
//! The iterator stores positions and copies of keys, and has no references into the mapped file.
//! That allows it to either borrow or own its [`Reader`].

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

const CANNOT_LIST: &str = "its keys cannot be listed";

/// An iterator over keys of an [`Index`](crate::Index), in ascending order.
///
/// It is returned by [`Index::iter`](crate::Index::iter), [`Index::range`](crate::Index::range) and
/// [`Index::prefix`](crate::Index::prefix). `nth` and `skip` jump ahead without reading through the
/// keys that they skip. After yielding an error, the iterator ends. For an index of fingerprints,
/// the first item is an error.
#[derive(Clone, Debug)]
pub struct Keys<'a> {
    reader: ReaderHandle<'a>,
    sections: Vec<SectionKeys>,
    /// The next key of each section that has one, or empty if those have not been read yet. The
    /// keys in the heap are not included in their sections' `unread` positions.
    heap: BinaryHeap<Reverse<LocatedKey>>,
    clip: Clip,
    last_returned: Option<KeyLocation>,
}

/// The iteration state of one section.
#[derive(Clone, Debug)]
struct SectionKeys {
    number: u8,
    unread: Range<u64>,
    cursor: PageCursor,
}

/// A key with its location. Values of this type are ordered by key.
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
    /// Reads the next key of the section, and advances past it.
    #[inline]
    fn read(&mut self, reader: &Reader, clip: &Clip) -> Result<Option<LocatedKey>> {
        if self.unread.is_empty() {
            return Ok(None);
        }
        let layout = &reader.header().sections[usize::from(self.number)];
        let stored = self.cursor.read(&reader.pager, layout, &self.unread)?;
        let location = KeyLocation { section: self.number, position: self.unread.start };
        self.unread.start += 1;
        let key = reader.key(clip.apply(stored.key, &mut [0; 16]));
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
            heap: BinaryHeap::new(),
            clip: Clip::NONE,
            last_returned: None,
        }
    }

    /// Restricts the remaining keys to those between two bounds.
    pub(super) fn between(mut self, from: Bound<Raw<'_>>, to: Bound<Raw<'_>>) -> Result<Self> {
        self.reader.ensure_has_keys(CANNOT_LIST)?;
        self.unread_heap();
        let bounded = positions::between(&self.reader, from, to)?;
        for (SectionKeys { unread, .. }, bounded) in self.sections.iter_mut().zip(bounded) {
            unread.end = unread.end.min(bounded.end);
            unread.start = unread.start.max(bounded.start).min(unread.end);
        }
        self.clip.set(from, to);
        // If no key lies between the bounds, a stored range that spans both would still be
        // selected.
        if self.reader.schema().has_ranges && self.clip.is_empty() {
            self.clear();
        }
        Ok(self)
    }

    /// Restricts the remaining keys to those whose text form starts with `prefix`. This works like
    /// [`Index::prefix`](crate::Index::prefix), but the prefix does not have to be UTF-8.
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

    /// Returns the number of keys that remain, without reading any of them.
    pub fn remaining(&self) -> u64 {
        let unread = self.sections.iter().map(|section| section.unread.end - section.unread.start);
        unread.sum::<u64>() + self.heap.len() as u64
    }

    /// Returns the values of the key that the iterator yielded last. If it has not yielded a key
    /// yet, or if the index was built without [values](crate::Draft::values), the result is a
    /// single empty value.
    pub fn values(&self) -> Result<Values<'a>> {
        match &self.reader {
            Cow::Borrowed(reader) => values_at(reader, self.last_returned),
            // Copy the values, because they may outlive this iterator and the file that it owns.
            Cow::Owned(reader) => {
                let Values(joined) = values_at(reader, self.last_returned)?;
                Ok(Values(Cow::Owned(joined.into_owned())))
            }
        }
    }

    /// Converts this iterator into one that shares ownership of the open file, instead of borrowing
    /// the [`Index`](crate::Index). The result can be returned from a function, stored in a struct
    /// or moved to another thread. Its [`values`](Self::values) method copies the values.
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
            heap: self.heap,
            clip: self.clip,
            last_returned: self.last_returned,
        }
    }

    /// Returns the section and the position of the key that the iterator yielded last.
    #[cfg(feature = "engine")]
    pub(crate) fn last_position(&self) -> Option<(u8, u64)> {
        self.last_returned.map(|location| (location.section, location.position))
    }

    #[inline]
    fn take_smallest(&mut self) -> Result<Option<LocatedKey>> {
        let Self { reader, sections, heap, clip, .. } = self;
        if !sections.is_empty() {
            reader.ensure_has_keys(CANNOT_LIST)?;
        }
        if let [only] = sections.as_mut_slice() {
            return only.read(reader, clip);
        }
        if heap.is_empty() {
            for section in sections.iter_mut() {
                heap.extend(section.read(reader, clip)?.map(Reverse));
            }
        }
        let Some(mut smallest) = heap.peek_mut() else {
            return Ok(None);
        };
        // Replace the smallest key with the next key of the same section.
        let section = &mut sections[usize::from(smallest.0.location.section)];
        let Reverse(taken) = match section.read(reader, clip)? {
            Some(next) => std::mem::replace(&mut *smallest, Reverse(next)),
            None => PeekMut::pop(smallest),
        };
        Ok(Some(taken))
    }

    /// Empties the heap, and marks its keys as unread in their sections.
    fn unread_heap(&mut self) {
        for Reverse(LocatedKey { location, .. }) in self.heap.drain() {
            let unread = &mut self.sections[usize::from(location.section)].unread;
            debug_assert_eq!(location.position + 1, unread.start);
            unread.start = location.position;
        }
    }

    fn skip_keys(&mut self, count: u64) -> Result<()> {
        if self.sections.is_empty() {
            return Ok(());
        }
        self.unread_heap();
        let mut ranges: Vec<Range<u64>> =
            self.sections.iter().map(|section| section.unread.clone()).collect();
        positions::skip(&self.reader, &mut ranges, count)?;
        for (section, unread) in self.sections.iter_mut().zip(ranges) {
            section.unread = unread;
        }
        Ok(())
    }

    /// Discards all remaining keys.
    fn clear(&mut self) {
        self.heap.clear();
        self.sections.clear();
    }

    #[cold]
    fn fail(&mut self, error: Error) -> Option<Result<Key>> {
        self.clear();
        Some(Err(error))
    }
}

/// Returns the values of the key at `location`. For `None`, it returns a single empty value, as for
/// an index without values.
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
                self.last_returned = Some(location);
                Some(Ok(key))
            }
            Ok(None) => None,
            Err(error) => self.fail(error),
        }
    }

    fn nth(&mut self, n: usize) -> Option<Result<Key>> {
        if n > 0
            && let Err(error) = self.skip_keys(n as u64)
        {
            return self.fail(error);
        }
        self.next()
    }
}

impl FusedIterator for Keys<'_> {}

/// Inclusive bounds to which stored ranges are clipped.
///
/// For example, if the index stores `10-20` and `30-40`, the keys from 15 to 35 are `15-20` and
/// `30-35`.
///
/// The bounds have no effect unless the index stores ranges.
#[derive(Clone, Copy, Debug)]
struct Clip {
    min: ClipPoint,
    max: ClipPoint,
}

/// An integer or an IP address, ordered as in an index of ranges: all IPv4 addresses come before
/// all IPv6 addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct ClipPoint {
    is_ipv6: bool,
    ordinal: u128,
}

impl ClipPoint {
    /// Returns the point `offset` steps away from `key`, saturating at the limits of a `u128`.
    #[inline]
    fn with_offset(key: Raw<'_>, offset: i128) -> Self {
        let ordinal = key.ordinal().saturating_add_signed(offset);
        Self { is_ipv6: matches!(key, Raw::Bytes(_)), ordinal }
    }

    #[inline]
    fn of(key: Raw<'_>) -> Self {
        Self::with_offset(key, 0)
    }
}

impl Clip {
    /// Bounds that include every key.
    const NONE: Self = Self {
        min: ClipPoint { is_ipv6: false, ordinal: 0 },
        max: ClipPoint { is_ipv6: true, ordinal: u128::MAX },
    };

    /// Replaces the bounds. An unbounded end leaves the existing bound in place.
    fn set(&mut self, from: Bound<Raw<'_>>, to: Bound<Raw<'_>>) {
        match from {
            Bound::Included(key) => self.min = ClipPoint::of(key),
            Bound::Excluded(key) => self.min = ClipPoint::with_offset(key, 1),
            Bound::Unbounded => {}
        }
        match to {
            Bound::Included(key) => self.max = ClipPoint::of(key),
            Bound::Excluded(key) => self.max = ClipPoint::with_offset(key, -1),
            Bound::Unbounded => {}
        }
    }

    /// Returns true if no key lies between the bounds.
    fn is_empty(&self) -> bool {
        self.min > self.max
    }

    /// Returns the part of a stored range that lies between the bounds. A single key is returned
    /// unchanged.
    #[inline]
    fn apply<'a>(&self, range: Span<'a>, buffer: &'a mut [u8; 16]) -> Span<'a> {
        let Some(last) = range.last else {
            return range;
        };
        let first = ClipPoint::of(range.first);
        let last = ClipPoint { ordinal: last, ..first };
        let start = first.max(self.min).ordinal;
        let end = last.min(self.max).ordinal;
        Span::new(range.first.with_ordinal(start, buffer), end)
    }
}
