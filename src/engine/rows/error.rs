//! Why a record is a bad row.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowError {
    /// The key's cell, or a pattern's match, is not of the type.
    NotAKey,
    /// Keys were sought within it, and it has none. In a log that is no fault of the line.
    NoMatch,
    /// A valid key, of which the detected type would lose something.
    NeedsWiderType,
    /// The key's cell holds a spreadsheet's error value.
    SpreadsheetError,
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
    NoJsonField,
    /// The key's member has members of its own.
    NotScalar,
    /// A value's member is not in the same element of an array as the key's.
    UnrelatedJsonField,
    InvalidJson,
    /// A second header, which has the columns in other places.
    NewColumns,
}

impl RowError {
    /// Whether the rows after it would be misread too, so that it cannot be skipped.
    pub fn is_fatal(self) -> bool {
        matches!(self, Self::NewColumns | Self::UnrelatedJsonField)
    }
}
