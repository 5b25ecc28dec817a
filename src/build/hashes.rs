//! Builds the hash pages of a new index of strings in bounded memory. The hash pages form a table
//! that maps the hash of a key to its position.
//!
//! As each key is written, an entry with its hash and position is added to one of 256 *partitions*,
//! chosen by the first byte of the hash. The entries of one partition belong on adjacent hash
//! pages. At the end, the pages are built one *window* of consecutive pages at a time, and each
//! window only reads the few partitions that overlap it.
//!
//! Entries are always inserted into a page by partition and then in index order, regardless of the
//! memory budget. The bytes of a page therefore depend only on the keys.

use std::ops::Range;
use std::path::Path;

use super::pages::PageFile;
use super::spill::SpillFile;
use crate::error::Result;
use crate::format::hashes::{self, HashTable};
use crate::format::{PAGE_BYTES, Page, Seal};
use crate::sys;

const PARTITIONS: usize = 256;
/// The size of an entry: a hash followed by a position, both in native byte order.
const ENTRY_BYTES: usize = 8 + 4;
/// The memory limit for the partitions. More memory would barely help.
const MAX_MEMORY: usize = 32 << 20;
/// How many insertions ahead a bucket is prefetched.
const PREFETCH_DISTANCE: usize = 8;

#[derive(Default)]
struct Partition {
    /// The offsets of the blocks of entries that were moved to the spill file. Each of these blocks
    /// is full.
    spilled: Vec<u64>,
    /// The most recent entries, which are still in memory.
    buffered: Vec<u8>,
}

pub struct HashPages {
    partitions: Vec<Partition>,
    spill: SpillFile,
    block_bytes: usize,
    max_window_pages: u64,
}

impl HashPages {
    /// Creates an empty table. Half of `memory` is used for the partitions, and half for the
    /// window.
    pub fn new(memory: usize, temp_dir: &Path) -> Self {
        let block_entries = (memory.min(MAX_MEMORY) / 2 / PARTITIONS / ENTRY_BYTES).max(1);
        Self {
            partitions: std::iter::repeat_with(Partition::default).take(PARTITIONS).collect(),
            spill: SpillFile::new(temp_dir),
            block_bytes: block_entries * ENTRY_BYTES,
            max_window_pages: (memory / 2 / PAGE_BYTES).max(1) as u64,
        }
    }

    /// Adds consecutive keys, each padded to `width` bytes. `first_position` is the position of the
    /// first one in its section.
    pub fn add_keys(&mut self, keys: &[u8], width: usize, first_position: u64) -> Result<()> {
        for (position, padded) in (first_position..).zip(keys.chunks_exact(width)) {
            let hash = hashes::hash_of_padded(padded);
            let partition = &mut self.partitions[usize::from(hash.to_be_bytes()[0])];
            if partition.buffered.len() == self.block_bytes {
                partition.spilled.push(self.spill.append(&partition.buffered)?);
                partition.buffered.clear();
            }
            let mut entry = [0; ENTRY_BYTES];
            entry[..8].copy_from_slice(&hash.to_ne_bytes());
            // Truncating is harmless: an index whose positions exceed 32 bits gets no hash table.
            entry[8..].copy_from_slice(&(position as u32).to_ne_bytes());
            partition.buffered.reserve_exact(self.block_bytes - partition.buffered.len());
            partition.buffered.extend_from_slice(&entry);
        }
        Ok(())
    }

    /// Builds the pages of `table` and appends them to the index.
    pub fn write(&self, table: HashTable, out: &mut PageFile<'_>) -> Result<()> {
        let all_pages = table.pages();
        debug_assert_eq!(all_pages.start, out.next_page());
        // A partition that overlaps two windows is read twice, so make each window span several
        // partitions.
        let target_pages = 16 * (all_pages.end - all_pages.start).div_ceil(PARTITIONS as u64);
        let window_pages = target_pages.min(self.max_window_pages);
        let mut window = Vec::new();
        for first in all_pages.clone().step_by(window_pages as usize) {
            let page_numbers = first..all_pages.end.min(first + window_pages);
            window.clear();
            window.resize((page_numbers.end - page_numbers.start) as usize, [0; PAGE_BYTES]);
            self.fill(table, page_numbers, &mut window)?;
            for page in &window {
                // Hash pages only exist in the sectioned layout, which ignores the seal passed
                // here.
                out.push(Seal::HEADER, |destination| {
                    *destination = *page;
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    /// Fills `window` with the entries that belong on the pages in `page_numbers`.
    fn fill(&self, table: HashTable, page_numbers: Range<u64>, window: &mut [Page]) -> Result<()> {
        let mut insert_all = |entries: &[u8]| {
            let (entries, _) = entries.as_chunks::<ENTRY_BYTES>();
            for (index, entry) in entries.iter().enumerate() {
                if let Some(later) = entries.get(index + PREFETCH_DISTANCE) {
                    let home = table.home(read_entry(later).0);
                    if let Some(page) =
                        window.get(home.page.wrapping_sub(page_numbers.start) as usize)
                    {
                        sys::prefetch_near(page, home.offset());
                    }
                }
                let (hash, position) = read_entry(entry);
                let home = table.home(hash);
                if page_numbers.contains(&home.page) {
                    table.insert(
                        &mut window[(home.page - page_numbers.start) as usize],
                        home,
                        position,
                    );
                }
            }
        };
        let mut block = vec![0; self.block_bytes];
        for (first_byte, partition) in (0..=u8::MAX).zip(&self.partitions) {
            let lowest_hash = u64::from(first_byte) << 56;
            let highest_hash = lowest_hash | u64::MAX >> 8;
            let overlaps_window = table.home(lowest_hash).page < page_numbers.end
                && table.home(highest_hash).page >= page_numbers.start;
            if !overlaps_window {
                continue;
            }
            for &offset in &partition.spilled {
                self.spill.read(offset, &mut block)?;
                insert_all(&block);
            }
            insert_all(&partition.buffered);
        }
        Ok(())
    }
}

#[inline]
fn read_entry(entry: &[u8; ENTRY_BYTES]) -> (u64, u32) {
    let hash = entry.first_chunk().expect("an entry is longer than a hash");
    let position = entry.last_chunk().expect("an entry is longer than a position");
    (u64::from_ne_bytes(*hash), u32::from_ne_bytes(*position))
}
