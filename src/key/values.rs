//! The values beside a key. They are held as one string, with a byte that UTF-8 lacks between them.

use std::borrow::Cow;

use crate::error::{Error, Result, excerpt};

const BETWEEN: u8 = 0xff;
const MOST_BYTES: usize = 64 << 10;
/// With this many, a key's values still fit the 23 bits that their length is stored in.
pub const MOST_COLUMNS: usize = 100;

/// The values of one key: one for each column that the file was built with.
/// [`Draft::values`](crate::Draft::values) has an example.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Values<'a>(pub(crate) Cow<'a, [u8]>);

impl Values<'_> {
    /// Each column's value, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        // Only a forged file has other bytes, and `verify` refuses that.
        self.0
            .split(|&byte| byte == BETWEEN)
            .map(|value| str::from_utf8(value).unwrap_or("\u{fffd}"))
    }
}

/// Appends some values as one string, and returns how many there were.
#[inline]
pub fn join(
    values: impl IntoIterator<Item = impl AsRef<[u8]>>,
    out: &mut Vec<u8>,
) -> Result<usize> {
    let mut count = 0;
    for value in values {
        if let Some(fault) = fault(value.as_ref()) {
            return Err(Error::unsupported(format!(
                "{} cannot be a value: {fault}",
                excerpt(value.as_ref())
            )));
        }
        out.extend((count > 0).then_some(BETWEEN));
        out.extend_from_slice(value.as_ref());
        count += 1;
    }
    Ok(count)
}

#[inline]
fn fault(value: &[u8]) -> Option<&'static str> {
    match value {
        _ if value.len() > MOST_BYTES => Some("it is longer than 64 KiB"),
        _ if value.iter().fold(true, |is_plain, &byte| is_plain & (byte as i8 > 0)) => None,
        _ if value.contains(&0) => Some("it holds a NUL byte"),
        _ => str::from_utf8(value).is_err().then_some("it is not UTF-8"),
    }
}

pub fn is_valid(joined: &[u8], columns: usize) -> bool {
    let mut values = joined.split(|&byte| byte == BETWEEN);
    values.clone().count() == columns && values.all(|value| fault(value).is_none())
}

/// A key's values, for a message.
pub fn shown(joined: &[u8]) -> String {
    excerpt(Values(joined.into()).iter().collect::<Vec<_>>().join(", ").as_bytes())
}
