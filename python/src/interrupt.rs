//! Letting Ctrl-C stop a long call of the library.
//!
//! Python handles signals only on its main thread, and only when asked to. So the call gets a thread
//! of its own, while the caller's thread asks now and then.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

use pyo3::prelude::*;

use crate::errors::exception;

const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Runs `work` with no GIL. If a signal handler raises, this sets `cancel_flag`, waits for the work
/// to notice, and raises the same.
pub fn interruptible<T: Send>(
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
