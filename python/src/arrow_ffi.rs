//! Imports and exports arrays through the Arrow C data interface, wrapped in Python capsules.
//!
//! All the unsafe code here relies on one guarantee of the Arrow PyCapsule protocol: a capsule with
//! one of the names below contains a valid struct of the corresponding type, and the consumer may
//! move that struct out. A struct that has been moved out or freed is marked as *released*.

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
    let (array, schema) = to_ffi(&array.to_data()).map_err(unsupported_column_error)?;
    let schema = PyCapsule::new_with_value(py, schema, SCHEMA)?;
    let array = PyCapsule::new_with_value(py, array, ARRAY)?;
    Ok((schema, array))
}

/// Imports the array from an object that implements `__arrow_c_array__`.
pub fn import_array(producer: &Bound<'_, PyAny>) -> PyResult<(ArrayRef, Field)> {
    let (schema, array): Capsules<'_> = producer.call_method0("__arrow_c_array__")?.extract()?;
    let schema_pointer = schema.pointer_checked(Some(SCHEMA))?.cast();
    let array_pointer = array.pointer_checked(Some(ARRAY))?.cast();
    // SAFETY: the capsule's name shows that it contains a schema, and it outlives this borrow.
    let field = field_from_ffi(unsafe { schema_pointer.as_ref() })?;
    // SAFETY: the capsule's name shows that it contains an array. `from_raw` leaves a released
    // array in its place, so the data is not freed twice.
    let array = unsafe { FFI_ArrowArray::from_raw(array_pointer.as_ptr()) };
    // SAFETY: the protocol guarantees that the schema describes the array.
    let array = unsafe { array_from_ffi(array, field.data_type().clone()) }?;
    Ok((array, field))
}

/// A stream of arrays that all have the same type, which can be any type. The `arrow` crate's own
/// stream reader supports only record batches.
pub struct ArrayStream {
    stream: FFI_ArrowArrayStream,
    pub field: Field,
}

impl ArrayStream {
    /// Imports the stream from an object that implements `__arrow_c_stream__`.
    pub fn import(producer: &Bound<'_, PyAny>) -> PyResult<Self> {
        let capsule = producer.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let pointer = capsule.pointer_checked(Some(STREAM))?.cast();
        // SAFETY: the capsule's name shows that it contains a stream. `from_raw` leaves a released
        // stream in its place, so the stream is not freed twice.
        let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr()) };
        let get_schema = stream.release().and(stream.get_schema()).ok_or_else(released_error)?;
        let mut schema = FFI_ArrowSchema::empty();
        // SAFETY: the stream is not released, and `schema` is empty, so it can be overwritten.
        let status = unsafe { get_schema(&raw mut stream, &raw mut schema) };
        ensure_success(&mut stream, status)?;
        Ok(Self { stream, field: field_from_ffi(&schema)? })
    }

    /// Returns the next array, or `None` at the end. Do not call this again after an error.
    pub fn next(&mut self) -> PyResult<Option<ArrayRef>> {
        let get_next = self.stream.get_next().ok_or_else(released_error)?;
        let mut array = FFI_ArrowArray::empty();
        // SAFETY: the stream is released only when dropped, and `array` is empty, so it can be
        // overwritten.
        let status = unsafe { get_next(&raw mut self.stream, &raw mut array) };
        ensure_success(&mut self.stream, status)?;
        if array.is_released() {
            return Ok(None);
        }
        // SAFETY: every array of a stream has the stream's type.
        unsafe { array_from_ffi(array, self.field.data_type().clone()) }.map(Some)
    }
}

/// Checks the status code of the stream's last call. On failure, returns an `OSError` with the
/// producer's error message.
fn ensure_success(stream: &mut FFI_ArrowArrayStream, status: c_int) -> PyResult<()> {
    if status == 0 {
        return Ok(());
    }
    let get_last_error = stream.get_last_error().ok_or_else(released_error)?;
    // SAFETY: the stream is not released, and its last call has failed.
    let message = unsafe { get_last_error(stream) };
    if message.is_null() {
        return Err(PyOSError::new_err(format!("the Arrow stream failed with status {status}")));
    }
    // SAFETY: `message` is a C string that stays valid until the next call on the stream.
    let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
    Err(PyOSError::new_err(format!("the Arrow stream failed: {message}")))
}

/// Converts a schema to a field. A dictionary gets the extension type of its values.
///
/// The C data interface describes those values in a schema of their own. A `DataType` has no place
/// for that schema's metadata, so the `arrow` crate's conversion drops the extension type.
fn field_from_ffi(schema: &FFI_ArrowSchema) -> PyResult<Field> {
    schema.release().ok_or_else(released_error)?;
    let mut field = Field::try_from(schema).map_err(unsupported_column_error)?;
    match (field.data_type().clone(), schema.dictionary()) {
        (DataType::Dictionary(index_type, _), Some(dictionary)) => {
            let values = field_from_ffi(dictionary)?;
            let value_type = Box::new(values.data_type().clone());
            field.set_data_type(DataType::Dictionary(index_type, value_type));
            if field.extension_type_name().is_none() {
                field.set_metadata(values.metadata().clone());
            }
        }
        (DataType::Struct(_), _) => {
            let children = schema.children().map(field_from_ffi).collect::<PyResult<_>>()?;
            field.set_data_type(DataType::Struct(children));
        }
        _ => {}
    }
    Ok(field)
}

/// Converts an FFI array to a Rust array of type `data_type`.
///
/// # Safety
///
/// `array` must be either a valid array of type `data_type` or released.
unsafe fn array_from_ffi(array: FFI_ArrowArray, data_type: DataType) -> PyResult<ArrayRef> {
    if array.is_released() {
        return Err(released_error());
    }
    // Producers disagree on how many buffers a null array has, and only its length is needed.
    if data_type == DataType::Null {
        return Ok(std::sync::Arc::new(NullArray::new(array.len())));
    }
    // SAFETY: the array is not released, so the caller guarantees that it is valid for this type.
    let data = unsafe { from_ffi_and_data_type(array, data_type) };
    data.map(make_array).map_err(unsupported_column_error)
}

fn released_error() -> PyErr {
    PyValueError::new_err("the Arrow data has already been consumed")
}

fn unsupported_column_error(error: ArrowError) -> PyErr {
    PyTypeError::new_err(format!("cannot read this kind of column: {error}"))
}
