//! A sorted run of one bin, in memory or spilled.

use super::entry::Form;
use super::records::{Cut, PREFIX, Records};
use super::spill::Spill;
use super::union::Source;
use crate::error::Result;
use crate::key::Encoding;

#[derive(Debug)]
pub struct Run {
    pub form: Form,
    pub bin: usize,
    pub cut: Cut,
    pub count: u64,
    pub length: u64,
    pub needs: Needs,
    pub home: Home,
}

/// The room that some entries need in a file.
#[derive(Clone, Copy, Debug)]
pub struct Needs {
    pub encoding: Encoding,
    pub longest_value: usize,
}

impl Needs {
    pub fn with(self, other: Self) -> Self {
        let encoding =
            if other.encoding.width > self.encoding.width { other.encoding } else { self.encoding };
        Self { encoding, longest_value: self.longest_value.max(other.longest_value) }
    }
}

#[derive(Debug)]
pub enum Home {
    Memory(Vec<u8>),
    Spill { offset: u64 },
}

impl Run {
    pub fn reader<'a>(&'a self, spill: &'a Spill) -> impl Source {
        RunReader { run: self, spill, done: 0 }
    }
}

struct RunReader<'a> {
    run: &'a Run,
    spill: &'a Spill,
    done: u64,
}

impl Source for RunReader<'_> {
    fn read(&mut self, bytes: usize, into: &mut Records) -> Result<bool> {
        let Run { cut, length: total, ref home, .. } = *self.run;
        let mut wanted = match (cut.width, into.cut.width) {
            (Some(own), Some(theirs)) => (bytes / theirs).max(1) * own,
            _ => bytes.max(PREFIX),
        };
        let (start, mut buffer) = (self.done, Vec::new());
        while self.done == start && start < total {
            let length = (total - start).min(wanted as u64) as usize;
            let bytes = match home {
                Home::Memory(bytes) => &bytes[start as usize..][..length],
                Home::Spill { offset } => {
                    buffer.resize(length, 0);
                    self.spill.read(offset + start, &mut buffer).map(|()| &buffer[..])?
                }
            };
            if cut == into.cut {
                self.done += into.append(bytes) as u64;
            } else {
                into.append_keys(cut.encoding, bytes);
                self.done += length as u64;
            }
            wanted = cut.length(bytes).unwrap_or(wanted);
        }
        Ok(self.done < total)
    }
}
