//! The public way to make a file from keys in any order.
//!
//! A [`Builder`] checks each key or batch against its schema and columns, and passes it to the
//! external sort. `finish` has the sorter write the file, and then puts that in place.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::item::{SortItem, input_order};
use super::options::BuildOptions;
use super::publish::Output;
use super::rules::ValueRules;
use super::sort_buffer::SortBuffer;
use super::sorter::Sorter;
use crate::error::{Error, Result};
use crate::index::Info;
use crate::key::{AsKey, Batch, KeyType, Raw, Schema, values};

/// Makes a file from keys in any order, repeats and all, in bounded memory.
///
/// Nothing at the path changes until [`finish`](Self::finish) replaces it atomically. A builder
/// that is dropped leaves nothing behind.
///
/// ```
/// use sortedfind::{Builder, Index, KeyType};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("blocked.bin");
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
    sorter: Sorter,
    /// Where single inserts go. Batches use the sorter's own buffers.
    buffer: SortBuffer,
    /// The inserts and batches so far, by which duplicates are ordered.
    added: AtomicU64,
    /// Room for the key being inserted, and for its values.
    key_scratch: Vec<u8>,
    joined_values: Vec<u8>,
}

impl Builder {
    /// Starts a file, with the default options.
    pub fn new(path: impl AsRef<Path>, key_type: KeyType) -> Result<Self> {
        Self::with_options(path, key_type, &BuildOptions::default())
    }

    /// Starts a file. It fails at once if the path may not or cannot be replaced.
    pub fn with_options(
        path: impl AsRef<Path>,
        key_type: KeyType,
        options: &BuildOptions,
    ) -> Result<Self> {
        let output = Output::new(path.as_ref(), options)?;
        Self::start(output, key_type.into(), options, ValueRules::default())
    }

    pub(super) fn start(
        output: Output,
        schema: Schema,
        options: &BuildOptions,
        rules: ValueRules,
    ) -> Result<Self> {
        schema.ensure_storable()?;
        // The names are stored as values are, so joining them checks them too.
        let columns = values::join(&rules.names, &mut Vec::new())?;
        if columns > values::MOST_COLUMNS {
            return Err(Error::unsupported(format!(
                "a file has at most {} columns of values",
                values::MOST_COLUMNS
            )));
        }
        let sorter = Sorter::new(options, &output, rules)?;
        let buffer = sorter.new_buffer(schema);
        Ok(Self {
            output,
            schema,
            sorter,
            buffer,
            added: AtomicU64::new(0),
            key_scratch: Vec::new(),
            joined_values: Vec::new(),
        })
    }

    /// Adds a key. The first `hex` key sets the length of them all, or the [lengths](KeyType::Hex)
    /// that mix.
    ///
    /// After an error that key is not in the builder, and every earlier one still is.
    pub fn insert(&mut self, key: impl AsKey) -> Result<()> {
        let no_values: [&str; 0] = [];
        self.insert_with(key, no_values)
    }

    /// Adds a key to a file [with values](crate::Draft::values). Each value is UTF-8 with no NUL,
    /// of up to 64 KiB.
    pub fn insert_with(
        &mut self,
        key: impl AsKey,
        values: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<()> {
        let key = key.encode(self.schema, &mut self.key_scratch)?;
        self.joined_values.clear();
        let columns = values::join(values, &mut self.joined_values)?;
        if columns != self.sorter.value_columns() {
            return Err(wrong_columns(&self.sorter));
        }
        let has_no_digest_length = self.schema.lengths == 0;
        if has_no_digest_length && let Raw::Bytes(digest) = key.first {
            self.schema = self.schema.with_digest_bytes(digest.len());
        }
        // Each insert counts as a batch of one.
        let added = self.added.get_mut();
        let order = input_order(*added, 0);
        *added += 1;
        self.sorter.add(&mut self.buffer, SortItem { key, order, value: &self.joined_values })
    }

    /// Adds a batch of keys. Several threads may do so at once.
    ///
    /// The batch must have the builder's schema, or widen it: `i64` keys make a `u64` file `i64`,
    /// `ipv6` keys make an `ipv4` file `ipv6`, and a schema with ranges makes it a file of ranges.
    ///
    /// ```
    /// use sortedfind::{Batch, Builder, KeyType};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// let builder = Builder::new(folder.path().join("ids.bin"), KeyType::U64)?;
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
        self.add_numbered(self.added.fetch_add(1, Relaxed), keys)
    }

    /// As [`add`](Self::add), for threads whose batches have an order that they may not arrive in.
    /// To [`Duplicates`](crate::Duplicates), the batch with the lower number came first.
    pub fn add_numbered(&self, number: u64, keys: &Batch) -> Result<()> {
        let own = self.schema;
        let given = keys.schema();
        if own.key_type.is_digest() && (own.lengths == 0 || given.lengths == 0) {
            return Err(Error::unsupported(
                "batches of hex keys, and their builder, need a schema with their length",
            ));
        }
        given.ensure_storable()?;
        if own.joined(given).is_none() {
            return Err(Error::unsupported(format!(
                "the batch has {given} keys, and the builder {own} keys"
            )));
        }
        if !keys.has_columns(self.sorter.value_columns()) {
            return Err(wrong_columns(&self.sorter));
        }
        self.sorter.add_batch(keys, number)
    }

    /// Writes the file, syncs it and puts it in place. Returns the number of distinct keys.
    pub fn finish(self) -> Result<u64> {
        self.finish_with(|_| {}).map(|info| info.keys)
    }

    /// As [`finish`](Self::finish), and tells all about the file. `progress` hears how many keys
    /// are written.
    pub fn finish_with(self, progress: impl Fn(u64)) -> Result<Info> {
        let header = self.sorter.write(self.buffer, &self.output, &progress)?;
        self.output.publish()?;
        Ok(Info::new(&header))
    }
}

fn wrong_columns(sorter: &Sorter) -> Error {
    Error::unsupported(format!(
        "every key of this file must have {} values",
        sorter.value_columns()
    ))
}
