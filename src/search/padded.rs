//! A wide key as the searches hold it.

use std::cmp::Ordering;

use crate::key::word;

/// A byte string that compares as if zeros followed it without end, so that a text key equals
/// its padded slot.
#[derive(Clone, Copy, Default)]
pub struct Padded<'a> {
    /// The first eight bytes, which settle nearly every comparison of digests.
    head: u64,
    pub bytes: &'a [u8],
}

impl<'a> Padded<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { head: word(bytes, 0), bytes }
    }

    /// Two numbers that compare as the two keys do.
    #[inline]
    fn deciding(self, other: Self) -> (u64, u64) {
        if self.head != other.head {
            return (self.head, other.head);
        }
        beyond_heads(self.bytes, other.bytes)
    }

    /// Three keys as numbers: the eight bytes that follow the prefix which `low` and `high` share.
    #[inline]
    pub fn words(low: Self, key: Self, high: Self) -> [u64; 3] {
        // Heads this far apart have bits enough to interpolate on.
        if high.head.wrapping_sub(low.head) >> 16 != 0 {
            return [low.head, key.head, high.head];
        }
        let at = parting(low.bytes, high.bytes);
        let at = at + (word(low.bytes, at) ^ word(high.bytes, at)).leading_zeros() as usize / 8;
        // A key beyond an end of the file may not have the prefix.
        [low, key.min(high).max(low), high].map(|key| word(key.bytes, at))
    }
}

#[inline(never)]
fn beyond_heads(one: &[u8], other: &[u8]) -> (u64, u64) {
    let at = parting(one, other);
    (word(one, at), word(other, at))
}

/// The offset of the first word in which the two differ, or of the last word of both.
fn parting(one: &[u8], other: &[u8]) -> usize {
    let words = one.as_chunks::<8>().0.iter().zip(other.as_chunks::<8>().0);
    let mut at = 8 * words.take_while(|(one, other)| one == other).count();
    while at + 8 < one.len().max(other.len()) && word(one, at) == word(other, at) {
        at += 8;
    }
    at
}

impl Ord for Padded<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let (own, other) = self.deciding(*other);
        own.cmp(&other)
    }
}

/// The operators are spelled out because the provided ones are not always inlined.
impl PartialOrd for Padded<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline]
    fn lt(&self, other: &Self) -> bool {
        let (own, other) = self.deciding(*other);
        own < other
    }

    #[inline]
    fn gt(&self, other: &Self) -> bool {
        other.lt(self)
    }

    #[inline]
    fn le(&self, other: &Self) -> bool {
        !other.lt(self)
    }
}

impl PartialEq for Padded<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Padded<'_> {}
