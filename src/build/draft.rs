//! An output path that has been checked, and the two ways to fill it: a build or a merge.
//!
//! A merge may replace one of its own inputs, and must not lose the keys that another writer adds
//! to that file meanwhile. So such merges take turns, and one that finds the file replaced all the
//! same throws its result away and starts again with the new file.

use std::fs::Metadata;
use std::io;
use std::path::Path;

use super::builder::Builder;
use super::merge::MergeAttempt;
use super::options::BuildOptions;
use super::publish::{Output, PublishOutcome};
use super::rules::{Duplicates, Operation, ValueRules};
use crate::error::{Error, Result};
use crate::index::{Index, Info, Reader};
use crate::key::Schema;
use crate::sys;

/// A merge starts again only when another writer has finished, so this many can run at once with no
/// locks. The limit is for a file that is forever replaced faster than it can be merged.
const MOST_ATTEMPTS: usize = 100;

/// The right to replace a path, for a program that wants to know of a refusal before it reads its
/// input. [`Builder::new`] and [`merge`] are shorthands for its use. Dropping it leaves no trace.
///
/// ```
/// use sortedfind::{BuildOptions, Draft, KeyType, Operation};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ids.bin");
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
    /// The files that [`open`](Self::open) has found at the output's path.
    opened: Vec<Metadata>,
}

impl Draft {
    /// Fails if the path may not or cannot be replaced.
    pub fn new(path: impl AsRef<Path>, options: &BuildOptions) -> Result<Self> {
        Ok(Self {
            output: Output::new(path.as_ref(), options)?,
            options: options.clone(),
            rules: ValueRules::default(),
            opened: Vec::new(),
        })
    }

    /// Makes a [build](Self::build) store values beside each key: one for each of these names,
    /// which may be empty. A merge takes its columns from its inputs.
    ///
    /// ```
    /// use sortedfind::{BuildOptions, Draft, Duplicates, Index, KeyType, Schema};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("networks.bin");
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

    /// Says which value a key keeps if it is given several. Where the ranges of a build overlap the
    /// narrowest wins, so there only those of one size are duplicates.
    #[must_use]
    pub fn duplicates(mut self, rule: Duplicates) -> Self {
        self.rules.duplicates = rule;
        self
    }

    /// Starts to build the file from keys.
    pub fn build(self, schema: impl Into<Schema>) -> Result<Builder> {
        Builder::start(self.output, schema.into(), &self.options, self.rules)
    }

    /// Opens a file to merge. If it is the one to be replaced, this first waits for any other
    /// writer of it, and the next one waits for this draft. Should the file be replaced even so,
    /// [`merge`](Self::merge) reads the new one in its place.
    pub fn open(&mut self, path: impl AsRef<Path>) -> Result<Index> {
        // It is opened before the check. The other way round, a file that appeared in between
        // would be read without waiting for its writers.
        let index = Index::open(&path)?;
        if !self.output.replaces(path.as_ref()) {
            return Ok(index);
        }
        self.output.lock_target();
        let index = Index::open(path)?;
        self.opened.push(index.reader.metadata()?);
        Ok(index)
    }

    /// Writes the union, intersection or difference of some files, and puts it in place.
    /// `progress` hears how many keys are written.
    ///
    /// If an input is the file to be replaced, and another writer replaces it first, the merge
    /// starts again with that writer's file. Get such an input from [`open`](Self::open): one from
    /// [`Index::open`] that is out of date before this call is taken to be old on purpose.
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
        for _ in 0..MOST_ATTEMPTS {
            let mut readers = given.clone();
            let mut versions_read = Vec::new();
            for &index in &at_output {
                readers[index] = replacement.as_ref().unwrap_or(given[index]);
                versions_read.push(readers[index].metadata()?);
            }
            let attempt = MergeAttempt {
                operation,
                duplicates: self.rules.duplicates,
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
        let reason = "other programs kept replacing it during the merge, so nothing was merged";
        Err(Error::io(&self.output.target().name, "replace")(io::Error::other(reason)))
    }

    /// The positions of the inputs that stand for whatever is at the output's path.
    fn inputs_at_output(&self, inputs: &[&Reader]) -> Result<Vec<usize>> {
        let mut positions = Vec::new();
        for (index, input) in inputs.iter().enumerate() {
            if !self.output.replaces(input.origin()) {
                continue;
            }
            let file = input.metadata()?;
            let is_from_open = self.opened.iter().any(|opened| sys::is_same_file(opened, &file));
            if is_from_open || !self.output.target().has_file_other_than(&file) {
                positions.push(index);
            }
        }
        Ok(positions)
    }
}

/// Writes the union, intersection or difference of some files, and returns its number of keys.
///
/// The result has the bytes that a [`Builder`] gives for the same keys. `output` is replaced
/// atomically and may be one of the inputs, which is how keys are added to a file or removed.
///
/// Such merges take turns, between threads and between processes. If another writer has replaced
/// that input since it was opened, the file that it left is read in its place, so that no key is
/// lost. (Not so if the old file is the only input, or the new one is an input too.)
///
/// ```
/// use sortedfind::{BuildOptions, Builder, Index, KeyType, Operation, merge};
///
/// # let folder = tempfile::tempdir()?;
/// # let [ids, gone] = ["ids.bin", "gone.bin"].map(|name| folder.path().join(name));
/// # for (path, keys) in [(&ids, 1..6), (&gone, 4..9)] {
/// #     let mut builder = Builder::new(path, KeyType::U64)?;
/// #     for key in keys { builder.insert(key)?; }
/// #     builder.finish()?;
/// # }
/// // `ids` holds 1 to 5, and `gone` holds 4 to 8.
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
    // The inputs that were opened by the output's path, and which file each found there.
    let mut at_output = Vec::new();
    let mut versions = Vec::new();
    for (index, input) in inputs.iter().enumerate() {
        if draft.output.replaces(input.reader.origin()) {
            at_output.push(index);
            versions.push(input.reader.metadata()?);
        }
    }
    // Two versions of the output, or an old one by itself, are held on purpose.
    let is_one_version = versions.windows(2).all(|pair| sys::is_same_file(&pair[0], &pair[1]));
    let has_other_inputs = at_output.len() < inputs.len();
    let current;
    if !at_output.is_empty() && is_one_version && has_other_inputs {
        current = draft.open(output)?;
        for index in at_output {
            inputs[index] = &current;
        }
    }
    draft.merge(operation, inputs, |_| {}).map(|info| info.keys)
}
