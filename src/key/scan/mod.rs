//! The scanner, which finds keys in free-form text such as a log.
//!
//! Each key type has one or two [patterns](Pattern) that describe how its keys are written. For
//! each pattern, the scanner narrows the text down in three steps:
//!
//! 1. The [`prefilter`] examines 64 bytes at a time to find the *words* that may contain a key.
//!    [`escapes`] adds the words that the prefilter misses because they touch an escape sequence,
//!    as in `\n192.0.2.1`.
//! 2. The pattern's [rule](rules) picks out *candidates* in each word, such as `192.0.2.1` in
//!    `192.0.2.1.443`.
//! 3. The key type's parser keeps the candidates that are valid keys.
//!
//! Most words that pass the prefilter are already exactly one key. Where possible, the scanner
//! therefore tries the key type's fast parser first, and applies the rule only if that parser
//! rejects the word.

mod escapes;
mod masks;
mod prefilter;
mod rules;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::mem;
use std::ops::Range;

use self::rules::{WORD_SEPARATORS, is_version};
use super::batch::{Batch, ScanBuffers};
use super::unescape::Unescaped;
use crate::error::{Error, Result};
use crate::key_type::{KeyType, Pattern};
use crate::sys;

impl Batch {
    /// Finds every key in free-form text, such as a log, and adds it to the batch.
    ///
    /// The byte range of each key in `text` is appended to `spans`. Keys are added in order of
    /// their start offsets, and never cross a line break. Spans can overlap: for `text` keys, for
    /// example, both a whole word and its parts are added.
    ///
    /// ```
    /// use sortedfind::{Batch, KeyType};
    ///
    /// let mut batch = Batch::new(KeyType::Ipv4);
    /// let mut spans = Vec::new();
    /// batch.scan(b"from 192.0.2.1:80, agent v1.2.3.4", &mut spans)?;
    ///
    /// assert_eq!(batch.get(0).unwrap().to_string(), "192.0.2.1");
    /// assert_eq!(spans, [5..14]);
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the key type is `f64` or `bytes`, since those keys cannot be distinguished from the
    /// surrounding text, or if `text` is 2 GiB or longer.
    pub fn scan(&mut self, text: &[u8], spans: &mut Vec<Range<u32>>) -> Result<()> {
        let key_type = self.schema().key_type;
        if key_type.properties().patterns.is_empty() {
            return Err(Error::unsupported(format!(
                "{key_type} keys cannot be distinguished from the surrounding text"
            )));
        }
        if i32::try_from(text.len()).is_err() {
            return Err(Error::unsupported("the text is too long to scan"));
        }
        let patterns = key_type.properties().patterns;
        escapes::find_starts(patterns, text, &mut self.scan_buffers.escape_starts);
        let Some(unescaped) = unescape(key_type, text, &self.scan_buffers.escape_starts) else {
            self.scan_unescaped(text, spans);
            return Ok(());
        };
        let first_new = spans.len();
        escapes::find_starts(patterns, &unescaped.text, &mut self.scan_buffers.escape_starts);
        self.scan_unescaped(&unescaped.text, spans);
        let original = |offset: u32| unescaped.original_offset(offset as usize) as u32;
        for span in &mut spans[first_new..] {
            *span = original(span.start)..original(span.end);
        }
        Ok(())
    }

    /// Scans text in which the escape sequences inside keys have already been decoded. The caller
    /// must have filled `scan_buffers.escape_starts` for this text.
    fn scan_unescaped(&mut self, text: &[u8], spans: &mut Vec<Range<u32>>) {
        let mut buffers = mem::take(&mut self.scan_buffers);
        TextScan { text, batch: self, found: spans }.run(&mut buffers);
        buffers.words.clear();
        buffers.candidates.clear();
        self.scan_buffers = buffers;
    }
}

/// Decodes the escape sequences that can occur inside a key of this type. Returns `None` if `text`
/// contains none.
fn unescape(key_type: KeyType, text: &[u8], escape_starts: &[usize]) -> Option<Unescaped> {
    match key_type.properties().patterns.first()? {
        Pattern::Ipv4 => Unescaped::defanged_dots(text),
        Pattern::HostName => Unescaped::host_name_escapes_at(text, escape_starts.iter().copied()),
        _ => None,
    }
}

/// The state of one scan. For each key added to `batch`, its span is added to `found`.
struct TextScan<'a> {
    text: &'a [u8],
    batch: &'a mut Batch,
    found: &'a mut Vec<Range<u32>>,
}

impl<'a> TextScan<'a> {
    fn run(&mut self, buffers: &mut ScanBuffers) {
        let ScanBuffers { words, candidates, escape_starts } = buffers;
        debug_assert!(words.is_empty() && candidates.is_empty());
        let schema = self.batch.schema();
        let primary = schema.key_type.properties().patterns[0];

        self.find_secondary_keys(escape_starts, words, candidates);
        prefilter::find_words(primary, schema, self.text, words);
        if primary == Pattern::Ipv4 {
            // Words that skip the rule also skip the version check in `push_candidates`, so check
            // them here.
            words.retain(|word| !is_version(self.text, word.start as usize..word.end as usize));
        }

        if candidates.is_empty() {
            // The words are already in order, so their keys can be added without sorting.
            self.add_words(primary, words, candidates);
        } else {
            for word in words.iter() {
                self.push_candidates(primary, word, candidates);
            }
            candidates.sort_by_key(|span| (span.start, Reverse(span.end)));
            candidates.dedup();
            self.add_candidates(candidates);
        }
    }

    /// Fills `keys` with the spans of the keys that a search for the key type's first pattern would
    /// miss: those written in another pattern, and those hidden by an escape sequence. The spans
    /// are unordered. `words` is used as scratch space and left empty.
    fn find_secondary_keys(
        &mut self,
        escape_starts: &[usize],
        words: &mut Vec<Range<u32>>,
        keys: &mut Vec<Range<u32>>,
    ) {
        let schema = self.batch.schema();
        let patterns = schema.key_type.properties().patterns;
        for &pattern in &patterns[1..] {
            prefilter::find_words(pattern, schema, self.text, words);
            for word in words.drain(..) {
                self.push_candidates(pattern, &word, keys);
            }
        }
        escapes::for_each_hidden_word(patterns, self.text, escape_starts, |pattern, word| {
            self.push_candidates(pattern, &(word.start as u32..word.end as u32), keys);
        });
        // Drop invalid candidates now, because the caller must take its slower, sorting path if
        // `keys` is not empty.
        keys.retain(|span| self.batch.accepts(self.text_at(span)));
    }

    /// Applies the pattern's rule to `word`, and appends the candidates as spans of the whole text.
    fn push_candidates(
        &self,
        pattern: Pattern,
        word: &Range<u32>,
        candidates: &mut Vec<Range<u32>>,
    ) {
        let word_start = word.start as usize;
        pattern.find_candidates(self.batch.schema(), self.text_at(word), &mut |part| {
            debug_assert!(part.start <= part.end && part.end <= word.len());
            let span = word_start + part.start..word_start + part.end;
            let is_version_number = pattern == Pattern::Ipv4 && is_version(self.text, span.clone());
            if !is_version_number {
                candidates.push(span.start as u32..span.end as u32);
            }
        });
    }

    /// Adds the keys in `words`, applying the rule only to the words that need it. `buffer` is
    /// scratch space that is empty before and after the call.
    fn add_words(
        &mut self,
        pattern: Pattern,
        mut words: &[Range<u32>],
        buffer: &mut Vec<Range<u32>>,
    ) {
        loop {
            let may_skip_rule = |word: &&Range<u32>| pattern.may_skip_rule(self.text_at(word));
            let count = words.iter().take_while(may_skip_rule).count();
            let (mut fast_path_words, others) = words.split_at(count);
            while let [rejected, rest @ ..] = self.add_with_fast_parser(fast_path_words) {
                self.add_by_rule(pattern, rejected, buffer);
                fast_path_words = rest;
            }
            let [needs_rule, rest @ ..] = others else { return };
            self.add_by_rule(pattern, needs_rule, buffer);
            words = rest;
        }
    }

    fn add_by_rule(&mut self, pattern: Pattern, word: &Range<u32>, buffer: &mut Vec<Range<u32>>) {
        debug_assert!(buffer.is_empty());
        self.push_candidates(pattern, word, buffer);
        self.add_candidates(buffer);
        buffer.clear();
    }

    /// Adds each candidate that is a valid key, falling back to the general parser when the fast
    /// parser stops.
    fn add_candidates(&mut self, mut candidates: &[Range<u32>]) {
        while let [rejected, rest @ ..] = self.add_with_fast_parser(candidates) {
            if self.batch.parse(self.text_at(rejected)) {
                self.found.push(rejected.clone());
            }
            candidates = rest;
        }
    }

    /// Adds keys until the fast parser stops, and returns the remaining spans.
    #[inline]
    fn add_with_fast_parser<'s>(&mut self, spans: &'s [Range<u32>]) -> &'s [Range<u32>] {
        if spans.is_empty() {
            return spans;
        }
        let count = self.batch.parse_plain(self.text, spans);
        let (accepted, remaining) = spans.split_at(count);
        self.found.extend_from_slice(accepted);
        remaining
    }

    #[inline]
    fn text_at(&self, span: &Range<u32>) -> &'a [u8] {
        &self.text[span.start as usize..span.end as usize]
    }
}

/// Returns the spans of the address blocks in free-form text that are written with wildcards, such
/// as `192.0.2.*`. [`Batch::scan`] leaves them out, because it finds only single keys.
#[cfg(feature = "engine")]
pub fn find_wildcard_blocks(original: &[u8]) -> Vec<Range<u32>> {
    if !original.contains(&b'*') {
        return Vec::new();
    }
    let unescaped = Unescaped::defanged_dots(original);
    let text = unescaped.as_ref().map_or(original, |unescaped| &unescaped.text);
    let in_original = |offset: usize| {
        unescaped.as_ref().map_or(offset, |unescaped| unescaped.original_offset(offset)) as u32
    };
    let word_bytes = Pattern::Ipv4.word_bytes().with(b"*");
    let mut blocks = Vec::new();
    for mut word in rules::runs(text, |byte| word_bytes.contains(byte)) {
        word.end -= rules::count_trailing(&text[word.clone()], |byte| byte == b'.');
        // In prose, `*.*.*.*` is a placeholder, and does not list every address.
        let starts_with_number = text[word.start].is_ascii_digit();
        if starts_with_number
            && super::address::AddressRange::parse_wildcards(&text[word.clone()]).is_some()
        {
            blocks.push(in_original(word.start)..in_original(word.end));
        }
    }
    blocks
}

/// Returns true if any key in `slots`, which contains stored keys of `width` bytes each, is
/// *irregular*. The index header records whether there are such keys, because they affect scanning:
///
/// - A `text` key that contains a word separator can never be found by a scan, which deserves a
///   warning.
/// - A `domain` key without a dot can only be found if the scanner treats every word as a host
///   name, which is slower.
pub fn has_irregular(key_type: KeyType, slots: &[u8], width: usize) -> bool {
    if key_type.is_scanned_by_word() {
        has_word_separator(slots)
    } else if key_type.is_host_name() {
        slots.chunks(width).any(|name| !name.contains(&b'.'))
    } else {
        false
    }
}

/// Returns the offset of the first byte in the `text` keys `slots` that separates the parts of a
/// word. A scan misses a key with such a byte if the key is inside a longer word.
pub fn find_part_separator(slots: &[u8]) -> Option<usize> {
    let mut first = None;
    sys::for_each_position(slots, rules::word::PART_SEPARATORS, |offset| {
        _ = first.get_or_insert(offset)
    });
    first
}

/// Whether this byte separates the words in which a scan looks for `text` keys.
#[cfg(feature = "engine")]
pub fn is_word_separator(byte: u8) -> bool {
    rules::word::WORD_SEPARATORS.contains(byte)
}

/// Searches all the slots in one pass, which works because their zero padding is not a separator.
fn has_word_separator(slots: &[u8]) -> bool {
    let mut separators = 0;
    sys::classify(slots, [WORD_SEPARATORS], |[mask]| separators |= mask);
    separators != 0
}
