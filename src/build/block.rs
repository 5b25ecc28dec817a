//! Byte strings that begin with a stored key, end to end: what is sorted, spilled and merged.

use std::ops::Range;

use crate::key::Encoding;

/// The bytes before a record of varying length, which hold that length.
pub const PREFIX: usize = 4;

/// How the records of one block are cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    pub encoding: Encoding,
    /// The bytes in a record, unless that varies.
    pub width: Option<usize>,
}

impl Framing {
    pub fn keys(encoding: Encoding) -> Self {
        Self { encoding, width: Some(encoding.width) }
    }

    pub fn is_keys(self) -> bool {
        self == Self::keys(self.encoding)
    }

    /// The length of the record that `bytes` begin with, prefix and all, if they show it.
    #[inline]
    pub fn length(self, bytes: &[u8]) -> Option<usize> {
        self.width.or_else(|| Some(PREFIX + u32::from_ne_bytes(*bytes.first_chunk()?) as usize))
    }
}

#[derive(Clone, Debug)]
pub struct RecordBlock {
    pub framing: Framing,
    pub bytes: Vec<u8>,
    /// Where each record ends, if their length varies.
    ends: Vec<usize>,
}

impl RecordBlock {
    pub fn new(framing: Framing) -> Self {
        Self { framing, bytes: Vec::new(), ends: Vec::new() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.framing.width.map_or(self.ends.len(), |width| self.bytes.len() / width)
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    /// Empties it, and gives back the memory that it was not using.
    pub fn recycle(&mut self) {
        self.bytes.shrink_to(2 * self.bytes.len());
        self.ends.shrink_to(2 * self.ends.len());
        self.clear();
    }

    /// Where a record begins.
    #[inline]
    pub fn offset(&self, at: usize) -> usize {
        match self.framing.width {
            Some(width) => at * width,
            None => at.checked_sub(1).map_or(0, |before| self.ends[before]),
        }
    }

    /// Some records, with their prefixes.
    #[inline]
    pub fn span(&self, records: Range<usize>) -> &[u8] {
        &self.bytes[self.offset(records.start)..self.offset(records.end)]
    }

    #[inline]
    pub fn record(&self, at: usize) -> &[u8] {
        match self.framing.width {
            Some(width) => &self.bytes[at * width..][..width],
            None => &self.span(at..at + 1)[PREFIX..],
        }
    }

    /// Appends the record that `write` appends.
    #[inline]
    pub fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        if self.framing.width.is_some() {
            return write(&mut self.bytes);
        }
        self.bytes.extend([0; PREFIX]);
        let start = self.bytes.len();
        write(&mut self.bytes);
        let length = (self.bytes.len() - start) as u32;
        self.bytes[start - PREFIX..start].copy_from_slice(&length.to_ne_bytes());
        self.ends.push(self.bytes.len());
    }

    /// Appends the whole records that `bytes` begin with, and returns their length.
    #[inline]
    pub fn append(&mut self, bytes: &[u8]) -> usize {
        let mut whole = if self.framing.width.is_some() { bytes.len() } else { 0 };
        while let Some(end) = self
            .framing
            .length(&bytes[whole..])
            .map(|length| whole + length)
            .filter(|&end| end <= bytes.len())
        {
            self.ends.push(self.bytes.len() + end);
            whole = end;
        }
        self.bytes.extend_from_slice(&bytes[..whole]);
        whole
    }

    /// Appends keys that are stored in another width, and fit this one.
    pub fn append_keys(&mut self, from: Encoding, slots: &[u8]) {
        let own = self.framing.encoding;
        if from == own {
            self.bytes.extend_from_slice(slots);
        } else if own.key_type.is_number() {
            slots
                .chunks_exact(from.width)
                .for_each(|slot| own.store(from.load(slot), &mut self.bytes));
        } else {
            slots
                .chunks_exact(from.width)
                .for_each(|slot| self.bytes.extend_from_slice(&slot[..own.width]));
        }
    }

    /// Appends numbers that fit.
    pub fn append_numbers(&mut self, numbers: &[u64]) {
        let bias = self.framing.encoding.bias();
        match self.framing.encoding.width {
            8 => self.bytes.extend(numbers.iter().flat_map(|number| number.to_be_bytes())),
            _ => self.bytes.extend(numbers.iter().flat_map(|n| ((n - bias) as u32).to_be_bytes())),
        }
    }

    pub fn remove_first(&mut self, count: usize) {
        let length = self.offset(count);
        self.bytes.drain(..length);
        self.ends.drain(..count.min(self.ends.len()));
        self.ends.iter_mut().for_each(|end| *end -= length);
    }
}
