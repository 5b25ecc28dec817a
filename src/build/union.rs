//! The union of sorted inputs, on several threads.
//!
//! The work is cut into *rounds*. A round takes from every input all its records up to one *bound*,
//! so no two rounds overlap. Threads sort them independently, which also drops the records that
//! several inputs have. Their results in order are the union.
//!
//! ```text
//! input A    1  4  6 | 9 12    | 20 ...
//! input B    2  4    | 7  8 13 | 15 ...
//! bound            6        13
//! ```
//!
//! To keep a round small, each input has a *quota*, which is 3 above. The bound is the highest that
//! keeps every input within it.

use std::sync::mpsc;

use super::block::{Framing, RecordBlock};
use super::sort::BlockSorter;
use crate::error::Result;
use crate::index::Scan;
use crate::pipeline;

/// The bytes that a round aims at: few enough to sort inside the processor's cache.
const ROUND_BYTES: usize = 1 << 20;
/// A quota is never less, even if very many inputs then take a round and the buffers over their aims.
const LEAST_QUOTA: usize = 16;

/// Records in increasing order, with no repeats.
pub trait SortedInput: Send {
    /// Appends about `bytes` of them, and one at least if there is one. Returns whether any are left.
    fn read(&mut self, bytes: usize, into: &mut RecordBlock) -> Result<bool>;
}

/// The keys of one section of a file, without any values.
impl SortedInput for Scan<'_> {
    fn read(&mut self, bytes: usize, into: &mut RecordBlock) -> Result<bool> {
        let wanted = (bytes / into.framing.encoding.width).max(1);
        let goal = into.len() + wanted;
        while into.len() < goal && !self.left.is_empty() {
            let (page, slots) = self.take(goal - into.len())?;
            into.append_keys(self.section.encoding, self.section.keys(page, slots));
        }
        Ok(!self.left.is_empty())
    }
}

/// What a union may use.
#[derive(Clone, Copy)]
pub struct UnionBudget {
    /// The bytes for all the inputs' buffers. Each thread takes a few rounds' worth besides.
    pub memory: usize,
    pub threads: usize,
    /// The bytes in a typical record.
    pub record_bytes: usize,
}

/// Gives `sink` the union of `inputs`, in order, a block at a time.
///
/// `sink` runs on any of the threads, and returns how many keys it has written so far. `progress`
/// hears each such count on the calling thread, because it is the user's code and need not be
/// `Send`.
pub fn union(
    inputs: impl ExactSizeIterator<Item = impl SortedInput>,
    framing: Framing,
    budget: UnionBudget,
    mut sink: impl FnMut(&RecordBlock) -> Result<u64> + Send,
    progress: &dyn Fn(u64),
) -> Result<()> {
    let input_count = inputs.len();
    let mut rounds = Rounds::new(inputs, framing, budget)?;

    // One more, so that the budget's threads can all sort while one is in the sink.
    let threads = if budget.threads == 1 { 1 } else { budget.threads + 1 };
    let new_job = |_| RoundJob { round: RecordBlock::new(framing), sorter: BlockSorter::new() };
    let mut jobs: Vec<RoundJob> = (0..threads).map(new_job).collect();

    let (count_sender, counts) = mpsc::channel();
    let load_round = |job: &mut RoundJob| rounds.next(&mut job.round);
    // A round is a sorted run from each active input, so it has `input_count` runs at most.
    let sort_round = |job: &mut RoundJob| job.sorter.merge_runs(&job.round, input_count);
    let sink_round = |job: &mut RoundJob| {
        let count = sink(job.sorter.sorted())?;
        count_sender.send(count).expect("the receiver outlives the threads");
        let wants_more = true;
        Ok(wants_more)
    };
    let report = || counts.try_iter().for_each(progress);
    pipeline::ordered_with_report(&mut jobs, load_round, sort_round, sink_round, report)
}

/// One thread's buffers.
struct RoundJob {
    round: RecordBlock,
    sorter: BlockSorter,
}

/// The inputs, and the cutting of them into rounds.
struct Rounds<I> {
    /// The inputs whose first record a bound has reached. If the inputs hardly overlap, few are
    /// active at a time, and each can have a much larger quota.
    active: Vec<BufferedInput<I>>,
    /// The others, with the lowest first record last. None is empty.
    waiting: Vec<BufferedInput<I>>,
    /// How many typical records fit in a round, and in one input's buffer.
    round_records: usize,
    buffer_records: usize,
    record_bytes: usize,
}

impl<I: SortedInput> Rounds<I> {
    fn new(
        inputs: impl ExactSizeIterator<Item = I>,
        framing: Framing,
        budget: UnionBudget,
    ) -> Result<Self> {
        let UnionBudget { memory, threads, record_bytes } = budget;
        debug_assert!(threads > 0 && record_bytes > 0);
        let round_bytes = (memory / threads / 2).min(ROUND_BYTES);
        let buffer_bytes = (memory / inputs.len().max(1)).min(ROUND_BYTES);

        let mut waiting = Vec::new();
        for input in inputs {
            let mut input = BufferedInput::new(input, framing);
            input.refill(LEAST_QUOTA * record_bytes)?;
            if input.buffered() > 0 {
                waiting.push(input);
            }
        }
        waiting.sort_by(|one, other| other.peek(0).cmp(one.peek(0)));
        Ok(Self {
            active: Vec::new(),
            waiting,
            round_records: round_bytes / record_bytes,
            buffer_records: (buffer_bytes / record_bytes).max(2 * LEAST_QUOTA),
            record_bytes,
        })
    }

    /// Fills `round` with a sorted run from each active input. Returns false at the end.
    fn next(&mut self, round: &mut RecordBlock) -> Result<bool> {
        let mut bound = self.bound()?;
        // More active inputs mean a smaller quota, and so a new bound.
        while self.activate(bound.as_deref()) {
            bound = self.bound()?;
        }
        let quota = self.quota();
        round.clear();
        for input in &mut self.active {
            round.append(input.take_through(bound.as_deref(), quota));
        }
        Ok(!round.is_empty())
    }

    /// The most records that one input may give to a round.
    fn quota(&self) -> usize {
        let even_share = self.round_records / self.active.len().max(1);
        even_share.clamp(LEAST_QUOTA, self.buffer_records / 2)
    }

    /// Refills the active inputs, and returns the highest bound that they all allow. `None` if the
    /// round can take all that is left of them.
    fn bound(&mut self) -> Result<Option<Vec<u8>>> {
        self.active.retain(|input| input.buffered() > 0 || input.has_more);
        let quota = self.quota();
        for input in &mut self.active {
            if input.buffered() < quota {
                input.refill(self.buffer_records * self.record_bytes)?;
            }
        }
        let lowest = self.active.iter().filter_map(|input| input.highest_bound(quota)).min();
        Ok(lowest.map(<[u8]>::to_vec))
    }

    /// Activates the waiting inputs that `bound` reaches, or with no bound the lowest one. Returns
    /// whether there were any.
    fn activate(&mut self, bound: Option<&[u8]>) -> bool {
        let still_waiting = match bound {
            Some(bound) => self.waiting.partition_point(|input| input.peek(0) > bound),
            None => self.waiting.len().saturating_sub(1),
        };
        let is_any_reached = still_waiting < self.waiting.len();
        self.active.extend(self.waiting.drain(still_waiting..));
        is_any_reached
    }
}

/// An input, and the records that have been read ahead from it.
struct BufferedInput<I> {
    input: I,
    buffer: RecordBlock,
    /// The records at the start of the buffer that earlier rounds took.
    taken: usize,
    /// Whether the input has records beyond the buffer.
    has_more: bool,
}

impl<I: SortedInput> BufferedInput<I> {
    fn new(input: I, framing: Framing) -> Self {
        Self { input, buffer: RecordBlock::new(framing), taken: 0, has_more: true }
    }

    /// The records in the buffer that are not yet taken.
    fn buffered(&self) -> usize {
        self.buffer.len() - self.taken
    }

    /// One of those, counted from 0.
    fn peek(&self, ahead: usize) -> &[u8] {
        self.buffer.record(self.taken + ahead)
    }

    /// Fills the buffer to `capacity` bytes, unless it is more than half full.
    fn refill(&mut self, capacity: usize) -> Result<()> {
        let held = self.buffer.bytes.len() - self.buffer.offset(self.taken);
        if self.has_more && 2 * held <= capacity {
            self.buffer.remove_first(self.taken);
            self.taken = 0;
            self.buffer.bytes.reserve_exact(capacity - held);
            self.has_more = self.input.read(capacity - held, &mut self.buffer)?;
        }
        Ok(())
    }

    /// The highest bound that takes no more than `quota` records, and none that is still unread.
    /// `None` if any bound will do.
    fn highest_bound(&self, quota: usize) -> Option<&[u8]> {
        let buffered = self.buffered();
        if buffered < quota && !self.has_more {
            return None;
        }
        debug_assert!(buffered > 0, "an input that has more was refilled");
        Some(self.peek(buffered.min(quota) - 1))
    }

    /// Takes the records up to and including `bound`, which are among the next `quota`.
    fn take_through(&mut self, bound: Option<&[u8]>, quota: usize) -> &[u8] {
        let start = self.taken;
        // A binary search for the first record above the bound.
        let mut low = start;
        let mut high = start + self.buffered().min(quota);
        while low < high {
            let middle = low.midpoint(high);
            if bound.is_none_or(|bound| self.buffer.record(middle) <= bound) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        self.taken = low;
        self.buffer.framed(start..low)
    }
}
