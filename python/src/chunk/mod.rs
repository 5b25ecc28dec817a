//! A *chunk*: a piece of a column that any thread can read with no GIL, one [`Element`] at a time.
//!
//! It is an Arrow array, a piece of a buffer, or a copy of some Python objects.

mod arrow;
mod buffer;
mod objects;

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

pub use self::objects::Objects;
use crate::arrow_ffi::{self, ArrayStream};

/// One item of a column, whatever form it came in.
#[derive(Clone, Copy, Debug)]
pub enum Element<'a> {
    Null,
    Integer(i128),
    /// A Python integer that is too large for the above.
    HugeInteger,
    Float(f64),
    Text(&'a [u8]),
    Bytes(&'a [u8]),
    /// An item of a NumPy `S` array, whose last zeros may or may not be padding.
    PaddedBytes(&'a [u8]),
    /// An address, a block or a UUID, as it prints.
    Printed(&'a [u8]),
    /// Something that is never a key, by the name of its type.
    Other(&'a str),
}

impl Element<'_> {
    /// No file can hold NaN, and in pandas and NumPy it is how a gap is written.
    #[inline]
    fn of_float(number: f64) -> Self {
        if number.is_nan() { Self::Null } else { Self::Float(number) }
    }
}

pub trait Elements: Send + Sync {
    /// `scratch` is for an element that must be decoded.
    fn get<'a>(&'a self, at: usize, scratch: &'a mut Vec<u8>) -> Element<'a>;
}

#[pyclass(frozen, module = "sortedfind._native")]
pub struct Chunk {
    pub elements: Arc<dyn Elements>,
    pub len: usize,
}

#[pymethods]
impl Chunk {
    #[staticmethod]
    fn of_arrow(array: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (array, field) = arrow_ffi::import_array(array)?;
        arrow::chunk(&array, &field)
    }

    /// `format` is that of the buffer protocol. There is no chunk if its items must be read as
    /// objects.
    #[staticmethod]
    fn of_buffer(bytes: PyBackedBytes, format: &str, item_size: usize) -> Option<Self> {
        buffer::chunk(bytes, format, item_size)
    }

    #[staticmethod]
    fn of_objects(items: &Bound<'_, PyAny>) -> PyResult<Self> {
        let mut objects = Objects::default();
        for item in items.try_iter()? {
            objects.push(&item?)?;
        }
        Ok(Self { len: objects.len(), elements: Arc::new(objects) })
    }
}

/// The chunks of an object that has `__arrow_c_stream__`.
#[pyclass(frozen, module = "sortedfind._native")]
pub struct ArrowChunks {
    /// `None` after its end, or an error.
    stream: Mutex<Option<ArrayStream>>,
}

#[pymethods]
impl ArrowChunks {
    #[new]
    fn new(producer: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self { stream: Mutex::new(Some(ArrayStream::import(producer)?)) })
    }

    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<Chunk>> {
        // The producer may be waiting for a thread of its own that needs the GIL.
        py.detach(|| {
            let mut slot = self.stream.lock().unwrap_or_else(PoisonError::into_inner);
            let Some(mut stream) = slot.take() else { return Ok(None) };
            let Some(array) = stream.next()? else { return Ok(None) };
            let chunk = arrow::chunk(&array, &stream.field)?;
            *slot = Some(stream);
            Ok(Some(chunk))
        })
    }
}
