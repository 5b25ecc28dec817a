//! An iterator over what a file holds, as Python objects.

use std::collections::VecDeque;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sortedfind::{Index, Key, KeyType, Keys, Schema};

use crate::errors::exception;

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
    pub fn new(index: Index, keys: Keys<'static>) -> Self {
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
