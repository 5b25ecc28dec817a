//! The native side of the Python `Index` class, and the iterator over its entries.
//!
//! Every method checks that the file has not changed before it reads from it. The index is
//! memory-mapped, so touching a page beyond the end of a truncated file would kill the interpreter
//! with `SIGBUS`.

use std::collections::VecDeque;
use std::ops::Bound::{Included, Unbounded};
use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator, PyTuple};
use sortedfind::{Batch, Index, Key, KeyType, Keys, Schema};

use crate::answer::Answer;
use crate::chunk::{Elements, Objects};
use crate::composite::CompositeKeys;
use crate::errors::exception;
use crate::keys::{self, Pushed};
use crate::lookups::{self, KeyReader, WantedColumn};
use crate::options::BadElements;
use crate::values::ValueType;

/// An open index. The Python `Index` class wraps it and documents the public behavior.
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
        let Some(key) = self.lookup_key(key)? else { return Ok(false) };
        self.checked_index()?.contains(key).map_err(exception)
    }

    /// Returns the values of `key` in the order of `value_names`, or `None` if it is absent.
    fn get_values(&self, key: &Bound<'_, PyAny>) -> PyResult<Option<Vec<String>>> {
        let Some(key) = self.lookup_key(key)? else { return Ok(None) };
        let Some(values) = self.checked_index()?.values(key).map_err(exception)? else {
            return Ok(None);
        };
        Ok(Some(values.iter().take(self.value_names.len()).map(str::to_owned).collect()))
    }

    fn contains(&self, batches: Bound<'_, PyIterator>, errors: &str) -> PyResult<Answer> {
        lookups::contains(&self.index, batches, BadElements::named(errors)?)
    }

    /// Looks up every element of `batches`. Each of `columns` is a position in `value_names` and a
    /// `dtype`.
    fn lookup(
        &self,
        batches: Bound<'_, PyIterator>,
        columns: Vec<(usize, Option<String>)>,
        errors: &str,
    ) -> PyResult<Vec<Answer>> {
        let mut wanted = Vec::new();
        for (position, dtype) in columns {
            let value_type = ValueType::named(dtype.as_deref())?;
            wanted.push(WantedColumn { position, name: &self.value_names[position], value_type });
        }
        lookups::values(&self.index, batches, BadElements::named(errors)?, &wanted)
    }

    fn range(&self, first: &Bound<'_, PyAny>, last: &Bound<'_, PyAny>) -> PyResult<Entries> {
        let first = self.range_bound(first)?.map_or(Unbounded, Included);
        let last = self.range_bound(last)?.map_or(Unbounded, Included);
        let keys = self.checked_index()?.range((first, last)).map_err(exception)?;
        Ok(Entries::new(self.index.clone(), keys.into_owned()))
    }
}

impl OpenFile {
    /// Returns the index, after checking that its file has not been truncated or rewritten.
    fn checked_index(&self) -> PyResult<&Index> {
        self.index.ensure_unchanged().map_err(exception)?;
        Ok(&self.index)
    }

    /// Converts a Python object to a key. Returns `None` if the object counts as absent without a
    /// lookup, as a null or an out-of-range integer does.
    fn lookup_key(&self, object: &Bound<'_, PyAny>) -> PyResult<Option<Key>> {
        let row: &dyn Elements = match object.cast::<PyTuple>() {
            Ok(tuple) if tuple.len() > 1 => &CompositeKeys::from_tuple(tuple, &self.index)?,
            _ => &Objects::from_object(object)?,
        };
        let mut reader = KeyReader::new(&self.index, BadElements::Raise);
        let is_typed = false;
        let pushed = reader.push(row.get(0, &mut Vec::new()), is_typed);
        pushed.map_err(PyValueError::new_err)?;
        Ok(reader.batch.get(0))
    }

    /// Converts one bound of a range to a key. Returns `None` for a null, which means unbounded.
    fn range_bound(&self, object: &Bound<'_, PyAny>) -> PyResult<Option<Key>> {
        let objects = Objects::from_object(object)?;
        let mut scratch = Vec::new();
        let element = objects.get(0, &mut scratch);
        let mut batch = Batch::new(self.index.schema());
        match keys::push(&mut batch, element) {
            Pushed::Key | Pushed::Null => Ok(batch.get(0)),
            _ => Err(PyValueError::new_err(keys::why_invalid(batch.schema(), element))),
        }
    }
}

/// How many keys [`Entries`] reads after each check of the file. A check costs a system call.
const KEYS_PER_READ: usize = 256;

/// A Python iterator over the entries of an index, in key order.
#[pyclass(module = "sortedfind._native")]
pub struct Entries {
    index: Index,
    unread: Keys<'static>,
    /// Keys that were read ahead. An error is queued like a key, so that it is raised only after
    /// the keys before it have been returned.
    buffered: VecDeque<sortedfind::Result<Key>>,
}

impl Entries {
    fn new(index: Index, keys: Keys<'static>) -> Self {
        Self { index, unread: keys, buffered: VecDeque::new() }
    }
}

#[pymethods]
impl Entries {
    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    fn __next__(&mut self, py: Python<'_>) -> PyResult<Option<Py<PyAny>>> {
        if self.buffered.is_empty() {
            // `list(index)` runs no Python code between items, so nothing else would notice Ctrl-C.
            py.check_signals()?;
            self.index.ensure_unchanged().map_err(exception)?;
            self.buffered.extend(self.unread.by_ref().take(KEYS_PER_READ));
        }
        let Some(key) = self.buffered.pop_front() else { return Ok(None) };
        entry_to_python(py, &key.map_err(exception)?, self.index.schema()).map(Some)
    }
}

/// Converts an entry to a number, a `(first, last)` pair for an integer range, `bytes`, or its text
/// form for any other key type.
fn entry_to_python(py: Python<'_>, key: &Key, schema: Schema) -> PyResult<Py<PyAny>> {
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
