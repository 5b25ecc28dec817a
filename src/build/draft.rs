//! An output path that has been checked, and the two ways to fill it.

use std::path::Path;

use super::builder::Builder;
use super::combine::combine;
use super::operation::Operation;
use super::options::BuildOptions;
use super::publish::Output;
use super::resolve::{Duplicates, Rules};
use crate::error::Result;
use crate::index::{Index, Info};
use crate::key::Schema;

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
    rules: Rules,
}

impl Draft {
    /// Fails if the path may not or cannot be replaced.
    pub fn new(path: impl AsRef<Path>, options: &BuildOptions) -> Result<Self> {
        Ok(Self {
            output: Output::new(path.as_ref(), options.force)?,
            options: options.clone(),
            rules: Rules::default(),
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
    /// writer of it, and the next one waits for this draft.
    pub fn open(&mut self, path: impl AsRef<Path>) -> Result<Index> {
        // Should the file appear between the two looks, it would be read out of turn.
        let index = Index::open(&path)?;
        if !self.output.replaces(path.as_ref()) {
            return Ok(index);
        }
        self.output.take_turn();
        Index::open(path)
    }

    /// Writes the union, intersection or difference of some files, and puts it in place.
    /// `progress` hears how many keys are written.
    pub fn merge<'a>(
        self,
        operation: Operation,
        inputs: impl IntoIterator<Item = &'a Index>,
        progress: impl Fn(u64),
    ) -> Result<Info> {
        let readers: Vec<_> = inputs.into_iter().map(|index| &index.reader).collect();
        let header = combine(
            (operation, self.rules.duplicates),
            &readers,
            (&self.output, &self.options),
            &progress,
        )?;
        self.output.publish().map(|()| Info::new(&header))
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
    let is_own = |at: &usize| draft.output.replaces(inputs[*at].reader.origin());
    let own: Vec<usize> = (0..inputs.len()).filter(is_own).collect();
    let current;
    if let ([at], 2..) = (&own[..], inputs.len()) {
        current = draft.open(output)?;
        inputs[*at] = &current;
    }
    draft.merge(operation, inputs, drop).map(|info| info.keys)
}
