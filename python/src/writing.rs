//! `build` and `merge`, which write an index from columns and from other indexes.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use sortedfind::Operation;

use crate::composite::Destination;
use crate::errors::exception;
use crate::interrupt::interruptible;
use crate::loading::Loader;
use crate::options::{KeyOptions, WriteOptions, bad_choice};
use crate::rounds::Rounds;

/// Builds an index from [batches](Rounds) whose value columns are `names`. Returns the number of
/// entries.
#[pyfunction]
pub fn build<'py>(
    py: Python<'py>,
    path: PathBuf,
    batches: Bound<'py, PyIterator>,
    names: Vec<String>,
    key_options: KeyOptions,
    write_options: WriteOptions,
) -> PyResult<u64> {
    let rules = key_options.validate()?;
    let mut loader = Loader::new(rules, &names);
    let cancel_flag = Arc::default();
    let options = write_options.to_build_options(&cancel_flag);
    let draft = write_options.draft(&path, &options)?.values(&names);

    let destination = Destination::New(rules.key_type);
    let mut rounds = Rounds::new(batches, destination, options.thread_count());
    let mut skipped = 0;
    let mut next_round = rounds.next()?;
    // A builder needs its schema up front, and the schema can depend on the first key. Any rounds
    // before that key are therefore only validated.
    while let Some(round) = &next_round
        && !py.detach(|| loader.infer_schema(round))?
    {
        skipped += py.detach(|| loader.load(round, None))?;
        next_round = rounds.next()?;
    }
    let draft = write_options.set_layout(draft, loader.key_type().is_some());
    let builder = draft.build(loader.schema()).map_err(exception)?;
    while let Some(round) = next_round {
        skipped += py.detach(|| loader.load(&round, Some(&builder)))?;
        drop(round);
        next_round = rounds.next()?;
    }
    // If every element was invalid, the caller most likely passed the wrong column or type and does
    // not want an empty index.
    if skipped > 0 && !loader.has_loaded_keys() {
        return Err(PyValueError::new_err(format!(
            "none of the {skipped} elements is a valid {} key, so nothing was written",
            loader.schema()
        )));
    }
    py.check_signals()?;
    interruptible(py, || cancel_flag.store(true, Relaxed), || builder.finish().map_err(exception))
}

/// Combines several indexes into one with a set operation. Returns the number of entries.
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
    let cancel_flag = Arc::default();
    let draft = options.draft(&output, &options.to_build_options(&cancel_flag))?;
    let has_type = true;
    let mut draft = options.set_layout(draft, has_type);
    let merge_all = || {
        let mut indexes = Vec::new();
        for path in inputs {
            indexes.push(draft.open(path)?);
        }
        Ok(draft.merge(operation, &indexes, |_| {})?.keys)
    };
    interruptible(py, || cancel_flag.store(true, Relaxed), || merge_all().map_err(exception))
}
