//! Converts an element of a column to a key, or explains why it is not a valid key.
//!
//! The library does most of the validation. This module adds the rules for kinds of element that
//! exist only in Python, and distinguishes an out-of-range integer from an element of the wrong
//! type.

use sortedfind::{Batch, KeyType, Schema};

use crate::chunk::Element;

/// The outcome of [`push`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    /// The element is a valid key and was added to the batch.
    Key,
    Null,
    /// The element is an integer that the numeric key type cannot represent.
    OutOfRange,
    /// The element is not a valid key. Finding the reason is much slower, so [`why_invalid`] does
    /// that separately.
    Invalid,
}

/// Converts `element` to a key and adds it to `batch`. Adds nothing if it is not a valid key.
#[inline]
pub fn push(batch: &mut Batch, element: Element<'_>) -> Pushed {
    let key_type = batch.schema().key_type();
    let is_key = match element {
        Element::Null => return Pushed::Null,
        Element::Integer(integer) if is_number(key_type) => {
            return if batch.push(integer).is_ok() { Pushed::Key } else { Pushed::OutOfRange };
        }
        Element::HugeInteger if is_integer(key_type) => return Pushed::OutOfRange,
        Element::Float(number) => key_type == KeyType::F64 && batch.push(number).is_ok(),
        Element::Text(text) | Element::Printed(text) => batch.parse(text),
        Element::Bytes(bytes) => batch.push(bytes).is_ok(),
        Element::PaddedBytes(item) => {
            unpadded(item, key_type).is_some_and(|bytes| batch.push(bytes).is_ok())
        }
        Element::Integer(_) | Element::HugeInteger | Element::Other(_) => false,
    };
    if is_key { Pushed::Key } else { Pushed::Invalid }
}

/// Returns a message that explains why [`push`] rejected `element` for this schema.
///
/// Panics if the element is null or is a valid key.
#[cold]
pub fn why_invalid(schema: Schema, element: Element<'_>) -> String {
    let key_type = schema.key_type();
    let mut batch = Batch::new(schema);
    let outcome = match element {
        Element::Null => unreachable!("a null is never refused"),
        Element::Integer(integer) if is_number(key_type) => batch.push(integer),
        Element::Integer(integer) => {
            return format!("{integer} is an integer, but the key type is {schema}; pass strings");
        }
        Element::HugeInteger => {
            return format!("an integer of more than 127 bits is not a valid {schema} key");
        }
        Element::Float(number) if is_integer(key_type) => {
            return format!(
                "{number:?} is a float and may have lost digits, so it is not a valid {key_type} \
                 key; pass integers (in pandas, use the nullable Int64 type)"
            );
        }
        Element::Float(number) => batch.push(number),
        Element::Text(text) | Element::Printed(text) => schema.parse(text).map(drop),
        Element::Bytes(bytes) => batch.push(bytes),
        Element::PaddedBytes(item) => match unpadded(item, key_type) {
            Some(bytes) => batch.push(bytes),
            None => {
                return "this element may be a shorter digest padded with zeros; pass digests of \
                        different lengths as a list or an Arrow array"
                    .to_owned();
            }
        },
        Element::Other(name) => return format!("a value of type {name} cannot be used as a key"),
    };
    outcome.expect_err("`push` has refused the element").to_string()
}

fn is_integer(key_type: KeyType) -> bool {
    matches!(key_type, KeyType::U64 | KeyType::I64)
}

fn is_number(key_type: KeyType) -> bool {
    is_integer(key_type) || key_type == KeyType::F64
}

/// Returns the key bytes in an item of a NumPy `S` array, or `None` if they are ambiguous.
///
/// NumPy pads short items with zero bytes. Trailing zeros in a string are always padding, but in a
/// digest they may be data. A digest is therefore used whole, unless it looks like a shorter digest
/// followed by at least four bytes of padding.
fn unpadded(item: &[u8], key_type: KeyType) -> Option<&[u8]> {
    /// The lengths, in bytes, of the digests that one index can store beside longer digests.
    const SHORTER_DIGEST_LENGTHS: [usize; 4] = [16, 20, 32, 48];
    let trimmed = without_padding(item);
    let may_be_padded =
        trimmed.len() + 4 <= item.len() && SHORTER_DIGEST_LENGTHS.contains(&trimmed.len());
    match key_type {
        KeyType::Text | KeyType::Bytes | KeyType::Domain => Some(trimmed),
        KeyType::Hex if may_be_padded => None,
        _ => Some(item),
    }
}

/// Removes trailing zero bytes.
pub fn without_padding(mut item: &[u8]) -> &[u8] {
    while let [before @ .., 0] = item {
        item = before;
    }
    item
}
