//! The public API for building an index from keys in any order.
//!
//! A [`Builder`] validates each key or batch against its schema and its value columns, and passes
//! it to the external sort. `finish` asks the sorter to write the index, and then moves the index
//! to the output path.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::item::{SortItem, input_order};
use super::layout::{Layout, Packing};
use super::options::BuildOptions;
use super::publish::Output;
use super::rules::ValueRules;
use super::sort_buffer::SortBuffer;
use super::sorter::Sorter;
use crate::error::{Error, Result};
use crate::index::Info;
use crate::key::{AsKey, Batch, KeyTraits, KeyType, Raw, Schema, fingerprint, values};
use crate::pipeline::lock;

/// Builds an index in bounded memory. The keys may arrive in any order and may contain duplicates.
///
/// The file at the output path does not change until [`finish`](Self::finish) replaces it
/// atomically. Dropping a builder leaves no files behind.
///
/// [`Builder::new`] builds an index of single keys without values. To store values or ranges, get
/// the builder from a [`Draft`](crate::Draft) instead, whose documentation has an example.
///
/// ```
/// use sortedfind::{Builder, Index, KeyType};
///
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("blocked.bin");
/// let mut builder = Builder::new(&path, KeyType::Ipv4)?;
/// builder.insert("192.0.2.1")?;
/// builder.insert(std::net::Ipv4Addr::new(192, 0, 2, 1))?;
/// assert!(builder.insert("192.0.2.0/24").is_err());
/// assert_eq!(builder.finish()?, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "nothing is written until `finish` is called"]
pub struct Builder {
    output: Output,
    schema: Schema,
    packing: Packing,
    /// The traits of the keys so far, if only their fingerprints are stored.
    key_traits: Mutex<KeyTraits>,
    sorter: Sorter,
    /// The buffer for single inserts. Batches use the sorter's own buffers.
    buffer: SortBuffer,
    /// The sequence number of the next insert or batch. It decides which of two duplicates came
    /// first.
    next_sequence_number: AtomicU64,
    /// Reusable buffers for the key that is being inserted and for its values.
    key_scratch: Vec<u8>,
    joined_values: Vec<u8>,
}

impl Builder {
    /// Starts building an index at `path` with the default options.
    pub fn new(path: impl AsRef<Path>, key_type: KeyType) -> Result<Self> {
        Self::with_options(path, key_type, &BuildOptions::default())
    }

    /// Starts building an index at `path` with the given options.
    ///
    /// This fails immediately if the path cannot be written, or if it names a file that must not be
    /// replaced.
    pub fn with_options(
        path: impl AsRef<Path>,
        key_type: KeyType,
        options: &BuildOptions,
    ) -> Result<Self> {
        let output = Output::new(path.as_ref(), options)?;
        Self::start(output, key_type.into(), options, ValueRules::default(), None)
    }

    pub(super) fn start(
        output: Output,
        schema: Schema,
        options: &BuildOptions,
        rules: ValueRules,
        is_packed: Option<bool>,
    ) -> Result<Self> {
        schema.ensure_storable(rules.names.len())?;
        // Column names are stored in the same way as values, so joining them also validates them.
        let columns = values::join(&rules.names, &mut Vec::new())?;
        if columns > values::MAX_COLUMNS {
            return Err(Error::unsupported(format!(
                "an index can have at most {} columns of values",
                values::MAX_COLUMNS
            )));
        }
        let has_fingerprints = schema.fingerprint_bits.is_some();
        let default_packing = if has_fingerprints { Packing::IfPossible } else { Packing::Never };
        let packing = Packing::requested_or(is_packed, default_packing);
        packing.applies_to(schema, rules.names.len())?;
        let sorter = Sorter::new(options, &output, ValueRules { has_fingerprints, ..rules })?;
        let buffer = sorter.new_buffer(schema.stored());
        Ok(Self {
            output,
            schema,
            packing,
            key_traits: Mutex::default(),
            sorter,
            buffer,
            next_sequence_number: AtomicU64::new(0),
            key_scratch: Vec::new(),
            joined_values: Vec::new(),
        })
    }

    /// Adds a key.
    ///
    /// The first `hex` key determines the length of all later keys, or the set of
    /// [lengths](KeyType::Hex) that may share an index with it.
    ///
    /// If this returns an error, the key was not added, and all earlier keys are still in the
    /// builder.
    pub fn insert(&mut self, key: impl AsKey) -> Result<()> {
        let no_values: [&str; 0] = [];
        self.insert_with(key, no_values)
    }

    /// Adds a key and its values to an index that has [value columns](crate::Draft::values).
    ///
    /// Each value must be UTF-8, contain no NUL byte, and be at most 64 KiB long.
    pub fn insert_with(
        &mut self,
        key: impl AsKey,
        values: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<()> {
        let key = key.encode(self.schema, &mut self.key_scratch)?;
        self.joined_values.clear();
        let columns = values::join(values, &mut self.joined_values)?;
        if columns != self.sorter.value_columns() {
            return Err(column_count_error(&self.sorter));
        }
        let has_no_digest_length = self.schema.lengths == 0;
        if has_no_digest_length && let Raw::Bytes(digest) = key.first {
            self.schema = self.schema.with_digest_bytes(digest.len());
        }
        if let (Some(_), Raw::Bytes(bytes)) = (self.schema.fingerprint_bits, key.first) {
            ensure_not_covering(self.schema, bytes)?;
            let traits = self.key_traits.get_mut().unwrap_or_else(PoisonError::into_inner);
            *traits = traits.union(KeyTraits::of_key(self.schema.key_type, bytes));
        }
        let key = self.schema.stored_key(key);
        // Each insert counts as a batch of one.
        let sequence_number = self.next_sequence_number.get_mut();
        let order = input_order(*sequence_number, 0);
        *sequence_number += 1;
        self.sorter.add(&mut self.buffer, SortItem { key, order, value: &self.joined_values })
    }

    /// Adds a batch of keys. Several threads may call this concurrently.
    ///
    /// The batch must have the builder's schema or one that widens it. A batch of `i64` keys turns
    /// a `u64` index into an `i64` index, a batch of `ipv6` keys turns an `ipv4` index into an
    /// `ipv6` index, and a batch with ranges turns the result into an index of ranges.
    ///
    /// ```
    /// use sortedfind::{Batch, Builder, KeyType};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// let builder = Builder::new(dir.path().join("ids.bin"), KeyType::U64)?;
    /// let load = |mut ids: std::ops::Range<u64>| {
    ///     let mut batch = Batch::new(KeyType::U64);
    ///     ids.try_for_each(|id| batch.push(id))?;
    ///     builder.add(&batch)
    /// };
    /// std::thread::scope(|scope| {
    ///     let other = scope.spawn(|| load(0..600));
    ///     load(400..1000).and(other.join().unwrap())
    /// })?;
    /// assert_eq!(builder.finish_with(|written| println!("{written} keys"))?.keys, 1000);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn add(&self, keys: &Batch) -> Result<()> {
        self.add_numbered(self.next_sequence_number.fetch_add(1, Relaxed), keys)
    }

    /// Like [`add`](Self::add), but takes the position of the batch in the input.
    ///
    /// Use this when several threads add batches and the input order matters. The
    /// [`Duplicates`](crate::Duplicates) rule treats the batch with the lower number as the earlier
    /// one, regardless of which batch arrived first.
    pub fn add_numbered(&self, number: u64, keys: &Batch) -> Result<()> {
        let own = self.schema;
        // A batch contains whole keys, so any batch of the right type can be fingerprinted.
        let fingerprint_bits = own.fingerprint_bits.or(keys.schema().fingerprint_bits);
        let given = Schema { fingerprint_bits, ..keys.schema() };
        if own.key_type.is_digest() && (own.lengths == 0 || given.lengths == 0) {
            return Err(Error::unsupported(
                "to add batches of hex keys, both the batch and the builder need a schema with a \
                 digest length",
            ));
        }
        given.ensure_storable(self.sorter.value_columns())?;
        if own.joined(given).is_none() {
            return Err(Error::unsupported(format!(
                "the batch has {} keys, but the builder has {} keys",
                given.describe_type(),
                own.describe_type()
            )));
        }
        self.packing.applies_to(given, self.sorter.value_columns())?;
        if !keys.has_columns(self.sorter.value_columns()) {
            return Err(column_count_error(&self.sorter));
        }
        match fingerprint_bits {
            Some(bits) => self.add_fingerprints(number, keys, bits),
            None => self.sorter.add_batch(keys, number),
        }
    }

    fn add_fingerprints(&self, number: u64, keys: &Batch, bits: u32) -> Result<()> {
        keys.byte_strings().try_for_each(|key| ensure_not_covering(self.schema, key))?;
        let traits = KeyTraits::of_batch(keys);
        let mut all_traits = lock(&self.key_traits);
        *all_traits = all_traits.union(traits);
        drop(all_traits);
        let fingerprints = keys.byte_strings().map(|key| fingerprint(key, bits));
        self.sorter.add_batch(&keys.with_numbers(fingerprints), number)
    }

    /// Writes the index, syncs it to disk and moves it to the output path. Returns the number of
    /// distinct keys.
    pub fn finish(self) -> Result<u64> {
        self.finish_with(|_| {}).map(|info| info.keys)
    }

    /// Like [`finish`](Self::finish), but reports progress and returns a full description of the
    /// index. `progress` is called with the number of keys written so far.
    pub fn finish_with(self, progress: impl Fn(u64)) -> Result<Info> {
        let layout = self.layout();
        let header = self.sorter.write(self.buffer, &[], layout, &self.output, &progress)?;
        self.output.publish()?;
        Ok(Info::new(&header))
    }

    fn layout(&self) -> Layout {
        let fingerprinted =
            self.schema.fingerprint_bits.map(|_| (self.schema, *lock(&self.key_traits)));
        Layout { packing: self.packing, fingerprinted }
    }
}

#[cfg(feature = "engine")]
impl Builder {
    /// Starts building an index in an unnamed file in the system's temporary directory. It must be
    /// finished with [`into_index`](Self::into_index).
    pub(crate) fn temporary(schema: Schema, options: &BuildOptions) -> Result<Self> {
        let output = Output::temporary(&std::env::temp_dir(), options)?;
        Self::start(output, schema, options, ValueRules::default(), None)
    }

    /// Writes a temporary index and opens it. `name` is its name in messages.
    pub(crate) fn into_index(self, name: &Path) -> Result<crate::Index> {
        let layout = self.layout();
        self.sorter.write(self.buffer, &[], layout, &self.output, &|_| {})?;
        Ok(crate::Index { reader: self.output.into_reader(name)?.into() })
    }
}

/// Fails if `key` is a covering domain. The parser already rejects it for an index of fingerprints,
/// unless the schema is that of an existing index or the batch has no fingerprints.
#[inline]
fn ensure_not_covering(schema: Schema, key: &[u8]) -> Result<()> {
    if schema.key_type.is_host_name() && key.starts_with(b".") {
        Schema { refuses_covering: true, ..schema }.ensure_accepts_raw(key)?;
    }
    Ok(())
}

fn column_count_error(sorter: &Sorter) -> Error {
    Error::unsupported(format!(
        "every key in this index must have {} values",
        sorter.value_columns()
    ))
}
