//! The field delimiter of a table, and how it is written in arguments and messages.

use std::fmt;
use std::str::FromStr;

/// The separator between the fields of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    /// There is no delimiter, so each line is a single field.
    None,
    Byte(u8),
    /// Any run of spaces and tabs. With this delimiter, a quoted field cannot span lines.
    Spaces,
}

impl Delimiter {
    pub const TAB: Self = Self::Byte(b'\t');
    pub const COLON: Self = Self::Byte(b':');

    /// Delimiters that rarely occur inside a value, from the most reliable to the least.
    pub const STRONG: [Self; 4] = [Self::TAB, Self::Byte(b';'), Self::Byte(b'|'), Self::Byte(b',')];
    /// Delimiters that often occur inside a value.
    pub const WEAK: [Self; 2] = [Self::Spaces, Self::COLON];

    /// Returns the delimiters that can be detected automatically, from the most reliable to the
    /// least.
    pub fn detectable() -> impl Iterator<Item = Self> {
        Self::STRONG.into_iter().chain(Self::WEAK)
    }

    pub fn is_strong(self) -> bool {
        Self::STRONG.contains(&self)
    }

    pub fn is_weak(self) -> bool {
        Self::WEAK.contains(&self)
    }

    /// Returns true for a comma or a semicolon. Only files with these delimiters are expected to
    /// follow the CSV quoting rules strictly.
    pub fn is_csv(self) -> bool {
        matches!(self, Self::Byte(b',' | b';'))
    }

    /// Returns the `--delimiter` argument that selects this delimiter. For `None` it returns `tab`,
    /// which leaves such lines unsplit because they contain no tabs.
    pub fn to_argument(self) -> String {
        match self {
            Self::None | Self::TAB => "tab".to_owned(),
            Self::Spaces => "space".to_owned(),
            Self::Byte(byte) => char::from(byte).to_string(),
        }
    }
}

impl FromStr for Delimiter {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.as_bytes() {
            b" " | b"space" => Ok(Self::Spaces),
            b"\\t" | b"tab" => Ok(Self::TAB),
            &[byte] if !b"\"\r\n".contains(&byte) => Ok(Self::Byte(byte)),
            _ => Err("expected one ASCII character other than a quote, or `tab` or `space`"),
        }
    }
}

impl fmt::Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::None => f.write_str("nothing"),
            Self::Spaces => f.write_str("spaces"),
            Self::TAB => f.write_str("tabs"),
            Self::Byte(byte) => write!(f, "`{}`", byte.escape_ascii()),
        }
    }
}
