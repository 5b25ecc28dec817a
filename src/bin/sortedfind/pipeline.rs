//! Threads that take jobs from one source, and may hand in their results in the source's order.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

/// The threads to use when the caller names no number. More than 16 only queue for the source.
pub fn default_threads() -> usize {
    thread::available_parallelism().map_or(1, |cores| cores.get().min(16))
}

/// Locks a mutex. A panic in another thread is passed on when that thread is joined, not here.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs a thread for each of `states`. Each in turn loads a job into its state with `next`, then
/// does `work` on it while the others carry on. Either returns false to end the run.
///
/// `work` is given the job's number. Of several errors, the earliest job's is returned.
pub fn unordered<S: Send, E: Send>(
    states: &mut [S],
    next: impl FnMut(&mut S) -> Result<bool, E> + Send,
    work: impl Fn(&mut S, u64) -> Result<bool, E> + Sync,
) -> Result<(), E> {
    let (source, ended) = (Mutex::new((next, 0)), AtomicBool::new(false));
    let run = |state: &mut S| loop {
        let mut guard = lock(&source);
        if ended.load(Relaxed) {
            return None;
        }
        let job = guard.1;
        guard.1 += 1;
        let mut outcome = (guard.0)(state);
        if let Ok(true) = outcome {
            drop(guard);
            outcome = work(state, job);
        }
        if !matches!(outcome, Ok(true)) {
            ended.store(true, Relaxed);
            return Some((job, outcome));
        }
    };
    let Some((own, others)) = states.split_first_mut() else { return Ok(()) };
    thread::scope(|scope| {
        // If the system has no more threads to give, fewer do the work.
        let spawn = |state| thread::Builder::new().spawn_scoped(scope, || run(state)).ok();
        let threads: Vec<_> = others.iter_mut().filter_map(spawn).collect();
        let own = run(own);
        let endings = threads.into_iter().filter_map(|thread| {
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        let first = endings.chain(own).min_by_key(|(job, _)| *job);
        first.map_or(Ok(()), |(_, outcome)| outcome.map(drop))
    })
}

/// As [`unordered`], but after its `work` each job goes to `sink`, in the order of loading. Once
/// `sink` has returned false or an error, it is given no more.
pub fn ordered<S: Send, E: Send>(
    states: &mut [S],
    next: impl FnMut(&mut S) -> Result<bool, E> + Send,
    work: impl Fn(&mut S) + Sync,
    sink: impl FnMut(&mut S) -> Result<bool, E> + Send,
) -> Result<(), E> {
    let turn = Turn { job: Mutex::new(Some(0)), changed: Condvar::new() };
    let sink = Mutex::new(sink);
    unordered(states, next, |state, job| {
        let mut pass = Pass { turn: &turn, to: None };
        work(state);
        if !turn.wait_for(job) {
            return Ok(false);
        }
        let more = lock(&sink)(state)?;
        pass.to = more.then_some(job + 1);
        Ok(more)
    })
}

/// The job that may use the sink, or none once the run is over.
struct Turn {
    job: Mutex<Option<u64>>,
    changed: Condvar,
}

impl Turn {
    fn wait_for(&self, job: u64) -> bool {
        let waiting = |now: &mut Option<u64>| now.is_some_and(|now| now != job);
        self.changed.wait_while(lock(&self.job), waiting).is_ok_and(|now| now.is_some())
    }
}

/// Passes the turn on when dropped, so that an error or a panic leaves no thread waiting.
struct Pass<'a> {
    turn: &'a Turn,
    to: Option<u64>,
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        let mut job = lock(&self.turn.job);
        *job = job.and(self.to);
        self.turn.changed.notify_all();
    }
}
