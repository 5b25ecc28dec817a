//! The union of sorted sources, on several threads.
//!
//! Each round takes from every source all its keys up to one bound. Rounds cannot overlap, so
//! threads sort them independently, and their results in order are the union.

use std::sync::mpsc;

use super::block::{Framing, RecordBlock};
use super::sort::BlockSorter;
use crate::error::Result;
use crate::index::Scan;
use crate::pipeline;

/// The most bytes in a round: few enough to sort inside the processor's cache.
const ROUND_BYTES: usize = 1 << 20;
const LEAST_QUOTA: usize = 16;

/// Records in increasing order, with no repeats.
pub trait SortedInput: Send {
    /// Appends about `bytes` of them, and one at least. Returns whether any are left.
    fn read(&mut self, bytes: usize, into: &mut RecordBlock) -> Result<bool>;
}

impl SortedInput for Scan<'_> {
    fn read(&mut self, bytes: usize, into: &mut RecordBlock) -> Result<bool> {
        let goal = into.len() + (bytes / into.framing.encoding.width).max(1);
        while into.len() < goal && !self.left.is_empty() {
            let (page, slots) = self.take(goal - into.len())?;
            into.append_keys(self.section.encoding, self.section.keys(page, slots));
        }
        Ok(!self.left.is_empty())
    }
}

#[derive(Clone, Copy)]
pub struct UnionBudget {
    /// The bytes for all the sources' buffers. Each thread takes a few rounds' worth besides.
    pub memory: usize,
    pub threads: usize,
    /// The bytes in a typical record.
    pub width: usize,
}

struct Cursor<S> {
    source: S,
    buffer: RecordBlock,
    /// The keys of the buffer that earlier rounds took.
    taken: usize,
    drained: bool,
}

impl<S: SortedInput> Cursor<S> {
    fn left(&self) -> usize {
        self.buffer.len() - self.taken
    }

    /// Fills the buffer to `capacity` bytes, unless it is half full.
    fn refill(&mut self, capacity: usize) -> Result<()> {
        let held = self.buffer.bytes.len() - self.buffer.offset(self.taken);
        if !self.drained && 2 * held <= capacity {
            self.buffer.remove_first(std::mem::take(&mut self.taken));
            self.buffer.bytes.reserve_exact(capacity - held);
            self.drained = !self.source.read(capacity - held, &mut self.buffer)?;
        }
        Ok(())
    }

    /// Takes the keys up to `bound`, which are among the next `most`.
    fn take(&mut self, bound: Option<&[u8]>, most: usize) -> &[u8] {
        let (mut low, mut high) = (self.taken, self.taken + most.min(self.left()));
        while low < high {
            let middle = low.midpoint(high);
            if bound.is_none_or(|bound| self.buffer.record(middle) <= bound) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        self.buffer.framed(std::mem::replace(&mut self.taken, low)..low)
    }
}

/// The sources, and the cutting of them into rounds.
struct Rounds<S> {
    /// The sources that rounds have reached, and the others, with the lowest first key last. If
    /// the input was sorted, few are active at a time and each can give a round much more.
    active: Vec<Cursor<S>>,
    waiting: Vec<Cursor<S>>,
    /// The records in a round and in a source's buffer, if they have the typical width.
    round_keys: usize,
    capacity: usize,
    width: usize,
}

impl<S: SortedInput> Rounds<S> {
    /// The most keys that one source may give to a round.
    fn quota(&self) -> usize {
        (self.round_keys / self.active.len().max(1)).clamp(LEAST_QUOTA, self.capacity / 2)
    }

    /// The highest key that keeps each active source within its quota, unless all are near their
    /// end.
    fn bound(&mut self) -> Result<Option<Vec<u8>>> {
        self.active.retain(|cursor| cursor.left() > 0 || !cursor.drained);
        let quota = self.quota();
        for cursor in self.active.iter_mut().filter(|cursor| cursor.left() < quota) {
            cursor.refill(self.capacity * self.width)?;
        }
        let full = self.active.iter().filter(|cursor| cursor.left() >= quota || !cursor.drained);
        Ok(full
            .map(|cursor| cursor.buffer.record(cursor.taken + quota.min(cursor.left()) - 1))
            .min()
            .map(<[u8]>::to_vec))
    }

    /// Fills `round`. It is left empty at the end.
    fn next(&mut self, round: &mut RecordBlock) -> Result<()> {
        let bound = loop {
            let bound = self.bound()?;
            let staying = match &bound {
                Some(bound) => {
                    self.waiting.partition_point(|cursor| cursor.buffer.record(0) > &bound[..])
                }
                None => self.waiting.len().saturating_sub(1),
            };
            if staying == self.waiting.len() {
                break bound;
            }
            self.active.extend(self.waiting.drain(staying..));
        };
        let quota = self.quota();
        round.clear();
        for cursor in &mut self.active {
            round.append(cursor.take(bound.as_deref(), quota));
        }
        Ok(())
    }
}

/// Gives `sink` the union of `sources`, in order, a block at a time. `sink` returns a count of
/// keys, which `progress` hears on the calling thread.
pub fn union(
    sources: impl ExactSizeIterator<Item = impl SortedInput>,
    framing: Framing,
    UnionBudget { memory, threads, width }: UnionBudget,
    mut sink: impl FnMut(&RecordBlock) -> Result<u64> + Send,
    progress: &dyn Fn(u64),
) -> Result<()> {
    let round_keys = ROUND_BYTES.min(memory / threads / 2) / width;
    let capacity = ((memory / sources.len().max(1)).min(ROUND_BYTES) / width).max(2 * LEAST_QUOTA);
    let few_runs = sources.len() <= 4;
    let mut waiting = Vec::new();
    for source in sources {
        let mut cursor =
            Cursor { source, buffer: RecordBlock::new(framing), taken: 0, drained: false };
        cursor.refill(LEAST_QUOTA * width)?;
        waiting.extend((cursor.left() > 0).then_some(cursor));
    }
    waiting.sort_by(|one, other| other.buffer.record(0).cmp(one.buffer.record(0)));
    let mut rounds = Rounds { active: Vec::new(), waiting, round_keys, capacity, width };
    // One more, so that `threads` can sort while one is in the sink.
    let workers = if threads == 1 { 1 } else { threads + 1 };
    let mut states: Vec<_> =
        (0..workers).map(|_| (RecordBlock::new(framing), BlockSorter::default())).collect();
    let (count_sender, counts) = mpsc::channel();
    pipeline::ordered_with_report(
        &mut states,
        |(round, _)| rounds.next(round).map(|()| !round.is_empty()),
        |(round, workspace)| workspace.sort(round, few_runs, false),
        |(_, workspace)| {
            let count = sink(&workspace.sorted)?;
            count_sender.send(count).expect("the receiver outlives the threads");
            Ok(true)
        },
        || counts.try_iter().for_each(progress),
    )
}
