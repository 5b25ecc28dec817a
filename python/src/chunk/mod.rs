//! Defines the *chunk*: a part of a column that any thread can read without the GIL, one
//! [`Element`] at a time.
//!
//! A chunk is backed by an Arrow array, a copy of part of a buffer, or copies of Python objects.

mod arrow;
mod buffer;
mod objects;

use std::sync::{Arc, Mutex, PoisonError};

use arrow_buffer::NullBuffer;
use chrono::{NaiveDate, NaiveDateTime};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

pub use self::objects::Objects;
use crate::arrow_ffi::{self, ArrayStream};

/// One element of a column, independent of how the column is stored.
#[derive(Clone, Copy, Debug)]
pub enum Element<'a> {
    Null,
    Bool(bool),
    Integer(i128),
    /// An integer that does not fit in an `i128`.
    HugeInteger,
    Float(f64),
    /// The digits of a decimal whose scale is not 0. Any other decimal is an integer.
    Decimal(&'a [u8]),
    Date(NaiveDate),
    /// A date and time. If it had a time zone, it has been converted to UTC.
    Timestamp {
        time: NaiveDateTime,
        is_utc: bool,
    },
    Text(&'a [u8]),
    Bytes(&'a [u8]),
    /// An item of a NumPy `S` array, whose trailing zero bytes may be either padding or data.
    PaddedBytes(&'a [u8]),
    /// The text form of an IP address, an IP network or a UUID object.
    Printed(&'a [u8]),
    /// Text that is invalid for every key type. The string is the error message.
    Invalid(&'static str),
    /// A composite key, one of whose columns has a type that cannot be part of one.
    WrongPart {
        column: &'a str,
    },
    /// Something that is neither a key nor a value. The string names its type, for error messages.
    Other(&'a str),
}

impl Element<'_> {
    /// Returns whether this is a float so large that several integers round to it.
    #[inline]
    pub fn may_be_rounded_integer(self) -> bool {
        const MIN_MAGNITUDE: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        matches!(self, Self::Float(number) if number.is_finite() && number.abs() >= MIN_MAGNITUDE)
    }

    /// Converts a float, treating NaN as null. An index cannot store NaN, and pandas and NumPy use
    /// it to mark a missing value.
    #[inline]
    fn from_float(number: f64) -> Self {
        if number.is_nan() { Self::Null } else { Self::Float(number) }
    }
}

/// Random access to the elements of a chunk.
pub trait Elements: Send + Sync {
    /// Returns the element at `row`. An element that needs decoding is written to `scratch`.
    fn get<'a>(&'a self, row: usize, scratch: &'a mut Vec<u8>) -> Element<'a>;
}

/// Makes the rows that `nulls` marks null, if there are any.
fn with_nulls(values: Arc<dyn Elements>, nulls: Option<&NullBuffer>) -> Arc<dyn Elements> {
    match nulls {
        Some(nulls) if nulls.null_count() > 0 => {
            Arc::new(Nullable { values, nulls: nulls.clone() })
        }
        _ => values,
    }
}

struct Nullable {
    /// These are never read at a null row, where their content is unspecified.
    values: Arc<dyn Elements>,
    nulls: NullBuffer,
}

impl Elements for Nullable {
    fn get<'a>(&'a self, row: usize, scratch: &'a mut Vec<u8>) -> Element<'a> {
        if self.nulls.is_null(row) { Element::Null } else { self.values.get(row, scratch) }
    }
}

#[pyclass(frozen, module = "sortedfind._native")]
pub struct Chunk {
    pub elements: Arc<dyn Elements>,
    pub len: usize,
    /// Whether the column has a data type, as opposed to containing any Python objects.
    pub is_typed: bool,
}

/// The columns of an Arrow array. A record batch or a struct array has named columns, and any other
/// array is one column without a name.
type ArrowColumns = Vec<(Option<String>, Chunk)>;

/// A view of a chunk that begins at row `start`.
pub struct Slice {
    pub elements: Arc<dyn Elements>,
    pub start: usize,
    /// See [`Chunk::is_typed`].
    pub is_typed: bool,
}

impl Slice {
    #[inline]
    pub fn get<'a>(&'a self, row: usize, scratch: &'a mut Vec<u8>) -> Element<'a> {
        self.elements.get(self.start + row, scratch)
    }
}

#[pymethods]
impl Chunk {
    /// Wraps the columns of an object that implements `__arrow_c_array__`, without copying them.
    #[staticmethod]
    fn from_arrow(array: &Bound<'_, PyAny>) -> PyResult<ArrowColumns> {
        let (array, field) = arrow_ffi::import_array(array)?;
        Ok(arrow::columns(&array, &field))
    }

    /// Wraps bytes copied from a buffer whose items have the buffer protocol format `format`.
    ///
    /// Returns `None` if the format is unsupported. The caller must then read the items as objects.
    #[staticmethod]
    fn from_buffer(bytes: PyBackedBytes, format: &str, item_size: usize) -> Option<Self> {
        buffer::chunk(bytes, format, item_size)
    }

    /// Copies the items of a Python iterable. `is_typed` says whether they come from a column that
    /// has a data type.
    #[staticmethod]
    fn from_objects(items: &Bound<'_, PyAny>, is_typed: bool) -> PyResult<Self> {
        let mut objects = Objects::default();
        for item in items.try_iter()? {
            objects.push(&item?)?;
        }
        Ok(Self { len: objects.len(), elements: Arc::new(objects), is_typed })
    }

    /// Returns this chunk with a null in each row whose byte in `mask` is not zero.
    fn masked(&self, mask: &[u8]) -> PyResult<Self> {
        if mask.len() != self.len {
            return Err(PyValueError::new_err("expected a mask with one flag for each element"));
        }
        let nulls: NullBuffer = mask.iter().map(|&flag| flag == 0).collect();
        Ok(Self { elements: with_nulls(Arc::clone(&self.elements), Some(&nulls)), ..*self })
    }

    fn __len__(&self) -> usize {
        self.len
    }
}

/// A Python iterator over the batches of an object that implements `__arrow_c_stream__`.
#[pyclass(frozen, module = "sortedfind._native")]
pub struct ArrowBatches {
    /// This is `None` once the stream has ended or failed.
    stream: Mutex<Option<ArrayStream>>,
}

#[pymethods]
impl ArrowBatches {
    #[new]
    fn new(producer: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self { stream: Mutex::new(Some(ArrayStream::import(producer)?)) })
    }

    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<ArrowColumns>> {
        // Release the GIL, because the producer may wait for one of its own threads that needs it.
        py.detach(|| {
            let mut guard = self.stream.lock().unwrap_or_else(PoisonError::into_inner);
            let Some(mut stream) = guard.take() else { return Ok(None) };
            let Some(array) = stream.next()? else { return Ok(None) };
            let columns = arrow::columns(&array, &stream.field);
            *guard = Some(stream);
            Ok(Some(columns))
        })
    }
}
