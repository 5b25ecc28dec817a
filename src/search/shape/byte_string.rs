//! The shape of keys that are stored as bytes: text, digests, UUIDs and IPv6 addresses.
//!
//! They are compared whole. To interpolate, eight bytes of each key stand in for it, taken from
//! where the two ends of the bracket begin to differ.

use super::Shape;
use super::number::{fraction_of_integers, interpolate_integers};
use super::padded::Padded;
use crate::key::Raw;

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
    fn load(self, slots: &[u8], at: usize) -> Padded<'_> {
        Padded::new(&slots[at * self.width..][..self.width])
    }

    #[inline]
    fn wanted(self, key: Raw<'_>) -> Padded<'_> {
        match key {
            Raw::Bytes(bytes) => Padded::new(bytes),
            Raw::Number(_) => unreachable!("keys are read in the file's own schema"),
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
