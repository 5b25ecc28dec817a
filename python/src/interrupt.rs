//! Lets Ctrl-C stop work that runs for a long time without returning to Python.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

use pyo3::prelude::*;

/// How often [`interruptible`] checks for signals.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Runs `work` without the GIL, in a way that Ctrl-C can interrupt.
///
/// Python runs signal handlers only on its main thread, and only when native code asks it to. So
/// `work` runs on a new thread while the calling thread polls for signals. If a handler raises an
/// exception, this function calls `cancel`, waits for `work` to stop, and returns that
/// exception.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    cancel: impl FnOnce() + Send,
    work: impl FnOnce() -> PyResult<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        thread::scope(|scope| {
            // No message is ever sent. The channel disconnects when `work` returns or panics.
            let (sender, receiver) = mpsc::channel::<()>();
            let worker = thread::Builder::new().spawn_scoped(scope, move || {
                let _sender = sender;
                work()
            })?;
            let mut signal_check = Ok(());
            while signal_check.is_ok()
                && receiver.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout)
            {
                signal_check = Python::attach(|py| py.check_signals());
            }
            if signal_check.is_err() {
                cancel();
            }
            let outcome = worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
            signal_check?;
            outcome
        })
    })
}
