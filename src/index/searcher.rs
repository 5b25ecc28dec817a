//! Looking up parsed batches, by any strategy, with or without counting.

use super::batch_lookup::LookupBuffers;
use super::order::Side;
use super::reader::Reader;
use crate::error::{Error, Result};
use crate::key::{Batch, Key, Values};
use crate::search::{Cost, Meter, Observer, Place, Strategy};
use crate::sys;

/// How many keys ahead [`Answers::values`] starts to load their slots.
const AHEAD: usize = 24;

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
    pub(super) reader: &'a Reader,
    pub(super) strategy: Strategy,
    pub(super) meter: Option<Meter>,
    pub(super) round_limit: Option<u64>,
    pub(super) wants_values: bool,
    places: Vec<Place>,
    workspace: LookupBuffers,
}

impl<'a> Searcher<'a> {
    pub(crate) fn new(reader: &'a Reader) -> Self {
        Self {
            reader,
            strategy: Strategy::default(),
            meter: None,
            round_limit: None,
            wants_values: false,
            places: Vec::new(),
            workspace: LookupBuffers::default(),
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
    pub fn round_limit(self, rounds: u64) -> Self {
        Self { round_limit: Some(rounds), ..self }
    }

    /// Looks up every key of a batch, which must have the file's [schema](crate::Index::schema).
    pub fn find<'s>(&'s mut self, keys: &'s Batch) -> Result<Answers<'s>> {
        let (reader, held) = (self.reader, self.reader.schema());
        let kind =
            |schema: crate::key::Schema| (schema.key_type, schema.ignores_case, schema.has_ranges);
        if kind(keys.schema()) != kind(held) {
            return Err(Error::unsupported(format!(
                "the batch has {} keys, and the file {held} keys",
                keys.schema()
            )));
        }
        let is_batched = self.strategy == Strategy::default();
        if is_batched {
            reader.find_all(keys, &mut self.places, &mut self.workspace)?;
        }
        // Counting is the one-key search's job. It reads the pages that the batch has just read.
        if !is_batched || self.meter.is_some() {
            let mut observer =
                Observer { meter: self.meter.as_mut(), trace: None, round_limit: self.round_limit };
            self.places.resize(keys.len(), Place::default());
            for (at, place) in self.places.iter_mut().enumerate() {
                *place = reader.search(self.strategy, keys.span(at), &mut observer)?;
                finish(reader, *place, self.wants_values, &mut observer)?;
            }
        }
        if self.wants_values {
            reader.check_values(&self.places)?;
        }
        Ok(Answers { reader, keys, places: &self.places })
    }

    /// What its lookups have cost so far. It is all zeros unless they are
    /// [`counted`](Self::counted).
    pub fn cost(&self) -> Cost {
        self.meter.as_ref().map(Meter::cost).unwrap_or_default()
    }

    /// Adds another searcher's cost to this one's. A page that both have used is one distinct page.
    pub fn absorb(&mut self, other: &Self) {
        if let (Some(own), Some(other)) = (&mut self.meter, &other.meter) {
            own.absorb(other);
        }
    }
}

/// Ends the counting of one lookup.
pub(super) fn finish(
    reader: &Reader,
    place: Place,
    wants_values: bool,
    observer: &mut Observer<'_>,
) -> Result<()> {
    if let Some(holder) = reader.holder(place)?.filter(|_| wants_values) {
        reader.value_pages(holder.value_slot).for_each(|page| observer.touch(page));
    }
    observer.finish(place.found);
    Ok(())
}

/// What a [`Searcher`] found for a batch. Its methods take a key's place in that batch, and panic
/// if there is no such key.
#[derive(Clone, Copy, Debug)]
pub struct Answers<'a> {
    reader: &'a Reader,
    keys: &'a Batch,
    places: &'a [Place],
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
        self.reader.rank(self.keys.raw(at), self.places[at])
    }

    /// A key's values, if it was found. It is fastest to ask in order.
    #[inline]
    pub fn values(&self, at: usize) -> Result<Option<Values<'a>>> {
        let later = &self.places[self.places.len().min(at + AHEAD)..];
        // Three, since a filter asks only about the keys that were found.
        for slot in later.iter().take(3).filter_map(|place| self.reader.value_slot(place)) {
            sys::prefetch(slot, 0);
        }
        self.reader.value_slot(&self.places[at]).map(|slot| self.reader.values(slot)).transpose()
    }

    /// The largest stored key that is not above a key.
    pub fn floor(&self, at: usize) -> Result<Option<Key>> {
        self.reader.nearest(Side::Floor, self.keys.span(at), self.places[at])
    }

    /// The smallest stored key that is not below a key.
    pub fn ceil(&self, at: usize) -> Result<Option<Key>> {
        self.reader.nearest(Side::Ceil, self.keys.span(at), self.places[at])
    }
}
