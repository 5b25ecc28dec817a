//! The public way to look up batches of parsed keys: by any strategy, with or without counting.
//!
//! A [`Searcher`] finds a place for each key, and keeps them. [`Answers`] lends those places out,
//! and works out ranks, neighbours and values from them only when asked.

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

/// One thread's way to look up many keys in an [`Index`](crate::Index). It keeps its buffers from
/// batch to batch.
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
    /// There is one if lookups are counted.
    meter: Option<Meter>,
    round_limit: Option<u64>,
    wants_values: bool,
    /// Those of the last batch.
    places: Vec<Place>,
    /// A copy of the value slot at each of them, if values are wanted.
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

    /// The same searcher, with a share in the open file in place of a borrow of the
    /// [`Index`](crate::Index). It can then be kept in a struct, or moved to any thread.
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

    /// The search to use. Every one gives the same answers, and the default is the fastest.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Whether to add up a [`cost`](Self::cost). Counting makes lookups several times slower.
    pub fn counted(self, is_counted: bool) -> Self {
        Self { meter: is_counted.then(Meter::default), ..self }
    }

    /// Whether [`Answers::values`] will be asked for. Their pages are then fetched together, and
    /// counted in the cost.
    pub fn with_values(self, wants_values: bool) -> Self {
        Self { wants_values, ..self }
    }

    /// Bounds plain interpolation, which can take linear time. After this many rounds a lookup is
    /// finished by binary search, which is not counted.
    #[doc(hidden)] // The `bench` subcommand uses it.
    pub fn round_limit(self, rounds: u64) -> Self {
        Self { round_limit: Some(rounds), ..self }
    }

    /// Looks up every key of a batch, which must have the file's [schema](crate::Index::schema).
    pub fn find<'s>(&'s mut self, keys: &'s Batch) -> Result<Answers<'s>> {
        ensure_same_kind(keys.schema(), self.reader.schema())?;
        // Only the default strategy has a batched form, and only the search for one key counts. To
        // count the default, both run: the second reads the pages that the first has fetched.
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
        for (at, place) in self.places.iter_mut().enumerate() {
            *place = self.reader.search(self.strategy, keys.span(at), &mut observer)?;
            if self.wants_values {
                values::count_value_pages(&self.reader.pager, place, &mut observer);
            }
            observer.finish(place.found);
        }
        Ok(())
    }

    /// Looks up one key, and tells how. Of a long search, the first and the last `shown` probes
    /// are kept.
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
        tracer.finish(place)
    }

    /// What its lookups have cost so far. It is all zeros unless they are
    /// [`counted`](Self::counted).
    pub fn cost(&self) -> Cost {
        self.meter.as_ref().map(Meter::cost).unwrap_or_default()
    }

    /// Adds another searcher's cost to this one's. A page that both have used is one distinct page.
    #[doc(hidden)] // The command uses it to add up the costs of its worker threads.
    pub fn absorb(&mut self, other: &Searcher<'_>) {
        if let (Some(own), Some(other)) = (&mut self.meter, &other.meter) {
            own.absorb(other);
        }
    }
}

/// Fails unless a batch's keys have the form that a file stores. The two may differ in what they
/// accept, such as the lengths of digests.
fn ensure_same_kind(batch: Schema, file: Schema) -> Result<()> {
    let is_same_kind = batch.key_type == file.key_type
        && batch.ignores_case == file.ignores_case
        && batch.has_ranges == file.has_ranges;
    if !is_same_kind {
        let reason = format!("the batch has {batch} keys, and the file {file} keys");
        return Err(Error::unsupported(reason));
    }
    Ok(())
}

/// What a [`Searcher`] found for a batch. Its methods take a key's place in that batch, and panic
/// if there is no such key.
#[derive(Clone, Copy, Debug)]
pub struct Answers<'a> {
    reader: &'a Reader,
    keys: &'a Batch,
    places: &'a [Place],
    /// Empty, unless values were wanted.
    value_slots: &'a [value::Slot],
}

impl<'a> Answers<'a> {
    /// Whether the file holds each key, in order.
    #[inline]
    pub fn found(&self) -> impl ExactSizeIterator<Item = bool> + 'a {
        self.places.iter().map(|place| place.found)
    }

    /// The number of stored keys below a key. If it was found, that is its position. In a file of
    /// ranges this is an error.
    pub fn rank(&self, at: usize) -> Result<u64> {
        order::rank(self.reader, self.keys.raw(at), self.places[at])
    }

    /// A key's values, if it was found. It is fastest after [`Searcher::with_values`].
    #[inline(always)] // As a call it is a twentieth of a join.
    pub fn values(&self, at: usize) -> Result<Option<Values<'a>>> {
        let place = &self.places[at];
        let section = self.reader.header().sections.get(usize::from(place.section));
        let slot = match (self.value_slots.get(at), section) {
            (Some(copy), Some(section)) if place.found => Some(&copy[..section.value_width]),
            _ => values::value_slot(&self.reader.pager, place),
        };
        slot.map(|slot| self.reader.values(slot)).transpose()
    }

    /// What the file holds a key by, if it was found: the key itself, or a range or a covering
    /// domain.
    ///
    /// ```
    /// use sortedfind::{Batch, BuildOptions, Draft, Index, KeyType, Schema};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("nets.bin");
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
        let holder = self.reader.holder(self.places[at])?;
        Ok(holder.map(|holder| self.reader.key(holder.key)))
    }

    /// The largest stored key that is not above a key.
    pub fn floor(&self, at: usize) -> Result<Option<Key>> {
        order::nearest(self.reader, NeighbourSide::Floor, self.keys.span(at), self.places[at])
    }

    /// The smallest stored key that is not below a key.
    pub fn ceil(&self, at: usize) -> Result<Option<Key>> {
        order::nearest(self.reader, NeighbourSide::Ceil, self.keys.span(at), self.places[at])
    }
}
