//! A sorted run of one bin, in memory or spilled.

use super::block::{Framing, PREFIX_BYTES, RecordBlock};
use super::item::RecordFormat;
use super::spill::SpillFile;
use super::union::SortedInput;
use crate::error::Result;
use crate::key::Encoding;

#[derive(Debug)]
pub struct Run {
    pub format: RecordFormat,
    pub bin: usize,
    pub framing: Framing,
    pub count: u64,
    pub length: u64,
    pub slot_size: SlotSize,
    pub storage: RunStorage,
}

/// The room that some entries need in a file.
#[derive(Clone, Copy, Debug)]
pub struct SlotSize {
    pub encoding: Encoding,
    pub longest_value: usize,
}

impl SlotSize {
    pub fn with(self, other: Self) -> Self {
        let encoding =
            if other.encoding.width > self.encoding.width { other.encoding } else { self.encoding };
        Self { encoding, longest_value: self.longest_value.max(other.longest_value) }
    }
}

#[derive(Debug)]
pub enum RunStorage {
    Memory(Vec<u8>),
    Spilled { offset: u64 },
}

impl Run {
    pub fn reader<'a>(&'a self, spill: &'a SpillFile) -> impl SortedInput {
        RunReader { run: self, spill, done: 0 }
    }
}

struct RunReader<'a> {
    run: &'a Run,
    spill: &'a SpillFile,
    done: u64,
}

impl SortedInput for RunReader<'_> {
    fn read(&mut self, bytes: usize, into: &mut RecordBlock) -> Result<bool> {
        let Run { framing, length: total, ref storage, .. } = *self.run;
        let mut wanted = match (framing.width, into.framing.width) {
            (Some(own), Some(theirs)) => (bytes / theirs).max(1) * own,
            _ => bytes.max(PREFIX_BYTES),
        };
        let (start, mut buffer) = (self.done, Vec::new());
        while self.done == start && start < total {
            let length = (total - start).min(wanted as u64) as usize;
            let bytes = match storage {
                RunStorage::Memory(bytes) => &bytes[start as usize..][..length],
                RunStorage::Spilled { offset } => {
                    buffer.resize(length, 0);
                    self.spill.read(offset + start, &mut buffer).map(|()| &buffer[..])?
                }
            };
            if framing == into.framing {
                self.done += into.append(bytes) as u64;
            } else {
                into.append_keys(framing.encoding, bytes);
                self.done += length as u64;
            }
            wanted = framing.first_length(bytes).unwrap_or(wanted);
        }
        Ok(self.done < total)
    }
}
