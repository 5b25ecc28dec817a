//! Sets of bytes, and finding their members in a text one *block* of 64 bytes at a time.
//!
//! For each block and set the answer is a *mask*: a `u64` whose bit `n` is set if the block's byte
//! `n` is in the set. This file has the portable way to make one, and `avx2::classify` the fast
//! way.

/// The number of bytes in a block, and of bits in a mask.
pub const BLOCK_BYTES: usize = 64;

/// Some ASCII bytes, and either all the others or none.
#[derive(Clone, Copy, Debug)]
pub struct ByteSet {
    /// One bit for each ASCII byte: its low nibble picks the row, and its high nibble the bit. In
    /// that layout a SIMD shuffle can look up many bytes at once.
    pub(super) rows: [u8; 16],
    pub(super) has_non_ascii: bool,
}

impl ByteSet {
    pub const NON_ASCII: Self = Self { rows: [0; 16], has_non_ascii: true };

    /// The set of these ASCII bytes.
    pub const fn of(bytes: &[u8]) -> Self {
        Self { rows: [0; 16], has_non_ascii: false }.with(bytes)
    }

    /// The set with these ASCII bytes too.
    pub const fn with(mut self, mut bytes: &[u8]) -> Self {
        while let [byte, rest @ ..] = bytes {
            debug_assert!(byte.is_ascii(), "a row has a bit for high nibbles up to 7 only");
            self.rows[(*byte & 15) as usize] |= 1 << (*byte >> 4);
            bytes = rest;
        }
        self
    }

    /// The set of all other bytes.
    pub const fn complement(self) -> Self {
        let bits = u128::from_ne_bytes(self.rows);
        Self { rows: (!bits).to_ne_bytes(), has_non_ascii: !self.has_non_ascii }
    }

    #[inline]
    pub fn contains(&self, byte: u8) -> bool {
        if !byte.is_ascii() {
            return self.has_non_ascii;
        }
        let row = self.rows[usize::from(byte & 15)];
        (row >> (byte >> 4)) & 1 == 1
    }

    pub(super) fn mask(&self, block: &[u8; BLOCK_BYTES]) -> u64 {
        block.iter().rfold(0, |mask, &byte| (mask << 1) | u64::from(self.contains(byte)))
    }
}

/// The blocks of a text. What is left after the whole ones is copied to `last`, which must be all
/// zeros. So there is always a last block, and it ends in one zero at least.
#[inline]
pub(super) fn blocks<'a>(
    text: &'a [u8],
    last: &'a mut [u8; BLOCK_BYTES],
) -> impl Iterator<Item = &'a [u8; BLOCK_BYTES]> {
    debug_assert_eq!(*last, [0; BLOCK_BYTES]);
    let (whole, rest) = text.as_chunks();
    last[..rest.len()].copy_from_slice(rest);
    whole.iter().chain([&*last])
}

/// Which ASCII strings to read, and how.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AsciiKind {
    /// Any with no control character, and no space or double quote at either end.
    Printable,
    /// The same, put in lower case.
    Folded,
    /// Labels of letters, digits, `-` and `_` that end in a letter, put in lower case.
    HostName,
}
