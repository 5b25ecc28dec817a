//! Converts an element of a column to a key, or explains why it is not a valid key.
//!
//! The library does most of the validation. This module adds the rules for kinds of element that
//! exist only in Python, and distinguishes an out-of-range integer from an element of the wrong
//! type.

use sortedfind::{Batch, KeyType, Schema};

use crate::bytes::{self, Form};
use crate::chunk::Element;

/// The outcome of [`push`]. Finding the reason for a rejection is much slower, so [`why_invalid`]
/// does that separately.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pushed {
    /// The element is a valid key and was added to the batch.
    Key,
    Null,
    /// The element is an integer that the numeric key type cannot represent.
    OutOfRange,
    /// The element has a type that can be a key, but it is not a valid one.
    Invalid,
    /// No element of this type is a key.
    WrongType,
    /// The element is not a key as it is, but may stand for one, as the float 7.0 may stand for 7.
    Ambiguous,
}

impl Pushed {
    /// Returns whether `errors="absent"` may skip an element with this outcome. `is_typed` says
    /// whether the element's column has a data type, as opposed to containing any Python objects.
    #[inline]
    pub fn is_skippable(self, is_typed: bool) -> bool {
        match self {
            Self::Null | Self::OutOfRange | Self::Invalid => true,
            Self::WrongType => !is_typed,
            Self::Key | Self::Ambiguous => false,
        }
    }
}

/// Converts `element` to a key and adds it to `batch`. Adds nothing if it is not a valid key.
#[inline]
pub fn push(batch: &mut Batch, element: Element<'_>) -> Pushed {
    let schema = batch.schema();
    let key_type = schema.key_type();
    match element {
        Element::Null => Pushed::Null,
        Element::Integer(integer) if key_type.is_numeric() => {
            if batch.push(integer).is_ok() {
                Pushed::Key
            } else {
                Pushed::OutOfRange
            }
        }
        Element::HugeInteger if key_type.is_integer() => Pushed::OutOfRange,
        Element::Float(number) if key_type.is_float() => key_if(batch.push(number).is_ok()),
        Element::Float(number) if key_type.is_integer() && number.fract() != 0.0 => {
            Pushed::WrongType
        }
        Element::Integer(_) | Element::HugeInteger | Element::Float(_) => Pushed::Ambiguous,
        Element::Printed(_) if key_type.is_numeric() => Pushed::WrongType,
        Element::Text(text) | Element::Printed(text) => key_if(batch.parse(text)),
        Element::Bytes(item) => push_bytes(batch, bytes::form(schema, item)),
        Element::PaddedBytes(item) => push_bytes(batch, bytes::padded_form(schema, item)),
        Element::Invalid(_) => Pushed::Invalid,
        Element::Bool(_)
        | Element::Decimal(_)
        | Element::Date(_)
        | Element::Timestamp { .. }
        | Element::WrongPart { .. }
        | Element::Other(_) => Pushed::WrongType,
    }
}

#[inline]
fn push_bytes(batch: &mut Batch, form: Form<'_>) -> Pushed {
    match form {
        Form::Raw(bytes) => key_if(batch.push(bytes).is_ok()),
        Form::Text(text) => key_if(batch.parse(text)),
        Form::Ambiguous(_) => Pushed::Ambiguous,
    }
}

#[inline]
fn key_if(is_valid: bool) -> Pushed {
    if is_valid { Pushed::Key } else { Pushed::Invalid }
}

/// Returns a message that explains why [`push`] rejected `element` for this schema.
///
/// Panics if the element is null or is a valid key.
#[cold]
pub fn why_invalid(schema: Schema, element: Element<'_>) -> String {
    let key_type = schema.key_type();
    let mut batch = Batch::new(schema);
    let wrong_type = |name: &str| format!("a value of type {name} cannot be used as a key");
    match element {
        Element::Null => unreachable!("a null is never refused"),
        Element::Integer(integer) if key_type.is_numeric() => message(batch.push(integer)),
        Element::Integer(integer) => {
            format!("{integer} is an integer, but the key type is {schema}; pass strings")
        }
        Element::HugeInteger => {
            format!("an integer of more than 127 bits is not a valid {schema} key")
        }
        Element::Float(number) if key_type == KeyType::F64 => message(batch.push(number)),
        Element::Float(number) => format!(
            "{number:?} is a float and may have lost digits, so it is not a valid {key_type} key; \
             pass integers or strings (in pandas, use the nullable Int64 type)"
        ),
        Element::Text(text) | Element::Printed(text) => message(schema.parse(text)),
        Element::Bytes(item) => why_invalid_bytes(schema, bytes::form(schema, item)),
        Element::PaddedBytes(item) => why_invalid_bytes(schema, bytes::padded_form(schema, item)),
        Element::Invalid(reason) => reason.to_owned(),
        Element::WrongPart { column } => format!(
            "column {column:?} is part of a composite key, so it must contain strings, integers or \
             dates (in pandas, use the nullable Int64 type)"
        ),
        Element::Bool(_) => wrong_type("bool"),
        Element::Decimal(_) => wrong_type("decimal with a decimal point"),
        Element::Date(_) => wrong_type("date"),
        Element::Timestamp { .. } => wrong_type("timestamp"),
        Element::Other(name) => wrong_type(name),
    }
}

fn why_invalid_bytes(schema: Schema, form: Form<'_>) -> String {
    match form {
        Form::Raw(bytes) => message(Batch::new(schema).push(bytes)),
        Form::Text(text) => message(schema.parse(text)),
        Form::Ambiguous(reason) => reason.to_owned(),
    }
}

fn message<T: std::fmt::Debug>(outcome: sortedfind::Result<T>) -> String {
    outcome.expect_err("`push` has refused the element").to_string()
}
