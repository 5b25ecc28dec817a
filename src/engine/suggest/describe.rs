//! Writes the messages that explain why a record or a key is invalid.

use crate::engine::display::quoted;
use crate::engine::rows::{Dialect, Entry, KeyLocation, Matcher, RowError, for_each_match};
use crate::engine::sniff::{format_columns, format_paths};
use crate::engine::text::cell::{has_number_commas, is_footer, is_rounded_integer};
use crate::engine::text::is_binary_data;
use crate::engine::{json, rows};
use crate::{Batch, Error, KeyType, Schema};

/// Returns a message that explains why `text` is not a valid key.
pub fn describe_invalid_key(schema: Schema, text: &[u8]) -> String {
    let key_type = schema.key_type();
    let trimmed = schema.trim(text);
    // For a malformed CIDR block or range, report what is wrong with it, rather than only that
    // ranges are not allowed.
    let is_address = key_type.is_address();
    let parse_schema = if is_address && !schema.with_ranges().accepts(text) {
        schema.with_ranges()
    } else {
        schema
    };
    let reason = match parse_schema.parse(text) {
        _ if key_type.is_integer() && is_rounded_integer(&trimmed) => {
            "it looks like spreadsheet rounding, which loses digits; export the column again as \
             text"
                .into()
        }
        _ if key_type.is_numeric() && has_number_commas(&trimmed) => {
            "a number must not contain a decimal comma or a thousands separator".into()
        }
        Err(Error::InvalidKey { reason, .. }) => reason,
        _ => String::new(),
    };
    format!("{} is not a valid {key_type} key: {reason}", quoted(text))
}

/// Returns the first invalid key in a record. If there is none, returns its first key, or failing
/// that the whole record.
pub fn find_invalid_key(dialect: &Dialect, record: &[u8]) -> Vec<u8> {
    let mut texts: Vec<Vec<u8>> = Vec::new();
    for cell in rows::invalid_entry(dialect, record).unwrap_or_default().keys {
        let text = cell.text(record);
        match &dialect.matcher {
            Matcher::Extract(pattern) => {
                for_each_match(pattern, &text, |span| texts.push(text[span].to_vec()))
            }
            _ => texts.push(text.into_owned()),
        }
    }
    let invalid = texts.iter().find(|text| !dialect.schema.accepts(text));
    invalid.or(texts.first()).map_or(record.to_vec(), Vec::clone)
}

/// Returns whether a record is rejected only because the detected type is too narrow for it. Such a
/// record is valid data, so it must not be skipped.
pub fn is_type_too_narrow(dialect: &Dialect, record: &[u8], error: RowError) -> bool {
    if !dialect.is_type_detected() {
        return false;
    }
    let mut unsigned = Schema::from(KeyType::U64);
    if dialect.schema.has_ranges() {
        unsigned = unsigned.with_ranges();
    }
    let is_above_i64 = dialect.key_type() == KeyType::I64
        && rows::row_error(&dialect.with_schema(unsigned), record).is_none();
    error == RowError::NeedsWiderType || is_above_i64
}

/// Returns a message that explains why `record` is a bad row.
pub fn describe(dialect: &Dialect, record: &[u8], error: RowError) -> String {
    let quoted_record = quoted(record);
    let key = find_invalid_key(dialect, record);
    let entry = rows::invalid_entry(dialect, record).unwrap_or_default();
    match error {
        _ if is_footer(record) && !dialect.is_free_text() => {
            format!(
                "{quoted_record} is a table footer; to skip it, pass --header or select a column \
                 by name"
            )
        }
        RowError::InvalidKey if needs_encoding(dialect, &key) => format!(
            "{}; if the text is not UTF-8, specify its encoding with --encoding",
            describe_invalid_key(dialect.schema, &key)
        ),
        RowError::InvalidKey => describe_invalid_key(dialect.schema, &key),
        RowError::NoMatch => describe_no_match(dialect, record),
        RowError::OtherType => format!("{quoted_record} has only keys of other types"),
        RowError::NeedsWiderType => {
            format!("{} has more digits than an f64 can store", quoted(&key))
        }
        RowError::SpreadsheetError => format!("{} is a spreadsheet error value", quoted(&key)),
        RowError::UnclosedQuote => format!("{quoted_record} has a quote that is never closed"),
        RowError::JoinedLines => format!(
            "{quoted_record} seems to be several lines that end in CR; convert the line endings to LF"
        ),
        RowError::MissingColumn(column) => format!(
            "{quoted_record} has no field {} (delimited by {}, its columns are {})",
            column + 1,
            dialect.splitter.delimiter,
            format_columns(dialect.splitter, record)
        ),
        RowError::TooManyFields => describe_too_many_fields(record),
        RowError::EmptyKeyPart => {
            format!("{quoted_record} has a key whose first or last field is empty")
        }
        RowError::InvalidRange => describe_bad_range(dialect, record, &key, &entry),
        RowError::InvalidValue => {
            let values = entry.values.iter().map(|cell| cell.text(record));
            match Batch::new(dialect.schema).attach(values) {
                Ok(()) => quoted_record,
                Err(error) => error.to_string(),
            }
        }
        RowError::MissingJsonField | RowError::NotScalar => describe_missing_field(dialect, record),
        RowError::UnrelatedJsonField => format!(
            "in {quoted_record}, a --value or --end field is outside the array that contains the \
             keys, or is in a separate array"
        ),
        RowError::InvalidJson => format!("{quoted_record} is not valid JSON"),
        RowError::JsonTooDeep => format!(
            "{quoted_record} has JSON arrays that are nested more than {} deep",
            json::MAX_ARRAY_DEPTH
        ),
        RowError::ColumnsChanged => format!(
            "{quoted_record} is a second header with the columns in different positions; read each \
             part of the log separately"
        ),
    }
}

/// Like [`describe`], for a record that has no valid key for any of several indexes. `error` is the
/// error for the first index.
pub fn describe_for_all<'a>(
    mut dialects: impl Iterator<Item = &'a Dialect>,
    record: &[u8],
    error: RowError,
) -> String {
    let first = dialects.next().expect("there is at least one index");
    let mut reason = describe(first, record, error);
    let is_about_type = matches!(error, RowError::InvalidKey | RowError::NoMatch);
    if is_about_type && dialects.any(|other| other.key_type() != first.key_type()) {
        reason += "; it has no valid key for any other index either";
    }
    reason
}

/// Returns the message for a record that has more fields than the header.
pub fn describe_too_many_fields(record: &[u8]) -> String {
    format!(
        "{} has more fields than the header, so its columns may have shifted; quote any field that \
         contains the delimiter",
        quoted(record)
    )
}

fn needs_encoding(dialect: &Dialect, key: &[u8]) -> bool {
    let is_misread = str::from_utf8(key).is_err() || key.contains(&0);
    let has_hole = key.windows(2).any(|pair| pair == [0, 0]);
    !dialect.key_type().is_exact() && is_misread && !has_hole && !is_binary_data(key)
}

fn describe_no_match(dialect: &Dialect, record: &[u8]) -> String {
    let searched = quoted(dialect.key_cell(record).unwrap_or(record).trim_ascii());
    match dialect.matcher {
        Matcher::Extract(_) => format!("--extract matches nothing in {searched}"),
        _ => format!("no {} key was found in {searched}", dialect.key_type()),
    }
}

fn describe_bad_range(dialect: &Dialect, record: &[u8], first: &[u8], entry: &Entry) -> String {
    let schema = dialect.schema;
    let mut last = entry.end.as_ref().map(|cell| cell.text(record)).unwrap_or_default();
    if dialect.end_is_size {
        match rows::sized_range::last_key(schema.key_type(), first, &last) {
            Ok(last_key) => last = last_key.into_bytes().into(),
            Err(reason) => {
                let size = quoted(&last);
                return format!(
                    "{} with size {size} is not a valid range: {reason}",
                    quoted(first)
                );
            }
        }
    }
    let mut batch = Batch::new(schema);
    if let Some(end) = [first, &last].into_iter().find(|end| !batch.parse_range(end, end)) {
        if schema.accepts(end) {
            return format!("{} is itself a range, so it cannot start or end one", quoted(end));
        }
        return describe_invalid_key(schema, end);
    }
    if batch.parse_range(&last, first) {
        format!("the range ends at {}, before its start {}", quoted(&last), quoted(first))
    } else {
        format!("{} and {} are not in the same address family", quoted(first), quoted(&last))
    }
}

fn describe_missing_field(dialect: &Dialect, record: &[u8]) -> String {
    let mut reason = format!("{} has no string or number", quoted(record));
    if let KeyLocation::Json(paths) = &dialect.location {
        let targets: Vec<String> = paths
            .key
            .iter()
            .chain(&paths.end)
            .map(|path| quoted(path.to_string().as_bytes()))
            .collect();
        reason += &format!(" at {}", targets.join(" or "));
    }
    let json_fields = json::paths([record].into_iter());
    if !json_fields.is_empty() {
        reason += &format!(" ({})", format_paths(&json_fields));
    }
    reason
}

/// Whether `--skip-invalid` may leave this bad row out of a list.
pub fn can_skip(dialect: &Dialect, record: &[u8], error: RowError) -> bool {
    !error.is_fatal() && !is_type_too_narrow(dialect, record, error)
}
