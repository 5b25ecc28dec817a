//! The open file behind a Python `Index`.
//!
//! Every method first checks that the file is as long as it was, since touching a page that has been
//! cut off would kill the interpreter.

use std::ops::Bound::{Included, Unbounded};
use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use sortedfind::{Batch, Index, Key};

use crate::answer::Answer;
use crate::chunk::{Elements, Objects};
use crate::entries::Entries;
use crate::errors::exception;
use crate::keys::{self, Pushed};
use crate::lookups::{self, KeyReader};
use crate::options::BadElements;

#[pyclass(frozen, module = "sortedfind._native")]
pub struct OpenFile {
    index: Index,
    #[pyo3(get)]
    value_names: Vec<String>,
}

#[pymethods]
impl OpenFile {
    #[new]
    fn new(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let open = || {
            let index = Index::open(path)?;
            Ok(Self { value_names: index.value_labels()?, index })
        };
        py.detach(open).map_err(exception)
    }

    #[getter]
    fn key_type(&self) -> &'static str {
        self.index.key_type().name()
    }

    #[getter]
    fn key_count(&self) -> u64 {
        self.index.len()
    }

    fn has_key(&self, key: &Bound<'_, PyAny>) -> PyResult<bool> {
        let Some(key) = self.key_to_find(key)? else { return Ok(false) };
        self.unchanged()?.contains(key).map_err(exception)
    }

    fn values_of(&self, key: &Bound<'_, PyAny>) -> PyResult<Option<Vec<String>>> {
        let Some(key) = self.key_to_find(key)? else { return Ok(None) };
        let Some(values) = self.unchanged()?.values(key).map_err(exception)? else {
            return Ok(None);
        };
        Ok(Some(values.iter().take(self.value_names.len()).map(str::to_owned).collect()))
    }

    fn contains(&self, chunks: Bound<'_, PyIterator>, errors: &str) -> PyResult<Answer> {
        lookups::contains(&self.index, chunks, BadElements::named(errors)?)
    }

    fn lookup(
        &self,
        chunks: Bound<'_, PyIterator>,
        column: usize,
        errors: &str,
    ) -> PyResult<Answer> {
        lookups::values(&self.index, chunks, BadElements::named(errors)?, column)
    }

    fn range(&self, first: &Bound<'_, PyAny>, last: &Bound<'_, PyAny>) -> PyResult<Entries> {
        let first = self.range_end(first)?.map_or(Unbounded, Included);
        let last = self.range_end(last)?.map_or(Unbounded, Included);
        let keys = self.unchanged()?.range((first, last)).map_err(exception)?;
        Ok(Entries::new(self.index.clone(), keys.into_owned()))
    }
}

impl OpenFile {
    fn unchanged(&self) -> PyResult<&Index> {
        self.index.ensure_unchanged().map_err(exception)?;
        Ok(&self.index)
    }

    /// `None` for an object that is absent from any file of this type.
    fn key_to_find(&self, object: &Bound<'_, PyAny>) -> PyResult<Option<Key>> {
        let objects = Objects::of_one(object)?;
        let mut reader = KeyReader::new(&self.index);
        let pushed = reader.push(objects.get(0, &mut Vec::new()), BadElements::Raise);
        pushed.map_err(PyValueError::new_err)?;
        Ok(reader.batch.get(0))
    }

    /// `None` for an end that is left open.
    fn range_end(&self, object: &Bound<'_, PyAny>) -> PyResult<Option<Key>> {
        let objects = Objects::of_one(object)?;
        let mut scratch = Vec::new();
        let element = objects.get(0, &mut scratch);
        let mut batch = Batch::new(self.index.schema());
        match keys::push(&mut batch, element) {
            Pushed::Key | Pushed::Null => Ok(batch.get(0)),
            Pushed::OutOfRange | Pushed::Refused => {
                Err(PyValueError::new_err(keys::why_refused(batch.schema(), element)))
            }
        }
    }
}
