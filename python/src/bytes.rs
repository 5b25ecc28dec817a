//! Decides whether an element of bytes is the raw form of a key or its text form.
//!
//! Both are common. NumPy's `S` type and Parquet's binary columns are used for digests and also for
//! ASCII text. The 16 bytes `2001:db8::1:2:34` are one IPv6 address as text and another as raw bytes.
//! A guess could report a stored key as absent, so such an element is an error.

use sortedfind::{KeyType, Schema};

/// The lengths, in bytes, of the digests that one index can store beside longer digests.
const SHORTER_DIGEST_LENGTHS: [usize; 4] = [16, 20, 32, 48];
/// A digest is very unlikely to end with this many zero bytes.
const MIN_EVIDENT_PADDING: usize = 4;

#[derive(Clone, Copy, Debug)]
pub enum Form<'a> {
    Raw(&'a [u8]),
    Text(&'a [u8]),
    /// The element could stand for more than one key. The string is the error message.
    Ambiguous(&'static str),
}

/// Returns the form of bytes that have no padding.
#[inline]
pub fn form(schema: Schema, bytes: &[u8]) -> Form<'_> {
    choose_form(schema, bytes, bytes)
}

/// Returns the form of an item of a NumPy `S` array.
///
/// NumPy pads short items with zero bytes. Trailing zeros after text are always padding, but in a
/// raw key they may be data. A raw key is therefore used whole, unless it looks like a shorter key
/// with padding.
#[inline]
pub fn padded_form(schema: Schema, item: &[u8]) -> Form<'_> {
    let trimmed = without_padding(item);
    match choose_form(schema, item, trimmed) {
        Form::Raw(_) if may_be_padded(schema, item, trimmed) => Form::Ambiguous(
            "this element may be a shorter key padded with zeros; pass keys of different lengths \
             as a list or an Arrow array",
        ),
        form => form,
    }
}

#[inline]
fn choose_form<'a>(schema: Schema, raw: &'a [u8], text: &'a [u8]) -> Form<'a> {
    let key_type = schema.key_type();
    if key_type.is_string() {
        return Form::Text(text);
    }
    if !is_printable(text) {
        return if has_raw_form(key_type) {
            Form::Raw(raw)
        } else {
            Form::Ambiguous("these bytes are not text; pass numbers and IPv4 addresses as strings")
        };
    }
    if !is_raw_length(schema, raw.len()) {
        return Form::Text(text);
    }
    // A build accepts blocks among addresses, even if its schema has no ranges yet.
    let widest = if key_type.is_address() { schema.with_ranges() } else { schema };
    if widest.accepts(text) {
        return Form::Ambiguous(
            "these bytes are a valid key both as text and as raw bytes; pass strings instead (in \
             NumPy, use astype(str) for an array of text)",
        );
    }
    Form::Raw(raw)
}

fn may_be_padded(schema: Schema, item: &[u8], trimmed: &[u8]) -> bool {
    if trimmed.len() == item.len() || is_printable(trimmed) {
        return false;
    }
    // The shorter digest may end with a few zero bytes of its own.
    let could_have_length = |length: usize| {
        let is_padded = length + MIN_EVIDENT_PADDING <= item.len();
        let own_zeros = length.checked_sub(trimmed.len());
        is_padded && own_zeros.is_some_and(|count| count < MIN_EVIDENT_PADDING)
    };
    !is_raw_length(schema, item.len()) || SHORTER_DIGEST_LENGTHS.into_iter().any(could_have_length)
}

fn has_raw_form(key_type: KeyType) -> bool {
    matches!(key_type, KeyType::Hex | KeyType::Uuid | KeyType::Ipv6)
}

/// Returns whether the schema accepts raw keys of this many bytes.
fn is_raw_length(schema: Schema, length: usize) -> bool {
    const ZERO_DIGITS: [u8; 128] = [b'0'; 128];
    match schema.key_type() {
        KeyType::Hex => ZERO_DIGITS.get(..2 * length).is_some_and(|digits| schema.accepts(digits)),
        key_type => has_raw_form(key_type) && length == 16,
    }
}

#[inline]
fn is_printable(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

/// Removes trailing zero bytes.
pub fn without_padding(mut item: &[u8]) -> &[u8] {
    while let [before @ .., 0] = item {
        item = before;
    }
    item
}
