//! An optional AVX2 fast path that finds one value in lines of *simple* JSON.
//!
//! A simple line starts with known *labels*, which are the text before each value. The values
//! between them are unsigned integers, strings without escapes, `true`, `false` or `null`. The value
//! after the last label is an integer or such a string, and no `{` or `[` follows it.
//!
//! Each label and most values take a single comparison of 32 bytes. Those may extend past the end
//! of the line, so a value is only accepted if it ends within its line.

#![cfg_attr(not(target_arch = "x86_64"), allow(dead_code, unused_variables))]

use std::ops::Range;

const VECTOR_BYTES: usize = 32;

/// The labels that a simple line starts with.
pub struct SimpleLabels {
    earlier: Vec<Label>,
    last: Label,
}

struct Label {
    /// The text, padded with zeros.
    bytes: [u8; VECTOR_BYTES],
    length: usize,
    /// A bit for each byte that is not padding.
    mask: u32,
}

impl Label {
    fn new(text: &[u8]) -> Option<Self> {
        let length = text.len();
        let mut bytes = [0; VECTOR_BYTES];
        bytes.get_mut(..length)?.copy_from_slice(text);
        Some(Self { bytes, length, mask: ((1u64 << length) - 1) as u32 })
    }
}

impl SimpleLabels {
    /// Returns `None` if there are no labels, or if one is too long. Each label but the first must
    /// start with a comma or whitespace, which is what proves that the previous value has ended.
    pub fn new(labels: &[&[u8]]) -> Option<Self> {
        let labels = labels.iter().map(|text| Label::new(text));
        let mut earlier: Vec<Label> = labels.collect::<Option<_>>()?;
        let last = earlier.pop()?;
        Some(Self { earlier, last })
    }

    /// Replaces the spans of the leading simple lines with the spans of their last label's value,
    /// without quotes. Returns how many it replaced. It may stop at any line, and without AVX2 it
    /// replaces none.
    #[inline]
    pub fn narrow(&self, text: &[u8], lines: &mut [Range<u32>]) -> usize {
        #[cfg(target_arch = "x86_64")]
        if super::cpu::has_avx2() {
            // SAFETY: `has_avx2` confirmed every CPU feature that the function requires.
            return unsafe { avx2::narrow(self, text, lines) };
        }
        0
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::ops::Range;

    use super::{Label, SimpleLabels, VECTOR_BYTES};

    #[target_feature(enable = "avx2,bmi1,bmi2")]
    pub fn narrow(labels: &SimpleLabels, text: &[u8], lines: &mut [Range<u32>]) -> usize {
        for (count, line) in lines.iter_mut().enumerate() {
            match find(labels, text, line.start as usize..line.end as usize) {
                Some(value) => *line = value.start as u32..value.end as u32,
                None => return count,
            }
        }
        lines.len()
    }

    #[inline]
    #[target_feature(enable = "avx2,bmi1,bmi2")]
    fn find(labels: &SimpleLabels, text: &[u8], line: Range<usize>) -> Option<Range<usize>> {
        let mut position = line.start;
        for label in &labels.earlier {
            let start = skip_label(text, position, label)?;
            position = match window(text, start)? {
                [b'"', ..] => closing_quote(text, start)? + 1,
                digits @ [b'1'..=b'9', ..] => start + digit_count(digits),
                [b'0', ..] => start + 1,
                [b't', b'r', b'u', b'e', ..] | [b'n', b'u', b'l', b'l', ..] => start + 4,
                [b'f', b'a', b'l', b's', b'e', ..] => start + 5,
                _ => return None,
            };
        }
        let start = skip_label(text, position, &labels.last)?;
        let value = match window(text, start)? {
            [b'"', ..] => start + 1..closing_quote(text, start)?,
            digits @ [b'1'..=b'9', ..] => {
                let count = digit_count(digits);
                matches!(digits.get(count), Some(b',' | b'}')).then_some(start..start + count)?
            }
            _ => return None,
        };
        let is_simple = value.end < line.end && !may_have_bracket(text, value.end..line.end);
        is_simple.then_some(value)
    }

    /// Returns the offset after `label`, if it occurs at `position`.
    #[inline]
    #[target_feature(enable = "avx2,bmi1,bmi2")]
    fn skip_label(text: &[u8], position: usize, label: &Label) -> Option<usize> {
        let equal = _mm256_cmpeq_epi8(load(window(text, position)?), load(&label.bytes));
        (!top_bits(equal) & label.mask == 0).then_some(position + label.length)
    }

    /// Returns the offset of the quote that closes the string at `start`, unless a backslash or a
    /// control character comes first.
    #[inline]
    #[target_feature(enable = "avx2,bmi1,bmi2")]
    fn closing_quote(text: &[u8], start: usize) -> Option<usize> {
        let mut position = start + 1;
        loop {
            let bytes = load(window(text, position)?);
            let quotes = top_bits(equal_to(bytes, b'"'));
            let special = top_bits(_mm256_or_si256(equal_to(bytes, b'\\'), at_most(bytes, 0x1f)));
            if quotes | special != 0 {
                let length = quotes.trailing_zeros();
                return (length < special.trailing_zeros()).then_some(position + length as usize);
            }
            position += VECTOR_BYTES;
        }
    }

    /// Counts the leading digits.
    #[inline]
    #[target_feature(enable = "avx2,bmi1,bmi2")]
    fn digit_count(bytes: &[u8; VECTOR_BYTES]) -> usize {
        let values = _mm256_sub_epi8(load(bytes), splat(b'0'));
        top_bits(at_most(values, 9)).trailing_ones() as usize
    }

    /// Returns true if `span` contains `{` or `[`, or is too close to the end of `text` to check.
    #[inline]
    #[target_feature(enable = "avx2,bmi1,bmi2")]
    fn may_have_bracket(text: &[u8], span: Range<usize>) -> bool {
        let mut position = span.start;
        while position < span.end {
            let Some(bytes) = window(text, position) else { return true };
            // The two brackets differ in only one bit.
            let folded = _mm256_or_si256(load(bytes), splat(b'{' ^ b'['));
            let brackets = top_bits(equal_to(folded, b'{'));
            if brackets != 0 {
                return position + (brackets.trailing_zeros() as usize) < span.end;
            }
            position += VECTOR_BYTES;
        }
        false
    }

    #[inline]
    fn window(text: &[u8], position: usize) -> Option<&[u8; VECTOR_BYTES]> {
        text.get(position..position + VECTOR_BYTES)?.first_chunk()
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn load(bytes: &[u8; VECTOR_BYTES]) -> __m256i {
        // SAFETY: the array has 32 bytes, and this load does not require alignment.
        unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn splat(byte: u8) -> __m256i {
        _mm256_set1_epi8(byte.cast_signed())
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn equal_to(bytes: __m256i, byte: u8) -> __m256i {
        _mm256_cmpeq_epi8(bytes, splat(byte))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn at_most(bytes: __m256i, limit: u8) -> __m256i {
        _mm256_cmpeq_epi8(_mm256_min_epu8(bytes, splat(limit)), bytes)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn top_bits(bytes: __m256i) -> u32 {
        _mm256_movemask_epi8(bytes).cast_unsigned()
    }
}
