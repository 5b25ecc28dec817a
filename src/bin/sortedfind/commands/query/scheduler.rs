//! Decides which input each thread reads its next chunk from.
//!
//! Only one thread at a time reads from an input, and it gives the input back before it searches
//! the chunk. A thread stays with its input while it can, then opens the next one, and when none is
//! left it helps with the earliest. Many files are therefore decompressed in parallel, and a single
//! large file is still searched by every thread.
//!
//! A thread with a lot of output for a later input waits for the writer, and so for the current
//! input. That input must therefore never be left without a thread. Whichever thread finishes the
//! input before it takes it over, unless another thread is reading from it.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};

use sortedfind::engine::inputs::InputFile;
use sortedfind::engine::pipeline::lock;

use super::writer::OrderedWriter;

/// `T` is an open input.
pub struct Scheduler<'a, T> {
    files: &'a [InputFile],
    writer: &'a OrderedWriter<'a>,
    max_open: usize,
    state: Mutex<State<T>>,
    changed: Condvar,
}

struct State<T> {
    next_to_open: usize,
    /// The unfinished inputs by their number. The value is `None` while a thread has the input.
    open: BTreeMap<usize, Option<T>>,
}

/// An input that a thread has been given. The thread must put it back or close it.
pub struct Task<T> {
    pub number: usize,
    /// `None` if the thread has to open the input first.
    pub input: Option<T>,
}

impl<'a, T> Scheduler<'a, T> {
    pub fn new(files: &'a [InputFile], writer: &'a OrderedWriter<'a>, max_open: usize) -> Self {
        assert!(max_open > 0);
        let state = Mutex::new(State { next_to_open: 0, open: BTreeMap::new() });
        Self { files, writer, max_open, state, changed: Condvar::new() }
    }

    /// Waits for an input to read. `previous` is the one that this thread read last. Returns `None`
    /// when the query is over.
    pub fn next_task(&self, previous: Option<usize>) -> Option<Task<T>> {
        let mut state = lock(&self.state);
        while !self.writer.is_done() {
            let task = previous
                .map(|number| number.max(self.writer.current()))
                .and_then(|number| self.take_open(&mut state, number))
                .or_else(|| self.take_unopened(&mut state))
                .or_else(|| self.take_earliest(&mut state));
            if task.is_some() {
                return task;
            }
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }

    fn take_open(&self, state: &mut State<T>, number: usize) -> Option<Task<T>> {
        if !self.writer.has_capacity_for(number) {
            return None;
        }
        let input = state.open.get_mut(&number)?.take()?;
        Some(Task { number, input: Some(input) })
    }

    fn take_unopened(&self, state: &mut State<T>) -> Option<Task<T>> {
        let number = state.next_to_open;
        let file = self.files.get(number)?;
        // Reading one of these early could block, or take data that an earlier input should get.
        let must_be_current = file.is_live() || file.is_stdin();
        let may_start = if must_be_current {
            self.writer.is_current(number)
        } else {
            self.writer.has_capacity_for(number)
        };
        if !may_start || state.open.len() >= self.max_open {
            return None;
        }
        state.next_to_open += 1;
        state.open.insert(number, None);
        Some(Task { number, input: None })
    }

    fn take_earliest(&self, state: &mut State<T>) -> Option<Task<T>> {
        let (&number, _) = state.open.iter().find(|(_, input)| input.is_some())?;
        self.take_open(state, number)
    }

    /// Lets any thread read the input's next chunk, unless the input has been closed meanwhile.
    pub fn put_back(&self, number: usize, input: T) {
        if let Some(slot) = lock(&self.state).open.get_mut(&number) {
            *slot = Some(input);
        }
        self.changed.notify_one();
    }

    /// Forgets an input that has finished. The writer must have been told first, because the
    /// threads that this wakes ask the writer what they may read.
    pub fn close(&self, number: usize) {
        lock(&self.state).open.remove(&number);
        self.changed.notify_all();
    }

    /// Ends the query at once, and wakes every thread that is waiting for an input.
    pub fn abort(&self) {
        self.writer.abort();
        lock(&self.state).open.clear();
        self.changed.notify_all();
    }
}
