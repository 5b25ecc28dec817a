//! A *run*: records of one bin, sorted and without repeats, in memory or in the spill file.

use super::block::{Framing, PREFIX_BYTES, RecordBlock};
use super::item::RecordFormat;
use super::spill::SpillFile;
use super::union::SortedInput;
use crate::error::Result;
use crate::key::Encoding;

/// It is never empty.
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

/// The room that each of some items must be given in the finished file.
#[derive(Clone, Copy, Debug)]
pub struct SlotSize {
    /// The narrowest that fits every key.
    pub encoding: Encoding,
    pub max_value_length: usize,
}

impl SlotSize {
    /// The size that fits the items of both.
    pub fn max(self, other: Self) -> Self {
        let is_other_wider = other.encoding.width > self.encoding.width;
        Self {
            encoding: if is_other_wider { other.encoding } else { self.encoding },
            max_value_length: self.max_value_length.max(other.max_value_length),
        }
    }
}

impl Run {
    /// Reads its records from the start. Bare keys may be read into a block of another width.
    pub fn reader<'a>(&'a self, spill: &'a SpillFile) -> impl SortedInput {
        RunReader { run: self, spill, position: 0 }
    }
}

struct RunReader<'a> {
    run: &'a Run,
    spill: &'a SpillFile,
    /// The offset in the run of the next record.
    position: u64,
}

impl RunReader<'_> {
    /// The next `wanted` bytes, or all that are left. Spilled ones are read into `buffer`.
    fn peek<'b>(&'b self, wanted: usize, buffer: &'b mut Vec<u8>) -> Result<&'b [u8]> {
        let left = self.run.byte_count - self.position;
        let length = left.min(wanted as u64) as usize;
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
        let mut wanted = match (framing.width, into.framing.width) {
            (Some(run_width), Some(block_width)) => (bytes / block_width).max(1) * run_width,
            _ => bytes.max(PREFIX_BYTES),
        };
        let mut buffer = Vec::new();
        while self.position < self.run.byte_count {
            let next = self.peek(wanted, &mut buffer)?;
            let taken = if framing == into.framing {
                into.append(next)
            } else {
                into.append_keys(framing.encoding, next);
                next.len()
            };
            if taken > 0 {
                self.position += taken as u64;
                break;
            }
            // The next record is longer than what was asked for, so ask for just that record.
            wanted = framing.first_record_length(next).expect("a whole prefix was read");
        }
        Ok(self.position < self.run.byte_count)
    }
}
