//! The classes of bytes that both the portable and the AVX2 text routines work with.
//!
//! A text is matched against a [`ByteSet`] one *block* of 64 bytes at a time. The result for each
//! block is a *mask*: a `u64` in which bit `n` is set if byte `n` of the block is in the set. This
//! file has the portable implementation, and `avx2::classify` has the fast one.

/// The number of bytes in a block, and of bits in a mask.
pub const BLOCK_BYTES: usize = 64;

/// A set of bytes. It can contain any subset of ASCII, and either all non-ASCII bytes or none.
#[derive(Clone, Copy, Debug)]
pub struct ByteSet {
    /// A bitmap of the ASCII bytes. A byte's low nibble selects the row, and its high nibble
    /// selects the bit. This layout lets one SIMD shuffle look up many bytes at once.
    pub(super) rows: [u8; 16],
    pub(super) has_non_ascii: bool,
}

impl ByteSet {
    pub const NON_ASCII: Self = Self { rows: [0; 16], has_non_ascii: true };

    /// Creates a set of the given ASCII bytes.
    pub const fn of(bytes: &[u8]) -> Self {
        Self { rows: [0; 16], has_non_ascii: false }.with(bytes)
    }

    /// Returns this set with the given ASCII bytes added.
    pub const fn with(mut self, mut bytes: &[u8]) -> Self {
        while let [byte, rest @ ..] = bytes {
            debug_assert!(byte.is_ascii(), "a row has a bit for high nibbles up to 7 only");
            self.rows[(*byte & 15) as usize] |= 1 << (*byte >> 4);
            bytes = rest;
        }
        self
    }

    /// Returns the set of all bytes that are not in this set.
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

    /// Returns a mask in which bit `n` is set if `block[n]` is in this set.
    pub(super) fn mask(&self, block: &[u8; BLOCK_BYTES]) -> u64 {
        block.iter().rfold(0, |mask, &byte| (mask << 1) | u64::from(self.contains(byte)))
    }
}

/// Iterates over the blocks of `text`.
///
/// The bytes after the last whole block are copied into `last`, which must be all zeros. `last` is
/// always yielded as the final block, so that block ends with at least one zero.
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

/// Selects which strings [`parse_ascii`](super::parse_ascii) accepts, and whether it lowercases them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AsciiKind {
    /// Strings that contain no control characters, and do not start or end with a space or a double
    /// quote.
    Printable,
    /// The same strings as `Printable`, converted to lowercase.
    Folded,
    /// Dot-separated labels of letters, digits, `-` and `_`, converted to lowercase. The last
    /// character must be a letter.
    HostName,
}
