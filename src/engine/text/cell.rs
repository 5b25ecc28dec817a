//! Helpers that trim and classify the text of a single cell (a field of a record) or line.

use std::borrow::Cow;
use std::ops::Range;

use crate::key::number::{self, parse_float};
use crate::{KeyType, Schema};

/// The no-break space, the zero-width space and the byte order mark, which are treated as
/// whitespace.
const INVISIBLE: [&str; 3] = ["\u{a0}", "\u{200b}", "\u{feff}"];

/// The error values that a spreadsheet shows for a failed formula, without their leading `#`.
const SPREADSHEET_ERRORS: [&str; 16] = [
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

/// Removes the surrounding spaces and quotes that are not part of a key of this type.
pub fn trim_key(cell: &[u8], key_type: KeyType) -> Cow<'_, [u8]> {
    Schema::from(key_type).trim(cell)
}

/// Removes leading ASCII whitespace and invisible characters.
#[inline]
pub fn trim_start(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_start();
        if text.first().is_none_or(u8::is_ascii) {
            return text;
        }
        match INVISIBLE.iter().find_map(|invisible| text.strip_prefix(invisible.as_bytes())) {
            Some(rest) => text = rest,
            None => return text,
        }
    }
}

/// Removes trailing ASCII whitespace and invisible characters.
#[inline]
fn trim_end(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_end();
        if text.last().is_none_or(u8::is_ascii) {
            return text;
        }
        match INVISIBLE.iter().find_map(|invisible| text.strip_suffix(invisible.as_bytes())) {
            Some(rest) => text = rest,
            None => return text,
        }
    }
}

/// Narrows a span of `text` to exclude its leading and trailing whitespace.
#[inline]
pub fn trim_span(text: &[u8], span: Range<usize>) -> Range<usize> {
    let rest = trim_start(&text[span.clone()]);
    let start = span.end - rest.len();
    start..start + trim_end(rest).len()
}

/// Returns true if a cell is not blank. An empty quoted string counts as blank, and so does Ctrl-Z,
/// which some DOS programs write at the end of a file.
pub fn has_content(cell: &[u8]) -> bool {
    match trim_start(cell) {
        [b'"', b'"', rest @ ..] | [0x1a, rest @ ..] => !trim_start(rest).is_empty(),
        rest => !rest.is_empty(),
    }
}

/// Returns true if `text` starts with a spreadsheet error value, such as `#N/A`.
pub fn is_spreadsheet_error(text: &[u8]) -> bool {
    let Some(text) = trim_start(text).strip_prefix(b"#") else { return false };
    let mut remainders =
        SPREADSHEET_ERRORS.iter().filter_map(|error| text.strip_prefix(error.as_bytes()));
    remainders.any(|rest| !rest.first().is_some_and(u8::is_ascii_alphanumeric))
}

/// Returns true if a line is a horizontal rule, like those under a title or a table header.
pub fn is_horizontal_rule(line: &[u8]) -> bool {
    line.len() > 1
        && line.iter().all(|byte| b"-=+|:_* \t".contains(byte))
        && line.iter().any(|byte| b"-=_*".contains(byte))
}

/// Returns true if a line is the row count that a database client prints after a table: `(2 rows)`,
/// `(2 rows affected)`, `2 rows in set (0.01 sec)` or `2 rows selected.`
pub fn is_footer(line: &[u8]) -> bool {
    let (line, is_parenthesized) = match line.trim_ascii() {
        [b'(', inner @ .., b')'] => (inner, true),
        line => (line, false),
    };
    let digits = line.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let Some(rest) = line[digits..].strip_prefix(b" row") else { return false };
    let has_footer_wording = match rest.strip_prefix(b"s").unwrap_or(rest) {
        b"" | b" affected" => is_parenthesized,
        rest => rest.starts_with(b" in set") || rest == b" selected.",
    };
    digits > 0 && has_footer_wording
}

/// Returns the digits of an integer of any size, without its sign or a trailing `.0`. Returns
/// `None` if the cell is not an integer.
pub fn integer_digits(cell: &[u8]) -> Option<&[u8]> {
    number::WholeNumber::parse(cell).map(|number| number.digits)
}

/// Returns true if `text` is a number written with commas, such as `1,5`, `1,234.5` or `1.234,5`.
pub fn has_number_commas(text: &[u8]) -> bool {
    if !text.contains(&b',') {
        return false;
    }
    let text = text.strip_prefix(b"-").unwrap_or(text);
    let groups: Vec<&[u8]> = text.split(|byte| b",.".contains(byte)).collect();
    let is_digits = |group: &&[u8]| !group.is_empty() && group.iter().all(u8::is_ascii_digit);
    let inner_groups = &groups[1..groups.len() - 1];
    groups.iter().all(is_digits) && inner_groups.iter().all(|group| group.len() == 3)
}

/// Returns true if `text` looks like a long integer that a spreadsheet has rounded to scientific
/// notation, such as `1.25018E+18`. A decimal comma is also accepted.
pub fn is_rounded_integer(text: &[u8]) -> bool {
    if !text.windows(2).any(|pair| pair.eq_ignore_ascii_case(b"e+")) {
        return false;
    }
    let with_decimal_point: Vec<u8> =
        text.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect();
    parse_float(&with_decimal_point).is_some_and(|value| (1e5..1e20).contains(&value.abs()))
}

/// Returns true if a valid key is evidence that its column is the key column. Any word is a valid
/// host name, so a host name counts only if it contains a dot.
pub fn is_convincing(key_type: KeyType, key: &[u8]) -> bool {
    !key_type.is_host_name() || key.contains(&b'.')
}

/// Returns true if `cell` is a valid key for `schema` and is also [evidence of the key
/// column](is_convincing).
pub fn is_convincing_key(schema: Schema, cell: &[u8]) -> bool {
    schema.accepts(cell) && is_convincing(schema.key_type(), cell)
}

/// Returns true if `text` is an IPv4 or IPv6 address.
pub fn is_address(text: &[u8]) -> bool {
    Schema::from(KeyType::Ipv6).accepts(text)
}

/// Returns true if `text` has the form of a CIDR block or an address range, even if it is not a
/// valid one.
pub fn is_address_range(text: &[u8]) -> bool {
    if text.contains(&b'*') {
        return is_wildcard_address(text);
    }
    let Some(separator) = memchr::memchr2(b'/', b'-', text) else { return false };
    let rest = &text[separator + 1..];
    let has_second_part = if text[separator] == b'/' {
        !rest.is_empty() && rest.iter().all(|&byte| byte.is_ascii_digit() || byte == b'.')
    } else {
        is_address(rest)
    };
    has_second_part && is_address(&text[..separator])
}

/// Returns true if `text`, which contains a `*`, has the four short parts of an IPv4 address. With
/// fewer parts, as in `1.2.*`, it is as likely to be a version number.
fn is_wildcard_address(text: &[u8]) -> bool {
    let has_only_address_bytes =
        text.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'*' | b'.' | b'/' | b'-'));
    let address_end = memchr::memchr2(b'/', b'-', text).unwrap_or(text.len());
    let mut parts = text[..address_end].split(|&byte| byte == b'.');
    has_only_address_bytes
        && parts.clone().count() == 4
        && parts.all(|part| matches!(part.len(), 1..=3))
}
