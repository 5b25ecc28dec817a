//! The shape that takes a digest for its *head*: its first eight bytes, as a number.
//!
//! Heads are searched as fast as numbers. If no stored key has the wanted head, the key is absent.
//! But "found" means only that the heads are equal, and the caller must compare the whole keys.

use byteorder::{BigEndian, ByteOrder};

use super::Shape;
use super::number::{fraction_of_integers, interpolate_integers};
use crate::key::{Raw, word};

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
    const HALVES_ROUGH: bool = false;

    #[inline]
    fn width(self) -> usize {
        self.width
    }

    #[inline]
    fn load(self, slots: &[u8], at: usize) -> u64 {
        debug_assert!(self.width >= 8, "a head must not run into the next slot");
        BigEndian::read_u64(&slots[at * self.width..][..8])
    }

    #[inline]
    fn wanted(self, key: Raw<'_>) -> u64 {
        match key {
            Raw::Bytes(bytes) => word(bytes, 0),
            Raw::Number(_) => unreachable!("keys are read in the file's own schema"),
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
