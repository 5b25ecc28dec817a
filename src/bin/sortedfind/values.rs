//! Formats the values stored with a key as delimited fields or JSON fields. Values are quoted where
//! necessary, so that parsing the output returns the original values.

use std::ops::Range;
use std::path::Path;

use anyhow::{Result, ensure};
use sortedfind::Index;
use sortedfind::engine::display::escape_controls;
use sortedfind::engine::text::Delimiter;
use sortedfind::engine::text::cell::trim_span;

use crate::output;

/// Returns the names of an index's value columns, or an error if it has none.
pub fn column_names(index: &Index, path: &Path) -> Result<Vec<String>> {
    let names = index.value_labels()?;
    ensure!(
        !names.is_empty(),
        "{}: the index has no values; to store values, use `sortedfind build --value COLUMN`",
        path.display()
    );
    Ok(names)
}

/// Returns whether a spreadsheet would evaluate this text as a formula instead of displaying it.
#[inline]
pub fn is_formula(value: &str) -> bool {
    let is_number = || value.parse::<f64>().is_ok_and(f64::is_finite);
    matches!(value.as_bytes(), [b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', _, ..]) && !is_number()
}

/// Returns true if a value certainly needs no quoting or escaping. This is the common case.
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
    // Whitespace and the characters that start a formula are neither digits nor greater than `@`,
    // so this test of the first byte excludes them all.
    let has_plain_ends =
        matches!(value.as_bytes(), [b'0'..=b'9' | b'A'.., ..]) && !value.ends_with(' ');
    has_plain_ends && value.bytes().all(|byte| IS_ORDINARY[usize::from(byte)] && byte != delimiter)
}

enum ValueStyle {
    /// Each value is preceded by this delimiter, and is quoted as in CSV if necessary.
    Delimited(Delimiter),
    /// The values are fields of a JSON object. Each string is a preformatted `"name":` label.
    Json(Vec<String>),
}

/// Appends values to lines of output.
pub struct ValueWriter {
    style: ValueStyle,
    columns: usize,
    is_for_terminal: bool,
    escapes_formulas: bool,
    /// The first value that was written unescaped although a spreadsheet would evaluate it.
    pub first_formula: Option<String>,
}

impl ValueWriter {
    /// Creates a writer of delimited fields. It uses tabs if the input has no delimiter.
    pub fn fields(delimiter: Delimiter, columns: usize, escapes_formulas: bool) -> Self {
        let delimiter = if delimiter == Delimiter::None { Delimiter::TAB } else { delimiter };
        Self::new(ValueStyle::Delimited(delimiter), columns, escapes_formulas)
    }

    /// Creates a writer of JSON fields with the given names.
    pub fn json_fields(names: &[String]) -> Self {
        let label_of = |name| output::escape_for_terminal(&format!("{}:", serde_json::json!(name)));
        let labels = names.iter().map(label_of);
        Self::new(ValueStyle::Json(labels.collect()), names.len(), false)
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

    /// Appends values from an index to `out`, which must already end with the text that precedes
    /// them.
    #[inline(always)] // The call overhead would be about 5% of a join's time.
    pub fn append_stored<'a>(
        &mut self,
        first_column: usize,
        values: impl Iterator<Item = &'a str>,
        out: &mut Vec<u8>,
    ) {
        for (column, value) in (first_column..).zip(values) {
            if let ValueStyle::Delimited(Delimiter::Byte(delimiter)) = self.style
                && is_plain(value, delimiter)
            {
                out.push(delimiter);
                out.extend_from_slice(value.as_bytes());
            } else {
                self.append_escaped(column, value, out);
            }
        }
    }

    /// Appends one value with any quoting and escaping that it needs. This is the slow path.
    #[inline(never)]
    fn append_escaped(&mut self, column: usize, value: &str, out: &mut Vec<u8>) {
        self.write_prefix(column, out);
        let start = out.len();
        let is_last = column + 1 == self.columns;
        if matches!(self.style, ValueStyle::Json(_)) || !is_formula(value) {
            // A parser would trim the surrounding whitespace from an unquoted field.
            let has_outer_whitespace =
                trim_span(value.as_bytes(), 0..value.len()).len() < value.len();
            self.write(value, has_outer_whitespace, is_last, out);
        } else {
            self.write_formula(value, is_last, out);
        }
        if self.is_for_terminal {
            escape_controls(out, start);
        }
    }

    /// Appends the user's default text once for each of `columns`.
    pub fn append_default(&self, columns: Range<usize>, text: &str, out: &mut Vec<u8>) {
        for column in columns {
            self.write_prefix(column, out);
            self.write(text, false, column + 1 == self.columns, out);
        }
    }

    /// Writes the delimiter or JSON label that precedes a value.
    #[inline]
    fn write_prefix(&self, column: usize, out: &mut Vec<u8>) {
        match &self.style {
            ValueStyle::Delimited(Delimiter::Byte(byte)) => out.push(*byte),
            ValueStyle::Delimited(_) => out.push(b' '),
            ValueStyle::Json(labels) => {
                if !out.trim_ascii_end().ends_with(b"{") {
                    out.push(b',');
                }
                // Only a crafted index has more values than names.
                out.extend_from_slice(labels.get(column).map_or(b"\"\":", String::as_bytes));
            }
        }
    }

    #[cold]
    fn write_formula(&mut self, value: &str, is_last: bool, out: &mut Vec<u8>) {
        let has_outer_whitespace = value.trim().len() < value.len();
        if self.escapes_formulas {
            self.write(&format!("'{value}"), has_outer_whitespace, is_last, out);
        } else {
            self.first_formula.get_or_insert_with(|| value.to_owned());
            self.write(value, has_outer_whitespace, is_last, out);
        }
    }

    #[inline]
    fn write(&self, value: &str, must_quote: bool, is_last: bool, out: &mut Vec<u8>) {
        let has_any = |delimiters: [u8; 2]| {
            value
                .bytes()
                .any(|byte| delimiters.contains(&byte) || matches!(byte, b'"' | b'\r' | b'\n'))
        };
        let would_shift_columns = match self.style {
            ValueStyle::Json(_) => {
                return serde_json::to_writer(out, value).expect("a Vec takes every write");
            }
            ValueStyle::Delimited(Delimiter::Byte(byte)) => has_any([byte, byte]),
            // When runs of spaces delimit the fields, an unquoted empty value would disappear, and
            // the next value would take its column.
            ValueStyle::Delimited(_) => has_any(*b" \t") || value.is_empty() && !is_last,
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
