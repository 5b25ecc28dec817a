//! [`Draft`], a validated output path that is then filled by either a build or a merge.
//!
//! A merge may replace one of its own inputs. It must not lose keys that another writer adds to
//! that index in the meantime, so such merges lock the index and run one at a time. Locking is not
//! always possible. If a merge finds that the index was replaced anyway, it discards its result and
//! starts again with the new index.

use std::fs::Metadata;
use std::io;
use std::path::Path;

use super::adder::Adder;
use super::builder::Builder;
use super::merge::MergeAttempt;
use super::options::BuildOptions;
use super::publish::{Output, PublishOutcome};
use super::rules::{Duplicates, Operation, ValueRules};
use crate::error::{Error, Result};
use crate::index::{Index, Info, Reader};
use crate::key::Schema;
use crate::sys;

/// The maximum number of times that a merge is attempted.
///
/// A merge only retries after another writer has finished, so this many concurrent merges all
/// succeed even without locks. The limit ends the loop when an index keeps being replaced faster
/// than it can be merged.
pub const MAX_ATTEMPTS: usize = 100;

/// An index that is about to be written to a path, by either a build or a merge.
///
/// Use a draft to build an index with values or ranges, which [`Builder::new`] cannot do:
///
/// - For values, name the columns with [`values`](Self::values), and add each key with
///   [`Builder::insert_with`].
/// - For ranges, pass a schema [with ranges](Schema::with_ranges) to [`build`](Self::build), and
///   insert ranges such as `10..=19` or `"192.0.2.0/24"`.
///
/// Creating a draft checks that the path can be replaced, so a program can fail early, before it
/// reads its input. [`Builder::new`] and [`merge`] are shortcuts that create a draft internally.
/// Dropping a draft leaves no files behind.
///
/// # Examples
///
/// Build an index of ranges that each have a value:
///
/// ```
/// use sortedfind::{BuildOptions, Draft, Index, KeyType, Schema};
///
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("ports.bin");
/// let draft = Draft::new(&path, &BuildOptions::default())?.values(["kind"]);
/// let mut builder = draft.build(Schema::from(KeyType::U64).with_ranges())?;
/// builder.insert_with(0..=1023, ["system"])?;
/// builder.insert_with(1024..=49151, ["user"])?;
/// builder.finish()?;
///
/// let index = Index::open(&path)?;
/// assert!(index.values(8080)?.unwrap().iter().eq(["user"]));
/// assert!(!index.contains(50000)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// Build an index of plain keys, and then merge another index into it:
///
/// ```
/// use sortedfind::{BuildOptions, Draft, KeyType, Operation};
///
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("ids.bin");
/// let options = BuildOptions::default();
/// let mut builder = Draft::new(&path, &options)?.build(KeyType::U64)?;
/// builder.insert(50)?;
/// builder.finish()?;
///
/// let mut draft = Draft::new(&path, &options)?;
/// let inputs = [draft.open(&path)?, draft.open("fixtures/v1/u64.bin")?];
/// let info = draft.merge(Operation::Union, &inputs, |written| println!("{written} keys"))?;
/// assert_eq!(info.keys, 1 + inputs[1].len());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Draft {
    output: Output,
    options: BuildOptions,
    rules: ValueRules,
    is_packed: Option<bool>,
    /// The metadata of each file that [`open`](Self::open) found at the output path.
    opened: Vec<Metadata>,
}

impl Draft {
    /// Prepares to write an index at `path`.
    ///
    /// This fails if the path cannot be written, or if it names a file that must not be replaced.
    pub fn new(path: impl AsRef<Path>, options: &BuildOptions) -> Result<Self> {
        Ok(Self {
            output: Output::new(path.as_ref(), options)?,
            options: options.clone(),
            rules: ValueRules::default(),
            is_packed: None,
            opened: Vec::new(),
        })
    }

    /// Sets the names of the value columns for a [build](Self::build).
    ///
    /// Each key then stores one value per column. A name may be empty. A merge ignores this setting
    /// and takes its columns from its inputs.
    ///
    /// ```
    /// use sortedfind::{BuildOptions, Draft, Duplicates, Index, KeyType, Schema};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("networks.bin");
    /// let draft = Draft::new(&path, &BuildOptions::default())?;
    /// let draft = draft.values(["owner"]).duplicates(Duplicates::Last);
    /// let mut builder = draft.build(Schema::from(KeyType::Ipv4).with_ranges())?;
    /// builder.insert_with("10.1.0.0/16", ["office"])?;
    /// builder.insert_with("10.0.0.0"..="10.255.255.255", ["company"])?;
    /// builder.finish()?;
    ///
    /// let index = Index::open(&path)?;
    /// assert_eq!(index.value_names()?, ["owner"]);
    /// assert!(index.values("10.1.2.3")?.unwrap().iter().eq(["office"]));
    /// assert!(index.values("10.2.0.0")?.unwrap().iter().eq(["company"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn values(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.rules.names = names.into_iter().map(Into::into).collect();
        self
    }

    /// Sets which value a key keeps when it is given more than one.
    ///
    /// When ranges overlap in a build, the narrowest range provides the value, so this rule only
    /// applies to ranges of equal size.
    #[must_use]
    pub fn duplicates(mut self, rule: Duplicates) -> Self {
        self.rules.duplicates = rule;
        self
    }

    /// Sets whether to pack the keys, which must then be integers or IPv4 addresses without ranges
    /// or values.
    ///
    /// A packed key takes about 3 bits more than the base-2 logarithm of the average gap between the
    /// keys, instead of 32 or 64 bits. Every query works as before, and reads no more pages.
    ///
    /// By default, a build packs only [fingerprints](Schema::with_fingerprints) without values. A merge packs its result if its first input is packed
    /// and the result can be packed.
    ///
    /// ```
    /// use sortedfind::{BuildOptions, Draft, Index, KeyType};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("ids.bin");
    /// let draft = Draft::new(&path, &BuildOptions::default())?.packed(true);
    /// let mut builder = draft.build(KeyType::U64)?;
    /// (0..100_000).try_for_each(|number| builder.insert(10 * number))?;
    /// builder.finish()?;
    ///
    /// let index = Index::open(&path)?;
    /// assert_eq!(index.rank(12340)?, Some(1234));
    /// assert!(index.info().packed && index.info().bytes < 100_000);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn packed(mut self, is_packed: bool) -> Self {
        self.is_packed = Some(is_packed);
        self
    }

    /// Returns a [`Builder`] that builds the index from keys of the given schema.
    ///
    /// Pass a [`KeyType`](crate::KeyType) for plain keys, or a [`Schema`] for ranges, case folding
    /// or covering domains.
    pub fn build(self, schema: impl Into<Schema>) -> Result<Builder> {
        Builder::start(self.output, schema.into(), &self.options, self.rules, self.is_packed)
    }

    /// Returns an [`Adder`] that adds keys to the index at this draft's path.
    ///
    /// If there is no index yet, it is created with `schema`. Otherwise, `schema` must have the key
    /// type, the case folding and the fingerprints of that index, as [`Index::schema`] does.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Unsupported`] if the index differs from `schema` or from the
    /// [`packed`](Self::packed) setting, or if there are ranges, values or covering domains.
    #[allow(clippy::should_implement_trait)] // This is the `add` subcommand, not an operator.
    pub fn add(self, schema: impl Into<Schema>) -> Result<Adder> {
        if !self.rules.names.is_empty() {
            return Err(Error::unsupported("only keys without values can be added"));
        }
        let path = self.output.target().name.clone();
        Adder::start(Some(self.output), &path, schema.into(), self.is_packed, &self.options)
    }

    /// Opens an index as an input for [`merge`](Self::merge).
    ///
    /// If the index is the one that this draft will replace, this method waits for other writers of
    /// it to finish, and locks it so that later writers wait for this draft. If the index is
    /// replaced despite the lock, `merge` reads the new index instead.
    pub fn open(&mut self, path: impl AsRef<Path>) -> Result<Index> {
        // Open the file before checking whether it is the output. In the opposite order, a file
        // that appeared between the two steps would be read without taking the lock.
        let index = Index::open(&path)?;
        if !self.output.replaces(path.as_ref()) {
            return Ok(index);
        }
        self.output.lock_target();
        let index = Index::open(path)?;
        self.opened.push(index.reader.metadata()?);
        Ok(index)
    }

    /// Writes the union, intersection or difference of `inputs`, and moves the result to the output
    /// path. `progress` is called with the number of keys written so far.
    ///
    /// # Concurrent writers
    ///
    /// Unlike the [`merge`] function, this method does not guard against a writer that replaced the
    /// output between [`Index::open`] and this call. It uses such an out-of-date input as given, so
    /// the keys that the other writer added are lost.
    ///
    /// To update an index that others may also write, open it with [`Draft::open`], or use the
    /// [`merge`] function. With an input from `Draft::open`, or one that is still current when this
    /// method is called, the merge starts again whenever another writer replaces the index first.
    pub fn merge<'a>(
        mut self,
        operation: Operation,
        inputs: impl IntoIterator<Item = &'a Index>,
        progress: impl Fn(u64),
    ) -> Result<Info> {
        let given: Vec<&Reader> = inputs.into_iter().map(|index| &*index.reader).collect();
        let at_output = self.inputs_at_output(&given)?;
        if !at_output.is_empty() {
            self.output.lock_target();
        }
        let mut replacement: Option<Reader> = None;
        for _ in 0..MAX_ATTEMPTS {
            let mut readers = given.clone();
            let mut versions_read = Vec::new();
            for &position in &at_output {
                readers[position] = replacement.as_ref().unwrap_or(given[position]);
                versions_read.push(readers[position].metadata()?);
            }
            let attempt = MergeAttempt {
                added: None,
                operation,
                duplicates: self.rules.duplicates,
                is_packed: self.is_packed,
                output: &self.output,
                options: &self.options,
                progress: &progress,
            };
            let header = attempt.write(&readers)?;
            if self.output.publish_if_current(&versions_read)? == PublishOutcome::Published {
                return Ok(Info::new(&header));
            }
            self.output = self.output.restart()?;
            self.output.lock_target();
            replacement = Some(Reader::open(&self.output.target().path)?);
        }
        Err(too_many_attempts_error(&self.output))
    }

    /// Returns the positions of the inputs that represent the current index at the output path.
    /// These inputs must be read again if that index is replaced.
    fn inputs_at_output(&self, inputs: &[&Reader]) -> Result<Vec<usize>> {
        let mut positions = Vec::new();
        for (position, input) in inputs.iter().enumerate() {
            if !self.output.replaces(input.origin()) {
                continue;
            }
            let file = input.metadata()?;
            let is_from_open = self.opened.iter().any(|opened| sys::is_same_file(opened, &file));
            if is_from_open || !self.output.target().has_file_other_than(&file) {
                positions.push(position);
            }
        }
        Ok(positions)
    }
}

pub fn too_many_attempts_error(output: &Output) -> Error {
    let reason = "other programs kept replacing the index during the merge, so nothing was merged";
    Error::io(&output.target().name, "replace")(io::Error::other(reason))
}

/// Writes the union, intersection or difference of `inputs` to `output`, and returns the number of
/// keys in the result.
///
/// The result is byte for byte the index that a [`Builder`] would build from the same keys, and
/// is [packed](Draft::packed) like the first input. `output` is replaced atomically and may be one of the inputs. This is how to add keys to an
/// existing index or remove keys from it.
///
/// The inputs must have [compatible schemas](Schema::merges_with). Mixing `u64` and `i64` inputs
/// produces an `i64` index. If a key above `i64::MAX` would be part of that result, the merge fails
/// with [`Error::InvalidKey`] and leaves `output` unchanged.
///
/// Indexes of [fingerprints](Schema::with_fingerprints) can be united and intersected with each
/// other, and the result has the shortest of their fingerprints. They cannot be subtracted, because
/// that could remove a key that should stay.
///
/// Merges that replace one of their inputs run one at a time, across both threads and processes. If
/// another writer has replaced that input since it was opened, the merge reads the new index
/// instead, so that no key is lost. There are two exceptions, in which the inputs are used as
/// given: when the old index is the only input, and when the new index is also an input.
///
/// ```
/// use sortedfind::{BuildOptions, Builder, Index, KeyType, Operation, merge};
///
/// # let dir = tempfile::tempdir()?;
/// # let [ids, gone] = ["ids.bin", "gone.bin"].map(|name| dir.path().join(name));
/// # for (path, keys) in [(&ids, 1..6), (&gone, 4..9)] {
/// #     let mut builder = Builder::new(path, KeyType::U64)?;
/// #     for key in keys { builder.insert(key)?; }
/// #     builder.finish()?;
/// # }
/// // `ids` contains 1 to 5, and `gone` contains 4 to 8.
/// let inputs = [Index::open(&ids)?, Index::open(&gone)?];
/// assert_eq!(merge(Operation::Subtract, &inputs, &ids, &BuildOptions::default())?, 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn merge<'a>(
    operation: Operation,
    inputs: impl IntoIterator<Item = &'a Index>,
    output: impl AsRef<Path>,
    options: &BuildOptions,
) -> Result<u64> {
    let mut inputs: Vec<&Index> = inputs.into_iter().collect();
    let mut draft = Draft::new(&output, options)?;
    // Find the inputs that were opened through the output path, and the file that each one refers
    // to.
    let mut at_output = Vec::new();
    let mut versions = Vec::new();
    for (position, input) in inputs.iter().enumerate() {
        if draft.output.replaces(input.reader.origin()) {
            at_output.push(position);
            versions.push(input.reader.metadata()?);
        }
    }
    // A caller that passes two versions of the output, or an old version by itself, wants exactly
    // those versions. Otherwise, substitute the current version.
    let is_one_version = versions.windows(2).all(|pair| sys::is_same_file(&pair[0], &pair[1]));
    let has_other_inputs = at_output.len() < inputs.len();
    let current;
    if !at_output.is_empty() && is_one_version && has_other_inputs {
        current = draft.open(output)?;
        for position in at_output {
            inputs[position] = &current;
        }
    }
    draft.merge(operation, inputs, |_| {}).map(|info| info.keys)
}
