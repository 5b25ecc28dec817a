//! Sets of bytes, which a text can be tested against 64 bytes at a time.

/// Some ASCII bytes, and either all the others or none.
#[derive(Clone, Copy, Debug)]
pub struct Class {
    /// Bit `high` of row `low` stands for the byte with those two nibbles.
    pub(super) rows: [u8; 16],
    pub(super) has_others: bool,
}

impl Class {
    pub const NOT_ASCII: Self = Self { rows: [0; 16], has_others: true };

    pub const fn of(bytes: &[u8]) -> Self {
        Self { rows: [0; 16], has_others: false }.with(bytes)
    }

    /// These bytes too.
    pub const fn with(mut self, mut bytes: &[u8]) -> Self {
        while let [byte, rest @ ..] = bytes {
            self.rows[(*byte & 15) as usize] |= 1 << (*byte >> 4);
            bytes = rest;
        }
        self
    }

    /// All other bytes.
    pub const fn inverse(self) -> Self {
        let rows = (!u128::from_ne_bytes(self.rows)).to_ne_bytes();
        Self { rows, has_others: !self.has_others }
    }

    #[inline]
    pub fn has(&self, byte: u8) -> bool {
        match byte {
            ..0x80 => self.rows[usize::from(byte & 15)] >> (byte >> 4) & 1 == 1,
            _ => self.has_others,
        }
    }

    pub(super) fn mask(&self, block: &[u8; 64]) -> u64 {
        block.iter().rfold(0, |mask, &byte| mask << 1 | u64::from(self.has(byte)))
    }
}

/// The blocks of a text. The last ends in one zero at least.
#[inline]
pub(super) fn blocks<'a>(
    text: &'a [u8],
    last: &'a mut [u8; 64],
) -> impl Iterator<Item = &'a [u8; 64]> {
    let (whole, rest) = text.as_chunks();
    last[..rest.len()].copy_from_slice(rest);
    whole.iter().chain([&*last])
}
