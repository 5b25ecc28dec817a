//! Runs jobs from one source on several threads, and optionally delivers the results in order.
//!
//! Each thread owns one *state*, which contains its buffers, and repeats three steps:
//!
//! ```text
//! load    fill the state with the next job     one thread at a time
//! work    do the job                           all threads at once
//! sink    use the result                       one thread at a time, in the order of loading
//! ```
//!
//! A job never moves between threads, so its data stays in one core's cache. The source and the
//! sink have separate locks, so results are still delivered while a load blocks on a pipe.
//!
//! The calling thread is one of the workers. If a thread cannot be spawned, the remaining threads
//! do all the work. A panic in any step stops every thread and is propagated to the caller.
//!
//! Stopping does not interrupt a load that is in progress. If a load can block, as it does on an
//! idle pipe, the step that stops the pipeline must also make that load return.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::{panic, thread};

/// The limit on the default thread count. Additional threads would only wait for the source.
const MAX_DEFAULT_THREADS: usize = 16;

/// Returns the number of threads to use when the caller does not specify one.
pub fn default_threads() -> usize {
    let cores = thread::available_parallelism().map_or(1, |cores| cores.get());
    cores.min(MAX_DEFAULT_THREADS)
}

/// Locks a mutex and ignores poisoning. A panic in another thread is propagated when that thread is
/// joined.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs jobs on one thread for each of `states`, without a sink.
///
/// `load` returns false when there are no more jobs. `work` receives the job's number, starting at
/// 0, and returns false to stop early.
///
/// If several jobs fail or stop, the earliest one determines the result. Later jobs may already
/// have run by then.
pub fn unordered<S: Send, E: Send>(
    states: &mut [S],
    load: impl FnMut(&mut S) -> Result<bool, E> + Send,
    work: impl Fn(&mut S, u64) -> Result<bool, E> + Sync,
) -> Result<(), E> {
    run(states, load, work, || {})
}

/// Like [`unordered`], but passes each finished job to `sink`, in the order in which the jobs were
/// loaded.
///
/// Once `sink` has returned false or an error, it is not called again. `work` cannot return an
/// error. Instead it stores the error in the state, and `sink` returns it when that job's turn
/// comes.
///
/// `report` is for code that is not `Send`. The calling thread runs it after each of its own jobs,
/// and once more when all the threads have finished.
pub fn ordered_with_report<S: Send, E: Send>(
    states: &mut [S],
    load: impl FnMut(&mut S) -> Result<bool, E> + Send,
    work: impl Fn(&mut S) + Sync,
    sink: impl FnMut(&mut S) -> Result<bool, E> + Send,
    mut report: impl FnMut(),
) -> Result<(), E> {
    let turns = Turns::default();
    let sink = Mutex::new(sink);
    let work_and_sink = |state: &mut S, job: u64| {
        let ticket = turns.ticket(job);
        work(state);
        if !ticket.wait() {
            return Ok(false);
        }
        let wants_more = lock(&sink)(state)?;
        if wants_more {
            ticket.pass_on();
        }
        Ok(wants_more)
    };
    let result = run(states, load, work_and_sink, &mut report);
    report();
    result
}

/// Spawns the workers and runs jobs on the calling thread too. Returns the result of the earliest
/// job that stopped.
fn run<S: Send, E: Send>(
    states: &mut [S],
    load: impl FnMut(&mut S) -> Result<bool, E> + Send,
    work: impl Fn(&mut S, u64) -> Result<bool, E> + Sync,
    after_own_job: impl FnMut(),
) -> Result<(), E> {
    let (own_state, other_states) = states.split_first_mut().expect("`states` is not empty");
    let queue = JobQueue {
        loader: Mutex::new(JobLoader { load, next_job: 0 }),
        is_stopped: AtomicBool::new(false),
    };
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for state in other_states {
            let worker = || queue.run_worker(state, &work, || {});
            if let Ok(thread) = thread::Builder::new().spawn_scoped(scope, worker) {
                threads.push(thread);
            }
        }
        let mut stops = vec![queue.run_worker(own_state, &work, after_own_job)];
        for thread in threads {
            stops.push(thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload)));
        }
        let earliest = stops.into_iter().flatten().min_by_key(|stop| stop.job);
        earliest.map_or(Ok(()), |stop| stop.result)
    })
}

/// The source of jobs, which all the threads share.
struct JobQueue<L> {
    loader: Mutex<JobLoader<L>>,
    /// This flag is outside the mutex so that it can be set while a load blocks.
    is_stopped: AtomicBool,
}

struct JobLoader<L> {
    load: L,
    next_job: u64,
}

/// The job at which a thread stopped the pipeline, and that job's result.
struct StoppedJob<E> {
    job: u64,
    result: Result<(), E>,
}

impl<L> JobQueue<L> {
    /// Loads and runs jobs on the current thread until the pipeline stops. Returns `None` if
    /// another thread stopped it, by reaching the end of the source, failing, stopping early or
    /// panicking.
    fn run_worker<S, E>(
        &self,
        state: &mut S,
        work: &impl Fn(&mut S, u64) -> Result<bool, E>,
        mut after_job: impl FnMut(),
    ) -> Option<StoppedJob<E>>
    where
        L: FnMut(&mut S) -> Result<bool, E>,
    {
        let _stop_the_others = SetOnDrop(&self.is_stopped);
        loop {
            // The lock is poisoned if a load panicked. That job never finishes, so a later job
            // would wait for its turn forever.
            let mut loader = self.loader.lock().ok()?;
            if self.is_stopped.load(Relaxed) {
                return None;
            }
            let job = loader.next_job;
            loader.next_job += 1;
            let loaded = (loader.load)(state);
            if !matches!(loaded, Ok(true)) {
                // Set the flag before releasing the lock, so that nothing is loaded after the end
                // of the source or after an error.
                self.is_stopped.store(true, Relaxed);
                return Some(StoppedJob { job, result: loaded.map(drop) });
            }
            drop(loader);

            let worked = work(state, job);
            if !matches!(worked, Ok(true)) {
                return Some(StoppedJob { job, result: worked.map(drop) });
            }
            after_job();
        }
    }
}

/// A guard that sets a flag when it goes out of scope, including during a panic.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Makes numbered jobs enter a critical section one at a time, in order, starting with job 0.
#[derive(Default)]
pub struct Turns {
    state: Mutex<TurnState>,
    changed: Condvar,
}

#[derive(Default)]
struct TurnState {
    current_job: u64,
    /// Whether a job has failed or stopped, so that no more jobs get a turn.
    is_cancelled: bool,
}

impl Turns {
    /// Returns the ticket with which `job` waits for its turn.
    pub fn ticket(&self, job: u64) -> Ticket<'_> {
        Ticket { turns: self, job, is_passed_on: false }
    }
}

/// A job's place in the queue. Dropping a ticket without calling [`pass_on`](Self::pass_on) cancels
/// all remaining turns, so that an error or a panic leaves no thread waiting.
pub struct Ticket<'a> {
    turns: &'a Turns,
    job: u64,
    is_passed_on: bool,
}

impl Ticket<'_> {
    /// Waits for this job's turn. Returns false if the remaining turns were cancelled.
    pub fn wait(&self) -> bool {
        let must_wait = |state: &mut TurnState| !state.is_cancelled && state.current_job < self.job;
        let state = self.turns.changed.wait_while(lock(&self.turns.state), must_wait);
        !state.unwrap_or_else(PoisonError::into_inner).is_cancelled
    }

    /// Ends this job's turn and lets the next job proceed.
    pub fn pass_on(mut self) {
        self.is_passed_on = true;
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.turns.state);
        if self.is_passed_on {
            debug_assert_eq!(state.current_job, self.job);
            state.current_job += 1;
        } else {
            state.is_cancelled = true;
        }
        self.turns.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{self, AssertUnwindSafe};
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    use std::sync::{Barrier, mpsc};
    use std::thread;
    use std::time::Duration;

    use super::{ordered_with_report, unordered};

    fn ordered(
        states: &mut [u64],
        load: impl FnMut(&mut u64) -> StepResult + Send,
        work: impl Fn(&mut u64) + Sync,
        sink: impl FnMut(&mut u64) -> StepResult + Send,
    ) -> Result<(), u64> {
        ordered_with_report(states, load, work, sink, || {})
    }

    const THREAD_COUNTS: [usize; 3] = [1, 2, 7];
    /// A test waits this long only if it would otherwise hang.
    const TIMEOUT: Duration = Duration::from_secs(60);

    type StepResult = Result<bool, u64>;

    /// Returns a source of the jobs `0..end`. Each state is just the number of its job.
    fn count_to(end: u64) -> impl FnMut(&mut u64) -> StepResult + Send {
        let mut next = 0;
        move |job| {
            assert!(next <= end, "nothing is loaded after the end");
            *job = next;
            next += 1;
            Ok(*job < end)
        }
    }

    /// Runs up to 100 jobs, with `load` and `sink` deciding whether those steps succeed. Returns
    /// the jobs that reached the sink, and the pipeline's result.
    fn run_ordered(
        threads: usize,
        load: fn(u64) -> StepResult,
        sink: fn(u64) -> StepResult,
    ) -> (Vec<u64>, Result<(), u64>) {
        let mut source = count_to(100);
        let mut seen = Vec::new();
        let result = ordered(
            &mut vec![0; threads],
            |job| Ok(source(job)? && load(*job)?),
            |_| thread::yield_now(),
            |job| {
                seen.push(*job);
                sink(*job)
            },
        );
        (seen, result)
    }

    fn succeed(_: u64) -> StepResult {
        Ok(true)
    }

    fn fail_from<const FIRST: u64>(job: u64) -> StepResult {
        if job < FIRST { Ok(true) } else { Err(job) }
    }

    #[test]
    fn jobs_reach_the_sink_in_order_up_to_the_first_error() {
        for threads in THREAD_COUNTS {
            let run = |load, sink| run_ordered(threads, load, sink);
            assert_eq!(run(succeed, succeed), ((0..100).collect(), Ok(())));
            assert_eq!(run(fail_from::<50>, succeed), ((0..50).collect(), Err(50)));
            assert_eq!(run(fail_from::<51>, fail_from::<50>), ((0..=50).collect(), Err(50)));
        }
    }

    #[test]
    fn stopping_in_the_sink_discards_later_jobs_and_their_errors() {
        for threads in THREAD_COUNTS {
            let outcome = run_ordered(threads, fail_from::<51>, |job| Ok(job < 50));
            assert_eq!(outcome, ((0..=50).collect(), Ok(())));
        }
    }

    #[test]
    fn the_earliest_of_several_failing_jobs_determines_the_result() {
        let all_loaded = Barrier::new(4);
        let result = unordered(&mut [0; 4], count_to(100), |state, job| {
            assert_eq!(*state, job);
            all_loaded.wait();
            Err(job)
        });
        assert_eq!(result, Err(0));
    }

    #[test]
    fn work_that_stops_ends_an_endless_source() {
        for threads in THREAD_COUNTS {
            let result =
                unordered(&mut vec![0; threads], count_to(u64::MAX), |_, job| Ok(job != 9));
            assert_eq!(result, Ok(()));
        }
    }

    #[test]
    fn a_result_is_delivered_while_the_next_load_blocks() {
        let load_has_begun = &Barrier::new(2);
        let (delivered, wait_for_sink) = mpsc::channel();
        let mut source = count_to(1);
        let load = move |job: &mut u64| {
            let has_job = source(job)?;
            if !has_job {
                load_has_begun.wait();
                wait_for_sink.recv_timeout(TIMEOUT).expect("the sink runs meanwhile");
            }
            Ok(has_job)
        };
        let work = |_: &mut u64| {
            load_has_begun.wait();
        };
        let sink = |_: &mut u64| -> StepResult { Ok(delivered.send(()).is_ok()) };
        assert_eq!(ordered(&mut [0; 2], load, work, sink), Ok(()));
    }

    #[test]
    fn the_last_report_follows_the_last_job() {
        for threads in THREAD_COUNTS {
            let done = AtomicU64::new(0);
            let sink = |job: &mut u64| Ok(done.fetch_add(1, Relaxed) == *job);
            let mut reported = 0;
            let report = || reported = done.load(Relaxed);
            ordered_with_report(&mut vec![0; threads], count_to(100), |_| {}, sink, report)
                .unwrap();
            assert_eq!(reported, 100);
        }
    }

    /// Runs an endless source until one call of `failing_step` panics. Returns the panic payload
    /// that reaches the caller.
    fn panic_in(threads: usize, failing_step: &'static str) -> &'static str {
        let calls = AtomicU64::new(0);
        let enter = |step: &'static str| -> StepResult {
            if step == failing_step && calls.fetch_add(1, Relaxed) == 20 {
                panic::resume_unwind(Box::new(step));
            }
            Ok(true)
        };
        let run = || {
            ordered_with_report(
                &mut vec![0; threads],
                |_| enter("load"),
                |_| _ = enter("work"),
                |_| enter("sink"),
                || _ = enter("report"),
            )
        };
        let payload = panic::catch_unwind(AssertUnwindSafe(run)).unwrap_err();
        *payload.downcast().unwrap()
    }

    #[test]
    fn a_panic_reaches_the_caller_and_leaves_no_thread_waiting() {
        for threads in THREAD_COUNTS {
            for step in ["load", "work", "sink", "report"] {
                let (sender, receiver) = mpsc::channel();
                thread::spawn(move || sender.send(panic_in(threads, step)));
                assert_eq!(receiver.recv_timeout(TIMEOUT), Ok(step), "{threads} threads");
            }
        }
    }
}
