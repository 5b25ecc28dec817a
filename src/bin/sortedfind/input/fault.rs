//! Why a record has no key.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    NotAKey,
    /// Keys were sought anywhere in it.
    NoKey,
    /// A valid key, of which the schema so far would lose something.
    NeedsType,
    /// A spreadsheet's error value.
    ErrorCell,
    Unclosed,
    /// It lacks this field, counted from 0.
    NoField(usize),
    TooManyFields,
    /// One of a key's several fields is empty.
    EmptyPart,
    NotARange,
    BadValue,
    /// JSON that lacks a member, or has `null` there.
    NoMember,
    /// A member that has members of its own.
    NotScalar,
    Broken,
    /// A JSON line with more than one, where only one can be read.
    SeveralObjects,
    TooDeep,
    /// A second header, which has the columns in other places.
    NewColumns,
}

impl Fault {
    /// Whether keys may be lost unseen if reading goes on.
    pub fn is_fatal(self) -> bool {
        matches!(self, Self::TooDeep | Self::NewColumns)
    }
}
