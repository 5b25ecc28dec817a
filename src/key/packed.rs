//! The memory behind a batch: many keys, and their values, in a few vectors that are used again.

use std::ops::Range;

use super::raw::{Raw, Span};
use super::schema::Schema;
use super::values;
use crate::error::{Error, Result};

/// Keys end to end. They are all in `numbers` or all in `bytes`, and the other is empty.
#[derive(Clone, Debug)]
pub struct PackedKeys {
    pub numbers: Vec<u64>,
    pub bytes: Vec<u8>,
    /// Where each key in `bytes` ends, and the next one starts.
    pub ends: Vec<usize>,
    /// The keys are addresses of both families. An IPv4 one, though its raw form is a number, is
    /// then four bytes in `bytes`, so that all keep their order of arrival.
    has_both_families: bool,
    /// One for each key that is a range of several, in the keys' order.
    range_ends: Vec<LastOfRange>,
}

#[derive(Clone, Debug)]
struct LastOfRange {
    /// Which key it belongs to.
    index: usize,
    /// The [ordinal](Raw::ordinal) of the range's last key.
    last: u128,
}

impl PackedKeys {
    pub fn new(schema: Schema) -> Self {
        Self {
            numbers: Vec::new(),
            bytes: Vec::new(),
            ends: Vec::new(),
            has_both_families: schema.key_type.has_number_subtype() && schema.has_ranges,
            range_ends: Vec::new(),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        debug_assert!(self.numbers.is_empty() || self.ends.is_empty());
        self.numbers.len() + self.ends.len()
    }

    /// Whether some key is a range of several.
    pub fn has_ranges(&self) -> bool {
        !self.range_ends.is_empty()
    }

    #[inline]
    pub fn push(&mut self, key: Span<'_>) {
        if let Some(last) = key.last {
            self.range_ends.push(LastOfRange { index: self.len(), last });
        }
        match key.first {
            Raw::Number(address) if self.has_both_families => {
                self.push_bytes(&(address as u32).to_be_bytes());
            }
            Raw::Number(number) => self.numbers.push(number),
            Raw::Bytes(bytes) => self.push_bytes(bytes),
        }
    }

    #[inline]
    pub fn push_bytes(&mut self, key: &[u8]) {
        self.bytes.extend_from_slice(key);
        self.ends.push(self.bytes.len());
    }

    /// Keeps only the first `count` keys.
    pub fn truncate(&mut self, count: usize) {
        self.numbers.truncate(count);
        self.ends.truncate(count);
        self.drop_bytes_after_last_key();
        let ranges_kept = self.range_ends.partition_point(|end| end.index < count);
        self.range_ends.truncate(ranges_kept);
    }

    pub fn drop_bytes_after_last_key(&mut self) {
        self.bytes.truncate(self.ends.last().copied().unwrap_or(0));
    }

    /// A key, or the first key of a range.
    #[inline]
    pub fn first(&self, index: usize) -> Raw<'_> {
        debug_assert!(index < self.len());
        if let Some(&number) = self.numbers.get(index) {
            return Raw::Number(number);
        }
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        let bytes = &self.bytes[start..self.ends[index]];
        match <[u8; 4]>::try_from(bytes) {
            Ok(octets) if self.has_both_families => Raw::Number(u32::from_be_bytes(octets).into()),
            _ => Raw::Bytes(bytes),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Span<'_> {
        let found = self.range_ends.binary_search_by_key(&index, |end| end.index);
        let last = found.ok().map(|place| self.range_ends[place].last);
        Span { first: self.first(index), last }
    }
}

/// The [joined](values::join) values of some keys. Those come first in their batch, and the keys
/// after them have none yet.
#[derive(Clone, Debug, Default)]
pub struct PackedValues {
    bytes: Vec<u8>,
    /// Where each key's values are in `bytes`. Keys that got theirs together share one place.
    places: Vec<Range<usize>>,
    /// The number of values that each key was given by [`attach`](Self::attach).
    columns: usize,
}

impl PackedValues {
    /// Gives `values` to those of the first `key_count` keys that have none. After an error they
    /// still have none.
    #[inline]
    pub fn attach(
        &mut self,
        key_count: usize,
        values: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<()> {
        // A call that failed, or that found no key, has left bytes behind.
        self.drop_unused_bytes();
        let start = self.bytes.len();
        let columns = values::join(values, &mut self.bytes)?;
        if columns != self.columns && !self.places.is_empty() {
            return Err(Error::unsupported(format!(
                "{columns} values were given, and other keys have {}",
                self.columns
            )));
        }
        self.columns = columns;
        self.places.resize(key_count, start..self.bytes.len());
        Ok(())
    }

    /// Gives values that are joined already to the newest key, whose number is `index`. Earlier
    /// keys that have none get the empty string.
    #[inline]
    pub fn push_joined(&mut self, index: usize, joined: &[u8]) {
        debug_assert!(self.places.len() <= index);
        let start = self.bytes.len();
        self.places.resize(index, start..start);
        self.bytes.extend_from_slice(joined);
        self.places.push(start..self.bytes.len());
    }

    /// Keeps only the values of the first `key_count` keys.
    pub fn truncate(&mut self, key_count: usize) {
        self.places.truncate(key_count);
        self.drop_unused_bytes();
    }

    #[inline]
    fn drop_unused_bytes(&mut self) {
        self.bytes.truncate(self.places.last().map_or(0, |place| place.end));
    }

    /// A key's values, joined. They are empty if it has none.
    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        match self.places.get(index) {
            Some(place) => &self.bytes[place.clone()],
            None => &[],
        }
    }

    /// Whether each of `key_count` keys has so many values.
    pub fn has_columns(&self, key_count: usize, columns: usize) -> bool {
        if self.places.is_empty() {
            columns == 0 || key_count == 0
        } else {
            self.places.len() == key_count && columns == self.columns
        }
    }
}
