//! Records that have no key: what is wrong with one, and what would take it.

use sortedfind::{Error, KeyType, Schema};

use super::detect::{is_cidr, is_grouped, is_rounded};
use super::table::{all_delimiters, show_columns};
use crate::input::cell::whole_digits;
use crate::input::{Bad, Delimiter, Fault, Format};
use crate::output::quoted;

/// Why a cell is not a key.
pub fn refusal(schema: Schema, cell: &[u8]) -> String {
    let (key_type, bare) = (schema.key_type(), schema.trim(cell));
    let reason = match (key_type, schema.parse(cell)) {
        _ if key_type != KeyType::Text && is_cidr(&bare) => {
            "it is a CIDR block, and dropping the suffix would lose addresses; list them one by one".into()
        }
        (KeyType::U64 | KeyType::I64, _) if is_rounded(&bare) => {
            "it looks like spreadsheet rounding, which loses digits; export the column again as text".into()
        }
        (KeyType::U64 | KeyType::I64 | KeyType::F64, _) if is_grouped(&bare) => {
            "a number must have no decimal comma or thousands separator".into()
        }
        (_, Err(Error::InvalidKey { reason, .. })) => reason,
        _ => String::new(),
    };
    format!("{} is not a valid {key_type} key: {reason}", quoted(cell))
}

/// Whether a record is good and the guessed type is at fault, so that it must not be skipped.
pub fn blames_type(format: &Format, text: &[u8], bad: &Bad) -> bool {
    let other = match format.schema.key_type() {
        KeyType::I64 => Format { schema: KeyType::U64.into(), ..*format }.has_key(bad.record(text)),
        _ => false,
    };
    format.guessed && (bad.fault == Fault::NeedsType || bad.fault == Fault::NotAKey && other)
}

/// What is wrong with a record, and any way out that is particular to it.
pub fn describe(format: &Format, text: &[u8], bad: &Bad) -> String {
    let (line, delimiter) = (bad.record(text), format.delimiter);
    let (shown, columns) = (quoted(line), show_columns(delimiter, line));
    let cell = format.cell(line).unwrap_or(line);
    match bad.fault {
        _ if line.starts_with(b"(") && (line.ends_with(b" rows)") || line == b"(1 row)") => {
            format!("{shown} is a table's footer; export the rows alone, as `psql --csv` does")
        }
        Fault::Unclosed => format!("{shown} has a quote that is never closed"),
        Fault::TooFewFields => format!(
            "{shown} has no field {}; parted by {delimiter}, its columns are {columns}",
            format.column + 1
        ),
        Fault::TooManyFields => format!(
            "{shown} has more fields than the header, so its columns may have shifted; \
                 quote any field that holds a delimiter, or give --field a number"
        ),
        Fault::NeedsType => format!("{} has more digits than an f64 keeps", quoted(cell)),
        Fault::NotAKey => format!("{}{}", refusal(format.schema, cell), hint(format, cell)),
    }
}

fn hint(format: &Format, cell: &[u8]) -> String {
    if str::from_utf8(cell).is_err() || cell.contains(&0) {
        return "; if the text is not UTF-8, name its encoding with --encoding".to_owned();
    }
    let is_one_value = is_rounded(cell) || Schema::from(KeyType::Ipv6).accepts(cell);
    if format.delimiter != Delimiter::None || is_one_value {
        return String::new();
    }
    let has_key =
        |delimiter: &Delimiter| delimiter.fields(cell).any(|field| format.schema.accepts(field));
    let is_text = format.schema.key_type() == KeyType::Text;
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
pub fn better_type(format: &Format, text: &[u8], bad: &Bad) -> Option<KeyType> {
    let cell = format.cell(bad.record(text))?;
    let offers: &[KeyType] = match format.schema.key_type() {
        _ if bad.fault == Fault::NeedsType => &[KeyType::F64],
        _ if bad.fault != Fault::NotAKey || is_cidr(cell) || is_rounded(cell) => &[],
        KeyType::I64 if whole_digits(cell).is_some() => &[KeyType::Text],
        KeyType::U64 if whole_digits(cell).is_some() => &[KeyType::I64, KeyType::Text],
        KeyType::U64 | KeyType::I64 if cell.len() >= 8 => {
            &[KeyType::Hex, KeyType::F64, KeyType::Text]
        }
        KeyType::U64 | KeyType::I64 => &[KeyType::F64, KeyType::Text],
        KeyType::Ipv4 => &[KeyType::Ipv6, KeyType::Text],
        _ => &[KeyType::Text],
    };
    offers.iter().copied().find(|&offer| Schema::from(offer).accepts(cell))
}
