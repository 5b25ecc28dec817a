//! The items that a build sorts, and their encoding as records of bytes.
//!
//! An item is a key or a range, together with its value and its position in the input. Its record
//! has these fields:
//!
//! ```text
//! | key | last key of its range | order in the input | value |
//! ```
//!
//! A build omits the fields that it does not need. Numbers are big-endian and strings are padded
//! with zeros, so comparing two records as bytes compares their fields from left to right.
//!
//! Keys of different widths are sorted separately, in *bins*. Each bin becomes one *section* of the
//! index: a sorted array of keys that all have the same width. Numbers go in bin 0, a string goes
//! in the bin of its length class, and any other key goes in the bin of its length.
//!
//! A *length class* is a range of string lengths that share a section. A section pads all of its
//! keys to one width, so grouping strings by length limits the space lost to padding.

use super::block::{Framing, RecordBlock};
use crate::key::{Encoding, MAX_WIDTH, Raw, Schema, Span};

pub const NUMBER_BIN: usize = 0;
/// The number of bins: one for numbers, and one for each possible digest length. Strings need fewer
/// bins than that.
pub const BIN_COUNT: usize = 65;
const _: () = assert!(CLASS_MAX_LENGTHS.len() <= BIN_COUNT);

/// The size of the input order field: an 8-byte batch number followed by a 4-byte position within
/// the batch.
const ORDER_BYTES: usize = 12;

/// One key or range to be sorted, with its value.
#[derive(Clone, Copy, Debug)]
pub struct SortItem<'a> {
    pub key: Span<'a>,
    /// The position in the input, from [`input_order`]. It decides which of two duplicates came
    /// first.
    pub order: u128,
    /// The values of all columns, joined into one byte string.
    pub value: &'a [u8],
}

/// Returns a number that orders items by batch, and then by position within the batch.
#[inline]
pub fn input_order(batch: u64, position: usize) -> u128 {
    (u128::from(batch) << 32) | position as u128
}

/// Describes which fields the records of a build contain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordFormat {
    pub schema: Schema,
    pub has_values: bool,
    /// Whether records include the input order. It is only needed when there are values and the
    /// duplicates rule depends on their order.
    pub has_order: bool,
}

impl RecordFormat {
    /// Returns whether a record consists of a key only, with no range and no value.
    pub fn is_bare_keys(self) -> bool {
        !self.has_values && !self.schema.has_ranges
    }

    /// Returns whether a record consists of a number only. Such records are sorted as integers, and
    /// the sort stores them in the smallest width that fits.
    pub fn is_bare_numbers(self) -> bool {
        self.is_bare_keys() && self.schema.key_type.is_number()
    }

    /// Returns the bin that `key` is sorted in.
    #[inline]
    pub fn bin(self, key: Raw<'_>) -> usize {
        match key {
            Raw::Number(_) => NUMBER_BIN,
            Raw::Bytes(bytes) if self.schema.key_type.is_string() => {
                CLASS_OF_LENGTH[bytes.len()].into()
            }
            Raw::Bytes(bytes) => bytes.len(),
        }
    }

    /// Returns the framing of the records in `bin`.
    pub fn framing(self, bin: usize) -> Framing {
        let encoding = self.widest_encoding(bin);
        let width = if self.has_values {
            None
        } else if self.schema.has_ranges {
            Some(2 * encoding.width)
        } else {
            Some(encoding.width)
        };
        Framing { encoding, width }
    }

    /// Returns an encoding that is wide enough for any key in `bin`.
    fn widest_encoding(self, bin: usize) -> Encoding {
        let key_type = self.schema.key_type;
        if key_type.is_string() {
            return Encoding { key_type, width: CLASS_MAX_LENGTHS[bin] };
        }
        if bin != NUMBER_BIN {
            return Encoding { key_type, width: bin };
        }
        // An index of IPv6 ranges stores its IPv4 ranges as numbers.
        let key_type = key_type.number_type();
        Encoding { key_type, width: key_type.properties().max_width }
    }

    /// Encodes `item` as a record and appends it to `block`, which must be the block of the item's
    /// bin.
    #[inline]
    pub fn encode(self, item: SortItem<'_>, block: &mut RecordBlock) {
        let encoding = block.framing.encoding;
        let key = item.key;
        block.push(|out| {
            encoding.store(key.first, out);
            if self.schema.has_ranges {
                encoding.store(key.first.with_ordinal(key.end(), &mut [0; 16]), out);
            }
            if self.has_order {
                out.extend_from_slice(&item.order.to_be_bytes()[size_of::<u128>() - ORDER_BYTES..]);
            }
            out.extend_from_slice(item.value);
        });
    }

    /// Decodes the records of `block`. If the records have no order field, every item has order 0.
    pub fn decode(self, block: &RecordBlock) -> impl Iterator<Item = SortItem<'_>> {
        let encoding = block.framing.encoding;
        let last_width = if self.schema.has_ranges { encoding.width } else { 0 };
        let order_width = if self.has_order { ORDER_BYTES } else { 0 };
        (0..block.len()).map(move |index| {
            let (first, rest) = block.record(index).split_at(encoding.width);
            let (last, rest) = rest.split_at(last_width);
            let (order, value) = rest.split_at(order_width);

            let is_range = !last.is_empty() && last != first;
            let last = if is_range { Some(encoding.load(last).ordinal()) } else { None };
            let order = order.iter().fold(0, |order, &byte| (order << 8) | u128::from(byte));
            SortItem { key: Span { first: encoding.load(first), last }, order, value }
        })
    }
}

/// Returns the bin of the keys in a section of an index that has this encoding.
pub fn bin_of_section(encoding: Encoding) -> usize {
    if encoding.key_type.is_number() {
        NUMBER_BIN
    } else if encoding.key_type.is_string() {
        CLASS_OF_LENGTH[encoding.width].into()
    } else {
        encoding.width
    }
}

/// Returns the length of the shortest key in the same bin as the keys of this encoding.
pub fn min_string_length(encoding: Encoding) -> usize {
    debug_assert!(encoding.key_type.is_string());
    bin_of_section(encoding).checked_sub(1).map_or(0, |class| CLASS_MAX_LENGTHS[class]) + 1
}

/// The maximum key length in each length class.
///
/// Up to 255 bytes, the classes are spaced so that a key takes at most 1.16 times its size as a
/// line of text. That figure includes the key's share of the page overhead: the unused bytes and
/// the fence key, which is a copy of the next page's first key. Longer keys are assumed to be rare.
/// More classes would make small indexes larger, because the last page of every section is partly
/// empty.
pub const CLASS_MAX_LENGTHS: [usize; 34] = [
    2, 4, 6, 9, 12, 16, 20, 25, 31, 37, 44, 52, 61, 70, 80, 90, 102, 116, 132, 146, 163, 177, 194,
    204, 215, 227, 240, 255, 372, 511, 682, 1023, 1364, 2000,
];

/// Maps a key length to its class, as a position in [`CLASS_MAX_LENGTHS`].
pub static CLASS_OF_LENGTH: [u8; MAX_WIDTH + 1] = {
    let mut classes = [0; MAX_WIDTH + 1];
    let mut class = 0;
    let mut length = 0;
    while length <= MAX_WIDTH {
        if length > CLASS_MAX_LENGTHS[class] {
            class += 1;
        }
        classes[length] = class as u8;
        length += 1;
    }
    classes
};
