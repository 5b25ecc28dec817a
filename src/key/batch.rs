//! Many keys of one type, packed: what the parser hands to the sorter and to the search.

use super::Raw;

/// Keys in the order that they were added. All are numbers, or all are byte strings.
#[derive(Clone, Debug, Default)]
pub struct KeyList {
    numbers: Vec<u64>,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl KeyList {
    #[inline]
    pub fn push(&mut self, key: Raw<'_>) {
        match key {
            Raw::Number(number) => self.numbers.push(number),
            Raw::Bytes(bytes) => {
                self.bytes.extend_from_slice(bytes);
                self.ends.push(self.bytes.len());
            }
        }
    }

    pub fn len(&self) -> usize {
        self.numbers.len() + self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn clear(&mut self) {
        self.numbers.clear();
        self.bytes.clear();
        self.ends.clear();
    }

    #[inline]
    pub fn get(&self, at: usize) -> Raw<'_> {
        match self.numbers.get(at) {
            Some(&number) => Raw::Number(number),
            None => {
                let start = at.checked_sub(1).map_or(0, |before| self.ends[before]);
                Raw::Bytes(&self.bytes[start..self.ends[at]])
            }
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Raw<'_>> {
        (0..self.len()).map(|at| self.get(at))
    }

    /// The keys, if they are numbers; otherwise nothing.
    pub(crate) fn numbers(&self) -> &[u64] {
        &self.numbers
    }
}
