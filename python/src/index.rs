//! The open file behind a Python `Index`.
//!
//! Every method first checks that the file is as long as it was, since touching a page that has been
//! cut off would kill the interpreter.

use std::collections::VecDeque;
use std::ops::Bound::{Included, Unbounded};
use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator};
use sortedfind::{Batch, Index, Key, KeyType, Keys, Schema};

use crate::answer::Answer;
use crate::chunk::{Elements, Objects};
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

/// The keys that are read after each check of the file, which costs a system call.
const KEYS_PER_READ: usize = 256;

#[pyclass(module = "sortedfind._native")]
pub struct Entries {
    index: Index,
    unread: Keys<'static>,
    /// An error comes in its turn, after the keys that were read before it.
    ready: VecDeque<sortedfind::Result<Key>>,
}

impl Entries {
    fn new(index: Index, keys: Keys<'static>) -> Self {
        Self { index, unread: keys, ready: VecDeque::new() }
    }
}

#[pymethods]
impl Entries {
    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&mut self, py: Python<'_>) -> PyResult<Option<Py<PyAny>>> {
        if self.ready.is_empty() {
            // `list` runs no Python code between two items, and so would not notice Ctrl-C.
            py.check_signals()?;
            self.index.ensure_unchanged().map_err(exception)?;
            self.ready.extend(self.unread.by_ref().take(KEYS_PER_READ));
        }
        let Some(key) = self.ready.pop_front() else { return Ok(None) };
        entry(py, &key.map_err(exception)?, self.index.schema()).map(Some)
    }
}

fn entry(py: Python<'_>, key: &Key, schema: Schema) -> PyResult<Py<PyAny>> {
    match schema.key_type() {
        KeyType::U64 if schema.has_ranges() => {
            let [first, last] = key.ends();
            (first.as_u64(), last.as_u64()).into_py_any(py)
        }
        KeyType::I64 if schema.has_ranges() => {
            let [first, last] = key.ends();
            (first.as_i64(), last.as_i64()).into_py_any(py)
        }
        KeyType::U64 => key.as_u64().into_py_any(py),
        KeyType::I64 => key.as_i64().into_py_any(py),
        KeyType::F64 => key.as_f64().into_py_any(py),
        KeyType::Bytes => key.as_bytes().map(|bytes| PyBytes::new(py, bytes)).into_py_any(py),
        _ => {
            let mut text = Vec::new();
            key.print_entry(&mut text);
            String::from_utf8_lossy(&text).into_py_any(py)
        }
    }
}
