//! `build`: a file from a column of keys, and columns of values.
//!
//! A builder needs its schema from the start, so the rounds before the first key are only checked.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use sortedfind::Draft;

use crate::errors::exception;
use crate::interrupt::interruptible;
use crate::loading::{KeyOptions, Loader};
use crate::options::WriteOptions;
use crate::rounds::Rounds;

#[pyfunction]
pub fn build<'py>(
    py: Python<'py>,
    path: PathBuf,
    keys: Bound<'py, PyIterator>,
    values: Vec<(String, Bound<'py, PyIterator>)>,
    key_options: KeyOptions,
    write_options: WriteOptions,
) -> PyResult<u64> {
    let names: Vec<String> = values.iter().map(|(name, _)| name.clone()).collect();
    let mut loader = Loader::new(&key_options, &names)?;
    let cancel_flag = Arc::default();
    let options = write_options.for_library(&cancel_flag);
    let draft = Draft::new(path, &options).map_err(exception)?;
    let draft = draft.values(&names).duplicates(write_options.duplicates()?);

    let mut rounds = Rounds::new(keys, values, options.thread_count());
    let mut skipped = 0;
    let mut next_round = rounds.next()?;
    while let Some(round) = &next_round
        && !py.detach(|| loader.settle_schema(round))
    {
        skipped += py.detach(|| loader.load(round, None))?;
        next_round = rounds.next()?;
    }
    let builder = draft.build(loader.schema()).map_err(exception)?;
    while let Some(round) = next_round {
        skipped += py.detach(|| loader.load(&round, Some(&builder)))?;
        drop(round);
        next_round = rounds.next()?;
    }
    // It is far likelier to be the wrong column or type than an empty list.
    if skipped > 0 && !loader.has_loaded_keys() {
        return Err(PyValueError::new_err(format!(
            "none of the {skipped} elements is a {} key, so nothing was written",
            loader.schema()
        )));
    }
    py.check_signals()?;
    interruptible(py, &cancel_flag, || builder.finish())
}
