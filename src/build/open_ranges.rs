//! A priority queue of ranges with values that uses bounded memory.
//!
//! A build visits its ranges in key order. It keeps the *open* ranges, those that have started, in
//! this queue to determine which of them provides the value for a key. Any number of ranges may
//! contain the same key, so the queue can outgrow memory. New ranges go into a heap, and a heap
//! that exceeds its budget is written to a temporary file as a sorted *run*. The front of the queue
//! is the minimum of the top of the heap and the first range of each run.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use byteorder::{NativeEndian, ReadBytesExt, WriteBytesExt};

use crate::error::{Error, Result};

/// Each run needs a file descriptor and a buffer. When there are this many runs, the shorter half
/// of them are merged into one.
const MAX_RUNS: usize = 16;

/// Among the ranges that contain a key, the one with the smallest `Priority` provides the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority {
    /// Usually the [rank](super::rules::Origin::rank) of the range.
    pub rank: u128,
    pub order: u128,
}

/// A range in the queue. The order of the fields defines the sort order.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct OpenRange {
    pub priority: Priority,
    pub first: u128,
    pub last: u128,
    pub value: Vec<u8>,
}

impl OpenRange {
    /// Returns the memory that this range uses in the heap. The struct is counted twice, because up
    /// to half of the heap's capacity may be unused.
    fn memory_used(&self) -> usize {
        2 * size_of::<Self>() + self.value.capacity()
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        for number in [self.priority.rank, self.priority.order, self.first, self.last] {
            out.write_u128::<NativeEndian>(number)?;
        }
        out.write_u64::<NativeEndian>(self.value.len() as u64)?;
        out.write_all(&self.value)
    }

    /// Reads the next range, or returns `None` at the end of the file.
    fn read(file: &mut BufReader<File>) -> io::Result<Option<Self>> {
        if file.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let mut numbers = [0; 4];
        file.read_u128_into::<NativeEndian>(&mut numbers)?;
        let [rank, order, first, last] = numbers;
        let mut value = vec![0; file.read_u64::<NativeEndian>()? as usize];
        file.read_exact(&mut value)?;
        Ok(Some(Self { priority: Priority { rank, order }, first, last, value }))
    }
}

/// A sorted run of ranges in an unnamed temporary file. It always contains at least one range,
/// `head`, which is kept in memory.
struct SpilledRun {
    head: OpenRange,
    rest: BufReader<File>,
    count: u64,
}

impl SpilledRun {
    /// Writes a run of all the ranges that `next` returns. `next` must return at least one.
    fn write(
        directory: &Path,
        mut next: impl FnMut() -> io::Result<Option<OpenRange>>,
    ) -> io::Result<Self> {
        let head = next()?.expect("a run is never empty");
        let mut out = BufWriter::new(tempfile::tempfile_in(directory)?);
        let mut count = 1;
        while let Some(range) = next()? {
            debug_assert!(head <= range);
            range.write(&mut out)?;
            count += 1;
        }
        let mut file = out.into_inner()?;
        file.rewind()?;
        Ok(Self { head, rest: BufReader::new(file), count })
    }
}

/// Removes and returns the smallest range in `runs`, and keeps `runs` in descending order of their
/// heads.
fn pop_from(runs: &mut Vec<SpilledRun>) -> io::Result<Option<OpenRange>> {
    let Some(SpilledRun { head, mut rest, count }) = runs.pop() else { return Ok(None) };
    if let Some(next) = OpenRange::read(&mut rest)? {
        insert(runs, SpilledRun { head: next, rest, count: count - 1 });
    }
    Ok(Some(head))
}

/// Inserts `run` into `runs`, which are in descending order of their heads.
fn insert(runs: &mut Vec<SpilledRun>, run: SpilledRun) {
    let position = runs.partition_point(|other| other.head > run.head);
    runs.insert(position, run);
}

pub struct OpenRanges<'a> {
    heap: BinaryHeap<Reverse<OpenRange>>,
    /// The number of bytes that the heap uses.
    heap_bytes: usize,
    /// The heap is spilled once it uses more bytes than this.
    max_heap_bytes: usize,
    /// The spilled runs, in descending order of their heads.
    runs: Vec<SpilledRun>,
    temp_dir: &'a Path,
}

impl<'a> OpenRanges<'a> {
    pub fn new(max_heap_bytes: usize, temp_dir: &'a Path) -> Self {
        Self { heap: BinaryHeap::new(), heap_bytes: 0, max_heap_bytes, runs: Vec::new(), temp_dir }
    }

    /// Turns an empty queue into two that each have half of its memory budget.
    pub fn into_halves(self) -> [Self; 2] {
        debug_assert!(self.peek().is_none());
        std::array::from_fn(|_| Self::new(self.max_heap_bytes / 2, self.temp_dir))
    }

    pub fn push(&mut self, range: OpenRange) -> Result<()> {
        // Spill before pushing, so that a range that is repeatedly popped and pushed back is not
        // written to disk each time.
        if self.heap_bytes > self.max_heap_bytes {
            self.spill().map_err(Error::io(self.temp_dir, "write a temporary file"))?;
        }
        self.heap_bytes += range.memory_used();
        self.heap.push(Reverse(range));
        Ok(())
    }

    pub fn peek(&self) -> Option<&OpenRange> {
        if self.is_front_spilled() {
            self.runs.last().map(|run| &run.head)
        } else {
            self.heap.peek().map(|Reverse(range)| range)
        }
    }

    pub fn pop(&mut self) -> Result<Option<OpenRange>> {
        if self.is_front_spilled() {
            let range = pop_from(&mut self.runs);
            return range.map_err(Error::io(self.temp_dir, "read a temporary file"));
        }
        let Some(Reverse(range)) = self.heap.pop() else { return Ok(None) };
        self.heap_bytes -= range.memory_used();
        Ok(Some(range))
    }

    fn is_front_spilled(&self) -> bool {
        let Some(run) = self.runs.last() else { return false };
        self.heap.peek().is_none_or(|Reverse(top)| run.head < *top)
    }

    fn spill(&mut self) -> io::Result<()> {
        let mut ranges = std::mem::take(&mut self.heap).into_vec();
        self.heap_bytes = 0;
        // `Reverse` sorts the smallest range last, so `pop` returns it first.
        ranges.sort_unstable();
        let next = || Ok(ranges.pop().map(|Reverse(range)| range));
        insert(&mut self.runs, SpilledRun::write(self.temp_dir, next)?);
        if self.runs.len() == MAX_RUNS {
            self.merge_shorter_runs()?;
        }
        Ok(())
    }

    fn merge_shorter_runs(&mut self) -> io::Result<()> {
        let mut by_length = std::mem::take(&mut self.runs);
        by_length.sort_by_key(|run| run.count);
        let mut shorter = Vec::new();
        for (rank, run) in by_length.into_iter().enumerate() {
            let group = if rank < MAX_RUNS / 2 { &mut shorter } else { &mut self.runs };
            insert(group, run);
        }
        let merged = SpilledRun::write(self.temp_dir, || pop_from(&mut shorter))?;
        insert(&mut self.runs, merged);
        Ok(())
    }
}
