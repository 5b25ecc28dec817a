//! Computes the union of sorted inputs on several threads.
//!
//! The work is divided into *rounds*. A round takes from every input all the records up to a common
//! upper *bound*, so rounds never overlap. Threads sort the rounds independently, which also
//! removes the records that occur in more than one input. Concatenating the sorted rounds gives the
//! union.
//!
//! ```text
//! input A    1  4  6 | 9 12    | 20 ...
//! input B    2  4    | 7  8 13 | 15 ...
//! bound            6        13
//! ```
//!
//! To keep rounds small, each input may contribute at most a *quota* of records, which is 3 in the
//! example. The bound is the highest record that keeps every input within its quota.

use std::sync::mpsc;

use super::block::{Framing, RecordBlock};
use super::item::min_string_length;
use super::sort::BlockSorter;
use crate::error::Result;
use crate::format::packed::PackedPage;
use crate::index::Scan;
use crate::pipeline;

/// The target size of a round, which is small enough to be sorted within the CPU cache.
const ROUND_BYTES: usize = 1 << 20;
/// The minimum quota. With very many inputs, it makes the rounds and the buffers exceed their
/// target sizes.
const MIN_QUOTA: usize = 16;

/// A source of records in increasing order, with no duplicates.
pub trait SortedInput: Send {
    /// Appends roughly `bytes` bytes of records to `into`, and at least one record if any remain.
    /// Returns whether more records remain.
    fn read(&mut self, bytes: usize, into: &mut RecordBlock) -> Result<bool>;
}

/// Reads the keys of one section of an index, without their values.
impl SortedInput for Scan<'_> {
    fn read(&mut self, bytes: usize, into: &mut RecordBlock) -> Result<bool> {
        let requested = (bytes / into.framing.encoding.width).max(1);
        let target_length = into.len() + requested;
        while into.len() < target_length && !self.left.is_empty() {
            let (page, slots) = self.take(target_length - into.len())?;
            if self.section.is_packed() {
                let keys: Vec<u64> = PackedPage::new(page).keys(slots).collect();
                into.append_numbers(&keys);
                continue;
            }
            let encoding = self.section.encoding;
            let keys = self.section.keys(page, slots);
            // A shorter string would end up in a section where no lookup finds it.
            if encoding.key_type.is_string() {
                let last_byte = min_string_length(encoding) - 1;
                if keys.chunks_exact(encoding.width).any(|key| key[last_byte] == 0) {
                    return Err(self.damaged("a key is too short for its section"));
                }
            }
            into.append_keys(encoding, keys);
        }
        Ok(!self.left.is_empty())
    }
}

/// The resources that a union may use.
#[derive(Clone, Copy)]
pub struct UnionBudget {
    /// The total size of the inputs' buffers in bytes. In addition, each thread uses enough memory
    /// for a few rounds.
    pub memory: usize,
    pub threads: usize,
    /// The size of a typical record in bytes.
    pub record_bytes: usize,
}

/// Passes the union of `inputs` to `sink` in sorted order, one block at a time.
///
/// `sink` may run on any thread, and returns the number of keys that it has written so far.
/// `progress` receives each of these counts on the calling thread, because it is user code and does
/// not have to be `Send`.
pub fn union(
    inputs: Vec<Box<dyn SortedInput + '_>>,
    framing: Framing,
    budget: UnionBudget,
    mut sink: impl FnMut(&RecordBlock) -> Result<u64> + Send,
    progress: &dyn Fn(u64),
) -> Result<()> {
    let mut rounds = Rounds::new(inputs, framing, budget)?;

    // Use one extra thread, so that the budgeted number can sort while one thread runs the sink.
    let threads = if budget.threads == 1 { 1 } else { budget.threads + 1 };
    let new_job = |_| RoundJob { round: Round::new(framing), sorter: BlockSorter::new() };
    let mut jobs: Vec<RoundJob> = (0..threads).map(new_job).collect();

    let (count_sender, counts) = mpsc::channel();
    let load_round = |job: &mut RoundJob| rounds.next(&mut job.round);
    let sort_round =
        |job: &mut RoundJob| job.sorter.merge_runs(&job.round.records, &job.round.run_ends);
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
    round: Round,
    sorter: BlockSorter,
}

/// A concatenation of sorted runs, one from each input that contributes any records.
struct Round {
    records: RecordBlock,
    /// The number of records up to the end of each run.
    run_ends: Vec<usize>,
}

impl Round {
    fn new(framing: Framing) -> Self {
        Self { records: RecordBlock::new(framing), run_ends: Vec::new() }
    }
}

/// Divides the records of the inputs into rounds.
struct Rounds<'a> {
    /// The inputs whose first record has been reached by a bound. If the inputs barely overlap,
    /// only a few are active at a time, and each of them gets a much larger quota.
    active: Vec<BufferedInput<'a>>,
    /// The inputs that are not active yet, in descending order of their first records. None of them
    /// is empty.
    waiting: Vec<BufferedInput<'a>>,
    /// The number of typical records that fit in a round, and in the buffer of one input.
    round_records: usize,
    buffer_records: usize,
    record_bytes: usize,
}

impl<'a> Rounds<'a> {
    fn new(
        inputs: Vec<Box<dyn SortedInput + 'a>>,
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
            input.refill(MIN_QUOTA * record_bytes)?;
            if input.buffered() > 0 {
                waiting.push(input);
            }
        }
        waiting.sort_by(|one, other| other.peek(0).cmp(one.peek(0)));
        Ok(Self {
            active: Vec::new(),
            waiting,
            round_records: round_bytes / record_bytes,
            buffer_records: (buffer_bytes / record_bytes).max(2 * MIN_QUOTA),
            record_bytes,
        })
    }

    /// Fills `round` with one sorted run from each active input. Returns false when no records
    /// remain.
    fn next(&mut self, round: &mut Round) -> Result<bool> {
        let mut bound = self.bound()?;
        // Activating an input lowers the quota, so the bound must be computed again.
        while self.activate(bound.as_deref()) {
            bound = self.bound()?;
        }
        let quota = self.quota();
        round.records.clear();
        round.run_ends.clear();
        for input in &mut self.active {
            if round.records.append(input.take_through(bound.as_deref(), quota)) > 0 {
                round.run_ends.push(round.records.len());
            }
        }
        Ok(!round.records.is_empty())
    }

    /// Returns the maximum number of records that one input may contribute to a round.
    fn quota(&self) -> usize {
        let even_share = self.round_records / self.active.len().max(1);
        even_share.clamp(MIN_QUOTA, self.buffer_records / 2)
    }

    /// Refills the active inputs, and returns the highest bound that all of them allow. Returns
    /// `None` if the round can take all of their remaining records.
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

    /// Activates the waiting inputs whose first record is at most `bound`. If there is no bound,
    /// activates the input with the lowest first record. Returns whether any input was activated.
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
struct BufferedInput<'a> {
    input: Box<dyn SortedInput + 'a>,
    buffer: RecordBlock,
    /// The number of records at the start of the buffer that earlier rounds have taken.
    taken: usize,
    /// Whether the input has records beyond the buffer.
    has_more: bool,
}

impl<'a> BufferedInput<'a> {
    fn new(input: Box<dyn SortedInput + 'a>, framing: Framing) -> Self {
        Self { input, buffer: RecordBlock::new(framing), taken: 0, has_more: true }
    }

    /// Returns the number of buffered records that have not been taken yet.
    fn buffered(&self) -> usize {
        self.buffer.len() - self.taken
    }

    /// Returns a buffered record without taking it. `peek(0)` is the next record.
    fn peek(&self, ahead: usize) -> &[u8] {
        self.buffer.record(self.taken + ahead)
    }

    /// Fills the buffer to `capacity` bytes, unless it is more than half full.
    fn refill(&mut self, capacity: usize) -> Result<()> {
        let buffered_bytes = self.buffer.bytes.len() - self.buffer.offset(self.taken);
        if self.has_more && 2 * buffered_bytes <= capacity {
            self.buffer.remove_first(self.taken);
            self.taken = 0;
            self.buffer.bytes.reserve_exact(capacity - buffered_bytes);
            self.has_more = self.input.read(capacity - buffered_bytes, &mut self.buffer)?;
        }
        Ok(())
    }

    /// Returns the highest bound that covers at most `quota` records, all of them already buffered.
    /// Returns `None` if this input places no limit on the bound.
    fn highest_bound(&self, quota: usize) -> Option<&[u8]> {
        let buffered = self.buffered();
        if buffered < quota && !self.has_more {
            return None;
        }
        debug_assert!(buffered > 0, "an input that has more was refilled");
        Some(self.peek(buffered.min(quota) - 1))
    }

    /// Takes the records up to and including `bound`. They must all be among the next `quota`
    /// records.
    fn take_through(&mut self, bound: Option<&[u8]>, quota: usize) -> &[u8] {
        let start = self.taken;
        let candidates = start..start + self.buffered().min(quota);
        let is_taken = |record: &[u8]| bound.is_none_or(|bound| record <= bound);
        self.taken = self.buffer.partition_point(candidates, is_taken);
        self.buffer.framed(start..self.taken)
    }
}
