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

pub fn is_comment(record: &[u8]) -> bool {
    after_blanks(record).starts_with(b"#")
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
