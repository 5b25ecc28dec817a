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
}

/// How to resolve overlapping ranges that have different values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Overlaps {
    /// The narrowest range provides the value, so only ranges of equal size count as duplicates.
    /// Builds use this rule.
    #[default]
    NarrowestWins,
    /// Any overlap counts as a duplicate. Merges use this rule, because the ranges stored in an
    /// index have already been split and joined, so their sizes carry no meaning.
    TreatAsDuplicates,
}

/// The value columns of a new index, and the rules for resolving conflicting values.
#[derive(Clone, Debug, Default)]
pub struct ValueRules {
    /// The name of each value column. A name may be empty.
    pub names: Vec<String>,
    pub duplicates: Duplicates,
    pub overlaps: Overlaps,
}

/// Returns the error for a key that was given two different values.
pub fn duplicate_error(encoding: Encoding, key: Raw<'_>, one: &[u8], other: &[u8]) -> Error {
    let printed = Key::new(encoding.key_type, key).to_string();
    Error::Duplicate {
        key: printed.escape_debug().to_string(),
        values: [one, other].map(values::shown),
    }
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
