//! Keeping a `fork` and the lookups of other threads apart.
//!
//! A lookup briefly holds locks of its open file. A child that was forked just then would find them
//! held for ever, by a thread that it does not have. So a fork waits for the rounds of lookups that
//! are under way, and new ones wait for the fork. A lookup of one key holds the GIL, which is enough.
//!
//! Two counters do it, since a lock of our own could be inherited in the same way.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::{PyCFunction, PyDict};

const PAUSE: Duration = Duration::from_micros(200);

static ROUNDS: AtomicUsize = AtomicUsize::new(0);
static FORKS: AtomicUsize = AtomicUsize::new(0);

/// No fork happens while one exists. Its holder must not wait for the GIL.
pub struct NoFork(());

impl NoFork {
    pub fn begin() -> Self {
        // Each side counts itself before it looks at the other, so they cannot both go ahead.
        loop {
            ROUNDS.fetch_add(1, SeqCst);
            if FORKS.load(SeqCst) == 0 {
                return Self(());
            }
            ROUNDS.fetch_sub(1, SeqCst);
            thread::sleep(PAUSE);
        }
    }
}

impl Drop for NoFork {
    fn drop(&mut self) {
        ROUNDS.fetch_sub(1, SeqCst);
    }
}

pub fn register(py: Python<'_>) -> PyResult<()> {
    let hook = |run: fn()| PyCFunction::new_closure(py, None, None, move |_, _| run());
    let hooks = PyDict::new(py);
    hooks.set_item("before", hook(before_fork)?)?;
    hooks.set_item("after_in_parent", hook(after_fork_in_parent)?)?;
    hooks.set_item("after_in_child", hook(after_fork_in_child)?)?;
    py.import("os")?.call_method("register_at_fork", (), Some(&hooks))?;
    Ok(())
}

fn before_fork() {
    FORKS.fetch_add(1, SeqCst);
    while ROUNDS.load(SeqCst) > 0 {
        thread::sleep(PAUSE);
    }
}

fn after_fork_in_parent() {
    // A fork that began before this module was imported was never counted.
    FORKS.update(SeqCst, SeqCst, |forks| forks.saturating_sub(1));
}

fn after_fork_in_child() {
    FORKS.store(0, SeqCst);
    ROUNDS.store(0, SeqCst);
}
