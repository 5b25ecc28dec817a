//! A prefix as a pair of bounds.

use super::hex::without_0x;
use super::parse::fold;
use super::raw::MAX_WIDTH;
use super::schema::Schema;
use super::trim::trim;
use crate::error::{Error, Result};
use crate::key_type::Prefixes;

impl Schema {
    /// Two byte strings between which lie exactly the keys that are spelled with `prefix`.
    pub(crate) fn prefix_bounds(self, prefix: &[u8]) -> Result<[Vec<u8>; 2]> {
        let refuse = |reason: &str| Error::invalid(prefix, self.key_type, reason);
        let [low, mut high] = match self.key_type.properties().prefixes {
            _ if self.key_type.is_string() && prefix.contains(&0) => {
                return Err(refuse("it holds a NUL byte"));
            }
            Prefixes::Literal if self.ignores_case => {
                let mut folded = Vec::new();
                fold(prefix, &mut folded).ok_or_else(|| refuse("it is not UTF-8"))?;
                [folded.clone(), folded]
            }
            Prefixes::Literal => [prefix.to_vec(), prefix.to_vec()],
            Prefixes::AnyAsciiCase => [prefix.to_ascii_lowercase(), prefix.to_ascii_lowercase()],
            Prefixes::HexDigits => {
                let digits = without_0x(trim(prefix)).iter().filter(|byte| !b":-.".contains(byte));
                let nibbles: Option<Vec<u32>> =
                    digits.map(|&b| char::from(b).to_digit(16)).collect();
                let nibbles = nibbles.ok_or_else(|| refuse("expected hex digits"))?;
                [0, 15].map(|fill: u32| {
                    let byte = |pair: &[u32]| (pair[0] << 4 | pair.get(1).unwrap_or(&fill)) as u8;
                    nibbles.chunks(2).map(byte).collect()
                })
            }
            Prefixes::Unsupported => {
                return Err(refuse("numbers and addresses have no prefixes; use two bounds"));
            }
        };
        high.resize(high.len().max(MAX_WIDTH) + 1, 0xff);
        Ok([low, high])
    }
}
