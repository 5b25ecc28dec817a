//! A key with all that goes with it, and the record that it is sorted as.
//!
//! Records are sorted apart by *bin*, and each bin becomes a section. A record is the key, the end
//! of its range, its place in the input and its value, as far as the build has those.

use super::block::{Framing, RecordBlock};
use super::classes;
use crate::key::{Encoding, KeyType, Raw, Schema, Span};

/// There is a bin for each length of digest, and one for numbers.
pub const BINS: usize = 65;
const ORDER: usize = 12;

#[derive(Clone, Copy, Debug)]
pub struct SortItem<'a> {
    pub key: Span<'a>,
    pub order: u128,
    pub value: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordFormat {
    pub schema: Schema,
    pub has_values: bool,
    pub has_order: bool,
}

impl RecordFormat {
    pub fn is_keys(self) -> bool {
        !self.has_values && !self.schema.has_ranges
    }

    #[inline]
    pub fn bin(self, key: Raw<'_>) -> usize {
        match key {
            Raw::Number(_) => 0,
            Raw::Bytes(bytes) if self.schema.key_type.is_string() => {
                classes::OF_LENGTH[bytes.len()].into()
            }
            Raw::Bytes(bytes) => bytes.len(),
        }
    }

    /// The records of a bin. Their keys are as wide as any there can be.
    pub fn framing(self, bin: usize) -> Framing {
        let encoding = match (self.schema.key_type, bin) {
            (key_type, _) if key_type.is_string() => {
                Encoding { key_type, width: classes::LONGEST[bin] }
            }
            (KeyType::Ipv4 | KeyType::Ipv6, 0) => Encoding::narrowest(KeyType::Ipv4),
            (key_type, 0) => Encoding { key_type, width: 8 },
            (key_type, width) => Encoding { key_type, width },
        };
        Framing {
            encoding,
            width: (!self.has_values).then_some(encoding.width << u8::from(self.schema.has_ranges)),
        }
    }

    #[inline]
    pub fn encode(self, SortItem { key, order, value }: SortItem<'_>, records: &mut RecordBlock) {
        let encoding = records.framing.encoding;
        records.push(|out| {
            encoding.store(key.first, out);
            if self.schema.has_ranges {
                encoding.store(key.first.sibling(key.end(), &mut [0; 16]), out);
            }
            if self.has_order {
                out.extend_from_slice(&order.to_be_bytes()[16 - ORDER..]);
            }
            out.extend_from_slice(value);
        });
    }

    pub fn decode(self, records: &RecordBlock) -> impl Iterator<Item = SortItem<'_>> {
        let encoding = records.framing.encoding;
        (0..records.len()).map(move |at| {
            let (first, rest) = records.record(at).split_at(encoding.width);
            let (last, rest) =
                rest.split_at(if self.schema.has_ranges { encoding.width } else { 0 });
            let (order, value) = rest.split_at(if self.has_order { ORDER } else { 0 });
            let last = (!last.is_empty() && last != first).then(|| encoding.load(last).ordinal());
            let order = order.iter().fold(0, |order, &byte| order << 8 | u128::from(byte));
            SortItem { key: Span { first: encoding.load(first), last }, order, value }
        })
    }
}
