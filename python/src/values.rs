//! Converts the elements of a value column to the text that an index stores.

use std::io::Write;

use crate::bytes::without_padding;
use crate::chunk::Element;

/// Replaces the contents of `text` with the stored form of a value. The error says why the element
/// cannot be stored.
pub fn print(element: Element<'_>, text: &mut Vec<u8>) -> Result<(), String> {
    text.clear();
    let written = match element {
        Element::Null => Ok(()),
        Element::Bool(flag) => write!(text, "{flag}"),
        Element::Integer(integer) => text.write_all(itoa::Buffer::new().format(integer).as_bytes()),
        Element::Float(number) if element.may_be_rounded_integer() => {
            return Err(format!(
                "{number:?} may be an integer that has lost digits; pass integers (in pandas, use \
                 the nullable Int64 type) or strings"
            ));
        }
        // pandas turns integers into floats if any is missing, so 7.0 must be stored as 7.
        Element::Float(number) if number.fract() == 0.0 => write!(text, "{number}"),
        Element::Float(number) => write!(text, "{number:?}"),
        // The `Debug` form of a date or a time is ISO 8601.
        Element::Date(date) => write!(text, "{date:?}"),
        Element::Timestamp { time, is_utc: false } => write!(text, "{time:?}"),
        Element::Timestamp { time, is_utc: true } => write!(text, "{time:?}Z"),
        Element::Text(value)
        | Element::Printed(value)
        | Element::Decimal(value)
        | Element::Bytes(value) => text.write_all(value),
        Element::PaddedBytes(item) => text.write_all(without_padding(item)),
        Element::Invalid(reason) => return Err(reason.to_owned()),
        Element::HugeInteger => {
            return Err("an integer of more than 127 bits must be passed as a string".to_owned());
        }
        Element::Other(name) => {
            return Err(format!("a value of type {name} cannot be stored; cast it to a string"));
        }
        Element::WrongPart { .. } => unreachable!("only keys are composite"),
    };
    written.expect("writing to a `Vec` cannot fail");
    Ok(())
}
