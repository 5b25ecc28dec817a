//! Keys in stored form, end to end: what is sorted, spilled, merged and written.

use super::raw::{Raw, Scratch};
use super::stored::Encoding;

#[derive(Clone, Debug)]
pub struct Records {
    pub encoding: Encoding,
    pub bytes: Vec<u8>,
}

impl Records {
    pub fn new(encoding: Encoding) -> Self {
        Self { encoding, bytes: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.bytes.len() / self.encoding.width
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    #[inline]
    pub fn slot(&self, at: usize) -> &[u8] {
        &self.bytes[at * self.encoding.width..][..self.encoding.width]
    }

    pub fn key(&self, at: usize) -> Raw<'_> {
        self.encoding.load(self.slot(at))
    }

    /// Appends keys that are stored in another encoding, and fit this one.
    pub fn extend(&mut self, from: Encoding, slots: &[u8]) {
        if from == self.encoding {
            return self.bytes.extend_from_slice(slots);
        }
        let mut scratch = Scratch::new();
        for slot in slots.chunks_exact(from.width) {
            let key = from.load(slot).promote(from.key_type, self.encoding.key_type, &mut scratch);
            self.encoding.store(key, &mut self.bytes);
        }
    }

    /// Appends numbers that fit.
    pub fn extend_numbers(&mut self, numbers: &[u64]) {
        let bias = self.encoding.bias();
        match self.encoding.width {
            8 => self.bytes.extend(numbers.iter().flat_map(|number| number.to_be_bytes())),
            _ => self.bytes.extend(numbers.iter().flat_map(|n| ((n - bias) as u32).to_be_bytes())),
        }
    }

    /// Stores the same keys in another encoding, which they fit.
    pub fn recode(&mut self, encoding: Encoding) {
        let old = std::mem::replace(self, Self::new(encoding));
        self.extend(old.encoding, &old.bytes);
    }
}
