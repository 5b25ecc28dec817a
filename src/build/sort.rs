//! Sorts one block of records in memory and removes duplicate records.
//!
//! Records that consist of a number only ("bare numbers") are sorted as integers. Other records are
//! too wide to move efficiently, so the sort works on 64-bit *tags* instead. A tag has five bytes
//! of the record in its high bits, and the record's position in the block in its low bits.
//!
//! ```text
//! sort(records, depth):
//!     advance depth past the prefix that all the records share
//!     if no bytes remain, the records are equal: emit one of them and return
//!     tag each record with its five bytes at depth, and sort the tags as integers
//!     for each group with the same five bytes: sort(group, depth + 5)
//! ```
//!
//! A record is treated as if it were padded with zeros. This never makes two different records
//! compare equal, because variable-length records end in a value, and a value contains no zero
//! byte.

use std::ops::Range;

use super::block::{Framing, RecordBlock};
use crate::key::{Encoding, KeyType, Raw, word};

const INDEX_BITS: u32 = 24;
const INDEX_MASK: u64 = (1 << INDEX_BITS) - 1;
/// The number of record bytes in a tag.
const TAG_BYTES: usize = (u64::BITS - INDEX_BITS) as usize / 8;

/// For up to this many concatenated sorted runs, merging is faster than sorting from scratch.
const MAX_RUNS_TO_MERGE: usize = 4;

/// If one run has this many times as many records as all the others, inserting those into it is
/// faster than merging.
const MIN_RECORDS_PER_INSERTION: usize = 32;

/// Sorts blocks. Each thread has its own `BlockSorter` and reuses its buffers for every block.
#[derive(Debug)]
pub struct BlockSorter {
    /// The numbers being sorted, or the tags.
    words: Vec<u64>,
    sorted: RecordBlock,
}

impl BlockSorter {
    pub fn new() -> Self {
        // This framing is a placeholder. Each sort sets the real one.
        let framing = Framing::bare_keys(Encoding::narrowest(KeyType::U64));
        Self { words: Vec::new(), sorted: RecordBlock::new(framing) }
    }

    /// Returns the result of the most recent sort.
    pub fn sorted(&self) -> &RecordBlock {
        &self.sorted
    }

    /// Sorts a block whose records are in any order. Bare numbers are stored in the smallest width
    /// that fits all of them.
    pub fn sort(&mut self, block: &RecordBlock) {
        if !contains_bare_numbers(block) {
            return self.sort_by_tags(block);
        }
        self.load_numbers(block);
        self.words.sort_unstable();
        let mut encoding = Encoding::narrowest(block.framing.encoding.key_type);
        if let (Some(&min), Some(&max)) = (self.words.first(), self.words.last()) {
            encoding.widen(Raw::Number(min));
            encoding.widen(Raw::Number(max));
        }
        self.store_numbers(encoding);
    }

    /// Sorts a block that is a concatenation of sorted runs, each without duplicates. `run_ends` has
    /// the number of records up to the end of each run. The result has the same framing as the block.
    pub fn merge_runs(&mut self, block: &RecordBlock, run_ends: &[usize]) {
        let starts = std::iter::once(&0).chain(run_ends);
        let runs = starts.zip(run_ends).map(|(&start, &end)| start..end);
        let longest = runs.max_by_key(Range::len).unwrap_or_default();
        if block.len() - longest.len() <= block.len() / MIN_RECORDS_PER_INSERTION {
            return self.insert_into_run(block, longest);
        }
        if !contains_bare_numbers(block) {
            return self.sort_by_tags(block);
        }
        self.load_numbers(block);
        if run_ends.len() <= MAX_RUNS_TO_MERGE {
            // The standard library's stable sort detects the runs and merges them.
            self.words.sort();
        } else {
            self.words.sort_unstable();
        }
        self.store_numbers(block.framing.encoding);
    }

    /// Sorts a block that has only a few records outside of one sorted `run`. The parts of the run
    /// between those records are copied without being examined.
    fn insert_into_run(&mut self, block: &RecordBlock, mut run: Range<usize>) {
        let mut others: Vec<usize> = (0..run.start).chain(run.end..block.len()).collect();
        others.sort_unstable_by_key(|&index| block.record(index));
        others.dedup_by_key(|&mut index| block.record(index));
        self.sorted.clear();
        self.sorted.framing = block.framing;
        for index in others {
            let record = block.record(index);
            let end = block.partition_point(run.clone(), |other| other <= record);
            self.sorted.append(block.framed(run.start..end));
            let is_duplicate = end > run.start && block.record(end - 1) == record;
            if !is_duplicate {
                self.sorted.append(block.framed(index..index + 1));
            }
            run.start = end;
        }
        self.sorted.append(block.framed(run));
    }

    fn load_numbers(&mut self, block: &RecordBlock) {
        self.words.clear();
        block.load_numbers(&mut self.words);
    }

    fn store_numbers(&mut self, encoding: Encoding) {
        self.words.dedup();
        self.sorted.clear();
        self.sorted.framing = Framing::bare_keys(encoding);
        self.sorted.append_numbers(&self.words);
    }

    fn sort_by_tags(&mut self, block: &RecordBlock) {
        assert!(block.len() as u64 <= INDEX_MASK, "blocks are far smaller than this");
        self.words.clear();
        self.words.extend(0..block.len() as u64);
        self.sorted.clear();
        self.sorted.framing = block.framing;
        self.sorted.bytes.reserve_exact(block.bytes.len());
        if !block.is_empty() {
            emit_sorted(block, &mut self.words, 0, &mut self.sorted);
        }
    }
}

fn contains_bare_numbers(block: &RecordBlock) -> bool {
    block.framing.is_bare_keys() && block.framing.encoding.key_type.is_number()
}

#[inline]
fn index_of(tag: u64) -> usize {
    (tag & INDEX_MASK) as usize
}

/// Appends the records that `tags` refer to, in sorted order and without duplicates. `tags` must
/// not be empty, and the records must share their first `depth` bytes.
fn emit_sorted(block: &RecordBlock, tags: &mut [u64], depth: usize, out: &mut RecordBlock) {
    // Skip the common prefix, which would waste the five bytes in each tag.
    let Some(depth) = first_difference(block, tags, depth) else {
        return emit(block, tags[0], out);
    };
    for tag in tags.iter_mut() {
        let bytes = word(block.record(index_of(*tag)), depth);
        *tag = (bytes & !INDEX_MASK) | (*tag & INDEX_MASK);
    }
    tags.sort_unstable();
    for group in tags.chunk_by_mut(|one, other| one >> INDEX_BITS == other >> INDEX_BITS) {
        match *group {
            [only] => emit(block, only, out),
            _ => emit_sorted(block, group, depth + TAG_BYTES, out),
        }
    }
}

#[inline]
fn emit(block: &RecordBlock, tag: u64, out: &mut RecordBlock) {
    let index = index_of(tag);
    out.append(block.framed(index..index + 1));
}

/// Returns the first offset at or after `depth` where the records that `tags` refer to differ, or
/// `None` if they are all equal.
#[inline]
fn first_difference(block: &RecordBlock, tags: &[u64], mut depth: usize) -> Option<usize> {
    debug_assert!(!tags.is_empty());
    let first_record = block.record(index_of(tags[0]));
    loop {
        // Compare eight bytes of every record at a time, without branching on the result.
        let first_bytes = word(first_record, depth);
        let mut differing_bits = 0;
        let mut max_length = 0;
        for &tag in tags {
            let record = block.record(index_of(tag));
            differing_bits |= word(record, depth) ^ first_bytes;
            max_length = max_length.max(record.len());
        }
        depth += differing_bits.leading_zeros() as usize / 8;
        if differing_bits != 0 {
            return Some(depth);
        }
        if depth >= max_length {
            return None;
        }
    }
}
