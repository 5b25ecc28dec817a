//! A block of records in one contiguous buffer. Blocks are the unit of sorting, spilling and
//! merging.
//!
//! A *record* is a byte string that starts with a key in its stored form, so comparing records as
//! bytes sorts them by key. Within one block, either all records have the same width, or each
//! record is preceded by its length:
//!
//! ```text
//! fixed width    | record | record | record |
//! varying width  | length | record | length | record |
//! ```

use std::ops::Range;

use crate::key::Encoding;

/// The size of a length prefix. Prefixes use native byte order, because they are never written to
/// an index.
pub const PREFIX_BYTES: usize = 4;

/// Describes how the records of a block are delimited and how their keys are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    pub encoding: Encoding,
    /// The size of every record in bytes, or `None` if each record has a length prefix.
    pub width: Option<usize>,
}

impl Framing {
    /// Returns the framing for *bare keys*: records that consist of a key with no range and no
    /// value.
    pub fn bare_keys(encoding: Encoding) -> Self {
        Self { encoding, width: Some(encoding.width) }
    }

    pub fn is_bare_keys(self) -> bool {
        self.width == Some(self.encoding.width)
    }

    /// Returns the length of the first record in `bytes`, including any prefix. Returns `None` if
    /// `bytes` is too short to contain the prefix.
    #[inline]
    pub fn first_record_length(self, bytes: &[u8]) -> Option<usize> {
        if let Some(width) = self.width {
            return Some(width);
        }
        let prefix: [u8; PREFIX_BYTES] = *bytes.first_chunk()?;
        Some(PREFIX_BYTES + u32::from_ne_bytes(prefix) as usize)
    }
}

/// A sequence of complete records that all have the same framing.
#[derive(Clone, Debug)]
pub struct RecordBlock {
    pub framing: Framing,
    pub bytes: Vec<u8>,
    /// The end offset of each record in `bytes`. This stays empty if the records have a fixed
    /// width.
    ends: Vec<usize>,
}

impl RecordBlock {
    pub fn new(framing: Framing) -> Self {
        Self { framing, bytes: Vec::new(), ends: Vec::new() }
    }

    /// Returns the number of records.
    #[inline]
    pub fn len(&self) -> usize {
        match self.framing.width {
            Some(width) => self.bytes.len() / width,
            None => self.ends.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    /// Removes all records, and shrinks the capacity to at most twice the size that was in use.
    pub fn clear_and_shrink(&mut self) {
        self.bytes.shrink_to(2 * self.bytes.len());
        self.ends.shrink_to(2 * self.ends.len());
        self.clear();
    }

    /// Returns the offset in `bytes` at which a record starts, including its prefix. If `index` is
    /// `len()`, returns the end of the last record.
    #[inline]
    pub fn offset(&self, index: usize) -> usize {
        match self.framing.width {
            Some(width) => index * width,
            None if index == 0 => 0,
            None => self.ends[index - 1],
        }
    }

    /// Returns a range of records including their prefixes, in the form that
    /// [`append`](Self::append) accepts.
    #[inline]
    pub fn framed(&self, records: Range<usize>) -> &[u8] {
        &self.bytes[self.offset(records.start)..self.offset(records.end)]
    }

    /// Returns one record without its prefix.
    #[inline]
    pub fn record(&self, index: usize) -> &[u8] {
        match self.framing.width {
            Some(width) => &self.bytes[index * width..][..width],
            None => &self.framed(index..index + 1)[PREFIX_BYTES..],
        }
    }

    /// Returns the index of the first of `records` that does not satisfy `predicate`. All those that
    /// do must come first.
    pub fn partition_point(
        &self,
        mut records: Range<usize>,
        predicate: impl Fn(&[u8]) -> bool,
    ) -> usize {
        while !records.is_empty() {
            let middle = records.start.midpoint(records.end);
            if predicate(self.record(middle)) {
                records.start = middle + 1;
            } else {
                records.end = middle;
            }
        }
        records.start
    }

    /// Adds one record. `write` must append the bytes of the record to the buffer that it is given.
    #[inline]
    pub fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        if let Some(width) = self.framing.width {
            write(&mut self.bytes);
            debug_assert_eq!(self.bytes.len() - start, width);
            return;
        }
        self.bytes.extend([0; PREFIX_BYTES]);
        write(&mut self.bytes);
        let length = (self.bytes.len() - start - PREFIX_BYTES) as u32;
        self.bytes[start..start + PREFIX_BYTES].copy_from_slice(&length.to_ne_bytes());
        self.ends.push(self.bytes.len());
    }

    /// Appends records that have this block's framing, and returns the number of bytes consumed.
    ///
    /// If the records vary in width, `bytes` may end in the middle of a record. That partial record
    /// is not consumed.
    #[inline]
    pub fn append(&mut self, bytes: &[u8]) -> usize {
        if let Some(width) = self.framing.width {
            debug_assert!(bytes.len().is_multiple_of(width));
            self.bytes.extend_from_slice(bytes);
            return bytes.len();
        }
        let mut consumed = 0;
        while let Some(length) = self.framing.first_record_length(&bytes[consumed..])
            && consumed + length <= bytes.len()
        {
            consumed += length;
            self.ends.push(self.bytes.len() + consumed);
        }
        self.bytes.extend_from_slice(&bytes[..consumed]);
        consumed
    }

    /// Appends bare keys that are stored in the encoding `from`, converting them to this block's
    /// width. Every key must fit in that width.
    pub fn append_keys(&mut self, from: Encoding, keys: &[u8]) {
        debug_assert!(self.framing.is_bare_keys());
        let to = self.framing.encoding;
        if from == to {
            self.bytes.extend_from_slice(keys);
        } else if to.key_type.is_number() {
            for key in keys.chunks_exact(from.width) {
                to.store(from.load(key), &mut self.bytes);
            }
        } else {
            // Strings are padded with zeros, so truncating one that fits only removes padding.
            let start = self.bytes.len();
            self.bytes.resize(start + keys.len() / from.width * to.width, 0);
            let width = from.width.min(to.width);
            let slots = self.bytes[start..].chunks_exact_mut(to.width);
            for (slot, key) in slots.zip(keys.chunks_exact(from.width)) {
                slot[..width].copy_from_slice(&key[..width]);
            }
        }
    }

    /// Appends numbers as bare keys. Every number must fit in this block's width.
    pub fn append_numbers(&mut self, numbers: &[u64]) {
        debug_assert!(self.framing.is_bare_keys());
        let encoding = self.framing.encoding;
        if encoding.width == 8 {
            self.bytes.extend(numbers.iter().flat_map(|number| number.to_be_bytes()));
        } else {
            debug_assert_eq!(encoding.width, 4);
            let bias = encoding.bias();
            let narrowed = numbers.iter().map(|number| (number - bias) as u32);
            self.bytes.extend(narrowed.flat_map(u32::to_be_bytes));
        }
    }

    /// Appends the numbers in this block to `numbers`. The records must be bare numbers.
    pub fn load_numbers(&self, numbers: &mut Vec<u64>) {
        debug_assert!(self.framing.is_bare_keys());
        let encoding = self.framing.encoding;
        if encoding.width == 8 {
            let (keys, _) = self.bytes.as_chunks();
            numbers.extend(keys.iter().map(|&key| u64::from_be_bytes(key)));
        } else {
            let (keys, _) = self.bytes.as_chunks();
            let bias = encoding.bias();
            numbers.extend(keys.iter().map(|&key| u64::from(u32::from_be_bytes(key)) + bias));
        }
    }

    /// Removes the first `count` records.
    pub fn remove_first(&mut self, count: usize) {
        let removed_bytes = self.offset(count);
        self.bytes.drain(..removed_bytes);
        if self.framing.width.is_none() {
            self.ends.drain(..count);
            for end in &mut self.ends {
                *end -= removed_bytes;
            }
        }
    }
}
