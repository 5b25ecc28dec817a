//! The [`Shape`]s of keys that are stored as bytes: text, digests, UUIDs and IPv6 addresses.
//!
//! [`ByteString`] works for all of them. [`Heads`] is a faster alternative for digests that their
//! first eight bytes are enough to distinguish.

use std::cmp::Ordering;

use byteorder::{BigEndian, ByteOrder};

use super::Shape;
use super::number::{fraction_of_integers, interpolate_integers};
use crate::key::{Raw, word};

/// Keys that are compared in full, as byte strings.
///
/// Interpolation uses eight bytes of each key, starting where the lower and upper bounds of the
/// search first differ.
#[derive(Clone, Copy)]
pub struct ByteString {
    /// The width of a slot in bytes. Shorter keys are padded with zeros.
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
    fn target(self, key: Raw<'_>) -> Padded<'_> {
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

/// Digests that are compared only by their *heads*: their first eight bytes, as an integer.
///
/// This makes them as fast to search as numbers. If no stored key has the target's head, the target
/// is absent. However, "found" only means that the heads are equal, so the caller must then compare
/// the full keys.
#[derive(Clone, Copy)]
pub struct Heads {
    /// The width of a full digest in bytes. It is at least 8.
    pub width: usize,
}

impl Shape for Heads {
    type Key<'a> = u64;
    const WINDOW: usize = 4;
    const ALIGN: usize = 1;
    const LEAD: usize = 1;
    // Digests only deviate from an estimate by chance, so every page is even enough to interpolate.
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
    fn target(self, key: Raw<'_>) -> u64 {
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

/// A byte string that compares as if it were followed by infinitely many zeros. This makes a text
/// key equal to the zero-padded slot that stores it.
///
/// Comparison proceeds one *word* at a time, where a word is eight bytes read as a big-endian
/// integer. The first word is cached, because it decides almost every comparison of digests.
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

    /// Maps three keys to integers for interpolation. Each integer is the eight bytes that follow
    /// the common prefix of `low` and `high`.
    #[inline]
    pub fn as_numbers(low: Self, key: Self, high: Self) -> [u64; 3] {
        // If the first words are this far apart, they are precise enough to interpolate.
        if high.head.wrapping_sub(low.head) >= 1 << 16 {
            return [low.head, key.head, high.head];
        }
        let word_start = first_differing_word(low.bytes, high.bytes);
        let differing_bits = word(low.bytes, word_start) ^ word(high.bytes, word_start);
        let prefix_length = word_start + differing_bits.leading_zeros() as usize / 8;
        // A key outside the section's range may not have the prefix, so clamp it. `Ord::clamp`
        // would panic on a crafted index in which `low` is greater than `high`.
        let key = key.min(high).max(low);
        [low, key, high].map(|key| word(key.bytes, prefix_length))
    }

    /// Returns one word from each key, such that comparing the words gives the order of the keys.
    #[inline]
    fn deciding_words(self, other: Self) -> (u64, u64) {
        if self.head != other.head {
            return (self.head, other.head);
        }
        deciding_words_after_heads(self.bytes, other.bytes)
    }
}

/// The slow path of [`Padded::deciding_words`]. It is kept out of line so that the common case is
/// small enough to inline.
#[inline(never)]
fn deciding_words_after_heads(one: &[u8], other: &[u8]) -> (u64, u64) {
    let start = first_differing_word(one, other);
    (word(one, start), word(other, start))
}

/// Returns the byte offset of the first word in which two strings differ. If the strings are equal,
/// so are their words at the returned offset.
fn first_differing_word(one: &[u8], other: &[u8]) -> usize {
    let (one_words, _) = one.as_chunks::<8>();
    let (other_words, _) = other.as_chunks::<8>();
    let equal_words = one_words.iter().zip(other_words).take_while(|(one, other)| one == other);
    let mut start = 8 * equal_words.count();
    // After the shorter string's last whole word, `word` supplies the zero padding.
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

/// The operators are implemented explicitly because the default methods are not always inlined.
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
