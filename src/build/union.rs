//! The union of sorted sources, on several threads.
//!
//! Each round takes from every source all its keys up to one bound. Rounds cannot overlap, so
//! threads sort them independently, and their results in order are the union.

use super::sort::Workspace;
use crate::error::Result;
use crate::index::Scan;
use crate::key::{Encoding, Records};
use crate::parallel;

/// The most bytes in a round: few enough to sort inside the processor's cache.
const ROUND_BYTES: usize = 1 << 20;

/// Keys in increasing order, with no repeats.
pub trait Source: Send {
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

/// Gives `sink` the union of `sources`, in order, a block at a time. The sources' buffers take
/// about `memory` bytes together, and each thread takes a few rounds' worth.
pub fn union(
    sources: impl ExactSizeIterator<Item = impl Source>,
    encoding: Encoding,
    (memory, threads): (usize, usize),
    mut sink: impl FnMut(&Records) -> Result<()> + Send,
) -> Result<()> {
    let keys_each = |bytes: usize| bytes / sources.len().max(1) / encoding.width;
    let quota = keys_each(ROUND_BYTES.min(memory / threads / 2)).max(16);
    let capacity = keys_each(memory).min((256 << 10) / encoding.width).max(2 * quota);
    let few_runs = sources.len() <= 4;
    let cursor =
        |source| Cursor { source, buffer: Records::new(encoding), taken: 0, drained: false };
    let mut cursors: Vec<_> = sources.map(cursor).collect();
    let mut states: Vec<_> =
        (0..threads).map(|_| (Records::new(encoding), Workspace::default())).collect();
    parallel::ordered(
        &mut states,
        |(round, _)| {
            for cursor in
                cursors.iter_mut().filter(|cursor| cursor.left() < quota && !cursor.drained)
            {
                cursor.refill(capacity)?;
            }
            cursors.retain(|cursor| cursor.left() > 0);
            let full = cursors.iter().filter(|cursor| cursor.left() >= quota);
            let bound = full.map(|cursor| cursor.buffer.slot(cursor.taken + quota - 1)).min();
            let bound = bound.map(<[u8]>::to_vec);
            round.bytes.clear();
            for cursor in &mut cursors {
                round.bytes.extend_from_slice(cursor.take(bound.as_deref(), quota));
            }
            Ok(!cursors.is_empty())
        },
        |(round, workspace)| workspace.sort(round, few_runs),
        |(round, _)| sink(round).map(|()| true),
    )
}
