//! Converts the elements of a value column to the text that an index stores, and parses that text
//! into a typed column again.

use std::io::Write;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::builder::{
    BooleanBuilder, Float64Builder, Int64Builder, StringBuilder, UInt64Builder,
};
use pyo3::prelude::*;

use crate::bytes::without_padding;
use crate::chunk::Element;
use crate::options::bad_choice;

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

/// The type of a result column.
#[derive(Clone, Copy, Debug)]
pub enum ValueType {
    String,
    Int64,
    UInt64,
    Float64,
    Bool,
}

impl ValueType {
    /// Parses the `dtype=` argument.
    pub fn named(dtype: Option<&str>) -> PyResult<Self> {
        match dtype {
            None => Ok(Self::String),
            Some("int64") => Ok(Self::Int64),
            Some("uint64") => Ok(Self::UInt64),
            Some("float64") => Ok(Self::Float64),
            Some("bool") => Ok(Self::Bool),
            Some(other) => {
                Err(bad_choice("dtype", other, r#""int64", "uint64", "float64" or "bool""#))
            }
        }
    }
}

/// Builds a result column from stored values.
pub enum ColumnBuilder {
    String(StringBuilder),
    Int64(Int64Builder),
    UInt64(UInt64Builder),
    Float64(Float64Builder),
    Bool(BooleanBuilder),
}

impl ColumnBuilder {
    pub fn new(value_type: ValueType, rows: usize) -> Self {
        match value_type {
            ValueType::String => Self::String(StringBuilder::with_capacity(rows, 0)),
            ValueType::Int64 => Self::Int64(Int64Builder::with_capacity(rows)),
            ValueType::UInt64 => Self::UInt64(UInt64Builder::with_capacity(rows)),
            ValueType::Float64 => Self::Float64(Float64Builder::with_capacity(rows)),
            ValueType::Bool => Self::Bool(BooleanBuilder::with_capacity(rows)),
        }
    }

    /// Appends a value. An empty one is null, unless the column has strings. The error is the name
    /// of the type that the value does not parse as.
    #[inline]
    pub fn push(&mut self, value: &str) -> Result<(), &'static str> {
        let text = value.trim_ascii();
        match self {
            Self::String(column) => column.append_value(value),
            _ if text.is_empty() => self.push_nulls(1),
            Self::Int64(column) => column.append_value(text.parse().map_err(|_| "int64")?),
            Self::UInt64(column) => column.append_value(text.parse().map_err(|_| "uint64")?),
            Self::Float64(column) => column.append_value(text.parse().map_err(|_| "float64")?),
            Self::Bool(column) => column.append_value(parse_bool(text).ok_or("bool")?),
        }
        Ok(())
    }

    #[inline]
    pub fn push_nulls(&mut self, count: usize) {
        if count == 0 {
            return;
        }
        match self {
            Self::String(column) => column.append_nulls(count),
            Self::Int64(column) => column.append_nulls(count),
            Self::UInt64(column) => column.append_nulls(count),
            Self::Float64(column) => column.append_nulls(count),
            Self::Bool(column) => column.append_nulls(count),
        }
    }

    pub fn finish(self) -> ArrayRef {
        match self {
            Self::String(mut column) => Arc::new(column.finish()),
            Self::Int64(mut column) => Arc::new(column.finish()),
            Self::UInt64(mut column) => Arc::new(column.finish()),
            Self::Float64(mut column) => Arc::new(column.finish()),
            Self::Bool(mut column) => Arc::new(column.finish()),
        }
    }
}

fn parse_bool(text: &str) -> Option<bool> {
    if text == "1" || text.eq_ignore_ascii_case("true") {
        Some(true)
    } else if text == "0" || text.eq_ignore_ascii_case("false") {
        Some(false)
    } else {
        None
    }
}
