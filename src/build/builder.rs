//! A file from keys in any order.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::item::SortItem;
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
    scratch: [Vec<u8>; 2],
    /// The inserts and batches so far, by which duplicates are ordered.
    added: AtomicU64,
    sorter: Sorter,
    feed: SortBuffer,
    schema: Schema,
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
        Self::start(
            Output::new(path.as_ref(), options.force)?,
            key_type.into(),
            options,
            ValueRules::default(),
        )
    }

    pub(super) fn start(
        output: Output,
        schema: Schema,
        options: &BuildOptions,
        rules: ValueRules,
    ) -> Result<Self> {
        schema.ensure_storable()?;
        if values::join(&rules.names, &mut Vec::new())? > values::MOST_COLUMNS {
            return Err(Error::unsupported(format!(
                "a file has at most {} columns of values",
                values::MOST_COLUMNS
            )));
        }
        let (sorter, (scratch, added)) =
            (Sorter::new(options, &output, rules)?, Default::default());
        Ok(Self { output, scratch, added, feed: sorter.new_buffer(schema), sorter, schema })
    }

    /// Adds a key. The first `hex` key sets the length of them all, or the [lengths](KeyType::Hex)
    /// that mix.
    ///
    /// After an error that key is not in the builder, and every earlier one still is.
    pub fn insert(&mut self, key: impl AsKey) -> Result<()> {
        self.insert_with(key, [""; 0])
    }

    /// Adds a key to a file [with values](crate::Draft::values). Each value is UTF-8 with no NUL,
    /// of up to 64 KiB.
    pub fn insert_with(
        &mut self,
        key: impl AsKey,
        values: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<()> {
        let [scratch, value] = &mut self.scratch;
        let key = key.encode(self.schema, scratch)?;
        value.clear();
        if values::join(values, value)? != self.sorter.value_columns() {
            return Err(wrong_columns(&self.sorter));
        }
        if let (0, Raw::Bytes(digest)) = (self.schema.lengths, key.first) {
            self.schema = self.schema.with_digest_bytes(digest.len());
        }
        let added = self.added.get_mut();
        *added += 1;
        self.sorter
            .add(&mut self.feed, SortItem { key, order: u128::from(*added - 1) << 32, value })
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
        let (own, given) = (self.schema, keys.schema());
        if own.key_type == KeyType::Hex && (own.lengths == 0 || given.lengths == 0) {
            return Err(Error::unsupported(
                "batches of hex keys, and their builder, need a schema with their length",
            ));
        }
        given.ensure_storable()?;
        own.joined(given).ok_or_else(|| {
            Error::unsupported(format!("the batch has {given} keys, and the builder {own} keys"))
        })?;
        if !keys.has_columns(self.sorter.value_columns()) {
            return Err(wrong_columns(&self.sorter));
        }
        self.sorter.add_batch(keys, number)
    }

    /// Writes the file, syncs it and puts it in place. Returns the number of distinct keys.
    pub fn finish(self) -> Result<u64> {
        self.finish_with(drop).map(|info| info.keys)
    }

    /// As [`finish`](Self::finish), and tells all about the file. `progress` hears how many keys
    /// are written.
    pub fn finish_with(self, progress: impl Fn(u64)) -> Result<Info> {
        let header = self.sorter.write(self.feed, &self.output, &progress)?;
        self.output.publish().map(|()| Info::new(&header))
    }
}

fn wrong_columns(sorter: &Sorter) -> Error {
    Error::unsupported(format!(
        "every key of this file must have {} values",
        sorter.value_columns()
    ))
}
