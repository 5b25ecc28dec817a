//! A per-thread buffer for the items that were added to a build since the last flush.
//!
//! The items are stored as records, in one block per *bin*. A bin is the group of keys that will
//! share a section of the index. A flush sorts each block.

use super::block::RecordBlock;
use super::item::{BIN_COUNT, NUMBER_BIN, RecordFormat, SortItem};
use super::run::SlotSize;
use super::sort::BlockSorter;
use crate::error::Result;
use crate::key::Encoding;

/// Sorting needs one 64-bit word per record, however narrow the record is.
pub const WORD_BYTES: usize = 8;

#[derive(Debug)]
pub struct SortBuffer {
    format: RecordFormat,
    /// The bins, indexed by bin number. An unused bin is `None` and takes no memory.
    bins: Vec<Option<BufferedBin>>,
    memory_used: usize,
    sorter: BlockSorter,
}

#[derive(Clone, Debug)]
struct BufferedBin {
    block: RecordBlock,
    slot_size: SlotSize,
}

impl SortBuffer {
    pub fn new(format: RecordFormat) -> Self {
        Self { format, bins: vec![None; BIN_COUNT], memory_used: 0, sorter: BlockSorter::new() }
    }

    #[inline]
    pub fn format(&self) -> RecordFormat {
        self.format
    }

    /// Returns the estimated number of bytes that the buffered items need, including the space for
    /// sorting them.
    #[inline]
    pub fn memory_used(&self) -> usize {
        self.memory_used
    }

    #[inline]
    pub fn push(&mut self, item: SortItem<'_>) {
        let format = self.format;
        let key = item.key;
        let BufferedBin { block, slot_size } = self.bin(format.bin(key.first));

        slot_size.encoding.widen(key.first);
        if let Some(last) = key.last {
            slot_size.encoding.widen(key.first.with_ordinal(last, &mut [0; 16]));
        }
        slot_size.max_value_length = slot_size.max_value_length.max(item.value.len());

        let start = block.bytes.len();
        format.encode(item, block);
        let record_bytes = block.bytes.len() - start;
        // Records with values vary in length, so the block also stores the end offset of each one.
        let end_bytes = if format.has_values { WORD_BYTES } else { 0 };
        self.memory_used += record_bytes.max(WORD_BYTES) + end_bytes;
    }

    /// The fast path for adding numbers that have no range and no value. The width that they need
    /// in the index is determined later, when they are sorted.
    pub fn push_numbers(&mut self, numbers: &[u64]) {
        debug_assert!(self.format.is_bare_numbers());
        self.bin(NUMBER_BIN).block.append_numbers(numbers);
        self.memory_used += WORD_BYTES * numbers.len();
    }

    #[inline]
    fn bin(&mut self, bin: usize) -> &mut BufferedBin {
        self.bins[bin].get_or_insert_with(|| {
            let framing = self.format.framing(bin);
            let encoding = Encoding::narrowest(framing.encoding.key_type);
            let slot_size = SlotSize { encoding, max_value_length: 0 };
            BufferedBin { block: RecordBlock::new(framing), slot_size }
        })
    }

    /// Sorts each non-empty bin, and calls `keep` with the bin number, the sorted records and their
    /// slot size. After an error, the bins that `keep` has not accepted are still in the buffer.
    pub fn flush(
        &mut self,
        mut keep: impl FnMut(usize, &RecordBlock, SlotSize) -> Result<()>,
    ) -> Result<()> {
        for (number, entry) in self.bins.iter_mut().enumerate() {
            let Some(bin) = entry else { continue };
            if bin.block.is_empty() {
                // The bin has not been used since the last flush, so free its memory.
                *entry = None;
                continue;
            }
            self.sorter.sort(&bin.block);
            let sorted = self.sorter.sorted();
            if self.format.is_bare_numbers() {
                bin.slot_size.encoding = sorted.framing.encoding;
            }
            keep(number, sorted, bin.slot_size)?;
            bin.block.clear_and_shrink();
        }
        self.memory_used = 0;
        Ok(())
    }
}
