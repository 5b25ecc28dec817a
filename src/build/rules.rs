//! The rules that decide which keys go into an index, and which value a key keeps when it is given
//! more than one.

use std::path::Path;

use crate::error::Error;
use crate::key::{Encoding, Key, KeyType, Raw, values};

/// What to do with a key that is given two different values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Duplicates {
    /// Fail with [`Error::Duplicate`].
    #[default]
    Refuse,
    /// Keep the value that came first in the input.
    First,
    /// Keep the value that came last in the input.
    Last,
    /// Keep all the distinct values, in input order, joined by `|`.
    ///
    /// With several columns, two rows are distinct if any of their columns differ, and each
    /// distinct row is added to every column, so that the parts stay aligned. A merge splits values
    /// at `|` before it compares them, so it joins `a|b` and `b|c` into `a|b|c`. It is an error if
    /// a joined value is longer than 64 KiB.
    ///
    /// ```
    /// use sortedfind::{BuildOptions, Draft, Duplicates, Index, KeyType};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("tags.bin");
    /// let draft = Draft::new(&path, &BuildOptions::default())?.values(["tag", "feed"]);
    /// let mut builder = draft.duplicates(Duplicates::Join).build(KeyType::U64)?;
    /// builder.insert_with(7, ["spam", "a"])?;
    /// builder.insert_with(7, ["scan", "a"])?;
    /// builder.insert_with(7, ["spam", "a"])?;
    /// builder.finish()?;
    ///
    /// assert!(Index::open(&path)?.values(7)?.unwrap().iter().eq(["spam|scan", "a|a"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    Join,
}

/// Whether the keys and values come from a build or from a merge. This affects how conflicting
/// values are resolved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Build,
    Merge,
}

impl Origin {
    /// Returns the rank of a range. Where ranges overlap, the lowest rank provides the value, and
    /// ranges of equal rank count as duplicates.
    #[inline]
    pub fn rank(self, first: u128, last: u128) -> u128 {
        match self {
            Self::Build => last - first,
            // The ranges stored in an index have already been split and joined, so their sizes
            // carry no meaning.
            Self::Merge => 0,
        }
    }
}

/// The value columns of a new index, and the rules for resolving conflicting values.
#[derive(Clone, Debug, Default)]
pub struct ValueRules {
    /// The name of each value column. A name may be empty.
    pub names: Vec<String>,
    pub duplicates: Duplicates,
    pub origin: Origin,
    /// Whether the sorted keys are fingerprints, which an error must not present as keys.
    pub has_fingerprints: bool,
}

/// Returns the error for a key that was given two different values.
pub fn duplicate_error(key: String, one: &[u8], other: &[u8]) -> Error {
    Error::Duplicate { key, values: [one, other].map(values::shown) }
}

/// Returns the error for a key whose values are too long to be joined.
pub fn joined_too_long_error(key: &str) -> Error {
    Error::unsupported(format!(
        "the values of {key} cannot be joined, because the result would be longer than 64 KiB; keep \
         only the first or the last value, or store a column with fewer distinct values"
    ))
}

pub fn shown_key(encoding: Encoding, key: Raw<'_>) -> String {
    Key::new(encoding.key_type, key).to_string().escape_debug().to_string()
}

/// Returns the error for an unsigned key in the input at `path` that belongs in the result of a
/// merge, but is too large for the result's `key_type`.
pub fn out_of_range_error(path: &Path, key: u128, key_type: KeyType) -> Error {
    let reason = format!(
        "it is too large; the key comes from {}, and merging that index with an {key_type} index \
         produces {key_type} keys",
        path.display()
    );
    Error::invalid(key.to_string().as_bytes(), key_type, reason)
}

/// The set operation that a [`merge`](crate::merge) performs.
///
/// A range or a covering domain is treated as the set of all the keys that it contains.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operation {
    /// Keep the keys that are in any input.
    Union,
    /// Keep the keys that are in every input, with the values from the first input.
    Intersect,
    /// Keep the keys of the first input that are in no other input, with their values.
    Subtract,
}
