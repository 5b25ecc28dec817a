//! Which raw forms are keys. The parsers ask before they return one, and `verify` asks of each key
//! in a file, since a forged file may hold bytes that no parser would give.

use super::domain;
use super::parse::fold_case;
use super::raw::{Raw, Scratch, rank_f64, unrank_f64};
use super::schema::{Schema, length_bit};
use crate::key_type::{KeyType, Properties, Trimming};

impl Schema {
    /// Whether `bytes` have a length and a content that the raw form of a key may have.
    #[inline]
    pub(crate) fn admits(self, bytes: &[u8]) -> bool {
        let Properties { min_width, max_width, .. } = *self.key_type.properties();
        let fits = (min_width..=max_width).contains(&bytes.len());
        match self.key_type {
            KeyType::U64 | KeyType::I64 | KeyType::F64 | KeyType::Ipv4 => false,
            KeyType::Uuid | KeyType::Ipv6 => fits,
            KeyType::Hex if self.lengths == 0 => fits,
            KeyType::Hex => self.lengths & length_bit(bytes.len()) != 0,
            KeyType::Text => {
                fits && memchr::memchr3(0, b'\n', b'\r', bytes).is_none()
                    && str::from_utf8(bytes).is_ok()
            }
            KeyType::Bytes => fits && memchr::memchr2(0, b'\n', bytes).is_none(),
            KeyType::Domain => domain::is_name(bytes.strip_prefix(b".").unwrap_or(bytes)),
        }
    }

    /// Whether `slot`, which loads as `key`, is something that a build could have stored.
    pub(crate) fn is_canonical(self, key: Raw<'_>, slot: &[u8]) -> bool {
        match key {
            // NaN and `-0` do not come back as the same number.
            Raw::Number(number) if self.key_type.is_float() => {
                rank_f64(unrank_f64(number)) == Some(number)
            }
            Raw::Number(_) => true,
            Raw::Bytes(bytes) => {
                debug_assert!(bytes.len() <= slot.len(), "a key is the start of its slot");
                let is_padded_with_zeros = slot[bytes.len()..].iter().all(|&byte| byte == 0);
                is_padded_with_zeros
                    && self.admits(bytes)
                    && self.is_trimmed(bytes)
                    && self.is_folded(bytes)
            }
        }
    }

    /// Whether an admitted key has nothing around it that the parser would have taken off. Only
    /// free text can: other types are not trimmed, or are not held as they are spelled, or admit no
    /// spaces and quotes.
    fn is_trimmed(self, bytes: &[u8]) -> bool {
        let is_free_text = self.key_type.properties().trimming == Trimming::SpacesAndDoubleQuotes;
        !is_free_text || *self.trim(bytes) == *bytes
    }

    /// Whether a key is in folded case, if the schema asks for that.
    fn is_folded(self, bytes: &[u8]) -> bool {
        !self.ignores_case || fold_case(bytes, &mut Scratch::new()) == Some(bytes)
    }
}
