//! Copies Python objects into Rust memory, so that threads can read them without the GIL.

use std::ops::Range;

use chrono::{DateTime, Utc};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyByteArray, PyBytes, PyFloat, PyInt, PyString};

use super::{Element, Elements};

/// Stands for a string that cannot be encoded as UTF-8.
pub const INVALID_UNICODE: Element<'static> = Element::Invalid("the string has a lone surrogate");

#[derive(Default)]
pub struct Objects {
    copies: Vec<Copied>,
    /// The contents of all the strings and byte strings, concatenated.
    bytes: Vec<u8>,
}

/// The owned form of an [`Element`]. A string is stored as a range of [`Objects::bytes`].
enum Copied {
    /// An element that borrows nothing, such as a number or a null.
    Fixed(Element<'static>),
    Text(Range<usize>),
    Bytes(Range<usize>),
    Printed(Range<usize>),
    Decimal(Range<usize>),
    Other(String),
}

impl Objects {
    pub fn from_object(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        let mut objects = Self::default();
        objects.push(object)?;
        Ok(objects)
    }

    pub fn len(&self) -> usize {
        self.copies.len()
    }

    pub fn push(&mut self, object: &Bound<'_, PyAny>) -> PyResult<()> {
        let copy = self.copy(object)?;
        self.copies.push(copy);
        Ok(())
    }

    fn copy(&mut self, object: &Bound<'_, PyAny>) -> PyResult<Copied> {
        let copy = if let Ok(text) = object.cast::<PyString>() {
            match text.to_str() {
                Ok(text) => Copied::Text(self.store(text.as_bytes())),
                Err(_) => Copied::Fixed(INVALID_UNICODE),
            }
        } else if object.is_instance_of::<PyBool>() {
            Copied::Fixed(Element::Bool(object.is_truthy()?))
        } else if let Ok(integer) = object.cast::<PyInt>() {
            Copied::Fixed(integer_element(integer))
        } else if object.is_none() {
            Copied::Fixed(Element::Null)
        } else if let Ok(bytes) = object.cast::<PyBytes>() {
            Copied::Bytes(self.store(bytes.as_bytes()))
        } else if let Ok(bytes) = object.cast::<PyByteArray>() {
            Copied::Bytes(self.store(&bytes.to_vec()))
        } else if let Ok(number) = object.cast::<PyFloat>() {
            Copied::Fixed(Element::from_float(number.value()))
        } else {
            self.copy_non_builtin(object)?
        };
        Ok(copy)
    }

    /// Copies an object whose type is not built in. The type is recognized by its module and class
    /// names, which avoids importing the module.
    fn copy_non_builtin(&mut self, object: &Bound<'_, PyAny>) -> PyResult<Copied> {
        let class = object.get_type();
        let module = class.module()?;
        let name = class.name()?;
        let package = module.to_str()?.split('.').next().unwrap_or_default();
        let copy = match (package, name.to_str()?) {
            ("pandas", "NAType" | "NaTType") => Copied::Fixed(Element::Null),
            ("ipaddress", _) | (_, "UUID") => {
                Copied::Printed(self.store(object.str()?.to_str()?.as_bytes()))
            }
            ("decimal", "Decimal") => self.copy_decimal(object)?,
            ("datetime", "date" | "datetime") | ("pandas", "Timestamp") => {
                let text = object.call_method0(intern!(object.py(), "isoformat"))?;
                Copied::Fixed(time_element(text.extract()?))
            }
            ("numpy", "datetime64") => Copied::Fixed(time_element(object.str()?.to_str()?)),
            ("numpy", "float16" | "float32") => {
                Copied::Fixed(Element::from_float(object.extract()?))
            }
            // Before NumPy 2.3, a boolean has `__index__`. NumPy 2.0 renamed its class.
            ("numpy", "bool" | "bool_") => Copied::Fixed(Element::Bool(object.is_truthy()?)),
            ("numpy", "MaskedConstant") => Copied::Fixed(Element::Null),
            // `as_py` would return the storage of these, such as the integer inside a period.
            ("pyarrow", "ExtensionScalar") if object.getattr("is_valid")?.is_truthy()? => {
                Copied::Other(object.getattr("type")?.getattr("extension_name")?.extract()?)
            }
            ("pyarrow", "DictionaryScalar") if object.getattr("is_valid")?.is_truthy()? => {
                self.copy(&object.getattr("value")?)?
            }
            // Iterating over a PyArrow array yields these scalar objects.
            ("pyarrow", name) if name.ends_with("Scalar") => {
                self.copy(&object.call_method0(intern!(object.py(), "as_py"))?)?
            }
            // Any other object is an integer if it implements `__index__`, as NumPy integers do.
            (_, name) => match object.call_method0(intern!(object.py(), "__index__")) {
                Ok(integer) => Copied::Fixed(integer_element(integer.cast()?)),
                Err(_) => Copied::Other(name.to_owned()),
            },
        };
        Ok(copy)
    }

    /// Copies a decimal. Without a decimal point it counts as an integer, as in an Arrow column.
    fn copy_decimal(&mut self, decimal: &Bound<'_, PyAny>) -> PyResult<Copied> {
        // Unlike `str`, this format never uses an exponent.
        let text = decimal.call_method1(intern!(decimal.py(), "__format__"), ("f",))?;
        let text: &str = text.extract()?;
        let copy = match text.parse() {
            Ok(integer) => Copied::Fixed(Element::Integer(integer)),
            Err(_) if text == "NaN" => Copied::Fixed(Element::Null),
            Err(_) => Copied::Decimal(self.store(text.as_bytes())),
        };
        Ok(copy)
    }

    /// Appends `bytes` to the shared buffer and returns their range in it.
    fn store(&mut self, bytes: &[u8]) -> Range<usize> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        start..self.bytes.len()
    }
}

fn integer_element(integer: &Bound<'_, PyInt>) -> Element<'static> {
    // Try `i64` first, because that conversion is several times faster than the one to `i128`.
    let narrow = integer.extract::<i64>().map(i128::from);
    narrow.or_else(|_| integer.extract()).map_or(Element::HugeInteger, Element::Integer)
}

/// Parses a date, or a date and time, in ISO 8601 format.
fn time_element(text: &str) -> Element<'static> {
    if let Ok(time) = text.parse() {
        Element::Timestamp { time, is_utc: false }
    } else if let Ok(time) = text.parse::<DateTime<Utc>>() {
        Element::Timestamp { time: time.naive_utc(), is_utc: true }
    } else if let Ok(date) = text.parse() {
        Element::Date(date)
    } else if text == "NaT" {
        Element::Null
    } else {
        Element::Other("date or time with an unusual unit or time zone")
    }
}

impl Elements for Objects {
    fn get<'a>(&'a self, row: usize, _: &'a mut Vec<u8>) -> Element<'a> {
        match &self.copies[row] {
            Copied::Fixed(element) => *element,
            Copied::Text(range) => Element::Text(&self.bytes[range.clone()]),
            Copied::Bytes(range) => Element::Bytes(&self.bytes[range.clone()]),
            Copied::Printed(range) => Element::Printed(&self.bytes[range.clone()]),
            Copied::Decimal(range) => Element::Decimal(&self.bytes[range.clone()]),
            Copied::Other(name) => Element::Other(name),
        }
    }
}
