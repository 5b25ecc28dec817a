//! Sorting one block of records in memory, and dropping its repeats.

use super::block::{Framing, RecordBlock};
use crate::key::{Encoding, KeyType, Raw, word};

/// A wide record is sorted as one word: five of its bytes, above its index in the block.
const INDEX_BITS: u32 = 24;
const INDEX_MASK: u64 = (1 << INDEX_BITS) - 1;
const STEP: usize = 5;

/// Memory that one thread reuses from block to block.
#[derive(Debug)]
pub struct BlockSorter {
    words: Vec<u64>,
    pub sorted: RecordBlock,
}

impl Default for BlockSorter {
    fn default() -> Self {
        Self {
            words: Vec::new(),
            sorted: RecordBlock::new(Framing::bare_keys(Encoding::narrowest(KeyType::U64))),
        }
    }
}

impl BlockSorter {
    /// Sorts a block into `sorted`. `few_runs` says that it is a few sorted runs end to end, which
    /// merge faster than they sort. `narrows` lets bare numbers come out in the least width.
    pub fn sort(&mut self, block: &RecordBlock, few_runs: bool, narrows: bool) {
        let (Self { words, sorted }, encoding) = (self, block.framing.encoding);
        words.clear();
        sorted.clear();
        sorted.framing = block.framing;
        if !block.framing.is_bare_keys() || !encoding.key_type.is_number() {
            assert!(block.len() as u64 <= INDEX_MASK, "blocks are far smaller than this");
            words.extend(0..block.len() as u64);
            sorted.bytes.reserve_exact(block.bytes.len());
            return emit_sorted(block, words, 0, sorted);
        }
        match encoding.width {
            8 => words
                .extend(block.bytes.as_chunks().0.iter().map(|&bytes| u64::from_be_bytes(bytes))),
            width => words.extend(
                block.bytes.chunks_exact(width).map(|slot| encoding.load(slot).ordinal() as u64),
            ),
        }
        if few_runs {
            words.sort()
        } else {
            words.sort_unstable()
        }
        words.dedup();
        if narrows {
            let mut least = Encoding::narrowest(encoding.key_type);
            words
                .first()
                .into_iter()
                .chain(words.last())
                .for_each(|&end| least.widen(Raw::Number(end)));
            sorted.framing = Framing::bare_keys(least);
        }
        sorted.append_numbers(words);
    }
}

/// Appends, in order and once each, the records that `words` index. They agree in their first
/// `depth` bytes. One that has fewer is taken to go on in zeros, which no value ends in.
fn emit_sorted(block: &RecordBlock, words: &mut [u64], mut depth: usize, out: &mut RecordBlock) {
    let index = |word: u64| (word & INDEX_MASK) as usize;
    let Some(&first) = words.first() else { return };
    let (record, first) = (|entry: u64| block.record(index(entry)), index(first));
    // The bytes that all share would waste the five that are sorted by.
    loop {
        let own = word(block.record(first), depth);
        let (differing, longest) = words.iter().fold((0, 0), |(differing, longest), &entry| {
            (differing | word(record(entry), depth) ^ own, record(entry).len().max(longest))
        });
        depth += differing.leading_zeros() as usize / 8;
        if differing != 0 {
            break;
        } else if depth >= longest {
            out.append(block.framed(first..first + 1));
            return;
        }
    }
    for entry in words.iter_mut() {
        *entry = word(record(*entry), depth) & !INDEX_MASK | *entry & INDEX_MASK;
    }
    words.sort_unstable();
    for group in words.chunk_by_mut(|a, b| a >> INDEX_BITS == b >> INDEX_BITS) {
        match *group {
            [only] => _ = out.append(block.framed(index(only)..index(only) + 1)),
            _ => emit_sorted(block, group, depth + STEP, out),
        }
    }
}
