//! Finding the keys in running text, such as a log.
//!
//! Each key type is written in one or two [patterns](Pattern). For each, the text is narrowed down
//! in steps:
//!
//! 1. The [`prefilter`] finds the *words* that may hold a key, 64 bytes at a time, and [`escapes`]
//!    adds those that an escape such as `\n` hides.
//! 2. The pattern's [rule](rules) picks *candidates* in each word: `192.0.2.1` in `192.0.2.1.443`.
//! 3. The type's parser keeps the candidates that are keys.
//!
//! Most words that pass the first step are a key just as they stand. So where it can, the scan
//! gives the words straight to the fast parser, and applies the rule only to those that it refuses.

mod escapes;
mod masks;
mod prefilter;
mod rules;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::mem;
use std::ops::Range;

use self::rules::{BETWEEN_WORDS, is_version};
use super::batch::{Batch, ScanBuffers};
use super::unescape::Unescaped;
use crate::error::{Error, Result};
use crate::key_type::{KeyType, Pattern};
use crate::sys;

impl Batch {
    /// Adds every key that stands in running text, such as a log, and appends its span to `spans`.
    /// They come in order of their starts. Spans may overlap: a `text` word is tried whole and in
    /// parts. No key reaches over a line end.
    ///
    /// It is an error for `f64` and `bytes` keys, and for a text of 2 GiB or more.
    ///
    /// ```
    /// use sortedfind::{Batch, KeyType};
    ///
    /// let (mut batch, mut spans) = (Batch::new(KeyType::Ipv4), Vec::new());
    /// batch.scan(b"from 192.0.2.1:80, agent v1.2.3.4", &mut spans)?;
    /// assert_eq!((batch.get(0).unwrap().to_string(), &spans[..]), ("192.0.2.1".into(), &[5..14][..]));
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn scan(&mut self, text: &[u8], spans: &mut Vec<Range<u32>>) -> Result<()> {
        let key_type = self.schema().key_type;
        if key_type.properties().patterns.is_empty() {
            return Err(Error::unsupported(format!(
                "{key_type} keys cannot be told from the text around them"
            )));
        }
        if i32::try_from(text.len()).is_err() {
            return Err(Error::unsupported("the text is too long to scan"));
        }
        let patterns = key_type.properties().patterns;
        escapes::find_starts(patterns, text, &mut self.scan_buffers.escape_starts);
        let Some(unescaped) = unescape(key_type, text, &self.scan_buffers.escape_starts) else {
            self.scan_as_is(text, spans);
            return Ok(());
        };
        let first_new = spans.len();
        escapes::find_starts(patterns, &unescaped.text, &mut self.scan_buffers.escape_starts);
        self.scan_as_is(&unescaped.text, spans);
        let original = |place: u32| unescaped.original_place(place as usize) as u32;
        for span in &mut spans[first_new..] {
            *span = original(span.start)..original(span.end);
        }
        Ok(())
    }

    /// Scans a text that has no escape within a key, and whose escape starts have been found.
    fn scan_as_is(&mut self, text: &[u8], spans: &mut Vec<Range<u32>>) {
        let mut buffers = mem::take(&mut self.scan_buffers);
        TextScan { text, batch: self, found: spans }.run(&mut buffers);
        buffers.words.clear();
        buffers.candidates.clear();
        self.scan_buffers = buffers;
    }
}

/// `text` with the escapes undone that may stand within a key of this type, if it has any.
fn unescape(key_type: KeyType, text: &[u8], escape_starts: &[usize]) -> Option<Unescaped> {
    match key_type.properties().patterns.first()? {
        Pattern::Ipv4 => Unescaped::defanged_dots(text),
        Pattern::HostName => Unescaped::host_names_at(text, escape_starts.iter().copied()),
        _ => None,
    }
}

/// The scan of one text. Each key that it adds to `batch` has its span added to `found`.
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
        let usual = schema.key_type.properties().patterns[0];

        self.find_unusual_keys(escape_starts, words, candidates);
        prefilter::find_words(usual, schema, self.text, words);
        if usual == Pattern::Ipv4 {
            // A word that skips the rule would miss the test in `push_candidates`.
            words.retain(|word| !is_version(self.text, word.start as usize..word.end as usize));
        }

        if candidates.is_empty() {
            // The words are in order, so their keys can be added as they come.
            self.add_words(usual, words, candidates);
        } else {
            for word in words.iter() {
                self.push_candidates(usual, word, candidates);
            }
            candidates.sort_by_key(|span| (span.start, Reverse(span.end)));
            candidates.dedup();
            self.add_candidates(candidates);
        }
    }

    /// Fills `keys` with the spans, in no order, of the keys that the words of the usual pattern do
    /// not show: those in another pattern, and those that an escape hides. `words` is left empty.
    fn find_unusual_keys(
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
        // A candidate that is no key must not cost the whole text its fast way.
        keys.retain(|span| self.batch.accepts(self.text_at(span)));
    }

    /// Appends the candidates that a pattern's rule finds in a word, as spans of the text.
    fn push_candidates(
        &self,
        pattern: Pattern,
        word: &Range<u32>,
        candidates: &mut Vec<Range<u32>>,
    ) {
        let word_start = word.start as usize;
        pattern.offer_candidates(self.batch.schema(), self.text_at(word), &mut |part| {
            debug_assert!(part.start <= part.end && part.end <= word.len());
            let span = word_start + part.start..word_start + part.end;
            let is_no_address = pattern == Pattern::Ipv4 && is_version(self.text, span.clone());
            if !is_no_address {
                candidates.push(span.start as u32..span.end as u32);
            }
        });
    }

    /// Adds the keys in `words`, and applies the rule only to those that need it. `buffer` is empty
    /// before and after.
    fn add_words(
        &mut self,
        pattern: Pattern,
        mut words: &[Range<u32>],
        buffer: &mut Vec<Range<u32>>,
    ) {
        loop {
            let may_skip_rule = |word: &&Range<u32>| pattern.may_skip_rule(self.text_at(word));
            let count = words.iter().take_while(may_skip_rule).count();
            let (mut skipping, others) = words.split_at(count);
            while let [refused, rest @ ..] = self.add_plain_keys(skipping) {
                self.add_by_rule(pattern, refused, buffer);
                skipping = rest;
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

    /// Adds those of `candidates` that are keys, however they are spelled.
    fn add_candidates(&mut self, mut candidates: &[Range<u32>]) {
        while let [refused, rest @ ..] = self.add_plain_keys(candidates) {
            if self.batch.parse(self.text_at(refused)) {
                self.found.push(refused.clone());
            }
            candidates = rest;
        }
    }

    /// Adds keys for as long as the fast parser takes them, and returns the spans that are left.
    #[inline]
    fn add_plain_keys<'s>(&mut self, spans: &'s [Range<u32>]) -> &'s [Range<u32>] {
        if spans.is_empty() {
            return spans;
        }
        let count = self.batch.parse_plain(self.text, spans);
        let (taken, left) = spans.split_at(count);
        self.found.extend_from_slice(taken);
        left
    }

    #[inline]
    fn text_at(&self, span: &Range<u32>) -> &'a [u8] {
        &self.text[span.start as usize..span.end as usize]
    }
}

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
