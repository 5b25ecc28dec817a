//! Removes holes from text. A *hole* is a run of NUL bytes that stands in for missing text.
//!
//! Log rotation with `copytruncate` leaves a hole at the start of a log, as long as the old log
//! was. A crash leaves one wherever the last writes were lost, often in the middle of a line. A
//! hole can be larger than memory, so it is counted and never stored.
//!
//! Not every NUL is a hole. UTF-16 text and padded fields contain short runs, and a line that can
//! be read with its NULs in place should be printed unchanged. A [`NulPolicy`] decides which
//! runs are holes.

use memchr::memchr;

/// A longer run of NULs is always removed or shortened.
const MAX_KEPT_RUN: u64 = 255;
/// The shortest run that cannot be part of a character in UTF-16 or UTF-32.
const MIN_UNAMBIGUOUS_RUN: u64 = 4;

/// Which runs of NUL bytes separate the records of an input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum NulPolicy {
    /// For a list. No run does: keys are missing there, so the row must stay invalid.
    #[default]
    Keep,
    /// For free text, in which a NUL already separates keys. Any run at the start of a line is
    /// removed, and so is a long one at its end.
    Trim,
    /// For a stream of tables or JSON, whose other fields may contain NULs. Any run at the start of
    /// a line is removed. Elsewhere, a run ends a record unless it is short or pads a field.
    SplitAtHoles,
    /// For a stream with one key on each line. Every run ends a record, except a short one after a
    /// single character, which is how UTF-16 looks.
    SplitAtAll,
}

/// A run of NULs that was removed, shortened, or replaced by a line break.
#[derive(Clone, Copy, Debug)]
pub struct Hole {
    /// The offset of the hole in the filtered text.
    pub offset: u64,
    /// The number of bytes by which the text became shorter.
    pub removed: u64,
    /// Whether it was replaced by an LF, which ends a record but does not start a new line.
    pub is_break: bool,
}

/// The text since the previous line terminator or NUL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Preceding {
    #[default]
    LineStart,
    /// Only NULs that were kept.
    Nuls,
    OneAsciiCharacter,
    OtherText,
}

/// A filter that is fed text in pieces of any size. Its decisions depend only on ASCII characters,
/// so it treats a text in a legacy encoding and the same text in UTF-8 alike.
#[derive(Debug, Default)]
pub struct HoleFilter {
    policy: NulPolicy,
    preceding: Preceding,
    /// The length of the current run, which is held back until it ends.
    run: u64,
    /// The length of the filtered text so far.
    offset: u64,
    /// The holes that have been found, in order. The caller removes those that it has dealt with.
    pub holes: Vec<Hole>,
}

impl HoleFilter {
    pub fn new(policy: NulPolicy) -> Self {
        Self { policy, ..Self::default() }
    }

    /// Accepts `text` and returns true if filtering would not change it. Otherwise it must be
    /// passed to [`push`](Self::push).
    pub fn passes(&mut self, text: &[u8]) -> bool {
        let is_unchanged = self.run == 0 && memchr(0, text).is_none();
        if is_unchanged {
            self.advance(text);
        }
        is_unchanged
    }

    /// Filters `text` and appends the result to `out`.
    pub fn push(&mut self, mut text: &[u8], out: &mut Vec<u8>) {
        loop {
            let nuls = leading_nuls(text);
            self.run += nuls as u64;
            text = &text[nuls..];
            let Some(&next) = text.first() else { return };
            self.end_run(Some(next), out);

            let (plain, rest) = text.split_at(memchr(0, text).unwrap_or(text.len()));
            out.extend_from_slice(plain);
            self.advance(plain);
            text = rest;
        }
    }

    /// Has the same effect as pushing `count` NULs.
    pub fn push_nuls(&mut self, count: u64) {
        self.run += count;
    }

    /// Ends the text, and appends the rest of the result to `out`.
    pub fn finish(&mut self, out: &mut Vec<u8>) {
        self.end_run(None, out);
    }

    /// Appends the run that is held back, so that another filter can take over from this one.
    pub fn hand_over(self, out: &mut Vec<u8>) {
        out.resize(out.len() + self.run.min(MAX_KEPT_RUN + 1) as usize, 0);
    }

    /// Moves past text that contains no NUL.
    fn advance(&mut self, text: &[u8]) {
        self.offset += text.len() as u64;
        for &byte in &text[text.len().saturating_sub(2)..] {
            self.preceding = match (self.preceding, byte) {
                (_, b'\n' | b'\r') => Preceding::LineStart,
                (Preceding::LineStart | Preceding::Nuls, ..=0x7f) => Preceding::OneAsciiCharacter,
                _ => Preceding::OtherText,
            };
        }
    }

    /// Appends the current run or its replacement. `next` is the byte that follows the run.
    fn end_run(&mut self, next: Option<u8>, out: &mut Vec<u8>) {
        if self.run == 0 {
            return;
        }
        let old_length = out.len();
        let replacement = self.replacement(next);
        match replacement {
            Some(bytes) => out.extend_from_slice(bytes),
            None => out.resize(old_length + self.run as usize, 0),
        }
        let length = (out.len() - old_length) as u64;
        let is_break = replacement == Some(b"\n");
        if replacement.is_some() {
            self.holes.push(Hole { offset: self.offset, removed: self.run - length, is_break });
        }
        if length > 0 {
            self.preceding = if is_break { Preceding::LineStart } else { Preceding::Nuls };
        }
        self.offset += length;
        self.run = 0;
    }

    /// Returns the text that replaces the current run, or `None` if the run is kept.
    fn replacement(&self, next: Option<u8>) -> Option<&'static [u8]> {
        let starts_line = self.preceding == Preceding::LineStart;
        let ends_line = matches!(next, None | Some(b'\n' | b'\r'));
        let pads_field = matches!(next, Some(b',' | b';' | b'|' | b'\t'));
        let is_short = self.run < MIN_UNAMBIGUOUS_RUN;
        let is_long = self.run > MAX_KEPT_RUN;
        let separates_records = match self.policy {
            NulPolicy::Keep => false,
            NulPolicy::Trim => starts_line || is_long && ends_line,
            NulPolicy::SplitAtHoles => starts_line || !is_short && !pads_field,
            NulPolicy::SplitAtAll => !is_short || self.preceding != Preceding::OneAsciiCharacter,
        };
        match separates_records {
            true if starts_line || ends_line => Some(b""),
            true => Some(b"\n"),
            false if is_long => Some(&[0; MIN_UNAMBIGUOUS_RUN as usize]),
            false => None,
        }
    }
}

/// Counts the NUL bytes at the start of `bytes`.
pub fn leading_nuls(bytes: &[u8]) -> usize {
    const BLOCK: [u8; 64] = [0; 64];
    let blocks = bytes.as_chunks().0.iter().take_while(|&block| *block == BLOCK).count();
    let rest = &bytes[blocks * BLOCK.len()..];
    blocks * BLOCK.len() + rest.iter().take_while(|&&byte| byte == 0).count()
}

#[cfg(test)]
mod tests {
    use super::NulPolicy::{Keep, SplitAtAll, SplitAtHoles, Trim};
    use super::*;

    /// Filters `text` in pieces of `size` bytes, and checks that the holes account for its length.
    fn filtered(policy: NulPolicy, text: &[u8], size: usize) -> Vec<u8> {
        let mut filter = HoleFilter::new(policy);
        let mut out = Vec::new();
        for piece in text.chunks(size) {
            if filter.passes(piece) {
                out.extend_from_slice(piece);
            } else {
                filter.push(piece, &mut out);
            }
        }
        filter.finish(&mut out);
        let removed: u64 = filter.holes.iter().map(|hole| hole.removed).sum();
        assert_eq!(out.len() + removed as usize, text.len());
        assert!(filter.holes.iter().all(|hole| !hole.is_break || out[hole.offset as usize] == 10));
        out
    }

    #[test]
    fn each_policy_keeps_or_replaces_a_run_wherever_the_pieces_end() {
        // `_` is one NUL, and `~` is a long run.
        let bytes =
            |text: &str| text.replace('~', &"_".repeat(256)).replace('_', "\0").into_bytes();
        for (text, expected) in [
            ("ab\n~cd~\n~", ["ab\n____cd____\n____", "ab\ncd\n", "ab\ncd\n", "ab\ncd\n"]),
            ("ab~cd", ["ab____cd", "ab____cd", "ab\ncd", "ab\ncd"]),
            ("a____b", ["a____b", "a____b", "a\nb", "a\nb"]),
            ("ab_cd_\n_e", ["ab_cd_\n_e", "ab_cd_\ne", "ab_cd_\ne", "ab\ncd\ne"]),
            ("ab_____,c", ["ab_____,c", "ab_____,c", "ab_____,c", "ab\n,c"]),
            ("1_2_3_", ["1_2_3_"; 4]),
        ] {
            for (policy, expected) in
                [Keep, Trim, SplitAtHoles, SplitAtAll].into_iter().zip(expected)
            {
                for size in [1, 2, 3, 100, 1000] {
                    let actual = filtered(policy, &bytes(text), size);
                    assert_eq!(actual, bytes(expected), "{text:?} by {policy:?}");
                }
            }
        }
    }
}
