//! The storage behind a `Batch`. Keys and values are packed into a few reusable vectors, which
//! avoids an allocation per key.

use std::ops::Range;

use super::raw::{Raw, Span};
use super::schema::Schema;
use super::values;
use crate::error::{Error, Result};

/// A list of raw keys. They are either all in `numbers` or all in `bytes`, and the other vector is
/// empty.
#[derive(Clone, Debug)]
pub struct PackedKeys {
    pub numbers: Vec<u64>,
    pub bytes: Vec<u8>,
    /// The end offset of each key in `bytes`, which is also the start offset of the next key.
    pub ends: Vec<usize>,
    /// True if the keys are a mix of IPv4 and IPv6 ranges. The raw form of an IPv4 address is then
    /// a number, but it is stored as four bytes in `bytes`, so that all keys stay in insertion
    /// order.
    has_both_families: bool,
    /// One entry for each range of more than one key, sorted by `index`.
    range_ends: Vec<LastOfRange>,
}

#[derive(Clone, Debug)]
struct LastOfRange {
    /// The position of the range in the list of keys.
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

    /// Returns true if the list contains a range of more than one key.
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

    /// Returns the key at `index`, or the first key if it is a range.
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
        let last = found.ok().map(|position| self.range_ends[position].last);
        Span { first: self.first(index), last }
    }
}

/// The [joined](values::join) values of the keys in a batch. The keys that have values are always a
/// prefix of the batch.
#[derive(Clone, Debug, Default)]
pub struct PackedValues {
    bytes: Vec<u8>,
    /// The location of each key's values in `bytes`. Keys that received their values in the same
    /// call share one span.
    spans: Vec<Range<usize>>,
    /// The number of values per key, as set by [`attach`](Self::attach).
    columns: usize,
}

impl PackedValues {
    /// Attaches `values` to each of the first `key_count` keys that has no values yet. On error,
    /// those keys are left without values.
    #[inline]
    pub fn attach(
        &mut self,
        key_count: usize,
        values: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<()> {
        // An earlier call leaves unused bytes behind if it failed or had no keys to attach to.
        self.drop_unused_bytes();
        let start = self.bytes.len();
        let columns = values::join(values, &mut self.bytes)?;
        if columns != self.columns && !self.spans.is_empty() {
            return Err(Error::unsupported(format!(
                "{columns} values were given, but the other keys have {}",
                self.columns
            )));
        }
        self.columns = columns;
        self.spans.resize(key_count, start..self.bytes.len());
        Ok(())
    }

    /// Sets the already joined values of the newest key, which is at `index`. Earlier keys without
    /// values get the empty string.
    #[inline]
    pub fn push_joined(&mut self, index: usize, joined: &[u8]) {
        debug_assert!(self.spans.len() <= index);
        let start = self.bytes.len();
        self.spans.resize(index, start..start);
        self.bytes.extend_from_slice(joined);
        self.spans.push(start..self.bytes.len());
    }

    /// Keeps only the values of the first `key_count` keys.
    pub fn truncate(&mut self, key_count: usize) {
        self.spans.truncate(key_count);
        self.drop_unused_bytes();
    }

    #[inline]
    fn drop_unused_bytes(&mut self) {
        self.bytes.truncate(self.spans.last().map_or(0, |span| span.end));
    }

    /// Returns the joined values of the key at `index`, or an empty slice if it has none.
    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        match self.spans.get(index) {
            Some(span) => &self.bytes[span.clone()],
            None => &[],
        }
    }

    /// Returns true if each of the `key_count` keys has exactly `columns` values.
    pub fn has_columns(&self, key_count: usize, columns: usize) -> bool {
        if self.spans.is_empty() {
            columns == 0 || key_count == 0
        } else {
            self.spans.len() == key_count && columns == self.columns
        }
    }
}
