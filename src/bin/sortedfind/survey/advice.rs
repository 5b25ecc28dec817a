//! Records that have no key: what is wrong with one, and what would take it.

use std::ops::Range;

use super::columns::all_delimiters;
use super::record::Delimiter;
use super::rows::{Format, Rows};
use super::table::show_columns;
use crate::error::quoted;
use crate::key::parse::integer_digits;
use crate::key::{KeyType, Schema};

/// A record with no key.
#[derive(Clone, Debug)]
pub struct Bad {
    pub span: Range<u32>,
    /// The keys that come before it in the chunk.
    pub after: usize,
    pub(super) fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    NotAKey,
    Unclosed,
    TooFewFields,
    TooManyFields,
    /// A valid key, of which the guessed type would lose something.
    NeedsType,
}

impl Format {
    /// Whether a record is good and the guessed type is at fault, so that it must not be skipped.
    pub fn blames_type(&self, text: &[u8], bad: &Bad) -> bool {
        let other = match self.schema.key_type {
            KeyType::I64 => Self { schema: KeyType::U64.into(), ..*self }.has_key(bad.record(text)),
            _ => false,
        };
        self.guessed && (bad.fault == Fault::NeedsType || bad.fault == Fault::NotAKey && other)
    }

    /// What is wrong with a record, and any way out that is particular to it.
    pub fn describe(&self, text: &[u8], bad: &Bad) -> String {
        let (line, delimiter) = (bad.record(text), self.delimiter);
        let (shown, columns) = (quoted(line), show_columns(delimiter, line));
        let cell = self.cell(line).unwrap_or(line);
        match bad.fault {
            _ if line.starts_with(b"(") && (line.ends_with(b" rows)") || line == b"(1 row)") => {
                format!("{shown} is a table's footer; export the rows alone, as `psql --csv` does")
            }
            Fault::Unclosed => format!("{shown} has a quote that is never closed"),
            Fault::TooFewFields => format!(
                "{shown} has no field {}; parted by {delimiter}, its columns are {columns}",
                self.column + 1
            ),
            Fault::TooManyFields => format!(
                "{shown} has more fields than the header, so its columns may have shifted; \
                 quote any field that holds a delimiter, or give --field a number"
            ),
            Fault::NeedsType => format!("{} has more digits than an f64 keeps", quoted(cell)),
            Fault::NotAKey => format!("{}{}", self.schema.refusal(cell), self.hint(cell)),
        }
    }

    fn hint(&self, cell: &[u8]) -> String {
        if str::from_utf8(cell).is_err() || cell.contains(&0) {
            return "; if the text is not UTF-8, name its encoding with --encoding".to_owned();
        }
        let is_one_value = Schema::is_rounded(cell) || Schema::from(KeyType::Ipv6).accepts(cell);
        if self.delimiter != Delimiter::None || is_one_value {
            return String::new();
        }
        let has_key =
            |delimiter: &Delimiter| delimiter.fields(cell).any(|field| self.schema.accepts(field));
        let is_text = self.schema.key_type == KeyType::Text;
        match all_delimiters().find(has_key).filter(|_| !is_text) {
            Some(delimiter) => {
                format!(
                    "; if these are columns ({}), choose one with --field",
                    show_columns(delimiter, cell)
                )
            }
            None => String::new(),
        }
    }

    /// The type that would take a record's key where this one does not, if one should be offered.
    pub fn better_type(&self, text: &[u8], bad: &Bad) -> Option<KeyType> {
        let cell = self.cell(bad.record(text))?;
        let offers: &[KeyType] = match self.schema.key_type {
            _ if bad.fault == Fault::NeedsType => &[KeyType::F64],
            _ if bad.fault != Fault::NotAKey
                || Schema::is_cidr(cell)
                || Schema::is_rounded(cell) =>
            {
                &[]
            }
            KeyType::I64 if integer_digits(cell).is_some() => &[KeyType::Text],
            KeyType::U64 if integer_digits(cell).is_some() => &[KeyType::I64, KeyType::Text],
            KeyType::U64 | KeyType::I64 if cell.len() >= 8 => {
                &[KeyType::Hex, KeyType::F64, KeyType::Text]
            }
            KeyType::U64 | KeyType::I64 => &[KeyType::F64, KeyType::Text],
            KeyType::Ipv4 => &[KeyType::Ipv6, KeyType::Text],
            _ => &[KeyType::Text],
        };
        offers.iter().copied().find(|&offer| Schema::from(offer).accepts(cell))
    }
}

impl Bad {
    /// Its text, without the line end.
    pub(super) fn record<'a>(&self, text: &'a [u8]) -> &'a [u8] {
        Rows::line(text, &self.span)
    }
}
