//! The hash pages of a new file of strings, made in bounded memory.
//!
//! As each key is written, its hash and position go to one of 256 *partitions*, by the hash's first
//! byte. A partition's keys belong on neighbouring pages. So at the end the pages are made a window
//! at a time, each from the few partitions that reach into it.
//!
//! A page gets its keys by partition, and then in the file's order, whatever the memory. So its
//! bytes depend on the keys alone.

use std::ops::Range;
use std::path::Path;

use super::pages::PageFile;
use super::spill::SpillFile;
use crate::error::Result;
use crate::format::hashes::{self, HashTable};
use crate::format::{PAGE, Page, Seal};

const PARTITIONS: usize = 256;
/// A hash, and then a position. They are in native byte order.
const NOTE_BYTES: usize = 8 + 4;
/// More memory than this would save little.
const MOST_MEMORY: usize = 32 << 20;

#[derive(Default)]
struct Partition {
    /// The offsets in the spill file of its earlier notes, a full block at each.
    spilled: Vec<u64>,
    latest: Vec<u8>,
}

pub struct HashPages {
    partitions: Vec<Partition>,
    spill: SpillFile,
    block_bytes: usize,
    most_window_pages: u64,
}

impl HashPages {
    /// Half of `memory` is for the partitions, and half for the window.
    pub fn new(memory: usize, temp_dir: &Path) -> Self {
        let block_notes = (memory.min(MOST_MEMORY) / 2 / PARTITIONS / NOTE_BYTES).max(1);
        Self {
            partitions: std::iter::repeat_with(Partition::default).take(PARTITIONS).collect(),
            spill: SpillFile::new(temp_dir),
            block_bytes: block_notes * NOTE_BYTES,
            most_window_pages: (memory / 2 / PAGE).max(1) as u64,
        }
    }

    /// Notes some keys, which are padded to `width`, and begin at a position of their section.
    pub fn add_keys(&mut self, keys: &[u8], width: usize, first_position: u64) -> Result<()> {
        for (position, padded) in (first_position..).zip(keys.chunks_exact(width)) {
            let hash = hashes::hash_of_padded(padded);
            let partition = &mut self.partitions[usize::from(hash.to_be_bytes()[0])];
            if partition.latest.len() == self.block_bytes {
                partition.spilled.push(self.spill.append(&partition.latest)?);
                partition.latest.clear();
            }
            let mut note = [0; NOTE_BYTES];
            note[..8].copy_from_slice(&hash.to_ne_bytes());
            // A file with a position that does not fit gets no table.
            note[8..].copy_from_slice(&(position as u32).to_ne_bytes());
            partition.latest.reserve_exact(self.block_bytes - partition.latest.len());
            partition.latest.extend_from_slice(&note);
        }
        Ok(())
    }

    /// Adds the table's pages to the file.
    pub fn write(&self, table: HashTable, out: &mut PageFile<'_>) -> Result<()> {
        let all_pages = table.pages();
        debug_assert_eq!(all_pages.start, out.next_page());
        // A partition that reaches into two windows is read twice, so a window takes in several.
        let wanted_pages = 16 * (all_pages.end - all_pages.start).div_ceil(PARTITIONS as u64);
        let window_pages = wanted_pages.min(self.most_window_pages);
        let mut window = Vec::new();
        for first in all_pages.clone().step_by(window_pages as usize) {
            let numbers = first..all_pages.end.min(first + window_pages);
            window.clear();
            window.resize((numbers.end - numbers.start) as usize, [0; PAGE]);
            self.fill(table, numbers, &mut window)?;
            for page in &window {
                // Only a file with sections has such pages, so any simple seal will do.
                out.push(Seal::HEADER, |room| {
                    *room = *page;
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    /// Puts in `window` the keys of the pages with these numbers.
    fn fill(&self, table: HashTable, numbers: Range<u64>, window: &mut [Page]) -> Result<()> {
        let mut insert_all = |notes: &[u8]| {
            for note in notes.as_chunks::<NOTE_BYTES>().0 {
                let (hash, position) = read_note(note);
                let home = table.home(hash);
                if numbers.contains(&home.page) {
                    table.insert(&mut window[(home.page - numbers.start) as usize], home, position);
                }
            }
        };
        let mut block = vec![0; self.block_bytes];
        for (first_byte, partition) in (0..=u8::MAX).zip(&self.partitions) {
            let lowest_hash = u64::from(first_byte) << 56;
            let highest_hash = lowest_hash | u64::MAX >> 8;
            let reaches_window = table.home(lowest_hash).page < numbers.end
                && table.home(highest_hash).page >= numbers.start;
            if !reaches_window {
                continue;
            }
            for &offset in &partition.spilled {
                self.spill.read(offset, &mut block)?;
                insert_all(&block);
            }
            insert_all(&partition.latest);
        }
        Ok(())
    }
}

#[inline]
fn read_note(note: &[u8; NOTE_BYTES]) -> (u64, u32) {
    let hash = note.first_chunk().expect("a note is longer than a hash");
    let position = note.last_chunk().expect("a note is longer than a position");
    (u64::from_ne_bytes(*hash), u32::from_ne_bytes(*position))
}
