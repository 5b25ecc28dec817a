//! The set operations.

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
