//! A prefix as a pair of bounds. The keys that begin alike are neighbours in the order, so a
//! search for them is a search for a range.

use super::hex::{GROUP_MARKS, without_0x};
use super::parse::fold_case;
use super::raw::Scratch;
use super::schema::Schema;
use super::trim::trim_spaces;
use crate::error::{Error, Result};
use crate::key_type::{MAX_WIDTH, Prefixes};

impl Schema {
    /// Two byte strings between which lie exactly the keys that are spelled with `prefix`.
    pub(crate) fn prefix_bounds(self, prefix: &[u8]) -> Result<[Vec<u8>; 2]> {
        let refuse = |reason: &str| Error::invalid(prefix, self.key_type, reason);
        if self.key_type.is_string() && prefix.contains(&0) {
            return Err(refuse("it holds a NUL byte"));
        }
        match self.key_type.properties().prefixes {
            Prefixes::Unsupported => {
                Err(refuse("numbers and addresses have no prefixes; use two bounds"))
            }
            Prefixes::Literal if self.ignores_case => {
                let mut scratch = Scratch::new();
                let folded = fold_case(prefix, &mut scratch);
                folded.map(bounds_of_bytes).ok_or_else(|| refuse("it is not UTF-8"))
            }
            Prefixes::Literal => Ok(bounds_of_bytes(prefix)),
            Prefixes::AnyAsciiCase => Ok(bounds_of_bytes(&prefix.to_ascii_lowercase())),
            Prefixes::HexDigits => {
                bounds_of_hex_digits(prefix).ok_or_else(|| refuse("expected hex digits"))
            }
        }
    }
}

fn bounds_of_bytes(start: &[u8]) -> [Vec<u8>; 2] {
    [start.to_vec(), after_all_that_begin_with(start.to_vec())]
}

/// An odd number of digits leaves half a byte open, which is 0 in one bound and 15 in the other.
fn bounds_of_hex_digits(prefix: &[u8]) -> Option<[Vec<u8>; 2]> {
    let mut nibbles = Vec::new();
    for &byte in without_0x(trim_spaces(prefix)) {
        if !GROUP_MARKS.contains(&byte) {
            nibbles.push(char::from(byte).to_digit(16)? as u8);
        }
    }
    let low = pack_nibbles(&nibbles, 0);
    let high = pack_nibbles(&nibbles, 15);
    Some([low, after_all_that_begin_with(high)])
}

/// Two nibbles to a byte, with `filler` after an odd last one.
fn pack_nibbles(nibbles: &[u8], filler: u8) -> Vec<u8> {
    let pack = |pair: &[u8]| (pair[0] << 4) | pair.get(1).copied().unwrap_or(filler);
    nibbles.chunks(2).map(pack).collect()
}

/// Extends `start` with the highest byte until it is longer than any key.
fn after_all_that_begin_with(mut start: Vec<u8>) -> Vec<u8> {
    start.resize(start.len().max(MAX_WIDTH) + 1, 0xff);
    start
}
