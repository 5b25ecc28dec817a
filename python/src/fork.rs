//! Prevents the process from forking while another thread is in the middle of a lookup.
//!
//! A lookup briefly holds locks inside the open index. A child process forked at that moment would
//! inherit the locks but not the thread that releases them, and would deadlock. To prevent this, a
//! fork waits until the running rounds of lookups (see `rounds`) have finished, and new rounds wait
//! until the fork is done. A single-key lookup needs no such protection, because it holds the GIL.
//!
//! The exclusion uses two atomic counters rather than a lock, because a child could inherit that
//! lock in the locked state too.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::{PyCFunction, PyDict};

const POLL_INTERVAL: Duration = Duration::from_micros(200);

/// The number of rounds of lookups that are running or trying to start.
static ACTIVE_ROUNDS: AtomicUsize = AtomicUsize::new(0);
/// The number of forks that are waiting or in progress.
static ACTIVE_FORKS: AtomicUsize = AtomicUsize::new(0);

/// Blocks forks for as long as it exists.
///
/// The thread that owns a guard must not wait for the GIL, because the forking thread holds the GIL
/// while it waits for the guard.
pub struct ForkGuard(());

impl ForkGuard {
    /// Waits until no fork is in progress.
    pub fn acquire() -> Self {
        // A lookup and a fork each increment their own counter before they read the other one, so
        // they cannot both proceed.
        loop {
            ACTIVE_ROUNDS.fetch_add(1, SeqCst);
            if ACTIVE_FORKS.load(SeqCst) == 0 {
                return Self(());
            }
            ACTIVE_ROUNDS.fetch_sub(1, SeqCst);
            thread::sleep(POLL_INTERVAL);
        }
    }
}

impl Drop for ForkGuard {
    fn drop(&mut self) {
        ACTIVE_ROUNDS.fetch_sub(1, SeqCst);
    }
}

/// Installs the fork hooks with `os.register_at_fork`.
pub fn register_hooks(py: Python<'_>) -> PyResult<()> {
    let hook = |run: fn()| PyCFunction::new_closure(py, None, None, move |_, _| run());
    let hooks = PyDict::new(py);
    hooks.set_item("before", hook(before_fork)?)?;
    hooks.set_item("after_in_parent", hook(after_fork_in_parent)?)?;
    hooks.set_item("after_in_child", hook(after_fork_in_child)?)?;
    py.import("os")?.call_method("register_at_fork", (), Some(&hooks))?;
    Ok(())
}

fn before_fork() {
    ACTIVE_FORKS.fetch_add(1, SeqCst);
    while ACTIVE_ROUNDS.load(SeqCst) > 0 {
        thread::sleep(POLL_INTERVAL);
    }
}

fn after_fork_in_parent() {
    // The subtraction saturates because `before_fork` did not run for a fork that began before this
    // module was imported.
    ACTIVE_FORKS.update(SeqCst, SeqCst, |forks| forks.saturating_sub(1));
}

fn after_fork_in_child() {
    ACTIVE_FORKS.store(0, SeqCst);
    ACTIVE_ROUNDS.store(0, SeqCst);
}
