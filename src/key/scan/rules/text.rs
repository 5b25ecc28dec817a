//! The rule for `text` keys in running text. Nothing tells such a key by its look, so every word is
//! tried: whole, without the punctuation that closes it, and in its parts.
//!
//! ```text
//! g:h/i?   ->   g:h/i?   g:h/i   g   h   i
//! ```

use super::{Offer, count_trailing, runs};
use crate::sys::ByteSet;

/// What separates the words that may be `text` keys.
pub const BETWEEN_WORDS: ByteSet = ByteSet::of(b" \t\r\n\x0c|,;\"'()[]{}<>=");
const BETWEEN_PARTS: ByteSet = ByteSet::of(b":/&?");
const CLOSING_PUNCTUATION: &[u8] = b".:!?";

pub fn offer_word_and_parts(word: &[u8], offer: Offer<'_>) {
    offer(0..word.len());

    let closing = count_trailing(word, |byte| CLOSING_PUNCTUATION.contains(&byte));
    let unclosed = &word[..word.len() - closing];
    if closing > 0 && !unclosed.is_empty() {
        offer(0..unclosed.len());
    }

    for part in runs(unclosed, |byte| !BETWEEN_PARTS.contains(byte)) {
        let is_offered_already = part.len() == unclosed.len();
        if !is_offered_already {
            offer(part);
        }
    }
}

/// Whether the rule may offer more than the whole of `word`.
#[inline]
pub fn has_parts(word: &[u8]) -> bool {
    word.last().is_some_and(|last| CLOSING_PUNCTUATION.contains(last))
        || word.iter().any(|&byte| BETWEEN_PARTS.contains(byte))
}
