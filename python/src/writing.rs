//! `build` and `merge`, which write an index from columns and from other indexes.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use pyo3::prelude::*;
use pyo3::types::PyIterator;
use sortedfind::Operation;

use crate::composite::Destination;
use crate::errors::exception;
use crate::interrupt::interruptible;
use crate::loading::{BlockKeys, Loader};
use crate::options::{KeyOptions, WriteOptions, bad_choice};
use crate::rounds::{Block, Rounds};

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
    let mut next_round = loader.infer_schema(py, &mut rounds)?;
    let draft = write_options.set_layout(draft, loader.key_type().is_some());
    let builder = draft.build(loader.schema()).map_err(exception)?;
    let add_block = |block: &Block, keys: &BlockKeys| {
        if keys.batch.is_empty() {
            return Ok(());
        }
        builder.add_numbered(block.number, &keys.batch).map_err(exception)
    };
    while let Some(round) = next_round {
        py.detach(|| loader.parse(&round, add_block))?;
        drop(round);
        next_round = rounds.next()?;
    }
    if loader.has_only_invalid_elements() {
        return Err(loader.no_keys_error());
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
