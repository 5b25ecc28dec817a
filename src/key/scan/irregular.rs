//! Stored keys that a scan does not expect. A file's header notes whether it has any.
//!
//! A `text` key of several words can never be found by a scan, which deserves a warning. A `domain`
//! key with no dot can, but only if the scan takes every word for a host name, which is slower.

use super::rules::BETWEEN_WORDS;
use crate::key_type::KeyType;
use crate::sys;

/// Whether some of these stored keys, each `width` bytes wide, are irregular.
pub fn has_irregular(key_type: KeyType, slots: &[u8], width: usize) -> bool {
    if key_type.is_scanned_by_word() {
        has_word_separator(slots)
    } else if key_type.is_host_name() {
        slots.chunks(width).any(|name| !name.contains(&b'.'))
    } else {
        false
    }
}

/// The zeros that pad a slot are no separators, so all slots are searched as one text.
fn has_word_separator(slots: &[u8]) -> bool {
    let mut separators = 0;
    sys::classify(slots, [BETWEEN_WORDS], |[mask]| separators |= mask);
    separators != 0
}
