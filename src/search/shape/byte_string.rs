//! The shape of keys that are stored as bytes: text, digests, UUIDs and IPv6 addresses.
//!
//! They are compared whole. To interpolate, eight bytes of each key stand in for it, taken from
//! where the two ends of the bracket begin to differ.

use std::cmp::Ordering;

use byteorder::{BigEndian, ByteOrder};

use super::Shape;
use super::number::{fraction_of_integers, interpolate_integers};
use crate::key::{Raw, word};

#[derive(Clone, Copy)]
pub struct ByteString {
    /// Of a slot. A shorter key is padded with zeros.
    pub width: usize,
}

impl Shape for ByteString {
    type Key<'a> = Padded<'a>;
    const WINDOW: usize = 2;
    const ALIGN: usize = 1;

    #[inline]
    fn width(self) -> usize {
        self.width
    }

    #[inline]
    fn load(self, slots: &[u8], slot: usize) -> Padded<'_> {
        Padded::new(&slots[slot * self.width..][..self.width])
    }

    #[inline]
    fn wanted(self, key: Raw<'_>) -> Padded<'_> {
        match key {
            Raw::Bytes(bytes) => Padded::new(bytes),
            Raw::Number(_) => unreachable!("keys are parsed with the index's schema"),
        }
    }

    #[inline]
    fn interpolate(low: Padded<'_>, key: Padded<'_>, high: Padded<'_>, span: u64) -> u64 {
        let [low, key, high] = Padded::as_numbers(low, key, high);
        interpolate_integers(low, key, high, span)
    }

    #[inline]
    fn fraction(low: Padded<'_>, key: Padded<'_>, high: Padded<'_>) -> f64 {
        let [low, key, high] = Padded::as_numbers(low, key, high);
        fraction_of_integers(low, key, high)
    }

    #[inline]
    fn as_numbers(low: Padded<'_>, key: Padded<'_>, high: Padded<'_>) -> [u64; 3] {
        Padded::as_numbers(low, key, high)
    }

    #[inline]
    fn bytes<'a>(key: Self::Key<'a>) -> &'a [u8] {
        key.bytes
    }
}

/// The shape that takes a digest for its *head*: its first eight bytes, as a number.
///
/// Heads are searched as fast as numbers. If no stored key has the wanted head, the key is absent.
/// But "found" means only that the heads are equal, and the caller must compare the whole keys.
#[derive(Clone, Copy)]
pub struct Heads {
    /// Of the whole digests. It is at least 8.
    pub width: usize,
}

impl Shape for Heads {
    type Key<'a> = u64;
    const WINDOW: usize = 4;
    const ALIGN: usize = 1;
    const LEAD: usize = 1;
    // Digests stray from an estimate by chance alone, and are even within any page.
    const BISECTS_UNEVEN_PAGES: bool = false;

    #[inline]
    fn width(self) -> usize {
        self.width
    }

    #[inline]
    fn load(self, slots: &[u8], slot: usize) -> u64 {
        debug_assert!(self.width >= 8, "a head must not overlap the next slot");
        BigEndian::read_u64(&slots[slot * self.width..][..8])
    }

    #[inline]
    fn wanted(self, key: Raw<'_>) -> u64 {
        match key {
            Raw::Bytes(bytes) => word(bytes, 0),
            Raw::Number(_) => unreachable!("keys are parsed with the index's schema"),
        }
    }

    fn interpolate(low: u64, key: u64, high: u64, span: u64) -> u64 {
        interpolate_integers(low, key, high, span)
    }

    #[inline]
    fn as_numbers(low: u64, key: u64, high: u64) -> [u64; 3] {
        [low, key, high]
    }

    #[inline]
    fn fraction(low: u64, key: u64, high: u64) -> f64 {
        fraction_of_integers(low, key, high)
    }
}

/// A byte string that compares as if zeros followed it without end, so that a text key equals its
/// padded slot.
///
/// It is compared a *word* at a time: eight bytes, read as a big-endian number. The first word is
/// kept at hand, since it settles nearly every comparison of digests.
#[derive(Clone, Copy, Default)]
pub struct Padded<'a> {
    /// The first word.
    head: u64,
    pub bytes: &'a [u8],
}

impl<'a> Padded<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { head: word(bytes, 0), bytes }
    }

    /// Three keys as numbers to interpolate with: the eight bytes of each that follow the prefix
    /// which `low` and `high` share.
    #[inline]
    pub fn as_numbers(low: Self, key: Self, high: Self) -> [u64; 3] {
        // Heads this far apart have bits enough to interpolate on.
        if high.head.wrapping_sub(low.head) >= 1 << 16 {
            return [low.head, key.head, high.head];
        }
        let word_start = first_differing_word(low.bytes, high.bytes);
        let differing_bits = word(low.bytes, word_start) ^ word(high.bytes, word_start);
        let prefix_length = word_start + differing_bits.leading_zeros() as usize / 8;
        // A key beyond an end of the file may not have the prefix. `clamp` will not do, as it
        // panics if a forged file has `low` above `high`.
        let key = key.min(high).max(low);
        [low, key, high].map(|key| word(key.bytes, prefix_length))
    }

    /// A word of each key, such that the two words compare as the keys do.
    #[inline]
    fn deciding_words(self, other: Self) -> (u64, u64) {
        if self.head != other.head {
            return (self.head, other.head);
        }
        deciding_words_after_heads(self.bytes, other.bytes)
    }
}

/// Kept out of line, so that the usual comparison is small enough to inline.
#[inline(never)]
fn deciding_words_after_heads(one: &[u8], other: &[u8]) -> (u64, u64) {
    let start = first_differing_word(one, other);
    (word(one, start), word(other, start))
}

/// The offset of the first word in which the two differ. If they are equal, so are their words at
/// the offset returned.
fn first_differing_word(one: &[u8], other: &[u8]) -> usize {
    let (one_words, _) = one.as_chunks::<8>();
    let (other_words, _) = other.as_chunks::<8>();
    let equal_words = one_words.iter().zip(other_words).take_while(|(one, other)| one == other);
    let mut start = 8 * equal_words.count();
    // Past the shorter one's whole words, `word` supplies the zeros.
    let longer = one.len().max(other.len());
    while start + 8 < longer && word(one, start) == word(other, start) {
        start += 8;
    }
    start
}

impl Ord for Padded<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let (own, other) = self.deciding_words(*other);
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
        let (own, other) = self.deciding_words(*other);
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
