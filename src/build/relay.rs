//! Jobs that several threads load in turn and work on, and that the calling thread takes in order.

use std::sync::Mutex;
use std::sync::mpsc::channel;
use std::thread;

use crate::error::Result;

/// States beyond one a thread, so that no thread idles while its last result waits for the sink.
const SPARE_STATES: usize = 2;

/// Fills a state with `next` until that returns false, does `work` on it, and gives it to `sink`.
/// Fewer `threads` do the work if the system has no more to give. `sink` stays on the calling
/// thread, because it may call the user's code.
pub fn relay<S: Send>(
    threads: usize,
    new_state: impl Fn() -> S,
    next: impl FnMut(&mut S) -> Result<bool> + Send,
    work: impl Fn(&mut S) -> Result<()> + Sync,
    mut sink: impl FnMut(&S) -> Result<()>,
) -> Result<()> {
    let ((give_back, idle), (enqueue, queue)) = (channel::<S>(), channel());
    let loader = Mutex::new((next, idle, Some(enqueue)));
    // Takes a place in the queue and does one job. The queue closes after the last, or an error.
    let do_job = || {
        let mut guard = loader.lock().ok()?;
        let (next, idle, open_queue) = &mut *guard;
        let (enqueue, (hand_in, place)) = (open_queue.take()?, channel());
        let mut state = idle.recv().ok()?;
        enqueue.send(place).ok()?;
        match next(&mut state) {
            Ok(true) => *open_queue = Some(enqueue),
            Ok(false) => return None,
            Err(error) => return hand_in.send(Err(error)).ok(),
        }
        drop(guard);
        hand_in.send(work(&mut state).map(|()| state)).ok()
    };
    thread::scope(|scope| {
        // However this ends, these two are dropped, and that sends the workers home.
        let (give_back, queue) = (give_back, queue);
        let hire =
            |_| thread::Builder::new().spawn_scoped(scope, || while do_job().is_some() {}).ok();
        let workers = (0..threads).filter(|_| threads > 1).map_while(hire).count();
        let states = if workers == 0 { 1 } else { workers + SPARE_STATES };
        (0..states).for_each(|_| drop(give_back.send(new_state())));
        loop {
            if workers == 0 {
                do_job();
            }
            let Ok(state) = queue.recv().and_then(|place| place.recv()) else { return Ok(()) };
            let state = state?;
            sink(&state)?;
            drop(give_back.send(state));
        }
    })
}

#[cfg(test)]
mod tests {
    use super::relay;
    use crate::error::Error;

    /// The jobs that reach the sink, and the error, when one stage fails at job 50 of 100.
    fn run(threads: usize, failing: &str) -> (Vec<u32>, Option<String>) {
        let check = |stage: &str, job| match (stage == failing, job) {
            (true, 50) => Err(Error::unsupported(stage.to_owned())),
            _ => Ok(()),
        };
        let (mut jobs, mut taken) = (0..100, Vec::new());
        let outcome = relay(
            threads,
            || 0,
            |job| {
                jobs.next().map_or(Ok(false), |next| {
                    *job = next;
                    check("next", next).map(|()| true)
                })
            },
            |job| check("work", *job),
            |job| check("sink", *job).map(|()| taken.push(*job)),
        );
        (taken, outcome.err().map(|error| error.to_string()))
    }

    #[test]
    fn jobs_arrive_in_order_up_to_the_first_error() {
        for threads in [1, 2, 7] {
            assert_eq!(run(threads, "none"), ((0..100).collect(), None));
            for stage in ["next", "work", "sink"] {
                assert_eq!(run(threads, stage), ((0..50).collect(), Some(stage.to_owned())));
            }
        }
    }

    #[test]
    #[should_panic(expected = "a scoped thread panicked")]
    fn a_panic_in_a_worker_is_not_taken_for_the_end() {
        drop(relay(3, || (), |_| Ok(true), |_| panic!(), |_| Ok(())));
    }
}
