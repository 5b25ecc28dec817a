//! Sorting one block of records in memory, and dropping its repeats.

use crate::key::{self, Raw, Records};

/// A wide record is sorted as one word: five of its bytes, above its index in the block.
const INDEX_BITS: u32 = 24;
const INDEX_MASK: u64 = (1 << INDEX_BITS) - 1;
const STEP: usize = 5;

/// Memory that one thread reuses from block to block.
#[derive(Debug, Default)]
pub struct Workspace {
    words: Vec<u64>,
    bytes: Vec<u8>,
}

impl Workspace {
    /// `few_runs` says that the block is a few sorted runs end to end, which merge faster than
    /// they sort.
    pub fn sort(&mut self, block: &mut Records, few_runs: bool) {
        self.words.clear();
        if !block.encoding.key_type.is_number() {
            return self.sort_wide(block);
        }
        let encoding = block.encoding;
        match encoding.width {
            8 => {
                self.words.extend(block.bytes.as_chunks().0.iter().map(|&b| u64::from_be_bytes(b)))
            }
            width => self.words.extend(block.bytes.chunks_exact(width).map(|slot| {
                match encoding.load(slot) {
                    Raw::Number(number) => number,
                    Raw::Bytes(_) => unreachable!("the type is a number"),
                }
            })),
        }
        if few_runs {
            self.words.sort();
        } else {
            self.words.sort_unstable();
        }
        self.words.dedup();
        block.bytes.clear();
        block.extend_numbers(&self.words);
    }

    fn sort_wide(&mut self, block: &mut Records) {
        assert!(block.len() as u64 <= INDEX_MASK, "blocks are far smaller than this");
        self.words.extend(0..block.len() as u64);
        self.bytes.clear();
        self.bytes.reserve_exact(block.bytes.len());
        emit_sorted(block, &mut self.words, 0, &mut self.bytes);
        std::mem::swap(&mut block.bytes, &mut self.bytes);
    }
}

/// Appends, in order and once each, the records that `words` index. They agree in their first
/// `depth` bytes.
fn emit_sorted(block: &Records, words: &mut [u64], mut depth: usize, out: &mut Vec<u8>) {
    let slot = |word: u64| block.slot((word & INDEX_MASK) as usize);
    let Some((&first, others)) = words.split_first() else { return };
    let first = slot(first);
    let mut shared = first.len() - depth;
    for &other in others {
        let (ours, theirs) = (&first[depth..][..shared], &slot(other)[depth..][..shared]);
        if ours != theirs {
            shared = ours.iter().zip(theirs).take_while(|(a, b)| a == b).count();
            if shared == 0 {
                break;
            }
        }
    }
    depth += shared;
    if depth == first.len() {
        return out.extend_from_slice(first);
    }
    for word in words.iter_mut() {
        let leading = key::word(slot(*word), depth);
        *word = leading & !INDEX_MASK | *word & INDEX_MASK;
    }
    words.sort_unstable();
    for group in words.chunk_by_mut(|a, b| a >> INDEX_BITS == b >> INDEX_BITS) {
        match *group {
            [only] => out.extend_from_slice(slot(only)),
            _ => emit_sorted(block, group, first.len().min(depth + STEP), out),
        }
    }
}
