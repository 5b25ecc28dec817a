//! Work that is loaded and handed in by one thread, in order, and done by several in between.

use std::collections::VecDeque;
use std::sync::mpsc::channel;
use std::thread;

use crate::error::Result;

/// Fills each of `states` with `next` until that returns false, does `work` on it, and gives it to
/// `sink`. Each state has a thread of its own, as far as the system gives them.
pub fn relay<S: Send>(
    mut states: Vec<S>,
    mut next: impl FnMut(&mut S) -> Result<bool>,
    work: impl Fn(&mut S) -> Result<()> + Sync,
    mut sink: impl FnMut(&S) -> Result<()>,
) -> Result<()> {
    thread::scope(|scope| {
        let hire = |_| {
            let ((give, jobs), (hand_in, results), work) = (channel::<S>(), channel(), &work);
            let run = move || {
                jobs.iter().try_for_each(|mut job| hand_in.send(work(&mut job).map(|()| job)).ok())
            };
            thread::Builder::new().spawn_scoped(scope, run).ok().map(|_| (give, results))
        };
        let mut idle: Vec<_> =
            (0..states.len()).filter(|_| states.len() > 1).map_while(hire).collect();
        let (mut busy, mut has_more) = (VecDeque::new(), true);
        loop {
            while has_more
                && (busy.is_empty() || !idle.is_empty())
                && let Some(mut state) = states.pop()
            {
                has_more = next(&mut state)?;
                if let Some(worker) = idle.pop().filter(|_| has_more) {
                    worker.0.send(state).expect("a worker ends only by panicking");
                    busy.push_back(worker);
                } else if has_more {
                    work(&mut state).and_then(|()| sink(&state))?;
                    states.push(state);
                }
            }
            let Some(worker) = busy.pop_front() else { return Ok(()) };
            let state = worker.1.recv().expect("a worker ends only by panicking")?;
            sink(&state)?;
            states.push(state);
            idle.push(worker);
        }
    })
}
