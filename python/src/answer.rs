//! The result of looking up a whole column, and its conversions to Python objects.

use std::sync::Arc;

use arrow_array::builder::{BooleanBuilder, LargeStringBuilder, PrimitiveBuilder, StringBuilder};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type, UInt64Type};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, BooleanArray};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use arrow_schema::DataType;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyList};

use crate::arrow_ffi::{self, Capsules};
use crate::values::ValueType;

/// A result column, stored as an Arrow array with one element per input row.
///
/// It is either a boolean mask without nulls (from `contains`), or an array of values in which
/// absent keys are null (from `lookup`).
#[pyclass(frozen, module = "sortedfind._native")]
pub struct Answer(ArrayRef);

impl Answer {
    /// Concatenates the masks of consecutive blocks of rows.
    pub fn from_masks(blocks: &[BooleanBuffer]) -> Self {
        let mut mask = BooleanBufferBuilder::new(blocks.iter().map(BooleanBuffer::len).sum());
        for block in blocks {
            mask.append_buffer(block);
        }
        Self(Arc::new(BooleanArray::new(mask.finish(), None)))
    }

    /// Concatenates the values of consecutive blocks of rows, which must be of type `value_type`.
    pub fn from_values(blocks: &[&dyn Array], value_type: ValueType) -> Self {
        let rows = blocks.iter().map(|block| block.len()).sum();
        Self(match value_type {
            ValueType::String => concatenate_strings(blocks, rows),
            ValueType::Int64 => concatenate_numbers::<Int64Type>(blocks, rows),
            ValueType::UInt64 => concatenate_numbers::<UInt64Type>(blocks, rows),
            ValueType::Float64 => concatenate_numbers::<Float64Type>(blocks, rows),
            ValueType::Bool => concatenate_booleans(blocks, rows),
        })
    }
}

/// The Arrow type of the result is `string`, or `large_string` if 32-bit offsets would overflow.
fn concatenate_strings(blocks: &[&dyn Array], rows: usize) -> ArrayRef {
    let blocks = blocks.iter().map(|block| block.as_string::<i32>());
    let bytes = blocks.clone().map(|block| block.value_data().len()).sum();
    if i32::try_from(bytes).is_err() {
        let mut values = LargeStringBuilder::with_capacity(rows, bytes);
        values.extend(blocks.flatten());
        return Arc::new(values.finish());
    }
    let mut values = StringBuilder::with_capacity(rows, bytes);
    for block in blocks {
        values.append_array(block).expect("the total size fits in 32-bit offsets");
    }
    Arc::new(values.finish())
}

fn concatenate_numbers<T: ArrowPrimitiveType>(blocks: &[&dyn Array], rows: usize) -> ArrayRef {
    let mut values = PrimitiveBuilder::<T>::with_capacity(rows);
    for block in blocks {
        values.append_array(block.as_primitive());
    }
    Arc::new(values.finish())
}

fn concatenate_booleans(blocks: &[&dyn Array], rows: usize) -> ArrayRef {
    let mut values = BooleanBuilder::with_capacity(rows);
    for block in blocks {
        values.append_array(block.as_boolean());
    }
    Arc::new(values.finish())
}

#[pymethods]
impl Answer {
    /// Exports the array through the Arrow PyCapsule protocol, which allows a producer to ignore
    /// `requested_schema`.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Capsules<'py>> {
        drop(requested_schema);
        arrow_ffi::export_array(py, &self.0)
    }

    fn to_list<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        match self.0.data_type() {
            DataType::Boolean => PyList::new(py, self.0.as_boolean()),
            DataType::Int64 => PyList::new(py, self.0.as_primitive::<Int64Type>()),
            DataType::UInt64 => PyList::new(py, self.0.as_primitive::<UInt64Type>()),
            DataType::Float64 => PyList::new(py, self.0.as_primitive::<Float64Type>()),
            DataType::Utf8 => PyList::new(py, self.0.as_string::<i32>()),
            _ => PyList::new(py, self.0.as_string::<i64>()),
        }
    }

    /// Returns booleans or numbers in the layout of a NumPy array. A null is zero.
    fn to_bytearray<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        if let Some(flags) = self.0.as_boolean_opt() {
            return one_byte_per_bit(py, flags.values());
        }
        if !self.0.data_type().is_numeric() {
            return Err(PyTypeError::new_err("strings have no layout as a NumPy array"));
        }
        Ok(PyByteArray::new(py, self.0.to_data().buffers()[0].as_slice()))
    }

    /// Returns which rows are null, in the layout of a NumPy boolean array.
    fn null_flags<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        let is_null = match self.0.nulls() {
            Some(nulls) => !nulls.inner(),
            None => BooleanBuffer::new_unset(self.0.len()),
        };
        one_byte_per_bit(py, &is_null)
    }
}

fn one_byte_per_bit<'py>(
    py: Python<'py>,
    bits: &BooleanBuffer,
) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, bits.len(), |bytes| {
        for row in bits.set_indices() {
            bytes[row] = 1;
        }
        Ok(())
    })
}
