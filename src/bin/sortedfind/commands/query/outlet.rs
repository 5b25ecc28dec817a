//! Output in the order of the inputs, although several are read at once.
//!
//! One input at a time has the *turn*, and prints as it goes. A later one keeps what it has to say
//! until its turn comes, and waits if that grows too large. If it ends first, it leaves its output
//! behind, and its thread goes on to another input.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::mem;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use sortedfind::engine::pipeline::lock;

use super::inputs::ListedInput;
use super::report::{Ending, Report};
use crate::commands::message::Message;

/// The most output that one input keeps before its turn, and that ended inputs leave behind.
const MAX_KEPT_BYTES: usize = 4 << 20;
const MAX_LEFT_BYTES: usize = 16 << 20;
/// What keeping a message or an ending is taken to cost.
const OVERHEAD_BYTES: usize = 256;
/// The turn, once the query has stopped.
const STOPPED: usize = usize::MAX;

pub enum Piece<'a> {
    Lines(Cow<'a, [u8]>),
    /// A table's header, which is left out if it repeats the last.
    Header(Cow<'a, [u8]>),
    Message(Message),
}

/// Output that has to wait.
#[derive(Default)]
pub struct Pieces {
    pieces: Vec<Piece<'static>>,
    pub bytes: usize,
}

impl Pieces {
    pub fn push(&mut self, piece: Piece<'_>) {
        let (bytes, piece) = match piece {
            Piece::Lines(lines) if lines.is_empty() => return,
            Piece::Lines(lines) => (lines.len(), Piece::Lines(lines.into_owned().into())),
            Piece::Header(line) => (line.len(), Piece::Header(line.into_owned().into())),
            Piece::Message(message) => (OVERHEAD_BYTES, Piece::Message(message)),
        };
        self.bytes += bytes;
        self.pieces.push(piece);
    }

    pub fn take(&mut self) -> Vec<Piece<'static>> {
        mem::take(self).pieces
    }
}

pub struct Turns<'a> {
    /// The number of the input that may print. It changes only under the lock.
    turn: AtomicUsize,
    state: Mutex<State<'a>>,
    has_moved: Condvar,
}

struct State<'a> {
    report: Report<'a>,
    /// The inputs that have ended before their turns.
    ended: BTreeMap<usize, (Outlet<'a>, Ending)>,
    left_bytes: usize,
}

/// One input's output.
pub struct Outlet<'a> {
    number: usize,
    input: &'a ListedInput,
    kept: Pieces,
    /// Whether the input has had a selected line so far.
    pub has_selected: bool,
}

impl<'a> Outlet<'a> {
    pub fn new(number: usize, input: &'a ListedInput) -> Self {
        Self { number, input, kept: Pieces::default(), has_selected: false }
    }

    /// It goes out before whatever is sent next.
    pub fn tell(&mut self, message: Message) {
        self.kept.push(Piece::Message(message));
    }

    fn print_kept(&mut self, report: &mut Report<'_>) -> Result<()> {
        let mut pieces = self.kept.take().into_iter();
        pieces.try_for_each(|piece| report.print(self.input, piece, self.has_selected))
    }
}

impl<'a> Turns<'a> {
    pub fn new(report: Report<'a>) -> Self {
        let state = State { report, ended: BTreeMap::new(), left_bytes: 0 };
        Self { turn: AtomicUsize::new(0), state: Mutex::new(state), has_moved: Condvar::new() }
    }

    pub fn is_turn_of(&self, number: usize) -> bool {
        self.turn.load(Relaxed) == number
    }

    pub fn is_stopped(&self) -> bool {
        self.turn.load(Relaxed) == STOPPED
    }

    /// Waits until an input has the turn, or the query has stopped.
    pub fn wait_for(&self, number: usize) {
        drop(self.wait_while(lock(&self.state), |_| self.turn.load(Relaxed) < number));
    }

    fn wait_while<'g>(
        &self,
        state: MutexGuard<'g, State<'a>>,
        must_wait: impl FnMut(&mut State<'a>) -> bool,
    ) -> MutexGuard<'g, State<'a>> {
        self.has_moved.wait_while(state, must_wait).unwrap_or_else(PoisonError::into_inner)
    }

    pub fn send(&self, outlet: &mut Outlet<'a>, piece: Piece<'_>) -> Result<()> {
        if outlet.kept.bytes > MAX_KEPT_BYTES {
            self.wait_for(outlet.number);
        }
        if !self.is_turn_of(outlet.number) {
            outlet.kept.push(piece);
            return Ok(());
        }
        let report = &mut lock(&self.state).report;
        outlet.print_kept(report)?;
        report.print(outlet.input, piece, outlet.has_selected)
    }

    /// Every input must come here, unless the query has stopped. An error stops it.
    pub fn end(&self, outlet: Outlet<'a>, ending: Ending) -> Result<()> {
        let number = outlet.number;
        let mut state = lock(&self.state);
        state.left_bytes += outlet.kept.bytes + OVERHEAD_BYTES;
        state.ended.insert(number, (outlet, ending));
        let mut outcome = Ok(true);
        while let Some((mut outlet, ending)) = state.ended.remove(&self.turn.load(Relaxed)) {
            state.left_bytes -= outlet.kept.bytes + OVERHEAD_BYTES;
            let printed = outlet.print_kept(&mut state.report);
            outcome = printed.and_then(|()| state.report.end(outlet.input, ending));
            let wants_more = matches!(outcome, Ok(true));
            self.turn.store(if wants_more { outlet.number + 1 } else { STOPPED }, Relaxed);
            self.has_moved.notify_all();
        }
        let is_too_far_ahead = |state: &mut State<'a>| {
            state.left_bytes > MAX_LEFT_BYTES && self.turn.load(Relaxed) <= number
        };
        drop(self.wait_while(state, is_too_far_ahead));
        outcome.map(drop)
    }

    pub fn into_report(self) -> Report<'a> {
        self.state.into_inner().unwrap_or_else(PoisonError::into_inner).report
    }
}
