//! A priority queue of ranges with values, in bounded memory.
//!
//! A build goes through its ranges in order, and keeps here those that have begun, to know which
//! one gives a key its value. Any number of ranges may hold one key. They go into a heap, and a
//! heap that outgrows its memory is written out as a sorted run. The first range of the queue is
//! then the least of the heap's top and the runs' heads.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use byteorder::{NativeEndian, ReadBytesExt, WriteBytesExt};

use crate::error::{Error, Result};

/// Each run takes a descriptor and a buffer. At this many, the shorter half are merged into one.
const MOST_RUNS: usize = 16;

/// Of the ranges that hold a key, the least by this gives it its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority {
    pub size: u128,
    pub order: u128,
}

/// Ranges sort by their fields, in this order.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct OpenRange {
    pub priority: Priority,
    pub first: u128,
    pub last: u128,
    pub value: Vec<u8>,
}

impl OpenRange {
    /// The memory that it takes in the heap, which may have as much again spare.
    fn weight(&self) -> usize {
        2 * size_of::<Self>() + self.value.capacity()
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        for number in [self.priority.size, self.priority.order, self.first, self.last] {
            out.write_u128::<NativeEndian>(number)?;
        }
        out.write_u64::<NativeEndian>(self.value.len() as u64)?;
        out.write_all(&self.value)
    }

    /// `None` at the end of the file.
    fn read(file: &mut BufReader<File>) -> io::Result<Option<Self>> {
        if file.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let mut numbers = [0; 4];
        file.read_u128_into::<NativeEndian>(&mut numbers)?;
        let [size, order, first, last] = numbers;
        let mut value = vec![0; file.read_u64::<NativeEndian>()? as usize];
        file.read_exact(&mut value)?;
        Ok(Some(Self { priority: Priority { size, order }, first, last, value }))
    }
}

/// Ranges in order, in a file that has no name. It is never empty.
struct SortedFile {
    head: OpenRange,
    rest: BufReader<File>,
    count: u64,
}

impl SortedFile {
    /// Takes ranges from `next` until it has no more. It must have one.
    fn write(
        folder: &Path,
        mut next: impl FnMut() -> io::Result<Option<OpenRange>>,
    ) -> io::Result<Self> {
        let head = next()?.expect("a run is never empty");
        let mut out = BufWriter::new(tempfile::tempfile_in(folder)?);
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

/// Takes the first range of some runs, and keeps them sorted by their heads, the least last.
fn pop_from(runs: &mut Vec<SortedFile>) -> io::Result<Option<OpenRange>> {
    let Some(SortedFile { head, mut rest, count }) = runs.pop() else { return Ok(None) };
    if let Some(next) = OpenRange::read(&mut rest)? {
        insert(runs, SortedFile { head: next, rest, count: count - 1 });
    }
    Ok(Some(head))
}

/// Adds a run to some that are sorted by their heads, the least last.
fn insert(runs: &mut Vec<SortedFile>, run: SortedFile) {
    let at = runs.partition_point(|other| other.head > run.head);
    runs.insert(at, run);
}

pub struct OpenRanges<'a> {
    heap: BinaryHeap<Reverse<OpenRange>>,
    /// The memory that the heap takes.
    weight: usize,
    /// The weight above which the heap is written out.
    memory: usize,
    /// Sorted by their heads, the least last.
    runs: Vec<SortedFile>,
    temp_dir: &'a Path,
}

impl<'a> OpenRanges<'a> {
    pub fn new(memory: usize, temp_dir: &'a Path) -> Self {
        Self { heap: BinaryHeap::new(), weight: 0, memory, runs: Vec::new(), temp_dir }
    }

    pub fn push(&mut self, range: OpenRange) -> Result<()> {
        // Before the push, so that a range that is taken and put back is not written each time.
        if self.weight > self.memory {
            self.spill().map_err(Error::io(self.temp_dir, "write a temporary file"))?;
        }
        self.weight += range.weight();
        self.heap.push(Reverse(range));
        Ok(())
    }

    pub fn peek(&self) -> Option<&OpenRange> {
        if self.is_first_spilled() {
            self.runs.last().map(|run| &run.head)
        } else {
            self.heap.peek().map(|Reverse(range)| range)
        }
    }

    pub fn pop(&mut self) -> Result<Option<OpenRange>> {
        if self.is_first_spilled() {
            let range = pop_from(&mut self.runs);
            return range.map_err(Error::io(self.temp_dir, "read a temporary file"));
        }
        let Some(Reverse(range)) = self.heap.pop() else { return Ok(None) };
        self.weight -= range.weight();
        Ok(Some(range))
    }

    fn is_first_spilled(&self) -> bool {
        let Some(run) = self.runs.last() else { return false };
        self.heap.peek().is_none_or(|Reverse(top)| run.head < *top)
    }

    fn spill(&mut self) -> io::Result<()> {
        let mut ranges = std::mem::take(&mut self.heap).into_vec();
        self.weight = 0;
        // `Reverse` puts the least last, where `pop` takes it first.
        ranges.sort_unstable();
        let next = || Ok(ranges.pop().map(|Reverse(range)| range));
        insert(&mut self.runs, SortedFile::write(self.temp_dir, next)?);
        if self.runs.len() == MOST_RUNS {
            self.merge_shorter_runs()?;
        }
        Ok(())
    }

    fn merge_shorter_runs(&mut self) -> io::Result<()> {
        let mut by_length = std::mem::take(&mut self.runs);
        by_length.sort_by_key(|run| run.count);
        let mut shorter = Vec::new();
        for (rank, run) in by_length.into_iter().enumerate() {
            let group = if rank < MOST_RUNS / 2 { &mut shorter } else { &mut self.runs };
            insert(group, run);
        }
        let merged = SortedFile::write(self.temp_dir, || pop_from(&mut shorter))?;
        insert(&mut self.runs, merged);
        Ok(())
    }
}
