//! Writing a key's stored values, so that they read back as they went in.

use std::ops::Range;
use std::path::Path;

use anyhow::{Result, ensure};
use sortedfind::Index;
use sortedfind::engine::display::escape_controls;
use sortedfind::engine::text::Delimiter;
use sortedfind::engine::text::cell::trim_span;

use crate::output::{self};

/// The names of a file's columns of values, which it must have.
pub fn names(index: &Index, path: &Path) -> Result<Vec<String>> {
    let names = index.value_labels()?;
    ensure!(
        !names.is_empty(),
        "{}: holds no values; store some with `sortedfind build --value COLUMN`",
        path.display()
    );
    Ok(names)
}

/// Whether a spreadsheet would run a cell with this text, and not show it.
#[inline]
pub fn is_formula(value: &str) -> bool {
    let is_number = || value.parse::<f64>().is_ok_and(f64::is_finite);
    matches!(value.as_bytes(), [b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', _, ..]) && !is_number()
}

/// Whether a value is of the usual kind, which no rule below would change.
#[inline]
fn is_plain(value: &str, delimiter: u8) -> bool {
    static IS_ORDINARY: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = b' ';
        while byte <= b'~' {
            table[byte as usize] = byte != b'"';
            byte += 1;
        }
        table
    };
    // No blank, and no sign that begins a formula, is a digit or comes after `@`.
    let has_plain_ends =
        matches!(value.as_bytes(), [b'0'..=b'9' | b'A'.., ..]) && !value.ends_with(' ');
    has_plain_ends && value.bytes().all(|byte| IS_ORDINARY[usize::from(byte)] && byte != delimiter)
}

enum ValueStyle {
    /// Each value follows this delimiter, and is quoted as in CSV where it must be.
    Fields(Delimiter),
    /// They are members of an object. Each name is written as `"name":`.
    Members(Vec<String>),
}

pub struct ValueWriter {
    style: ValueStyle,
    columns: usize,
    is_for_terminal: bool,
    escapes_formulas: bool,
    /// The first value that was written as a formula.
    pub first_formula: Option<String>,
}

impl ValueWriter {
    /// For the fields of a table. Lines that have no delimiter get tabs.
    pub fn fields(delimiter: Delimiter, columns: usize, escapes_formulas: bool) -> Self {
        let delimiter = if delimiter == Delimiter::None { Delimiter::TAB } else { delimiter };
        Self::new(ValueStyle::Fields(delimiter), columns, escapes_formulas)
    }

    pub fn json_fields(names: &[String]) -> Self {
        let labels = names.iter().map(|name| format!("{}:", serde_json::json!(name)));
        Self::new(ValueStyle::Members(labels.collect()), names.len(), false)
    }

    fn new(style: ValueStyle, columns: usize, escapes_formulas: bool) -> Self {
        Self {
            style,
            columns,
            is_for_terminal: output::is_terminal(),
            escapes_formulas,
            first_formula: None,
        }
    }

    /// Appends values from a file to `out`, which ends with what goes before them.
    #[inline(always)] // As a call it is a twentieth of a join.
    pub fn append_stored<'a>(
        &mut self,
        first_column: usize,
        values: impl Iterator<Item = &'a str>,
        out: &mut Vec<u8>,
    ) {
        for (column, value) in (first_column..).zip(values) {
            if let ValueStyle::Fields(Delimiter::Byte(delimiter)) = self.style
                && is_plain(value, delimiter)
            {
                out.push(delimiter);
                out.extend_from_slice(value.as_bytes());
            } else {
                self.append_with_care(column, value, out);
            }
        }
    }

    #[inline(never)]
    fn append_with_care(&mut self, column: usize, value: &str, out: &mut Vec<u8>) {
        let start = self.begin(column, out);
        let is_last = column + 1 == self.columns;
        if matches!(self.style, ValueStyle::Members(_)) || !is_formula(value) {
            // A reader would trim the blanks off a cell that is not quoted.
            let has_outer_blanks = trim_span(value.as_bytes(), 0..value.len()).len() < value.len();
            self.write(value, has_outer_blanks, is_last, out);
        } else {
            self.write_formula(value, is_last, out);
        }
        if self.is_for_terminal {
            escape_controls(out, start);
        }
    }

    /// Appends the user's own text, once for each of some columns.
    pub fn append_default(&self, columns: Range<usize>, text: &str, out: &mut Vec<u8>) {
        for column in columns {
            self.begin(column, out);
            self.write(text, false, column + 1 == self.columns, out);
        }
    }

    /// Writes what goes before a value, and returns where the value will begin.
    #[inline]
    fn begin(&self, column: usize, out: &mut Vec<u8>) -> usize {
        match &self.style {
            ValueStyle::Fields(Delimiter::Byte(byte)) => out.push(*byte),
            ValueStyle::Fields(_) => out.push(b' '),
            ValueStyle::Members(labels) => {
                if !out.trim_ascii_end().ends_with(b"{") {
                    out.push(b',');
                }
                let start = out.len();
                // Only a forged file has more values than names.
                out.extend_from_slice(labels.get(column).map_or(b"\"\":", String::as_bytes));
                return start;
            }
        }
        out.len()
    }

    #[cold]
    fn write_formula(&mut self, value: &str, is_last: bool, out: &mut Vec<u8>) {
        let has_outer_blanks = value.trim().len() < value.len();
        if self.escapes_formulas {
            self.write(&format!("'{value}"), has_outer_blanks, is_last, out);
        } else {
            self.first_formula.get_or_insert_with(|| value.to_owned());
            self.write(value, has_outer_blanks, is_last, out);
        }
    }

    #[inline]
    fn write(&self, value: &str, must_quote: bool, is_last: bool, out: &mut Vec<u8>) {
        let has_any = |marks: [u8; 2]| {
            value.bytes().any(|byte| marks.contains(&byte) || matches!(byte, b'"' | b'\r' | b'\n'))
        };
        let would_shift_columns = match self.style {
            ValueStyle::Members(_) => {
                return serde_json::to_writer(out, value).expect("a Vec takes every write");
            }
            ValueStyle::Fields(Delimiter::Byte(byte)) => has_any([byte, byte]),
            // Between runs of spaces an empty value is no field, and the next would take its place.
            ValueStyle::Fields(_) => has_any(*b" \t") || value.is_empty() && !is_last,
        };
        if must_quote || would_shift_columns {
            out.push(b'"');
            out.extend_from_slice(value.replace('"', "\"\"").as_bytes());
            out.push(b'"');
        } else {
            out.extend_from_slice(value.as_bytes());
        }
    }
}
