//! The values that a file holds beside a key, one for each column.
//!
//! A key's values are *joined* into one string, with the byte `0xff` between them. Each value is
//! UTF-8, which never has that byte, so nothing needs escaping.

use std::borrow::Cow;

use crate::error::{Error, Result, excerpt};
use crate::sys;

const SEPARATOR: u8 = 0xff;
/// The longest value.
const MOST_BYTES: usize = 64 << 10;
/// With this many, a key's values still fit the 23 bits that their length is stored in.
pub const MOST_COLUMNS: usize = 100;

/// The values of one key: one for each column that the file was built with. In a file that has no
/// columns, a key has one value, which is empty.
/// [`Draft::values`](crate::Draft::values) has an example.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Values<'a>(pub(crate) Cow<'a, [u8]>);

impl Values<'_> {
    /// Each column's value, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        let mut rest = Some(&self.0[..]);
        std::iter::from_fn(move || {
            let joined = rest.take()?;
            // The separator is not ASCII, so this is the last value. Most keys have just one.
            if let Some(value) = sys::as_ascii(joined) {
                return Some(value);
            }
            let value = split(joined).next()?;
            rest = joined.get(value.len() + 1..);
            Some(as_text(value))
        })
    }

    /// The value in one column, counted from 0, or `None` if there is no such column.
    ///
    /// ```
    /// use sortedfind::{BuildOptions, Draft, Index, KeyType};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("users.bin");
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

    /// The number of values that [`iter`](Self::iter) gives. An empty one counts.
    ///
    /// ```
    /// # use sortedfind::{BuildOptions, Draft, Index, KeyType};
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("users.bin");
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

#[inline]
fn split(joined: &[u8]) -> impl Iterator<Item = &[u8]> {
    joined.split(|&byte| byte == SEPARATOR)
}

/// Only a forged file has a value that is not UTF-8, and `verify` refuses that.
#[inline]
fn as_text(value: &[u8]) -> &str {
    str::from_utf8(value).unwrap_or("\u{fffd}")
}

/// Appends some values as one string, and returns how many there were.
#[inline]
pub fn join(
    values: impl IntoIterator<Item = impl AsRef<[u8]>>,
    out: &mut Vec<u8>,
) -> Result<usize> {
    let mut count = 0;
    for value in values {
        let value = value.as_ref();
        if let Some(reason) = why_invalid(value) {
            let value = excerpt(value);
            return Err(Error::unsupported(format!("{value} cannot be a value: {reason}")));
        }
        if count > 0 {
            out.push(SEPARATOR);
        }
        out.extend_from_slice(value);
        count += 1;
    }
    Ok(count)
}

/// Why these bytes cannot be a value, if they cannot.
#[inline]
fn why_invalid(value: &[u8]) -> Option<&'static str> {
    if value.len() > MOST_BYTES {
        Some("it is longer than 64 KiB")
    } else if is_ascii_without_nul(value) {
        None
    } else if value.contains(&0) {
        Some("it holds a NUL byte")
    } else if str::from_utf8(value).is_err() {
        Some("it is not UTF-8")
    } else {
        None
    }
}

/// Settles most values in one pass. It has no early exit, so that it compiles to SIMD.
#[inline]
fn is_ascii_without_nul(value: &[u8]) -> bool {
    value.iter().fold(true, |all_so_far, &byte| all_so_far & (byte.cast_signed() > 0))
}

/// Whether [`join`] could have made this string from so many values.
pub fn is_valid(joined: &[u8], columns: usize) -> bool {
    split(joined).count() == columns && split(joined).all(|value| why_invalid(value).is_none())
}

/// A key's values, for a message.
pub fn shown(joined: &[u8]) -> String {
    let values: Vec<&str> = split(joined).map(as_text).collect();
    excerpt(values.join(", ").as_bytes())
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
