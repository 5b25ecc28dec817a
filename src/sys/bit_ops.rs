//! Two small steps of a lookup that take far fewer instructions on some CPUs, in a way that the
//! compiler does not find by itself.

use std::sync::LazyLock;

/// The fastest implementations for this CPU. Create this once, outside a loop, and use it inside
/// [`with_simd`](super::with_simd), where the implementations can be inlined.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub struct BitOps {
    has_avx2: bool,
    has_fast_pdep: bool,
}

impl BitOps {
    const PORTABLE: Self = Self { has_avx2: false, has_fast_pdep: false };

    #[inline]
    pub fn new() -> Self {
        static DETECTED: LazyLock<BitOps> = LazyLock::new(BitOps::detect);
        *DETECTED
    }

    fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if super::cpu::has_avx2() {
            // AMD's CPUs before Zen 3 implement `pdep` in microcode, which takes hundreds of
            // cycles. They are the ones that have AMD's SSE4a, but not VAES.
            let has_slow_pdep =
                is_x86_feature_detected!("sse4a") && !is_x86_feature_detected!("vaes");
            return Self { has_avx2: true, has_fast_pdep: !has_slow_pdep };
        }
        Self::PORTABLE
    }

    /// Returns how many of `numbers` are greater than `limit`.
    #[inline(always)]
    pub fn count_greater(self, numbers: &[i16; 64], limit: i16) -> usize {
        #[cfg(target_arch = "x86_64")]
        if self.has_avx2 {
            // SAFETY: the flag is only set if the CPU supports every feature of the `avx2` module.
            return unsafe { super::avx2::count_greater(numbers, limit) };
        }
        // Summing in 16 bits lets the compiler use vector instructions.
        numbers.iter().map(|&number| u16::from(number > limit)).sum::<u16>().into()
    }

    /// Returns the index of the one in `word` that has `n` ones below it. There must be such a bit.
    #[inline(always)]
    pub fn nth_one(self, word: u64, n: usize) -> usize {
        debug_assert!(n < word.count_ones() as usize);
        #[cfg(target_arch = "x86_64")]
        if self.has_fast_pdep {
            // SAFETY: the flag is only set if the CPU supports BMI2.
            let only_that_bit = unsafe { std::arch::x86_64::_pdep_u64(1 << n, word) };
            return only_that_bit.trailing_zeros() as usize;
        }
        nth_one_portable(word, n)
    }
}

/// Finds the right byte with arithmetic on all eight bytes at once, and then uses a table. See
/// Vigna, "Broadword Implementation of Rank/Select Queries".
#[inline(always)]
fn nth_one_portable(word: u64, n: usize) -> usize {
    const LOW_BITS: u64 = 0x0101_0101_0101_0101;
    const HIGH_BITS: u64 = LOW_BITS << 7;
    let per_pair = word - ((word >> 1) & (0x55 * LOW_BITS));
    let per_nibble = (per_pair & (0x33 * LOW_BITS)) + ((per_pair >> 2) & (0x33 * LOW_BITS));
    let per_byte = (per_nibble + (per_nibble >> 4)) & (0x0f * LOW_BITS);
    // Byte `i` of the product is the number of ones in bytes 0 to `i`.
    let running_totals = per_byte.wrapping_mul(LOW_BITS);
    // The high bit of a byte survives the subtraction if its total is at most `n`.
    let earlier_bytes = (((n as u64 * LOW_BITS) | HIGH_BITS) - running_totals) & HIGH_BITS;
    let shift = 8 * earlier_bytes.count_ones() as usize;
    let earlier_ones = usize::from((running_totals << 8 >> shift) as u8);
    let byte = usize::from((word >> shift) as u8);
    shift + usize::from(NTH_ONE_IN_BYTE[byte][(n - earlier_ones) % 8])
}

/// For each byte, the indexes of its ones in increasing order.
static NTH_ONE_IN_BYTE: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte: usize = 0;
    while byte < 256 {
        let mut remaining = byte;
        let mut n = 0;
        while remaining != 0 {
            table[byte][n] = remaining.trailing_zeros() as u8;
            remaining &= remaining - 1;
            n += 1;
        }
        byte += 1;
    }
    table
};

#[test]
fn both_ways_find_every_set_bit() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let [one, other] = [rng.u64(..), rng.u64(..)];
        for word in [one, one & other, one | other, u64::MAX << (one % 64)] {
            for (n, index) in (0..64).filter(|index| word >> index & 1 == 1).enumerate() {
                assert_eq!(BitOps::PORTABLE.nth_one(word, n), index);
                assert_eq!(BitOps::new().nth_one(word, n), index);
            }
        }
    }
}

#[test]
fn both_ways_count_the_greater_numbers() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let numbers: [i16; 64] = std::array::from_fn(|_| rng.i16(..));
        for limit in numbers.into_iter().chain([i16::MIN, i16::MAX]) {
            let expected = numbers.iter().filter(|&&number| number > limit).count();
            assert_eq!(BitOps::PORTABLE.count_greater(&numbers, limit), expected);
            assert_eq!(BitOps::new().count_greater(&numbers, limit), expected);
        }
    }
}
