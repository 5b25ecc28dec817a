//! The result of looking up a whole column, and its conversions to Python objects.

use std::sync::Arc;

use arrow_array::builder::{LargeStringBuilder, StringBuilder};
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, StringArray};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyList};

use crate::arrow_ffi::{self, Capsules};

/// A result column, stored as an Arrow array with one element per input row.
///
/// It is either a boolean mask without nulls (from `contains`), or a string array in which absent
/// keys are null (from `lookup`).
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

    /// Concatenates the values of consecutive blocks of rows.
    ///
    /// The Arrow type is `string`, or `large_string` if 32-bit offsets would overflow.
    pub fn from_values(blocks: &[StringArray]) -> Self {
        let rows = blocks.iter().map(Array::len).sum();
        let bytes = blocks.iter().map(|block| block.value_data().len()).sum();
        if i32::try_from(bytes).is_err() {
            let mut values = LargeStringBuilder::with_capacity(rows, bytes);
            values.extend(blocks.iter().flatten());
            return Self(Arc::new(values.finish()));
        }
        let mut values = StringBuilder::with_capacity(rows, bytes);
        for block in blocks {
            values.append_array(block).expect("the total size fits in 32-bit offsets");
        }
        Self(Arc::new(values.finish()))
    }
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
        if let Some(mask) = self.0.as_boolean_opt() {
            PyList::new(py, mask.values())
        } else if let Some(values) = self.0.as_string_opt::<i32>() {
            PyList::new(py, values)
        } else {
            PyList::new(py, self.0.as_string::<i64>())
        }
    }

    /// Returns the mask with one byte per row, which is the layout of a NumPy boolean array.
    fn to_bytearray<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        let mask = self
            .0
            .as_boolean_opt()
            .ok_or_else(|| PyTypeError::new_err("the result is not a boolean mask"))?;
        PyByteArray::new_with(py, mask.len(), |bytes| {
            for row in mask.values().set_indices() {
                bytes[row] = 1;
            }
            Ok(())
        })
    }
}
