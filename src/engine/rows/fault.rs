//! Why a record is a bad row.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The key's cell, or a pattern's match, is not of the type.
    NotAKey,
    /// Keys were sought within it, and it has none. In a log that is no fault of the line.
    NoMatch,
    /// A valid key, of which the detected type would lose something.
    NeedsType,
    /// The key's cell holds a spreadsheet's error value.
    ErrorCell,
    UnclosedQuote,
    /// It lacks this field, counted from 0.
    NoField(usize),
    TooManyFields,
    /// The first or last of a key's several fields is empty.
    EmptyPart,
    /// Its two ends make no range.
    NotARange,
    BadValue,
    /// JSON that lacks a member, or has `null` there.
    NoMember,
    /// The key's member has members of its own.
    NotScalar,
    /// A value's member is not in the same element of an array as the key's.
    UnrelatedMember,
    BrokenJson,
    /// A second header, which has the columns in other places.
    NewColumns,
}

impl Fault {
    /// Whether the rows after it would be misread too, so that it cannot be skipped.
    pub fn is_fatal(self) -> bool {
        matches!(self, Self::NewColumns | Self::UnrelatedMember)
    }
}
