//! Arrays in and out by the Arrow C interface, in the capsules that Python wraps it in.
//!
//! All the unsafe code here rests on one fact: by Arrow's PyCapsule protocol, a capsule with one of
//! these names holds a valid struct of that kind, which its consumer may move out.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type, to_ffi};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{Array, ArrayRef, NullArray, make_array};
use arrow_schema::{ArrowError, DataType, Field};
use pyo3::exceptions::{PyOSError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

const SCHEMA: &CStr = c"arrow_schema";
const ARRAY: &CStr = c"arrow_array";
const STREAM: &CStr = c"arrow_array_stream";

/// A schema and an array, as `__arrow_c_array__` returns them.
pub type Capsules<'py> = (Bound<'py, PyCapsule>, Bound<'py, PyCapsule>);

pub fn export_array<'py>(py: Python<'py>, array: &dyn Array) -> PyResult<Capsules<'py>> {
    let (array, schema) = to_ffi(&array.to_data()).map_err(unreadable)?;
    let schema = PyCapsule::new_with_value(py, schema, SCHEMA)?;
    let array = PyCapsule::new_with_value(py, array, ARRAY)?;
    Ok((schema, array))
}

/// Takes the array of an object that has `__arrow_c_array__`.
pub fn import_array(producer: &Bound<'_, PyAny>) -> PyResult<(ArrayRef, Field)> {
    let (schema, array): Capsules<'_> = producer.call_method0("__arrow_c_array__")?.extract()?;
    let schema_pointer = schema.pointer_checked(Some(SCHEMA))?.cast();
    let array_pointer = array.pointer_checked(Some(ARRAY))?.cast();
    // SAFETY: the capsule has the schema's name, and outlives this borrow.
    let field = field_of(unsafe { schema_pointer.as_ref() })?;
    // SAFETY: the capsule has the array's name, and is left with a released one.
    let array = unsafe { FFI_ArrowArray::from_raw(array_pointer.as_ptr()) };
    // SAFETY: the protocol pairs the array with that schema.
    let array = unsafe { typed(array, field.data_type().clone()) }?;
    Ok((array, field))
}

/// A stream of arrays of any one type. The `arrow` crate's own reader takes only tables.
pub struct ArrayStream {
    stream: FFI_ArrowArrayStream,
    pub field: Field,
}

impl ArrayStream {
    /// Takes the stream of an object that has `__arrow_c_stream__`.
    pub fn import(producer: &Bound<'_, PyAny>) -> PyResult<Self> {
        let capsule = producer.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let pointer = capsule.pointer_checked(Some(STREAM))?.cast();
        // SAFETY: the capsule has the stream's name, and is left with a released one.
        let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr()) };
        let get_schema = stream.release().and(stream.get_schema()).ok_or_else(released)?;
        let mut schema = FFI_ArrowSchema::empty();
        // SAFETY: the stream is not released, and `schema` has nothing to release.
        let status = unsafe { get_schema(&raw mut stream, &raw mut schema) };
        ensure_success(&mut stream, status)?;
        Ok(Self { stream, field: field_of(&schema)? })
    }

    /// It must not be called again after an error.
    pub fn next(&mut self) -> PyResult<Option<ArrayRef>> {
        let get_next = self.stream.get_next().ok_or_else(released)?;
        let mut array = FFI_ArrowArray::empty();
        // SAFETY: the stream is released only when dropped, and `array` has nothing to release.
        let status = unsafe { get_next(&raw mut self.stream, &raw mut array) };
        ensure_success(&mut self.stream, status)?;
        if array.is_released() {
            return Ok(None);
        }
        // SAFETY: every array of a stream has the stream's type.
        unsafe { typed(array, self.field.data_type().clone()) }.map(Some)
    }
}

/// Turns the status of a stream's last call into the producer's own message.
fn ensure_success(stream: &mut FFI_ArrowArrayStream, status: c_int) -> PyResult<()> {
    if status == 0 {
        return Ok(());
    }
    let get_last_error = stream.get_last_error().ok_or_else(released)?;
    // SAFETY: the stream is not released, and its last call has failed.
    let message = unsafe { get_last_error(stream) };
    if message.is_null() {
        return Err(PyOSError::new_err(format!("the Arrow stream failed with status {status}")));
    }
    // SAFETY: it is a C string that lives until the stream's next call.
    let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
    Err(PyOSError::new_err(format!("the Arrow stream failed: {message}")))
}

fn field_of(schema: &FFI_ArrowSchema) -> PyResult<Field> {
    schema.release().ok_or_else(released)?;
    Field::try_from(schema).map_err(unreadable)
}

/// # Safety
///
/// The array must be a valid one of this type, or released.
unsafe fn typed(array: FFI_ArrowArray, data_type: DataType) -> PyResult<ArrayRef> {
    if array.is_released() {
        return Err(released());
    }
    // Producers disagree on how many buffers this type has, and none of them is needed.
    if data_type == DataType::Null {
        return Ok(std::sync::Arc::new(NullArray::new(array.len())));
    }
    // SAFETY: the caller's promise.
    let data = unsafe { from_ffi_and_data_type(array, data_type) };
    data.map(make_array).map_err(unreadable)
}

fn released() -> PyErr {
    PyValueError::new_err("the Arrow data has been used up already")
}

fn unreadable(error: ArrowError) -> PyErr {
    PyTypeError::new_err(format!("cannot read this kind of column: {error}"))
}
