//! Matches a text against sets of bytes, 32 bytes at a time.
//!
//! A set is a bitmap with 16 rows of 8 bits, and one shuffle instruction performs 32 lookups in a
//! 16-byte table. So the following test runs on all the bytes of a vector at once:
//!
//! ```text
//! row = set.rows[byte & 15]
//! bit = 1 << (byte >> 4)
//! is_member = row & bit == bit
//! ```

use std::arch::x86_64::*;

use super::{VECTOR_BYTES, load, splat, top_bits};
use crate::sys::byte_set::{BLOCK_BYTES, ByteSet, blocks};

#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt")]
pub fn classify<const N: usize>(text: &[u8], sets: [ByteSet; N], mut emit: impl FnMut([u64; N])) {
    // Each half of a vector is looked up in its own half of the table, so store the rows twice.
    let mut row_tables = [splat(0); N];
    for (table, set) in row_tables.iter_mut().zip(&sets) {
        *table = load([set.rows; 2].as_flattened());
    }
    let bit_table = _mm256_set1_epi64x(i64::from_le_bytes([1, 2, 4, 8, 16, 32, 64, 128]));

    for block in blocks(text, &mut [0; BLOCK_BYTES]) {
        let mut masks = [0; N];
        for offset in [0, VECTOR_BYTES] {
            let bytes = load(&block[offset..]);
            let high_nibbles = _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), splat(15));
            let bits = _mm256_shuffle_epi8(bit_table, high_nibbles);
            for set in 0..N {
                // A shuffle indexes by the low nibble, and returns 0 for a non-ASCII byte.
                let rows = _mm256_shuffle_epi8(row_tables[set], bytes);
                let ascii_members = top_bits(_mm256_cmpeq_epi8(_mm256_and_si256(rows, bits), bits));
                let other_members = if sets[set].has_non_ascii { top_bits(bytes) } else { 0 };
                masks[set] |= u64::from(ascii_members | other_members) << offset;
            }
        }
        emit(masks);
    }
}
