//! Python objects, copied so that they can be read with no GIL.

use std::ops::Range;

use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyByteArray, PyBytes, PyFloat, PyInt, PyString};

use super::{Element, Elements};

pub const BAD_UNICODE: &str = "str with a lone surrogate";

#[derive(Default)]
pub struct Objects {
    copies: Vec<Copied>,
    /// All the strings, end to end.
    bytes: Vec<u8>,
}

/// An [`Element`], with a place in `bytes` for a string.
enum Copied {
    Fixed(Element<'static>),
    Text(Range<usize>),
    Bytes(Range<usize>),
    Printed(Range<usize>),
    Other(String),
}

impl Objects {
    pub fn of_one(object: &Bound<'_, PyAny>) -> PyResult<Self> {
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
                Ok(text) => Copied::Text(self.keep(text.as_bytes())),
                Err(_) => Copied::Fixed(Element::Other(BAD_UNICODE)),
            }
        } else if object.is_instance_of::<PyBool>() {
            Copied::Fixed(Element::Other("bool"))
        } else if let Ok(integer) = object.cast::<PyInt>() {
            Copied::Fixed(integer_element(integer))
        } else if object.is_none() {
            Copied::Fixed(Element::Null)
        } else if let Ok(bytes) = object.cast::<PyBytes>() {
            Copied::Bytes(self.keep(bytes.as_bytes()))
        } else if let Ok(bytes) = object.cast::<PyByteArray>() {
            Copied::Bytes(self.keep(&bytes.to_vec()))
        } else if let Ok(number) = object.cast::<PyFloat>() {
            Copied::Fixed(Element::of_float(number.value()))
        } else {
            self.copy_foreign(object)?
        };
        Ok(copy)
    }

    /// An object of no built-in type. It is known by its module's name, which takes no import.
    fn copy_foreign(&mut self, object: &Bound<'_, PyAny>) -> PyResult<Copied> {
        let class = object.get_type();
        let module = class.module()?;
        let name = class.name()?;
        let package = module.to_str()?.split('.').next().unwrap_or_default();
        let copy = match (package, name.to_str()?) {
            ("pandas", "NAType" | "NaTType") => Copied::Fixed(Element::Null),
            ("ipaddress", _) | (_, "UUID") => {
                Copied::Printed(self.keep(object.str()?.to_str()?.as_bytes()))
            }
            // As in Arrow, a decimal with no point is an integer.
            ("decimal", "Decimal") => match object.str()?.to_str()?.parse() {
                Ok(integer) => Copied::Fixed(Element::Integer(integer)),
                Err(_) => Copied::Fixed(Element::Other("Decimal with a point or an exponent")),
            },
            ("numpy", "float16" | "float32") => Copied::Fixed(Element::of_float(object.extract()?)),
            ("numpy", "bool_") => Copied::Fixed(Element::Other("bool")),
            // A PyArrow scalar, from a loop over an array.
            ("pyarrow", name) if name.ends_with("Scalar") => {
                self.copy(&object.call_method0(intern!(object.py(), "as_py"))?)?
            }
            (_, name) => match object.call_method0(intern!(object.py(), "__index__")) {
                Ok(integer) => Copied::Fixed(integer_element(integer.cast()?)),
                Err(_) => Copied::Other(name.to_owned()),
            },
        };
        Ok(copy)
    }

    fn keep(&mut self, bytes: &[u8]) -> Range<usize> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        start..self.bytes.len()
    }
}

fn integer_element(integer: &Bound<'_, PyInt>) -> Element<'static> {
    // The narrow conversion is several times as fast.
    let narrow = integer.extract::<i64>().map(i128::from);
    narrow.or_else(|_| integer.extract()).map_or(Element::HugeInteger, Element::Integer)
}

impl Elements for Objects {
    fn get<'a>(&'a self, at: usize, _: &'a mut Vec<u8>) -> Element<'a> {
        match &self.copies[at] {
            Copied::Fixed(element) => *element,
            Copied::Text(place) => Element::Text(&self.bytes[place.clone()]),
            Copied::Bytes(place) => Element::Bytes(&self.bytes[place.clone()]),
            Copied::Printed(place) => Element::Printed(&self.bytes[place.clone()]),
            Copied::Other(name) => Element::Other(name),
        }
    }
}
