//! Which key an element stands for, or why it stands for none.
//!
//! Most of that is the library's to say. This file adds the rules for what only Python has, and
//! tells an integer that is merely out of range from an element of the wrong kind.

use sortedfind::{Batch, KeyType, Schema};

use crate::chunk::Element;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    Key,
    Null,
    /// An integer that a type of numbers cannot hold.
    OutOfRange,
    /// [`why_refused`] has the reason, which costs much more to find.
    Refused,
}

/// Adds the element's key to a batch, if it has one.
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
    if is_key { Pushed::Key } else { Pushed::Refused }
}

/// Why an element that is not null is no key of a schema.
#[cold]
pub fn why_refused(schema: Schema, element: Element<'_>) -> String {
    let key_type = schema.key_type();
    let mut batch = Batch::new(schema);
    let outcome = match element {
        Element::Null => unreachable!("a null is never refused"),
        Element::Integer(integer) if is_number(key_type) => batch.push(integer),
        Element::Integer(integer) => {
            return format!("{integer} is an integer, and the keys are {schema}; pass strings");
        }
        Element::HugeInteger => return format!("an integer of over 127 bits is no {schema} key"),
        Element::Float(number) if is_integer(key_type) => {
            return format!(
                "{number:?} is a float, which may have lost digits, so it is no {key_type} key; \
                 pass integers (in pandas, Int64 is the integer type that has nulls)"
            );
        }
        Element::Float(number) => batch.push(number),
        Element::Text(text) | Element::Printed(text) => schema.parse(text).map(drop),
        Element::Bytes(bytes) => batch.push(bytes),
        Element::PaddedBytes(item) => match unpadded(item, key_type) {
            Some(bytes) => batch.push(bytes),
            None => {
                return "it may be a shorter digest with padding; pass digests of several lengths \
                        as a list or an Arrow array"
                    .to_owned();
            }
        },
        Element::Other(name) => return format!("a value of type {name} is not a key"),
    };
    outcome.expect_err("`push` has refused the element").to_string()
}

fn is_integer(key_type: KeyType) -> bool {
    matches!(key_type, KeyType::U64 | KeyType::I64)
}

fn is_number(key_type: KeyType) -> bool {
    is_integer(key_type) || key_type == KeyType::F64
}

/// The bytes that an item of a NumPy `S` array means, if that is sure. A string never ends in zeros,
/// but a digest may.
fn unpadded(item: &[u8], key_type: KeyType) -> Option<&[u8]> {
    /// The lengths of digests that may share a file with longer ones.
    const SHORTER_DIGESTS: [usize; 4] = [16, 20, 32, 48];
    let trimmed = without_padding(item);
    let may_be_padded = trimmed.len() + 4 <= item.len() && SHORTER_DIGESTS.contains(&trimmed.len());
    match key_type {
        KeyType::Text | KeyType::Bytes | KeyType::Domain => Some(trimmed),
        KeyType::Hex if may_be_padded => None,
        _ => Some(item),
    }
}

pub fn without_padding(mut item: &[u8]) -> &[u8] {
    while let [before @ .., 0] = item {
        item = before;
    }
    item
}
