//! Sorting one block of records in memory, and dropping its repeats.
//!
//! Bare numbers are sorted as integers. Other records are too wide to move about, so each is stood
//! for by a 64-bit *tag*: five of its bytes, above its index in the block.
//!
//! ```text
//! sort(records, depth):
//!     move depth past the bytes that all the records share
//!     if that is all their bytes: emit one of them, since they are equal
//!     tag each record with its five bytes at depth, and sort the tags as integers
//!     for each group with the same five bytes: sort(group, depth + 5)
//! ```
//!
//! A record is taken to go on in zeros past its end. That makes no two records equal, because those
//! of varying length end in a value, and a value has no zero byte.

use super::block::{Framing, RecordBlock};
use crate::key::{Encoding, KeyType, Raw, word};

const INDEX_BITS: u32 = 24;
const INDEX_MASK: u64 = (1 << INDEX_BITS) - 1;
/// The bytes of a record that its tag holds.
const TAG_BYTES: usize = (u64::BITS - INDEX_BITS) as usize / 8;

/// A few sorted runs end to end merge faster than they sort. This many count as few.
const FEW_RUNS: usize = 4;

/// The memory for sorting, which one thread reuses from block to block.
#[derive(Debug)]
pub struct BlockSorter {
    /// The numbers being sorted, or the tags.
    words: Vec<u64>,
    sorted: RecordBlock,
}

impl BlockSorter {
    pub fn new() -> Self {
        // Each sort sets the framing.
        let framing = Framing::bare_keys(Encoding::narrowest(KeyType::U64));
        Self { words: Vec::new(), sorted: RecordBlock::new(framing) }
    }

    /// The result of the last sort.
    pub fn sorted(&self) -> &RecordBlock {
        &self.sorted
    }

    /// Sorts records in any order. Bare numbers come out in the least width that holds them.
    pub fn sort(&mut self, block: &RecordBlock) {
        if !holds_bare_numbers(block) {
            return self.sort_by_tags(block);
        }
        self.load_numbers(block);
        self.words.sort_unstable();
        let mut encoding = Encoding::narrowest(block.framing.encoding.key_type);
        if let (Some(&least), Some(&greatest)) = (self.words.first(), self.words.last()) {
            encoding.widen(Raw::Number(least));
            encoding.widen(Raw::Number(greatest));
        }
        self.store_numbers(encoding);
    }

    /// Sorts a block of at most `run_count` sorted runs, end to end. The framing stays the same.
    pub fn merge_runs(&mut self, block: &RecordBlock, run_count: usize) {
        if !holds_bare_numbers(block) {
            return self.sort_by_tags(block);
        }
        self.load_numbers(block);
        if run_count <= FEW_RUNS {
            // The stable sort finds the runs and merges them.
            self.words.sort();
        } else {
            self.words.sort_unstable();
        }
        self.store_numbers(block.framing.encoding);
    }

    fn load_numbers(&mut self, block: &RecordBlock) {
        let encoding = block.framing.encoding;
        self.words.clear();
        if encoding.width == 8 {
            let (keys, _) = block.bytes.as_chunks();
            self.words.extend(keys.iter().map(|&key| u64::from_be_bytes(key)));
        } else {
            let keys = block.bytes.chunks_exact(encoding.width);
            self.words.extend(keys.map(|key| encoding.load(key).ordinal() as u64));
        }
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

fn holds_bare_numbers(block: &RecordBlock) -> bool {
    block.framing.is_bare_keys() && block.framing.encoding.key_type.is_number()
}

#[inline]
fn index_of(tag: u64) -> usize {
    (tag & INDEX_MASK) as usize
}

/// Appends the records of some tags, in order and once each. There must be one at least, and they
/// must agree in their first `depth` bytes.
fn emit_sorted(block: &RecordBlock, tags: &mut [u64], depth: usize, out: &mut RecordBlock) {
    // Bytes that all the records share would waste the five in a tag.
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

/// The first offset, from `depth` on, at which the records of some tags are not all the same.
/// `None` if they are equal.
#[inline]
fn first_difference(block: &RecordBlock, tags: &[u64], mut depth: usize) -> Option<usize> {
    debug_assert!(!tags.is_empty());
    let first_record = block.record(index_of(tags[0]));
    loop {
        // Eight bytes of each are compared at a time, with no branch on the outcome.
        let first_bytes = word(first_record, depth);
        let mut differing_bits = 0;
        let mut longest = 0;
        for &tag in tags {
            let record = block.record(index_of(tag));
            differing_bits |= word(record, depth) ^ first_bytes;
            longest = longest.max(record.len());
        }
        depth += differing_bits.leading_zeros() as usize / 8;
        if differing_bits != 0 {
            return Some(depth);
        }
        if depth >= longest {
            return None;
        }
    }
}
