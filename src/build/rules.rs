//! Which values a file has, and which one a key keeps when it is given several.
//!
//! The set operations.

use crate::error::Error;
use crate::key::{Encoding, Key, Raw, values};

/// What to do with a key that is given two different values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Duplicates {
    /// Fail with [`Error::Duplicate`].
    #[default]
    Refuse,
    /// Keep the one that came first.
    First,
    /// Keep the one that came last.
    Last,
}

/// What it means when ranges with different values overlap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Overlaps {
    /// In a build. Only ranges of one size are duplicates.
    #[default]
    NarrowestWins,
    /// In a merge, where the ranges of the inputs have already been cut and joined, so that their
    /// sizes mean nothing.
    AreDuplicates,
}

#[derive(Clone, Debug, Default)]
pub struct ValueRules {
    /// A name, which may be empty, for each column of values.
    pub names: Vec<String>,
    pub duplicates: Duplicates,
    pub overlaps: Overlaps,
}

/// The refusal of a key that has two values.
pub fn duplicate_error(encoding: Encoding, key: Raw<'_>, one: &[u8], other: &[u8]) -> Error {
    let printed = Key::new(encoding.key_type, key).to_string();
    Error::Duplicate {
        key: printed.escape_debug().to_string(),
        values: [one, other].map(values::shown),
    }
}

/// Which keys a [`merge`](crate::merge) keeps. Ranges and covering domains go by the keys that they
/// hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operation {
    /// The keys that are in any input.
    Union,
    /// The keys that are in every input, with the first one's values.
    Intersect,
    /// The keys of the first input that are in no other, with their values.
    Subtract,
}
