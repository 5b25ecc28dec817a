//! The scanning rule for `text` keys.
//!
//! Any word could be such a key, so the rule emits the whole word, the word without its trailing
//! punctuation, and each of its *parts*:
//!
//! ```text
//! g:h/i?   ->   g:h/i?   g:h/i   g   h   i
//! ```
//!
//! Backslashes and escaped separators split a word too, but only in a second step, because they
//! also occur inside keys such as `CORP\ann`:
//!
//! ```text
//! user:CORP\ann   ->   user:CORP\ann   user   CORP\ann   CORP   ann
//! ```

use std::ops::Range;

use super::{Emit, count_trailing, runs};
use crate::key::scan::escapes::AsciiEscape;
use crate::sys::ByteSet;

/// The bytes that separate words.
pub const WORD_SEPARATORS: ByteSet = ByteSet::of(b" \t\r\n\x0c|,;\"'()[]{}<>=");
/// The bytes that separate the parts of a word in either step.
pub const PART_SEPARATORS: ByteSet = FIRST_STEP_SEPARATORS.with(b"\\");
const FIRST_STEP_SEPARATORS: ByteSet = ByteSet::of(b":/&?");
/// The bytes that can start a plain or an escaped separator.
const SEPARATOR_STARTS: ByteSet = PART_SEPARATORS.with(b"%");
const TRAILING_PUNCTUATION: &[u8] = b".:!?";

pub fn find_word_and_parts(word: &[u8], emit: Emit<'_>) {
    emit(0..word.len());

    let punctuation = count_trailing(word, |byte| TRAILING_PUNCTUATION.contains(&byte));
    let trimmed = &word[..word.len() - punctuation];
    if punctuation > 0 && !trimmed.is_empty() {
        emit(0..trimmed.len());
    }

    let needs_second_step = memchr::memchr2(b'\\', b'%', trimmed).is_some();
    for part in runs(trimmed, |byte| !FIRST_STEP_SEPARATORS.contains(byte)) {
        let is_duplicate = part.len() == trimmed.len();
        if !is_duplicate {
            emit(part.clone());
        }
        if needs_second_step {
            split_part(word, part, emit);
        }
    }
}

/// Emits the pieces of `part` between its backslashes and escaped separators, if it has any.
fn split_part(word: &[u8], part: Range<usize>, emit: Emit<'_>) {
    let text = &word[..part.end];
    let mut start = part.start;
    while let Some(separator) = next_separator(text, start) {
        if start < separator.start {
            emit(start..separator.start);
        }
        start = separator.end;
    }
    let was_split = start > part.start;
    if was_split && start < part.end {
        emit(start..part.end);
    }
}

/// Returns the span of the first backslash or escaped separator at or after `start`.
fn next_separator(text: &[u8], start: usize) -> Option<Range<usize>> {
    (start..text.len()).filter(|&offset| matches!(text[offset], b'\\' | b'%')).find_map(|offset| {
        match AsciiEscape::parse_at(text, offset) {
            Some(escape) if PART_SEPARATORS.contains(escape.character) => Some(escape.span),
            // In `C:\new`, the backslash does not start an escape sequence. In case it does, the
            // scanner also tries the word after `\n`.
            _ => (text[offset] == b'\\').then_some(offset..offset + 1),
        }
    })
}

/// Returns false if the rule emits only the whole of `word`.
#[inline]
pub fn may_have_parts(word: &[u8]) -> bool {
    word.last().is_some_and(|last| TRAILING_PUNCTUATION.contains(last))
        || word.iter().any(|&byte| SEPARATOR_STARTS.contains(byte))
}
