//! `build` and `merge`, the two functions that write an index.
//!
//! A builder needs its schema from the start, so the rounds before the first key are only checked.
//!
//! Python handles signals only on its main thread, and only when asked to. So the call gets a thread
//! of its own, while the caller's thread asks now and then.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use sortedfind::{Draft, Operation};

use crate::errors::exception;
use crate::loading::{KeyOptions, Loader};
use crate::options::{WriteOptions, bad_choice};
use crate::rounds::Rounds;

const POLL_INTERVAL: Duration = Duration::from_millis(20);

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

/// Runs `work` with no GIL. If a signal handler raises, this sets `cancel_flag`, waits for the work
/// to notice, and raises the same.
fn interruptible<T: Send>(
    py: Python<'_>,
    cancel_flag: &AtomicBool,
    work: impl FnOnce() -> sortedfind::Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        thread::scope(|scope| {
            // Nothing is sent. The channel closes when the work ends, however it does.
            let (at_work, watcher) = mpsc::channel::<()>();
            let worker = thread::Builder::new().spawn_scoped(scope, move || {
                let _at_work = at_work;
                work()
            })?;
            let mut signals = Ok(());
            while signals.is_ok()
                && watcher.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout)
            {
                signals = Python::attach(|py| py.check_signals());
            }
            cancel_flag.store(signals.is_err(), Relaxed);
            let outcome = worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
            signals?;
            outcome.map_err(exception)
        })
    })
}
