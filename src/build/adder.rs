//! [`Adder`], which decides whether keys are new, and then adds them to an index.
//!
//! A key is new if it is in none of three places:
//!
//! | Place | Contents |
//! |---|---|
//! | the index | the keys that it had when the adder was created |
//! | the temporary indexes | the new keys that no longer fit in memory |
//! | a [`KeySet`] | the most recent new keys |
//!
//! A full set becomes a temporary index of tier 0. Once a tier has [`INDEXES_PER_TIER`] indexes,
//! they are merged into one index of the next tier. So the number of indexes to search, and the
//! number of times that a key is written, both grow with the logarithm of the number of keys.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::draft::{MAX_ATTEMPTS, too_many_attempts_error};
use super::key_set::KeySet;
use super::merge::{AddedKeys, MergeAttempt};
use super::options::BuildOptions;
use super::publish::{Output, PublishOutcome};
use super::rules::{Duplicates, Operation};
use crate::error::{Error, Result, display_path};
use crate::format::Header;
use crate::index::{Index, Info, KeyOrder, LookupBuffers, Reader};
use crate::key::{AsKey, Batch, KeyTraits, KeyType, Schema};
use crate::search::Place;
use crate::sys;

const INDEXES_PER_TIER: usize = 6;
/// The keys of a batch are handled in groups of this many, and the memory is checked between them.
const GROUP_KEYS: usize = 4096;
/// A fine guide has about a thirtieth of the size of its index, so this limits the guides to about a
/// quarter of the memory for temporary indexes.
const GUIDED_BYTES_PER_MEMORY_BYTE: u64 = 8;
/// The name of a temporary index in messages.
const TEMPORARY_NAME: &str = "a temporary index of new keys";

/// Adds keys to an index, and reports which of them are new. It takes a bounded amount of memory,
/// however many keys there are.
///
/// A key is *new* if it is not in the index and has not been added before. The index does not change
/// until [`finish`](Self::finish) replaces it atomically. Dropping an adder leaves it unchanged, and
/// leaves no files behind.
///
/// Several adders may work on one index at the same time, across threads and processes. None of
/// their keys is lost, but more than one of them may report the same key as new.
///
/// ```
/// use sortedfind::{BuildOptions, Draft, Index, KeyType};
///
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("seen.bin");
/// let options = BuildOptions::default();
/// let mut adder = Draft::new(&path, &options)?.add(KeyType::Text)?;
/// assert!(adder.insert("a")? && !adder.insert("a")?);
/// adder.finish()?;
///
/// let mut adder = Draft::new(&path, &options)?.add(KeyType::Text)?;
/// assert!(!adder.insert("a")? && adder.insert("b")?);
/// assert_eq!(adder.finish()?.keys, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "nothing is written until `finish` is called"]
pub struct Adder {
    /// The file that will replace the index. There is none for a dry run.
    output: Option<Output>,
    /// The index as it was at the start. If there was none, this is an empty temporary index.
    index: Index,
    has_existed: bool,
    /// The schema of the keys. The first key may fix the length of `hex` keys.
    schema: Schema,
    /// The options for temporary indexes. Their memory is half of the budget, and the set of recent
    /// keys has the other half.
    options: BuildOptions,
    temp_dir: PathBuf,
    /// The most recent new keys, in their stored form.
    recent: KeySet,
    /// The traits of the keys so far, if only their fingerprints are stored.
    key_traits: KeyTraits,
    /// The temporary indexes, in order of decreasing tier.
    spilled: Vec<Spilled>,
    buffers: Buffers,
}

#[derive(Debug)]
struct Spilled {
    tier: u32,
    reader: Reader,
}

#[derive(Debug)]
struct Buffers {
    /// The keys of one group that are not in the index, in their stored form.
    candidates: Batch,
    /// For each candidate, its position in the caller's batch.
    origins: Vec<usize>,
    /// The candidates that are in no temporary index either.
    remaining: Vec<usize>,
    places: Vec<Place>,
    lookup: LookupBuffers,
}

impl Adder {
    /// Opens the index at `path`. `schema` must be that of the index, if there is one.
    pub(super) fn start(
        output: Option<Output>,
        path: &Path,
        schema: Schema,
        is_packed: Option<bool>,
        options: &BuildOptions,
    ) -> Result<Self> {
        if schema.has_ranges || schema.covers {
            let reason =
                "only single keys can be added, and not ranges or domains with their subdomains";
            return Err(Error::unsupported(reason));
        }
        let default_dir =
            output.as_ref().map_or_else(std::env::temp_dir, |output| output.directory().to_owned());
        let temp_dir = options.temp_dir.clone().unwrap_or(default_dir);
        let temp_dir = std::path::absolute(&temp_dir).unwrap_or(temp_dir);
        let options = options.clone().memory(options.memory_bytes() / 2).temp_dir(&temp_dir);

        let existing = open_if_present(path, path)?;
        let has_existed = existing.is_some();
        let mut reader = match existing.filter(|reader| !is_placeholder_for(reader, schema)) {
            Some(reader) => {
                ensure_compatible(&reader, schema, is_packed)?;
                reader
            }
            None => {
                let output = Output::temporary(&temp_dir, &options)?;
                let stored = &Batch::new(schema.stored());
                let no_keys = AddedKeys { stored, schema, traits: KeyTraits::default() };
                // As in a build, fingerprints are packed by default.
                let is_packed = is_packed.unwrap_or(schema.fingerprint_bits.is_some());
                write_union(&[], no_keys, is_packed, &output, &options)?;
                output.into_reader(path)?
            }
        };
        limit_guide_memory(&reader, &options, 1);
        let own = reader.schema();
        let lengths = if own.lengths == 0 { schema.lengths } else { own.lengths };
        let schema = Schema { lengths, refuses_covering: true, ..own };
        reader.restrict_schema(schema);
        Ok(Self {
            output,
            index: Index { reader: reader.into() },
            has_existed,
            schema,
            options,
            temp_dir,
            recent: KeySet::new(schema.stored()),
            key_traits: KeyTraits::default(),
            spilled: Vec::new(),
            buffers: Buffers {
                candidates: Batch::new(schema.stored()),
                origins: Vec::new(),
                remaining: Vec::new(),
                places: Vec::new(),
                lookup: LookupBuffers::default(),
            },
        })
    }

    /// Returns the schema for the batches that are passed to [`add`](Self::add).
    pub fn schema(&self) -> Schema {
        self.schema
    }

    /// Adds a key, and returns true if it is new. For many keys, [`add`](Self::add) is several times
    /// faster.
    pub fn insert(&mut self, key: impl AsKey) -> Result<bool> {
        let mut batch = Batch::new(self.schema);
        batch.push(key)?;
        Ok(self.add(&batch)?[0])
    }

    /// Adds the keys of a batch in order, and returns for each of them whether it is new.
    ///
    /// # Errors
    ///
    /// Fails if the batch has keys that the adder's [schema](Self::schema) does not accept, or if a
    /// file cannot be read or written. Some keys of the batch may then have been added, so drop the
    /// adder instead of finishing it if you need to know about every new key.
    pub fn add(&mut self, keys: &Batch) -> Result<Vec<bool>> {
        let mut is_known: Vec<bool> = self.index.searcher().find(keys)?.found().collect();
        self.add_absent(keys, &mut is_known)?;
        self.index.ensure_unchanged()?;
        Ok(is_known.into_iter().map(|is_known| !is_known).collect())
    }

    /// Adds the keys of a batch that has been looked up in the index. On entry, `is_known` says which
    /// keys the index contains. On return, it is false only for the new keys.
    pub(crate) fn add_absent(&mut self, keys: &Batch, is_known: &mut [bool]) -> Result<()> {
        debug_assert_eq!(keys.len(), is_known.len());
        self.options.cancel.ensure_not_cancelled()?;
        self.admit(keys)?;
        for start in (0..keys.len()).step_by(GROUP_KEYS) {
            let Buffers { candidates, origins, .. } = &mut self.buffers;
            candidates.clear();
            origins.clear();
            for (index, is_known) in (start..).zip(&mut is_known[start..]).take(GROUP_KEYS) {
                if !*is_known {
                    candidates.push_span(self.schema.stored_key(keys.span(index)));
                    origins.push(index);
                    *is_known = true;
                }
            }
            self.add_candidates(|index| is_known[index] = false)?;
        }
        Ok(())
    }

    /// Fails unless the keys can be stored, and records their traits.
    fn admit(&mut self, keys: &Batch) -> Result<()> {
        let key_type = self.schema.key_type;
        if self.schema.lengths == 0
            && key_type.is_digest()
            && let Some(first) = keys.byte_strings().next()
        {
            self.schema = self.schema.with_digest_bytes(first.len());
        }
        // A batch of another schema may have other digest lengths, covering domains or long strings.
        if keys.schema() != self.schema {
            for key in keys.byte_strings() {
                self.schema.ensure_accepts_raw(key)?;
            }
        }
        if self.schema.fingerprint_bits.is_some() {
            self.key_traits = self.key_traits.union(KeyTraits::of_batch(keys));
        }
        Ok(())
    }

    /// Adds the candidates, and calls `on_new` with the origin of each one that is new.
    fn add_candidates(&mut self, mut on_new: impl FnMut(usize)) -> Result<()> {
        let count = self.buffers.candidates.len();
        if !self.recent.is_empty() && self.recent.would_exceed(self.options.memory_bytes(), count) {
            self.spill()?;
        }
        let Buffers { candidates, origins, remaining, places, lookup } = &mut self.buffers;
        remaining.clear();
        remaining.extend(0..count);
        for Spilled { reader, .. } in &self.spilled {
            reader.find_all(candidates, KeyOrder::Any, places, lookup)?;
            remaining.retain(|&candidate| !places[candidate].found);
        }
        self.recent.insert_all(candidates, remaining, |candidate| on_new(origins[candidate]));
        Ok(())
    }

    /// Moves the recent keys to a temporary index. The indexes of any tiers that this would fill are
    /// merged into it.
    fn spill(&mut self) -> Result<()> {
        let mut kept = &self.spilled[..];
        let mut tier = 0;
        while let Some((rest, last)) = kept.split_last_chunk::<{ INDEXES_PER_TIER - 1 }>()
            && last.iter().all(|spilled| spilled.tier == tier)
        {
            kept = rest;
            tier += 1;
        }
        let kept_count = kept.len();
        let merged: Vec<&Reader> =
            self.spilled[kept_count..].iter().map(|spilled| &spilled.reader).collect();
        let output = Output::temporary(&self.temp_dir, &self.options)?;
        self.write_union(&merged, &output, false)?;
        let reader = output.into_reader(Path::new(TEMPORARY_NAME))?;
        limit_guide_memory(&reader, &self.options, INDEXES_PER_TIER as u64);
        self.spilled.truncate(kept_count);
        self.spilled.push(Spilled { tier, reader });
        self.recent.clear();
        sys::release_free_memory();
        Ok(())
    }

    /// Writes the union of `inputs` and the recent keys.
    fn write_union(&self, inputs: &[&Reader], output: &Output, is_packed: bool) -> Result<Header> {
        let added =
            AddedKeys { stored: self.recent.keys(), schema: self.schema, traits: self.key_traits };
        write_union(inputs, added, is_packed, output, &self.options)
    }

    /// Adds the new keys to the index, syncs it to disk, and returns a description of it. If no key
    /// was new, an existing index is not written again.
    ///
    /// If another writer has replaced the index in the meantime, the keys are added to that writer's
    /// index, which must still have the same kind of keys.
    pub fn finish(mut self) -> Result<Info> {
        let mut output = self.output.take().expect("a dry run is never finished");
        if self.recent.is_empty() && self.spilled.is_empty() && self.has_existed {
            return Ok(Info::new(self.index.reader.header()));
        }
        for _ in 0..MAX_ATTEMPTS {
            output.lock_target();
            let name = output.target().name.clone();
            let path = output.target().path.clone();
            // This stands for the file that was read, or for its absence. Any other file that
            // appears at the path outdates the result.
            let mut version = fs::metadata(&path).or_else(|_| output.metadata())?;
            let current = open_if_present(&path, &name)?;
            let current = current.filter(|reader| !is_placeholder_for(reader, self.schema));
            if let Some(current) = &current {
                ensure_compatible(current, self.schema, None)?;
                version = current.metadata()?;
            }
            // If the index has been deleted, the keys that it had at the start are restored.
            let first = current.as_ref().unwrap_or(&self.index.reader);
            let spilled = self.spilled.iter().map(|spilled| &spilled.reader);
            let inputs: Vec<&Reader> = std::iter::once(first).chain(spilled).collect();
            let header = self.write_union(&inputs, &output, first.header().is_packed)?;
            if output.publish_if_current(&[version])? == PublishOutcome::Published {
                return Ok(Info::new(&header));
            }
            output = output.restart()?;
        }
        Err(too_many_attempts_error(&output))
    }
}

#[cfg(feature = "engine")]
impl Adder {
    /// Opens the index that an adder would start from. Returns `None` if its file is missing or empty.
    #[doc(hidden)]
    pub fn open_existing(path: &Path) -> Result<Option<Index>> {
        let reader = open_if_present(path, path)?;
        Ok(reader.map(|reader| Index { reader: reader.into() }))
    }

    /// Returns true if an adder may give the index another key type.
    #[doc(hidden)]
    pub fn can_retype(index: &Index) -> bool {
        is_untyped(&index.reader)
    }

    /// Returns the index as it was at the start, for looking keys up before they are added.
    #[doc(hidden)]
    pub fn index(&self) -> &Index {
        &self.index
    }

    /// Creates an adder that must not be finished, and so needs no permission to write the index.
    #[doc(hidden)]
    pub fn dry_run(
        path: &Path,
        schema: Schema,
        is_packed: Option<bool>,
        options: &BuildOptions,
    ) -> Result<Self> {
        Self::start(None, path, schema, is_packed, options)
    }
}

fn write_union(
    inputs: &[&Reader],
    added: AddedKeys<'_>,
    is_packed: bool,
    output: &Output,
    options: &BuildOptions,
) -> Result<Header> {
    let attempt = MergeAttempt {
        operation: Operation::Union,
        duplicates: Duplicates::default(),
        is_packed: Some(is_packed),
        added: Some(added),
        output,
        options,
        progress: &|_| {},
    };
    attempt.write(inputs)
}

/// Keeps an index from getting fine guides if those of `count` such indexes would take much of the
/// memory.
fn limit_guide_memory(index: &Reader, options: &BuildOptions, count: u64) {
    let bytes = Info::new(index.header()).bytes;
    if count * bytes > GUIDED_BYTES_PER_MEMORY_BYTE * options.memory_bytes() as u64 {
        index.disable_fine_guides();
    }
}

/// Opens the index at `path`, or returns `None` if the file is missing or empty. `name` is its name
/// in messages.
fn open_if_present(path: &Path, name: &Path) -> Result<Option<Reader>> {
    let file = match sys::open_nonblocking(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        file => file.map_err(Error::io(name, "open"))?,
    };
    if file.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() == 0) {
        return Ok(None);
    }
    Reader::from_file(file, name).map(Some)
}

/// Returns true if the index was built from an empty list, so that its type is only a default.
fn is_untyped(index: &Reader) -> bool {
    index.count() == 0 && index.schema() == KeyType::EMPTY_LIST_DEFAULT.into()
}

/// Returns true if the index is to be replaced by a new one with keys of `schema`.
fn is_placeholder_for(index: &Reader, schema: Schema) -> bool {
    is_untyped(index) && schema != index.schema()
}

/// Fails if the index has entries that a new key could not be added beside.
fn ensure_addable(header: &Header, path: &Path) -> Result<()> {
    let (contents, reason) = if header.schema.has_ranges {
        ("ranges", "`merge` can add an index of more ranges")
    } else if header.extras.columns > 0 {
        ("values", "a new key would have none")
    } else if header.extras.covering != 0 {
        ("domains that cover their subdomains", "`merge` can add an index of more domains")
    } else {
        return Ok(());
    };
    let path = display_path(path);
    Err(Error::unsupported(format!(
        "{path}: cannot add keys to an index with {contents}; {reason}"
    )))
}

/// Fails unless keys of `schema` can be added to the index as they are.
fn ensure_compatible(index: &Reader, schema: Schema, is_packed: Option<bool>) -> Result<()> {
    ensure_addable(index.header(), index.path())?;
    let own = index.schema();
    let describe = |schema: Schema| match schema.fingerprint_bits {
        Some(bits) => {
            format!("{bits}-bit fingerprints of {} keys", Schema { lengths: 0, ..schema })
        }
        None => format!("{} keys", Schema { lengths: 0, ..schema }),
    };
    let [actual, wanted] = if describe(own) != describe(schema) {
        [own, schema].map(describe)
    } else if is_packed.is_some_and(|is_packed| is_packed != index.header().is_packed) {
        let layouts = [index.header().is_packed, !index.header().is_packed];
        layouts
            .map(|is_packed| format!("{} keys", if is_packed { "packed" } else { "fixed-width" }))
    } else {
        return Ok(());
    };
    let path = display_path(index.path());
    Err(Error::unsupported(format!("{path}: the index contains {actual}, not {wanted}")))
}
