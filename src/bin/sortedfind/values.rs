//! Putting a key's values after a line.

use std::path::Path;

use anyhow::{Result, ensure};
use sortedfind::Index;

use crate::input::{Delimiter, Format, Source};

/// The names of a file's columns of values, which it must have.
pub fn names(index: &Index, path: &Path) -> Result<Vec<String>> {
    let mut names = index.value_names()?;
    ensure!(
        !names.is_empty(),
        "{}: holds no values; store some with `sortedfind build --value COLUMN`",
        path.display()
    );
    for (number, name) in (1..).zip(&mut names).filter(|(_, name)| name.is_empty()) {
        *name = if number == 1 { "value".to_owned() } else { format!("value{number}") };
    }
    Ok(names)
}

#[derive(Clone)]
pub enum Style {
    /// Each after this delimiter, quoted as in CSV where it must be.
    Fields(u8),
    /// As members of the line's object. Each name is written as `"name":`.
    Members(Vec<String>),
}

impl Style {
    pub const TABS: Self = Self::Fields(b'\t');

    /// The way that suits a stream's own lines.
    pub fn of(format: &Format, names: &[String]) -> Self {
        match (&format.source, format.splitter.delimiter) {
            (Source::Json(_), _) => Self::Members(
                names.iter().map(|name| format!("{}:", serde_json::json!(name))).collect(),
            ),
            (_, Delimiter::Byte(byte)) => Self::Fields(byte),
            (_, Delimiter::Spaces) => Self::Fields(b' '),
            (_, Delimiter::None) => Self::TABS,
        }
    }

    /// Parts a line, with its line end, into what goes before the values and what goes after.
    /// A broken JSON line has no place for them.
    #[inline]
    pub fn cut<'a>(&self, line: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
        let end = match (self, line) {
            (Self::Members(_), _) => line.trim_ascii_end().strip_suffix(b"}")?.len(),
            (_, [text @ .., b'\r', b'\n'] | [text @ .., b'\r' | b'\n'] | text) => text.len(),
        };
        Some(line.split_at(end))
    }

    /// Appends values to `out`, which ends with what goes before them.
    #[inline]
    pub fn append<'a>(&self, values: impl Iterator<Item = &'a str>, out: &mut Vec<u8>) {
        for (at, value) in values.enumerate() {
            match self {
                Self::Fields(delimiter) => {
                    out.push(*delimiter);
                    if value
                        .bytes()
                        .any(|byte| byte == *delimiter || matches!(byte, b'"' | b'\r' | b'\n'))
                    {
                        out.extend_from_slice(
                            format!("\"{}\"", value.replace('"', "\"\"")).as_bytes(),
                        );
                    } else {
                        out.extend_from_slice(value.as_bytes());
                    }
                }
                Self::Members(names) => {
                    out.extend((!out.trim_ascii_end().ends_with(b"{")).then_some(b','));
                    out.extend_from_slice(names.get(at).map_or(b"\"\":", |name| name.as_bytes()));
                    serde_json::to_writer(&mut *out, value).expect("a Vec takes every write");
                }
            }
        }
    }
}
