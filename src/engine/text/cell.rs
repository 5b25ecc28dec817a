//! Small questions about the text of one cell or line.

use std::borrow::Cow;
use std::ops::Range;

use crate::key::number::{self, parse_float};
use crate::{KeyType, Schema};

/// The no-break space, the zero-width space and the byte-order mark. They count as blanks.
const INVISIBLE: [&str; 3] = ["\u{a0}", "\u{200b}", "\u{feff}"];

/// What a spreadsheet writes after `#` for a formula that failed.
const ERROR_VALUES: &str = "N/A REF! VALUE! DIV/0! NAME? NUM! NULL! SPILL! CALC! FIELD! BLOCKED! \
                            CONNECT! BUSY! UNKNOWN! ERROR! GETTING_DATA";

/// A cell without the spaces and quotes that a key of this type sheds.
pub fn trim_key(cell: &[u8], key_type: KeyType) -> Cow<'_, [u8]> {
    Schema::from(key_type).trim(cell)
}

/// What follows any blanks.
#[inline]
pub fn trim_start(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_start();
        if text.first().is_none_or(u8::is_ascii) {
            return text;
        }
        match INVISIBLE.iter().find_map(|blank| text.strip_prefix(blank.as_bytes())) {
            Some(rest) => text = rest,
            None => return text,
        }
    }
}

#[inline]
fn before_blanks(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_end();
        if text.last().is_none_or(u8::is_ascii) {
            return text;
        }
        match INVISIBLE.iter().find_map(|blank| text.strip_suffix(blank.as_bytes())) {
            Some(rest) => text = rest,
            None => return text,
        }
    }
}

/// A span of `text` without the blanks at its ends.
#[inline]
pub fn trimmed(text: &[u8], span: Range<usize>) -> Range<usize> {
    let rest = trim_start(&text[span.clone()]);
    let start = span.end - rest.len();
    start..start + before_blanks(rest).len()
}

/// Whether a cell has anything in it. Some DOS programs end a file with Ctrl-Z.
pub fn has_content(cell: &[u8]) -> bool {
    match trim_start(cell) {
        [b'"', b'"', rest @ ..] | [0x1a, rest @ ..] => !trim_start(rest).is_empty(),
        rest => !rest.is_empty(),
    }
}

/// Whether a text begins with one of a spreadsheet's error values, such as `#N/A`.
pub fn is_spreadsheet_error(text: &[u8]) -> bool {
    let Some(text) = trim_start(text).strip_prefix(b"#") else { return false };
    let mut rests = ERROR_VALUES.split(' ').filter_map(|error| text.strip_prefix(error.as_bytes()));
    rests.any(|rest| !rest.first().is_some_and(u8::is_ascii_alphanumeric))
}

/// Whether a line is a rule, as drawn under a title or a table's header.
pub fn is_horizontal_rule(line: &[u8]) -> bool {
    line.len() > 1
        && line.iter().all(|byte| b"-=+|:_* \t".contains(byte))
        && line.iter().any(|byte| b"-=_*".contains(byte))
}

/// Whether a line is the count of rows with which a database client ends a table: `(2 rows)`,
/// `(2 rows affected)`, `2 rows in set (0.01 sec)` or `2 rows selected.`
pub fn is_footer(line: &[u8]) -> bool {
    let (line, is_bracketed) = match line.trim_ascii() {
        [b'(', inner @ .., b')'] => (inner, true),
        line => (line, false),
    };
    let digits = line.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let Some(rest) = line[digits..].strip_prefix(b" row") else { return false };
    let has_footer_s_words = match rest.strip_prefix(b"s").unwrap_or(rest) {
        b"" | b" affected" => is_bracketed,
        rest => rest.starts_with(b" in set") || rest == b" selected.",
    };
    digits > 0 && has_footer_s_words
}

/// The digits of a whole number of any size, without its sign or `.0`.
pub fn whole_digits(cell: &[u8]) -> Option<&[u8]> {
    number::WholeNumber::parse(cell).map(|number| number.digits)
}

/// Whether `text` is a number written with commas, as `1,5` or `1,234.5` or `1.234,5`.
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

/// Whether `text` is what a spreadsheet makes of a long integer: `1.25018E+18`, or the same with a
/// decimal comma.
pub fn is_rounded(text: &[u8]) -> bool {
    if !text.windows(2).any(|pair| pair.eq_ignore_ascii_case(b"e+")) {
        return false;
    }
    let pointed: Vec<u8> =
        text.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect();
    parse_float(&pointed).is_some_and(|value| (1e5..1e20).contains(&value.abs()))
}

/// Whether a valid key is evidence that its column is the right one. Any word is a valid host
/// name, so a host name counts only if it contains a dot.
pub fn is_convincing(key_type: KeyType, key: &[u8]) -> bool {
    !key_type.is_host_name() || key.contains(&b'.')
}

/// Whether `cell` is a valid key of `schema`, and [convincing](is_convincing).
pub fn is_convincing_key(schema: Schema, cell: &[u8]) -> bool {
    schema.accepts(cell) && is_convincing(schema.key_type(), cell)
}

/// Whether `text` is an address of either family.
pub fn is_address(text: &[u8]) -> bool {
    Schema::from(KeyType::Ipv6).accepts(text)
}

/// Whether `text` is meant as a block or a range of addresses, be it valid or not.
pub fn is_address_range(text: &[u8]) -> bool {
    let Some(at) = memchr::memchr2(b'/', b'-', text) else { return false };
    let rest = &text[at + 1..];
    let has_second_part = if text[at] == b'/' {
        !rest.is_empty() && rest.iter().all(|&byte| byte.is_ascii_digit() || byte == b'.')
    } else {
        is_address(rest)
    };
    has_second_part && is_address(&text[..at])
}
