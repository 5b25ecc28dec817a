//! Keys in running text. [`rules`] says what they are, and [`sieve`] finds the places to look.

mod escapes;
mod rules;
mod sieve;
#[cfg(test)]
mod tests;
mod versions;

use std::cmp::Reverse;
use std::ops::Range;

use self::rules::BETWEEN_WORDS;
use self::versions::is_version;
use super::batch::Batch;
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
        let [usual, others @ ..] = key_type.properties().patterns else {
            return Err(Error::unsupported(format!(
                "{key_type} keys cannot be told from the text around them"
            )));
        };
        i32::try_from(text.len())
            .map_err(|_| Error::unsupported("the text is too long to scan"))?;
        let Some(unescaped) = unescape(key_type, text) else {
            self.scan_as_is(text, *usual, others, spans);
            return Ok(());
        };
        let before = spans.len();
        self.scan_as_is(&unescaped.text, *usual, others, spans);
        let original = |place: u32| unescaped.original_place(place as usize) as u32;
        for span in &mut spans[before..] {
            *span = original(span.start)..original(span.end);
        }
        Ok(())
    }

    fn scan_as_is(
        &mut self,
        text: &[u8],
        usual: Pattern,
        others: &[Pattern],
        spans: &mut Vec<Range<u32>>,
    ) {
        let (schema, [mut words, mut candidates]) =
            (self.schema(), std::mem::take(&mut self.words));
        let apply = |pattern: Pattern, word: &Range<u32>, candidates: &mut Vec<Range<u32>>| {
            pattern.apply(schema, cut(text, word), &mut |part| {
                let span = word.start as usize + part.start..word.start as usize + part.end;
                if pattern != Pattern::Ipv4 || !is_version(text, span.clone()) {
                    candidates.push(span.start as u32..span.end as u32);
                }
            })
        };
        for &pattern in others {
            sieve::words(pattern, schema, text, &mut words);
            words.drain(..).for_each(|word| apply(pattern, &word, &mut candidates));
        }
        escapes::words_beside(schema.key_type.properties().patterns, text, |pattern, word| {
            apply(pattern, &(word.start as u32..word.end as u32), &mut candidates)
        });
        candidates.retain(|span| self.accepts(cut(text, span)));
        sieve::words(usual, schema, text, &mut words);
        if usual == Pattern::Ipv4 {
            // A word that is an address as it stands never reaches `apply`.
            words.retain(|word| !is_version(text, word.start as usize..word.end as usize));
        }
        if candidates.is_empty() {
            // Most words that pass the sieve are a key just as they stand, and need no rule.
            for stretch in words.split_inclusive(|word| !usual.stands_whole(cut(text, word))) {
                let is_whole = |word: &&Range<u32>| usual.stands_whole(cut(text, word));
                let odd = stretch.last().filter(|word| !is_whole(word));
                let mut by_rule =
                    |batch: &mut Self, word: &Range<u32>, spans: &mut Vec<Range<u32>>| {
                        apply(usual, word, &mut candidates);
                        batch.take(text, &candidates, spans, Self::take_slowly(text));
                        candidates.clear();
                    };
                self.take(text, &stretch[..stretch.len() - odd.iter().len()], spans, &mut by_rule);
                odd.into_iter().for_each(|word| by_rule(self, word, spans));
            }
        } else {
            words.iter().for_each(|word| apply(usual, word, &mut candidates));
            candidates.sort_by_key(|span| (span.start, Reverse(span.end)));
            candidates.dedup();
            self.take(text, &candidates, spans, Self::take_slowly(text));
        }
        words.clear();
        candidates.clear();
        self.words = [words, candidates];
    }

    /// Adds the keys that are plainly spelled at some spans, and leaves each other span to
    /// `otherwise`.
    fn take(
        &mut self,
        text: &[u8],
        mut left: &[Range<u32>],
        spans: &mut Vec<Range<u32>>,
        mut otherwise: impl FnMut(&mut Self, &Range<u32>, &mut Vec<Range<u32>>),
    ) {
        while !left.is_empty() {
            let (taken, rest) = left.split_at(self.parse_plain(text, left));
            spans.extend_from_slice(taken);
            let Some((next, rest)) = rest.split_first() else { return };
            otherwise(self, next, spans);
            left = rest;
        }
    }

    fn take_slowly(text: &[u8]) -> impl FnMut(&mut Self, &Range<u32>, &mut Vec<Range<u32>>) {
        |batch, span, spans| spans.extend(batch.parse(cut(text, span)).then(|| span.clone()))
    }
}

/// `text` with the escapes undone that may stand within a key of this type, if it has any.
fn unescape(key_type: KeyType, text: &[u8]) -> Option<Unescaped> {
    match key_type.properties().patterns.first()? {
        Pattern::Ipv4 => Unescaped::dots(text),
        Pattern::HostName => Unescaped::names(text),
        _ => None,
    }
}

#[inline]
fn cut<'a>(text: &'a [u8], span: &Range<u32>) -> &'a [u8] {
    &text[span.start as usize..span.end as usize]
}

/// Whether some of these stored keys, each `width` bytes wide, are such as a scan does not expect:
/// a `text` key of several words, or a `domain` key with no dot.
pub fn has_irregular(key_type: KeyType, slots: &[u8], width: usize) -> bool {
    let mut any = 0;
    match key_type {
        _ if key_type.is_scanned_by_word() => {
            sys::classify(slots, [BETWEEN_WORDS], |[between]| any |= between)
        }
        _ if key_type.is_host_name() => {
            return slots.chunks(width).any(|name| !name.contains(&b'.'));
        }
        _ => {}
    }
    any != 0
}
