//! A prefix as a pair of bounds.

use super::parse::{trim, without_0x};
use super::raw::MAX_WIDTH;
use super::schema::Schema;
use crate::error::{Error, Result};
use crate::key_type::KeyType;

impl Schema {
    /// Two byte strings between which lie exactly the keys that are spelled with `prefix`.
    pub(crate) fn prefix_bounds(self, prefix: &[u8]) -> Result<[Vec<u8>; 2]> {
        let refuse = |reason: &str| Error::invalid(prefix, self.key_type, reason);
        let (low, mut high, longest) = match self.key_type {
            KeyType::Text if prefix.contains(&0) => return Err(refuse("it holds a NUL byte")),
            KeyType::Text => (prefix.to_vec(), prefix.to_vec(), MAX_WIDTH),
            KeyType::Hex | KeyType::Uuid => {
                let is_uuid = self.key_type == KeyType::Uuid;
                let digits = without_0x(trim(prefix)).iter().filter(|&&b| !(is_uuid && b == b'-'));
                let nibbles: Option<Vec<u32>> =
                    digits.map(|&b| char::from(b).to_digit(16)).collect();
                let nibbles = nibbles.ok_or_else(|| refuse("expected hex digits"))?;
                let pack = |fill: u32| {
                    let byte = |pair: &[u32]| (pair[0] << 4 | pair.get(1).unwrap_or(&fill)) as u8;
                    nibbles.chunks(2).map(byte).collect::<Vec<u8>>()
                };
                (
                    pack(0),
                    pack(15),
                    self.digest_bytes.unwrap_or(if is_uuid { 16 } else { MAX_WIDTH }),
                )
            }
            _ => return Err(refuse("only text, hex and uuid keys have prefixes; use two bounds")),
        };
        if low.len() > longest {
            // No key is that long: bounds the wrong way round select nothing.
            return Ok([vec![0xff; MAX_WIDTH + 1], Vec::new()]);
        }
        high.resize(longest, 0xff);
        Ok([low, high])
    }
}
