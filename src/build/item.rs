//! A key with all that goes with it, and the record of bytes that it is sorted as.
//!
//! ```text
//! | key | last key of its range | order in the input | value |
//! ```
//!
//! A build leaves out the fields that it has no use for. Numbers are big-endian and strings are
//! padded with zeros, so comparing records as bytes orders them by each field in turn.
//!
//! Keys of different widths are sorted apart, in *bins*, and each bin becomes one section of the
//! file. Numbers go in bin 0, strings in the bin of their length class, and other keys in the bin
//! of their length.
//!
//! Length classes: which lengths of string share a section of the file.
//!
//! A section pads all its keys to one width, so strings are grouped by length to waste little.

use super::block::{Framing, RecordBlock};
use crate::key::{Encoding, MAX_WIDTH, Raw, Schema, Span};

pub const NUMBER_BIN: usize = 0;
/// One for numbers, and one for each length of digest. There are fewer length classes than that.
pub const BIN_COUNT: usize = 65;
const _: () = assert!(CLASS_MAX_LENGTHS.len() <= BIN_COUNT);

/// An order is a batch's number in 8 bytes, above a position in that batch in 4.
const ORDER_BYTES: usize = 12;

/// One key or range on its way through the sort.
#[derive(Clone, Copy, Debug)]
pub struct SortItem<'a> {
    pub key: Span<'a>,
    /// From [`input_order`]. It decides which of two duplicates came first.
    pub order: u128,
    /// The values of all its columns, joined.
    pub value: &'a [u8],
}

/// A number that orders items by their batch, and then by their position in it.
#[inline]
pub fn input_order(batch: u64, position: usize) -> u128 {
    (u128::from(batch) << 32) | position as u128
}

/// Which fields the records of a build have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordFormat {
    pub schema: Schema,
    pub has_values: bool,
    /// Only with values, and only if a duplicate is to be kept by its order.
    pub has_order: bool,
}

impl RecordFormat {
    /// Whether a record is a key and nothing else.
    pub fn is_bare_keys(self) -> bool {
        !self.has_values && !self.schema.has_ranges
    }

    /// Whether a record is a number and nothing else. Those are sorted as integers, and come out
    /// in the least width that holds them.
    pub fn is_bare_numbers(self) -> bool {
        self.is_bare_keys() && self.schema.key_type.is_number()
    }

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

    /// The framing of a bin's records.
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

    /// The encoding that fits any key of a bin.
    fn widest_encoding(self, bin: usize) -> Encoding {
        let key_type = self.schema.key_type;
        if key_type.is_string() {
            return Encoding { key_type, width: CLASS_MAX_LENGTHS[bin] };
        }
        if bin != NUMBER_BIN {
            return Encoding { key_type, width: bin };
        }
        // Among IPv6 ranges, the IPv4 ones are numbers.
        let key_type = key_type.number_type();
        Encoding { key_type, width: key_type.properties().max_width }
    }

    /// Appends an item's record to the block of its bin.
    #[inline]
    pub fn encode(self, item: SortItem<'_>, block: &mut RecordBlock) {
        let encoding = block.framing.encoding;
        let key = item.key;
        block.push(|out| {
            encoding.store(key.first, out);
            if self.schema.has_ranges {
                encoding.store(key.first.sibling(key.end(), &mut [0; 16]), out);
            }
            if self.has_order {
                out.extend_from_slice(&item.order.to_be_bytes()[size_of::<u128>() - ORDER_BYTES..]);
            }
            out.extend_from_slice(item.value);
        });
    }

    /// The items of a block. Their order is 0 if the records have none.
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

/// The longest key of each class.
///
/// Up to 255 bytes, the classes are so close that a key takes at most 1.16 times its size as a line
/// of text, counting its share of the page's fence key and unused bytes. Longer keys are taken to
/// be few. There are no more classes because each section's last page is partly empty, so their
/// number bounds the size of a small file.
pub const CLASS_MAX_LENGTHS: [usize; 34] = [
    2, 4, 6, 9, 12, 16, 20, 25, 31, 37, 44, 52, 61, 70, 80, 90, 102, 116, 132, 146, 163, 177, 194,
    204, 215, 227, 240, 255, 372, 511, 682, 1023, 1364, 2000,
];

/// The class of each length, as an index into [`CLASS_MAX_LENGTHS`].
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
