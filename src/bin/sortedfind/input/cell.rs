//! Small questions about the text of one cell or line.

use std::borrow::Cow;

use sortedfind::{KeyType, Schema};

/// A cell without the spaces and quotes that a key of this type sheds.
pub fn bare(cell: &[u8], key_type: KeyType) -> Cow<'_, [u8]> {
    Schema::from(key_type).trim(cell)
}

/// What follows any blanks. No-break and zero-width spaces count, as do byte-order marks.
pub fn after_blanks(mut text: &[u8]) -> &[u8] {
    while let [0xc2, 0xa0, rest @ ..]
    | [0xe2, 0x80, 0x8b, rest @ ..]
    | [0xef, 0xbb, 0xbf, rest @ ..] = text.trim_ascii_start()
    {
        text = rest;
    }
    text.trim_ascii_start()
}

/// Whether a cell has anything in it. Some DOS programs end a file with Ctrl-Z.
pub fn is_filled(cell: &[u8]) -> bool {
    match after_blanks(cell) {
        [b'"', b'"', rest @ ..] | [0x1a, rest @ ..] => !after_blanks(rest).is_empty(),
        rest => !rest.is_empty(),
    }
}

/// Whether a text begins with what a spreadsheet writes for a formula that failed.
pub fn has_error_value(text: &[u8]) -> bool {
    const ERRORS: [&str; 16] = [
        "N/A",
        "REF!",
        "VALUE!",
        "DIV/0!",
        "NAME?",
        "NUM!",
        "NULL!",
        "SPILL!",
        "CALC!",
        "FIELD!",
        "BLOCKED!",
        "CONNECT!",
        "BUSY!",
        "UNKNOWN!",
        "ERROR!",
        "GETTING_DATA",
    ];
    let Some(text) = after_blanks(text).strip_prefix(b"#") else { return false };
    let mut rests = ERRORS.iter().filter_map(|error| text.strip_prefix(error.as_bytes()));
    rests.any(|rest| !rest.first().is_some_and(u8::is_ascii_alphanumeric))
}

/// Whether a record begins with `#`, and not as a spreadsheet's error value does.
pub fn is_comment(record: &[u8]) -> bool {
    after_blanks(record).starts_with(b"#") && !has_error_value(record)
}

/// Whether a line is a rule, as drawn under a title or a table's header.
pub fn is_rule(line: &[u8]) -> bool {
    line.len() > 1
        && line.iter().all(|byte| b"-=+|:_* \t".contains(byte))
        && line.iter().any(|byte| b"-=_*".contains(byte))
}

/// Whether a line is the count of rows with which a database client ends a table.
pub fn is_footer(line: &[u8]) -> bool {
    let (line, is_bracketed) = match line.trim_ascii() {
        [b'(', inner @ .., b')'] => (inner, true),
        line => (line, false),
    };
    let digits = line.iter().take_while(|byte| byte.is_ascii_digit()).count();
    match line[digits..].strip_prefix(b" rows").or(line[digits..].strip_prefix(b" row")) {
        Some(b"" | b" affected") => digits > 0 && is_bracketed,
        Some(rest) => digits > 0 && (rest.starts_with(b" in set") || rest == b" selected."),
        None => false,
    }
}

/// Whether a comment could as well be a hashtag or a colour: a word follows its `#` directly.
pub fn is_tag(comment: &[u8]) -> bool {
    after_blanks(comment).get(1).is_some_and(|byte| !b" \t#".contains(byte))
}

/// The digits of a whole number of any size, without its sign or `.0`.
pub fn whole_digits(cell: &[u8]) -> Option<&[u8]> {
    let unsigned = cell.strip_prefix(b"-").or(cell.strip_prefix(b"+")).unwrap_or(cell);
    let mut parts = unsigned.splitn(2, |&byte| byte == b'.');
    let is_all = |part: &[u8], most: u8| {
        !part.is_empty() && part.iter().all(|byte| (b'0'..=most).contains(byte))
    };
    parts.next().filter(|digits| is_all(digits, b'9') && parts.all(|zeros| is_all(zeros, b'0')))
}

/// The double that a cell is a key for, or NaN if it spells that.
pub fn double(cell: &[u8]) -> Option<f64> {
    let value: f64 = str::from_utf8(cell).ok()?.parse().ok()?;
    (value.is_finite() || value.is_nan() || Schema::from(KeyType::F64).accepts(cell))
        .then_some(value)
}

/// Whether a line that is not meant as a key of this type can be told from one that is.
pub fn is_typed(key_type: KeyType) -> bool {
    !matches!(key_type, KeyType::Text | KeyType::Bytes)
}
