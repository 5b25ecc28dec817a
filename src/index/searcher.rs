//! The public API for looking up batches of parsed keys, with any search strategy and with optional
//! cost counting.
//!
//! A [`Searcher`] finds and stores the [`Place`] (page and slot) of each key. [`Answers`] borrows
//! those places, and derives ranks, neighbours and values from them on demand.

use std::borrow::Cow;
use std::sync::Arc;

use super::lookup::LookupBuffers;
use super::order::{self, NeighbourSide};
use super::reader::{Reader, ReaderHandle};
use super::section::KeyOrder;
use super::trace::{Trace, Tracer};
use super::values;
use crate::error::{Error, Result};
use crate::format::value;
use crate::key::{AsKey, Batch, Key, Schema, Values};
use crate::search::{Cost, Meter, Observer, Place, Strategy};

/// Looks up batches of keys in an [`Index`](crate::Index).
///
/// Create one with [`Index::searcher`](crate::Index::searcher). A searcher reuses its buffers from
/// one batch to the next, so keep one per thread.
///
/// ```
/// use sortedfind::{Batch, Index};
///
/// let index = Index::open("fixtures/v1/u64.bin")?;
/// let mut batch = Batch::new(index.schema());
/// batch.push(49)?;
/// batch.push("50")?;
///
/// let mut searcher = index.searcher().counted(true);
/// let answers = searcher.find(&batch)?;
/// assert!(answers.found().eq([true, false]));
/// assert_eq!(answers.floor(1)?.and_then(|key| key.as_u64()), Some(49));
/// assert_eq!(searcher.cost().pages_touched, 4);
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct Searcher<'a> {
    reader: ReaderHandle<'a>,
    strategy: Strategy,
    /// Accumulates the cost of the lookups, if they are counted.
    meter: Option<Meter>,
    round_limit: Option<u64>,
    wants_values: bool,
    /// The place of each key of the last batch.
    places: Vec<Place>,
    /// A copy of the value slot at each place, if `wants_values` is set.
    value_slots: Vec<value::Slot>,
    buffers: LookupBuffers,
}

impl<'a> Searcher<'a> {
    pub(super) fn new(reader: &'a Arc<Reader>) -> Self {
        Self {
            reader: Cow::Borrowed(reader),
            strategy: Strategy::default(),
            meter: None,
            round_limit: None,
            wants_values: false,
            places: Vec::new(),
            value_slots: Vec::new(),
            buffers: LookupBuffers::default(),
        }
    }

    /// Converts this searcher into one that shares ownership of the open file, instead of borrowing
    /// the [`Index`](crate::Index). The result can be stored in a struct or moved to another
    /// thread.
    ///
    /// ```
    /// use sortedfind::{Batch, Index, Searcher};
    ///
    /// let index = Index::open("fixtures/v1/u64.bin")?;
    /// let mut batch = Batch::new(index.schema());
    /// batch.push(49)?;
    /// let mut searcher: Searcher<'static> = index.searcher().into_owned();
    /// drop(index);
    ///
    /// let thread = std::thread::spawn(move || Ok(searcher.find(&batch)?.found().eq([true])));
    /// assert!(thread.join().unwrap()?);
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn into_owned(self) -> Searcher<'static> {
        Searcher {
            reader: Cow::Owned(self.reader.into_owned()),
            strategy: self.strategy,
            meter: self.meter,
            round_limit: self.round_limit,
            wants_values: self.wants_values,
            places: self.places,
            value_slots: self.value_slots,
            buffers: self.buffers,
        }
    }

    /// Sets the search strategy. All strategies return the same answers, and the default is the
    /// fastest.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Sets whether to count the [`cost`](Self::cost) of lookups. Counting is off by default, and
    /// makes lookups several times slower.
    pub fn counted(self, is_counted: bool) -> Self {
        Self { meter: is_counted.then(Meter::default), ..self }
    }

    /// Declares whether you will call [`Answers::values`]. If so, the searcher fetches the values
    /// of a whole batch together, and includes their pages in the cost.
    pub fn with_values(self, wants_values: bool) -> Self {
        Self { wants_values, ..self }
    }

    /// Limits plain interpolation search, which can take linear time. After `rounds` rounds, a
    /// lookup is finished by binary search, whose cost is not counted.
    #[doc(hidden)] // The `bench` subcommand uses it.
    pub fn round_limit(self, rounds: u64) -> Self {
        Self { round_limit: Some(rounds), ..self }
    }

    /// Looks up every key in a batch.
    ///
    /// # Errors
    ///
    /// Fails if a damaged page is read, or if the batch differs from the index in key type, case
    /// folding or ranges. Create the batch from [`Index::schema`](crate::Index::schema).
    pub fn find<'s>(&'s mut self, keys: &'s Batch) -> Result<Answers<'s>> {
        ensure_same_kind(keys.schema(), self.reader.schema())?;
        // Only the default strategy has a batched implementation, and only single lookups count
        // their cost. To count the default strategy, both are run: the single lookups then read
        // pages that the batch has already fetched.
        let is_default = self.strategy == Strategy::default();
        if is_default {
            self.reader.find_all(keys, KeyOrder::Any, &mut self.places, &mut self.buffers)?;
        }
        if !is_default || self.meter.is_some() {
            self.find_one_by_one(keys)?;
        }
        self.value_slots.clear();
        if self.wants_values {
            values::copy_value_slots(&self.reader.pager, &self.places, &mut self.value_slots);
            values::check_value_pages(&self.reader.pager, &self.places)?;
        }
        debug_assert_eq!(self.places.len(), keys.len());
        Ok(Answers {
            reader: &self.reader,
            keys,
            places: &self.places,
            value_slots: &self.value_slots,
        })
    }

    fn find_one_by_one(&mut self, keys: &Batch) -> Result<()> {
        let mut observer =
            Observer { meter: self.meter.as_mut(), trace: None, round_limit: self.round_limit };
        self.places.resize(keys.len(), Place::default());
        for (index, place) in self.places.iter_mut().enumerate() {
            *place = self.reader.search(self.strategy, keys.span(index), &mut observer)?;
            if self.wants_values {
                values::count_value_pages(&self.reader.pager, place, &mut observer);
            }
            observer.finish(place.found);
        }
        Ok(())
    }

    /// Looks up one key, and returns a record of each step of the lookup.
    ///
    /// For a long search, only the first `shown` and the last `shown` probes are kept.
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/u64.bin")?;
    /// let trace = index.searcher().trace(144, 50)?;
    /// assert!(trace.holder.is_some());
    /// let probes = &trace.searches[0].probes;
    /// assert!(probes.iter().any(|probe| probe.step == sortedfind::Step::Interpolation));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn trace(&mut self, key: impl AsKey, shown: usize) -> Result<Trace> {
        let reader: &Reader = &self.reader;
        let mut scratch = Vec::new();
        let key = key.encode(reader.schema(), &mut scratch)?;
        let mut tracer = Tracer::new(reader, self.strategy, shown);
        let mut observer =
            Observer { meter: self.meter.as_mut(), trace: None, round_limit: self.round_limit };
        let place = reader.lookup(key, &mut observer, |section, key, observer| {
            tracer.search(section, key, observer)
        })?;
        if self.wants_values {
            values::count_value_pages(&reader.pager, &place, &mut observer);
        }
        observer.finish(place.found);
        tracer.finish(key, place)
    }

    /// Returns the total cost of this searcher's lookups so far. All counts are zero unless
    /// [`counted`](Self::counted) is enabled.
    pub fn cost(&self) -> Cost {
        self.meter.as_ref().map(Meter::cost).unwrap_or_default()
    }

    /// Adds the cost of another searcher to this one. A page that both have read counts as one
    /// distinct page. This does nothing unless both searchers are counted.
    #[doc(hidden)] // The command uses it to add up the costs of its worker threads.
    pub fn absorb(&mut self, other: &Searcher<'_>) {
        if let (Some(own), Some(other)) = (&mut self.meter, &other.meter) {
            own.absorb(other);
        }
    }
}

/// These let a query of many indexes keep only the places of its hits, and share one set of
/// buffers.
#[cfg(feature = "engine")]
impl Searcher<'_> {
    /// Exchanges the buffers, whose size depends on the largest batch, with another searcher.
    pub(crate) fn swap_buffers(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.places, &mut other.places);
        std::mem::swap(&mut self.value_slots, &mut other.value_slots);
        std::mem::swap(&mut self.buffers, &mut other.buffers);
    }

    /// Returns the place of each key of the last batch.
    pub(crate) fn places(&self) -> &[Place] {
        &self.places
    }

    /// Changes the answer for a key of the last batch to absent. Its floor and ceiling become
    /// meaningless.
    pub(crate) fn mark_absent(&mut self, at: usize) {
        self.places[at].found = false;
    }

    /// Returns the answers for `keys`, which must be the last batch.
    pub(crate) fn answers<'s>(&'s self, keys: &'s Batch) -> Answers<'s> {
        debug_assert_eq!(self.places.len(), keys.len());
        Answers { reader: &self.reader, keys, places: &self.places, value_slots: &self.value_slots }
    }

    /// Calls `visit` with the position of each key that was found in `keys`, which must be the last
    /// batch, and the [number](super::EntryNumbers) of each entry that matches it. A name matches
    /// all the domains that cover it, and a range matches all the stored ranges that it overlaps.
    #[inline]
    pub(crate) fn for_each_matched_entry(
        &mut self,
        keys: &Batch,
        mut visit: impl FnMut(usize, u64),
    ) -> Result<()> {
        let numbers = super::EntryNumbers::new(&self.reader);
        if self.reader.header().extras.covering != 0 {
            // Only the default strategy searches for all the candidates.
            if self.strategy != Strategy::default() {
                self.reader.find_all(keys, KeyOrder::Any, &mut Vec::new(), &mut self.buffers)?;
            }
            for (at, place) in self.buffers.domain_candidates() {
                if place.found && self.places[at].found {
                    visit(at, numbers.at_place(place));
                }
            }
            return Ok(());
        }
        let has_ranges = keys.has_ranges();
        for (at, place) in self.places.iter().enumerate().filter(|(_, place)| place.found) {
            let first = numbers.at_place(place);
            visit(at, first);
            if has_ranges && keys.span(at).last.is_some() {
                let last = numbers.last_overlapped(keys.span(at), place)?;
                (first + 1..=last).for_each(|entry| visit(at, entry));
            }
        }
        Ok(())
    }

    /// Like [`Answers::values`], for a place that this searcher has found.
    #[inline]
    pub(crate) fn values_at(&self, place: &Place) -> Result<Option<Values<'_>>> {
        let slot = values::value_slot(&self.reader.pager, place);
        slot.map(|slot| self.reader.values(slot)).transpose()
    }

    /// Like [`Answers::entry`], for the place at which this searcher has found `key`.
    pub(crate) fn entry_at(&self, key: crate::key::Span<'_>, place: &Place) -> Result<Option<Key>> {
        self.reader.entry(key, *place)
    }
}

/// Fails unless the batch encodes its keys in the same way as the index. The two schemas may still
/// differ in which keys they accept, such as the allowed digest lengths.
fn ensure_same_kind(batch: Schema, index: Schema) -> Result<()> {
    let is_same_kind = batch.key_type == index.key_type
        && batch.ignores_case == index.ignores_case
        && batch.has_ranges == index.has_ranges;
    if !is_same_kind {
        let reason = format!("the batch has {batch} keys, but the index has {index} keys");
        return Err(Error::unsupported(reason));
    }
    Ok(())
}

/// The results of [`Searcher::find`] for one batch.
///
/// The methods that take `at` refer to the key at that zero-based position in the batch. They panic
/// if `at` is out of bounds.
#[derive(Clone, Copy, Debug)]
pub struct Answers<'a> {
    reader: &'a Reader,
    keys: &'a Batch,
    places: &'a [Place],
    /// A copy of each key's value slot. This is empty unless [`Searcher::with_values`] was enabled.
    value_slots: &'a [value::Slot],
}

impl<'a> Answers<'a> {
    /// Returns, for each key of the batch in order, whether the index contains it.
    #[inline]
    pub fn found(&self) -> impl ExactSizeIterator<Item = bool> + 'a {
        self.places.iter().map(|place| place.found)
    }

    /// Returns the number of stored keys that are less than the key. If the key was found, this is
    /// its position in the index.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Unsupported`] if the index stores ranges or fingerprints.
    pub fn rank(&self, at: usize) -> Result<u64> {
        order::rank(self.reader, self.keys.raw(at), self.places[at])
    }

    /// Returns the key's values, or `None` if the key was not found. This is fastest if
    /// [`Searcher::with_values`] is enabled.
    #[inline(always)] // The call would take 5% of the time to join values to a stream.
    pub fn values(&self, at: usize) -> Result<Option<Values<'a>>> {
        let place = &self.places[at];
        let section = self.reader.header().sections.get(usize::from(place.section));
        let slot = match (self.value_slots.get(at), section) {
            (Some(copy), Some(section)) if place.found => Some(&copy[..section.value_width]),
            _ => values::value_slot(&self.reader.pager, place),
        };
        slot.map(|slot| self.reader.values(slot)).transpose()
    }

    /// Returns the stored entry that matched the key: the key itself, a range that contains it, or
    /// a domain that covers it. Returns `None` if the key was not found. For an index of
    /// fingerprints, this is the key that was looked up, in its normalised form.
    ///
    /// ```
    /// use sortedfind::{Batch, BuildOptions, Draft, Index, KeyType, Schema};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("nets.bin");
    /// let draft = Draft::new(&path, &BuildOptions::default())?;
    /// let mut builder = draft.build(Schema::from(KeyType::Ipv4).with_ranges())?;
    /// builder.insert("192.0.2.0/24")?;
    /// builder.finish()?;
    ///
    /// let index = Index::open(&path)?;
    /// let mut batch = Batch::new(index.schema());
    /// batch.push("192.0.2.7")?;
    /// let entry = index.searcher().find(&batch)?.entry(0)?;
    /// assert_eq!(entry.unwrap().to_string(), "192.0.2.0-192.0.2.255");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn entry(&self, at: usize) -> Result<Option<Key>> {
        self.reader.entry(self.keys.span(at), self.places[at])
    }

    /// Returns the largest key in the index that is less than or equal to the key, if there is one.
    pub fn floor(&self, at: usize) -> Result<Option<Key>> {
        order::nearest(self.reader, NeighbourSide::Floor, self.keys.span(at), self.places[at])
    }

    /// Returns the smallest key in the index that is greater than or equal to the key, if there is
    /// one.
    pub fn ceil(&self, at: usize) -> Result<Option<Key>> {
        order::nearest(self.reader, NeighbourSide::Ceil, self.keys.span(at), self.places[at])
    }
}
