//! An in-memory filter that rules out nearly all the candidates of `-w` without a lookup.
//!
//! It is a blocked Bloom filter of every key, and of every [prefix](Prefixes) of a key that ends at
//! a word boundary. The bits for both roles of one hash are in the same block, so one memory access
//! tells whether a text may be a key, and whether a longer one may be.

use super::words::{CaseRule, Prefixes};
use crate::key::Raw;
use crate::{BuildOptions, Index, Result};

/// At 16 bits for each entry, about one absent text in 200 passes the filter.
const ENTRIES_PER_BLOCK: usize = 4;
const BITS_SET_PER_ENTRY: u32 = 4;

#[derive(Debug)]
pub(super) struct PrefixFilter {
    blocks: Vec<u64>,
    first_bytes: [bool; 256],
}

impl PrefixFilter {
    /// Reads all the keys twice. The filter takes at most a quarter of the default memory limit.
    pub fn new(indexes: &[Index], case: CaseRule) -> Result<Self> {
        let mut entries = 0;
        for_each_key(indexes, |key| entries += Prefixes::new(key, case, key.len()).count())?;
        let max_blocks = BuildOptions::default().memory_bytes() / 4 / size_of::<u64>();
        let blocks = vec![0; (entries / ENTRIES_PER_BLOCK).clamp(1024, max_blocks)];
        let mut filter = Self { blocks, first_bytes: [false; 256] };
        for_each_key(indexes, |key| filter.insert(key, case))?;
        if case != CaseRule::Exact {
            filter.first_bytes.copy_within(usize::from(b'a')..=usize::from(b'z'), b'A'.into());
            filter.first_bytes[0x80..].fill(true);
        }
        Ok(filter)
    }

    fn insert(&mut self, key: &[u8], case: CaseRule) {
        let Some(&first_byte) = key.first() else { return };
        self.first_bytes[usize::from(first_byte)] = true;
        for prefix in Prefixes::new(key, case, key.len()) {
            let is_whole = prefix.length == key.len();
            let block = self.block_of(prefix.hash);
            self.blocks[block] |= if is_whole { key_bits(prefix.hash) } else { bits(prefix.hash) };
        }
    }

    /// Whether a key may match a text that starts with this byte.
    #[inline]
    pub fn may_start_with(&self, byte: u8) -> bool {
        self.first_bytes[usize::from(byte)]
    }

    /// Whether the text with this hash may be a key.
    #[inline]
    pub fn may_be_key(&self, hash: u64) -> bool {
        key_bits(hash) & !self.blocks[self.block_of(hash)] == 0
    }

    /// Whether a longer key may start with the text that has this hash.
    #[inline]
    pub fn may_continue(&self, hash: u64) -> bool {
        bits(hash) & !self.blocks[self.block_of(hash)] == 0
    }

    #[inline]
    fn block_of(&self, hash: u64) -> usize {
        (((hash >> 32) * self.blocks.len() as u64) >> 32) as usize
    }
}

/// Returns the bits that stand for a proper prefix of a key.
#[inline]
fn bits(hash: u64) -> u64 {
    (0..BITS_SET_PER_ENTRY).fold(0, |bits, number| bits | 1 << (hash >> (6 * number) & 63))
}

/// Returns the bits that stand for a whole key.
#[inline]
fn key_bits(hash: u64) -> u64 {
    bits(hash).rotate_left(1)
}

fn for_each_key(indexes: &[Index], mut visit: impl FnMut(&[u8])) -> Result<()> {
    for section in indexes.iter().flat_map(|index| index.reader.sections()) {
        let mut scan = section.scan(0);
        while let Some(stored) = scan.next()? {
            let Raw::Bytes(key) = stored.key.first else { unreachable!("the keys are strings") };
            visit(key);
        }
    }
    Ok(())
}
