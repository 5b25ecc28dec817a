//! Runs, the intermediate results of the external sort, and a reader for them.
//!
//! A *run* is a sorted sequence of records with no duplicates. It is stored either in memory or in
//! the spill file. All of its records belong to one bin, which is the group of keys that will share
//! a section of the index.

use super::block::{Framing, PREFIX_BYTES, RecordBlock};
use super::item::RecordFormat;
use super::spill::SpillFile;
use super::union::SortedInput;
use crate::error::Result;
use crate::key::Encoding;

/// A sorted run. It always contains at least one record.
#[derive(Debug)]
pub struct Run {
    pub format: RecordFormat,
    pub bin: usize,
    pub framing: Framing,
    pub record_count: u64,
    pub byte_count: u64,
    pub slot_size: SlotSize,
    pub storage: RunStorage,
}

#[derive(Debug)]
pub enum RunStorage {
    Memory(Vec<u8>),
    Spilled { offset: u64 },
}

/// The space that the finished index must reserve for each key and value in a group of items.
#[derive(Clone, Copy, Debug)]
pub struct SlotSize {
    /// The narrowest encoding that fits every key.
    pub encoding: Encoding,
    pub max_value_length: usize,
}

impl SlotSize {
    /// Returns a size that is large enough for the items of both groups.
    pub fn max(self, other: Self) -> Self {
        let is_other_wider = other.encoding.width > self.encoding.width;
        Self {
            encoding: if is_other_wider { other.encoding } else { self.encoding },
            max_value_length: self.max_value_length.max(other.max_value_length),
        }
    }
}

impl Run {
    /// Returns a reader that starts at the first record. If the records are keys only, they can be
    /// read into a block of a different width.
    pub fn reader<'a>(&'a self, spill: &'a SpillFile) -> impl SortedInput {
        RunReader { run: self, spill, position: 0 }
    }
}

struct RunReader<'a> {
    run: &'a Run,
    spill: &'a SpillFile,
    /// The byte offset of the next record within the run.
    position: u64,
}

impl RunReader<'_> {
    /// Returns the next `requested` bytes without consuming them, or fewer at the end of the run. A
    /// spilled run is read into `buffer`.
    fn peek<'b>(&'b self, requested: usize, buffer: &'b mut Vec<u8>) -> Result<&'b [u8]> {
        let remaining = self.run.byte_count - self.position;
        let length = remaining.min(requested as u64) as usize;
        match &self.run.storage {
            RunStorage::Memory(bytes) => Ok(&bytes[self.position as usize..][..length]),
            RunStorage::Spilled { offset } => {
                buffer.resize(length, 0);
                self.spill.read(offset + self.position, buffer)?;
                Ok(buffer)
            }
        }
    }
}

impl SortedInput for RunReader<'_> {
    fn read(&mut self, bytes: usize, into: &mut RecordBlock) -> Result<bool> {
        let framing = self.run.framing;
        let mut requested = match (framing.width, into.framing.width) {
            (Some(run_width), Some(block_width)) => (bytes / block_width).max(1) * run_width,
            _ => bytes.max(PREFIX_BYTES),
        };
        let mut buffer = Vec::new();
        while self.position < self.run.byte_count {
            let next = self.peek(requested, &mut buffer)?;
            let consumed = if framing == into.framing {
                into.append(next)
            } else {
                into.append_keys(framing.encoding, next);
                next.len()
            };
            if consumed > 0 {
                self.position += consumed as u64;
                break;
            }
            // The next record is longer than the request, so request exactly that record.
            requested = framing.first_record_length(next).expect("a whole prefix was read");
        }
        Ok(self.position < self.run.byte_count)
    }
}
