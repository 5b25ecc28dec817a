//! A file from keys in any order.

use std::path::Path;

use super::options::BuildOptions;
use super::publish::Output;
use super::sorter::{Feed, Sorter};
use crate::error::{Error, Result};
use crate::index::Info;
use crate::key::{AsKey, Batch, KeyType, Raw, Schema};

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
    scratch: Vec<u8>,
    sorter: Sorter,
    feed: Feed,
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
        Self::start(Output::new(path.as_ref(), options.force)?, key_type.into(), options)
    }

    pub(super) fn start(output: Output, schema: Schema, options: &BuildOptions) -> Result<Self> {
        let (sorter, feed) = (Sorter::new(options, output.folder())?, Feed::new(schema.key_type));
        Ok(Self { output, scratch: Vec::new(), sorter, feed, schema })
    }

    /// Adds a key. The first `hex` key sets the length of them all.
    ///
    /// After an error that key is not in the builder, and every earlier one still is.
    pub fn insert(&mut self, key: impl AsKey) -> Result<()> {
        let key = key.encode(self.schema, &mut self.scratch)?;
        if let (KeyType::Hex, Raw::Bytes(digest)) = (self.schema.key_type, key) {
            self.schema.digest_bytes = Some(digest.len());
        }
        self.sorter.add(&mut self.feed, key)
    }

    /// Adds a batch of keys. Several threads may do so at once.
    ///
    /// The batch must have the builder's schema, or widen it: `i64` keys make a `u64` file `i64`,
    /// and `ipv6` keys make an `ipv4` file `ipv6`.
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
        let (own, given) = (self.schema, keys.schema());
        match (own.key_type, given.key_type, own.digest_bytes) {
            (KeyType::Hex, _, None) => {
                Err(Error::unsupported("batches of hex keys need a schema with their length"))
            }
            (KeyType::U64, KeyType::I64, _) | (KeyType::Ipv4, KeyType::Ipv6, _) => {
                self.sorter.add_batch(keys)
            }
            _ if own == given => self.sorter.add_batch(keys),
            _ => Err(Error::unsupported(format!(
                "the batch has {given} keys, and the builder {own} keys"
            ))),
        }
    }

    /// Writes the file, syncs it and puts it in place. Returns the number of distinct keys.
    pub fn finish(self) -> Result<u64> {
        self.finish_with(drop).map(|info| info.keys)
    }

    /// As [`finish`](Self::finish), and tells all about the file. `progress` hears how many keys
    /// are written.
    pub fn finish_with(self, progress: impl Fn(u64)) -> Result<Info> {
        let header = self.sorter.write(self.feed, self.output.output(), &progress)?;
        self.output.publish().map(|()| Info::new(&header))
    }
}
