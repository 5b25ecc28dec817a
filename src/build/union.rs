//! The union of sorted sources, on several threads.
//!
//! Each round takes from every source all its keys up to one bound. Rounds cannot overlap, so
//! threads sort them independently, and their results in order are the union.

use super::relay::relay;
use super::sort::Workspace;
use crate::error::Result;
use crate::index::Scan;
use crate::key::{Encoding, Records};

/// The most bytes in a round: few enough to sort inside the processor's cache.
const ROUND_BYTES: usize = 1 << 20;
const LEAST_QUOTA: usize = 16;

/// Keys in increasing order, with no repeats.
pub trait Source {
    /// Appends the next `count` keys, or all that are left.
    fn read(&mut self, count: usize, into: &mut Records) -> Result<()>;
}

impl Source for Scan<'_> {
    fn read(&mut self, count: usize, into: &mut Records) -> Result<()> {
        let goal = into.len() + count;
        while into.len() < goal && !self.left.is_empty() {
            into.extend(self.encoding(), self.take(goal - into.len())?);
        }
        Ok(())
    }
}

struct Cursor<S> {
    source: S,
    buffer: Records,
    /// The keys of the buffer that earlier rounds took.
    taken: usize,
    drained: bool,
}

impl<S: Source> Cursor<S> {
    fn left(&self) -> usize {
        self.buffer.len() - self.taken
    }

    fn refill(&mut self, capacity: usize) -> Result<()> {
        self.buffer.bytes.drain(..self.taken * self.buffer.encoding.width);
        self.taken = 0;
        self.buffer.bytes.reserve_exact((capacity - self.left()) * self.buffer.encoding.width);
        self.source.read(capacity - self.left(), &mut self.buffer)?;
        self.drained = self.left() < capacity;
        Ok(())
    }

    /// Takes the keys up to `bound`, which are among the next `most`.
    fn take(&mut self, bound: Option<&[u8]>, most: usize) -> &[u8] {
        let (mut low, mut high) = (self.taken, self.taken + most.min(self.left()));
        while low < high {
            let middle = low.midpoint(high);
            if bound.is_none_or(|bound| self.buffer.slot(middle) <= bound) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        let width = self.buffer.encoding.width;
        &self.buffer.bytes[std::mem::replace(&mut self.taken, low) * width..low * width]
    }
}

/// The sources, and the cutting of them into rounds.
struct Rounds<S> {
    /// The sources that rounds have reached, and the others, with the lowest first key last. If
    /// the input was sorted, few are active at a time and each can give a round much more.
    active: Vec<Cursor<S>>,
    waiting: Vec<Cursor<S>>,
    /// The keys in a round, and in a source's buffer.
    round_keys: usize,
    capacity: usize,
}

impl<S: Source> Rounds<S> {
    /// The most keys that one source may give to a round.
    fn quota(&self) -> usize {
        (self.round_keys / self.active.len().max(1)).clamp(LEAST_QUOTA, self.capacity / 2)
    }

    /// The highest key that keeps each active source within its quota, unless all are near their end.
    fn bound(&mut self) -> Result<Option<Vec<u8>>> {
        self.active.retain(|cursor| cursor.left() > 0 || !cursor.drained);
        let quota = self.quota();
        for cursor in
            self.active.iter_mut().filter(|cursor| cursor.left() < quota && !cursor.drained)
        {
            cursor.refill(self.capacity)?;
        }
        let full = self.active.iter().filter(|cursor| cursor.left() >= quota);
        Ok(full
            .map(|cursor| cursor.buffer.slot(cursor.taken + quota - 1))
            .min()
            .map(<[u8]>::to_vec))
    }

    /// Fills `round`. It is left empty at the end.
    fn next(&mut self, round: &mut Records) -> Result<()> {
        let bound = loop {
            let bound = self.bound()?;
            let staying = match &bound {
                Some(bound) => {
                    self.waiting.partition_point(|cursor| cursor.buffer.slot(0) > &bound[..])
                }
                None => self.waiting.len().saturating_sub(1),
            };
            if staying == self.waiting.len() {
                break bound;
            }
            self.active.extend(self.waiting.drain(staying..));
        };
        let quota = self.quota();
        round.bytes.clear();
        for cursor in &mut self.active {
            round.bytes.extend_from_slice(cursor.take(bound.as_deref(), quota));
        }
        Ok(())
    }
}

/// Gives `sink` the union of `sources`, in order, a block at a time. The sources' buffers take
/// about `memory` bytes together, and each thread takes a few rounds' worth.
pub fn union(
    sources: impl ExactSizeIterator<Item = impl Source>,
    encoding: Encoding,
    (memory, threads): (usize, usize),
    mut sink: impl FnMut(&Records) -> Result<()>,
) -> Result<()> {
    let round_keys = ROUND_BYTES.min(memory / threads / 2) / encoding.width;
    let capacity =
        ((memory / sources.len().max(1)).min(ROUND_BYTES) / encoding.width).max(2 * LEAST_QUOTA);
    let few_runs = sources.len() <= 4;
    let mut waiting = Vec::new();
    for source in sources {
        let mut cursor =
            Cursor { source, buffer: Records::new(encoding), taken: 0, drained: false };
        cursor.refill(LEAST_QUOTA)?;
        waiting.extend((cursor.left() > 0).then_some(cursor));
    }
    waiting.sort_by(|one, other| other.buffer.slot(0).cmp(one.buffer.slot(0)));
    let mut rounds = Rounds { active: Vec::new(), waiting, round_keys, capacity };
    relay(
        (0..threads).map(|_| (Records::new(encoding), Workspace::default())).collect(),
        |(round, _)| rounds.next(round).map(|()| !round.is_empty()),
        |(round, workspace)| {
            workspace.sort(round, few_runs);
            Ok(())
        },
        |(round, _)| sink(round),
    )
}
