//! The values that an index stores with each key, one per column.
//!
//! A key's values are *joined* into one byte string, delimited by `0xff`. That byte never occurs in
//! UTF-8, so values need no escaping.

use std::borrow::Cow;

use crate::error::{Error, Result, quoted};
use crate::sys;

pub const SEPARATOR: u8 = 0xff;
/// The maximum length of one value.
pub const MAX_VALUE_BYTES: usize = 64 << 10;
/// The maximum number of columns. It ensures that the length of a key's joined values fits in the
/// 23 bits that the file format has for it.
pub const MAX_COLUMNS: usize = 100;

/// The values stored with one key, one for each column that the index was built with.
///
/// If the index has no columns, every key has a single empty value. See
/// [`Draft::values`](crate::Draft::values) for how to build an index with values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Values<'a>(pub(crate) Cow<'a, [u8]>);

impl Values<'_> {
    /// Returns an iterator over the values, in column order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        let mut rest = Some(&self.0[..]);
        std::iter::from_fn(move || {
            let joined = rest.take()?;
            // The separator is not ASCII, so if the rest is all ASCII, it is the last value. This
            // is the common case, since most keys have only one value.
            if let Some(value) = sys::as_ascii(joined) {
                return Some(value);
            }
            let value = split(joined).next()?;
            rest = joined.get(value.len() + 1..);
            Some(as_text(value))
        })
    }

    /// Returns the value in the given zero-based column, or `None` if there is no such column.
    ///
    /// ```
    /// use sortedfind::{BuildOptions, Draft, Index, KeyType};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("users.bin");
    /// let draft = Draft::new(&path, &BuildOptions::default())?.values(["name", "town"]);
    /// let mut builder = draft.build(KeyType::U64)?;
    /// builder.insert_with(7, ["Ann", "Oslo"])?;
    /// builder.finish()?;
    ///
    /// let index = Index::open(&path)?;
    /// let values = index.values(7)?.unwrap();
    /// assert_eq!(values.get(1), Some("Oslo"));
    /// assert_eq!(values.get(2), None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn get(&self, column: usize) -> Option<&str> {
        split(&self.0).nth(column).map(as_text)
    }

    /// Returns the number of values, including empty ones. It is always at least 1.
    ///
    /// ```
    /// # use sortedfind::{BuildOptions, Draft, Index, KeyType};
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("users.bin");
    /// let draft = Draft::new(&path, &BuildOptions::default())?.values(["name", "town"]);
    /// let mut builder = draft.build(KeyType::U64)?;
    /// builder.insert_with(7, ["Ann", ""])?;
    /// builder.finish()?;
    ///
    /// assert_eq!(Index::open(&path)?.values(7)?.unwrap().len(), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[expect(
        clippy::len_without_is_empty,
        reason = "there is always one value, so `is_empty` could only mislead"
    )]
    pub fn len(&self) -> usize {
        split(&self.0).count()
    }
}

/// Returns the value of each column.
#[inline]
pub fn split(joined: &[u8]) -> impl Iterator<Item = &[u8]> {
    joined.split(|&byte| byte == SEPARATOR)
}

/// Converts a value to a string. Invalid UTF-8 occurs only in a crafted index, which `verify`
/// rejects.
#[inline]
fn as_text(value: &[u8]) -> &str {
    str::from_utf8(value).unwrap_or("\u{fffd}")
}

/// Validates `values`, appends them to `out` with separators between them, and returns how many
/// there were.
#[inline]
pub fn join(
    values: impl IntoIterator<Item = impl AsRef<[u8]>>,
    out: &mut Vec<u8>,
) -> Result<usize> {
    let mut count = 0;
    for value in values {
        let value = value.as_ref();
        if let Some(reason) = invalid_reason(value) {
            let value = quoted(value);
            return Err(Error::unsupported(format!("{value} is not a valid value: {reason}")));
        }
        if count > 0 {
            out.push(SEPARATOR);
        }
        out.extend_from_slice(value);
        count += 1;
    }
    Ok(count)
}

/// Returns the reason why `value` cannot be stored, or `None` if it is valid.
#[inline]
fn invalid_reason(value: &[u8]) -> Option<&'static str> {
    if value.len() > MAX_VALUE_BYTES {
        Some("it is longer than 64 KiB")
    } else if is_ascii_without_nul(value) {
        None
    } else if value.contains(&0) {
        Some("it contains a NUL byte")
    } else if str::from_utf8(value).is_err() {
        Some("it is not UTF-8")
    } else {
        None
    }
}

/// A fast check that most values pass. The loop has no early exit, so that the compiler can
/// vectorize it.
#[inline]
fn is_ascii_without_nul(value: &[u8]) -> bool {
    value.iter().fold(true, |all_so_far, &byte| all_so_far & (byte.cast_signed() > 0))
}

/// Returns true if `joined` consists of exactly `columns` valid values.
pub fn is_valid(joined: &[u8], columns: usize) -> bool {
    split(joined).count() == columns && split(joined).all(|value| invalid_reason(value).is_none())
}

/// Formats a key's joined values for an error message.
pub fn shown(joined: &[u8]) -> String {
    let values: Vec<&str> = split(joined).map(as_text).collect();
    quoted(values.join(", ").as_bytes())
}

#[test]
fn values_are_counted_and_found_by_column() {
    let cases: [&[&str]; 4] = [&[""], &["a"], &["", ""], &["ÿ", "", "b,c"]];
    for given in cases {
        let mut joined = Vec::new();
        join(given, &mut joined).unwrap();
        let values = Values(joined.into());
        assert_eq!(values.len(), given.len());
        assert!(values.iter().eq(given.iter().copied()), "{given:?}");
        for column in [0, 1, 2, 3, usize::MAX] {
            assert_eq!(values.get(column), given.get(column).copied(), "{given:?}");
        }
    }
}
