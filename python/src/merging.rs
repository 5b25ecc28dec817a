//! `merge`: one file from several.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use sortedfind::{Draft, Operation};

use crate::interrupt::interruptible;
use crate::options::{WriteOptions, bad_choice};

#[pyfunction]
pub fn merge(
    py: Python<'_>,
    inputs: Vec<PathBuf>,
    output: PathBuf,
    operation: &str,
    options: WriteOptions,
) -> PyResult<u64> {
    let operation = match operation {
        "union" => Operation::Union,
        "intersect" => Operation::Intersect,
        "subtract" => Operation::Subtract,
        _ => {
            return Err(bad_choice(
                "operation",
                operation,
                r#""union", "intersect" or "subtract""#,
            ));
        }
    };
    let duplicates = options.duplicates()?;
    let cancel_flag = Arc::default();
    let options = options.for_library(&cancel_flag);
    interruptible(py, &cancel_flag, || {
        let mut draft = Draft::new(output, &options)?.duplicates(duplicates);
        let mut files = Vec::new();
        for path in inputs {
            files.push(draft.open(path)?);
        }
        Ok(draft.merge(operation, &files, |_| {})?.keys)
    })
}
