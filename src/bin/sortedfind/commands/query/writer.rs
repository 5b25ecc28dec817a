//! Prints the output of all the inputs in their order, although several are searched at once.
//!
//! The *current* input is the first that has not finished, and its output is printed immediately.
//! The output of later inputs is queued until they become current.

use std::collections::BTreeMap;
use std::mem;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, PoisonError};

use anyhow::{Error, Result};
use sortedfind::engine::diagnostics::Message;
use sortedfind::engine::inputs::InputFile;
use sortedfind::engine::pipeline::lock;

use super::printer::Output;
use super::report::{Ending, Report, Totals};

/// While this much is queued, only the current input is read.
const MAX_QUEUED_BYTES: usize = 16 << 20;
/// The memory that a queued item is assumed to take, apart from its text.
const ITEM_BYTES: usize = 256;
/// The value of `current` after the query has stopped early.
const STOPPED: usize = usize::MAX;

pub struct OrderedWriter<'a> {
    files: &'a [InputFile],
    // These two change under the lock. They are atomic so that they can be read while another
    // thread holds the lock and is blocked on standard output.
    current: AtomicUsize,
    queued_bytes: AtomicUsize,
    state: Mutex<State<'a>>,
    /// Signalled when an input has finished or the query has stopped.
    progressed: Condvar,
}

struct State<'a> {
    report: Report<'a>,
    /// The queue of each later input, by its number.
    queues: BTreeMap<usize, Vec<Item>>,
    /// The error that stopped the query.
    error: Option<Error>,
}

enum Item {
    Output(Output),
    Message(Message),
    End(Ending),
}

impl Item {
    fn size(&self) -> usize {
        match self {
            Self::Output(output) => ITEM_BYTES + output.text.capacity(),
            Self::Message(_) | Self::End(_) => ITEM_BYTES,
        }
    }
}

impl<'a> OrderedWriter<'a> {
    pub fn new(files: &'a [InputFile], report: Report<'a>) -> Self {
        let state = Mutex::new(State { report, queues: BTreeMap::new(), error: None });
        Self {
            files,
            current: AtomicUsize::new(0),
            queued_bytes: AtomicUsize::new(0),
            state,
            progressed: Condvar::new(),
        }
    }

    pub fn current(&self) -> usize {
        self.current.load(Relaxed)
    }

    pub fn is_current(&self, number: usize) -> bool {
        self.current.load(Relaxed) == number
    }

    /// Whether more output of this input can be accepted without exceeding the memory limit.
    pub fn has_capacity_for(&self, number: usize) -> bool {
        self.is_current(number) || self.queued_bytes.load(Relaxed) <= MAX_QUEUED_BYTES
    }

    /// Waits until more output of this input can be accepted. Returns false if the query has
    /// stopped.
    pub fn wait_for_capacity(&self, number: usize) -> bool {
        let must_wait = |_: &mut State<'a>| !self.is_done() && !self.has_capacity_for(number);
        let state = self.progressed.wait_while(lock(&self.state), must_wait);
        drop(state.unwrap_or_else(PoisonError::into_inner));
        !self.is_done()
    }

    /// Whether every input has finished, or the query has stopped early.
    pub fn is_done(&self) -> bool {
        self.current.load(Relaxed) >= self.files.len()
    }

    pub fn abort(&self) {
        let _state = lock(&self.state);
        self.stop();
    }

    /// The caller must hold the lock.
    fn stop(&self) {
        self.current.store(STOPPED, Relaxed);
        self.progressed.notify_all();
    }

    /// Prints or queues a chunk's output. The buffer is only taken if it has to be queued.
    pub fn write(&self, number: usize, output: &mut Output) {
        if output.text.is_empty() {
            return;
        }
        let mut state = lock(&self.state);
        if self.is_current(number) {
            let outcome = state.report.print_output(output);
            self.stop_on_error(&mut state, outcome);
        } else {
            self.submit(&mut state, number, Item::Output(mem::take(output)));
        }
    }

    pub fn write_messages(&self, number: usize, messages: Vec<Message>) {
        for message in messages {
            self.submit(&mut lock(&self.state), number, Item::Message(message));
        }
    }

    /// Ends an input. If it is the current one, the queues of the next inputs are printed.
    pub fn finish(&self, number: usize, ending: Ending) {
        let mut state = lock(&self.state);
        self.submit(&mut state, number, Item::End(ending));
        while let Some((number, queue)) = state.queues.remove_entry(&self.current.load(Relaxed)) {
            for item in queue {
                self.queued_bytes.fetch_sub(item.size(), Relaxed);
                self.submit(&mut state, number, item);
            }
        }
        self.progressed.notify_all();
    }

    fn submit(&self, state: &mut State<'a>, number: usize, item: Item) {
        if !self.is_current(number) {
            self.queued_bytes.fetch_add(item.size(), Relaxed);
            state.queues.entry(number).or_default().push(item);
            return;
        }
        let file = &self.files[number];
        match item {
            Item::Output(output) => {
                let outcome = state.report.print_output(&output);
                self.stop_on_error(state, outcome);
            }
            Item::Message(message) => state.report.print_message(file, message),
            Item::End(ending) => match state.report.end_input(file, ending) {
                Ok(true) => self.current.store(number + 1, Relaxed),
                Ok(false) => self.stop(),
                Err(error) => self.stop_on_error(state, Err(error)),
            },
        }
    }

    fn stop_on_error(&self, state: &mut State<'a>, outcome: Result<()>) {
        if let Err(error) = outcome {
            state.error = Some(error);
            self.stop();
        }
    }

    /// Returns the totals, and the error that stopped the query if there was one.
    pub fn take_outcome(&self) -> (Totals, Option<Error>) {
        let mut state = lock(&self.state);
        (mem::take(&mut state.report.totals), state.error.take())
    }
}
