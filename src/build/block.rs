//! Records end to end in one buffer: the unit that is sorted, spilled and merged.
//!
//! A *record* is a byte string that begins with a key in its stored form, so records are put in
//! order by comparing their bytes. Those of one block either all have one width, or each follows a
//! prefix that holds its length:
//!
//! ```text
//! fixed width    | record | record | record |
//! varying width  | length | record | length | record |
//! ```

use std::ops::Range;

use crate::key::Encoding;

/// The bytes of a length prefix. It is in native byte order, since it never reaches a sorted file.
pub const PREFIX_BYTES: usize = 4;

/// How to tell where a record ends, and how its key is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    pub encoding: Encoding,
    /// The bytes in a record, or `None` if each has a length prefix.
    pub width: Option<usize>,
}

impl Framing {
    /// For records that are a key and nothing else.
    pub fn bare_keys(encoding: Encoding) -> Self {
        Self { encoding, width: Some(encoding.width) }
    }

    pub fn is_bare_keys(self) -> bool {
        self.width == Some(self.encoding.width)
    }

    /// The length of the record that `bytes` begin with, including any prefix. `None` if they end
    /// within the prefix.
    #[inline]
    pub fn first_record_length(self, bytes: &[u8]) -> Option<usize> {
        if let Some(width) = self.width {
            return Some(width);
        }
        let prefix: [u8; PREFIX_BYTES] = *bytes.first_chunk()?;
        Some(PREFIX_BYTES + u32::from_ne_bytes(prefix) as usize)
    }
}

/// Whole records of one framing.
#[derive(Clone, Debug)]
pub struct RecordBlock {
    pub framing: Framing,
    pub bytes: Vec<u8>,
    /// Where each record ends in `bytes`. It stays empty if the width is fixed.
    ends: Vec<usize>,
}

impl RecordBlock {
    pub fn new(framing: Framing) -> Self {
        Self { framing, bytes: Vec::new(), ends: Vec::new() }
    }

    /// The number of records.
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

    /// Empties it, and keeps at most twice the memory that it was using.
    pub fn clear_and_shrink(&mut self) {
        self.bytes.shrink_to(2 * self.bytes.len());
        self.ends.shrink_to(2 * self.ends.len());
        self.clear();
    }

    /// Where a record, or its prefix, begins in `bytes`. For `len()` it is the end of the last.
    #[inline]
    pub fn offset(&self, index: usize) -> usize {
        match self.framing.width {
            Some(width) => index * width,
            None if index == 0 => 0,
            None => self.ends[index - 1],
        }
    }

    /// Some records with their prefixes, as [`append`](Self::append) takes them.
    #[inline]
    pub fn framed(&self, records: Range<usize>) -> &[u8] {
        &self.bytes[self.offset(records.start)..self.offset(records.end)]
    }

    /// One record, without its prefix.
    #[inline]
    pub fn record(&self, index: usize) -> &[u8] {
        match self.framing.width {
            Some(width) => &self.bytes[index * width..][..width],
            None => &self.framed(index..index + 1)[PREFIX_BYTES..],
        }
    }

    /// Adds one record, whose bytes `write` appends.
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

    /// Appends records of the same framing, and returns the bytes taken. If the width varies,
    /// `bytes` may end within a record, which is left out.
    #[inline]
    pub fn append(&mut self, bytes: &[u8]) -> usize {
        if let Some(width) = self.framing.width {
            debug_assert!(bytes.len().is_multiple_of(width));
            self.bytes.extend_from_slice(bytes);
            return bytes.len();
        }
        let mut taken = 0;
        while let Some(length) = self.framing.first_record_length(&bytes[taken..])
            && taken + length <= bytes.len()
        {
            taken += length;
            self.ends.push(self.bytes.len() + taken);
        }
        self.bytes.extend_from_slice(&bytes[..taken]);
        taken
    }

    /// Appends bare keys, which may be stored in another width if they fit this block's.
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
            // Strings are padded with zeros, so a narrower one only loses padding.
            debug_assert!(to.width <= from.width);
            for key in keys.chunks_exact(from.width) {
                self.bytes.extend_from_slice(&key[..to.width]);
            }
        }
    }

    /// Appends bare numbers that fit this block's width.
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
