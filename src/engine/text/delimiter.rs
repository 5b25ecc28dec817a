//! What stands between fields.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    /// Nothing: each line is one field.
    None,
    Byte(u8),
    /// Runs of spaces and tabs. Quotes hold within a line only.
    Spaces,
}

impl Delimiter {
    pub const TAB: Self = Self::Byte(b'\t');
    pub const COLON: Self = Self::Byte(b':');

    /// Those that seldom stand inside a value, from the surest down.
    pub const STRONG: [Self; 4] = [Self::TAB, Self::Byte(b';'), Self::Byte(b'|'), Self::Byte(b',')];
    /// Those that often do.
    pub const WEAK: [Self; 2] = [Self::Spaces, Self::COLON];

    /// Those that are found without being named, from the surest down.
    pub fn detectable() -> impl Iterator<Item = Self> {
        Self::STRONG.into_iter().chain(Self::WEAK)
    }

    pub fn is_strong(self) -> bool {
        Self::STRONG.contains(&self)
    }

    pub fn is_weak(self) -> bool {
        Self::WEAK.contains(&self)
    }

    /// Only comma and semicolon files are bound to quote by the rules.
    pub fn is_csv(self) -> bool {
        matches!(self, Self::Byte(b',' | b';'))
    }

    /// As `--delimiter` takes it. Lines with no delimiter have no tab either.
    pub fn argument(self) -> String {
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
